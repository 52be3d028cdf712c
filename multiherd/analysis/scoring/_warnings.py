"""What in a panel makes its scorecard, and any fit that aims at it, mislead."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiherd.analysis._correlation import about_estimated_pairs
from multiherd.analysis._series import Series
from multiherd.errors import DataWarning

ENOUGH_RUNS = 16  # the mean of so many good runs is off by a quarter of the data's error
_ENOUGH_DAYS = 1200  # the bootstrap's six blocks then hold the longest lag twice
_LEVELS_AUTOCORRELATION = 0.8  # at lag 1: far above any returns', and below a random walk's
_WILD_SIZE, _WILD_SHARE = 10, 0.15  # in the other days' SDs, and of the index's variance
_MANY_EMPTY_DAYS = 0.1  # more than holidays make


def about_the_data(stocks: Series, values: pd.Series, errors: pd.Series) -> Iterator[DataWarning]:
    if (n_days := len(stocks.r)) < _ENOUGH_DAYS:
        yield DataWarning(
            f"The panel is too short for a firm scorecard: it has {n_days:,} days, "
            f"and needs {_ENOUGH_DAYS:,}. Its errors are rough, and a wrong model may pass."
        )
    if len(unjudged := errors.index[errors.isna()]):
        yield DataWarning("There are too few days, stocks or events to judge", unjudged)
    yield from about_levels("data's", values["return_autocorrelation"])
    yield from _of_a_wild_day(stocks)
    yield from _of_gaps(stocks)


def about_few_runs(runs: int) -> Iterator[DataWarning]:
    if runs < ENOUGH_RUNS:
        yield DataWarning(
            f"With only {runs} runs of the usual 32, chance alone can move a good model's z "
            f"by {2 / np.sqrt(runs):.1f} and change a verdict of the scorecard. Give more runs."
        )


def about_levels(whose: str, autocorrelation: float) -> Iterator[DataWarning]:
    if autocorrelation > _LEVELS_AUTOCORRELATION:
        yield DataWarning(
            f"The {whose} lag-1 autocorrelation is {autocorrelation:.2f}, as in log prices or "
            "cumulative returns. Give each day's own return."
        )


def _of_a_wild_day(stocks: Series) -> Iterator[DataWarning]:
    squares = np.square(stocks.index().r[:, 0], dtype=float)
    day = int(squares.argmax())
    others = np.delete(np.arange(len(squares)), day)
    if squares[day] > max(_WILD_SHARE * squares.sum(), _WILD_SIZE**2 * squares[others].mean()):
        message = (
            f"Day {day + 1:,} of {len(squares):,} holds {squares[day] / squares.sum():.0%} of the "
            "index's variance, so it sways the facts, and widens their errors until a wrong model "
            "may pass."
        )
        rest = stocks.on(others)
        if np.isfinite(without := rest.mean_correlation(rest.r)):
            whole = stocks.mean_correlation(stocks.r)
            message += f" The mean correlation is {whole:.2f} with it and {without:.2f} without."
        yield DataWarning(f"{message} If it is an error, remove it.")


def _of_gaps(stocks: Series) -> Iterator[DataWarning]:
    if stocks.observed is None:
        return
    n_days = len(stocks.r)
    if (empty := np.count_nonzero(stocks.trading == 0)) > _MANY_EMPTY_DAYS * n_days:
        yield DataWarning(
            f"No stock has a return on {empty:,} of the {n_days:,} days, yet lags and lengths "
            "count them. If the market was closed, as at weekends, remove those rows."
        )
    yield from about_estimated_pairs(np.where(stocks.observed, 0, np.nan))

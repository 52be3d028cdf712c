"""The data's stylized facts with their bootstrap errors, and warnings of a weak scorecard."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._parallel import in_threads, progress_bar, serial_blas
from multiherd._seeding import generator
from multiherd.analysis.correlation import Overlaps, about_estimated_pairs
from multiherd.analysis.normalization import lazy
from multiherd.analysis.sample import Resample, Sample
from multiherd.analysis.scoring.card import Scorecard, card_of
from multiherd.analysis.statistics import Use, measure, statistics_for
from multiherd.analysis.stylized_facts import Series, mean_correlation
from multiherd.bootstrap import block_bootstrap, block_length, shortfall
from multiherd.errors import DataWarning, InputError

# What in a panel makes its scorecard, and any fit that aims at it, mislead.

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
    squares = np.square(stocks.index.r[:, 0], dtype=float)
    day = int(squares.argmax())
    others = np.delete(np.arange(len(squares)), day)
    if squares[day] > max(_WILD_SHARE * squares.sum(), _WILD_SIZE**2 * squares[others].mean()):
        message = (
            f"Day {day + 1:,} of {len(squares):,} holds {squares[day] / squares.sum():.0%} of the "
            "index's variance, so it sways the facts, and widens their errors until a wrong model "
            "may pass."
        )
        if np.isfinite(without := mean_correlation(stocks.on(others))):
            whole = mean_correlation(stocks)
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


RESAMPLES = 200
MAX_SCORED_STOCKS, MAX_SCORED_RETURNS = 6_000, 50_000_000  # each thread then needs about 5 GB
_SEED = 0  # fixed, so that the same returns always have the same errors
_SCORED = Use.FACT | Use.CHECK
_WITH_FEEDBACK = _SCORED | Use.FEEDBACK
FEEDBACK_RUNS = 8  # a run's trend slopes cost several times as much as all its other statistics
_SHORTEST_BLOCK = 10  # with less, so under 60 days, nothing is judged
_LEAST_MEASURED = 0.9  # the share of resamples in which a statistic must exist to have an error
_LEAST_ERROR = 1e-6  # below this, resamples differ by rounding alone


class Measured(NamedTuple):
    """One run's statistics, by key, and its correlation matrix."""

    values: dict[str, float]
    correlation: np.ndarray


@dataclass(frozen=True, eq=False)
class DataMoments:
    """The facts, checks and trend feedback of the data, by key.

    Attributes:
        values: NaN where there are too few days or stocks to measure one.
        resamples: The same, with a row for each resample of the block bootstrap.
        errors: Their SDs over the resamples. NaN for a statistic that cannot be judged.
        gaps: (day, stock), true where the data has no return. None if it lacks none.
        correlation: The data's matrix C.
        n_days: The data's length.
        warnings: Why a verdict on this data is not firm, or may mislead.
    """

    values: pd.Series
    resamples: pd.DataFrame
    errors: pd.Series
    gaps: np.ndarray | None
    correlation: np.ndarray
    n_days: int
    warnings: tuple[DataWarning, ...]

    @property
    def n_stocks(self) -> int:
        return len(self.correlation)

    @lazy
    def overlaps(self) -> Overlaps:
        """Those of the data's gaps, which all runs share. Single precision will do for a run."""
        return Overlaps(None if self.gaps is None else (~self.gaps).astype(np.float32))

    def measure(self, run: np.ndarray | Sample, name: str = "A run", number: int = 0) -> Measured:
        """Measure a (day, stock) run of the data's shape and order, under the data's gaps.

        Giving the run's `number`, from 0, saves measuring trend feedback that `score` would ignore.
        """
        sample = run if isinstance(run, Sample) else Sample(run, compiled=True)
        if self.gaps is not None:
            masked = np.where(self.gaps, np.nan, sample.returns)
            sample = Sample(masked, compiled=True, shared=self.overlaps)
        if not sample.stocks.finite:
            raise InputError(f"{name} has diverged to infinity. Correct the model that made it.")
        if flat := np.count_nonzero(sample.stocks.days == 0):
            raise InputError(
                f"{name} has constant or missing returns for {flat:,} of {self.n_stocks:,} stocks. "
                "Correct the model that made it."
            )
        wanted = _WITH_FEEDBACK if number < FEEDBACK_RUNS else _SCORED
        with serial_blas:
            return Measured(measure(sample, wanted), sample.correlation)

    def score(self, runs: Iterable[Measured], *, same_stocks: bool = True) -> Scorecard:
        """Judge the mean of some measured runs, holding one at a time.

        Without `same_stocks` the runs' columns are not the data's, and C is not compared.
        """
        values, total = [], np.zeros_like(self.correlation)
        for run in runs:
            values.append(run.values)
            total += run.correlation
        pairs = self.n_stocks * (self.n_stocks - 1)
        squares = np.square(total / len(values) - self.correlation).sum()
        rms = float(np.sqrt(squares / pairs)) if same_stocks and pairs else np.nan
        table = pd.DataFrame(values, dtype=float)
        feedback = table[_keys(Use.FEEDBACK)].head(FEEDBACK_RUNS)
        measured = table[_keys(_SCORED)], feedback
        errors = self._errors_beside(feedback)
        return card_of(self.values, errors, measured, rms, self.n_days, self.n_stocks)

    def _errors_beside(self, feedback: pd.DataFrame) -> pd.Series:
        """The errors, with those of trend feedback no smaller than the SD of the runs' slopes.

        Feedback makes a panel's slopes wander more slowly than any block of its days can show. If
        the model is right, the data is one more of its runs, and so varies as much as they do.
        """
        run_sd = feedback.std().reindex(self.errors.index)
        return self.errors.mask(run_sd > self.errors, run_sd)


def _keys(use: Use) -> list[str]:
    return [statistic.key for statistic in statistics_for(use)]


def check_scored_size(panel: xr.Dataset, job: str) -> None:
    """Refuse a panel that is too large for a `job` that measures hundreds like it."""
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    if n_stocks > MAX_SCORED_STOCKS or n_days * n_stocks > MAX_SCORED_RETURNS:
        raise InputError(
            f"{job} is limited to {MAX_SCORED_STOCKS:,} stocks and {MAX_SCORED_RETURNS:,} returns, "
            f"and the panel has {n_stocks:,} stocks on {n_days:,} days. Use fewer stocks or days."
        )


def resampled_days(n_days: int) -> np.ndarray:
    """The days of each resample, (resample, day)."""
    return block_bootstrap(generator(_SEED), n_days, block_length(n_days), RESAMPLES)


def data_moments(
    returns: np.ndarray, workers: int | None = None, progress: bool = False
) -> DataMoments:
    """Measure (day, stock) returns whose every stock varies, and RESAMPLES resamples of them."""
    n_days, sample = len(returns), Sample(returns, compiled=True)

    def of_resample(days: np.ndarray) -> dict[str, float]:
        return measure(Resample(sample, days), _WITH_FEEDBACK)

    with serial_blas, progress_bar("Resampling the data", RESAMPLES, shown=progress) as advance:
        values = pd.Series(measure(sample, _WITH_FEEDBACK), dtype=float)
        _ = sample.trend_influence  # once, before the threads all need it
        drawn = in_threads(of_resample, resampled_days(n_days), workers, advance)
        resamples = pd.DataFrame(list(drawn), dtype=float)
    slopes = values[_keys(Use.FEEDBACK)]
    resamples[slopes.index] = slopes + (resamples[slopes.index] - slopes) / shortfall(n_days)
    finite = resamples.where(np.isfinite(resamples))
    # Resampling breaks up whatever reaches across more days than a block.
    reach = pd.Series({s.key: s.reach for s in statistics_for(_WITH_FEEDBACK)})
    errors = finite.std().where(
        (finite.std() > _LEAST_ERROR)
        & (finite.count() >= _LEAST_MEASURED * RESAMPLES)
        & (reach.clip(_SHORTEST_BLOCK) <= block_length(n_days))
        & values.notna()
    )
    gaps = None if sample.stocks.observed is None else np.isnan(returns)
    warnings = tuple(about_the_data(sample.stocks, values, errors[_keys(_SCORED)]))
    return DataMoments(values, resamples, errors, gaps, sample.correlation, n_days, warnings)

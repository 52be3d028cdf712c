"""`backtest`: from a panel to the tables of who forecast best."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import whole_number
from multiherd._flags import option
from multiherd._parallel import progress_bar, serial_blas
from multiherd.errors import DataWarning, InputError, must_be, warn
from multiherd.forecasting.result import LEAST_DAYS
from multiherd.forecasting.risk import check_horizon
from multiherd.forecasting.splits import find_splits
from multiherd.forecasting.start import ENOUGH_DAYS, forecast_panel
from multiherd.io import reading_of
from multiherd.io.holdings.reading import Weights
from multiherd.panel import Labels, Returns, calendar_of, with_variables
from multiherd.results.blocks import name_of_data
from multiherd.studies.backtesting.holdings import on_trading_days, weights_by_day
from multiherd.studies.backtesting.result import Backtest
from multiherd.studies.backtesting.scores import (
    TOO_FEW,
    breach_tests,
    contest,
    judge_pinball,
    pinball,
    qlike,
)
from multiherd.studies.backtesting.walk import BUILDERS, METHODS, periods

_TRAINING_SHARE, _LEAST_SCORED = 0.35, 5
_MOST_DAYS, _MOST_STOCKS = 63, 5000


def backtest(
    data: Returns,
    *,
    weights: Weights | None = None,
    sectors: Labels | None = None,
    days: int = 1,
    level: float = 0.99,
    score_from: int | str | datetime.date | None = None,
    adjusted: bool = False,
    progress: bool = False,
) -> Backtest:
    """Find out how well `forecast` would have done on your data, beside the usual methods.

    On the eve of each day, every method forecasts a portfolio's value at risk and volatility from
    the earlier days alone. The rivals are historical simulation, EWMA, Ledoit–Wolf and filtered
    historical simulation. The methods that forecast a covariance matrix also build the portfolio
    of least variance. docs/reference/backtest.md explains the scores.

    Args:
        data: A panel, or a DataFrame or array of daily log returns. Stocks may come and go; read
            such a file with `min_coverage=0`.
        weights: Each stock's share of the capital, or the money in it, as a mapping, a Series or a
            file. A short position is negative. Holdings that change are a table or a file of dates
            by tickers, in which a row is held from that date's close until the next row. By
            default, equal shares of the stocks that trade.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        days: The days in each period for which the portfolio is held, up to 63. Periods do not
            overlap. If the rows are weeks or months, it counts those.
        level: The chance that the loss stays within the value at risk.
        score_from: The first date to score, or the number of days to learn from before it. By
            default, 35% of the days and at least 750, but at most three quarters.
        adjusted: Whether you know that the prices are adjusted for splits, as in `forecast`.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A `Backtest`. Its `findings` say in words who won, or that the data cannot tell, and `save`
        writes a report.

    Warns:
        DataWarning: If the history is short, or if a stock with a weight did not always trade.

    References:
        Kupiec (1995), "Techniques for verifying the accuracy of risk measurement models".

        Christoffersen (1998), "Evaluating interval forecasts".

        Diebold and Mariano (1995), "Comparing predictive accuracy".

    Example:
        >>> import multiherd as mh
        >>> panel = mh.simulate("nyse-extended", seed=1, days=1000).isel(stock=slice(0, None, 10))
        >>> study = mh.backtest(panel, weights={"S1.01": 6000, "S5.01": 4000}, level=0.95)
        >>> study.value_at_risk.columns[:3].tolist()
        ['multiherd', 'historical simulation', 'EWMA']
        >>> len(study.portfolio), round(float(study.breaches.loc["multiherd", "expected"]), 1)
        (250, 12.5)
    """
    days, level = check_horizon(whole_number("days", days, 1, _MOST_DAYS), level)
    whole = forecast_panel(data, sectors, adjusted)
    _check_stocks(whole.sizes["stock"])
    given = None if weights is None else weights_by_day(weights, whole)
    splits = find_splits(whole)
    splits.refuse_distortions(np.isfinite(splits.returns) if given is None else given)
    panel, given = on_trading_days(with_variables(whole, returns=splits.returns), given)
    calendar, first = calendar_of(panel["day"]), _first_day(panel, score_from)
    if given is not None:
        first = max(first, int(given.any(axis=1).argmax()))
    count = (panel.sizes["day"] - first) // days
    _check_days(panel, first, count, days, calendar.unit)
    # Only a few numbers are kept of each period, so that memory hardly grows with the days scored.
    holdings, scored, built = {}, {}, {}
    unknown, unpriced = np.zeros((2, panel.sizes["stock"]), int)
    with serial_blas, progress_bar("Walking forward", count, shown=progress) as advance:
        for period in periods(panel, given, first, days, level):
            if period.estimates:
                sizes = np.abs(period.weights)
                holdings[period.day] = period.profit, np.count_nonzero(sizes), sizes.sum()
                scored[period.day] = np.array(period.estimates)
            if period.least_variance is not None:
                built[period.day] = period.least_variance
            unknown += period.unknown
            unpriced += period.unpriced
            advance(1)
    if len(scored) < _LEAST_SCORED:
        raise InputError(
            f"The portfolio's value changes in only {len(scored)} of the {count:,} periods to be "
            f"scored. Give other {option('weights')}, or another {option('score_from')}."
        )

    def labels(found: Collection[int]) -> pd.Index:
        return panel.get_index("day")[[*found]].rename(calendar.unit)

    def by_method(pairs: dict[int, np.ndarray], methods: Sequence[str]) -> list[pd.DataFrame]:
        values = np.reshape([*pairs.values()], (len(pairs), len(methods), 2))
        return [pd.DataFrame(values[..., k], labels(pairs), [*methods]) for k in (0, 1)]

    portfolio = pd.DataFrame(holdings.values(), labels(holdings), ["profit", "stocks", "held"])
    limits, volatility = by_method(scored, METHODS)
    returns, turnover = by_method(built, BUILDERS)
    names, all_names = panel.get_index("stock"), whole.get_index("stock")
    warnings = list(_about_the_stocks(unknown, unpriced, count, names, all_names))
    if len(splits.certain):
        warnings.append(splits.warning)
    for warning in warnings:
        warn(warning)
    profits, per_year = portfolio[["profit"]].to_numpy(), calendar.rows_per_year / days
    contests = {
        "pinball": judge_pinball(pinball(profits, limits, level), level, per_year),
        "qlike": contest(qlike(profits, volatility), per_year),
        "minimum_variance": _least_variance_table(returns, turnover, per_year),
    }
    in_our_unit = {"verdict": {TOO_FEW: f"too few {calendar.unit}s"}}
    return Backtest(
        breaches=breach_tests(-limits > profits, level),
        **{name: table.replace(in_our_unit) for name, table in contests.items()},
        portfolio=portfolio,
        value_at_risk=limits,
        volatility=volatility,
        minimum_variance_returns=returns,
        days=days,
        level=level,
        training_days=first,
        data=name_of_data(panel),
        reading=reading_of(whole),
        warnings=tuple(warning.full for warning in warnings),
        unit=calendar.unit,
        rows_per_year=calendar.rows_per_year,
        n_stocks=whole.sizes["stock"],
        n_days=whole.sizes["day"],
    )


def _first_day(panel: xr.Dataset, score_from: int | str | datetime.date | None) -> int:
    labels = panel.get_index("day")
    if score_from is None:
        short = max(3 * len(labels) // 4, LEAST_DAYS)
        return min(max(round(_TRAINING_SHARE * len(labels)), ENOUGH_DAYS), short)
    if isinstance(score_from, Integral):
        return whole_number("score_from", score_from, 0, 10**9)
    if not isinstance(labels, pd.DatetimeIndex):
        raise must_be(
            "score_from", f"a number of days, since these days have no dates, not {score_from!r}."
        )
    try:
        return int(labels.searchsorted(pd.to_datetime(str(score_from), format="ISO8601")))
    except (TypeError, ValueError):
        wanted = f"a date such as 2008-01-31, or a number of days, not {score_from!r}."
        raise must_be("score_from", wanted) from None


def _check_stocks(count: int) -> None:
    if count > _MOST_STOCKS:
        raise InputError(
            f"A backtest takes up to {_MOST_STOCKS:,} stocks, and this has {count:,}. Keep the "
            "portfolio's stocks, and a sample of the others."
        )


def _check_days(panel: xr.Dataset, first: int, count: int, days: int, unit: str) -> None:
    if first < LEAST_DAYS or count < _LEAST_SCORED:
        raise InputError(
            f"A backtest needs {LEAST_DAYS} {unit}s to learn from, and {_LEAST_SCORED * days} more "
            f"to score. This has {first:,} and {panel.sizes['day'] - first:,}. Give a longer "
            f"history, earlier holdings, or another {option('score_from')}."
        )


def _least_variance_table(
    returns: pd.DataFrame, turnover: pd.DataFrame, per_year: float
) -> pd.DataFrame:
    table = contest((returns - returns.mean()) ** 2, per_year)
    table.insert(0, "volatility", np.sqrt(table.pop("loss") * per_year))
    table.insert(1, "turnover", turnover.mean())
    return table


def _about_the_stocks(
    unknown: np.ndarray, unpriced: np.ndarray, count: int, names: pd.Index, all_names: pd.Index
) -> Iterator[DataWarning]:
    """`unknown` and `unpriced` count the periods in which each stock was so."""

    def with_counts(counts: np.ndarray) -> list[str]:
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return [f"{names[stock]} ({counts[stock]:,})" for stock in worst]

    if len(left_out := all_names.difference(names, sort=False)):
        message = "Left out, because they are not held and trade on other days than the portfolio"
        yield DataWarning(message, left_out)
    span = f"in some of the {count:,} periods"
    if unknown.any():
        message = f"These stocks were held but had not yet traded {span}, so they had no forecast"
        yield DataWarning(message, with_counts(unknown))
    if unpriced.any():
        message = (
            f"These stocks were held but had no return {span}. If their prices show a move across "
            "the gap, it counts on reopening. Any other loss, as on delisting, is not seen"
        )
        yield DataWarning(message, with_counts(unpriced))

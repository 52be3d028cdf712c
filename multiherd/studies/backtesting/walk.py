"""Walking forward: every method's forecasts on the eve of each period, and what then happened."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiherd.forecasting.start import walk
from multiherd.forecasting.state import State
from multiherd.forecasting.tails import outcomes, value_at_risk
from multiherd.panel import calendar_of, values_of, with_variables
from multiherd.studies.backtesting import rivals as _rivals
from multiherd.studies.backtesting import stocks as _stocks
from multiherd.studies.backtesting.rivals import Estimate
from multiherd.studies.backtesting.scores import OURS
from multiherd.studies.backtesting.stocks import growth

HISTORICAL, EWMA, GARCH = "historical simulation", "EWMA", "GJR-FHS"
LEDOIT_WOLF, ITERATED_EWMA = "Ledoit–Wolf", "iterated EWMA"
_NIL = 1e-12  # the profit of a stock held against its copy, which has no risk to forecast


class Period(NamedTuple):
    """The days from number `day` on. Each dict is by method."""

    day: int
    weights: np.ndarray  # those whose risk was forecast
    unknown: np.ndarray  # the held stocks that had never traded, so that they had no forecast
    unpriced: np.ndarray  # the other held stocks that had no return
    profit: float
    estimates: dict[str, Estimate]  # empty if the portfolio's value cannot change
    least_variance: dict[str, tuple[float, float]]  # that portfolio's return and turnover


class _Moves(NamedTuple):
    """What each stock did around one period."""

    in_gap: np.ndarray  # it had no price on the eve
    relisted: np.ndarray  # it came back in the period, after more than a year
    gains: np.ndarray  # its simple return


def periods(
    panel: xr.Dataset, given: np.ndarray | None, first: int, days: int, level: float
) -> Iterator[Period]:
    """Periods that do not overlap.

    `given` has the (day, stock) weights that were set on each day's eve. Without it, the stocks
    that trade are held equally.
    """
    names, logs = panel.get_index("stock"), _stocks.without_suspensions(values_of(panel))
    relistings = _stocks.relistings(logs, calendar_of(panel["day"]).rows_per_year)
    tradable = _stocks.can_be_held(values_of(panel)) & ~_stocks.newly_relisted(relistings)
    # The move of a relisted stock is news only of a portfolio that has held it all along.
    is_no_news = relistings if given is None else relistings & (given == 0)
    panel = with_variables(panel, returns=np.where(is_no_news, np.nan, values_of(panel)))
    simple = np.expm1(_stocks.with_stand_ins(np.where(is_no_news, np.nan, logs), names.to_numpy()))
    ledoit_wolf, iterated_ewma = _rivals.LedoitWolf(), _rivals.IteratedEwma(len(names))
    risk_rivals, book = _RiskRivals(days, level), _Book(len(names))
    books = {method: _Book(len(names)) for method in (OURS, LEDOIT_WOLF, ITERATED_EWMA)}
    held = [] if given is None else names[given.any(axis=0)]
    states = walk(panel, first, held=held, step=days)

    for day, state in zip(range(first, len(logs) - days + 1, days), states, strict=False):
        span, past, columns = slice(day, day + days), simple[:day], names.get_indexer(state.stocks)
        moves = _Moves(
            np.isnan(logs[day - 1]), relistings[span].sum(axis=0) > 0, growth(logs[span])
        )
        places = np.flatnonzero(tradable[day, columns])  # among the state's stocks
        stocks, least_variance = columns[places], {}
        if len(stocks):
            covariances = {
                OURS: state.covariance(days)[np.ix_(places, places)],
                LEDOIT_WOLF: ledoit_wolf(past, stocks),
                ITERATED_EWMA: iterated_ewma(past, stocks),
            }
            for method, covariance in covariances.items():
                least = np.zeros(len(names))
                least[stocks] = _rivals.minimum_variance(covariance)
                least_variance[method] = books[method].hold(least, moves)

        is_tradable, is_known = (np.isin(np.arange(len(names)), some) for some in (stocks, columns))
        wanted = is_tradable / max(len(stocks), 1) if given is None else given[day]
        profit, _ = book.hold(wanted, moves)
        # If all that is left is a stock that could not be sold, the risk is that stock's.
        weights = np.where(is_known, wanted if wanted.any() else book.weights, 0)
        priced, estimates = np.isfinite(logs[span]).any(axis=0), {}
        if book.weights[priced].any() and _has_risk(past, weights):
            estimates[OURS] = _our_estimate(state, weights[columns], days, level)
            estimates |= risk_rivals(past, weights, is_tradable)
        unknown, unpriced = (wanted != 0) & ~is_known, (weights != 0) & ~priced
        yield Period(day, weights, unknown, unpriced, profit, estimates, least_variance)


def _has_risk(past: np.ndarray, weights: np.ndarray) -> bool:
    profits = past[-_rivals.HISTORICAL_DAYS :] @ weights
    return np.abs(profits).max() > _NIL * np.abs(weights).sum()


def _our_estimate(state: State, weights: np.ndarray, days: int, level: float) -> Estimate:
    found = outcomes(state, weights[None].astype(np.float32), days)
    return Estimate(float(value_at_risk(found.profits[0], level)), float(found.volatility[0]))


class _RiskRivals:
    """The rivals that forecast the risk of the user's portfolio."""

    def __init__(self, days: int, level: float) -> None:
        self._days, self._level = days, level
        self._filtered, self._ledoit_wolf = _rivals.FilteredSimulation(), _rivals.LedoitWolf()

    def __call__(
        self, past: np.ndarray, weights: np.ndarray, is_tradable: np.ndarray
    ) -> dict[str, Estimate]:
        profits, days, level = past @ weights, self._days, self._level
        stocks = np.flatnonzero(is_tradable | (weights != 0))
        variance = weights[stocks] @ self._ledoit_wolf(past, stocks) @ weights[stocks]
        return {
            HISTORICAL: _rivals.historical_simulation(profits, days, level, weights),
            EWMA: _rivals.riskmetrics(profits, days, level),
            GARCH: self._filtered(profits, days, level, weights),
            LEDOIT_WOLF: _rivals.normal(variance, days, level),
        }


class _Book:
    """A portfolio that is set afresh before each period.

    A stock cannot be sold without a price. So one that is dropped during a gap stays in `weights`
    until it reopens, unless that takes so long that it counts as a new listing.
    """

    def __init__(self, n_stocks: int) -> None:
        self.weights = np.zeros(n_stocks)
        self._drifted = np.full(n_stocks, np.nan)  # the first purchase is no turnover

    def hold(self, wanted: np.ndarray, moves: _Moves) -> tuple[float, float]:
        """The period's profit, and the share of the capital that was bought or sold before it."""
        unsold = (wanted == 0) & moves.in_gap & ~moves.relisted
        self.weights = np.where(unsold, self.weights, wanted)
        profit, traded = self.weights @ moves.gains, np.abs(self.weights - self._drifted).sum()
        # A book in money has no capital to divide by, and its turnover is not used.
        self._drifted = self.weights * (1 + moves.gains) / ((1 + profit) or np.nan)
        return profit, traded

"""Walking forward: every method's forecasts on the eve of each period, and what then happened."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiherd.forecasting.portfolios import Portfolios
from multiherd.forecasting.risk import loss_and_volatility
from multiherd.forecasting.start import walk
from multiherd.forecasting.state import State
from multiherd.panel import calendar_of, values_of, with_variables
from multiherd.panel.trading_days import without_suspensions
from multiherd.studies.backtesting import rivals
from multiherd.studies.backtesting.holdings import (
    can_be_held,
    growth,
    is_stale,
    newly_relisted,
    relistings,
    with_stand_ins,
)
from multiherd.studies.backtesting.rivals import Estimate
from multiherd.studies.backtesting.scores import OURS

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

    in_gap: np.ndarray  # it had no price on the eve, or only a stale one
    relisted: np.ndarray  # it came back in the period, after more than a year
    gains: np.ndarray  # its simple return


def periods(
    panel: xr.Dataset, given: np.ndarray | None, first: int, days: int, level: float
) -> Iterator[Period]:
    """Periods that do not overlap.

    `given` has the (day, stock) weights that were set on each day's eve. Without it, the stocks
    that trade are held equally.
    """
    names, logs = panel.get_index("stock"), without_suspensions(values_of(panel))
    relisted = relistings(logs, calendar_of(panel["day"]).rows_per_year)
    tradable = can_be_held(values_of(panel)) & ~newly_relisted(relisted)
    stale = is_stale(logs)
    # The move of a relisted stock is news only of a portfolio that has held it all along.
    is_no_news = relisted if given is None else relisted & (given == 0)
    panel = with_variables(panel, returns=np.where(is_no_news, np.nan, values_of(panel)))
    simple = np.expm1(with_stand_ins(np.where(is_no_news, np.nan, logs), names.to_numpy()))
    methods, book = _Methods(len(names), days, level), _Book(len(names))
    books = {method: _Book(len(names)) for method in (OURS, LEDOIT_WOLF, ITERATED_EWMA)}
    held = [] if given is None else names[given.any(axis=0)]
    states = walk(panel, first, held=held, step=days)

    for day, state in zip(range(first, len(logs) - days + 1, days), states, strict=False):
        span, past = slice(day, day + days), simple[:day]
        in_gap = np.isnan(logs[day - 1]) | stale[day]
        moves = _Moves(in_gap, relisted[span].max(axis=0), growth(logs[span]))
        is_known = np.zeros(len(names), bool)
        is_known[state.columns] = True
        is_tradable = tradable[day] & is_known
        least_variance = {
            method: books[method].hold(least, moves)
            for method, least in methods.least_variance(state, past, is_tradable).items()
        }

        wanted = is_tradable / max(is_tradable.sum(), 1) if given is None else given[day]
        profit, _ = book.hold(wanted, moves)
        # If all that is left is a stock that could not be sold, the risk is that stock's.
        weights = np.where(is_known, wanted if wanted.any() else book.weights, 0)
        priced, estimates = np.isfinite(logs[span]).any(axis=0), {}
        if book.weights[priced].any():
            estimates = methods.risk(state, past, weights, is_tradable)
        unknown, unpriced = (wanted != 0) & ~is_known, (weights != 0) & ~priced
        yield Period(day, weights, unknown, unpriced, profit, estimates, least_variance)


class _Methods:
    """Ours and its rivals, with all that they carry from one period to the next.

    On a period's eve, ours is given the `state`, and the rivals the simple returns of the `past`.
    """

    def __init__(self, n_stocks: int, days: int, level: float) -> None:
        self._days, self._level = days, level
        self._iterated_ewma, self._garch = (
            rivals.IteratedEwma(n_stocks),
            rivals.FilteredSimulation(),
        )
        self._ledoit_wolf = rivals.LedoitWolf()
        # The user may also hold stocks that the portfolios of least variance may not.
        self._ledoit_wolf_of_held = rivals.LedoitWolf(twin=self._ledoit_wolf)
        self._portfolio: Portfolios | None = None
        self._weights, self._profits = np.zeros(n_stocks), np.empty(0)

    def least_variance(
        self, state: State, past: np.ndarray, is_tradable: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each method's weights for the portfolio of least variance, if any stock can be held."""
        stocks, places = np.flatnonzero(is_tradable), np.flatnonzero(is_tradable[state.columns])
        if not len(stocks):
            return {}
        covariance = state.covariance(self._days)
        if len(places) < len(covariance):
            covariance = covariance.take(places, axis=0).take(places, axis=1)
        ours, ledoit_wolf, iterated_ewma = np.zeros((3, len(is_tradable)))
        ours[state.columns[places]] = rivals.minimum_variance(covariance, overwrite=True)
        ledoit_wolf[stocks] = self._ledoit_wolf.minimum_variance(past, stocks)
        covariance = self._iterated_ewma(past, stocks)
        iterated_ewma[stocks] = rivals.minimum_variance(covariance, overwrite=True)
        return {OURS: ours, LEDOIT_WOLF: ledoit_wolf, ITERATED_EWMA: iterated_ewma}

    def risk(
        self, state: State, past: np.ndarray, weights: np.ndarray, is_tradable: np.ndarray
    ) -> dict[str, Estimate]:
        """Each method's estimate for the user's portfolio, if it has any risk."""
        profits, days, level = self._past_profits(past, weights), self._days, self._level
        if np.abs(profits[-rivals.HISTORICAL_DAYS :]).max() <= _NIL * np.abs(weights).sum():
            return {}
        of_state = weights[None, state.columns].astype(np.float32)
        self._portfolio = Portfolios(state, of_state, earlier=self._portfolio)
        stocks = np.flatnonzero(is_tradable | (weights != 0))
        variance = weights[stocks] @ self._ledoit_wolf_of_held(past, stocks) @ weights[stocks]
        return {
            OURS: Estimate(*loss_and_volatility(self._portfolio, days, level)),
            HISTORICAL: rivals.historical_simulation(profits, days, level, weights),
            EWMA: rivals.riskmetrics(profits, days, level),
            GARCH: self._garch(profits, days, level, weights),
            LEDOIT_WOLF: rivals.normal(variance, days, level),
        }

    def _past_profits(self, past: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """What these weights would have made on each day. Unchanged ones need only the new days."""
        if not np.array_equal(weights, self._weights):
            self._weights, self._profits = weights, np.empty(0)
        self._profits = np.concatenate([self._profits, past[len(self._profits) :] @ weights])
        return self._profits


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

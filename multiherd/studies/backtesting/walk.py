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
METHODS = OURS, HISTORICAL, EWMA, GARCH, LEDOIT_WOLF  # which forecast risk
BUILDERS = OURS, LEDOIT_WOLF, ITERATED_EWMA  # of the portfolio of least variance
_NIL = 1e-12  # the profit of a stock held against its copy, which has no risk to forecast


class Period(NamedTuple):
    """The days from number `day` on."""

    day: int
    weights: np.ndarray  # those whose risk was forecast
    unknown: np.ndarray  # the held stocks that had never traded, so that they had no forecast
    unpriced: np.ndarray  # the other held stocks that had no return
    profit: float
    estimates: list[Estimate]  # of the METHODS, and none if the portfolio's value cannot change
    least_variance: np.ndarray | None  # the return and the turnover of each of the BUILDERS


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
    # A stock that has no price on the eve, or only a stale one, cannot be sold.
    in_gap = is_stale(logs)
    in_gap[1:] |= np.isnan(logs[:-1])
    # The move of a relisted stock is news only of a portfolio that has held it all along.
    is_no_news = relisted if given is None else relisted & (given == 0)
    panel = with_variables(panel, returns=np.where(is_no_news, np.nan, values_of(panel)))
    simple = np.expm1(with_stand_ins(np.where(is_no_news, np.nan, logs), names.to_numpy()))
    methods, book, books = _Methods(len(names), days, level), _Book(), _Book()
    held = [] if given is None else names[given.any(axis=0)]
    states = walk(panel, first, held=held, step=days)
    # The first axis is of the days in a period, and the second of the periods.
    starts = np.arange(first, len(logs) - days + 1, days)
    spans = starts + np.arange(days)[:, None]
    all_gains, all_priced = growth(logs[spans]), np.isfinite(logs)[spans].any(axis=0)
    all_stuck = in_gap[starts] & ~relisted[spans].any(axis=0)

    for day, gains, priced, stuck, state in zip(
        starts.tolist(), all_gains, all_priced, all_stuck, states, strict=False
    ):
        past, is_known = simple[:day], np.zeros(len(names), bool)
        is_known[state.columns] = True
        is_tradable, least_variance = tradable[day] & is_known, None
        if count := np.count_nonzero(is_tradable):
            least = methods.least_variance(state, past, is_tradable)
            least_variance = np.array(books.hold(least, gains, stuck)).T

        wanted = is_tradable / max(count, 1) if given is None else given[day]
        profit, _ = book.hold(wanted, gains, stuck)
        # If all that is left is a stock that could not be sold, the risk is that stock's.
        weights = np.where(is_known, wanted if np.count_nonzero(wanted) else book.weights, 0)
        estimates = []
        if np.count_nonzero(book.weights[priced]):
            estimates = methods.risk(state, past, weights, is_tradable)
        unknown, unpriced = (wanted != 0) & ~is_known, (weights != 0) & ~priced
        yield Period(day, weights, unknown, unpriced, float(profit), estimates, least_variance)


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

    def least_variance(self, state: State, past: np.ndarray, is_tradable: np.ndarray) -> np.ndarray:
        """The weights that each of the BUILDERS gives the portfolio of least variance."""
        stocks, places = is_tradable.nonzero()[0], is_tradable[state.columns].nonzero()[0]
        covariance = state.covariance(self._days)
        if len(places) < len(covariance):
            covariance = covariance.take(places, axis=0).take(places, axis=1)
        weights = np.zeros((len(BUILDERS), len(is_tradable)))
        weights[0][state.columns[places]] = rivals.minimum_variance(covariance, overwrite=True)
        weights[1][stocks] = self._ledoit_wolf.minimum_variance(past, stocks)
        covariance = self._iterated_ewma(past, stocks)
        weights[2][stocks] = rivals.minimum_variance(covariance, overwrite=True)
        return weights

    def risk(
        self, state: State, past: np.ndarray, weights: np.ndarray, is_tradable: np.ndarray
    ) -> list[Estimate]:
        """The estimate of each of the METHODS for the user's portfolio, if it has any risk."""
        profits, days, level = self._past_profits(past, weights), self._days, self._level
        if np.abs(profits[-rivals.HISTORICAL_DAYS :]).max() <= _NIL * np.abs(weights).sum():
            return []
        of_state = weights[None, state.columns].astype(np.float32)
        self._portfolio = Portfolios(state, of_state, earlier=self._portfolio)
        stocks = (is_tradable | (weights != 0)).nonzero()[0]
        variance = self._ledoit_wolf_of_held.variance(past, stocks, weights[stocks])
        return [
            Estimate(*loss_and_volatility(self._portfolio, days, level)),
            rivals.historical_simulation(profits, days, level, weights),
            rivals.riskmetrics(profits, days, level),
            self._garch(profits, days, level, weights),
            rivals.normal(variance, days, level),
        ]

    def _past_profits(self, past: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """What these weights would have made on each day. Unchanged ones need only the new days."""
        if not np.array_equal(weights, self._weights):
            self._weights, self._profits = weights, np.empty(0)
        self._profits = np.concatenate([self._profits, past[len(self._profits) :] @ weights])
        return self._profits


class _Book:
    """A portfolio, or a row of each of several, that is set afresh before each period.

    A stock cannot be sold without a price. So one that is dropped during a gap stays in `weights`
    until it reopens, unless that takes so long that it counts as a new listing.
    """

    def __init__(self) -> None:
        self.weights = np.zeros(1)
        self._drifted = np.full(1, np.nan)  # the first purchase is no turnover

    def hold(
        self, wanted: np.ndarray, gains: np.ndarray, stuck: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The period's profit, and the share of the capital that was bought or sold before it.

        `gains` are the stocks' simple returns, and the `stuck` ones cannot be sold.
        """
        self.weights = np.where(stuck & (wanted == 0), self.weights, wanted)
        profit, traded = self.weights @ gains, np.abs(self.weights - self._drifted).sum(axis=-1)
        # A book in money has no capital to divide by, and its turnover is not used.
        capital = np.where(profit == -1, np.nan, 1 + profit)
        self._drifted = self.weights * (1 + gains) / capital[..., None]
        return profit, traded

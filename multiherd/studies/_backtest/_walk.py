"""Walking forward: every method's forecasts on the eve of each period, and what then happened."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiherd.forecasting import outcomes, value_at_risk, walk
from multiherd.panel import values_of
from multiherd.studies._backtest import _rivals
from multiherd.studies._backtest._rivals import Estimate
from multiherd.studies._backtest._scores import OURS
from multiherd.studies._backtest._stocks import CHANGED_DAYS, can_be_held, growth, without_gaps

HISTORICAL, EWMA, GARCH = "historical simulation", "EWMA", "GJR-FHS"
LEDOIT_WOLF, ITERATED_EWMA = "Ledoit–Wolf", "iterated EWMA"
_NIL = 1e-12  # the profit of a stock held against its copy, which has no risk to forecast


class Period(NamedTuple):
    """The days from number `day` on. Each dict is by method."""

    day: int
    weights: np.ndarray  # as they were held
    unpriced: np.ndarray  # the held stocks that had no return
    profit: float
    estimates: dict[str, Estimate]  # empty if the portfolio's value cannot change
    least_variance: dict[str, tuple[float, float]]  # that portfolio's return and turnover


def periods(
    panel: xr.Dataset, given: np.ndarray | None, first: int, days: int, level: float
) -> Iterator[Period]:
    """Periods that do not overlap. Without `given` weights, the stocks are held equally."""
    logs, names = values_of(panel), panel.get_index("stock")
    seasoned, simple = can_be_held(logs), np.expm1(without_gaps(logs, names.to_numpy()))
    filtered_simulation = _rivals.FilteredSimulation()
    ledoit_wolf, iterated_ewma = _rivals.LedoitWolf(), _rivals.IteratedEwma(len(names))
    books = {method: _Book(len(names)) for method in (OURS, LEDOIT_WOLF, ITERATED_EWMA)}
    states = itertools.islice(walk(panel, first), 0, None, days)

    for day, state in zip(range(first, len(logs) - days + 1, days), states, strict=False):
        columns = names.get_indexer(state.stocks)
        places = np.flatnonzero(seasoned[day, columns])  # among the state's stocks
        stocks, past, weights = columns[places], simple[:day], np.zeros(len(names))
        weights[stocks] = 1 / max(len(stocks), 1) if given is None else given[stocks]
        gains, priced = growth(logs[day : day + days]), np.isfinite(logs[day : day + days]).any(0)
        period = Period(day, weights, (weights != 0) & ~priced, weights @ gains, {}, {})
        if not priced[stocks].any():
            yield period
            continue
        covariances = {
            OURS: state.covariance(days)[places][:, places],
            LEDOIT_WOLF: ledoit_wolf(past, stocks),
            ITERATED_EWMA: iterated_ewma(past, stocks),
        }
        for method, covariance in covariances.items():
            least = _rivals.minimum_variance(covariance)
            period.least_variance[method] = books[method].hold(stocks, least, gains)
        held, profits = weights[stocks], past @ weights
        if weights[priced].any() and np.abs(profits[-CHANGED_DAYS:]).max() > _NIL * abs(held).sum():
            loss = value_at_risk(outcomes(state, weights[None, columns], days).profits[0], level)
            period.estimates[OURS] = Estimate(float(loss), np.sqrt(held @ covariances[OURS] @ held))
            period.estimates[HISTORICAL] = _rivals.historical_simulation(profits, days, level, held)
            period.estimates[EWMA] = _rivals.riskmetrics(profits, days, level)
            period.estimates[GARCH] = filtered_simulation(profits, days, level, held)
            variance = held @ covariances[LEDOIT_WOLF] @ held
            period.estimates[LEDOIT_WOLF] = _rivals.normal(variance, days, level)
        yield period


class _Book:
    """A portfolio that is set afresh before each period."""

    def __init__(self, n_stocks: int) -> None:
        self._drifted = np.full(n_stocks, np.nan)  # the first purchase is no turnover

    def hold(
        self, stocks: np.ndarray, shares: np.ndarray, gains: np.ndarray
    ) -> tuple[float, float]:
        """The period's return, and the share of the capital that was bought or sold before it."""
        weights = np.zeros(len(gains))
        weights[stocks] = shares
        gain, traded = weights @ gains, np.abs(weights - self._drifted).sum()
        self._drifted = weights * (1 + gains) / (1 + gain)
        return gain, traded

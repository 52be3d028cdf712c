"""The usual methods. Each is given only the simple returns of the days before its forecast."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack
from scipy.special import ndtri

from multiherd._jit import kernel
from multiherd._seeding import generator
from multiherd.forecasting.risk import PATHS, value_at_risk

HISTORICAL_DAYS = 500
_RISKMETRICS_WEIGHTS = 0.94 ** np.arange(HISTORICAL_DAYS)[::-1]
_GARCH_REFIT_DAYS, _GARCH_START_DAYS = 750, 60
_SAME_PORTFOLIO = 0.9  # the correlation of past profits below which a fit is made again
_WINDOW_DAYS, _REFRESH_DAYS = 1000, 21
_VARIANCE_DECAY, _CORRELATION_DECAY = 0.5 ** (1 / 21), 0.5 ** (1 / 250)
_SHRINKAGE, _LARGEST_Z, _LEAST_VARIANCE = 0.1, 4.0, 1e-8


class Estimate(NamedTuple):
    """Of a portfolio's profit over some days."""

    value_at_risk: float
    volatility: float


def normal(daily_variance: float, days: int, level: float) -> Estimate:
    volatility = np.sqrt(days * daily_variance)
    return Estimate(ndtri(level) * volatility, volatility)


def _compounded(profits: np.ndarray, weights: ArrayLike) -> np.ndarray:
    """The total of (day, path) profits, if the weights are bought once and then held.

    Only the whole portfolio's profit is known, so the long side is taken to rise by as much as
    the short side falls. That is exact for one position, long or short.
    """
    if len(profits) == 1:
        return profits[0]
    growth = np.sum(weights) / np.sum(np.abs(weights)) ** 2  # of the exposure, per unit of profit
    totals = np.zeros(profits.shape[1])
    for today in profits:
        totals += today * (1 + growth * totals)
    return totals


def _root_mean_square(profits: np.ndarray) -> float:
    return math.sqrt(profits @ profits / len(profits))


def historical_simulation(
    profits: np.ndarray, days: int, level: float, weights: ArrayLike
) -> Estimate:
    """With Weibull's quantile, a new draw is as likely to pass it as the level says."""
    totals = profits[-HISTORICAL_DAYS:]
    if days > 1:
        totals = _compounded(sliding_window_view(totals, days).T, weights)
    place = min(max((1 - level) * (len(totals) + 1) - 1, 0), len(totals) - 1)
    around = np.sort(totals)[int(place) : int(place) + 2].tolist()
    loss = -(around[0] + place % 1 * (around[-1] - around[0]))
    return Estimate(loss, _root_mean_square(totals))


def riskmetrics(profits: np.ndarray, days: int, level: float) -> Estimate:
    recent = profits[-HISTORICAL_DAYS:]
    weights = _RISKMETRICS_WEIGHTS[-len(recent) :]
    return normal(weights @ recent**2 / weights.sum(), days, level)


class FilteredSimulation:
    """GJR-GARCH-t fitted by arch to one portfolio, and run on its own standardised profits.

    It has as many paths as multiherd has, and the same smoothed quantile. Without `weights`, the
    profits are those of a long position of 1.
    """

    def __init__(self) -> None:
        self._fitted = np.empty(0)  # the profits that the parameters come from
        self._filtered = np.empty(0)  # those that the filter has taken in

    def __call__(
        self, profits: np.ndarray, days: int, level: float, weights: ArrayLike = 1.0
    ) -> Estimate:
        is_same_portfolio = np.array_equal(profits[: len(self._filtered)], self._filtered)
        if self._is_due(profits):
            self._fit(profits)
            self._restart(profits)
        elif not is_same_portfolio:
            self._restart(profits)
        self._take_in(profits)
        totals = _compounded(self._scale * self._paths(days), weights)
        return Estimate(float(value_at_risk(totals, level)), _root_mean_square(totals))

    def _is_due(self, profits: np.ndarray) -> bool:
        """A fit grows old, and does not suit a portfolio that has become another."""
        old, new = self._fitted, profits[: len(self._fitted)]
        if not len(old) or len(profits) >= len(old) + _GARCH_REFIT_DAYS:
            return True
        return old @ new <= _SAME_PORTFOLIO * np.sqrt((old @ old) * (new @ new))

    def _fit(self, profits: np.ndarray) -> None:
        from arch import arch_model

        model = arch_model(profits / profits.std(), mean="zero", o=1, dist="t", rescale=False)
        found = model.fit(disp="off", show_warning=False).params
        self._omega, self._alpha, self._gamma, self._beta = found.to_numpy()[:4]
        self._fitted = profits

    def _restart(self, profits: np.ndarray) -> None:
        self._scale = profits[: len(self._fitted)].std()
        self._variance = np.mean((profits[:_GARCH_START_DAYS] / self._scale) ** 2) or 1.0
        self._filtered = self._shocks = np.empty(0)

    def _take_in(self, profits: np.ndarray) -> None:
        """Run the filter over those of the profits that it has not yet seen."""
        moves = profits[len(self._filtered) :] / self._scale
        shocks = np.empty(len(moves))
        self._variance = _garch_filter(moves, self._news(moves), self._beta, self._variance, shocks)
        self._filtered, self._shocks = profits, np.concatenate([self._shocks, shocks])

    def _news(self, moves: np.ndarray) -> np.ndarray:
        return self._omega + np.maximum(self._alpha + self._gamma * (moves < 0), 0) * moves**2

    def _paths(self, days: int) -> np.ndarray:
        """(day, path) moves. One day replays each past shock."""
        variance = self._variance + _LEAST_VARIANCE
        if days == 1:
            return self._shocks[None] * np.sqrt(variance)
        moves = generator(0, 0).choice(self._shocks, (days, PATHS))
        for today in moves:
            today *= np.sqrt(variance)
            variance = self._news(today) + self._beta * variance
        return moves


@kernel
def _garch_filter(
    moves: np.ndarray, news: np.ndarray, beta: float, variance: float, shocks: np.ndarray
) -> float:
    """Fill the standardised moves, and give the coming day's variance."""
    for day in range(len(moves)):
        shocks[day] = moves[day] / np.sqrt(variance + _LEAST_VARIANCE)
        variance = news[day] + beta * variance
    return variance


class LedoitWolf:
    """Ledoit and Wolf's (2004) shrinkage towards a scaled identity, made afresh every month.

    Args:
        twin: Another that sees the same returns. An estimate that it has just made is not repeated.
    """

    def __init__(self, twin: LedoitWolf | None = None) -> None:
        self._day, self._stocks, self._twin = 0, np.empty(0, int), twin
        self._matrix = np.empty((0, 0))
        # What was last worked out from the matrix
        self._least: np.ndarray | None = None
        self._weights, self._variance = np.empty(0), 0.0

    def __call__(self, past: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        if len(past) >= self._day + _REFRESH_DAYS or not np.array_equal(stocks, self._stocks):
            self._day, self._stocks, self._least, twin = len(past), stocks, None, self._twin
            self._weights = np.empty(0)
            if twin and twin._day == self._day and np.array_equal(twin._stocks, stocks):
                self._matrix = twin._matrix
            else:
                self._matrix = self.estimate(past[-_WINDOW_DAYS:].take(stocks, axis=1))
        return self._matrix

    def minimum_variance(self, past: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        """That portfolio's weights, which change only when the matrix does."""
        matrix = self(past, stocks)
        if self._least is None:
            self._least = minimum_variance(matrix)
        return self._least

    def variance(self, past: np.ndarray, stocks: np.ndarray, weights: np.ndarray) -> float:
        """That of a portfolio of these stocks."""
        matrix = self(past, stocks)
        if not np.array_equal(weights, self._weights):
            self._weights, self._variance = weights, weights @ matrix @ weights
        return self._variance

    def estimate(self, returns: np.ndarray) -> np.ndarray:
        centred, (n_days, n_stocks) = returns - returns.mean(axis=0), returns.shape
        sample = centred.T @ centred / n_days
        mean_variance, squares = np.trace(sample) / n_stocks, np.vdot(sample, sample)
        noise = (np.mean(np.einsum("ti,ti->t", centred, centred) ** 2) - squares) / n_days
        distance = squares - n_stocks * mean_variance**2  # from the target, squared
        shrinkage = 1.0 if noise >= distance else noise / distance
        sample *= 1 - shrinkage
        sample.flat[:: n_stocks + 1] += shrinkage * mean_variance
        return sample


class IteratedEwma:
    """Quick variances, and slow correlations of the returns that they standardise."""

    def __init__(self, n_stocks: int) -> None:
        self._day, self._weight = 0, 0.0
        self._squares, self._products = np.zeros(n_stocks), np.zeros((n_stocks, n_stocks))
        self._sds = np.full(n_stocks, np.inf)  # so the first day standardises to 0

    def __call__(self, past: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        if len(past) > self._day:
            self._take_in(past[self._day :])
        matrix = np.empty((len(stocks), len(stocks)))
        _shrunk_covariance(self._products, self._sds, stocks, np.empty(len(stocks)), matrix)
        return matrix

    def _take_in(self, days: np.ndarray) -> None:
        z, days = np.empty(days.shape).T, np.ascontiguousarray(days)
        self._weight = _standardise(days, self._squares, self._weight, self._sds, z.T)
        # BLAS fades the products and adds z zᵀ in place. It wants columns, hence the transposes.
        faded = _CORRELATION_DECAY ** len(days)
        self._products = blas.dgemm(1, z, z, faded, self._products.T, trans_b=1, overwrite_c=1).T
        self._day += len(days)


@kernel
def _standardise(
    days: np.ndarray, squares: np.ndarray, weight: float, sds: np.ndarray, z: np.ndarray
) -> float:
    """Fill `z` with the limited standardised returns, each times the root of its day's fading.

    It advances the `squares` and the `sds`, and gives the squares' new total weight.
    """
    for day in range(len(days)):
        weight = _VARIANCE_DECAY * weight + 1
        faded = _CORRELATION_DECAY ** ((len(days) - 1 - day) / 2)
        for i in range(len(sds)):
            z[day, i] = faded * min(max(days[day, i] / sds[i], -_LARGEST_Z), _LARGEST_Z)
            squares[i] = _VARIANCE_DECAY * squares[i] + days[day, i] ** 2
            sds[i] = np.sqrt(squares[i] / weight + _LEAST_VARIANCE)
    return weight


@kernel
def _shrunk_covariance(
    products: np.ndarray,
    sds: np.ndarray,
    stocks: np.ndarray,
    scales: np.ndarray,
    result: np.ndarray,
) -> None:
    """Fill `result` for these stocks, from their products' correlations. `scales` is scratch."""
    for i in range(len(stocks)):
        diagonal = products[stocks[i], stocks[i]] + _LEAST_VARIANCE
        scales[i] = sds[stocks[i]] * np.sqrt((1 - _SHRINKAGE) / diagonal)
    for i in range(len(stocks)):
        row, filled, scale = products[stocks[i]], result[i], scales[i]
        for j in range(len(stocks)):
            filled[j] = scale * scales[j] * row[np.uint64(stocks[j])]
        filled[i] = sds[stocks[i]] ** 2


def minimum_variance(covariance: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    """The weights that add up to 1 and have the least variance, short positions allowed.

    With `overwrite`, Cholesky's factor takes the covariance's place, which saves a copy.
    """
    ones = np.ones(len(covariance))
    _, weights, failed = lapack.dposv(covariance.T, ones, lower=True, overwrite_a=overwrite)
    if failed:
        raise np.linalg.LinAlgError("The covariance is not positive definite.")
    return weights / weights.sum()

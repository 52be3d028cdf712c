"""The usual methods. Each is given only the simple returns of the days before its forecast."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack
from scipy.signal import lfilter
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
_SHRINKAGE, _LARGEST_Z, _LEAST_VARIANCE = 0.1, 4, 1e-8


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
    return float(np.sqrt(profits @ profits / len(profits)))


def historical_simulation(
    profits: np.ndarray, days: int, level: float, weights: ArrayLike
) -> Estimate:
    """With Weibull's quantile, a new draw is as likely to pass it as the level says."""
    totals = profits[-HISTORICAL_DAYS:]
    if days > 1:
        totals = _compounded(sliding_window_view(totals, days).T, weights)
    ranks = np.arange(1, len(totals) + 1)
    loss = -np.interp((1 - level) * (len(totals) + 1), ranks, np.sort(totals))
    return Estimate(float(loss), _root_mean_square(totals))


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
        news = np.concatenate([[self._variance], self._news(moves)])
        variances = lfilter([1.0], [1.0, -self._beta], news)
        shocks = moves / np.sqrt(variances[:-1] + _LEAST_VARIANCE)
        self._shocks = np.concatenate([self._shocks, shocks])
        self._filtered, self._variance = profits, variances[-1]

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


class LedoitWolf:
    """Ledoit and Wolf's (2004) shrinkage towards a scaled identity, made afresh every month.

    Args:
        twin: Another that sees the same returns. An estimate that it has just made is not repeated.
    """

    def __init__(self, twin: LedoitWolf | None = None) -> None:
        self._day, self._stocks, self._twin = 0, np.empty(0, int), twin
        self._matrix = np.empty((0, 0))
        self._least: np.ndarray | None = None

    def __call__(self, past: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        if len(past) >= self._day + _REFRESH_DAYS or not np.array_equal(stocks, self._stocks):
            self._day, self._stocks, self._least, twin = len(past), stocks, None, self._twin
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
        sds, diagonal = self._sds[stocks], self._products.diagonal()[stocks] + _LEAST_VARIANCE
        matrix = np.empty((len(stocks), len(stocks)))
        _scale_part(self._products, stocks, sds * np.sqrt((1 - _SHRINKAGE) / diagonal), matrix)
        matrix.flat[:: len(stocks) + 1] = sds**2
        return matrix

    def _take_in(self, days: np.ndarray) -> None:
        z = np.empty(days.shape)
        for day, returns in enumerate(days):
            z[day] = returns / self._sds
            self._squares = _VARIANCE_DECAY * self._squares + returns**2
            self._weight = _VARIANCE_DECAY * self._weight + 1
            self._sds = np.sqrt(self._squares / self._weight + _LEAST_VARIANCE)
        ages = np.arange(len(days))[::-1]
        z = z.clip(-_LARGEST_Z, _LARGEST_Z).T * _CORRELATION_DECAY ** (ages / 2)
        # BLAS fades the products and adds z zᵀ in place. It wants columns, hence the transposes.
        faded = _CORRELATION_DECAY ** len(days)
        self._products = blas.dgemm(1, z, z, faded, self._products.T, trans_b=1, overwrite_c=1).T
        self._day += len(days)


@kernel
def _scale_part(
    matrix: np.ndarray, places: np.ndarray, scales: np.ndarray, result: np.ndarray
) -> None:
    """Fill `result` with these rows and columns of the matrix, each times its scale."""
    for i in range(len(places)):
        row = matrix[places[i]]
        for j in range(len(places)):
            result[i, j] = scales[i] * scales[j] * row[np.uint64(places[j])]


def minimum_variance(covariance: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    """The weights that add up to 1 and have the least variance, short positions allowed.

    With `overwrite`, Cholesky's factor takes the covariance's place, which saves a copy.
    """
    ones = np.ones(len(covariance))
    _, weights, failed = lapack.dposv(covariance.T, ones, lower=True, overwrite_a=overwrite)
    if failed:
        raise np.linalg.LinAlgError("The covariance is not positive definite.")
    return weights / weights.sum()

"""The usual methods. Each is given only the simple returns of the days before its forecast."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from scipy.special import ndtri

from multiherd._seeding import generator
from multiherd.analysis.correlation import unit_diagonal
from multiherd.forecasting.tails import PATHS, value_at_risk

HISTORICAL_DAYS = 500
_RISKMETRICS_DECAY = 0.94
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
    growth = np.sum(weights) / np.sum(np.abs(weights)) ** 2  # of the exposure, per unit of profit
    totals = np.zeros(profits.shape[1])
    for today in profits:
        totals += today * (1 + growth * totals)
    return totals


def _root_mean_square(profits: np.ndarray) -> float:
    return float(np.sqrt(np.mean(profits**2)))


def historical_simulation(
    profits: np.ndarray, days: int, level: float, weights: ArrayLike
) -> Estimate:
    """With Weibull's quantile, a new draw is as likely to pass it as the level says."""
    totals = _compounded(sliding_window_view(profits[-HISTORICAL_DAYS:], days).T, weights)
    loss = -np.quantile(totals, 1 - level, method="weibull")
    return Estimate(float(loss), _root_mean_square(totals))


def riskmetrics(profits: np.ndarray, days: int, level: float) -> Estimate:
    recent = profits[-HISTORICAL_DAYS:][::-1]
    weights = _RISKMETRICS_DECAY ** np.arange(len(recent))
    return normal(weights @ recent**2 / weights.sum(), days, level)


class FilteredSimulation:
    """GJR-GARCH-t fitted by arch to one portfolio, and run on its own standardised profits.

    It has as many paths as multiherd has, and the same smoothed quantile. Without `weights`, the
    profits are those of a long position of 1.
    """

    def __init__(self) -> None:
        self._fitted = np.empty(0)  # the profits that the parameters come from

    def _is_due(self, profits: np.ndarray) -> bool:
        """A fit grows old, and does not suit a portfolio that has become another."""
        old, new = self._fitted, profits[: len(self._fitted)]
        if not len(old) or len(profits) >= len(old) + _GARCH_REFIT_DAYS:
            return True
        return old @ new <= _SAME_PORTFOLIO * np.linalg.norm(old) * np.linalg.norm(new)

    def __call__(
        self, profits: np.ndarray, days: int, level: float, weights: ArrayLike = 1.0
    ) -> Estimate:
        if due := self._is_due(profits):
            self._fitted = profits
        scale = profits[: len(self._fitted)].std()
        scaled = profits / scale
        if due:
            from arch import arch_model

            model = arch_model(scaled, mean="zero", o=1, dist="t", rescale=False)
            self._parameters = model.fit(disp="off", show_warning=False).params.to_numpy()[:4]
        omega, alpha, gamma, beta = self._parameters

        def news(moves: np.ndarray) -> np.ndarray:
            return omega + np.maximum(alpha + gamma * (moves < 0), 0) * moves**2

        start = np.mean(scaled[:_GARCH_START_DAYS] ** 2) or 1.0
        variances = lfilter([1], [1, -beta], np.append(start, news(scaled))) + _LEAST_VARIANCE
        shocks, variance = scaled / np.sqrt(variances[:-1]), variances[-1]
        draws = generator(0, 0).choice(shocks, (days, PATHS)) if days > 1 else shocks[None]
        moves = np.empty_like(draws)
        for day, drawn in enumerate(draws):
            moves[day] = drawn * np.sqrt(variance)
            variance = news(moves[day]) + beta * variance
        totals = _compounded(scale * moves, weights)
        return Estimate(float(value_at_risk(totals, level)), _root_mean_square(totals))


class LedoitWolf:
    """Ledoit and Wolf's (2004) shrinkage towards a scaled identity, made afresh every month."""

    def __init__(self) -> None:
        self._day, self._stocks = 0, np.empty(0, int)

    def __call__(self, past: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        if len(past) >= self._day + _REFRESH_DAYS or not np.array_equal(stocks, self._stocks):
            self._day, self._stocks = len(past), stocks
            self._matrix = self.estimate(past[-_WINDOW_DAYS:, stocks])
        return self._matrix

    def estimate(self, returns: np.ndarray) -> np.ndarray:
        centred, (n_days, n_stocks) = returns - returns.mean(axis=0), returns.shape
        sample = centred.T @ centred / n_days
        target = np.trace(sample) / n_stocks * np.eye(n_stocks)
        noise = (np.mean(np.square(centred).sum(axis=1) ** 2) - np.square(sample).sum()) / n_days
        distance = np.square(sample - target).sum()
        return target if noise >= distance else sample + noise / distance * (target - sample)


class IteratedEwma:
    """Quick variances, and slow correlations of the returns that they standardise."""

    def __init__(self, n_stocks: int) -> None:
        self._day, self._weight = 0, 0.0
        self._squares, self._products = np.zeros(n_stocks), np.zeros((n_stocks, n_stocks))

    def __call__(self, past: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        for returns in past[self._day :]:
            z = (returns / self._sds()).clip(-_LARGEST_Z, _LARGEST_Z) * (self._weight > 0)
            self._products *= _CORRELATION_DECAY
            self._products += np.outer(z, z)
            self._squares = _VARIANCE_DECAY * self._squares + returns**2
            self._weight = _VARIANCE_DECAY * self._weight + 1
        self._day, sds, identity = len(past), self._sds()[stocks], np.eye(len(stocks))
        correlations = unit_diagonal(self._products[stocks][:, stocks] + _LEAST_VARIANCE * identity)
        return (correlations + _SHRINKAGE * (identity - correlations)) * np.outer(sds, sds)

    def _sds(self) -> np.ndarray:
        return np.sqrt(self._squares / max(self._weight, 1) + _LEAST_VARIANCE)


def minimum_variance(covariance: np.ndarray) -> np.ndarray:
    """The weights that add up to 1 and have the least variance, short positions allowed."""
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()

"""The law of the coming moves: a close's volatilities, joined by the latest correlations."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from multiherd._jit import kernel
from multiherd.forecasting.baseline import (
    FAST_DECAY,
    Baseline,
    Jumps,
    jumps_between,
    weighted_products,
)
from multiherd.forecasting.close import Close
from multiherd.forecasting.filter import Filter
from multiherd.forecasting.funds import averaged, share_of_recent_returns

_LEAST_OWN_SHARE = 1e-9  # of a stock's variance. Copies of a stock would leave the matrix singular


class State(Close):
    """A `Close`, with the baseline of its last renewal and the days since.

    Args:
        earlier: The state of an earlier day, whose pool is extended if it has the same stocks.
    """

    def __init__(self, source: Filter, held: np.ndarray, earlier: State | None = None) -> None:
        super().__init__(source, held)
        self.held = held
        if earlier and not self.live.all() and np.array_equal(earlier.live, self.live):
            rows = source.pool.values
            kept = rows.shape[1] - (source.n_pooled - earlier.source.n_pooled)
            self.rows = earlier.rows.extended(rows[:, kept:].take(self.series, axis=2), kept)

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline.of(self.source, self.held, self.series)

    @property
    def n_days(self) -> int:
        return self.source.pool.values.shape[1]

    @cached_property
    def shocks(self) -> np.ndarray:
        """The pool's, without their drift."""
        return self.pool.shocks - self.baseline.means

    @cached_property
    def _recent_jumps(self) -> Jumps:
        return jumps_between(self, self.baseline.n_days - 1, self.n_days)

    @cached_property
    def jump_list(self) -> Jumps:
        return self.baseline.jumps.joined(self._recent_jumps)

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """(day, series), in log returns."""
        return self.jump_list.matrix((self.n_days, len(self.series)))

    @cached_property
    def mean_jumps(self) -> np.ndarray:
        return np.bincount(self.jumps.indices, self.jumps.data, len(self.sds)) / self.n_days

    @cached_property
    def shock_covariance(self) -> np.ndarray:
        """R, with the idiosyncratic correlations shrunk, times the shocks' SDs."""
        baseline = self.baseline
        recent = self.source.pool.values[0, baseline.n_days :].take(self.series, axis=1)
        matrix = weighted_products(recent, FAST_DECAY ** np.arange(len(recent))[::-1])
        faded = FAST_DECAY ** len(recent)
        # The fewer the series, the less noise the fast correlations bring.
        share = 0.08 + 0.25 / (1 + len(self.sds) / 40)
        kept = baseline.sds.copy()
        kept[self.first_stock :] *= np.sqrt(1 - baseline.shrinkage)
        of_fast = kept * np.sqrt(share / (matrix.diagonal() + faded * baseline.fast.diagonal()))
        _mix(matrix, faded, baseline.fast, of_fast, baseline.slow, kept * np.sqrt(1 - share))
        np.fill_diagonal(matrix, np.square(baseline.sds))
        if of_returns := share_of_recent_returns(self, baseline.shrinkage):
            scales = np.outer(self.sds, self.sds)
            return averaged(self, matrix * scales, of_returns, self.jump_list.days) / scales
        return matrix

    def _expected_sds(self, days: int) -> np.ndarray:
        """(day, series), the root of each coming day's expected variance."""
        if days == 1:
            return self.sds[None]
        logs = np.array([self.log_variances(ahead) for ahead in range(days)])
        return np.exp((logs + self.baseline.expected_growth(days)) / 2)

    def covariance(self, days: int = 1) -> np.ndarray:
        """Of the stocks' log returns over the coming days."""
        if days == 1:
            series = np.empty_like(self.shock_covariance)
            jumps = self.baseline.jump_products
            _scale_and_add(self.shock_covariance, self.sds, jumps, 1 / self.n_days, series)
            self._add_recent_jumps(series, 1 / self.n_days)
            matrix = self.of_stocks(series)
        else:
            matrix = self.usual_covariance(days) + self.jump_covariance(days)
            matrix = (matrix + matrix.T) / 2
        matrix.flat[:: len(matrix) + 1] *= 1 + _LEAST_OWN_SHARE
        return matrix

    def usual_covariance(self, days: int) -> np.ndarray:
        """Σ = A R Aᵀ, with the lags and without the jumps."""
        sds = self._expected_sds(days)
        matrix = self.of_stocks(sds.T @ sds * self.shock_covariance)
        if days > 1:  # all but the last day have carried over
            carried = self.baseline.lags.carried
            matrix += (days - 1) / days * (carried(carried(matrix).T) - matrix)
        return matrix

    def jump_covariance(self, days: int) -> np.ndarray:
        series = days / self.n_days * self.baseline.jump_products
        self._add_recent_jumps(series, days / self.n_days)
        return self.of_stocks(series)

    def _add_recent_jumps(self, products: np.ndarray, weight: float) -> None:
        days, series, sizes, is_spike = self._recent_jumps
        if not len(days):
            return
        a, b = np.nonzero((days[:, None] == days) & ~is_spike[:, None] & ~is_spike)
        np.add.at(products, (series[a], series[b]), weight * (sizes[a] * sizes[b]))

    def variances(self, weights: np.ndarray, days: int = 1) -> np.ndarray:
        """Of (portfolio, stock) weights over the coming days, without jumps."""
        return np.maximum(self.variances_by_series(weights, days).sum(axis=1), 0)

    def variances_by_series(self, weights: np.ndarray, days: int) -> np.ndarray:
        if days == 1:
            exposures = self.exposures(weights) * self.sds
            return exposures @ self.shock_covariance * exposures
        sds = self._expected_sds(days)
        covariance = sds.T @ sds * self.shock_covariance
        both = weights, self.baseline.lags.long_run_weights(weights)
        last, carried = (e @ covariance * e for e in map(self.exposures, both))
        return last + (days - 1) / days * (carried - last)

    def jump_variances_by_series(self, weights: np.ndarray, days: int) -> np.ndarray:
        exposures = self.exposures(weights)
        return days / self.n_days * (self.jumps.T @ (self.jumps @ exposures.T)).T * exposures


@kernel
def _mix(
    recent: np.ndarray,
    faded: float,
    fast: np.ndarray,
    of_fast: np.ndarray,
    slow: np.ndarray,
    of_slow: np.ndarray,
) -> None:
    """Turn the recent days' products into the scaled sum of the fast and the slow matrix."""
    for i in range(len(recent)):
        for j in range(len(recent)):
            products = recent[i, j] + faded * fast[i, j]
            recent[i, j] = of_fast[i] * of_fast[j] * products + of_slow[i] * of_slow[j] * slow[i, j]


@kernel
def _scale_and_add(
    matrix: np.ndarray, scales: np.ndarray, other: np.ndarray, weight: float, result: np.ndarray
) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            result[i, j] = scales[i] * scales[j] * matrix[i, j] + weight * other[i, j]

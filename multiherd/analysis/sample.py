"""One run of returns, with the steps that several statistics share, each taken once if needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from multiherd.analysis import spectrum
from multiherd.analysis.correlation import Overlaps, correlation, correlation_of
from multiherd.analysis.feedback import _gamma_fit, _moves, _regression, trend_slopes
from multiherd.analysis.noise import Noise, effective_days, noise_of
from multiherd.analysis.normalization import Normalized, lazy, normalize
from multiherd.analysis.stylized_facts import Series, kurtosis
from multiherd.analysis.volatility import Curves, time_correlations

DEFAULT_MAX_LAG = 300
SCORED_MODES = 3


class Sample:
    """What a statistic's function is given.

    Attributes:
        returns: (day, stock), with NaN in the gaps.
        codes: Each stock's sector, as a number.
        max_lag: The longest lag of the curves.
        shifts: The draws of random signs behind the noise edge.
        compiled: Whether to load numba, which pays for itself over many samples.
        shared: The overlaps of its gaps, if it is one of many runs that have the same.
    """

    def __init__(
        self,
        returns: np.ndarray,
        codes: np.ndarray | None = None,
        max_lag: int = DEFAULT_MAX_LAG,
        shifts: int | None = None,
        *,
        compiled: bool = False,
        shared: Overlaps | None = None,
    ) -> None:
        self.returns, self.max_lag, self.shifts, self.compiled = returns, max_lag, shifts, compiled
        self.codes = np.zeros(returns.shape[1], int) if codes is None else codes
        self.shared = shared
        self._measured: dict[object, Any] = {}

    def measured(self, measure: Callable[[Sample], Any]) -> Any:
        """A statistic's value, which `analyze` and the scorecard then share."""
        if measure not in self._measured:
            self._measured[measure] = measure(self)
        return self._measured[measure]

    @lazy
    def normalized(self) -> Normalized:
        return normalize(self.returns)

    @lazy
    def stocks(self) -> Series:
        if self.compiled:
            return Series(self.returns, compiled=True)
        return Series(self.returns, self.normalized)

    @lazy
    def correlation(self) -> np.ndarray:
        return correlation(self.normalized, self.shared)

    @lazy
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        return spectrum.modes(self.correlation)

    @lazy
    def leading_eigenvalues(self) -> np.ndarray:
        return spectrum.leading_eigenvalues(self.correlation, SCORED_MODES)

    @lazy
    def sector_correlations(self) -> tuple[np.ndarray, float]:
        return spectrum.sector_correlations(self.correlation, self.codes)

    @lazy
    def noise(self) -> Noise:
        return noise_of(self.normalized, self.correlation, self.shifts)

    @lazy
    def effective_days(self) -> float:
        return effective_days(self.normalized)

    @lazy
    def kurtosis(self) -> np.ndarray:
        return kurtosis(self.normalized.values.T, self.normalized.days)

    @lazy
    def stock_curves(self) -> Curves:
        return time_correlations(self.normalized, self.max_lag)

    @lazy
    def index_curves(self) -> Curves:
        return time_correlations(normalize(self.stocks.daily_mean()), self.max_lag)

    @lazy
    def trend_slopes(self) -> np.ndarray:
        """After rises and after falls. Sectors are ignored, as in all of the scorecard."""
        return np.array(trend_slopes(self.returns))

    @lazy
    def trend_influence(self) -> np.ndarray:
        """(day, slope): what each day adds to the two slopes, to first order. It sums to zero."""
        regression = _regression(_moves(self.returns, None)["stocks"])
        fit = _gamma_fit(regression)
        if fit is None:
            return np.full((len(self.returns), 2), np.nan)
        return np.einsum("dts,ds->dt", regression.design, fit.residuals) @ fit.inverse[:2].T


class Resample(Sample):
    """Some days of a sample, which may repeat. Its C is made in single precision."""

    def __init__(self, whole: Sample, days: np.ndarray) -> None:
        vars(self).update(codes=whole.codes, max_lag=whole.max_lag, shifts=whole.shifts)
        self._whole, self._days, self._measured = whole, days, {}

    @lazy
    def returns(self) -> np.ndarray:
        return self._whole.returns[self._days]

    @lazy
    def stocks(self) -> Series:
        return self._whole.stocks.on(self._days)

    @lazy
    def trend_slopes(self) -> np.ndarray:
        """Each day keeps its real past, so no trend is cut, and nothing is fitted again."""
        return self._whole.trend_slopes + self._whole.trend_influence[self._days].sum(axis=0)

    @lazy
    def correlation(self) -> np.ndarray:
        _, rows, counts = np.unique(self._days, return_index=True, return_counts=True)
        observed = None if self.stocks.observed is None else self.stocks.observed[rows]
        return correlation_of(self.stocks.r[rows], Overlaps(observed, counts), rough=True)

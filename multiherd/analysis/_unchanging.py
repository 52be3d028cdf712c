"""A market like the user's, but whose correlations never change."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from multiherd.analysis._factors import fit_factors
from multiherd.analysis._normalize import normalize
from multiherd.analysis._overlaps import overlaps_of

_VOLATILITY_DAYS = 63


class UnchangingMarket:
    """Each return is its stock's volatility around that day, times a shock.

    Shuffling whole days of shocks makes the correlations the same at all times, and leaves each
    stock's calm spells, storms and gaps where they were.
    """

    def __init__(self, returns: np.ndarray, rng: np.random.Generator) -> None:
        r, gaps = normalize(returns), np.isnan(returns)
        squares, days = (
            uniform_filter1d(part, _VOLATILITY_DAYS, axis=0)
            for part in (np.square(r.values.T), 1.0 - gaps)
        )
        variance = np.maximum(squares, 1e-12) / np.maximum(days, 1e-12)
        self._volatility = np.where(gaps, np.nan, np.sqrt(variance))
        self._shocks = _filled(r.values.T / self._volatility, rng)

    def returns(self, days: slice, shuffled_days: np.ndarray) -> np.ndarray:
        """The (day, stock) returns of some days, under one permutation of all the days."""
        return self._volatility[days] * self._shocks[shuffled_days[days]]


def _filled(shocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the missing shocks from the common factors, so that any day can stand for any other."""
    if (r := normalize(shocks)).observed is None:
        return shocks
    overlaps, values = overlaps_of(r), r.values.T
    model = fit_factors(values, overlaps, overlaps.pearson(values))
    own = rng.standard_normal(values.shape) * np.sqrt(model.own_variances)
    return np.where(overlaps.observed, values, model.factors @ model.loadings.T + own)

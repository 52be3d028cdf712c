"""Step 4: the correlations R of all the standardised moves together."""

import numpy as np

from multiherd.analysis import modes, shrunk, unit_diagonal

_SLOW_DECAY = 0.5 ** (1 / 500)
_FAST_DECAY, _FAST_SHARE, _FAST_DAYS = 0.99, 0.15, 500
_LARGEST_G = 4


def slow_correlations(pool: np.ndarray) -> np.ndarray:
    """The correlations of (day, series) moves over some years, with their eigenvalues cleaned."""
    weights = _SLOW_DECAY ** np.arange(len(pool))[::-1]
    values, vectors = modes(_weighted(pool, weights))
    cleaned = shrunk(values, weights.sum() ** 2 / (weights @ weights), exact_zeros=False)
    return unit_diagonal((vectors * cleaned) @ vectors.T)


def with_recent_days(slow: np.ndarray, pool: np.ndarray) -> np.ndarray:
    recent = pool[-_FAST_DAYS:]
    fast = _weighted(recent, _FAST_DECAY ** np.arange(len(recent))[::-1])
    return slow + _FAST_SHARE * (fast - slow)


def _weighted(pool: np.ndarray, weights: np.ndarray) -> np.ndarray:
    scaled = pool.clip(-_LARGEST_G, _LARGEST_G) * np.sqrt(weights, dtype=np.float32)[:, None]
    products = (scaled.T @ scaled).astype(float)
    products[np.diag_indices_from(products)] += 1e-6  # a series may never have moved
    return unit_diagonal(products)

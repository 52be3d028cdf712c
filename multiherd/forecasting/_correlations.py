"""Step 4: the correlations R of all the standardised moves together."""

import numpy as np

from multiherd.analysis import modes, shrunk, unit_diagonal

SLOW_HALF_LIFE = 500
_FAST_HALF_LIFE, _FAST_DAYS = 34, 300
_LARGEST_G = 4
_MOST_SHRINKAGE, _HEDGE_ALLOWANCE = 0.2, 0.3


def decaying(days: int, half_life: float) -> np.ndarray:
    """Weights for so many days, the latest last, which add up to 1."""
    weights = 0.5 ** (np.arange(days)[::-1] / half_life)
    return weights / weights.sum()


def slow_correlations(pool: np.ndarray) -> np.ndarray:
    """The correlations of (day, series) moves over some years, with their eigenvalues cleaned."""
    weights = decaying(len(pool), SLOW_HALF_LIFE)
    values, vectors = modes(_weighted(pool, weights))
    cleaned = shrunk(values, 1 / (weights @ weights))
    return unit_diagonal((vectors * cleaned) @ vectors.T)


def with_recent_days(slow: np.ndarray, pool: np.ndarray) -> np.ndarray:
    """Mix in the last weeks' correlations. The fewer the series, the less noise they bring."""
    recent = pool[-_FAST_DAYS:]
    fast = _weighted(recent, decaying(len(recent), _FAST_HALF_LIFE))
    share = 0.08 + 0.25 / (1 + pool.shape[1] / 40)
    return slow + share * (fast - slow)


def bearable_shrinkage(covariance: np.ndarray, own_sds: np.ndarray) -> float:
    """How far the correlations of the stocks' own moves can be shrunk towards 0.

    Shrinking by δ adds up to δ Σ w²σ² to a portfolio's variance, where σ are the own SDs. That
    steadies a matrix of many stocks, but would swamp a tight hedge. So δ is as large as adds 30% to
    the variance of the tightest hedge that the data show.
    """
    tightest = np.linalg.eigvalsh(covariance / np.outer(own_sds, own_sds))[0]
    return float(np.clip(_HEDGE_ALLOWANCE * tightest, 0, _MOST_SHRINKAGE))


def _weighted(pool: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # Tight hedges are small differences between correlations, which single precision would lose.
    scaled = pool.clip(-_LARGEST_G, _LARGEST_G) * np.sqrt(weights)[:, None]
    products = scaled.T @ scaled
    products[np.diag_indices_from(products)] += 1e-9  # a series may never have moved
    return unit_diagonal(products)

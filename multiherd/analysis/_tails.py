"""How heavy the tails of the returns are."""

import numpy as np

from multiherd.analysis._normalize import Normalized

TAIL_SHARE = 0.01
THRESHOLDS = np.round(2.0 ** (np.arange(-8, 21) / 4), 4)  # 0.25 to 32 standard deviations
_LEAST_TAIL = 10
_LARGE = 2  # only about one size in 20 is larger, so the far tail is quick to search


def kurtosis(r: Normalized) -> np.ndarray:
    """<r⁴> of each stock: 3 for a normal law."""
    return np.array([squares @ squares for squares in map(np.square, r.values)]) / r.days


def sizes_of(r: Normalized) -> np.ndarray:
    """Every observed |r| of every stock."""
    observed = r.values.ravel() if r.observed is None else r.values[r.observed > 0]
    return np.abs(observed, dtype=np.float32)


def inverse_hill(sizes: np.ndarray, count: int) -> float:
    """Hill's estimate of 1/α: the mean log of the `count` largest `sizes` over the next largest."""
    if not _LEAST_TAIL <= count < sizes.size:
        return np.nan
    tail = np.partition(sizes, -count - 1)[-count - 1 :].astype(float)
    return float(np.log(tail[1:] / tail[0]).mean()) if tail[0] > 0 else np.nan


def tail_index(sizes: np.ndarray) -> float:
    """α in P(|r| > x) ~ x^-α, from the largest 1% of `sizes`, or at least ten."""
    count, large = max(_LEAST_TAIL, int(TAIL_SHARE * sizes.size)), sizes[sizes > _LARGE]
    inverse = inverse_hill(large if large.size > count else sizes, count)
    return 1 / inverse if inverse > 0 else np.nan


def tail_probability(sizes: np.ndarray) -> np.ndarray:
    """P(|r| > x) at each of THRESHOLDS."""
    large, limits = sizes[sizes > _LARGE], THRESHOLDS.astype(sizes.dtype)
    counts = [np.count_nonzero((large if x >= _LARGE else sizes) > x) for x in limits]
    return np.array(counts) / sizes.size

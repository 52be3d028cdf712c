"""How heavy the tails of the returns are."""

import numpy as np

from multiherd.analysis._normalize import Normalized

TAIL_SHARE = 0.01
THRESHOLDS = np.round(2.0 ** (np.arange(-8, 21) / 4), 4)  # 0.25 to 32 standard deviations
_LEAST_TAIL = 10


def kurtosis(r: Normalized) -> np.ndarray:
    """<r⁴> of each stock: 3 for a normal law."""
    squares = np.square(r.values)
    return np.einsum("ij,ij->i", squares, squares) / r.days


def sorted_sizes(r: Normalized) -> np.ndarray:
    """Every observed |r| of every stock, from the smallest up."""
    observed = r.values.ravel() if r.observed is None else r.values[r.observed > 0]
    sizes = np.abs(observed, dtype=np.float32)
    sizes.sort()
    return sizes


def tail_index(sizes: np.ndarray) -> float:
    """Hill's estimate of α in P(|r| > x) ~ x^-α, from the largest 1% of sorted `sizes`."""
    count = max(_LEAST_TAIL, int(TAIL_SHARE * sizes.size))
    if count >= sizes.size or not 0 < sizes[-count - 1] < sizes[-1]:
        return np.nan
    return float(1 / np.log(sizes[-count:].astype(float) / sizes[-count - 1]).mean())


def tail_probability(sizes: np.ndarray) -> np.ndarray:
    """P(|r| > x) at each of THRESHOLDS, from sorted `sizes`."""
    return 1 - np.searchsorted(sizes, THRESHOLDS.astype(sizes.dtype), side="right") / sizes.size

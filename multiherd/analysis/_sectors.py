"""How sectors show in the correlation matrix and its modes."""

import numpy as np


def membership(codes: np.ndarray) -> np.ndarray:
    """(stock, sector) ones and zeros."""
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(float)


def n_leading_modes(codes: np.ndarray) -> int:
    """Enough modes for the market and every sector, and at least ten where there are ten."""
    return min(codes.size, max(10, int(codes.max()) + 2))


def sector_loadings(vectors: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(leading mode, sector): the share of a mode's squared components in each sector."""
    return np.square(vectors[:, : n_leading_modes(codes)]).T @ membership(codes)


def dominant_sectors(loadings: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each mode, the sector whose loading most exceeds its share of the stocks."""
    return np.argmax(loadings - np.bincount(codes) / codes.size, axis=-1)


def sector_correlations(matrix: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean correlation of two stocks within each sector, and across different sectors.

    A mean is NaN where there is no such pair.
    """
    member = membership(codes)
    sizes = member.sum(axis=0)
    sums = member.T @ matrix @ member
    pairs_within, pairs_across = sizes * (sizes - 1), codes.size**2 - sizes @ sizes
    within = (np.diag(sums) - sizes) / np.where(pairs_within > 0, pairs_within, np.nan)
    return within, (sums.sum() - np.trace(sums)) / pairs_across if pairs_across else np.nan

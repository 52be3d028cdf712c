"""The modes of a correlation matrix, and how the sectors show in the matrix and its modes."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh

ZERO_EIGENVALUE = 1e-9
_DENSE_SOLVER_STOCKS = 200  # past so many, Lanczos's method finds a few modes sooner


def modes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues from the largest down, and eigenvectors as columns that sum to 0 or more."""
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors[:, ::-1]
    return np.maximum(values[::-1], 0), vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)


def leading_modes(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest eigenvalues, from the largest down, and their vectors as columns."""
    if (n := len(matrix)) <= _DENSE_SOLVER_STOCKS:
        values, vectors = eigh(matrix, subset_by_index=(max(n - count, 0), n - 1), driver="evx")
    else:
        start = np.linspace(1, 2, len(matrix), dtype=matrix.dtype)  # not itself a likely mode
        values, vectors = eigsh(matrix, count, which="LA", v0=start, tol=1e-4)
    order = np.argsort(-values)[:count]
    return values[order], vectors[:, order]


def leading_eigenvalues(matrix: np.ndarray, count: int) -> np.ndarray:
    """The same without the vectors, and with NaN where there are too few stocks."""
    # NumPy finds them all, but lets other threads run meanwhile, which pays for more than one.
    by_numpy = count > 1 and len(matrix) <= _DENSE_SOLVER_STOCKS
    values = np.linalg.eigvalsh(matrix)[::-1] if by_numpy else leading_modes(matrix, count)[0]
    return np.append(values, np.full(count, np.nan))[:count]


def inverse_participation_ratio(vectors: np.ndarray) -> np.ndarray:
    """Σ_i u_i⁴ of each mode: one over the number of stocks that take part in it."""
    return np.einsum("ij,ij,ij,ij->j", vectors, vectors, vectors, vectors)


# How sectors show in the correlation matrix and its modes.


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

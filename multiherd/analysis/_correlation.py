"""The one place where the correlation matrix C is made."""

import numpy as np
from scipy import sparse

from multiherd.analysis._normalize import Normalized

LEAST_OVERLAP = 3  # two common days always give a correlation of ±1


def correlation(r: Normalized) -> np.ndarray:
    """Equation 14, C_ij = <r_i r_j>.

    With gaps, each pair uses the days that both stocks have. Such a matrix can have negative
    eigenvalues; they are then raised to zero and the unit diagonal is restored.
    """
    matrix = Overlaps(None if r.observed is None else r.observed.T).correlation(r.values.T)
    return matrix if r.observed is None else semidefinite(matrix)


class Overlaps:
    """The days that each pair of stocks shares, for any returns that have these gaps.

    Attributes:
        days: (stock, stock), the number of shared days, if there are gaps.
    """

    def __init__(self, observed: np.ndarray | None, counts: np.ndarray | None = None) -> None:
        """Take (day, stock) ones and zeros, and for a resample how often each day was drawn."""
        self._counts, self._has_gaps = counts, observed is not None
        if observed is None:
            return
        # Real gaps come in long stretches, so each stretch is summed before the product.
        starts = np.flatnonzero(np.append(True, (observed[1:] != observed[:-1]).any(axis=1)))
        weights = np.ones(len(observed)) if counts is None else counts
        layout = np.arange(len(observed)), np.append(starts, len(observed))
        self._stretches = sparse.csr_array((weights.astype(observed.dtype), *layout))
        self._observed = observed[starts]
        self.days = self._sums(observed)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Each stock's sum of values over the days of each other stock."""
        return (self._stretches @ values).T @ self._observed

    def correlation(self, r: np.ndarray) -> np.ndarray:
        """Pearson's correlations of (day, stock) values, roughly standardised and zero in a gap."""
        weights = np.ones(len(r), r.dtype) if self._counts is None else self._counts.astype(r.dtype)
        weighted = r if self._counts is None else r * np.sqrt(weights)[:, None]
        matrix = weighted.T @ weighted
        if not self._has_gaps:
            sums = weights @ r / np.sqrt(weights.sum())
            matrix -= np.outer(sums, sums)
            scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), 1e-9))
            matrix *= np.outer(scale, scale)
        else:
            days, sums = np.maximum(self.days, 1), self._sums(r)
            squares = self._sums(r * r) - sums**2 / days
            known = (days >= LEAST_OVERLAP) & (np.minimum(squares, squares.T) > 1e-9)
            matrix -= sums * sums.T / days
            matrix /= np.sqrt(np.where(known, squares * squares.T, np.inf))
        np.fill_diagonal(matrix, 1)
        return np.clip(matrix, -1, 1, out=matrix)


def semidefinite(matrix: np.ndarray) -> np.ndarray:
    """The matrix itself if no eigenvalue is negative, and otherwise its repair."""
    try:
        np.linalg.cholesky(matrix)  # a tenth of the cost of the eigenvalues
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        return unit_diagonal((vectors * np.maximum(values, 0)) @ vectors.T)
    return matrix


def unit_diagonal(matrix: np.ndarray) -> np.ndarray:
    """The correlations of a covariance matrix."""
    scale = np.sqrt(np.diag(matrix))
    scaled = (matrix + matrix.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(scaled, 1)
    return scaled

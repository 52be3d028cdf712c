"""C as BBᵀ with a narrow B, which gives the modes of a window with more stocks than days quickly.

Without gaps, B is the returns themselves. With gaps, it is made from the positive modes of the
pairs' correlations, with its rows scaled to length 1. That is the repair which `correlation`
makes, so both give the same C, though this works in single precision.

Where only k stocks have gaps in T days, as with listings and delistings, the pairs' correlations
have a rank of at most T + 2k. Then no (stock, stock) matrix is formed at all.
"""

import math

import numpy as np
from scipy import linalg
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, eigsh

from multiherd.analysis.correlation import (
    LEAST_OVERLAP,
    DensePairs,
    Overlaps,
    correlation_of,
    fit_factors_from,
    from_factors,
    has_every_day,
    overlaps_of,
    sampling_variances,
)
from multiherd.analysis.normalization import Normalized

_ROUNDING = 4 * np.finfo(np.float32).eps  # of an eigenvalue, as a share of the largest
_CONSTANT = 1e-10  # a stock with less of its variance on some days does not vary on them
_QR_BLOCK = 128  # columns
_LANCZOS_VECTORS = 8  # fewer than the usual 20, since a strong factor is found in a few steps


def correlation_root(r: Normalized) -> np.ndarray:
    """A (stock, column) array B with C = BBᵀ, for stocks that each have half of the days."""
    n_stocks, n_days = r.values.shape
    if r.observed is None:
        return r.values / np.sqrt(n_days)
    whole = has_every_day(r)
    if n_days + 2 * np.count_nonzero(~whole) < n_stocks and r.days.min() >= LEAST_OVERLAP:
        root = _root_with_few_gaps(r, whole)
    else:
        values = r.values.T.astype(np.float32)
        root = _positive_root(correlation_of(values, overlaps_of(r, np.float32)))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root


def _positive_root(matrix: np.ndarray) -> np.ndarray:
    """The root of what is left of a matrix without its negative modes. Reads the lower triangle."""
    values, vectors = linalg.eigh(matrix, driver="evd", check_finite=False)
    positive = values > _ROUNDING * values[-1]
    return vectors[:, positive] * np.sqrt(values[positive])


def _root_with_few_gaps(r: Normalized, whole: np.ndarray) -> np.ndarray:
    """The pairs' correlations are the blocks [[ZZᵀ, X], [Xᵀ, G]], with the whole stocks first.

    With [Z X] = QR, Q turns the whole stocks into a few combinations, which hold every mode.
    """
    assert r.observed is not None
    values = r.values.astype(np.float32)
    Z = values[whole] / math.sqrt(r.days.max())
    X = _with_gapped(Z, values[~whole], r.observed[~whole].astype(np.float32))
    G = _among_gapped(r, whole, Z, X)
    # LAPACK's recursive QR, which never forms Q, is quicker than `linalg.qr`.
    columns = np.hstack([Z, X])
    reflectors, blocks, _ = lapack.sgeqrt(min(_QR_BLOCK, columns.shape[1]), columns)
    R = np.triu(reflectors[: columns.shape[1]])
    small_Z, small_X = np.hsplit(R, [Z.shape[1]])
    small_root = _positive_root(np.block([[small_Z @ small_Z.T, small_X], [small_X.T, G]]))
    root = np.empty((len(whole), small_root.shape[1]), np.float32)
    padded = np.zeros((len(Z), small_root.shape[1]), np.float32, order="F")
    padded[: len(R)], root[~whole] = np.vsplit(small_root, [len(R)])
    root[whole] = lapack.sgemqrt(reflectors, blocks, padded, overwrite_c=True)[0]
    return root


def _with_gapped(Z: np.ndarray, gapped: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """X, over each gapped stock's days, on which it already has a mean of 0 and an SD of 1."""
    days = observed.sum(axis=1)
    squares = np.square(Z) @ observed.T - np.square(Z @ observed.T) / days
    return Z @ gapped.T / np.sqrt(np.where(squares > _CONSTANT, squares * days, np.inf))


def _among_gapped(r: Normalized, whole: np.ndarray, Z: np.ndarray, X: np.ndarray) -> np.ndarray:
    """G, as `correlation_of` gives it. The factors are still those of all the stocks."""
    assert r.observed is not None
    # One whole stock comes along, so that a pair's days are judged against all the days.
    stocks = np.append(np.flatnonzero(~whole), np.argmax(whole))
    values, overlaps = r.values[stocks].T, Overlaps(r.observed[stocks].T)
    matrix = overlaps.pearson(values)
    if overlaps.barely_known_pairs:
        pairs = _PairsInBlocks(r, whole, Z, X, DensePairs(matrix, overlaps))
        model = fit_factors_from(pairs, r.values.T.astype(np.float32), overlaps_of(r, np.float32))
        estimate = from_factors(model.of_stocks(stocks), values, overlaps)
        matrix = np.where(overlaps.is_estimated, estimate, matrix)
    return matrix[:-1, :-1].astype(np.float32)


class _PairsInBlocks:
    """`KnownPairs` from the three blocks. A pair with a whole stock is always fully trusted.

    `gapped` holds G, and has one more stock at its end, which takes no part.
    """

    def __init__(
        self, r: Normalized, whole: np.ndarray, Z: np.ndarray, X: np.ndarray, gapped: DensePairs
    ) -> None:
        self.spread, self.n_stocks = float(sampling_variances(r).mean()), len(whole)
        self._whole, self._others = np.flatnonzero(whole), np.flatnonzero(~whole)
        self._Z, self._X, self._gapped = Z, X.copy(), gapped
        self._removed = np.empty((len(Z), 0), np.float32)  # the whole stocks' loadings so far
        self._diagonal = np.ones(len(Z), np.float32)  # of ZZᵀ, less that of those loadings

    def leading_mode(self) -> tuple[np.ndarray, np.ndarray]:
        left = LinearOperator((self.n_stocks, self.n_stocks), self.left_times, dtype=np.float32)
        start = np.linspace(1, 2, self.n_stocks, dtype=np.float32)
        return eigsh(left, 1, which="LA", v0=start, ncv=_LANCZOS_VECTORS, tol=1e-4)

    def left_times(self, vector: np.ndarray) -> np.ndarray:
        whole, others = vector[self._whole], vector[self._others]
        within = self._Z @ (whole @ self._Z) - self._removed @ (whole @ self._removed)
        return self._joined(
            within - self._diagonal * whole + self._X @ others,
            whole @ self._X + self._gapped.left_times(np.append(others, 0))[:-1],
        )

    def trust_times(self, vector: np.ndarray) -> np.ndarray:
        whole, others = vector[self._whole], vector[self._others]
        within = self._gapped.trust_times(np.append(others, 0))[:-1]
        return self._joined(vector.sum() - whole, whole.sum() + within)

    def remove(self, loadings: np.ndarray) -> None:
        whole, others = loadings[self._whole], loadings[self._others]
        self._removed = np.column_stack([self._removed, whole])
        self._diagonal -= np.square(whole)
        self._X -= np.outer(whole, others)
        self._gapped.remove(np.append(others, 0))

    def _joined(self, whole: np.ndarray, others: np.ndarray) -> np.ndarray:
        vector = np.empty(self.n_stocks, np.float32)
        vector[self._whole], vector[self._others] = whole, others
        return vector

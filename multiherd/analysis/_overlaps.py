"""The days that each pair of stocks shares, and Pearson's correlations over them."""

import numpy as np
from scipy import sparse

from multiherd.analysis._lazy import lazy
from multiherd.analysis._normalize import Normalized

_LEAST_OVERLAP = 3  # two common days always give a correlation of ±1
_ENOUGH_DAYS, _ENOUGH_SHARE = 250, 0.25  # a pair with fewer than both is barely known


class Overlaps:
    """What follows from a pattern of gaps, for any returns that have it.

    Attributes:
        has_gaps: Without gaps, only `pearson` and the counts of pairs may be used.
        observed: (day, stock) ones and zeros.
        weights: How often each day counts, which in a resample need not be once.
        stretches: (stretch, day) weights, which sum over each run of days with the same stocks.
        present: (stretch, stock) ones and zeros.
        days: (stock, stock), the number of shared days.
        enough_days: A pair that shares fewer is barely known.
    """

    def __init__(self, observed: np.ndarray | None, counts: np.ndarray | None = None) -> None:
        self._counts, self.has_gaps = counts, observed is not None
        if observed is None:
            return
        self.observed, self.weights = observed, self._weights(observed)
        # Real gaps come in long stretches, so each stretch is summed before any product.
        starts = np.flatnonzero(np.append(True, (observed[1:] != observed[:-1]).any(axis=1)))
        layout = np.arange(len(observed)), np.append(starts, len(observed))
        self.stretches, self.present = sparse.csr_array((self.weights, *layout)), observed[starts]
        self.days = self._sums(observed)
        self._all_days = self.weights @ observed.any(axis=1)
        self.enough_days = min(_ENOUGH_DAYS, int(_ENOUGH_SHARE * self._all_days))

    def _weights(self, like: np.ndarray) -> np.ndarray:
        return (np.ones(len(like)) if self._counts is None else self._counts).astype(like.dtype)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Each stock's sum of values over the days of each other stock."""
        return (self.stretches @ values).T @ self.present

    def mean_by_stock(self, values: np.ndarray) -> np.ndarray:
        return self.weights @ values / np.maximum(self.days.diagonal(), 1)

    @lazy
    def barely_known_pairs(self) -> int:
        return _pairs(self.days < self.enough_days) if self.has_gaps else 0

    @lazy
    def is_estimated(self) -> np.ndarray:
        return (self.days < self._all_days / 2) & ~np.eye(len(self.days), dtype=bool)

    @property
    def estimated_pairs(self) -> int:
        return _pairs(self.is_estimated) if self.barely_known_pairs else 0

    @lazy
    def trust(self) -> np.ndarray:
        """How far each pair's own days are believed: not at all without any, fully with enough."""
        return np.minimum(self.days / max(self.enough_days, 1), 1) * (self.days >= _LEAST_OVERLAP)

    @lazy
    def variances(self) -> np.ndarray:
        """The sampling variance of each correlation of unrelated stocks, zero on the diagonal."""
        variances = np.square(self.trust) / np.maximum(self.days, 1)
        np.fill_diagonal(variances, 0)
        return variances

    def pearson(self, r: np.ndarray) -> np.ndarray:
        """The correlations of (day, stock) values that are roughly standardised, and 0 in a gap."""
        weights = self._weights(r)
        weighted = r if self._counts is None else r * np.sqrt(weights)[:, None]
        matrix = weighted.T @ weighted
        if not self.has_gaps:
            sums = weights @ r / np.sqrt(weights.sum())
            matrix -= np.outer(sums, sums)
            scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), 1e-9))
            matrix *= np.outer(scale, scale)  # in one step, so that it stays exactly symmetric
        else:
            days, sums = np.maximum(self.days, 1), self._sums(r)
            squares = self._sums(r * r) - sums**2 / days
            known = (days >= _LEAST_OVERLAP) & (np.minimum(squares, squares.T) > 1e-9)
            matrix -= sums * sums.T / days
            matrix /= np.sqrt(np.where(known, squares * squares.T, np.inf))
        np.fill_diagonal(matrix, 1)
        return np.clip(matrix, -1, 1, out=matrix)


def overlaps_of(r: Normalized, dtype: type = float) -> Overlaps:
    return Overlaps(None if r.observed is None else r.observed.T.astype(dtype, copy=False))


def _pairs(chosen: np.ndarray) -> int:
    return int(np.count_nonzero(chosen) - np.count_nonzero(chosen.diagonal())) // 2

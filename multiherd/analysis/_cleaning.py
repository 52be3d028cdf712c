"""Telling signal from noise in a correlation matrix."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._checks import one_of
from multiherd.analysis._matrix import correlations_of
from multiherd.analysis._spectrum import modes, unit_diagonal
from multiherd.panel import Returns

ZERO_EIGENVALUE = 1e-9


class Parts(NamedTuple):
    """Three matrices that sum to the correlation matrix."""

    market: pd.DataFrame
    sector: pd.DataFrame
    noise: pd.DataFrame


def decompose(data: Returns) -> Parts:
    """Split C = Σ λ u uᵀ into mode 0, the other modes above Marchenko–Pastur's edge, and the rest.

    `data` is a panel, a table of returns, or the statistics of one.
    """
    found = correlations_of(data)
    values, vectors = modes(found.matrix)
    market = np.arange(values.size) == 0
    sector = ~market & (values > found.noise.upper)
    kept = market, sector, ~market & ~sector
    return Parts(*(found.labelled((vectors * (values * part)) @ vectors.T) for part in kept))


def clean(data: Returns, *, method: str = "rie") -> pd.DataFrame:
    """A better estimate of the true correlation matrix: the same modes with new eigenvalues.

    Args:
        data: A panel, a table of returns, or the statistics of one.
        method: "clip" sets the eigenvalues below Marchenko–Pastur's edge to their mean. "rie" is
            rotationally invariant shrinkage, which corrects each one.

    Returns:
        A positive definite matrix with a unit diagonal.
    """
    one_of("method", method, ("rie", "clip"))
    found = correlations_of(data)
    values, vectors = modes(found.matrix)
    if method == "rie":
        values = shrunk(values, found.n_days - 1)  # the means use up a day
    elif (noise := values <= found.noise.upper).any():
        values[noise] = values[noise].mean()
    values = np.maximum(values, ZERO_EIGENVALUE)
    return found.labelled(unit_diagonal((vectors * values) @ vectors.T))


def shrunk(values: np.ndarray, n_days: int) -> np.ndarray:
    """Ledoit and Péché's ξ = λ / |1 - q + q s(λ)|², for eigenvalues from the largest down.

    s is a Stieltjes transform of the inverse eigenvalues, taken slightly off the real axis, as in
    Ledoit and Wolf's quadratic-inverse shrinkage.
    """
    n, rank = values.size, min(n_days, int(np.count_nonzero(values > ZERO_EIGENVALUE)))
    q = n / (n_days if rank == n else rank)
    inverse = 1 / values[:rank]
    offset = (min(q, 1 / q) ** 2 / n) ** 0.35
    # With about as many days as stocks, the smallest eigenvalues lie too far apart to smooth
    # over, and would stay near zero. They take the correction of the first that do not.
    resolved = np.median(values[:rank]) * (np.pi**2 * rank**-1.3 - (1 - np.sqrt(q)) ** 2)
    points = np.maximum(values[:rank], min(resolved, values[rank // 2]))
    s = np.array([np.mean(inverse / (inverse * (1 - 1j * offset) - 1 / x)) for x in points])
    better = points / np.abs(1 - q + q * s if rank == n else s) ** 2
    if rank < n:
        unseen = better[-1] if resolved > 0 else 1 / ((q - 1) * inverse.mean())
        better = np.concatenate([better, np.full(n - rank, unseen)])
    return better * values.sum() / better.sum()

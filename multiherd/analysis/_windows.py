"""What `rolling` measures in one window of days."""

from typing import NamedTuple

import numpy as np

from multiherd.analysis._comovement import degree, degree_of, market_and_sectors, trends
from multiherd.analysis._correlation import correlation
from multiherd.analysis._marchenko_pastur import MarchenkoPastur
from multiherd.analysis._noise import effective_days
from multiherd.analysis._normalize import Normalized, normalize
from multiherd.analysis._spectrum import ZERO_EIGENVALUE, leading_modes, modes
from multiherd.panel import varies

_ABSORBING_SHARE = 0.2  # of the modes, after Kritzman and others
_ALL_VECTORS_STOCKS = 200  # past so many, the values and a few vectors are found sooner apart


class Window(NamedTuple):
    """The values of one window. They are NaN where it has too few stocks."""

    eigenvalues: np.ndarray  # (mode,)
    vectors: np.ndarray  # (stock, leading mode), NaN for a stock that does not count
    H_M: float
    H: np.ndarray  # (sector,)
    sector_loadings: np.ndarray  # (leading mode, sector)
    absorption_ratio: float
    noise_edge: float
    n_stocks: int


def measure_window(returns: np.ndarray, codes: np.ndarray, n_modes: int) -> Window:
    """Measure the (day, stock) returns of the stocks that vary and have half of the days."""
    present = varies(returns) & (np.isnan(returns).mean(axis=0) <= 0.5)
    n_stocks, n_sectors = int(present.sum()), codes.max() + 1
    eigenvalues, vectors = np.full(len(codes), np.nan), np.full((len(codes), n_modes), np.nan)
    if not n_stocks:
        H, loadings = np.full(n_sectors, np.nan), np.full((n_modes, n_sectors), np.nan)
        return Window(eigenvalues, vectors, np.nan, H, loadings, np.nan, np.nan, 0)
    r = normalize(returns if present.all() else returns[:, present])
    eigenvalues[:n_stocks], leading = _spectrum(r, n_modes)
    vectors[present, : leading.shape[1]] = leading
    sectors = market_and_sectors(codes[present], n_sectors)[1:]
    absorbing = max(1, round(_ABSORBING_SHARE * min(n_stocks, len(returns))))
    return Window(
        eigenvalues,
        vectors,
        H_M=degree(r.values, r.observed),
        H=degree_of(trends(r.values, r.observed, sectors).totals()),
        sector_loadings=(sectors @ np.square(vectors[present])).T,
        absorption_ratio=eigenvalues[:absorbing].sum() / n_stocks,
        noise_edge=MarchenkoPastur(n_stocks / effective_days(r)).upper,
        n_stocks=n_stocks,
    )


def _spectrum(r: Normalized, n_modes: int) -> tuple[np.ndarray, np.ndarray]:
    """Every eigenvalue of C, and the vectors of the first `n_modes` that are not zero."""
    n_stocks, n_days = r.values.shape
    if n_stocks > n_days and r.observed is None:
        # C = RRᵀ/T has the eigenvalues of the smaller RᵀR/T, and R maps the vectors across.
        values, by_day = _values_and_vectors(r.values.T @ r.values / n_days, n_modes)
        vectors = r.values @ by_day
        return np.pad(values, (0, n_stocks - n_days)), vectors / np.linalg.norm(vectors, axis=0)
    return _values_and_vectors(correlation(r), n_modes)


def _values_and_vectors(matrix: np.ndarray, n_modes: int) -> tuple[np.ndarray, np.ndarray]:
    if len(matrix) <= max(_ALL_VECTORS_STOCKS, 10 * n_modes):
        values, vectors = modes(matrix)
    else:
        values, vectors = (
            np.linalg.eigvalsh(matrix)[::-1].clip(0),
            leading_modes(matrix, n_modes)[1],
        )
    return values, vectors[:, : np.count_nonzero(values[:n_modes] > ZERO_EIGENVALUE)]


def overlap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each k, the mean squared cosine between two windows' spaces of the modes 0 to k.

    Spaces are compared, as two close modes swap by chance. Only the stocks of both count.
    """
    shared = ~np.isnan(one[:, 0] + other[:, 0])
    one, other = one[shared], other[shared]
    count = min(len(one), int(np.count_nonzero(~np.isnan(one + other).any(axis=0))))
    overlaps = np.full(one.shape[1], np.nan)
    if count:
        cosines = np.linalg.qr(one[:, :count])[0].T @ np.linalg.qr(other[:, :count])[0]
        sums = np.square(cosines).cumsum(axis=0).cumsum(axis=1).diagonal()
        overlaps[:count] = sums / np.arange(1, count + 1)
    return overlaps

"""Telling signal from noise in a correlation matrix."""

from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from multiherd._checks import one_of
from multiherd.analysis.correlation import unit_diagonal
from multiherd.analysis.matrix import correlations_of
from multiherd.analysis.spectrum import ZERO_EIGENVALUE, modes
from multiherd.panel import Returns

Cleaning = Literal["rie", "clip"]

_CLIP_TRUST = 1.2  # the estimates are rough, and noise that is all alike should be clipped fully
_CELLS_AT_ONCE = 50_000
_WIDEST_HARD_EDGE = 0.2  # in √q: further from 1, the smallest eigenvalues are well measured


class Parts(NamedTuple):
    """Three tables, stock by stock, that sum to the correlation matrix. `decompose` gives them.

    Attributes:
        market: The part of mode 0.
        sector: The part of the other modes above the edge of the noise.
        noise: The rest.
    """

    market: pd.DataFrame
    sector: pd.DataFrame
    noise: pd.DataFrame


def decompose(data: Returns, *, n_days: int | None = None) -> Parts:
    """Split C = Σ λ u uᵀ into mode 0, the other modes above the edge of the noise, and the rest.

    The market mode hides the sectors in a correlation matrix, and the middle part shows them. The
    edge is the `noise_edge` of `analyze`.

    Args:
        data: Returns as a panel or a table, the statistics of one panel, or a correlation matrix.
        n_days: For a correlation matrix, the number of days behind it.

    Returns:
        The `Parts` `market`, `sector` and `noise`, as tables that sum to C.

    References:
        MacMahon and Garlaschelli (2015), "Community detection for correlation matrices".

    Example:
        In the sector part, a utility moves with another utility, and against a stock of sector 1.

        >>> import multiherd as mh
        >>> parts = mh.analysis.decompose(mh.simulate("nyse", seed=1))
        >>> parts.sector.loc["S5.01", ["S5.02", "S1.01"]].round(2).tolist()
        [0.17, -0.11]
    """
    found = correlations_of(data, n_days)
    values, vectors = found.modes
    market = np.arange(values.size) == 0
    sector = ~market & (values > found.edge(values))
    kept = market, sector, ~market & ~sector
    parts = Parts(*(found.labelled((vectors * (values * part)) @ vectors.T) for part in kept))
    for name, table in parts._asdict().items():
        table.attrs["long_name"] = f"{name.capitalize()} part of C"
    return parts


def clean(data: Returns, *, method: Cleaning = "rie", n_days: int | None = None) -> pd.DataFrame:
    """A better estimate of the true correlation matrix: the same modes with new eigenvalues.

    Chance spreads a sample's eigenvalues apart, the more so the fewer days there are for each
    stock. Clean a matrix before inverting it, as for a portfolio of least variance.

    Args:
        data: Returns as a panel or a table, the statistics of one panel, or a correlation matrix.
        method: "rie" is rotationally invariant shrinkage, which corrects each eigenvalue. "clip"
            sets those below the edge of the noise to their mean. Either change is cut short if
            it is larger than the sampling error can explain.
        n_days: For a correlation matrix, the number of days behind it.

    Returns:
        A table, stock by stock, that is positive definite and has a unit diagonal. Columns that are
        exactly dependent stay so, to nine digits.

    References:
        Ledoit and Péché (2011), "Eigenvectors of some large sample covariance matrix ensembles",
        and Ledoit and Wolf (2022), "Quadratic shrinkage for large covariance matrices", for "rie".

        Laloux, Cizeau, Bouchaud and Potters (1999), "Noise dressing of financial correlation
        matrices", for the noise that "clip" removes.

    Example:
        Of 50 stocks whose true correlations are all 0.3, we see 100 days.

        >>> import multiherd as mh
        >>> import numpy as np
        >>> truth = 0.3 + 0.7 * np.eye(50)
        >>> noise = np.random.default_rng(1).standard_normal((100, 50))
        >>> returns = noise @ np.linalg.cholesky(truth).T
        >>> for estimate in np.corrcoef(returns.T), mh.analysis.clean(returns).to_numpy():
        ...     print(f"RMS error {np.sqrt(np.mean((estimate - truth) ** 2)):.2f}")
        RMS error 0.08
        RMS error 0.04
    """
    one_of("method", method, get_args(Cleaning))
    found = correlations_of(data, n_days)
    # Copies of a stock would pass for a mode, and for stocks that the days do not cover.
    first_copy = (abs(found.matrix) > 1 - ZERO_EIGENVALUE).argmax(axis=0)
    distinct, places = np.unique(first_copy, return_inverse=True)
    signs = np.sign(found.matrix[first_copy, np.arange(len(places))])
    sample = found.matrix[np.ix_(distinct, distinct)]
    values, vectors = modes(sample)
    days = found.n_days - 1  # the means use up a day
    better = _sparing_mode_0(values, shrunk(values, days, exact_zeros=not found.has_gaps))
    if method == "clip":
        better = clipped(values, found.edge(values), better)
    change = unit_diagonal((vectors * better) @ vectors.T) - sample
    cleaned = sample + _warranted_share(sample, change, days) * change
    matrix = cleaned[np.ix_(places, places)] * signs * signs[:, None]
    return found.labelled(unit_diagonal(matrix + ZERO_EIGENVALUE * np.eye(len(matrix))))


def _sparing_mode_0(values: np.ndarray, better: np.ndarray) -> np.ndarray:
    """Shrinkage is derived for covariances. A mode that holds most of the variance also sets each
    stock's scale, so its error cancels in a correlation, wholly if it holds all."""
    spared = 2 * values[0] / values.sum() - 1
    if spared <= 0 or better[1:].sum() <= 0:
        return better
    first = better[0] + spared * (values[0] - better[0])
    return np.append(first, better[1:] * max(values.sum() - first, 0) / better[1:].sum())


def _warranted_share(sample: np.ndarray, change: np.ndarray, n_days: float) -> float:
    """How much of a change to make. One larger than the sampling error removes more than noise.

    And by Stein's result, shrinking gains nothing unless there are three correlations or more.
    """
    pairs = len(sample) * (len(sample) - 1) / 2
    error, size = np.square(1 - np.square(sample)).sum() / n_days, np.square(change).sum()
    return min(1, error / size) * (1 - 2 / pairs) if pairs > 2 and size > 0 else 0


def clipped(values: np.ndarray, edge: float, estimates: np.ndarray) -> np.ndarray:
    """Move the eigenvalues below the edge to their mean, or less far if `estimates` of the true
    ones show that they are not all alike."""
    noise = values <= edge
    step = noise * (values @ noise / max(noise.sum(), 1) - values)
    if step @ step < ZERO_EIGENVALUE**2:
        return values
    return values + step * np.clip(_CLIP_TRUST * (estimates - values) @ step / (step @ step), 0, 1)


def shrunk(values: np.ndarray, n_days: float, *, exact_zeros: bool = True) -> np.ndarray:
    """Ledoit and Péché's ξ = λ / |1 - q + q s(λ)|², for eigenvalues from the largest down.

    s is a Stieltjes transform of the inverse eigenvalues, taken slightly off the real axis, as in
    Ledoit and Wolf's quadratic-inverse shrinkage.
    """
    n, rank = values.size, min(int(n_days), int((values > ZERO_EIGENVALUE).sum()))
    too_few_days = n > n_days
    q = n / rank if too_few_days else rank / n_days
    inverse, offset = 1 / values[:rank], (min(q, 1 / q) ** 2 / n) ** 0.35
    floor = _least_resolved(values[:rank], q)
    points = np.maximum(values[:rank], floor)
    blocks = np.array_split(points, 1 + rank**2 // _CELLS_AT_ONCE)
    s = np.concatenate([_transform(inverse, offset, block) for block in blocks])
    better = points / np.abs(s if too_few_days else 1 - q + q * s) ** 2
    if too_few_days:
        unseen = better[-1] if floor > 0 else 1 / ((q - 1) * inverse.mean())
    else:  # with days to spare, a zero means that columns are dependent, or else comes from gaps
        unseen = 0 if exact_zeros else better[-1]
    better = np.concatenate([better, np.full(n - rank, unseen)])
    return better * values.sum() / better.sum()


def _transform(inverse: np.ndarray, offset: float, points: np.ndarray) -> np.ndarray:
    """The mean of v / (v (1 - i offset) - 1 / x) over the inverse eigenvalues v, at each x."""
    real, imaginary = inverse - 1 / points[:, None], offset * inverse
    weights = inverse / (real * real + imaginary * imaginary)
    return ((weights * real).sum(axis=1) + 1j * (weights * imaginary).sum(axis=1)) / len(inverse)


def _least_resolved(values: np.ndarray, q: float) -> float:
    """With about as many days as stocks, the smallest eigenvalues lie too far apart to smooth
    over, and would stay near zero. They take the correction of the first that do not."""
    spacing = np.pi * values.size**-0.65  # in √λ, over which the transform smooths there
    nearness = max(0, 1 - ((1 - np.sqrt(q)) / min(spacing, _WIDEST_HARD_EDGE)) ** 2)
    return min(np.median(values) * spacing**2 * nearness, values[values.size // 2])

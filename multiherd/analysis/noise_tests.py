"""Tests of whether a spectrum is noise: Tracy–Widom at its edge, and Wigner in its bulk."""

import functools
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from multiherd._checks import number
from multiherd._seeding import generator
from multiherd.analysis.matrix import correlations_of
from multiherd.analysis.noise import nulls_by_mode
from multiherd.analysis.spectrum import ZERO_EIGENVALUE
from multiherd.errors import DataWarning, InputError, warn
from multiherd.panel import Returns

_NULL_SEED, _NULL_SAMPLES = 0, 199
_LEAST_LEVELS = 30


@dataclass(frozen=True)
class ModeCount:
    """What `count_modes` finds.

    Attributes:
        count: The number of modes that are not noise, the market's included.
        p_values: The p-value of each mode tested, from mode 0 on. Testing stops at the first that
            is above the level.
    """

    count: int
    p_values: tuple[float, ...] = field(repr=False)


def count_modes(
    data: Returns, *, level: float = 0.05, rescale: bool = False, n_days: int | None = None
) -> ModeCount:
    """Test eigenvalues from the largest down against the Tracy–Widom law, until one is noise.

    This tells how many common factors the stocks have. A mode must stand out from normal noise,
    and from the noise of these very returns with random signs, which has their gaps, tails and
    clustering. With the defaults, these are the modes above the `noise_edge` of `analyze`.

    Args:
        data: Returns as a panel or a table, the statistics of one panel, or a correlation matrix.
        level: The most that the chance of finding a mode among unrelated stocks may be.
        rescale: By default normal noise is allowed all of a stock's variance, which is cautious.
            With `rescale` it has only what the earlier modes leave. That is sharper if all stocks
            are equally noisy. Real ones are not, and then most modes pass.
        n_days: For a correlation matrix, the number of days behind it.

    Returns:
        A `ModeCount`, with the `count` of modes and the `p_values` of those that were tested.

    Warns:
        DataWarning: If the input does not show its own noise, as a bare matrix does not.

    References:
        Johnstone (2001), "On the distribution of the largest eigenvalue in principal components
        analysis", for the centre and scale of normal noise.

    Example:
        Five sectors could give five modes, but here the weakest is lost in the noise.

        >>> import multiherd as mh
        >>> mh.analysis.count_modes(mh.simulate("nyse", seed=1))
        ModeCount(count=4)
    """
    level = number("level", level, 0, 0.5, above=True)
    found = correlations_of(data, n_days)
    values, all_days = found.modes[0], found.n_days
    if np.isnan(found.noise.sd):
        warn(
            DataWarning(
                "This input does not show its own noise, so the test assumes normal returns. Gaps "
                "or shared storms would add false modes. Give the returns themselves."
            )
        )
    p_values: list[float] = []
    for value, nulls in nulls_by_mode(values, all_days, found.noise, rescale):
        p_values.append(max(null.p_value(value) for null in nulls))
        if p_values[-1] > level:
            break
    return ModeCount(sum(p <= level for p in p_values), tuple(p_values))


@dataclass(frozen=True, eq=False)
class LevelSpacings:
    """Gaps between neighbouring eigenvalues of the bulk, scaled to a mean of 1.

    Attributes:
        spacings: The gaps.
        distance: Their Kolmogorov–Smirnov distance from the Wigner surmise, 1 - exp(-πs²/4).
        p_value: The share of simulated noise matrices of this shape that are as far from it.
    """

    spacings: np.ndarray = field(repr=False)
    distance: float
    p_value: float


def level_spacings(data: Returns, *, n_days: int | None = None) -> LevelSpacings:
    """Compare the bulk's level spacings with those of a real symmetric random matrix.

    The eigenvalues of noise repel each other, so that their gaps follow Wigner's surmise. A small
    p-value says that the middle 80% of the spectrum is not such noise. It needs 30 stocks or more.

    Args:
        data: Returns as a panel or a table, the statistics of one panel, or a correlation matrix.
        n_days: For a correlation matrix, the number of days behind it.

    Returns:
        `LevelSpacings`, with the `spacings`, their `distance` from the surmise, and its `p_value`.

    References:
        Plerou, Gopikrishnan, Rosenow, Amaral and Stanley (1999), "Universal and nonuniversal
        properties of cross correlations in financial time series".
    """
    found = correlations_of(data, n_days)
    values = np.linalg.eigvalsh(found.matrix)
    values = values[values > ZERO_EIGENVALUE]
    if values.size < _LEAST_LEVELS:
        raise InputError(f"Level spacings need at least {_LEAST_LEVELS} stocks and as many days.")
    spacings = _unfolded_spacings(values)
    distance = _distance_from_wigner(spacings)
    # Neighbouring gaps are not independent, so Kolmogorov's own p-value would be far too large.
    null = _null_distances(values.size, max(len(found.matrix), round(found.n_days) - 1))
    return LevelSpacings(
        spacings, distance, float((1 + (null >= distance).sum()) / (1 + null.size))
    )


def _unfolded_spacings(ascending: np.ndarray) -> np.ndarray:
    """Gaps in the central 80%, measured by a smooth curve through the eigenvalues' ranks."""
    bulk = np.log(ascending[ascending.size // 10 : -(ascending.size // 10)])
    if np.unique(bulk.round(9)).size < 8:
        return np.zeros(bulk.size - 1)
    smooth_rank = np.polynomial.Polynomial.fit(bulk, np.arange(bulk.size), 5)
    gaps = np.abs(np.diff(smooth_rank(bulk)))
    return gaps / gaps.mean()


def _distance_from_wigner(spacings: np.ndarray) -> float:
    surmise = -np.expm1(-np.pi / 4 * np.sort(spacings) ** 2)
    middles = (np.arange(spacings.size) + 0.5) / spacings.size
    return float(np.abs(surmise - middles).max() + 0.5 / spacings.size)


@functools.lru_cache(maxsize=16)
def _null_distances(n: int, days: int) -> np.ndarray:
    """The distances of Wishart matrices, each drawn in its bidiagonal form."""
    rng, distances = generator(_NULL_SEED), []
    for _ in range(_NULL_SAMPLES):
        main, side = rng.chisquare(days - np.arange(n)), rng.chisquare(np.arange(n - 1, 0, -1))
        values = eigvalsh_tridiagonal(main + np.append(0, side), np.sqrt(main[:-1] * side))
        distances.append(_distance_from_wigner(_unfolded_spacings(values)))
    return np.array(distances)

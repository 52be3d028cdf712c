"""How large an eigenvalue can be by chance, given a panel's own gaps, tails and clustering.

The noise edge follows from the Tracy–Widom law of the largest eigenvalue.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from multiherd._parallel import stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis.correlation import correlation_of, overlaps_of, sampling_variances
from multiherd.analysis.normalization import Normalized
from multiherd.analysis.spectrum import ZERO_EIGENVALUE, leading_eigenvalues, leading_modes
from multiherd.errors import InputError

DEFAULT_DRAWS = 19
FEW_DRAWS = 3
_CHEAP_DRAW = 2 * 10**9  # a panel gets all its draws up to this many stocks² times days
_LEAST_AUTOCORRELATION = 0.05
_CLEAR_MARKET_MODE = 2  # a market mode is clear if λ0 is so many times a draw's largest eigenvalue
_WINSORISED_AT = 3  # standard deviations
_SEED = 0  # fixed, so that the same returns always give the same statistics


class Noise(NamedTuple):
    """The largest eigenvalue of unrelated stocks. NaN where there were too few draws to tell."""

    mean: float = np.nan
    sd: float = np.nan  # of a new draw about that mean, widened as Student's t is at 5%


def default_draws(n_stocks: int, n_days: int) -> int:
    """A large panel's draws are slow, and differ by under 1%, so a few will do."""
    return DEFAULT_DRAWS if n_stocks**2 * n_days <= _CHEAP_DRAW else FEW_DRAWS


def noise_of(r: Normalized, matrix: np.ndarray, draws: int | None = None) -> Noise:
    """Give every return a random sign, `draws` times, and note the largest eigenvalue.

    That breaks the correlations, and keeps the size and place of every move: the gaps, the tails,
    each stock's clustering, and the storms that all stocks share. If `matrix` has a clear
    market mode, the noise is that of what the market leaves.
    """
    draws = default_draws(*r.values.shape) if draws is None else draws
    if not draws:
        return Noise()
    seen = None if r.observed is None else r.observed.astype(np.float32)
    values, rng = _about_winsorised_mean(r, seen), generator(_SEED)
    inflation = np.sqrt(_variance_inflation(r))  # for the autocorrelation that signs destroy
    overlaps = overlaps_of(r, np.float32)

    def drawn(values: np.ndarray, market: np.ndarray | None = None) -> Iterator[float]:
        signed = np.empty_like(values)
        while True:
            stop_if_abandoned()
            np.multiply(values, _random_signs(values.shape, rng), out=signed)
            if market is not None:
                signed += market
            noise = correlation_of(signed.T, overlaps, rough=True)
            if market is None:
                (largest,) = leading_eigenvalues(noise, 1)
            else:
                first, second = leading_eigenvalues(noise, 2)
                largest = second * (len(values) - 1) / max(len(values) - first, 1e-6)
            yield (1 + (np.sqrt(largest) - 1) * inflation) ** 2

    ((market,), loadings), samples = leading_modes(matrix, 1), drawn(values)
    if market > _CLEAR_MARKET_MODE * next(samples):
        # Estimating unknown pairs from the market has errors of its own, so such draws keep it.
        whole = values.copy() if overlaps.barely_known_pairs else None
        residuals = _without(loadings[:, 0].astype(np.float32), values, seen)
        samples = drawn(residuals, None if whole is None else whole - residuals)
    largest = np.fromiter(samples, float, draws)
    if draws < FEW_DRAWS:
        return Noise(largest.max())
    mean, margin = largest.mean(), largest.std(ddof=1) * np.sqrt(1 + 1 / draws)
    margin *= special.stdtrit(draws - 1, 0.95)
    return Noise(mean, margin / special.ndtri(0.95))


def _about_winsorised_mean(r: Normalized, seen: np.ndarray | None) -> np.ndarray:
    """One wild day drags a stock's mean, and signs flipped about that would add to its variance."""
    values = r.values.astype(np.float32)  # far finer than the noise
    sums = np.clip(values, -_WINSORISED_AT, _WINSORISED_AT).sum(axis=1)
    centres = (sums / r.days).astype(np.float32)[:, None]
    values -= centres if seen is None else centres * seen
    return values


def _without(loadings: np.ndarray, values: np.ndarray, seen: np.ndarray | None) -> np.ndarray:
    """Take from each day's returns, in place, their regression on a mode's loadings."""
    weight = 1 if seen is None else np.maximum(np.square(loadings) @ seen, 1e-9)
    factor = loadings @ values / weight
    for stock, loading in enumerate(loadings):
        values[stock] -= loading * factor * (1 if seen is None else seen[stock])
    return values


def effective_days(r: Normalized) -> float:
    """The length of a panel without gaps whose correlations would be as noisy."""
    n_stocks, n_days = r.values.shape
    if r.observed is None or n_stocks == 1:
        return float(n_days)
    by_stock = np.maximum(sampling_variances(r) / (n_stocks - 1), 1 / n_days)
    return float(by_stock.sum() / (by_stock @ by_stock))  # the noisiest stocks set the edge


def _variance_inflation(r: Normalized) -> float:
    """Bartlett's 1 + 2Σρ², over the first lags at which the stocks' mean ρ is of any account."""
    flat, total = r.values.ravel(), 1.0  # the few products across two stocks' ends are noise
    for lag in range(1, r.values.shape[1] // 4):
        autocorrelation = flat[lag:] @ flat[:-lag] / r.days.sum()
        if abs(autocorrelation) < _LEAST_AUTOCORRELATION:
            break
        total += 2 * autocorrelation**2
    return total


def _random_signs(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    count = math.prod(shape)
    bits = np.unpackbits(np.frombuffer(rng.bytes(-(-count // 8)), np.uint8), count=count)
    signs = bits.view(np.int8).reshape(shape)
    signs *= -2
    signs += 1
    return signs


# The Tracy–Widom law of the largest eigenvalue of noise, and the one edge that follows from it.

# Of the law F₁
_MEAN, _SD, _QUANTILE_95 = -1.2065335746, math.sqrt(1.6077810346), 0.9793160535


def tracy_widom_cdf(s: ArrayLike) -> np.ndarray:
    """The Tracy–Widom law F₁, of the largest eigenvalue of real noise once centred and scaled.

    F₁(s) = det(I - K), with K(x, y) = Ai(s + x + y) on (0, ∞). It is found by quadrature.

    Args:
        s: A number, or an array of them.

    Returns:
        The chance of a value no larger than each, in the shape of `s`.

    References:
        Bornemann (2010), "On the numerical evaluation of distributions in random matrix theory".
    """
    if np.asarray(s).dtype.kind not in "biuf":
        raise InputError(f"s must be a number or an array of numbers, not {type(s).__name__}.")
    return np.vectorize(_tracy_widom, otypes=[float])(s)


def _tracy_widom(s: float) -> float:
    if not -9 < s < 16:
        return np.nan if np.isnan(s) else float(s > 0)
    nodes, weights = _quadrature()
    x, root = (16 - s) / 2 * nodes, np.sqrt((16 - s) / 2 * weights)
    kernel = special.airy(s + x[:, None] + x)[0] * np.outer(root, root)
    return float(np.clip(np.linalg.det(np.eye(x.size) - kernel), 0, 1))


@functools.cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return (nodes + 1) / 2, weights / 2


class Null(NamedTuple):
    """The law of an eigenvalue that is only noise: Tracy–Widom's shape, with this mean and SD."""

    mean: float
    sd: float

    def p_value(self, eigenvalue: float) -> float:
        return 1 - _tracy_widom(_MEAN + _SD * (eigenvalue - self.mean) / self.sd)

    @property
    def edge(self) -> float:
        return self.mean + self.sd * (_QUANTILE_95 - _MEAN) / _SD


def nulls_by_mode(
    values: np.ndarray, n_days: float, noise: Noise, rescale: bool = False
) -> Iterator[tuple[float, list[Null]]]:
    """Each eigenvalue, from the largest down, with the laws from which it must stand out.

    One is normal noise. The other is the panel's own, in the variance that earlier modes leave.
    """
    for mode in range(min(values.size - 1, int(n_days) - 2)):
        if (left := values[mode:].mean()) < ZERO_EIGENVALUE:
            return
        nulls = [_normal_null(values.size - mode, n_days - 1 - mode, left if rescale else 1)]
        if np.isfinite(noise.mean):
            nulls.append(Null(left * noise.mean, left * np.fmax(noise.sd, ZERO_EIGENVALUE)))
        yield values[mode], nulls


def noise_edge(values: np.ndarray, n_days: float, noise: Noise) -> float:
    """The 5% critical value of the first mode that is noise. Exactly the real modes lie above."""
    ceiling, edge, count = np.inf, 0.0, 0
    for value, nulls in nulls_by_mode(values, n_days, noise):
        edge = max(null.edge for null in nulls)
        if value <= edge:
            break
        ceiling, count = np.nextafter(value, 0), count + 1
    return float(min(max(edge, values[count]), ceiling))


def _normal_null(n: int, days: float, variance: float) -> Null:
    """Johnstone's centre and scale, corrected for the unit diagonal.

    Fixing the diagonal lowers and steadies the largest eigenvalue, by terms that fade only as
    n^(-1/3). Without them, a 5% test on 50 stocks rejects under 1% of the time. The two
    coefficients were measured on normal noise, for 5 to 150 stocks.
    """
    a, b = math.sqrt(days - 0.5), math.sqrt(n - 0.5)
    scale = (a + b) * (1 / a + 1 / b) ** (1 / 3) / days
    mean, sd = (a + b) ** 2 / days + _MEAN * scale, _SD * scale
    steadied = max(1 - 3 * mean**2 / (n * days * sd**2), 0.3)
    lowered = mean - 0.9 * mean ** (2 / 3) * (mean - 1) / n
    return Null(variance * lowered, variance * sd * math.sqrt(steadied))

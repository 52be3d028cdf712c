"""The Tracy–Widom law of the largest eigenvalue of noise, and the one edge that follows from it."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import airy

from multiherd.analysis._noise import Noise
from multiherd.analysis._spectrum import ZERO_EIGENVALUE
from multiherd.errors import InputError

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
    kernel = airy(s + x[:, None] + x)[0] * np.outer(root, root)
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

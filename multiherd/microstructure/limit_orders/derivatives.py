"""The paper's estimator: average derivatives (equation 25) and minimum distance (26).

The chance that an order lies below a cut is G(θ - αz), and θ - αz is x₁ + αx₂ for two regressors
that the first stage gives. Whatever G is, that chance's mean slope along them is thus κ (1, α).
Each cut gives one such equation, and α is the value that suits them all best.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.ndimage import convolve1d

from multiherd.microstructure.limit_orders.choices import Choices
from multiherd.microstructure.limit_orders.first_stage import Expectations, KernelStage, Smoother

_PAPERS_LAGS = 10  # of Newey and West's covariance
_PAPERS_RATE = 1 / 9  # its κ₂: the bandwidth is T^-κ₂ SDs
_SPARSE = 0.05  # the share trimmed for a low density
_ANGLES = 360  # the grid on which α is first sought


class Linear(NamedTuple):
    """Asymptotically linear estimates: their error is, to first order, a sum over the orders."""

    values: np.ndarray
    influence: np.ndarray  # (order, estimate): the terms of that sum


def index_terms(choices: Choices, expected: Expectations, cut: int) -> np.ndarray:
    """The price, -z, the shading and the curse. θ - αz weights them by 1, α, 1 and α.

    These are equations 20 and 22 with their signs corrected, between options `cut` and `cut + 1`.
    """
    pair = slice(cut, cut + 2)
    lower_price, upper_price = choices.prices[:, pair].T
    lower_chance, upper_chance = (choices.sides[pair] * expected.chance[:, pair]).T
    lower_move, upper_move = (choices.sides[pair] * expected.move[:, pair]).T
    shading = upper_chance * (upper_price - lower_price) / (upper_chance - lower_chance)
    curse = (lower_move - upper_move) / (upper_chance - lower_chance)
    return np.column_stack([lower_price, -choices.factor, shading, curse])


def index_of(choices: Choices, expected: Expectations, cut: int) -> np.ndarray:
    """The two regressors whose weights in θ - αz are 1 and α."""
    terms = index_terms(choices, expected, cut)
    return terms[:, :2] + terms[:, 2:]


def equations_of(choices: Choices) -> list[int]:
    """The paper's four cuts: the two nearest to the market order on each side.

    With one kind of limit order a side, only the cut beside each market order is used.
    """
    last = choices.prices.shape[1] - 2
    return [0, 1, last - 1, last] if last > 2 else [0, last]


def average_derivative(
    choices: Choices,
    stage: KernelStage,
    cut: int,
    regressors: Callable[[Expectations], np.ndarray],
    *,
    whiten: bool = False,
) -> Linear:
    """The density-weighted mean slope of a cumulative choice along some regressors.

    The paper's kernel scales each regressor alone. With `whiten` it follows their covariance, which
    a test needs when they are almost collinear.
    """
    usual = stage.expectations.usual
    points = regressors(stage.expectations)[usual]
    size = points.shape[1]
    slopes, curvatures = np.zeros((usual.size, size)), np.zeros((usual.size, size, size))
    slopes[usual], curvatures[usual] = _kernel_slopes(points, choices.option[usual] <= cut, whiten)
    mean = slopes[usual].mean(axis=0)

    def moved_slopes(nudged: Expectations) -> np.ndarray:
        """To first order in the regressors, and up to a constant."""
        return np.einsum("tab,tb->ta", curvatures, regressors(nudged))

    # An order counts through its own choice, and through its execution in the first stage.
    influence = usual[:, None] * (slopes - mean) + stage.influence(moved_slopes)
    return Linear(mean / 2, influence / len(points))  # each pair of orders is counted twice


def _kernel_slopes(
    points: np.ndarray, below: np.ndarray, whiten: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each order's term of equation 25, and that term's derivatives along the regressors."""
    count, size = points.shape
    centred = points - points.mean(axis=0)
    scaling = _scaling(centred, whiten)
    smoother = Smoother(centred @ scaling, bandwidth=count**-_PAPERS_RATE)
    density = smoother.sums(np.ones((count, 1)))[:, 0]
    dense = density >= np.quantile(density, _SPARSE)
    weights = np.column_stack([dense, dense & below]) / count

    def derivative(*axes: int) -> np.ndarray:
        """-2/T Σ_j ∂K(x - x_j) (Y - Y_j), which has equation 25's missing factor."""
        of_all, of_below = smoother.sums(weights, *axes).T
        return -2 * dense * (below * of_all - of_below)

    first = np.column_stack([derivative(axis) for axis in range(size)])
    second = np.empty((count, size, size))
    for a, b in itertools.combinations_with_replacement(range(size), 2):
        second[:, a, b] = second[:, b, a] = derivative(a, b)
    return first @ scaling.T, scaling @ second @ scaling.T  # in the regressors' own units


def _scaling(centred: np.ndarray, whiten: bool) -> np.ndarray:
    """The matrix that gives the columns unit variance and, with `whiten`, no correlation."""
    scaling = np.diag(1 / np.maximum(centred.std(axis=0), 1e-12))
    if not whiten:
        return scaling
    variances, axes = np.linalg.eigh(np.cov((centred @ scaling).T))
    return scaling @ axes / np.sqrt(np.maximum(variances, 1e-12))


def covariance(influence: np.ndarray, lags: int = _PAPERS_LAGS) -> np.ndarray:
    """Equation B20: Newey and West's, for the sum of the rows."""
    centred = influence - influence.mean(axis=0)
    window = 1 - np.abs(np.arange(-lags, lags + 1)) / (lags + 1)
    return centred.T @ convolve1d(centred, window, axis=0, mode="constant")


def precision(influence: np.ndarray, lags: int = _PAPERS_LAGS) -> np.ndarray:
    """The inverse of `covariance`."""
    return _inverse(covariance(influence, lags))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """The pseudo-inverse of a covariance or information matrix, whatever its rows' units."""
    units = np.sqrt(np.diag(matrix)).clip(1e-150)
    return np.linalg.pinv(matrix / np.outer(units, units)) / np.outer(units, units)


def stacked(parts: list[Linear]) -> Linear:
    """Several sets of estimates as one."""
    return Linear(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class MinimumDistance(NamedTuple):
    alpha: float
    error: float
    scales: np.ndarray  # κ of each equation
    scale_errors: np.ndarray
    distance: float  # χ² with one degree of freedom fewer than there are equations


def fit_derivatives(choices: Choices) -> MinimumDistance:
    """Each equation's average derivative is κ (1, α)."""
    stage = KernelStage(choices, choices.least_squares)
    parts = [
        average_derivative(choices, stage, cut, functools.partial(index_of, choices, cut=cut))
        for cut in equations_of(choices)
    ]
    slopes, influence = stacked(parts)
    return minimum_distance(slopes, precision(influence), choices.mid.std() / choices.factor.std())


def minimum_distance(slopes: np.ndarray, weights: np.ndarray, unit: float) -> MinimumDistance:
    """Equation 26. `unit` is a typical size of α."""
    alpha = _least_over_all_slopes(lambda alpha: _best_scales(alpha, slopes, weights)[1], unit)
    scales, distance = _best_scales(alpha, slopes, weights)
    by_scales, by_alpha = _design(alpha, scales.size), np.kron(scales, [0, 1])
    jacobian = np.column_stack([by_scales, by_alpha])
    errors = np.sqrt(np.diag(_inverse(jacobian.T @ weights @ jacobian)))
    return MinimumDistance(alpha, errors[-1], scales, errors[:-1], distance)


def _design(alpha: float, equations: int) -> np.ndarray:
    """From each equation's κ to the stacked slopes κ (1, α)."""
    return np.kron(np.eye(equations), [[1], [alpha]])


def _best_scales(alpha: float, slopes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Equation 26 at one α: the κs by weighted least squares, and the distance that is left."""
    design = _design(alpha, slopes.size // 2)
    scales = np.linalg.lstsq(design.T @ weights @ design, design.T @ weights @ slopes)[0]
    misses = slopes - design @ scales
    return scales, float(misses @ weights @ misses)


def _least_over_all_slopes(distance: Callable[[float], float], unit: float) -> float:
    """The α of least distance. Writing it as `unit` tan(angle) lets one grid cover every α."""

    def at_angle(angle: float) -> float:
        return distance(unit * np.tan(angle))

    step = np.pi / _ANGLES
    nearest = min((np.arange(_ANGLES) + 0.5) * step - np.pi / 2, key=at_angle)
    bounds = nearest - step, nearest + step
    best = optimize.minimize_scalar(at_angle, bounds=bounds, options={"xatol": 1e-9})
    return float(unit * np.tan(best.x))

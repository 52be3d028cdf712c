"""The paper's estimator: average derivatives (equation 25) and minimum distance (26)."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.ndimage import convolve1d

from multiherd.microstructure.limit_orders._choices import Choices
from multiherd.microstructure.limit_orders._first_stage import Expectations, KernelStage
from multiherd.microstructure.limit_orders._smoothing import Smoother

_PAPERS_LAGS = 10
_SPARSE = 0.05  # the share trimmed for a low density


class Linear(NamedTuple):
    """Estimates, with each order's effect on their sum."""

    values: np.ndarray
    influence: np.ndarray


def index_terms(choices: Choices, expected: Expectations, cut: int) -> np.ndarray:
    """The price, -z, the shading and the curse. θ - αz weights them by 1, α, 1 and α.

    These are equations 20 and 22 with their signs corrected, between options `cut` and `cut + 1`.
    """
    pair = slice(cut, cut + 2)
    slopes, moves = (choices.sides[pair] * values[:, pair] for values in expected[:2])
    rise, prices = slopes[:, 1] - slopes[:, 0], choices.prices[:, pair]
    shading = slopes[:, 1] * (prices[:, 1] - prices[:, 0]) / rise
    return np.column_stack(
        [prices[:, 0], -choices.factor, shading, (moves[:, 0] - moves[:, 1]) / rise]
    )


def index_of(choices: Choices, expected: Expectations, cut: int) -> np.ndarray:
    terms = index_terms(choices, expected, cut)
    return terms[:, :2] + terms[:, 2:]


def equations_of(choices: Choices) -> list[int]:
    """The paper's four cuts: the two nearest to the market order on each side."""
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
    x = regressors(stage.expectations)[usual]
    x, (count, size) = x - x.mean(axis=0), x.shape
    scaling = np.diag(1 / np.maximum(x.std(axis=0), 1e-12))
    if whiten:
        spreads, axes = np.linalg.eigh(np.cov((x @ scaling).T))
        scaling = scaling @ axes / np.sqrt(np.maximum(spreads, 1e-12))
    smoother = Smoother(x @ scaling, count ** (-1 / 9))
    density = smoother.sums(np.ones((count, 1)))[:, 0]
    dense, below = density >= np.quantile(density, _SPARSE), choices.option[usual] <= cut

    def contrast(*along: int) -> np.ndarray:
        """-2/T Σ_j ∂K(x - x_j) (Y - Y_j), which has equation 25's missing factor."""
        of_all, of_below = smoother.sums(np.column_stack([dense, dense & below]) / count, *along).T
        return -2 * dense * (below * of_all - of_below)

    terms = np.column_stack([contrast(axis) for axis in range(size)]) @ scaling.T
    influence = np.zeros((usual.size, size))
    influence[usual] = terms - terms.mean(axis=0)
    second = np.zeros((usual.size, size, size))
    for a, b in itertools.combinations_with_replacement(range(size), 2):
        second[usual, a, b] = second[usual, b, a] = contrast(a, b)
    second = scaling @ second @ scaling.T
    influence += stage.influence(lambda nudged: np.einsum("tab,tb->ta", second, regressors(nudged)))
    return Linear(terms.mean(axis=0) / 2, influence / count)


def covariance(influence: np.ndarray, lags: int = _PAPERS_LAGS) -> np.ndarray:
    """Equation B20: Newey and West's, for the sum of the rows."""
    centred = influence - influence.mean(axis=0)
    window = 1 - np.abs(np.arange(-lags, lags + 1)) / (lags + 1)
    return centred.T @ convolve1d(centred, window, axis=0, mode="constant")


def stacked(parts: list[Linear]) -> Linear:
    return Linear(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class MinimumDistance(NamedTuple):
    alpha: float
    error: float
    scales: np.ndarray  # κ of each equation
    scale_errors: np.ndarray
    distance: float  # χ² with one degree of freedom fewer than there are equations


def fit_derivatives(choices: Choices, start: float) -> MinimumDistance:
    """Each equation's average derivative is κ (1, α). `start` serves only the first stage."""
    stage = KernelStage(choices, start)
    parts = [
        average_derivative(choices, stage, cut, functools.partial(index_of, choices, cut=cut))
        for cut in equations_of(choices)
    ]
    slopes, influence = stacked(parts)
    spread = np.maximum(influence.std(axis=0), 1e-300)
    weights = np.linalg.pinv(covariance(influence / spread)) / np.outer(spread, spread)
    unit = choices.mid.std() / choices.factor.std()

    def fitted(angle: float) -> tuple[float, np.ndarray, np.ndarray]:
        design = np.kron(np.eye(len(parts)), [[1], [unit * np.tan(angle)]])
        scales = np.linalg.lstsq(design.T @ weights @ design, design.T @ weights @ slopes)[0]
        misses = slopes - design @ scales
        return float(misses @ weights @ misses), scales, design

    angles, step = np.linspace(-np.pi / 2, np.pi / 2, 360, endpoint=False, retstep=True)
    near = min(angles + step / 2, key=lambda angle: fitted(angle)[0])
    bounds = near - step, near + step
    angle = optimize.minimize_scalar(
        lambda a: fitted(a)[0], bounds=bounds, options={"xatol": 1e-9}
    ).x
    distance, scales, design = fitted(angle)
    jacobian = np.column_stack([design, np.kron(scales, [0, 1])])
    size = np.sqrt(np.diag(information := jacobian.T @ weights @ jacobian)).clip(1e-300)
    errors = np.sqrt(np.diag(np.linalg.pinv(information / np.outer(size, size)))) / size
    return MinimumDistance(unit * np.tan(angle), errors[-1], scales, errors[:-1], distance)

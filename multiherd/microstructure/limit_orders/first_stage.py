"""The first stage: each option's chance of execution Ψ, and the factor's expected move D."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.special import expit

from multiherd.microstructure.limit_orders.choices import Choices

# Gaussian kernel sums on a grid, at a cost that is linear in the number of orders.

_STEPS = {2: 0.25, 3: 0.6, 4: 0.8}  # of the grid in bandwidths, by dimension
_REACH = 4  # SDs, at which points are clipped


def standardised(values: np.ndarray) -> np.ndarray:
    values = np.asfortranarray(values)  # sums down columns are then ten times as fast
    spread = values.std(axis=0)
    varies = spread > 1e-9 * np.abs(values).max(axis=0)
    return (values - values.mean(axis=0)) / np.where(varies, spread, np.inf)


class Smoother:
    """For each of some standardised points, Σ_j K(x - x_j) v_j over them all."""

    def __init__(self, points: np.ndarray, bandwidth: float) -> None:
        count, self._dimensions = points.shape
        step = _STEPS[self._dimensions]
        self._spacing = step * bandwidth
        self._sigma = np.sqrt(1 / step**2 - 1 / 3)  # less the variance that linear binning adds
        places = points.clip(-_REACH, _REACH) / self._spacing
        places -= places.min(axis=0)
        cells, above = places.astype(int), places % 1
        self._shape = tuple(cells.max(axis=0) + 2)
        corners = np.array(list(itertools.product((0, 1), repeat=self._dimensions)))
        weights = np.ones((count, 1))
        for share in above.T:
            linear = np.column_stack([1 - share, share])
            weights = (weights[:, :, None] * linear[:, None]).reshape(count, -1)
        offsets = np.ravel_multi_index(corners.T, self._shape)
        columns = np.ravel_multi_index(cells.T, self._shape)[:, None] + offsets
        rows = np.arange(0, weights.size + 1, len(corners))
        self._shares = sparse.csr_array(
            (weights.ravel(), columns.ravel(), rows), (count, np.prod(self._shape))
        )

    def sums(self, values: np.ndarray, *along: int) -> np.ndarray:
        """The kernel sums of (point, column) values, or their derivative along some axes."""
        grid = (self._shares.T @ values).reshape(*self._shape, -1)
        axes = range(self._dimensions)
        orders = [along.count(axis) for axis in axes]
        smooth = ndimage.gaussian_filter(grid, self._sigma, orders, mode="constant", axes=axes)
        scale = self._spacing ** (self._dimensions + len(along))
        return self._shares @ smooth.reshape(-1, values.shape[1]) / scale


TRIMMED = 0.1
_LEAST_STEP = 0.02  # in Ψ from one option to the next (Hypothesis 1)
_RIDGE = 2.0
_PAPERS_RATE, _RATE = 1 / 120, 1 / 18


class Expectations(NamedTuple):
    """(order, option) arrays, and the orders whose state is not trimmed."""

    chance: np.ndarray
    move: np.ndarray
    usual: np.ndarray


def states_of(choices: Choices, alpha: float) -> np.ndarray:
    return standardised(np.column_stack([choices.mid - alpha * choices.factor, choices.book]))


def quadratic(states: np.ndarray) -> np.ndarray:
    """A constant, then the standardised states and all their products."""
    bounded = np.vstack([np.ones(len(states)), states.T.clip(-3, 3)])
    return np.array([a * b for a, b in itertools.combinations_with_replacement(bounded, 2)]).T


def by_logit(choices: Choices, alpha: float) -> Expectations:
    """Ψ by a logit, and an execution's move by least squares. Both are quadratic in the state."""
    states = states_of(choices, alpha)
    terms = quadratic(states)
    ridge = np.diag(_RIDGE * (np.arange(terms.shape[1]) > 0) + 1e-6)  # the constant is free
    chance, move = np.ones(choices.prices.shape), np.zeros(choices.prices.shape)
    for option in choices.limit_options:
        rows = np.flatnonzero((choices.option == option) & choices.exact)
        chance[:, option] = expit(terms @ _logit(terms[rows], choices.executed[rows], ridge))
        rows = rows[choices.executed[rows]]
        design = terms[rows]
        slopes = np.linalg.solve(design.T @ design + ridge, design.T @ choices.move[rows])
        move[:, option] = chance[:, option] * (terms @ slopes)
    return Expectations(_decreasing(chance), move, _untrimmed(states))


def _logit(terms: np.ndarray, outcomes: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    slopes = np.zeros(terms.shape[1])
    for _ in range(25):
        fitted = expit(terms @ slopes)
        hessian = (terms.T * (fitted * (1 - fitted))) @ terms + ridge
        step = np.linalg.solve(hessian, terms.T @ (outcomes - fitted) - ridge @ slopes)
        slopes += step
        if np.abs(step).max() < 1e-2:
            break
    return slopes


class KernelStage:
    """The paper's Nadaraya–Watson regressions. The bandwidth is T^-`rate` SDs."""

    def __init__(self, choices: Choices, alpha: float, rate: float = _PAPERS_RATE) -> None:
        states, self._options = states_of(choices, alpha), choices.limit_options
        self._smoother = Smoother(states, len(states) ** -rate)
        members = (choices.option[:, None] == self._options) & choices.exact[:, None]
        # Shrink towards the overall mean by one order's weight, for states without such orders.
        prior = self._smoother.sums(np.ones((len(states), 1))).max() / len(states)
        self._density = self._smoother.sums(members.astype(float)) + prior
        fitted, self._residuals = [], []
        for outcome, at_once in (choices.executed, 1), (choices.move, 0):
            seen = members * outcome[:, None].astype(float)
            mean = seen.sum(axis=0) / members.sum(axis=0).clip(1)
            smooth = (self._smoother.sums(seen) + prior * mean) / self._density
            self._residuals.append(members * (seen - smooth))
            fitted.append(np.pad(smooth, ((0, 0), (1, 1)), constant_values=at_once))
        self.expectations = Expectations(_decreasing(fitted[0]), fitted[1], _untrimmed(states))

    def influence(self, pointwise: Callable[[Expectations], np.ndarray]) -> np.ndarray:
        """Each order's influence function, through this stage, for the sums of `pointwise`."""
        base = pointwise(self.expectations)
        total = np.zeros_like(base)
        for field, residuals in zip(("chance", "move"), self._residuals, strict=True):
            for column, option in enumerate(self._options):
                perturbed = getattr(self.expectations, field).copy()
                step = 1e-6 * residuals.std() + 1e-12
                perturbed[:, option] += step
                moved = pointwise(self.expectations._replace(**{field: perturbed}))
                if (derivative := (moved - base) / step).any():
                    weights = self._smoother.sums(derivative / self._density[:, [column]])
                    total += weights * residuals[:, [column]]
        return total


def by_kernel(choices: Choices, alpha: float) -> Expectations:
    """The paper's wide kernel flattens Ψ, and with it G, so the envelope takes a narrower one."""
    return KernelStage(choices, alpha, _RATE).expectations


FIRST_STAGES = {"logit": by_logit, "kernel": by_kernel}


def _decreasing(chance: np.ndarray) -> np.ndarray:
    """Make a more patient order less likely to execute, and keep it possible."""
    kinds = chance.shape[1] // 2
    for side in chance[:, :kinds], chance[:, : kinds - 1 : -1]:
        for k in range(1, kinds):
            side[:, k] = side[:, k].clip((kinds - k) * _LEAST_STEP, side[:, k - 1] - _LEAST_STEP)
    return chance


def _untrimmed(states: np.ndarray) -> np.ndarray:
    """All but the tenth with the largest Mahalanobis distance."""
    distance = ((states @ np.linalg.pinv(states.T @ states)) * states).sum(axis=1)
    return distance <= np.quantile(distance, 1 - TRIMMED)

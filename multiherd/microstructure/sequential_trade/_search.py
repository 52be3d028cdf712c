"""Finding the likelihood's maxima. It has kinks and several peaks, so no gradient is used."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from multiherd._parallel import stop_if_abandoned
from multiherd.microstructure.sequential_trade._likelihood import Likelihood
from multiherd.microstructure.sequential_trade._parameters import MAX_SPREAD, NAMES, UNEVEN_NAMES

TAU, SPREAD = NAMES.index("tau"), UNEVEN_NAMES.index("spread")
_BOUND = 12  # on the unconstrained parameters
_START_BOX = np.array(
    [(-3.5, 3.5), (-2.5, 2.5), (-3.5, 2.0), (-3.0, 2.5), (-0.7, 0.7), (-4.0, -1.5)]
)


class Peak(NamedTuple):
    log_likelihood: float
    values: np.ndarray  # in the order of NAMES
    converged: bool


def to_unconstrained(values: np.ndarray) -> np.ndarray:
    """ln τ, and for each other parameter the logit of its share of its range."""
    shares = values / np.where(np.arange(values.size) == SPREAD, MAX_SPREAD, 1)
    scaled = [math.log(v) if k == TAU else logit(v) for k, v in enumerate(shares)]
    return np.clip(scaled, -_BOUND, _BOUND)


def from_unconstrained(point: np.ndarray) -> np.ndarray:
    point = np.minimum(np.maximum(point, -_BOUND), _BOUND)
    values = expit(point)
    values[TAU] = math.exp(point[TAU])
    values[SPREAD:] *= MAX_SPREAD
    return values


class Search:
    """Maximises a likelihood or, if `restricted`, the one with τ = ∞. `uneven` adds the spread."""

    def __init__(
        self,
        likelihood: Likelihood,
        *,
        restricted: bool = False,
        uneven: bool = False,
        weights: np.ndarray | None = None,
    ) -> None:
        self._likelihood, self._weights = likelihood, weights
        self._restricted, self._size = restricted, len(UNEVEN_NAMES if uneven else NAMES)
        self._free = [k for k in range(self._size) if not (restricted and k == TAU)]
        around = [0, 0, 0, 0, logit(np.clip(likelihood.trading_share, 1e-4, 1 - 1e-4)), 0]
        self._box = (_START_BOX + np.array(around)[:, None])[self._free]

    def _values(self, point: np.ndarray) -> np.ndarray:
        scaled = np.zeros(self._size)
        scaled[self._free] = point
        values = from_unconstrained(scaled)
        if self._restricted:
            values[TAU] = math.inf
        return values

    def _objective(self, point: np.ndarray) -> float:
        stop_if_abandoned()
        by_day = self._likelihood.by_day(*self._values(point).tolist())
        return -float((by_day if self._weights is None else by_day * self._weights).sum())

    def nelder_mead(self, start: np.ndarray, *, step: float = 0.5, tolerance: float = 1e-3) -> Peak:
        """A local search from some parameter values."""
        point = to_unconstrained(start)[self._free]
        simplex = point + np.vstack([0 * point, step * np.diag(np.where(point > 0, -1.0, 1.0))])
        options = {"initial_simplex": simplex, "fatol": tolerance, "xatol": np.inf, "maxfev": 3000}
        found = optimize.minimize(self._objective, point, method="Nelder-Mead", options=options)
        return Peak(-found.fun, self._values(found.x), found.success)

    def from_random_start(self, rng: np.random.Generator) -> Peak:
        low, high = self._box.T
        points = low + (high - low) * rng.random((10, low.size))
        return self.polish(self.nelder_mead(self._values(min(points, key=self._objective))), 1e-2)

    def by_evolution(self, rng: np.random.Generator) -> Peak:
        found = optimize.differential_evolution(
            self._objective,
            self._box,
            strategy="randtobest1bin",
            popsize=8,
            maxiter=60,
            tol=0,
            atol=0.5,
            polish=False,
            seed=rng,
        )
        return self.polish(self.nelder_mead(self._values(found.x), step=0.1), 1e-2)

    def polish(self, peak: Peak, tolerance: float = 1e-6) -> Peak:
        """Restart until nothing is gained, because a simplex can stall on a kink."""
        for _ in range(20):
            higher = self.nelder_mead(peak.values, step=0.05, tolerance=tolerance / 10)
            if higher.log_likelihood < peak.log_likelihood + tolerance:
                return higher
            peak = higher
        return peak._replace(converged=False)

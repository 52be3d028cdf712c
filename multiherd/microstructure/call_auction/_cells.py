"""Squares that cover the posterior of μ and S, and are small wherever it matters.

With frequent insiders the posterior is a jagged spike, about 1/N wide and far from least squares.
No search from a starting point is sure to find it, but bounds on the density in each square are.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from multiherd._parallel import stop_if_abandoned
from multiherd.microstructure.call_auction._posterior import Posterior

UNRESOLVED = "the posterior is too jagged to map, so ln B and the errors cannot be trusted."
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_MOST_CELLS = 2_000_000
_SMALLEST = 1e-9  # near the rounding of the returns


class Cells(NamedTuple):
    centres: np.ndarray
    halves: np.ndarray  # half-widths
    log_errors: np.ndarray  # the gap between the upper and lower bounds on each one's mass
    resolved: bool  # whether every error is within the tolerance

    @property
    def log_areas(self) -> np.ndarray:
        return 2 * np.log(2 * self.halves)

    def points(self, cells: np.ndarray | slice, places: np.ndarray) -> np.ndarray:
        """A point in each of some cells, from its place in the unit square."""
        return self.centres[cells] + self.halves[cells, None] * (2 * places - 1)


def cover(posterior: Posterior, tolerance: float) -> Cells:
    """Adaptive refinement: quarter cells until no error passes this share of the whole mass."""
    centres, halves = np.zeros((1, 2)), np.array([posterior.radius])
    lower, errors = _log_masses(posterior, centres, halves)
    while True:
        stop_if_abandoned()
        too_coarse = errors > logsumexp(lower) + math.log(tolerance)
        split = np.flatnonzero(too_coarse & (halves > _SMALLEST))
        if not split.size or halves.size > _MOST_CELLS:
            return Cells(centres, halves, errors, not split.size)
        if split.size > (most := max(halves.size // 8, 200)):
            split = split[np.argsort(-errors[split], kind="stable")[:most]]
        new_halves = np.repeat(halves[split] / 2, 4)
        offsets = halves[split, None, None] / 2 * _QUARTERS
        new_centres = (centres[split, None] + offsets).reshape(-1, 2)
        new = new_centres, new_halves, *_log_masses(posterior, new_centres, new_halves)
        centres, halves, lower, errors = (
            np.concatenate([np.delete(old, split, axis=0), added])
            for old, added in zip((centres, halves, lower, errors), new, strict=True)
        )


def _log_masses(
    posterior: Posterior, centres: np.ndarray, halves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least mass that each cell can have, and how much more it may have."""
    low, high = posterior.log_bounds(centres, halves)
    log_areas = 2 * np.log(2 * halves)
    return low + log_areas, high + log_areas + np.log(np.maximum(-np.expm1(low - high), 1e-300))

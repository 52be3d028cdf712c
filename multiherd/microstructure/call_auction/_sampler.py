"""Metropolis and Hastings's independence sampler for μ and S, with exact draws of λ and σ."""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from multiherd._jit import kernel
from multiherd._parallel import Advance, stop_if_abandoned
from multiherd.microstructure.call_auction._cells import cover
from multiherd.microstructure.call_auction._model import NAMES
from multiherd.microstructure.call_auction._posterior import Posterior

DRAW = np.dtype([(name, float) for name in (*NAMES, "log_weight")])
_TOLERANCE = 5e-5
_WARM_UP = 100  # draws
_SWEEPS_A_CALL = 100_000


class Proposal:
    """A law of μ and S that is flat in each cell, and close to the posterior."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.cells = posterior, cover(posterior, _TOLERANCE)
        masses = posterior.log_density(self.cells.centres) + self.cells.log_areas
        # A cell may have mass far from its centre. Allowing for it bounds the importance weights.
        hidden = np.minimum(self.cells.log_errors, logsumexp(masses) + math.log(_TOLERANCE))
        masses = np.logaddexp(masses, hidden - math.log(8))
        self._probabilities = softmax(masses)
        self._log_densities = masses - logsumexp(masses) - self.cells.log_areas

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points, and the log of the posterior's density over the proposal's at each."""
        cells = rng.choice(self._probabilities.size, count, p=self._probabilities)
        points = self.cells.points(cells, rng.random((count, 2)))
        return points, self.posterior.log_density(points) - self._log_densities[cells]


def run_chain(
    proposal: Proposal, draws: int, thin: int, rng: np.random.Generator, advance: Advance
) -> np.ndarray:
    """Every `thin`-th sweep, after a warm-up."""
    chain, step = np.empty(_WARM_UP + draws, DRAW), max(_SWEEPS_A_CALL // thin, 1)
    posterior = proposal.posterior
    points, weights = proposal.draw(1, rng)
    for first in range(0, chain.size, step):
        stop_if_abandoned()
        piece = chain[first : first + step]
        proposed, new_weights = proposal.draw(piece.size * thin, rng)
        points, weights = np.vstack([points[-1:], proposed]), np.append(weights[-1], new_weights)
        held = np.empty(len(proposed), np.int64)
        _accept(weights, rng.standard_exponential(held.size), held)
        kept = held[thin - 1 :: thin]
        points, weights = points[kept], weights[kept]
        piece["log_weight"] = weights
        piece["mu"], piece["S"] = posterior.drift_and_cost(points)
        piece["lambda"] = posterior.draw_lambda(posterior.agreeing(points), rng)
        chi_squares = rng.chisquare(posterior.fitted.size + 1, piece.size)
        piece["sigma"] = np.sqrt(posterior.squares(points) / chi_squares)
        advance(max(first + piece.size - max(first, _WARM_UP), 0))
    return chain[_WARM_UP:]


@kernel
def _accept(log_weights: np.ndarray, exponentials: np.ndarray, held: np.ndarray) -> None:
    """The index of the chain's point after each proposal. Exponential draws stand for -ln U."""
    current = 0
    for sweep in range(held.size):
        if log_weights[sweep + 1] + exponentials[sweep] > log_weights[current]:
            current = sweep + 1
        held[sweep] = current

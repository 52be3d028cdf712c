"""Metropolis and Hastings's independence sampler for μ and S, with exact draws of λ and σ.

Its chains are judged by R-hat and the effective sample size, as Vehtari and others define them
(2021). ArviZ has both, and the tests compare with it. It is too large to require for two numbers.

The Bayes factor against λ = 0 comes from Meng and Wong's iterative bridge sampling. The two models'
posteriors hardly overlap when insiders are frequent. So the bridge runs from the full posterior to
the sampler's proposal, and the restricted model's evidence has a closed form.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import expit, logsumexp, ndtri, softmax
from scipy.stats import rankdata

from multiherd._jit import kernel
from multiherd._parallel import Advance, stop_if_abandoned
from multiherd.microstructure.call_auction.model import NAMES
from multiherd.microstructure.call_auction.posterior import Posterior, cover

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


# R-hat and the effective sample size, as Vehtari and others define them (2021).


def r_hat(chains: np.ndarray) -> float:
    """The larger of the split R-hats of the ranks and of the folded ranks, for (chain, draw)."""
    halves = _split(chains)
    return max(_r_hat(_scores(values)) for values in (halves, np.abs(halves - np.median(halves))))


def bulk_size(chains: np.ndarray) -> float:
    """The effective sample size of the ranks."""
    return effective_size(_scores(_split(chains)))


def effective_size(chains: np.ndarray) -> float:
    """By Geyer's initial monotone sequence."""
    length = chains.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = np.abs(fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    covariance = fft.irfft(spectrum.mean(axis=0), padded)[:length] / length
    if not (total := covariance[0] + chains.mean(axis=1).var(ddof=1)) > 0:
        return 1.0
    rho = 1 - (covariance[0] * length / (length - 1) - covariance) / total
    rho[0] = 1
    pairs = rho[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = -1 + 2 * np.minimum.accumulate(pairs[:end]).sum() + max(rho[2 * end], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _scores(values: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(values).reshape(values.shape) - 0.375) / (values.size + 0.25))


def _r_hat(chains: np.ndarray) -> float:
    within = max(chains.var(axis=1, ddof=1).mean(), 1e-300)
    return float(np.sqrt(1 - 1 / chains.shape[1] + chains.mean(axis=1).var(ddof=1) / within))


# The Bayes factor against λ = 0, by Meng and Wong's iterative bridge sampling.


def bridge(full: np.ndarray, proposed: np.ndarray) -> tuple[float, float]:
    """ln B and its error, from log weights at (chain, draw) draws and at independent proposals."""
    effective = min(effective_size(full), full.size)
    ratio = math.log(effective / proposed.size)  # of the two samples' sizes
    estimate = float(np.median(full))
    for _ in range(1000):
        above = logsumexp(-np.logaddexp(0, estimate - ratio - proposed)) - math.log(proposed.size)
        below = logsumexp(-np.logaddexp(0, full + ratio - estimate)) - math.log(full.size)
        estimate += (step := above - below - ratio)
        if abs(step) < 1e-8:
            break
    # Frühwirth-Schnatter's (2004) relative error, with the chains' autocorrelation
    of_full, of_proposed = expit(estimate - ratio - full), expit(proposed + ratio - estimate)
    if not (of_full.mean() > 0 and of_proposed.mean() > 0):
        return estimate, math.inf
    variance = np.var(of_full / of_full.mean()) / effective_size(of_full / of_full.mean())
    return estimate, math.sqrt(variance + np.var(of_proposed / of_proposed.mean()) / proposed.size)

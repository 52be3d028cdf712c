"""The Bayes factor against λ = 0, by Meng and Wong's iterative bridge sampling.

A bridge needs both posteriors in one space. With λ integrated out, both are laws of μ, S and σ, and
their ratio depends only on n₊ and n₋.
"""

import math

import numpy as np
from scipy.special import betainc, betaln, expit, logsumexp

from multiherd._jit import kernel
from multiherd.microstructure.call_auction._auctions import Auctions, Regression
from multiherd.microstructure.call_auction._diagnostics import effective_size
from multiherd.microstructure.call_auction._model import agreements


def log_bayes_factor(
    auctions: Auctions, fitted: Regression, chains: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """ln B and its Monte Carlo error, from (chain, draw) draws of the full model."""
    # The restricted posterior of μ and S is Student's t, and so is drawn exactly.
    scales = np.sqrt(fitted.size / rng.chisquare(fitted.size - 1, (chains.size, 1)))
    points = fitted.centre + scales * rng.standard_normal((chains.size, 2)) @ fitted.root.T
    full = _log_ratio(chains["agreeing"], chains["opposed"])
    return bridge(full, _log_ratio(*counts_at(auctions, points)))


def _log_ratio(agreeing: np.ndarray, opposed: np.ndarray) -> np.ndarray:
    """ln ∫₀¹ (1 + λ)^n₊ (1 - λ)^n₋ dλ, an incomplete beta function."""
    tail = betainc(opposed + 1, agreeing + 1, 0.5)
    whole = (agreeing + opposed + 1) * math.log(2) + betaln(agreeing + 1, opposed + 1)
    steep = -np.log(np.maximum(opposed - agreeing + 1, 1))  # the limit where the tail underflows
    return np.where(tail > 1e-250, whole + np.log(np.maximum(tail, 1e-250)), steep)


def bridge(full: np.ndarray, restricted: np.ndarray) -> tuple[float, float]:
    """From ln q₁/q₂ at (chain, draw) draws of q₁, and at independent draws of q₂."""
    effective = min(effective_size(full), full.size)
    tilt, estimate = math.log(effective / restricted.size), float(np.median(full))
    for _ in range(1000):
        above = logsumexp(-np.logaddexp(0, estimate - tilt - restricted)) - math.log(
            restricted.size
        )
        below = logsumexp(-np.logaddexp(0, full + tilt - estimate)) - math.log(full.size)
        estimate += (step := above - below - tilt)
        if abs(step) < 1e-8:
            break
    # Frühwirth-Schnatter's (2004) relative error, with the chains' autocorrelation
    of_full, of_restricted = expit(estimate - tilt - full), expit(restricted + tilt - estimate)
    if not (of_full.mean() > 0 and of_restricted.mean() > 0):
        return estimate, math.inf
    variance = np.var(of_full / of_full.mean()) / effective_size(of_full / of_full.mean())
    return estimate, math.sqrt(
        variance + np.var(of_restricted / of_restricted.mean()) / restricted.size
    )


def counts_at(auctions: Auctions, points: np.ndarray) -> np.ndarray:
    """n₊ and n₋ at each row of μ and S."""
    counts = np.empty((2, len(points)))
    _count(auctions.returns, auctions.before, auctions.bounce, points, counts)
    return counts


@kernel
def _count(
    returns: np.ndarray,
    before: np.ndarray,
    bounce: np.ndarray,
    points: np.ndarray,
    counts: np.ndarray,
) -> None:
    for k in range(len(points)):
        counts[0, k], counts[1, k] = agreements(returns, before, bounce, points[k, 0], points[k, 1])

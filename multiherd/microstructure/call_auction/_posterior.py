"""The posterior of μ and S, with λ and σ integrated out.

A point is (μ, S), centred and whitened by their least-squares estimates, so that with λ = 0 its
posterior is a spherical Student's t. The full model's is that times ∫₀¹ (1 + λ)^n₊ (1 - λ)^n₋ dλ,
whose integral is the Bayes factor B. Here n₊ counts the returns whose news has the sign of the
imbalance before them, and n₋ those with the other sign.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, betaln

from multiherd._jit import kernel
from multiherd.microstructure.call_auction._auctions import Auctions, regression

_UNDERFLOW = 1e-250


class _StepFunction(NamedTuple):
    """The part of n₊ from the returns with one bounce. It depends on μ + S × bounce alone."""

    bounce: float
    edges: np.ndarray  # the distinct returns, in order
    heights: np.ndarray  # below the first edge, then above each


class Posterior:
    """One stock's posterior, at a cost for each point that grows as the logarithm of its size."""

    def __init__(self, auctions: Auctions) -> None:
        self.fitted = regression(auctions)
        self.imbalanced = int(np.count_nonzero(auctions.before))  # n₊ + n₋
        self._steps = [_step_function(auctions, bounce) for bounce in np.unique(auctions.bounce)]
        agreeing = np.arange(self.imbalanced + 1)
        self._log_factors = _log_factor(agreeing, self.imbalanced - agreeing)

    @property
    def radius(self) -> float:
        """The radius beyond which the mass is negligible, even at the greatest factor, 2^N."""
        size = self.fitted.size
        return math.sqrt(size * math.expm1(2 * (size * math.log(2) + 40) / (size - 1)))

    def drift_and_cost(self, points: np.ndarray) -> np.ndarray:
        return (self.fitted.centre + points @ self.fitted.root.T).T

    def squares(self, points: np.ndarray) -> np.ndarray:
        """The sum of squared residuals."""
        return self.fitted.squares * (1 + _squared_length(points) / self.fitted.size)

    def agreeing(self, points: np.ndarray) -> np.ndarray:
        """n₊ at each point."""
        mu, cost = self.drift_and_cost(points)
        parts = (s.heights[s.edges.searchsorted(mu + cost * s.bounce)] for s in self._steps)
        return sum(parts, np.zeros(len(points), np.int64))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self._log_restricted(points) + self._log_factors[self.agreeing(points)]

    def log_bounds(self, centres: np.ndarray, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values that the log density stays between, in squares of these half-widths."""
        mu, cost = self.drift_and_cost(centres)
        fewest, most = np.zeros((2, len(centres)), np.int64)
        for bounce, edges, heights in self._steps:
            middle = mu + cost * bounce
            margin = halves * np.abs(np.array([1, bounce]) @ self.fitted.root).sum()
            first, last = edges.searchsorted(middle - margin), edges.searchsorted(middle + margin)
            _add_extremes(heights, first, last, bounce != 0, fewest, most)
        farthest = np.abs(centres) + halves[:, None]
        nearest = np.maximum(np.abs(centres) - halves[:, None], 0)
        return (
            self._log_restricted(farthest) + self._log_factors[fewest],
            self._log_restricted(nearest) + self._log_factors[most],
        )

    def mean_lambda(self, agreeing: np.ndarray) -> np.ndarray:
        """The mean of λ given n₊. One more agreement multiplies the integrand by 1 + λ."""
        counts, which = np.unique(agreeing, return_inverse=True)
        gain = _log_factor(counts + 1, self.imbalanced - counts) - self._log_factors[counts]
        return np.expm1(gain).clip(0, 1)[which]

    def draw_lambda(self, agreeing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """λ given n₊. (1 - λ)/2 has a beta law, cut off at a half."""
        opposed = self.imbalanced - agreeing
        shares = 1 - 2 * rng.beta(opposed + 1, agreeing + 1)
        again = shares < 0
        plus, minus, chance = agreeing[again], opposed[again], 1 - rng.random(again.sum())
        tail = betainc(minus + 1, plus + 1, 0.5)
        shares[again] = np.where(
            tail > _UNDERFLOW,
            1 - 2 * betaincinv(minus + 1, plus + 1, chance * tail),
            -np.log(chance) / np.maximum(minus - plus, 1),
        )
        return shares.clip(0, 1)

    def _log_restricted(self, points: np.ndarray) -> np.ndarray:
        size = self.fitted.size
        peak = math.log((size - 1) / (2 * math.pi * size))
        return peak - (size + 1) / 2 * np.log1p(_squared_length(points) / size)


def _squared_length(points: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", points, points)


def _step_function(auctions: Auctions, bounce: float) -> _StepFunction:
    """n₊ steps at each observed return, whose news changes sign as its mean passes it."""
    rows = (auctions.bounce == bounce) & (auctions.before != 0)
    edges, which = np.unique(auctions.returns[rows], return_inverse=True)
    steps = np.bincount(which, auctions.before[rows], edges.size)
    heights = np.sum(auctions.before[rows] > 0) - np.append(0, steps.cumsum())
    return _StepFunction(float(bounce), edges, heights.astype(np.int64))


def _log_factor(agreeing: np.ndarray, opposed: np.ndarray) -> np.ndarray:
    """ln ∫₀¹ (1 + λ)^n₊ (1 - λ)^n₋ dλ, an incomplete beta function."""
    tail = betainc(opposed + 1, agreeing + 1, 0.5)
    whole = (agreeing + opposed + 1) * math.log(2) + betaln(agreeing + 1, opposed + 1)
    steep = -np.log(np.maximum(opposed - agreeing + 1, 1))  # the limit where the tail underflows
    return np.where(tail > _UNDERFLOW, whole + np.log(np.maximum(tail, _UNDERFLOW)), steep)


@kernel
def _add_extremes(
    heights: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    monotone: bool,
    fewest: np.ndarray,
    most: np.ndarray,
) -> None:
    """Only a bounce of zero can follow imbalances of both signs, and so go both up and down."""
    for k in range(first.size):
        low = high = heights[last[k]]
        for step in range(first[k], first[k] + 1 if monotone else last[k]):
            low, high = min(low, heights[step]), max(high, heights[step])
        fewest[k] += low
        most[k] += high

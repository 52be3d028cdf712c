"""The posterior of μ and S, with λ and σ integrated out.

A point is (μ, S), centred and whitened by their least-squares estimates, so that with λ = 0 its
posterior is a spherical Student's t. The full model's is that times ∫₀¹ (1 + λ)^n₊ (1 - λ)^n₋ dλ,
whose integral is the Bayes factor B. Here n₊ counts the returns whose news has the sign of the
imbalance before them, and n₋ those with the other sign.

The posterior is covered with squares, which are small wherever it matters. With frequent insiders
the posterior is a jagged spike, about 1/N wide and far from least squares. No search from a
starting point is sure to find it, but bounds on the density in each square are. Integrating over
the squares gives a check on the sampler and on its Bayes factor.
"""

import math
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv, betaln, gammaln, logsumexp

from multiherd._jit import kernel
from multiherd._parallel import stop_if_abandoned
from multiherd._seeding import generator
from multiherd.errors import CalibrationWarning, warn
from multiherd.io.tables.records import Reading
from multiherd.microstructure.call_auction.auctions import Auctions, Data, read_auctions, regression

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


# Squares that cover the posterior of μ and S, and are small wherever it matters.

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


# The posterior by direct integration: a check on the sampler and on the bridge.

_INTEGRATION_TOLERANCE = 3e-6  # the largest error in one cell's mass, as a share of the whole


def integrate(data: Data, *, ticker: str | None = None, **reading: Unpack[Reading]) -> pd.Series:
    """The posterior means and ln B without sampling, and the same on every call.

    Use it to check `fit`, or where the means are enough. σ and λ integrate out exactly. μ and S
    take two points in each of many small cells.

    Args:
        data: One stock's auctions, as in `fit`.
        ticker: The stock to take, if a `ticker` column has several.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_auctions`.

    Returns:
        `S`, `lambda`, `sigma`, `mu` and `log_bayes_factor`. The last one's standard error is
        `attrs["log_bayes_factor_error"]`.

    References:
        Brünner's estimation note for his call-auction model of 2019, whose posterior (section 2)
        this integrates.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.call_auction
        >>> means = model.integrate(model.simulate({"lambda": 0}, seed=1))
        >>> bool(means["log_bayes_factor"] < 0)  # the data favour a market without an insider
        True
    """
    auctions = read_auctions(data, ticker=ticker, **reading)
    posterior, size = Posterior(auctions), auctions.returns.size
    cells = cover(posterior, _INTEGRATION_TOLERANCE)
    if not cells.resolved:
        warn(CalibrationWarning(f"{auctions.name}: {UNRESOLVED}"))

    # Stratified random points, because the cells' centres line up with the density's steps
    twice = np.tile(np.arange(cells.halves.size), 2)
    points = cells.points(twice, generator(0).random((twice.size, 2)))
    log_masses = posterior.log_density(points) + cells.log_areas[twice] - math.log(2)
    evidence = logsumexp(log_masses)
    weights = np.exp(log_masses - evidence)

    mu, cost = posterior.drift_and_cost(points)
    # Given μ and S, σ is the root of the sum of squares over a χ with N + 1 degrees of freedom.
    mean_of_inverse_chi = math.exp(gammaln(size / 2) - gammaln((size + 1) / 2)) / math.sqrt(2)
    means = {
        "S": weights @ cost,
        "lambda": weights @ posterior.mean_lambda(posterior.agreeing(points)),
        "sigma": weights @ np.sqrt(posterior.squares(points)) * mean_of_inverse_chi,
        "mu": weights @ mu,
    }
    result = pd.Series(means | {"log_bayes_factor": evidence})
    # The gap between a cell's two independent points estimates the error of their sum.
    first, second = weights.reshape(2, -1)
    result.attrs["log_bayes_factor_error"] = float(np.linalg.norm(first - second))
    return result

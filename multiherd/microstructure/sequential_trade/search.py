"""The likelihood's maxima, and the standard errors of the estimates.

The likelihood has kinks and several peaks, so the search uses no gradient.
"""

import math
import operator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from multiherd._parallel import Advance, in_threads, stop_if_abandoned
from multiherd._seeding import generator
from multiherd.microstructure.sequential_trade.likelihood import Likelihood
from multiherd.microstructure.sequential_trade.parameters import MAX_SPREAD, NAMES, UNEVEN_NAMES
from multiherd.microstructure.sequential_trade.preparation import Days

TAU, SPREAD = NAMES.index("tau"), UNEVEN_NAMES.index("spread")
_STARTS, _RESTRICTED, _RESAMPLES = range(3)  # random streams
_SAME_PEAK, _NEGLIGIBLE = 0.5, 0.1  # differences in the log-likelihood
_log_likelihood = operator.attrgetter("log_likelihood")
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

    def higher_than(self, peak: Peak, others: np.ndarray) -> Peak | None:
        """The peak above the best of some other values, if that one is likelier than `peak`."""
        heights = [self._likelihood.by_day(*values).sum() for values in others.tolist()]
        if max(heights) < peak.log_likelihood + _NEGLIGIBLE:
            return None
        return self.polish(Peak(max(heights), others[np.argmax(heights)], converged=False))


def find_peaks(
    likelihood: Likelihood,
    uneven: bool,
    seed: int,
    starts: int,
    workers: int | None,
    advance: Advance,
) -> tuple[list[Peak], Peak]:
    """Where each start ends, from the highest down; and the restricted model's maximum."""
    search, null_search = (Search(likelihood, restricted=r, uneven=uneven) for r in (False, True))

    def run(start: int) -> Peak:
        if start == 0:
            rng = generator(seed, _RESTRICTED)
            tries = (null_search.from_random_start(rng) for _ in range(max(starts // 2, 3)))
            return null_search.polish(max(tries, key=_log_likelihood))
        rng = generator(seed, _STARTS, start)
        return search.by_evolution(rng) if start == 1 else search.from_random_start(rng)

    restricted, *peaks = in_threads(run, range(starts + 2), workers, advance)
    peaks.sort(key=_log_likelihood, reverse=True)
    peaks[0] = search.polish(peaks[0])
    if restricted.log_likelihood >= peaks[0].log_likelihood:  # the full model includes it
        peaks.insert(0, restricted)
    return peaks, restricted


def distinct_peaks(peaks: list[Peak]) -> tuple[list[Peak], list[int]]:
    """Those that differ in height, and how many of the `peaks` each one stands for."""
    distinct, counts = peaks[:1], [0]
    for peak in peaks:
        if peak.log_likelihood < distinct[-1].log_likelihood - _SAME_PEAK:
            distinct.append(peak)
            counts.append(0)
        counts[-1] += 1
    return distinct, counts


# Standard errors: those from resampling days, and BHHH's.

RESAMPLES, ROUNDS = 200, 16
_BOUNDARY = 2e-3
INFINITE_TAU = 1 / _BOUNDARY  # above this, fewer than one signal in 2,000 is wrong


def on_boundary(values: np.ndarray) -> np.ndarray:
    """Whether each value is as good as 0 or 1 or, for τ, 0 or infinity."""
    upper = np.where(np.isin(range(values.size), [TAU, SPREAD]), INFINITE_TAU, 1 - _BOUNDARY)
    return (values < _BOUNDARY) | (values > upper)


def bhhh_errors(likelihood: Likelihood, values: np.ndarray) -> np.ndarray:
    """From the outer product of the days' scores. NaN on a boundary, or if it is singular."""
    free, errors = np.flatnonzero(~on_boundary(values)), np.full(values.size, np.nan)
    scores = []
    for k in free:
        step = np.where(np.arange(values.size) == k, 1e-5 * values[k], 0)
        change = likelihood.by_day(*(values + step)) - likelihood.by_day(*(values - step))
        scores.append(change / (2 * step[k]))
    if scores and np.linalg.cond(information := np.inner(scores, scores)) < 1e13:
        errors[free] = np.sqrt(np.diag(np.linalg.inv(information)))
    return errors


def resampled_estimates(
    days: Days,
    peaks: list[Peak],
    separate: int,
    seed: int,
    workers: int | None,
    advance: Advance,
) -> np.ndarray:
    """The estimates on resamples of the days: so many `separate` fits, or else a shared search."""
    highest = distinct_peaks(peaks)[0][:3]
    if not separate:
        rng = generator(seed, _RESAMPLES)
        return _pooled_bootstrap(Likelihood(days), highest, rng, workers, advance)
    streams = (generator(seed, _RESAMPLES, k) for k in range(separate))
    return np.array(list(in_threads(partial(_refit, days, highest), streams, workers, advance)))


def _pooled_bootstrap(
    likelihood: Likelihood,
    peaks: list[Peak],
    rng: np.random.Generator,
    workers: int | None,
    advance: Advance,
) -> np.ndarray:
    """The estimates on many resamples of the days, from one search that they share.

    A resample only reweights the days' log-likelihoods, so a point that is tried for one is tried
    for all. Each round moves every resample's best point by the difference of two others', as in
    differential evolution, which finds the scale of the errors by itself.
    """
    points = np.array([to_unconstrained(peak.values) for peak in peaks])
    n_days = likelihood.by_day(*peaks[0].values).size
    weights = rng.multinomial(n_days, np.full(n_days, 1 / n_days), RESAMPLES).astype(float)
    best, maxima = np.empty((RESAMPLES, points.shape[1])), np.full(RESAMPLES, -np.inf)

    def log_likelihoods(some: np.ndarray) -> np.ndarray:
        by_day = [likelihood.by_day(*from_unconstrained(point).tolist()) for point in some]
        return np.einsum("pd,rd->pr", by_day, weights)

    def keep_better(tried: np.ndarray) -> None:
        parts = (tried[k : k + 10] for k in range(0, len(tried), 10))
        found = np.concatenate(list(in_threads(log_likelihoods, parts, workers)))
        higher = found.max(axis=0) > maxima
        best[higher] = tried[found.argmax(axis=0)][higher]
        maxima[higher] = found.max(axis=0)[higher]
        advance(1)

    def log_uniform(least: float, most: float) -> np.ndarray:
        return least * (most / least) ** rng.random((RESAMPLES, 1))

    # BHHH's errors give only the first steps, which vary widely around them.
    errors = bhhh_errors(likelihood, peaks[0].values)
    lowered = np.fmax(peaks[0].values - errors, 1e-9)
    steps = np.where(np.isnan(errors), 1, (points[0] - to_unconstrained(lowered)).clip(1e-3, 1))
    around = points[np.maximum(rng.integers(-len(points), len(points), RESAMPLES), 0)]
    # Near a boundary the logit is so large that small steps would never leave it.
    edge = on_boundary(peaks[0].values)
    around[:, edge] *= rng.random((RESAMPLES, edge.sum())) ** 2
    moves = log_uniform(0.7, 4) * steps * rng.standard_normal(best.shape)
    keep_better(np.vstack([points, around + moves]))
    for _ in range(ROUNDS - 1):
        moves = log_uniform(0.15, 1) * (rng.permutation(best) - rng.permutation(best))
        keep_better(best + moves + log_uniform(0.05, 1) * steps * rng.standard_normal(best.shape))
    return np.array([from_unconstrained(point) for point in best])


def _refit(days: Days, peaks: list[Peak], rng: np.random.Generator) -> np.ndarray:
    """The estimates on days drawn with replacement, where any of the `peaks` may be highest."""
    n_days = days.lengths.size
    chosen, counts = np.unique((rng.random(n_days) * n_days).astype(int), return_counts=True)
    search = Search(Likelihood(days, chosen), uneven=peaks[0].values.size > SPREAD, weights=counts)
    found = (search.nelder_mead(peak.values, step=0.3, tolerance=1e-2) for peak in peaks)
    return search.polish(max(found, key=_log_likelihood), 1e-2).values

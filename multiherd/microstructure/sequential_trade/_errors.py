"""Standard errors: those from resampling days, and BHHH's."""

import numpy as np

from multiherd._parallel import Advance, in_threads
from multiherd.microstructure.sequential_trade._days import Days
from multiherd.microstructure.sequential_trade._likelihood import Likelihood
from multiherd.microstructure.sequential_trade._search import (
    SPREAD,
    TAU,
    Peak,
    Search,
    from_unconstrained,
    to_unconstrained,
)

RESAMPLES, ROUNDS = 200, 16
_BOUNDARY = 2e-3


def on_boundary(values: np.ndarray) -> np.ndarray:
    """Whether each value is as good as 0 or 1 or, for τ, 0 or infinity."""
    upper = np.where(np.isin(range(values.size), [TAU, SPREAD]), 1 / _BOUNDARY, 1 - _BOUNDARY)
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


def pooled_bootstrap(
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


def resampled_fit(days: Days, peaks: list[Peak], rng: np.random.Generator) -> np.ndarray:
    """The estimates on days drawn with replacement, where any of the `peaks` may be highest."""
    n_days = days.lengths.size
    chosen, counts = np.unique((rng.random(n_days) * n_days).astype(int), return_counts=True)
    search = Search(Likelihood(days, chosen), uneven=peaks[0].values.size > SPREAD, weights=counts)
    found = (search.nelder_mead(peak.values, step=0.3, tolerance=1e-2) for peak in peaks)
    return search.polish(max(found, key=lambda peak: peak.log_likelihood), 1e-2).values

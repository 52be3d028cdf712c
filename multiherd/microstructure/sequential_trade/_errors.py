"""Standard errors: BHHH's, and those from resampling days."""

import numpy as np

from multiherd.microstructure.sequential_trade._days import Days
from multiherd.microstructure.sequential_trade._likelihood import Likelihood
from multiherd.microstructure.sequential_trade._search import TAU, Peak, Search

_BOUNDARY = 2e-3


def on_boundary(values: np.ndarray) -> np.ndarray:
    """Whether each value is as good as 0 or 1 or, for τ, 0 or infinity."""
    upper = np.where(np.arange(values.size) == TAU, 1 / _BOUNDARY, 1 - _BOUNDARY)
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


def resampled_fit(days: Days, peaks: list[Peak], rng: np.random.Generator) -> np.ndarray:
    """The estimates on days drawn with replacement, where any of the `peaks` may be highest."""
    n_days = days.lengths.size
    chosen, counts = np.unique((rng.random(n_days) * n_days).astype(int), return_counts=True)
    search = Search(Likelihood(days, chosen), weights=counts)
    climbed = (search.climb(peak.values, step=0.3, tolerance=1e-2) for peak in peaks)
    return search.polish(max(climbed, key=lambda peak: peak.log_likelihood), 1e-2).values

"""The Bayes factor against λ = 0, by Meng and Wong's iterative bridge sampling.

The two models' posteriors hardly overlap when insiders are frequent. So the bridge runs from the
full posterior to the sampler's proposal, and the restricted model's evidence has a closed form.
"""

import math

import numpy as np
from scipy.special import expit, logsumexp

from multiherd.microstructure.call_auction._diagnostics import effective_size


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

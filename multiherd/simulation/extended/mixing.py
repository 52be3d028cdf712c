"""Exact draws of the mixing variable χ²_ν/(ν - 2): a number of groups over its expectation.

With a = ν/2, d = a - 1/3 and y = x/√(9d), the gamma variable d(1 + y)³ has an x whose log density
is g(x) = d(3 ln(1 + y) - (1 + y)³ + 1). That is at most -x²/2 (Marsaglia and Tsang, ACM TOMS 26,
2000), so ratio-of-uniforms proposals for the normal law serve, and x is accepted if ln u² <= g(x).
A squeeze with an approximate logarithm decides nearly every proposal, and the exact test the rest.
"""

import math
from typing import Any

import numpy as np

from multiherd._jit import inline_kernel, inner_kernel
from multiherd.simulation.extended.equations import actual_groups
from multiherd.simulation.samplers import (
    ACCEPTED,
    LOG_ERROR,
    MAX_PROPOSALS,
    REJECTED,
    UNDECIDED,
    aligned_zeros,
    approximate_log,
    fast_max,
    take_proposals,
)

LEAST_DISPERSION = 1e-30  # below this, the factor is 1 to the precision of a double

# Draws do not depend on the day, so they are made ahead and kept in `ready`.
MIXING = np.dtype(
    [
        ("ready", np.float64, MAX_PROPOSALS),
        ("outcome", np.int64, MAX_PROPOSALS),
        ("available", np.int64),
        ("dispersion", np.float64),
    ]
)

_NORMAL_WIDTH = 2 * math.sqrt(2 / math.e)
_TINY = 1e-300  # stands for a 1 + y that is not positive, whose density is zero


def new_mixing(dispersion: float) -> np.ndarray:
    """A MIXING record for ν = 1/dispersion, in an array of one so that kernels can change it."""
    mixings = aligned_zeros(1, MIXING)
    mixings["dispersion"] = dispersion
    return mixings


@inline_kernel
def draw_counts(mixing: Any, proposals: Any, expected: np.ndarray, actual: np.ndarray) -> None:
    """Fill `actual` with numbers of groups, each drawn around its `expected` number."""
    draw_mixing(mixing, proposals, actual)
    for i in range(actual.size):
        actual[i] = actual_groups(expected[i], actual[i])


@inner_kernel
def draw_mixing(mixing: Any, proposals: Any, factors: np.ndarray) -> None:
    """Fill `factors` with independent draws."""
    filled = 0
    while filled < factors.size:
        if mixing.available == 0:
            _refill(mixing, proposals)
        count = min(mixing.available, factors.size - filled)
        mixing.available -= count
        source, target = mixing.ready[mixing.available :], factors[filled:]
        for i in range(count):
            target[i] = source[i]
        filled += count


@inner_kernel
def _refill(mixing: Any, proposals: Any) -> None:
    if mixing.dispersion < LEAST_DISPERSION:
        for i in range(MAX_PROPOSALS):
            mixing.ready[i] = 1.0
        mixing.available = MAX_PROPOSALS
        return
    shape = 0.5 / mixing.dispersion
    d = shape - 1 / 3
    width, scale = _NORMAL_WIDTH / math.sqrt(9 * d), d / (shape - 1)
    first = take_proposals(proposals, MAX_PROPOSALS)
    for i in range(np.uint64(MAX_PROPOSALS)):
        root = fast_max(1 + width * proposals.ratio[first + i], _TINY)
        mixing.ready[i] = scale * (root * root * root)
        mixing.outcome[i] = _squeeze_test(d, root, proposals.log_u2[first + i])
    kept = 0
    for i in range(np.uint64(MAX_PROPOSALS)):
        outcome = mixing.outcome[i]
        if outcome == UNDECIDED:
            outcome = _exact_test(d, width * proposals.ratio[first + i], proposals.u[first + i])
        mixing.ready[np.uint64(kept)] = mixing.ready[i]
        kept += outcome == ACCEPTED
    mixing.available = kept


@inline_kernel
def _squeeze_test(d: float, root: float, log_u2: float) -> int:
    estimate = d * (3 * approximate_log(root) - root * root * root + 1)
    error = LOG_ERROR * (1 + 1.5 * d)  # that of ln u², and 3d times that of the logarithm
    return UNDECIDED - 2 * (log_u2 <= estimate - error) - (log_u2 > estimate + error)


@inner_kernel
def _exact_test(d: float, y: float, u: float) -> int:
    log_density = d * (3 * (math.log1p(y) - y) - y * y * (3 + y)) if y > -1 else -np.inf
    return ACCEPTED if 2 * math.log(u) <= log_density else REJECTED

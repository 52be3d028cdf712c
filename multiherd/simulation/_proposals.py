"""Proposals for the ratio-of-uniforms method, made many at a time.

A proposal is a uniform point (u, v) of the unit square, kept as the two numbers that a sampler
needs: the ratio (v - 1/2) / u, and ln u². Neither depends on the distribution being drawn, so
they are made ahead in vector instructions, by SFC64 generators running side by side.
"""

from typing import Any

import numpy as np

from multiherd._jit import inline_kernel, inner_kernel

GENERATORS = 64
MAX_PROPOSALS = 256  # in one request
VECTOR = 8  # a loop may read this far past its last proposal, to end on a whole vector
LOG_ERROR = 2e-5  # the most by which a stored ln u² is off
_CAPACITY = MAX_PROPOSALS + GENERATORS + VECTOR

# Fields of one record lie at fixed distances, which tells the compiler that they cannot overlap.
PROPOSALS = np.dtype(
    [(word, np.uint64, GENERATORS) for word in ("a", "b", "c", "counter")]
    + [(field, np.float64, GENERATORS) for field in ("fresh_u", "fresh_v")]
    + [(field, np.float64, _CAPACITY) for field in ("u", "ratio", "log_u2")]
    + [("available", np.int64), ("padding", np.int64, 7)]
)

_ONE = np.float64(1.0).view(np.uint64)
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)
_LN_2 = 0.6931471805599453


def seed_proposals(proposals: Any, entropy: np.random.SeedSequence) -> None:
    """Start every generator of a PROPOSALS record from its own 192 bits."""
    words = entropy.generate_state(3 * GENERATORS, np.uint64).reshape(3, GENERATORS)
    proposals["a"], proposals["b"], proposals["c"] = words
    proposals["counter"] = 1
    proposals["available"] = 0


@inline_kernel
def next_bits(proposals: Any, lane: int) -> np.uint64:
    """One step of Doty-Humphrey's SFC64, the generator behind `numpy.random.SFC64`."""
    b, c = proposals.b[lane], proposals.c[lane]
    bits = proposals.a[lane] + b + proposals.counter[lane]
    proposals.counter[lane] += np.uint64(1)
    proposals.a[lane] = b ^ (b >> np.uint64(11))
    proposals.b[lane] = c + (c << np.uint64(3))
    proposals.c[lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    return bits


@inline_kernel
def _uniform(bits: np.uint64) -> float:
    """The middle of one of 2^52 equal cells of (0, 1)."""
    return np.uint64((bits >> np.uint64(12)) | _ONE).view(np.float64) - (1.0 - 2.0**-53)


@inline_kernel
def approximate_log(x: float) -> float:
    """ln x to within LOG_ERROR / 2. Unlike the C library's, it can be vectorised."""
    bits = np.float64(x).view(np.uint64)
    exponent = np.uint64((bits >> np.uint64(52)) | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
    m = np.uint64((bits & _MANTISSA) | _ONE).view(np.float64) - 1.0
    m2 = m * m  # the minimax quintic for ln(1 + m) on [0, 1]
    high = (-0.49073969 + 0.28669519 * m) + m2 * (-0.13320555 + 0.03109792 * m)
    return exponent * _LN_2 + (0.00000868 + 0.99929931 * m) + m2 * high


@inner_kernel
def _refill(proposals: Any) -> None:
    for lane in range(GENERATORS):
        proposals.fresh_u[lane] = _uniform(next_bits(proposals, lane))
        proposals.fresh_v[lane] = _uniform(next_bits(proposals, lane))
    top = np.uint64(proposals.available)
    for lane in range(np.uint64(GENERATORS)):
        u = proposals.fresh_u[lane]
        proposals.u[top + lane] = u
        proposals.ratio[top + lane] = (proposals.fresh_v[lane] - 0.5) / u
        proposals.log_u2[top + lane] = 2.0 * approximate_log(u)
    proposals.available += GENERATORS


@inline_kernel
def take_proposals(proposals: Any, count: int) -> np.uint64:
    """Where `count` <= MAX_PROPOSALS fresh proposals start. They last until the next call."""
    while proposals.available < count:
        _refill(proposals)
    proposals.available -= count
    return np.uint64(proposals.available)

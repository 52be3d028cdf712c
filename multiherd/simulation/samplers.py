"""Exact binomial and hypergeometric draws, a batch at a time.

Both count the good balls in `sample` draws from an urn with `good` of `total`, with and without
replacement. Both use Stadlober's ratio of uniforms (J. Comput. Appl. Math. 31, 1990): the
proposal k = ⌊centre + width·ratio⌋ is accepted if ln u² <= ln f(k)/f(mode).

That logarithm is costly, so a squeeze decides nearly every proposal: a cubic with a proven error
bound. The exact test decides the rest, so the squeeze changes no decision. Counts are held as
floats, which are exact below 2^53.

A proposal is a uniform point (u, v) of the unit square, kept as the two numbers that a sampler
needs: the ratio (v - 1/2) / u, and ln u². Neither depends on the distribution being drawn, so
they are made ahead in vector instructions, by SFC64 generators running side by side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, inner_kernel, kernel

# Proposals for the ratio-of-uniforms method, made many at a time.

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


# The draws themselves: a batch of urns accepts or rejects its proposals.

BATCH = MAX_PROPOSALS
_ROW = BATCH + 3 * VECTOR  # rows a power of two apart would compete for the same cache sets

_URN = ("sample", "good", "total", "drawn", "laps")  # `laps` is scratch space for `join`
_HAT = ("centre", "width", "mode")
_SQUEEZE = ("linear", "square", "cubic", "linear_error", "quartic_error", "radius")
SAMPLER = np.dtype(
    [(field, np.float64, _ROW) for field in _URN + _HAT + _SQUEEZE]
    + [("outcome", np.int64, _ROW), ("pending", np.uint64, _ROW), ("proposals", PROPOSALS)]
)

ACCEPTED, REJECTED, UNDECIDED = 0, 1, 2

_WIDTH_PER_SD = 2 * math.sqrt(2 / math.e)
_WIDTH_AT_ZERO = 3 - 2 * math.sqrt(3 / math.e)
_TABULATED = 128
_LOG_FACTORIAL = np.array([math.lgamma(k + 1) for k in range(_TABULATED)])
_HALF_LN_2_PI = 0.5 * math.log(2 * math.pi)


def aligned_zeros(count: int, dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = count * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype)


def new_sampler(entropy: np.random.SeedSequence) -> np.ndarray:
    """A seeded SAMPLER record, in an array of one so that kernels can change it."""
    samplers = aligned_zeros(1, SAMPLER)
    seed_proposals(samplers[0]["proposals"], entropy)
    return samplers


@kernel
def draw(sampler: Any, count: int, replace: bool) -> None:
    """Fill `drawn` for the first `count` urns: binomial if `replace`, else hypergeometric."""
    padded = (count + VECTOR - 1) & -VECTOR  # whole vectors are quicker, even with unused urns
    if replace:
        for i in range(padded):
            _binomial_hat(sampler, i)
        for i in range(padded):
            _binomial_squeeze(sampler, i)
    else:
        for i in range(padded):
            _hypergeometric_hat(sampler, i)
        for i in range(padded):
            _hypergeometric_squeeze(sampler, i)

    proposals = sampler.proposals
    first = take_proposals(proposals, count)
    for urn in range(np.uint64(padded)):
        sampler.outcome[urn] = squeeze_test(
            sampler, urn, proposals.ratio[first + urn], proposals.log_u2[first + urn]
        )
    waiting = 0
    for urn in range(np.uint64(count)):
        waiting = _queue(sampler, urn, sampler.outcome[urn], first + urn, replace, waiting)

    while waiting:
        count, waiting = waiting, 0
        first = take_proposals(proposals, count)
        # Two loops, because in one each test would have to wait for the previous urn's queueing.
        for slot in range(np.uint64(count)):
            urn, index = sampler.pending[slot], first + slot
            sampler.outcome[slot] = squeeze_test(
                sampler, urn, proposals.ratio[index], proposals.log_u2[index]
            )
        for slot in range(np.uint64(count)):
            urn, outcome = sampler.pending[slot], sampler.outcome[slot]
            waiting = _queue(sampler, urn, outcome, first + slot, replace, waiting)


@inline_kernel
def _queue(sampler: Any, i: int, outcome: int, index: int, replace: bool, waiting: int) -> int:
    """Finish urn i's test, and queue the urn again if rejected. Adding 0 or 1 avoids a branch."""
    if outcome == UNDECIDED:
        outcome = _exact_test(sampler, i, sampler.proposals.u[index], replace)
    sampler.pending[np.uint64(waiting)] = i
    return waiting + outcome


@inner_kernel
def _exact_test(sampler: Any, i: int, u: float, replace: bool) -> int:
    return ACCEPTED if 2 * math.log(u) <= log_mass_ratio(sampler, i, replace) else REJECTED


@inline_kernel
def fast_min(x: Any, y: Any) -> Any:
    return x if x < y else y  # one instruction, where `min` also looks after NaN


@inline_kernel
def fast_max(x: Any, y: Any) -> Any:
    return x if x > y else y


@inline_kernel
def _binomial_hat(sampler: Any, i: int) -> None:
    n, p = sampler.sample[i], sampler.good[i] / fast_max(sampler.total[i], 1e-300)
    _set_hat(sampler, i, n * p, n * p * (1 - p), fast_min(n, np.floor((n + 1) * p)))


@inline_kernel
def _binomial_squeeze(sampler: Any, i: int) -> None:
    good, mode = sampler.good[i], sampler.mode[i]
    bad = sampler.total[i] - good
    bad = bad if bad > 0 else 1.0  # a certain draw needs no squeeze, only finite numbers
    a, c = sampler.sample[i] - mode + 0.5, mode + 0.5
    inverse = 1 / (a * c * bad)
    over_a, over_c = c * bad * inverse, a * bad * inverse
    _set_squeeze(sampler, i, a * a * good * inverse, over_a, 0.0, over_c, 0.0, fast_min(a, c))


@inline_kernel
def _hypergeometric_hat(sampler: Any, i: int) -> None:
    n, good, total = sampler.sample[i], sampler.good[i], sampler.total[i]
    mode = fast_min(fast_min(n, good), np.floor((n + 1) * (good + 1) / (total + 2)))
    pairs = fast_max(total * (total - 1), 1.0)
    mean_per_pair = n * good / (fast_max(total, 1.0) * pairs)
    variance = mean_per_pair * (total - good) * (total - n)
    _set_hat(sampler, i, mean_per_pair * pairs, variance, fast_max(mode, n + good - total))


@inline_kernel
def _hypergeometric_squeeze(sampler: Any, i: int) -> None:
    n, good, total, mode = sampler.sample[i], sampler.good[i], sampler.total[i], sampler.mode[i]
    a, b, c, e = good - mode + 0.5, n - mode + 0.5, mode + 0.5, total - good - n + mode + 0.5
    inverse = 1 / ((a * b) * (c * e))
    over_ab, over_ce = c * e * inverse, a * b * inverse
    smallest = fast_min(fast_min(a, b), fast_min(c, e))
    _set_squeeze(
        sampler, i, a * b * over_ce, b * over_ab, a * over_ab, e * over_ce, c * over_ce, smallest
    )


@inline_kernel
def _set_hat(sampler: Any, i: int, mean: float, variance: float, mode: float) -> None:
    width = _WIDTH_PER_SD * math.sqrt(variance + 0.5) + _WIDTH_AT_ZERO
    sampler.width[i] = width if variance > 0 else 0.0
    sampler.centre[i] = mean + 0.5
    sampler.mode[i] = mode


@inline_kernel
def _set_squeeze(
    sampler: Any, i: int, rho: float, a: float, b: float, c: float, e: float, smallest: float
) -> None:
    """Bound ln f(mode + d)/f(mode) for |d| <= radius.

    A step of the mass function multiplies it by ρ(1 - ay)(1 - by)/((1 + cy)(1 + ey)), where y
    is the step's midpoint, measured from the mode. Sum ln(1 + u) = u - u²/2 ± (2/3)|u|³, true
    for |u| <= ½, over y = ½, 1½, ..., and use ln ρ = (ρ - 1) ± (ρ - 1)², true near a mode.
    `smallest` is 1/max(a, b, c, e).
    """
    a2, b2, c2, e2 = a * a, b * b, c * c, e * e
    skew = (c2 + e2) - (a2 + b2)
    sampler.linear[i] = (rho - 1) - skew * (1 / 24)
    sampler.square[i] = -0.5 * ((a + b) + (c + e))
    sampler.cubic[i] = skew * (1 / 6)
    sampler.linear_error[i] = (rho - 1) * (rho - 1) + 1e-14  # with room for rounding
    sampler.quartic_error[i] = ((a2 * a + b2 * b) + (c2 * c + e2 * e)) * (1 / 6)
    sampler.radius[i] = np.floor(0.5 * smallest)


@inline_kernel
def squeeze_test(sampler: Any, i: int, ratio: float, log_u2: float) -> int:
    """Propose a value for urn i, and decide on it if the squeeze can."""
    k = np.floor(sampler.centre[i] + sampler.width[i] * ratio)
    sampler.drawn[i] = k
    distance = k - sampler.mode[i]
    # The mass only falls beyond the radius, so the upper bound there holds further out.
    d = fast_max(fast_min(distance, sampler.radius[i]), -sampler.radius[i])
    d2 = d * d
    estimate = d * sampler.linear[i] + d2 * (sampler.square[i] + d * sampler.cubic[i])
    error = (LOG_ERROR + abs(d) * sampler.linear_error[i]) + d2 * d2 * sampler.quartic_error[i]
    accepted = (log_u2 <= estimate - error) & (d == distance)
    rejected = log_u2 > estimate + error
    return UNDECIDED - 2 * accepted - rejected


@inner_kernel
def log_mass_ratio(sampler: Any, i: int, replace: bool) -> float:
    """ln f(proposal)/f(mode) of urn i, and minus infinity outside the support."""
    n, good, total, mode = sampler.sample[i], sampler.good[i], sampler.total[i], sampler.mode[i]
    k = sampler.drawn[i]
    if k < 0 or k > n or (not replace and (k > good or n - k > total - good)):
        return -np.inf
    d = k - mode
    shared = _log_rising(mode, d) + _log_rising(n - mode, -d)
    if replace:
        return d * math.log(good / (total - good)) - shared
    return -shared - _log_rising(good - mode, -d) - _log_rising(total - good - n + mode, d)


@inner_kernel
def _log_rising(n: float, d: float) -> float:
    """ln (n + d)!/n!, without the cancellation that two large factorials would suffer."""
    if fast_min(n, n + d) < _TABULATED:
        return _log_factorial(n + d) - _log_factorial(n)
    tails = _stirling_tail(n + d) - _stirling_tail(n)
    return (n + 0.5) * math.log1p(d / n) + d * (math.log(n + d) - 1) + tails


@inline_kernel
def _log_factorial(n: float) -> float:
    if n < _TABULATED:
        return _LOG_FACTORIAL[int(n)]
    return (n + 0.5) * math.log(n) - n + _HALF_LN_2_PI + _stirling_tail(n)


@inline_kernel
def _stirling_tail(n: float) -> float:
    r = 1 / n
    return r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260)))


# How many of a level's members buy and sell: the draw on which the counts engines are built.


class Tally(NamedTuple):
    """For each stock or sector: how many members a level has, and how many buy and sell."""

    total: np.ndarray
    buying: np.ndarray
    selling: np.ndarray


def new_tally(total: np.ndarray, trading: float = 0.0) -> Tally:
    return Tally(total, np.full(total.size, trading), np.full(total.size, trading))


@inner_kernel
def join(sampler: Any, members: Tally, groups: Tally, spread: bool) -> None:
    """Draw how many members buy and sell, when each does as the group that it joins.

    Members that join uniformly are a trinomial sample of the groups. Members that spread go
    round all the groups in full laps, and the rest are a sample without replacement.
    """
    for start in range(0, members.total.size, BATCH):
        count = fast_min(BATCH, members.total.size - start)
        joining, total = members.total[start:], groups.total[start:]
        buyers, buying = members.buying[start:], groups.buying[start:]
        sellers, selling = members.selling[start:], groups.selling[start:]
        for i in range(count):
            laps = np.floor(joining[i] / total[i]) if spread else 0.0
            sampler.sample[i] = joining[i] - laps * total[i]
            sampler.good[i], sampler.total[i] = buying[i], total[i]
            sampler.laps[i] = laps
        draw(sampler, count, not spread)
        for i in range(count):
            buyers[i] = sampler.laps[i] * buying[i] + sampler.drawn[i]
            sampler.sample[i] -= sampler.drawn[i]
            sampler.good[i], sampler.total[i] = selling[i], total[i] - buying[i]
        draw(sampler, count, not spread)
        for i in range(count):
            sellers[i] = sampler.laps[i] * selling[i] + sampler.drawn[i]


@inner_kernel
def apply_leans(leans: np.ndarray, groups: Tally) -> None:
    """Make a stock's I-groups an urn for agents who follow its lean with the chance |lean|."""
    for i in range(leans.size):
        if leans[i] != 0:
            share, total = fast_min(abs(leans[i]), 1.0), groups.total[i]
            buying = (1 - share) * groups.buying[i] + share * total * (leans[i] > 0)
            selling = (1 - share) * groups.selling[i] + share * total * (leans[i] < 0)
            groups.buying[i] = fast_min(buying, total)  # rounding must not overfill the urn
            groups.selling[i] = fast_min(selling, total - groups.buying[i])


def draw_holdings(agents: int, n_stocks: int, entropy: np.random.SeedSequence) -> np.ndarray:
    """N_i, when each agent picks a stock uniformly."""
    sampler, holdings = new_sampler(entropy)[0], np.zeros(n_stocks)
    sample, good, total, drawn = (sampler[row] for row in ("sample", "good", "total", "drawn"))
    for i in range(n_stocks):  # too few draws to be worth compiling
        sample[0], good[0], total[0] = agents, 1, n_stocks - i
        draw(sampler, 1, True)
        holdings[i] = drawn[0]
        agents -= int(drawn[0])
    return holdings

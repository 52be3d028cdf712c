"""Equation 1: the weighted average of past returns on which agents base their herding.

Days are summed in blocks of 16. Far in the past the weights are smooth, and across a block a cubic
matches them to within single precision. So four moments can stand for a distant block's 16 returns,
as in the fast multipole method, which saves five sixths of the arithmetic.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from multiherd._checks import number, whole_number
from multiherd._jit import inline_kernel, inner_kernel, kernel
from multiherd.simulation.samplers import aligned_zeros

# The filter's inner step, written in vector instructions. Left to itself, the compiler guards each
# loop against overlapping arrays and unrolls it for long rows. For a few dozen stocks that costs
# more than the arithmetic.

LANES = 16  # the compiler splits a vector on a CPU whose own are narrower

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ALL_FROM_FIRST = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)


def _add_weighted(typing: Any, sums: Any, start: Any, weights: Any, rows: Any) -> Any:
    """sums += Σ weights[k]·rows[k], for the LANES numbers from `start`, adding in pairs.

    `weights` and `rows` are tuples, of a length that is a power of two. All is float32.
    """
    contiguous = types.Array(types.float32, 1, "C")
    if (sums, rows.dtype, weights.dtype) != (contiguous, contiguous, types.float32):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, first, factors, sources = arguments

        def address(array: Any) -> Any:
            data = context.make_array(contiguous)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [first]), _VECTOR.as_pointer())

        def product(weight: Any, row: Any) -> Any:
            one = builder.insert_element(_VECTOR(None), weight, ir.IntType(32)(0))
            repeated = builder.shuffle_vector(one, one, _ALL_FROM_FIRST)
            return builder.fmul(repeated, builder.load(address(row), align=4))

        terms = list(map(product, *(cgutils.unpack_tuple(builder, t) for t in (factors, sources))))
        while len(terms) > 1:
            terms = list(map(builder.fadd, terms[::2], terms[1::2]))
        total = builder.fadd(builder.load(address(target), align=4), terms[0])
        builder.store(total, address(target), align=4)

    return types.void(sums, types.intp, weights, rows), generate


add_weighted: Any = intrinsic(_add_weighted)  # kernels call it without `typing`


# The weights, and the memory of past returns that they are applied to.

BLOCK = 16
_MOMENTS = 4
_NEAR_BLOCKS = 4  # the latest ones, summed day by day

_X = 2.0 * np.arange(BLOCK) - (BLOCK - 1)
_POLYNOMIALS = np.array([_X**0, _X, _X**2 - 85, 5 * _X**3 - 761 * _X])  # orthogonal, and whole


def horizon_weights(horizon: int, exponent: float) -> np.ndarray:
    """The weights with which agents average a stock's past returns, R' = Σ w_m R(t - m).

    Horizons l = 1 ... L have shares in proportion to l^-exponent. The weight w_m of the return m
    days back is in proportion to the share of horizons longer than m.

    Args:
        horizon: The longest horizon L, in days.
        exponent: How fast the shares fall. The paper has 1.12.

    Returns:
        L weights that sum to 1, with the latest day's first.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equation 1.

    Example:
        >>> import multiherd as mh
        >>> weights = mh.simulation.horizon_weights(1000, 1.12)
        >>> round(float(weights[:20].sum()), 2)  # the last month's share
        0.12
    """
    horizon = whole_number("horizon", horizon, 1, 10**7)
    exponent = number("exponent", exponent, -40, math.inf)
    shares = [math.pow(days, -exponent) for days in range(horizon, 0, -1)]
    longer = np.cumsum(shares)[::-1]
    return longer / math.fsum(longer)


class Filter(NamedTuple):
    """Equation 1 as matrices, whose columns run from the oldest day to the newest."""

    weights: np.ndarray  # w_m of the days within a block
    oldest: np.ndarray  # (day, past day) for the blocks in which the horizon ends
    far: np.ndarray  # (moment, past moment) for the blocks between
    near: np.ndarray  # (day, past day)
    to_moments: np.ndarray  # (moment, day)
    to_days: np.ndarray  # (day, moment), padded to eight columns


class Memory(NamedTuple):
    """Every stock's past returns, and the part of equation 1 that is already summed.

    Sums are in single precision, and run over stocks side by side in a fixed order of days.
    No vector width can reorder them, so they are the same on every CPU.
    """

    filter: Filter
    history: np.ndarray  # (day, stock): a ring of whole blocks
    moments: np.ndarray  # (moment, stock): the same ring
    far_sums: np.ndarray  # (moment, stock)
    ahead: np.ndarray  # (BLOCK, stock): R' of each day of this block, as far as it is known
    today: np.ndarray  # one number: the row of `history` that is written next


def new_memory(horizon: int, exponent: float, n_stocks: int) -> Memory:
    """A memory of equation 1, holding only zero returns."""
    return empty_memory(_filter(horizon, exponent), horizon, n_stocks)


def empty_memory(matrices: Filter, horizon: int, n_stocks: int) -> Memory:
    """A memory with any filter, holding only zeros."""
    blocks, width = -(-horizon // BLOCK), -(-n_stocks // LANES) * LANES  # whole vectors
    history, moments, far_sums, ahead = (
        aligned_zeros(rows * width, np.float32).reshape(rows, width)
        for rows in (blocks * BLOCK, blocks * _MOMENTS, 2 * _MOMENTS, BLOCK)
    )
    return Memory(matrices, history, moments, far_sums, ahead, np.array([0]))


@functools.lru_cache(maxsize=4)
def _filter(horizon: int, exponent: float) -> Filter:
    return filter_of(horizon_weights(horizon, exponent))


def filter_of(weights: np.ndarray) -> Filter:
    """The matrices for one weight a day, newest first. Past the near blocks they must be smooth."""
    horizon, weights = len(weights), np.append(weights, np.zeros(2 * BLOCK))
    blocks = -(-horizon // BLOCK)
    near = min(blocks, _NEAR_BLOCKS)
    far = max(horizon // BLOCK - 1 - near, 0) // 2 * 2
    days = np.arange(BLOCK)
    by_day = weights[days[:, None] + np.arange(blocks * BLOCK)[::-1]]
    oldest, between, latest = np.split(by_day, BLOCK * (blocks - near - np.array([far, 0])), axis=1)
    duals = _POLYNOMIALS / (_POLYNOMIALS**2).sum(axis=1, keepdims=True)
    # Plain sums, because the rounding of a matrix product varies with the CPU
    smooth: Any = sum(duals[:, d, None] * between[d] for d in days)
    smooth = sum(smooth[:, d::BLOCK, None] * duals[:, d] for d in days)
    to_days = np.pad(_POLYNOMIALS.T, ((0, 0), (0, _MOMENTS)))
    parts = weights[:BLOCK], oldest, smooth.reshape(_MOMENTS, -1), latest, _POLYNOMIALS, to_days
    return Filter(*(np.ascontiguousarray(part, np.float32) for part in parts))


@inline_kernel
def row_of_today(memory: Memory) -> int:
    """The row of `ahead` that holds R' as the agents see it this morning."""
    return memory.today[0] % BLOCK


@inner_kernel
def remember(memory: Memory, returns: np.ndarray) -> None:
    """Close the day with its returns."""
    latest = memory.history[memory.today[0]]
    for i in range(returns.size):
        latest[i] = returns[i]
    position = row_of_today(memory)
    for later in range(position + 1, BLOCK):
        weight, sums = memory.filter.weights[later - position - 1], memory.ahead[later]
        for i in range(0, latest.size, LANES):
            add_weighted(sums, i, (weight,), (latest,))
    memory.today[0] += 1
    if position == BLOCK - 1:
        _open_block(memory)


@inline_kernel
def note(memory: Memory, returns: np.ndarray) -> None:
    """Close the day without summing, which costs almost nothing. `catch_up` makes the sums good."""
    latest = memory.history[memory.today[0]]
    for i in range(returns.size):
        latest[i] = returns[i]
    memory.today[0] = (memory.today[0] + 1) % len(memory.history)


@kernel
def catch_up(memory: Memory) -> None:
    """Go once round the history, after which R' is as if every day had been remembered."""
    for _ in range(len(memory.history)):
        remember(memory, memory.history[memory.today[0]])


@inner_kernel
def _open_block(memory: Memory) -> None:
    """Sum all that is known of R' for the next BLOCK days."""
    matrices, history, today = memory.filter, memory.history, memory.today[0]
    block = today // BLOCK
    newest = memory.moments[(block - 1) * _MOMENTS : block * _MOMENTS]
    _clear(newest)
    _add_product(newest, matrices.to_moments, history, today - BLOCK)
    _clear(memory.far_sums)
    first_far = (block + matrices.oldest.shape[1] // BLOCK) * _MOMENTS
    _add_product(memory.far_sums, matrices.far, memory.moments, first_far)
    _clear(memory.ahead)
    _add_product(memory.ahead, matrices.oldest, history, today)
    _add_product(memory.ahead, matrices.to_days, memory.far_sums, np.int64(0))
    _add_product(memory.ahead, matrices.near, history, today - matrices.near.shape[1])
    memory.today[0] = today % len(history)


@inline_kernel
def _clear(rows: np.ndarray) -> None:
    for row in range(rows.shape[0]):
        for i in range(rows.shape[1]):
            rows[row, i] = 0


@inner_kernel
def _add_product(sums: np.ndarray, matrix: np.ndarray, ring: np.ndarray, first: int) -> None:
    """sums += matrix @ (the rows of `ring` from `first` on), eight rows at a time."""
    for column in range(0, matrix.shape[1], 8):
        a, b = (first + column) % len(ring), (first + column + 4) % len(ring)
        r0, r1, r2, r3 = ring[a], ring[a + 1], ring[a + 2], ring[a + 3]
        r4, r5, r6, r7 = ring[b], ring[b + 1], ring[b + 2], ring[b + 3]
        for row in range(matrix.shape[0]):
            weights = _eight(matrix[row], column)
            for i in range(0, sums.shape[1], LANES):
                add_weighted(sums[row], i, weights, (r0, r1, r2, r3, r4, r5, r6, r7))


@inline_kernel
def _eight(w: np.ndarray, m: int) -> tuple[float, ...]:
    return w[m], w[m + 1], w[m + 2], w[m + 3], w[m + 4], w[m + 5], w[m + 6], w[m + 7]

"""Equation 1: the weighted average of past returns on which agents base their herding."""

import math
from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, kernel
from multiherd.simulation._samplers import aligned_zeros

BLOCK = 16  # days whose older history is summed in one sweep
_TAPS = BLOCK // 2  # weights applied in one pass over a block
_VECTOR = 16  # rows are padded to whole vectors


def horizon_weights(horizon: int, exponent: float) -> np.ndarray:
    """The weight w_m of the return m days back: the share of horizons longer than m, scaled.

    Horizons l = 1 ... L have shares in proportion to l^-exponent, and the weights sum to 1.
    """
    shares = [math.pow(days, -exponent) for days in range(horizon, 0, -1)]
    longer = np.cumsum(shares)[::-1]
    return longer / math.fsum(longer)


class Memory(NamedTuple):
    """Every stock's past returns, and the part of equation 1 that is already summed.

    Sums are in single precision, and run over stocks side by side in a fixed order of days.
    No vector width can reorder them, so they are the same on every CPU.
    """

    weights: np.ndarray  # w_m, then zeros
    history: np.ndarray  # (day, stock): a window that slides down a longer buffer
    ahead: np.ndarray  # (BLOCK, stock): R' of each day of this block, as far as it is known
    history_cells: np.ndarray  # the same two arrays, flat
    ahead_cells: np.ndarray
    today: np.ndarray  # one number: the row of `history` that is written next


def new_memory(weights: np.ndarray, n_stocks: int) -> Memory:
    """A memory holding only zero returns."""
    window = -(-weights.size // BLOCK) * BLOCK
    width = -(-n_stocks // _VECTOR) * _VECTOR
    padded = np.zeros(window + _TAPS, np.float32)
    padded[: weights.size] = weights
    rows = window + max(window // (4 * BLOCK), 8) * BLOCK
    history = aligned_zeros(rows * width, np.float32).reshape(rows, width)
    ahead = aligned_zeros(BLOCK * width, np.float32).reshape(BLOCK, width)
    return Memory(padded, history, ahead, history.ravel(), ahead.ravel(), np.array([window]))


@inline_kernel
def row_of_today(memory: Memory) -> int:
    """The row of `ahead` that holds R' as the agents see it this morning."""
    return memory.today[0] % BLOCK


@kernel
def remember(memory: Memory, returns: np.ndarray) -> None:
    """Close the day with its returns."""
    today = memory.today[0]
    latest = memory.history[today]
    for i in range(returns.size):
        latest[i] = returns[i]
    position = row_of_today(memory)
    for later in range(position + 1, BLOCK):
        weight, sums = memory.weights[later - position - 1], memory.ahead[later]
        for i in range(latest.size):
            sums[i] += weight * latest[i]
    memory.today[0] += 1
    if position == BLOCK - 1:
        _open_block(memory)


@kernel
def _open_block(memory: Memory) -> None:
    """Sum all that is known of R' for the next BLOCK days, while that history is in cache."""
    window, (rows, width) = memory.weights.size - _TAPS, memory.history.shape
    history = memory.history_cells
    sums = memory.ahead_cells
    if memory.today[0] == rows:
        kept = history[(rows - window) * width :]
        for cell in range(kept.size):
            history[cell] = kept[cell]
        memory.today[0] = window
    today = memory.today[0]
    future = history[today * width :]
    for cell in range(sums.size):
        sums[cell] = 0
        future[cell] = 0
    # Days and stocks form one long loop, in which lag m of a cell lies m + 1 rows before it.
    # The same return is lag m + _TAPS of the cell half a block later, so one load serves two.
    half = sums.size // 2
    later_sums = sums[half:]
    for m in range(window - _TAPS, -1, -_TAPS):
        weights, later_weights = _eight(memory.weights, m), _eight(memory.weights, m + _TAPS)
        r0 = history[(today - m - 1) * width :]
        r1 = history[(today - m - 2) * width :]
        r2 = history[(today - m - 3) * width :]
        r3 = history[(today - m - 4) * width :]
        r4 = history[(today - m - 5) * width :]
        r5 = history[(today - m - 6) * width :]
        r6 = history[(today - m - 7) * width :]
        r7 = history[(today - m - 8) * width :]
        for i in range(half):
            returns = (r0[i], r1[i], r2[i], r3[i], r4[i], r5[i], r6[i], r7[i])
            sums[i] += _dot(weights, returns)
            later_sums[i] += _dot(later_weights, returns)


@inline_kernel
def _eight(w: np.ndarray, m: int) -> tuple[float, ...]:
    return w[m], w[m + 1], w[m + 2], w[m + 3], w[m + 4], w[m + 5], w[m + 6], w[m + 7]


@inline_kernel
def _dot(w: tuple[float, ...], r: tuple[float, ...]) -> float:
    newer = (w[0] * r[0] + w[1] * r[1]) + (w[2] * r[2] + w[3] * r[3])
    return newer + ((w[4] * r[4] + w[5] * r[5]) + (w[6] * r[6] + w[7] * r[7]))

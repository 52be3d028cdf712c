"""Equation 1: the weighted average of past returns on which agents base their herding."""

import math
from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, kernel
from multiherd.simulation._samplers import aligned_zeros

BLOCK = 16  # days whose older history is summed in one sweep
_TAPS = 8  # weights applied in one pass over a block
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
    padded = np.zeros(window, np.float32)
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
    window, (rows, width) = memory.weights.size, memory.history.shape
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
    # Days and stocks form one long loop: lag m of every cell lies m + 1 rows before it.
    for m in range(window - _TAPS, -1, -_TAPS):
        w0, w1, w2, w3, w4, w5, w6, w7 = memory.weights[m : m + _TAPS]
        r0 = history[(today - m - 1) * width :]
        r1 = history[(today - m - 2) * width :]
        r2 = history[(today - m - 3) * width :]
        r3 = history[(today - m - 4) * width :]
        r4 = history[(today - m - 5) * width :]
        r5 = history[(today - m - 6) * width :]
        r6 = history[(today - m - 7) * width :]
        r7 = history[(today - m - 8) * width :]
        for cell in range(sums.size):
            newer = (w0 * r0[cell] + w1 * r1[cell]) + (w2 * r2[cell] + w3 * r3[cell])
            older = (w4 * r4[cell] + w5 * r5[cell]) + (w6 * r6[cell] + w7 * r7[cell])
            sums[cell] += newer + older

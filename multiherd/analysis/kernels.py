"""Compiled loops over (day, stock) arrays, for the bootstrap and the fits, which repeat them often.

They have a module of their own so that `analyze` need not wait for numba to load. Each keeps one
sum for a stock or a lane, so that it vectorises.
"""

from collections.abc import Sequence

import numpy as np

from multiherd._jit import kernel

_LANES = 512  # partial sums, which keep single precision exact to about 1e-7


@kernel
def add_moments(
    returns: np.ndarray, days: np.ndarray, sums: np.ndarray, squares: np.ndarray
) -> None:
    """Add up each stock's observed days, its returns and their squares."""
    for day in range(returns.shape[0]):
        for stock in range(returns.shape[1]):
            value = np.float64(returns[day, stock])
            seen = value == value
            value = value if seen else np.float64(0)
            days[stock] += 1.0 if seen else 0.0
            sums[stock] += value
            squares[stock] += value * value


@kernel
def rescale(
    returns: np.ndarray, mean: np.ndarray, scale: np.ndarray, r: np.ndarray, sizes: np.ndarray
) -> None:
    """Fill r, with zero in a gap, and add up each stock's |r|."""
    for day in range(returns.shape[0]):
        for stock in range(returns.shape[1]):
            value = (returns[day, stock] - mean[stock]) * scale[stock]
            value = value if value == value else 0.0
            r[day, stock] = value
            sizes[stock] += abs(value)


def window_sums(
    later: np.ndarray,
    terms: Sequence[tuple[np.ndarray, Sequence[tuple[int, int]]]],
    totals: np.ndarray,
) -> np.ndarray:
    """For each term's array and each of its windows of lags, Σ array(t) · later(t + lag).

    A window is the difference of two running totals, so its width costs nothing. `totals` is room
    for those, with as many days beyond the last as the longest lag.
    """
    _accumulate(later, totals)
    sums = []
    for earlier, windows in terms:
        offsets = (np.array(windows) - [1, 0]) * earlier.shape[1]
        lanes = np.zeros((len(windows), _LANES), np.float32)
        _add_window_products(earlier.ravel(), totals.ravel(), offsets, lanes)
        sums.append(lanes.sum(axis=1, dtype=float))
    return np.concatenate(sums)


@kernel
def _accumulate(values: np.ndarray, totals: np.ndarray) -> None:
    """Fill `totals`, which may run past the last day, with each stock's sum up to the day."""
    for stock in range(values.shape[1]):
        totals[0, stock] = values[0, stock]
    for day in range(1, totals.shape[0]):
        before, now = totals[day - 1], totals[day]
        today = values[min(day, values.shape[0] - 1)]
        weight = np.float32(day < values.shape[0])
        for stock in range(values.shape[1]):
            now[stock] = before[stock] + weight * today[stock]


@kernel
def _add_window_products(
    earlier: np.ndarray, totals: np.ndarray, offsets: np.ndarray, lanes: np.ndarray
) -> None:
    """Add earlier[i]·(totals[i + high] - totals[i + low]) to a row of lanes for each offset."""
    for start in range(0, earlier.size, lanes.shape[1]):
        part = earlier[start : start + lanes.shape[1]]
        for window in range(offsets.shape[0]):
            low, high = totals[start + offsets[window, 0] :], totals[start + offsets[window, 1] :]
            sums = lanes[window]
            for lane in range(part.size):
                sums[lane] += part[lane] * (high[lane] - low[lane])

"""Loops over (day, stock) arrays. Each keeps one sum for a stock or a lane, so it vectorises."""

import numpy as np

from multiherd._jit import kernel

_DAYS_AT_ONCE = 64  # keeps a transposition in cache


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
def standardise(
    returns: np.ndarray, mean: np.ndarray, scale: np.ndarray, r: np.ndarray, sizes: np.ndarray
) -> None:
    """Fill r, with zero in a gap, and add up each stock's |r|."""
    for day in range(returns.shape[0]):
        for stock in range(returns.shape[1]):
            value = (returns[day, stock] - mean[stock]) * scale[stock]
            value = value if value == value else 0.0
            r[day, stock] = value
            sizes[stock] += abs(value)


@kernel
def standardise_sizes(r: np.ndarray, mean: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    for day in range(r.shape[0]):
        for stock in range(r.shape[1]):
            out[day, stock] = (abs(r[day, stock]) - mean[stock]) * scale[stock]


@kernel
def accumulate(values: np.ndarray, totals: np.ndarray) -> None:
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
def add_window_products(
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


@kernel
def gather_sizes(values: np.ndarray, least: float, out: np.ndarray) -> int:
    """Copy each |value| above `least` to the front of `out`, without a branch, and count them."""
    count, limit = np.uint64(0), np.float32(least)
    for i in range(values.size):
        size = abs(values[i])
        out[count] = size
        count += np.uint64(size > limit)
    return int(count)


@kernel
def gather_falls(r: np.ndarray, most: float, out: np.ndarray, counts: np.ndarray) -> None:
    """Copy each stock's r below `most` to the front of its row of `out`, and count them."""
    for first in range(0, r.shape[0], _DAYS_AT_ONCE):
        days = r[first : first + _DAYS_AT_ONCE]
        for stock in range(r.shape[1]):
            count = np.uint64(counts[stock])
            for day in range(days.shape[0]):
                out[stock, count] = days[day, stock]
                count += np.uint64(days[day, stock] < most)
            counts[stock] = count

"""`Series` on compiled loops, for the bootstrap and the fits, which need thousands of them."""

from collections.abc import Sequence

import numpy as np

from multiherd._jit import kernel
from multiherd.analysis.series import Series, Window, inverse_spread, ratio
from multiherd.analysis.volatility import inverse_hill

# Loops over (day, stock) arrays. Each keeps one sum for a stock or a lane, so it vectorises.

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


LONGEST_WINDOW = 100  # the last lag that `lagged_means` can reach
_LANES = 512  # partial sums: they vectorise, and keep single precision exact to about 1e-7
_LARGE_FALL = -1.0  # most stocks have over 5% of r below it, which shortens a search
_USUAL_TAIL_START = 2.5  # even a normal law has over 1% of |r| beyond it

Term = tuple[np.ndarray, Sequence[Window]]


class CompiledSeries(Series):
    def __init__(self, returns: np.ndarray) -> None:
        single = returns.dtype == np.float32
        returns = np.require(returns, np.float32 if single else float, ["C", "W"])
        n_days, n_stocks = returns.shape
        # One allocation, because the C library then reuses its pages from call to call.
        block = np.empty((3, n_days + LONGEST_WINDOW, n_stocks), np.float32)
        self.r, self._sizes, self._scratch = block[0, :n_days], block[1, :n_days], block[2]
        days, sums, squares, sizes = np.zeros((4, n_stocks))
        add_moments(returns, days, sums, squares)
        self.finite = bool(np.isfinite(squares).all())
        mean = ratio(sums, days)
        scale = inverse_spread(mean, ratio(squares, days))
        standardise(returns, mean, scale, self.r, sizes)
        self._count(returns, days * (scale > 0), sizes)

    def _standardised_sizes(self, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        standardise_sizes(self.r, mean, scale, self._sizes)
        return self._sizes

    def ranked(self, ranks: np.ndarray) -> np.ndarray:
        falls = self._scratch.ravel()[: self.r.size].reshape(self.r.shape[::-1])
        found = np.zeros(len(falls), int)
        gather_falls(self.r, _LARGE_FALL, falls, found)
        # One sort for all stocks, because threads would queue for Python between many small ones
        falls = falls[:, : max(found.max(), ranks.max() + 1)]
        falls = np.sort(np.where(np.arange(falls.shape[1]) < found[:, None], falls, np.inf))
        values = falls[np.arange(len(falls)), ranks]
        for stock in np.flatnonzero(found <= ranks):
            values[stock] = np.partition(self.r[:, stock], ranks[stock])[ranks[stock]]
        return values

    def inverse_hill(self, share: float) -> float:
        count, scratch = int(share * self.days.sum()), self._scratch.ravel()
        large = scratch[: gather_sizes(self.r.ravel(), _USUAL_TAIL_START, scratch)]
        return inverse_hill(large, count) if large.size > count else super().inverse_hill(share)

    def lagged_means(self, later: np.ndarray, *terms: Term) -> np.ndarray:
        """For each term, the mean of its array times `later` at the lags of each of its windows.

        The mean runs over every pair of one stock's observed days that lie so far apart.
        """
        windows = [window for _, some in terms for window in some]
        if self.observed is None:
            n_days, n_stocks = self.r.shape
            each = [np.maximum(n_days - np.arange(a, b + 1), 0).sum() for a, b in windows]
            pairs = n_stocks * np.array(each)
        else:
            pairs = self._lagged_sums(self.observed, (self.observed, windows))
        return ratio(self._lagged_sums(later, *terms), pairs)

    def _lagged_sums(self, later: np.ndarray, *terms: Term) -> np.ndarray:
        """A window is the difference of two running totals, so its width costs nothing."""
        accumulate(later, self._scratch)
        sums = []
        for earlier, windows in terms:
            offsets = (np.array(windows) - [1, 0]) * earlier.shape[1]
            lanes = np.zeros((len(windows), _LANES), np.float32)
            add_window_products(earlier.ravel(), self._scratch.ravel(), offsets, lanes)
            sums.append(lanes.sum(axis=1, dtype=float))
        return np.concatenate(sums)

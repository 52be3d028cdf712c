"""`Series` on compiled loops, for the bootstrap and the fits, which need thousands of them."""

from collections.abc import Sequence

import numpy as np

from multiherd.analysis import _kernels
from multiherd.analysis._series import Series, Window, inverse_spread, ratio
from multiherd.analysis._tails import inverse_hill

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
        _kernels.add_moments(returns, days, sums, squares)
        self.finite = bool(np.isfinite(squares).all())
        mean = ratio(sums, days)
        scale = inverse_spread(mean, ratio(squares, days))
        _kernels.standardise(returns, mean, scale, self.r, sizes)
        self._count(returns, days * (scale > 0), sizes)

    def _standardised_sizes(self, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        _kernels.standardise_sizes(self.r, mean, scale, self._sizes)
        return self._sizes

    def ranked(self, ranks: np.ndarray) -> np.ndarray:
        falls = self._scratch.ravel()[: self.r.size].reshape(self.r.shape[::-1])
        found = np.zeros(len(falls), int)
        _kernels.gather_falls(self.r, _LARGE_FALL, falls, found)
        # One sort for all stocks, because threads would queue for Python between many small ones
        falls = falls[:, : max(found.max(), ranks.max() + 1)]
        falls = np.sort(np.where(np.arange(falls.shape[1]) < found[:, None], falls, np.inf))
        values = falls[np.arange(len(falls)), ranks]
        for stock in np.flatnonzero(found <= ranks):
            values[stock] = np.partition(self.r[:, stock], ranks[stock])[ranks[stock]]
        return values

    def inverse_hill(self, share: float) -> float:
        count, scratch = int(share * self.days.sum()), self._scratch.ravel()
        large = scratch[: _kernels.gather_sizes(self.r.ravel(), _USUAL_TAIL_START, scratch)]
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
        _kernels.accumulate(later, self._scratch)
        sums = []
        for earlier, windows in terms:
            offsets = (np.array(windows) - [1, 0]) * earlier.shape[1]
            lanes = np.zeros((len(windows), _LANES), np.float32)
            _kernels.add_window_products(earlier.ravel(), self._scratch.ravel(), offsets, lanes)
            sums.append(lanes.sum(axis=1, dtype=float))
        return np.concatenate(sums)

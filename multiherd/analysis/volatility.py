"""Volatility clustering and the leverage effect, lag by lag."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from multiherd.analysis.normalization import Normalized

_STOCKS_AT_ONCE = 8  # keeps the transforms in cache


class Curves(NamedTuple):
    """(stock, lag) arrays. Each average runs over the pairs of days that are both observed.

    A value is NaN if there is no such pair, or if the stock's |r| never changes.

    Attributes:
        clustering: Equation 13, A_i(t) = [<|r(t')||r(t'+t)|> - <|r|>²] / [<r²> - <|r|>²].
        centred: The textbook autocorrelation, which takes <|r|> from each |r| before the product.
            The two differ if the first or last t days are unlike the rest.
        leverage: The correlation of r with later volatility, <r(t')(|r(t'+t)| - <|r|>)> / SD(|r|).
    """

    clustering: np.ndarray
    centred: np.ndarray
    leverage: np.ndarray


def time_correlations(r: Normalized, max_lag: int, *, only_clustering: bool = False) -> Curves:
    """The curves for lags 0 to `max_lag`. With `only_clustering` the others stay NaN."""
    n_stocks, n_days = r.values.shape
    size = fft.next_fast_len(n_days + max_lag, real=True)

    def lagged_sums(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return fft.irfft(earlier.conj() * later, size)[:, : max_lag + 1]

    clustering, centred, leverage = np.full((3, n_stocks, max_lag + 1), np.nan)
    for first in range(0, n_stocks, _STOCKS_AT_ONCE):
        rows = slice(first, first + _STOCKS_AT_ONCE)
        volatility = np.abs(r.values[rows])
        mean = (volatility.sum(axis=1) / r.days[rows])[:, None]
        variance = np.where((mean > 0) & (1 - mean**2 > 1e-12), 1 - mean**2, np.nan)
        of_volatility = fft.rfft(volatility, size)
        if r.observed is not None or first == 0:
            observed = np.ones((1, n_days)) if r.observed is None else r.observed[rows]
            of_observed = fft.rfft(observed, size)
            pairs = np.rint(lagged_sums(of_observed, of_observed))
            pairs[pairs == 0] = np.nan
        clustering[rows] = (lagged_sums(of_volatility, of_volatility) / pairs - mean**2) / variance
        if not only_clustering:
            of_returns = fft.rfft(r.values[rows], size)
            of_excess = of_volatility - mean * of_observed
            centred[rows] = lagged_sums(of_excess, of_excess) / pairs / variance
            leverage[rows] = lagged_sums(of_returns, of_excess) / pairs / np.sqrt(variance)
    return Curves(clustering, centred, leverage)


def mean_over_stocks(by_stock: np.ndarray) -> np.ndarray:
    """The mean over the stocks that have a value, and NaN where none has."""
    known = ~np.isnan(by_stock)
    counts = known.sum(axis=0)
    return np.where(known, by_stock, 0).sum(axis=0) / np.where(counts > 0, counts, np.nan)

"""Standardised returns in single precision, and the means that facts and checks are made of."""

from typing import Self

import numpy as np

from multiherd.analysis.normalization import Normalized, lazy, normalize
from multiherd.analysis.volatility import inverse_hill

Window = tuple[int, int]  # the first and last lag, in days

_LEAST_VARIANCE = 1e-12  # of the mean square; anything less is rounding
_DAYS_AT_ONCE = 512  # sums of so few keep their precision


def ratio(total: float | np.ndarray, count: float | np.ndarray) -> np.ndarray:
    """A mean, which is NaN where there was nothing to count."""
    return np.asarray(total, dtype=float) / np.where(np.greater(count, 0), count, np.nan)


def daily_sum(values: np.ndarray) -> np.ndarray:
    return np.einsum("ij->i", values).astype(float)


def stock_sum(*factors: np.ndarray) -> np.ndarray:
    """The sum over days of the product of some (day, stock) arrays."""
    subscripts = ",".join(["ij"] * len(factors)) + "->j"
    total = np.zeros(factors[0].shape[1])
    for first in range(0, len(factors[0]), _DAYS_AT_ONCE):
        total += np.einsum(subscripts, *(f[first : first + _DAYS_AT_ONCE] for f in factors))
    return total


def inverse_spread(mean: np.ndarray, mean_square: np.ndarray | float) -> np.ndarray:
    """One over the SD, and zero for what does not vary."""
    with np.errstate(invalid="ignore", over="ignore"):
        variance = mean_square - mean**2
        return 1 / np.sqrt(np.where(variance > _LEAST_VARIANCE * mean_square, variance, np.inf))


class Series:
    """Returns less each stock's mean, over its SD. A stock that does not vary counts as absent.

    This needs only NumPy, so `analyze` does not wait for numba. `CompiledSeries` is faster.

    Attributes:
        r: (day, stock), zero in a gap.
        observed: Ones and zeros of the same shape, or None where there is no gap.
        days: The observed days of each stock.
        mean_size: Each stock's mean |r|.
        trading: The number of stocks with a return on each day.
        finite: False if a return is infinite, which only a simulation's can be.
    """

    finite = True

    def __init__(self, returns: np.ndarray, known: Normalized | None = None) -> None:
        """Take (day, stock) returns with NaN in their gaps, and if `known` their `normalize`."""
        r = known or normalize(returns)
        self.r = np.ascontiguousarray(r.values.T, np.float32)
        self._count(returns, r.days * (r.spread > 0), stock_sum(np.abs(self.r)))

    def _count(self, returns: np.ndarray, days: np.ndarray, sums_of_sizes: np.ndarray) -> None:
        self.days, self.mean_size = days, sums_of_sizes / np.maximum(days, 1)
        self.observed: np.ndarray | None = None
        self.trading = np.full(len(returns), float(days.size))
        if days.min() < len(returns):
            self.observed = (returns == returns).astype(np.float32)
            self.observed[:, days == 0] = 0
            self.trading = daily_sum(self.observed)

    def _standardised_sizes(self, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return (np.abs(self.r) - mean) * scale

    @lazy
    def volatility(self) -> np.ndarray:
        """|r|, standardised in its turn."""
        scale = inverse_spread(self.mean_size, 1).astype(np.float32)
        sizes = self._standardised_sizes(self.mean_size.astype(np.float32), scale)
        return sizes if self.observed is None else np.multiply(sizes, self.observed, out=sizes)

    def daily_mean(self) -> np.ndarray:
        """The mean of r over the stocks that trade, as one column."""
        return ratio(daily_sum(self.r), self.trading)[:, None]

    def index(self) -> Self:
        """The equal-weighted index, standardised again."""
        return type(self)(self.daily_mean())

    def on(self, days: np.ndarray) -> Self:
        """Some of the days, standardised again."""
        chosen = self.r.take(days, axis=0)
        if self.observed is not None:
            with np.errstate(invalid="ignore"):
                chosen /= self.observed.take(days, axis=0)  # 0/0 marks the gaps again
        return type(self)(chosen)

    def ranked(self, ranks: np.ndarray) -> np.ndarray:
        """Each stock's r of its own rank, counted from 0 at the lowest."""
        pairs = zip(self.r.T, ranks.tolist(), strict=True)
        return np.array([np.partition(values, rank)[rank] for values, rank in pairs])

    def inverse_hill(self, share: float) -> float:
        """One over the tail index, from the largest `share` of all |r|."""
        return inverse_hill(np.abs(self.r).ravel(), int(share * self.days.sum()))

    def overall_mean_size(self) -> float:
        return float(ratio(self.mean_size @ self.days, self.days.sum()))

    def mean_correlation(self, values: np.ndarray) -> float:
        """The mean product of two stocks' standardised `values` on one day."""
        products = np.square(daily_sum(values)) - np.einsum("ij,ij->i", values, values)
        return float(ratio(products.sum(), np.sum(self.trading * (self.trading - 1))))

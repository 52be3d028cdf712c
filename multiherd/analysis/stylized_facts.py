"""The stylized facts of standardised returns. docs/reference/scorecard.md defines each."""

from __future__ import annotations

import numpy as np

from multiherd.analysis.normalization import Normalized, lazy, normalize

Window = tuple[int, int]  # the first and last lag, in days

STOCK_CLUSTERING: tuple[Window, ...] = ((1, 1), (2, 5), (6, 20), (21, 50), (51, 100))
INDEX_CLUSTERING: tuple[Window, ...] = ((1, 5), (6, 20), (21, 100))
LEVERAGE: tuple[Window, ...] = ((1, 10), (11, 50))
_LONGEST_LAG = 100  # of those windows
MONTH = 20  # trading days
_LEAST_MONTH_DAYS = MONTH // 2  # a month with fewer returns has no sum

TAIL_SHARE = 0.01
THRESHOLDS = np.round(2.0 ** (np.arange(-8, 21) / 4), 4)  # 0.25 to 32 standard deviations
_LEAST_TAIL = 10  # values
_LARGE = 2.5  # standard deviations; even a normal law has over 1% of |r| beyond it
_EXTREME = 4  # standard deviations
_WORST_PERCENT = 5
_LEAST_VALUES = 10  # for a stock's kurtosis

_LEAST_VARIANCE = 1e-12  # of the mean square; anything less is rounding
_DAYS_AT_ONCE = 512  # sums of so few keep their precision


def ratio(total: float | np.ndarray, count: float | np.ndarray) -> np.ndarray:
    """A mean, which is NaN where there was nothing to count."""
    return np.asarray(total, dtype=float) / np.where(np.greater(count, 0), count, np.nan)


def _daily_sum(values: np.ndarray) -> np.ndarray:
    return np.einsum("ij->i", values).astype(float)


def _stock_sum(*factors: np.ndarray) -> np.ndarray:
    """The sum over days of the product of some (day, stock) arrays."""
    subscripts = ",".join(["ij"] * len(factors)) + "->j"
    total = np.zeros(factors[0].shape[1])
    for first in range(0, len(factors[0]), _DAYS_AT_ONCE):
        total += np.einsum(subscripts, *(f[first : first + _DAYS_AT_ONCE] for f in factors))
    return total


def _inverse_sd(mean: np.ndarray, mean_square: np.ndarray | float) -> np.ndarray:
    """One over the SD, and zero for what does not vary."""
    with np.errstate(invalid="ignore", over="ignore"):
        variance = mean_square - mean**2
        return 1 / np.sqrt(np.where(variance > _LEAST_VARIANCE * mean_square, variance, np.inf))


class Series:
    """Standardised returns in single precision. A stock that does not vary counts as absent.

    Attributes:
        r: (day, stock), zero in a gap.
        observed: Ones and zeros of the same shape, or None where there is no gap.
        days: The observed days of each stock.
        trading: The number of stocks with a return on each day.
        mean_size: Each stock's mean |r|.
        finite: False if a return is infinite, which only a simulation's can be.
    """

    def __init__(
        self, returns: np.ndarray, normalized: Normalized | None = None, *, compiled: bool = False
    ) -> None:
        """Take (day, stock) returns with NaN in their gaps, and their `normalize` if known."""
        self.compiled, self.finite, (n_days, n_stocks) = compiled, True, returns.shape
        # One allocation, because the C library then reuses its pages from call to call.
        block = np.empty((4, n_days + _LONGEST_LAG, n_stocks), np.float32)
        self.r, self._sizes, self._volatility = block[:3, :n_days]
        self._scratch = block[3]
        if compiled:
            self.days, sums_of_sizes = self._normalize_compiled(returns)
        else:
            r = normalized or normalize(returns)
            self.r[:] = r.values.T
            self.days, sums_of_sizes = r.days * (r.spread > 0), _stock_sum(self.sizes)
        self.mean_size = sums_of_sizes / np.maximum(self.days, 1)
        self.observed: np.ndarray | None = None
        self.trading = np.full(n_days, float(n_stocks))
        if self.days.min() < n_days:
            self.observed = (~np.isnan(returns)).astype(np.float32)
            self.observed[:, self.days == 0] = 0
            self.trading = _daily_sum(self.observed)

    def _normalize_compiled(self, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fill r as `normalize` would, five times as fast. Give each stock's days and Σ|r|."""
        from multiherd.analysis.kernels import add_moments, rescale

        precision = np.float32 if returns.dtype == np.float32 else float
        returns = np.require(returns, precision, ["C", "W"])
        days, sums, squares, sums_of_sizes = np.zeros((4, returns.shape[1]))
        add_moments(returns, days, sums, squares)
        self.finite = bool(np.isfinite(squares).all())
        mean = ratio(sums, days)
        scale = _inverse_sd(mean, ratio(squares, days))
        rescale(returns, mean, scale, self.r, sums_of_sizes)
        return days * (scale > 0), sums_of_sizes

    @lazy
    def sizes(self) -> np.ndarray:
        """|r|."""
        return np.abs(self.r, out=self._sizes)

    @lazy
    def volatility(self) -> np.ndarray:
        """|r|, standardised in its turn."""
        values = np.subtract(self.sizes, self.mean_size.astype(np.float32), out=self._volatility)
        values *= _inverse_sd(self.mean_size, 1).astype(np.float32)
        if self.observed is not None:
            values *= self.observed
        return values

    @lazy
    def large_sizes(self) -> np.ndarray:
        """The few |r| above 2.5, among which the far tail is quick to search."""
        return self.sizes.compress(self.sizes.ravel() > _LARGE)

    @lazy
    def index(self) -> Series:
        """The equal-weighted index, standardised again."""
        return Series(self.daily_mean(), compiled=self.compiled)

    @lazy
    def daily_sum(self) -> np.ndarray:
        return _daily_sum(self.r)

    def daily_mean(self) -> np.ndarray:
        """The mean of r over the stocks that trade, as one column."""
        return ratio(self.daily_sum, self.trading)[:, None]

    def on(self, days: np.ndarray) -> Series:
        """Some of the days, standardised again."""
        chosen = self.r.take(days, axis=0)
        if self.observed is not None:
            with np.errstate(invalid="ignore"):
                chosen /= self.observed.take(days, axis=0)  # 0/0 marks the gaps again
        return Series(chosen, compiled=self.compiled)

    def by_month(self) -> Series:
        """Sums over successive months, scaled up to the variance of a month without gaps."""
        n_months, n_stocks = len(self.r) // MONTH, self.r.shape[1]

        def summed(values: np.ndarray) -> np.ndarray:
            return values[: n_months * MONTH].reshape(n_months, MONTH, n_stocks).sum(axis=1)

        sums = summed(self.r)
        if self.observed is not None:
            days = summed(self.observed)
            sums = sums * np.sqrt(MONTH / np.where(days >= _LEAST_MONTH_DAYS, days, np.nan))
        return Series(sums, compiled=self.compiled)

    def window_means(self, clustering: tuple[Window, ...]) -> dict[str, dict[Window, float]]:
        """A(t) over each of these windows of lags, and the leverage over each of its own.

        A mean runs over every pair of one stock's observed days that lie so far apart.
        """
        from multiherd.analysis.kernels import window_sums

        windows = [*clustering, *LEVERAGE]
        if self.observed is None:
            n_days, n_stocks = self.r.shape
            up_to = n_stocks * np.maximum(n_days - np.arange(_LONGEST_LAG + 1), 0).cumsum()
            pairs = np.array([up_to[last] - up_to[first - 1] for first, last in windows])
        else:
            pairs = window_sums(self.observed, [(self.observed, windows)], self._scratch)
        terms = [(self.volatility, clustering), (self.r, LEVERAGE)]
        means = ratio(window_sums(self.volatility, terms, self._scratch), pairs)
        return {
            "clustering": dict(zip(clustering, means[: len(clustering)], strict=True)),
            "leverage": dict(zip(LEVERAGE, means[len(clustering) :], strict=True)),
        }


# The tails.


def mean_size(series: Series) -> float:
    return float(ratio(series.mean_size @ series.days, series.days.sum()))


def kurtosis(r: np.ndarray, days: np.ndarray) -> np.ndarray:
    """<r⁴> of each stock, which is 3 for a normal law. `r` is (day, stock), and zero in a gap."""
    squares = np.square(r)
    return ratio(_stock_sum(squares, squares), days)


def median_kurtosis(series: Series) -> float:
    known = kurtosis(series.r, series.days)[series.days >= _LEAST_VALUES]
    return float(np.median(known)) if known.size else np.nan


def monthly_kurtosis(stocks: Series) -> float:
    return median_kurtosis(stocks.by_month()) if len(stocks.r) >= MONTH else np.nan


def skewness(series: Series) -> float:
    r = series.r.astype(float)
    return float(ratio(np.sum(r * r * r), series.days.sum()))


def inverse_hill(series: Series, share: float, least: int = 0) -> float:
    """Hill's estimate of 1/α: the mean log of the largest `share` of all |r| over the next one."""
    count = max(least, int(share * series.days.sum()))
    if not _LEAST_TAIL <= count < series.r.size:
        return np.nan
    sizes = series.large_sizes if series.large_sizes.size > count else series.sizes.ravel()
    tail = np.partition(sizes, -count - 1)[-count - 1 :].astype(float)
    return float(np.log(tail[1:] / tail[0]).mean()) if tail[0] > 0 else np.nan


def tail_index(stocks: Series) -> float:
    """α in P(|r| > x) ~ x^-α, from the largest 1% of all |r|, or at least ten."""
    return float(ratio(1, inverse_hill(stocks, TAIL_SHARE, _LEAST_TAIL)))


def tail_probability(stocks: Series, n_returns: float) -> np.ndarray:
    """P(|r| > x) at each of THRESHOLDS."""
    sizes, large = stocks.sizes, stocks.large_sizes
    limits = THRESHOLDS.astype(np.float32)
    counts = [np.count_nonzero((large if x >= _LARGE else sizes) > x) for x in limits]
    return np.array(counts) / n_returns


def extreme_percent(stocks: Series) -> float:
    extreme = int(np.count_nonzero(stocks.large_sizes > _EXTREME))
    return 100 * float(ratio(extreme, stocks.days.sum()))


# Dependence, from day to day and among the stocks.


def return_autocorrelation(stocks: Series) -> float:
    seen = stocks.observed
    pairs = stocks.r[1:].size if seen is None else _stock_sum(seen[:-1], seen[1:]).sum()
    return float(ratio(_stock_sum(stocks.r[:-1], stocks.r[1:]).sum(), pairs))


def mean_correlation(stocks: Series) -> float:
    return _mean_product(stocks.r, stocks.daily_sum, stocks.trading)


def volatility_comovement(stocks: Series) -> float:
    return _mean_product(stocks.volatility, _daily_sum(stocks.volatility), stocks.trading)


def _mean_product(values: np.ndarray, sums: np.ndarray, trading: np.ndarray) -> float:
    """The mean product of two stocks' `values` on one day, given each day's sum of them."""
    products = np.square(sums) - np.einsum("ij,ij->i", values, values)
    return float(ratio(products.sum(), np.sum(trading * (trading - 1))))


def tail_dependence(stocks: Series) -> float:
    """The chance that a stock that trades is in its worst 5% when another is."""
    ranks = np.ceil(stocks.days * _WORST_PERCENT / 100).astype(int)
    limits = np.empty(ranks.size, np.float32)
    for rank in np.unique(ranks):
        alike = stocks.r.T[ranks == rank]
        alike.partition(rank)
        limits[ranks == rank] = alike[:, rank]
    # A gap holds zero, which is the stock's mean and never among its worst returns.
    crashing = _daily_sum((stocks.r < np.minimum(limits, 0)).astype(np.float32))
    return float(ratio(crashing @ (crashing - 1), crashing @ (stocks.trading - 1)))


def correlation_asymmetry(stocks: Series) -> float:
    """The mean correlation on days after the index's worse months, less that after its better."""
    if len(stocks.r) < 2 * MONTH:
        return np.nan
    past_month = np.convolve(stocks.index.r[:-1, 0], np.ones(MONTH), "valid")
    worse = past_month < np.median(past_month)
    after_worse, after_better = (
        mean_correlation(stocks.on(MONTH + np.flatnonzero(chosen))) for chosen in (worse, ~worse)
    )
    return after_worse - after_better

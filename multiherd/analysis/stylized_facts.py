"""The functions behind the scorecard's stylized facts. docs/reference/scorecard.md defines each."""

from typing import Any

import numpy as np

from multiherd.analysis.sample import Sample
from multiherd.analysis.series import Series, Window, daily_sum, ratio, stock_sum

STOCK_CLUSTERING: tuple[Window, ...] = ((1, 1), (2, 5), (6, 20), (21, 50), (51, 100))
INDEX_CLUSTERING: tuple[Window, ...] = ((1, 5), (6, 20), (21, 100))
LEVERAGE: tuple[Window, ...] = ((1, 10), (11, 50))
MONTH = 20  # trading days
_EXTREME = 4  # standard deviations
_WORST_PERCENT = 5
_LEAST_VALUES = 10  # for a stock's kurtosis
_LEAST_MONTH_DAYS = MONTH // 2  # a month with fewer returns has no sum

ByWindow = dict[str, dict[Window, float]]


def stock_windows(sample: Sample) -> ByWindow:
    return _window_means(sample.stocks, STOCK_CLUSTERING)


def index_windows(sample: Sample) -> ByWindow:
    return _window_means(sample.index, INDEX_CLUSTERING)


def _window_means(series: Any, clustering: tuple[Window, ...]) -> ByWindow:
    """A(t) and the leverage over each window of lags, in one pass. This needs a compiled sample."""
    sizes = series.volatility
    means = iter(series.lagged_means(sizes, (sizes, clustering), (series.r, LEVERAGE)))
    curves = {"clustering": clustering, "leverage": LEVERAGE}
    return {name: {window: next(means) for window in windows} for name, windows in curves.items()}


def median_kurtosis(sample: Sample) -> float:
    return _median_kurtosis(sample.stocks)


def monthly_kurtosis(sample: Sample) -> float:
    sums = _monthly_sums(sample.stocks)
    return _median_kurtosis(type(sample.stocks)(sums)) if len(sums) else np.nan


def extreme_percent(sample: Sample) -> float:
    extreme = int(np.count_nonzero(np.abs(sample.stocks.r) > _EXTREME))
    return 100 * float(ratio(extreme, sample.stocks.days.sum()))


def index_skewness(sample: Sample) -> float:
    return float(ratio(np.sum(sample.index.r.astype(float) ** 3), sample.index.days[0]))


def _median_kurtosis(series: Series) -> float:
    squares, known = np.square(series.r), series.days >= _LEAST_VALUES
    fourth_powers = stock_sum(squares, squares)
    return float(np.median(fourth_powers[known] / series.days[known])) if known.any() else np.nan


def _monthly_sums(stocks: Series) -> np.ndarray:
    """Sums over months that do not overlap, scaled up to the variance of a month without gaps."""
    n_months, n_stocks = len(stocks.r) // MONTH, stocks.r.shape[1]

    def by_month(values: np.ndarray) -> np.ndarray:
        return values[: n_months * MONTH].reshape(n_months, MONTH, n_stocks).sum(axis=1)

    if stocks.observed is None:
        return by_month(stocks.r)
    days = by_month(stocks.observed)
    return by_month(stocks.r) * np.sqrt(MONTH / np.where(days >= _LEAST_MONTH_DAYS, days, np.nan))


def return_autocorrelation(sample: Sample) -> float:
    stocks, seen = sample.stocks, sample.stocks.observed
    pairs = stocks.r[1:].size if seen is None else stock_sum(seen[:-1], seen[1:]).sum()
    return float(ratio(stock_sum(stocks.r[:-1], stocks.r[1:]).sum(), pairs))


def tail_dependence(sample: Sample) -> float:
    """The chance that a stock that trades is in its worst 5% when another is."""
    stocks = sample.stocks
    counts = np.ceil(stocks.days * _WORST_PERCENT / 100).astype(int)
    limits = stocks.ranked(counts)
    # A gap holds zero, which is the stock's mean and never among its worst returns.
    crashing = daily_sum((stocks.r < np.minimum(limits, 0)).astype(np.float32))
    return float(ratio(crashing @ (crashing - 1), crashing @ (stocks.trading - 1)))


def correlation_asymmetry(sample: Sample) -> float:
    """The mean correlation on days after the index's worse months, less that after its better."""
    stocks, index = sample.stocks, sample.index
    if len(stocks.r) < 2 * MONTH:
        return np.nan
    past_month = np.convolve(index.r[:-1, 0], np.ones(MONTH), "valid")
    worse = past_month < np.median(past_month)

    def correlation_on(chosen: np.ndarray) -> float:
        half = stocks.on(MONTH + np.flatnonzero(chosen))
        return half.mean_correlation(half.r)

    return correlation_on(worse) - correlation_on(~worse)

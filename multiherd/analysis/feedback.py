"""Do moves grow after trends? That is the paper's mechanism, and is also called the Zumbach effect.

In equation 3 a herd's size follows the size of the past trend, up or down. In GARCH and
stochastic-volatility models only the sizes of past returns matter, and one sign through leverage.
So the size of a day's move is regressed on the trend before it, with one slope after rises and one
after falls, and with past sizes held fixed. Feedback raises both slopes. Leverage raises one and
lowers the other.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

_MONTH = 21  # days, by which errors are clustered
_WARM_UP, _LEAST_DAYS = 63, 6 * _MONTH  # days that only start a series' trend, and that a fit needs
_LEAST_GROUP = 5  # stocks that must trade for their market or sector to have a move
TREND_NEEDS = f"{_LEAST_DAYS} days on which {_LEAST_GROUP} stocks trade, after the first {_WARM_UP}"

_HORIZON, _EXPONENT = 250, 1.12  # of equation 1
_HALF_LIFE = 32  # of the volatility σ
_SHORT_HALF_LIVES, _LONG_HALF_LIFE = (2, 8, 128), 1000  # of the controls
_SPAN, _SPAN_HALF_LIFE = (
    4,
    8,
)  # days in the longer returns of two more controls, and their half-life
_MOST_MEDIANS, _MOST_SIGMAS = 10, 6  # limits on a stock's return, and on a series' move
_LEAST_RATIO = 0.02  # of a mean size to σ, which keeps its logarithm finite
_FILLER_SHARE = 0.9  # of the prices, which stand still on a holiday that was filled in
_BIAS = 0.003  # real stocks with random signs keep slopes of up to this, which is thus no evidence
_BLOCK = 64  # days that are filtered in one product of matrices
_MOST_STEPS, _TOLERANCE = 100, 1e-5
_BIN_EDGES = np.array([-1.75, -1.25, -0.75, -0.25, 0.25, 0.75, 1.25, 1.75])
_LEAST_IN_BIN = 20
_SLOPES = slice(0, 2)  # the design's first terms


class TrendFeedback(NamedTuple):
    """The test's tables.

    Attributes:
        slopes: A row for each sample and level, with both slopes, their errors and the p-value.
        curves: For each level, on all days, the size of moves in bins of the past trend.
    """

    slopes: pd.DataFrame
    curves: pd.DataFrame


def trend_slopes(returns: np.ndarray, sectors: np.ndarray | None = None) -> tuple[float, float]:
    """How much the stocks' idiosyncratic moves grow with their trend, after rises and after falls.

    It costs about 0.12 s of CPU and 100 MB for each million returns, or 20 ms for 60 stocks and
    2,500 days, and needs only NumPy. With that many, a slope's standard error is about 0.005.

    Args:
        returns: (day, stock), in any units, with NaN in gaps.
        sectors: Each stock's sector as a whole number, which is negative if it has none.

    Returns:
        The two pooled slopes, in which 0.05 means 5% for one SD of trend. They are NaN with fewer
        than 5 stocks, or 189 days.
    """
    fit = _gamma_fit(_regression(_moves(returns, sectors)["stocks"]))
    if fit is None:
        return np.nan, np.nan
    after_rises, after_falls = fit.coefficients[_SLOPES]
    return float(after_rises), float(after_falls)


def trend_feedback(
    returns: np.ndarray,
    sectors: np.ndarray | None = None,
    samples: Mapping[str, np.ndarray] | None = None,
) -> TrendFeedback:
    """Test for feedback in the stocks, the sectors and the market.

    Args:
        returns: (day, stock), in any units, with NaN in gaps.
        sectors: Each stock's sector as a whole number, which is negative if it has none.
        samples: Masks of the days to test beside "all". A day's trend and volatility always come
            from the days before it, whether or not those are in the sample.
    """
    rows, curves = {}, {}
    for level, moves in _moves(returns, sectors).items():
        whole = _regression(moves)
        for name, regression in _samples(whole, samples or {}):
            fit = _gamma_fit(regression)
            rows[name, level] = _test(regression, fit, pools_stocks=level == "stocks")
            if regression is whole:
                curves[level] = _curve(regression, fit)
    slopes = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["sample", "level"])
    order = [(name, level) for name in ("all", *(samples or {})) for level in curves]
    return TrendFeedback(slopes.loc[order], pd.concat(curves, names=["level", "bin"]))


# The moves of each level


def _moves(returns: np.ndarray, sectors: np.ndarray | None) -> dict[str, np.ndarray]:
    """Split returns by regression into the (day, series) moves of each level that they have."""
    stocks = _comparable(returns)
    market = _trimmed_mean(stocks)
    stocks = _residuals(stocks, market)
    codes, sizes = np.unique([] if sectors is None else sectors, return_counts=True)
    sector_moves = []
    for code in codes[(codes >= 0) & (sizes >= _LEAST_GROUP) & (sizes < stocks.shape[1])]:
        members = np.flatnonzero(sectors == code)
        move = _trimmed_mean(stocks[:, members])
        sector_moves.append(move)
        # On a day when the sector has no move, its stocks keep all of theirs.
        stocks[:, members] = _residuals(stocks[:, members], np.nan_to_num(move))
    if not sector_moves:
        return {"stocks": stocks, "market": market}
    return {"stocks": stocks, "sectors": np.hstack(sector_moves), "market": market}


def _comparable(returns: np.ndarray) -> np.ndarray:
    """Returns in units of each stock's median size, and limited, so that no stock outweighs others.

    Prices that stand still for three days, or nearly all at once, were filled in, and become gaps.
    """
    values = np.array(returns, np.float32, order="C")
    still = values == 0
    filler = still.sum(axis=1) > _FILLER_SHARE * np.isfinite(values).sum(axis=1)
    three = still[:-2] & still[1:-1] & still[2:]
    for offset in range(3):
        values[offset : offset + len(three)][three] = np.nan
    values[filler] = np.nan
    sizes = np.sort(np.where(still, np.nan, np.abs(values)).T, axis=1)  # NaN comes last
    medians = sizes[np.arange(len(sizes)), np.isfinite(sizes).sum(axis=1) // 2]
    return (values / medians).clip(-_MOST_MEDIANS, _MOST_MEDIANS)


def _trimmed_mean(values: np.ndarray) -> np.ndarray:
    """Each day's mean without its highest and lowest stock, which no one ticker can move far."""
    counts = np.isfinite(values).sum(axis=1)
    ends = np.fmax.reduce(values, axis=1) + np.fmin.reduce(values, axis=1)
    means = (np.nansum(values, axis=1) - ends) / np.maximum(counts - 2, 1)
    return np.where(counts >= _LEAST_GROUP, means, np.nan).astype(np.float32)[:, None]


def _residuals(values: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """What a regression of each column on the (day, 1) factor leaves, apart from its constant."""
    seen = np.isfinite(values) & np.isfinite(factor)
    x = _centred(np.broadcast_to(factor, values.shape), seen)
    covariances = np.einsum("ds,ds->s", x, np.where(seen, values, 0))
    variances = np.einsum("ds,ds->s", x, x)
    return values - factor * (covariances / np.where(variances > 0, variances, 1))


def _centred(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each column less its mean, with zero where it was not seen."""
    filled = np.where(seen, values, 0)
    means = filled.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    return (filled - means.astype(np.float32)) * seen


# The regression's terms


class _Regression(NamedTuple):
    """Cells that are not used hold zeros, and so add nothing to any sum."""

    sizes: np.ndarray  # (day, series): |y| / σ
    design: np.ndarray  # (day, term, series): the trend's two sides, the controls and a constant
    months: np.ndarray  # (day,)

    @property
    def used(self) -> np.ndarray:
        return self.design[:, -1]

    @property
    def days(self) -> int:
        return int(self.used.any(axis=1).sum())


def _regression(moves: np.ndarray) -> _Regression:
    seen = np.isfinite(moves)
    past_sizes = _PastMeans(seen)
    sigma = past_sizes(np.where(seen, np.abs(moves), 0), _HALF_LIFE)
    limit = np.where(sigma > 0, _MOST_SIGMAS * sigma, np.inf)
    y = _centred(moves.clip(-limit, limit), seen)
    sizes = np.abs(y)

    # Rounding alone moves a series that its factors explain wholly, such as a copy of the market.
    used = seen & (seen.cumsum(axis=0, dtype=np.int32) > _WARM_UP) & (sigma > 1e-4)
    per_sigma = used / np.where(used, sigma, 1)
    trend = _trend(y)

    def control(values: np.ndarray, half_life: float) -> np.ndarray:
        return np.log(np.maximum(past_sizes(values, half_life) * per_sigma, _LEAST_RATIO)) * used

    controls = [control(sizes, half_life) for half_life in (*_SHORT_HALF_LIVES, _LONG_HALF_LIFE)]
    if moves.shape[1] > 1:  # volatility that the series share shows sooner in their mean
        counts = np.maximum(used.sum(axis=1, keepdims=True), 1)
        controls += [own.sum(axis=1, keepdims=True) / counts for own in controls[:-1]]
    # Bid-ask bounce and stale prices blur daily sizes, but cancel over a few days, so the trend
    # could pass for feedback merely as the clearer measure of volatility. The sizes of longer
    # returns take that role. Beside them stands their size with random signs, which jumps affect.
    for longer in np.abs(_recent_sums(y)), np.sqrt(_recent_sums(y**2)):
        controls.append(control(longer * seen, _SPAN_HALF_LIFE))
    terms = [np.maximum(trend, 0), np.maximum(-trend, 0), *controls, 1]
    design = np.empty((len(y), len(terms), y.shape[1]), np.float32)
    for place, term in enumerate(terms):
        np.multiply(term, used, out=design[:, place], dtype=np.float32)
    return _Regression(
        np.minimum(sizes * per_sigma, _MOST_SIGMAS), design, np.arange(len(y)) // _MONTH
    )


def _recent_sums(y: np.ndarray) -> np.ndarray:
    sums = y.copy()
    for lag in range(1, _SPAN):
        sums[lag:] += y[:-lag]
    return sums


class _PastMeans:
    """Exponentially weighted means of the days before each day, which pass over gaps.

    Each series' observed days are moved to the top, where all share one set of weights. Days are
    then filtered a block at a time, which is several times faster than `DataFrame.ewm`.
    """

    def __init__(self, seen: np.ndarray) -> None:
        self._order = self._back = None
        if not seen.all():
            series = np.arange(seen.shape[1])
            self._order = np.argsort(~seen, axis=0, kind="stable") * series.size + series
            self._back = (seen.cumsum(axis=0) - seen) * series.size + series

    def __call__(self, values: np.ndarray, half_life: float) -> np.ndarray:
        if self._order is not None:
            values = values.take(self._order)
        decay = 0.5 ** (1 / half_life)
        powers = (decay ** np.arange(_BLOCK + 1)).astype(np.float32)
        within = _lagged(powers[:-1])[: _BLOCK + 1, _BLOCK : 2 * _BLOCK]
        sums = np.zeros((len(values) + 1, values.shape[1]), np.float32)
        for first in range(0, len(values), _BLOCK):
            block = values[first : first + _BLOCK]
            rows = len(block) + 1
            carried = powers[:rows, None] * sums[first]
            sums[first : first + rows] = within[:rows, : rows - 1] @ block + carried
        total_weights = (1 - decay ** np.arange(len(values)).clip(1)) / (1 - decay)
        means = sums[:-1] / total_weights.astype(np.float32)[:, None]
        return means if self._back is None else means.take(self._back)


def _lagged(weights: np.ndarray) -> np.ndarray:
    """The matrix that weights earlier days, the latest first, for a block of days and the next day.

    Its columns are as many days before the block as there are weights, and then the block's own.
    """
    lags = np.arange(_BLOCK + 1)[:, None] - np.arange(-weights.size, _BLOCK) - 1
    is_within = (lags >= 0) & (lags < weights.size)
    return np.where(is_within, weights[lags.clip(0, weights.size - 1)], 0).astype(np.float32)


def _trend(y: np.ndarray) -> np.ndarray:
    """T = Σ w y / √(Σ w² y²) over earlier days, with the weights of equation 1.

    It holds the pattern of signs and not the level of volatility. With random signs its SD is 1.
    """
    weights = np.cumsum(np.arange(_HORIZON, 0, -1.0) ** -_EXPONENT)[::-1]
    linear, quadratic = _lagged(weights), _lagged(weights**2)
    padded = np.pad(y, ((_HORIZON, 0), (0, 0)))
    squares, trend = padded**2, np.empty_like(y)
    for first in range(0, len(y), _BLOCK):
        days = min(_BLOCK, len(y) - first)
        span = _HORIZON + days
        sums = linear[:days, :span] @ padded[first : first + span]
        spreads = np.sqrt(quadratic[:days, :span] @ squares[first : first + span])
        trend[first : first + days] = sums / np.where(spreads > 0, spreads, 1)
    return trend


def _samples(
    whole: _Regression, masks: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, _Regression]]:
    yield "all", whole
    for name, mask in masks.items():
        yield name, _Regression(*(part[mask] for part in whole))


# The fit and the test


class _Fit(NamedTuple):
    coefficients: np.ndarray
    inverse: np.ndarray  # of X'X
    residuals: np.ndarray  # (day, series): size / fitted size - 1


def _gamma_fit(regression: _Regression) -> _Fit | None:
    """A gamma regression with a log link, or None if the data do not settle it.

    Its working weights are constant, so Fisher scoring inverts X'X only once. statsmodels gives the
    same numbers, but is too slow for a fit's objective.
    """
    if regression.days < _LEAST_DAYS:
        return None
    sizes, design, used = regression.sizes, regression.design, regression.used
    gram = (design @ design.transpose(0, 2, 1)).sum(axis=0, dtype=float)
    if not gram.diagonal()[_SLOPES].all():  # the trend never rose, or never fell
        return None
    inverse = np.linalg.pinv(gram, 1e-7, hermitian=True)
    coefficients, rate, last_length = np.zeros(len(gram)), 1.0, np.inf
    for _ in range(_MOST_STEPS):
        residuals = sizes * np.exp(-coefficients.astype(np.float32) @ design) - used
        score = (design @ residuals[:, :, None]).sum(axis=0, dtype=float)[:, 0]
        step = inverse @ score
        length = np.sqrt(abs(step @ score) / gram[-1, -1])  # the typical change in a fitted log
        if length < _TOLERANCE:
            return _Fit(coefficients + step, inverse, residuals)
        if length > last_length:  # scoring can overshoot in a short sample
            rate /= 2
        coefficients, last_length = coefficients + step * min(rate, 1 / length), length
    return None


def _test(regression: _Regression, fit: _Fit | None, *, pools_stocks: bool) -> dict[str, float]:
    """Feedback needs both slopes to be positive, so its p-value is the larger of their two.

    Each t allows for the method's bias and, where stocks are pooled, leaves out the stock that adds
    most to its slope.
    """
    from scipy.special import stdtr  # slow to import

    slopes = errors = t = np.full(2, np.nan)
    p_value = np.nan
    if fit is not None:
        slopes, to_slopes = fit.coefficients[_SLOPES], fit.inverse[_SLOPES]
        daily = (regression.design @ fit.residuals[:, :, None])[:, :, 0] @ to_slopes.T
        monthly = _by_month(daily, regression)
        months = len(monthly)
        errors = np.sqrt((monthly**2).sum(axis=0) * months / (months - 1))
        evidence = slopes - _BIAS
        if pools_stocks:
            by_stock = to_slopes @ np.einsum("dts,ds->ts", regression.design, fit.residuals)
            shares = regression.used.sum(axis=0) / regression.used.sum()
            evidence -= (by_stock / (1 - shares.clip(max=0.5))).max(axis=1)
        t = evidence / errors
        p_value = stdtr(months - 1, -t.min())
    return {
        "days": regression.days,
        "series": int(regression.used.any(axis=0).sum()),
        "after_rises": slopes[0],
        "after_rises_error": errors[0],
        "after_falls": slopes[1],
        "after_falls_error": errors[1],
        "t_rises": t[0],
        "t_falls": t[1],
        "p_value": p_value,
    }


def _by_month(daily: np.ndarray, regression: _Regression) -> np.ndarray:
    """The sums of (day, column) values in each month that has data."""
    has_data = regression.used.any(axis=1)
    firsts = np.unique(regression.months[has_data], return_index=True)[1]
    return np.add.reduceat(daily[has_data], firsts)


def _curve(regression: _Regression, fit: _Fit | None) -> pd.DataFrame:
    """In bins of the trend, how much larger moves are than the controls expect with no trend."""
    if fit is None:
        return pd.DataFrame(columns=["trend", "growth", "std_error", "moves"], dtype=float)
    sides, used = regression.design[:, _SLOPES], regression.used > 0
    trend = (sides[:, 0] - sides[:, 1])[used]
    growth = ((fit.residuals + 1) * np.exp(fit.coefficients[_SLOPES] @ sides))[used] - 1
    n_bins = _BIN_EDGES.size + 1
    cells = np.searchsorted(_BIN_EDGES, trend) + n_bins * regression.months[used.nonzero()[0]]
    n_cells = n_bins * (regression.months[-1] + 1)
    counts, trends, growths = (
        np.bincount(cells, weights, n_cells).reshape(-1, n_bins)
        for weights in (None, trend, growth)
    )
    totals = counts.sum(axis=0)
    divisors = np.maximum(totals, 1)
    means = growths.sum(axis=0) / divisors
    curve = pd.DataFrame(
        {
            "trend": trends.sum(axis=0) / divisors,
            "growth": means,
            "std_error": np.sqrt(((growths - counts * means) ** 2).sum(axis=0)) / divisors,
            "moves": totals,
        }
    )
    return curve[totals >= _LEAST_IN_BIN]

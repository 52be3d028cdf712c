"""When did stocks move as one? Episodes of high co-movement, and differences between samples.

Both rest on a day's *concordance*: the share of the pairs of stocks that moved the same way, less
the share that moved opposite ways. It uses only the signs of returns, so no volatility, shared or
a stock's own, can change it, and no price limit or wrong size. As a mean over pairs, it does not
depend on the number of stocks either. For elliptical returns its mean is (2/π) arcsin ρ, which is
how the tables turn it into a correlation.

docs/validation/comovement.md measures the tests' errors.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from multiherd._parallel import serial_blas, stop_if_abandoned
from multiherd._seeding import generator, resolve_seed
from multiherd.errors import InputError
from multiherd.panel import Labels, Returns, as_panel, has_sectors, sector_codes, values_of

MARKET = "market"
LEAST_SAMPLE = 30  # days
MAX_STUDY_DAYS, MAX_STUDY_RETURNS = 500_000, 100_000_000
_LEVEL = 0.05
_WINDOWS = (21, 63, 125, 250, 500)  # days; none is used that is over half of the days
_LEAST_MOVERS = 3  # so that a pair remains when one stock is left out
_LEAST_MOVING_SHARE = 0.2  # fewer move on a holiday whose prices were carried forward
_SHUFFLES, _SHUFFLES_AT_ONCE, _SHUFFLE_STREAM = 499, 32, 103
_CLEAR_LULL = 3.5  # standard errors below the level of the spell around it
_SWEEPS, _CONVERGED = 60, 1e-3  # of the fit of the stocks' loadings
_PRIOR = 1.0  # the summed agreement, some ten days' worth, with which a loading is drawn to 1
_MOST_LOADING, _LEAST_PRODUCT = 4, 0.05  # bounds that steady the fit if nothing is common
_ROUNDING = 1e-9


class _Concordance(NamedTuple):
    """A group's concordance on the days on which it can be measured."""

    days: np.ndarray  # (day,) their places in the panel
    movers: np.ndarray  # (day,) the number of stocks whose price changed
    values: np.ndarray  # (1 + stock, day): of all the stocks, and then without each in turn
    weights: np.ndarray  # (day,) inverse variances, which are lower when few stocks trade
    shares: np.ndarray  # (stock, day) each stock's part in the day's correction for who is listed
    effect_variances: np.ndarray  # (stock,) of the estimates behind that correction

    def standardised(self) -> np.ndarray:
        """The values with a mean of 0 and an SD of 1, so that days can change places."""
        scale = np.sqrt(self.weights)
        z = (self.values - (self.values @ scale / scale.sum())[:, None]) * scale
        return z / np.maximum(z.std(axis=1, keepdims=True), _ROUNDING)

    def listing_errors(self) -> np.ndarray:
        """What one standard error in each stock's loading adds to each standardised day."""
        scale = np.sqrt(self.weights)
        unit = max(((self.values[0] - self.values[0].mean()) * scale).std(), _ROUNDING)
        shares = self.shares - (self.shares @ scale / scale.sum())[:, None]
        return np.sqrt(self.effect_variances)[:, None] * shares * scale / unit

    def correlation(self, days: slice = slice(None)) -> float:
        mean = np.average(self.values[0, days], weights=self.weights[days])
        return float(_as_correlation(mean))


Concordances: TypeAlias = dict[str, _Concordance]  # by group


def episodes(
    data: Returns, *, sectors: Labels | None = None, seed: int | None = None
) -> pd.DataFrame:
    """Date the spells in which the market's stocks, or a sector's, moved together more than usual.

    Windows of 21 to 500 days are scored by how far the stocks' agreement in direction lies above
    its mean over all days. A window is an episode if shuffled days seldom give so high a score
    anywhere, even with any one stock left out. Its ends are then moved to where they fit best.
    Common news makes episodes too, so they do not show that anybody imitates anybody.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day. Stocks may come
            and go. A day counts for a group if three of its stocks moved, and 42 days must count.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        seed: For the shuffles. Without one, a seed is drawn and recorded in `attrs["seed"]`.

    Returns:
        A row for each episode with a p-value of at most 0.05, numbered from 1 for the highest
        `score`, which is the excess in standard errors. `group` is "market" or a sector. The
        episode runs from `first_day` to `last_day`, and has `days` that count, on which a mean
        of `stocks` moved. `correlation` is that of two of its stocks, and `usual_correlation` the
        same over all days. `p_value` allows for the search through time, and a sector's also for
        the other sectors. `mh.plots.episodes` draws the table.

    Example:
        >>> import multiherd as mh
        >>> import numpy as np
        >>> rng = np.random.default_rng(1)
        >>> market, own = rng.normal(0, 0.01, (1000, 1)), rng.normal(0, 0.02, (1000, 30))
        >>> market[600:700] *= 4
        >>> found = mh.analysis.episodes(market + own, seed=1)
        >>> found[["first_day", "last_day"]].round(-2).to_numpy().tolist()
        [[600, 700]]
    """
    seed, panel = resolve_seed(seed), as_panel(data, sectors)
    check_study_size(panel)
    return episodes_among(concordances(panel), panel["day"].values, seed)


def check_study_size(panel: xr.Dataset) -> None:
    """Refuse a panel that `episodes` or `herding` could not hold in memory."""
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    if n_days > MAX_STUDY_DAYS or n_days * n_stocks > MAX_STUDY_RETURNS:
        raise InputError(
            f"{n_days:,} days of {n_stocks:,} stocks pass this study's limit of "
            f"{MAX_STUDY_DAYS:,} days or {MAX_STUDY_RETURNS:,} returns. Use fewer days or stocks."
        )


def episodes_among(groups: Concordances, labels: np.ndarray, seed: int) -> pd.DataFrame:
    """The table of `episodes`, from a panel's `concordances` and the labels of its days."""
    rows: list[tuple] = []
    with serial_blas:
        long_enough = {name: g for name, g in groups.items() if _lengths(g.days.size)}
        for is_market in True, False:  # each family has its own 5% chance of a false episode
            family = {name: g for name, g in long_enough.items() if (name == MARKET) == is_market}
            rows += _episodes_of(family, seed)
    columns = {
        "group": str, "first_day": int, "last_day": int, "days": int, "stocks": float,
        "correlation": float, "usual_correlation": float, "score": float, "p_value": float,
    }  # fmt: skip
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    for end in "first_day", "last_day":
        table[end] = labels[table[end].to_numpy()]
    table = table.sort_values("score", ascending=False, kind="stable")
    table.index = pd.Index(np.arange(1, len(table) + 1), name="rank")
    table.attrs["seed"] = seed
    return table


def correlation_differences(
    groups: Concordances, samples: Mapping[str, np.ndarray], pairs: Sequence[tuple[str, str]]
) -> pd.DataFrame:
    """Test whether stocks moved together more in one sample of days than in another.

    Args:
        groups: A panel's `concordances`.
        samples: A boolean mask over the days for each name.
        pairs: The names of two samples that share no day, for each comparison.

    Returns:
        By (first, second, group): `first_correlation`, `second_correlation`, the `z` of their
        difference and its two-sided `p_value`, which does not allow for the other rows. Of the
        tests with all stocks and without any one, the weakest is given. There is none for a sample
        of under 30 days.
    """
    masks = np.array(list(samples.values()), float)
    place = {name: number for number, name in enumerate(samples)}
    first, second = np.array([[place[a], place[b]] for a, b in pairs], int).reshape(-1, 2).T
    tests = {name: _compare(group, masks, first, second) for name, group in groups.items()}
    keys = pd.DataFrame(
        [(*pair, name) for pair in pairs for name in tests], columns=["first", "second", "group"]
    )
    return pd.DataFrame(
        np.stack(list(tests.values()), axis=1).reshape(-1, 4),
        pd.MultiIndex.from_frame(keys),
        ["first_correlation", "second_correlation", "z", "p_value"],
    )


def group_names(panel: xr.Dataset) -> list[str]:
    """The market, and then each sector, if the stocks have any."""
    names = sector_codes(panel)[1] if has_sectors(panel) else []
    return [MARKET, *(f"{name} (sector)" if name == MARKET else name for name in names)]


def concordances(panel: xr.Dataset) -> Concordances:
    """The daily concordance of the market and of each sector, on which all tests here rest."""
    returns, codes = values_of(panel).T, sector_codes(panel)[0]
    groups = {}
    with serial_blas:
        for code, name in enumerate(group_names(panel), -1):
            stop_if_abandoned()
            groups[name] = _concordance(returns if name == MARKET else returns[codes == code])
    return groups


def _concordance(returns: np.ndarray) -> _Concordance:
    """Of (stock, day) returns. An unchanged price has no direction, and counts as a gap."""
    signs = (returns > 0).astype(np.int8) - (returns < 0)
    movers, trading = np.count_nonzero(signs, axis=0), np.isfinite(returns).sum(axis=0)
    days = np.flatnonzero((movers >= _LEAST_MOVERS) & (movers > _LEAST_MOVING_SHARE * trading))
    if not days.size:
        return _Concordance(days, days, np.zeros((1, 0)), days, np.zeros((0, 0)), days)
    # The first row is a stock that never moves: to leave it out is to keep them all.
    signs = np.vstack([np.zeros(days.size), signs[:, days]])
    moved, movers = np.abs(signs), movers[days]
    balance, others = signs.sum(axis=0) - signs, movers - moved
    values = (balance**2 - others) / (others * (others - 1))

    # Stocks that follow the market closely raise the concordance merely by being listed.
    agreement = signs * balance / others
    loadings = _loadings(agreement, moved)[:, None] * moved
    total, squares = loadings.sum(axis=0) - loadings, np.square(loadings)
    products = _mean_product(total, squares.sum(axis=0) - squares, others)
    expected = products * (values.mean(axis=1) / products.mean(axis=1))[:, None]
    weights = 1 / _variances(values[0], expected[0], movers)
    values -= expected - expected.mean(axis=1, keepdims=True)

    within_days = np.square(agreement - moved * agreement.sum(axis=0) / movers).sum() / movers.sum()
    errors = within_days / np.maximum(moved.sum(axis=1), 1)
    return _Concordance(days, movers, values, weights, 2 * moved / movers, errors)


def _mean_product(total: np.ndarray, squares: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mean over pairs of the product of two loadings, from their sum and sum of squares."""
    return np.maximum((total**2 - squares) / (count * (count - 1)), _LEAST_PRODUCT)


def _loadings(agreement: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """How closely each stock follows the others, beside the stocks that trade on the same days.

    Two stocks' signs have the mean product lᵢ lⱼ g, where g belongs to the day. So a change of g
    through time is not mistaken for a change of stocks, nor the reverse.
    """
    movers, by_stock = moved.sum(axis=0), agreement.sum(axis=1)
    concordance, loadings = agreement.sum(axis=0) / movers, np.ones(len(moved))
    for _ in range(_SWEEPS):
        total = loadings @ moved
        g = concordance / _mean_product(total, loadings**2 @ moved, movers) / (movers - 1)
        chances = np.maximum(moved @ (g * total) - loadings * (moved @ g), 0)
        fitted = np.clip((by_stock + _PRIOR) / (chances + _PRIOR), -_MOST_LOADING, _MOST_LOADING)
        if np.abs(fitted - loadings).max() < _CONVERGED:
            break
        loadings += 0.7 * (fitted - loadings)  # a full step overshoots in a small group
    return loadings


def _variances(values: np.ndarray, expected: np.ndarray, movers: np.ndarray) -> np.ndarray:
    """Each day's variance: that of the day's common move, and the noise of having few stocks.

    If each of n stocks has a sign with the mean μ, the concordance has the mean μ² and the variance
    4μ²(1 - μ²)/n + 2(1 - μ²)²/(n(n - 1)). The mean of μ⁴ follows from the values' own squares.
    """
    linear, quadratic = 4 / movers, 2 / (movers * (movers - 1))
    second = np.clip(expected, 0, 1)
    known = linear * second + quadratic * (1 - 2 * second)
    precise = 1 / (linear + 0.1)  # days with many stocks say most about μ⁴
    unit = precise @ ((1 - linear + quadratic) * second**2)
    kurtosis = precise @ (values**2 - known) / max(unit, _ROUNDING)
    fourth = np.minimum(max(kurtosis, 1) * second**2, second)
    return np.maximum(fourth - second**2 + known + (quadratic - linear) * fourth, _ROUNDING)


def _as_correlation(concordance: np.ndarray | float) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(concordance, -1, 1))


def _episodes_of(family: dict[str, _Concordance], seed: int) -> Iterator[tuple]:
    """The table's rows. Each score is set against the highest of any group (max-T)."""
    if not family:
        return
    series: dict[str, np.ndarray] = {}
    scores: dict[str, dict[int, np.ndarray]] = {}
    for name, group in family.items():
        z = group.standardised()
        series[name], sums = z[0], _running_sums(z)
        errors, scores[name] = _running_sums(group.listing_errors()), {}
        for n in _lengths(z.shape[1]):
            # Where a window holds other stocks than usual, the correction for that has an error.
            widening = np.sqrt(1 + np.square(_window_scores(errors, n)).sum(axis=0))
            weakest = _window_scores(sums, n).min(axis=0)
            scores[name][n] = weakest / widening - _by_luck(n, z.shape[1])
    by_chance = _highest_when_shuffled([(family[name].days, z) for name, z in series.items()], seed)
    for name, group in family.items():
        for start, end, score, p_value in _spells(series[name], scores[name], by_chance):
            days = slice(start, end)
            dates = group.days[start], group.days[end - 1], end - start
            correlations = group.correlation(days), group.correlation()
            yield name, *dates, group.movers[days].mean(), *correlations, score, p_value


def _lengths(n_days: int) -> list[int]:
    return [length for length in _WINDOWS if 2 * length <= n_days]


def _running_sums(z: np.ndarray) -> np.ndarray:
    sums = np.zeros((*z.shape[:-1], z.shape[-1] + 1), np.float32)
    np.cumsum(z, axis=-1, out=sums[..., 1:])
    return sums


def _standard_error(length: np.ndarray | int, n_days: int) -> np.ndarray:
    """Of the sum of some standardised days, drawn without replacement."""
    return np.sqrt(length * (1 - length / n_days), dtype=np.float32)


def _window_scores(sums: np.ndarray, length: int) -> np.ndarray:
    """By the window's first day."""
    return (sums[..., length:] - sums[..., :-length]) / _standard_error(length, sums.shape[-1] - 1)


def _by_luck(length: int, n_days: int) -> float:
    """About the highest score that so many windows give by chance, which is taken off each score.

    Short windows are many, and would otherwise use up the whole size of the test.
    """
    return float(np.sqrt(2 * np.log(math.e * n_days / length)))


def _highest_when_shuffled(series: list[tuple[np.ndarray, np.ndarray]], seed: int) -> np.ndarray:
    """Each shuffle's highest score in any of the (days, z), which are all shuffled alike."""
    rng, n_days = generator(seed, _SHUFFLE_STREAM), 1 + max(days[-1] for days, _ in series)
    padded = np.full((len(series), n_days), np.nan, np.float32)
    for row, (days, z) in zip(padded, series, strict=True):
        row[days] = z
    highest = np.full(_SHUFFLES, -np.inf)
    for start in range(0, _SHUFFLES, _SHUFFLES_AT_ONCE):
        stop_if_abandoned()
        batch = highest[start : start + _SHUFFLES_AT_ONCE]
        orders = rng.permuted(np.tile(np.arange(n_days), (batch.size, 1)), axis=1)
        for row, (days, _) in zip(padded, series, strict=True):
            shuffled = row.take(orders)
            sums = _running_sums(shuffled[~np.isnan(shuffled)].reshape(batch.size, -1))
            for length in _lengths(days.size):
                best = _window_scores(sums, length).max(axis=1) - _by_luck(length, days.size)
                np.maximum(batch, best, out=batch)
    return highest


def _spells(
    z: np.ndarray, scores: dict[int, np.ndarray], by_chance: np.ndarray
) -> Iterator[tuple[int, int, float, float]]:
    """Take the best window, and then the best that avoids it, while they are significant."""
    edges = [0, z.size]
    while True:
        length = max(scores, key=lambda n: scores[n].max())
        start = int(scores[length].argmax())
        as_high = np.count_nonzero(by_chance >= scores[length][start] - 1e-4)  # ties count
        if (p_value := (1 + as_high) / (1 + by_chance.size)) > _LEVEL:
            return
        free = max(e for e in edges if e <= start), min(e for e in edges if e > start)
        start, end = _best_ends(z, start, start + length, free)
        if lull := _lull(z, start, end):
            start, end = lull  # set it aside, and search again on each side
        else:
            yield start, end, z[start:end].sum() / _standard_error(end - start, z.size), p_value
        edges += [start, end]
        for n, by_start in scores.items():
            by_start[max(start - n + 1, 0) : end] = -np.inf


def _lull(z: np.ndarray, start: int, end: int) -> tuple[int, int] | None:
    """Two episodes may score highest as one. Find the clearly calmer days between them, if any."""
    level, spread = z[start:end].mean(), max(z[start:end].std(), _ROUNDING)
    sums, lull, deepest = _running_sums(z[start:end] - level), None, -_CLEAR_LULL * spread
    for length in _lengths(end - start):
        scores = _window_scores(sums, length)
        first = start + int(scores.argmin())
        if scores.min() < deepest and z[first : first + length].mean() < level / 2:
            lull, deepest = (first, first + length), scores.min()
    return lull


def _best_ends(z: np.ndarray, start: int, end: int, free: tuple[int, int]) -> tuple[int, int]:
    """Move each end in turn, within the free days, for as long as the fit improves.

    The concordance is skewed, and spreads as it rises, so the fit is a gamma likelihood with one
    mean inside the spell and one outside. Least squares would close in on a few extreme days.
    """
    sums = np.r_[0, np.cumsum(z - z.min() + _ROUNDING)]
    shortest, longest = _WINDOWS[0], z.size // 2

    def fit(starts: np.ndarray | int, ends: np.ndarray | int) -> np.ndarray:
        days, total = ends - starts, sums[ends] - sums[starts]
        inside, outside = total / days, (sums[-1] - total) / (z.size - days)
        likelihood = -days * np.log(inside) - (z.size - days) * np.log(outside)
        return np.where(inside > outside, likelihood, -np.inf)

    best = -np.inf
    while True:
        starts = np.arange(max(free[0], end - longest), end - shortest + 1)
        start = int(starts[fit(starts, end).argmax()])
        ends = np.arange(start + shortest, min(free[1], start + longest) + 1)
        end = int(ends[fit(start, ends).argmax()])
        if fit(start, end) <= best:
            return start, end
        best = float(fit(start, end))


def _compare(
    group: _Concordance, masks: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """The (pair, column) tests between rows of `masks`, as if their days had been shuffled.

    The shuffles' variance and skewness are known, so none is drawn. Each sample is summed once,
    however many pairs it is in.
    """
    if not group.days.size:
        return np.full((first.size, 4), np.nan)
    masks = masks[:, group.days]
    weighted = masks * group.weights
    days, weights = masks.sum(axis=1)[:, None], weighted.sum(axis=1)[:, None]
    sums, squares = weighted @ group.values.T, weighted @ np.square(group.values.T)
    with np.errstate(divide="ignore", invalid="ignore"):  # a sample may be empty
        means = sums / weights
        n, weight, total, square = (x[first] + x[second] for x in (days, weights, sums, squares))
        variance = np.maximum((square - total**2 / weight) / (n - 1), _ROUNDING)
        # Where the samples hold different stocks, the correction for that has an error too.
        shares = weighted @ group.shares.T / weights
        of_listings = np.square(shares[first] - shares[second]) @ group.effect_variances
        of_days = variance * (1 / weights[first] + 1 / weights[second])
        error = np.sqrt(of_days + of_listings[:, None])
        scores = (means[first] - means[second]) / error
        # The score nearest to zero, which is zero if leaving out one stock turns its sign.
        z = np.clip(0, scores.min(axis=1), scores.max(axis=1))
        share, skewness = (days[first] / n)[:, 0], np.mean(group.standardised()[0] ** 3)
        z = _without_skew(z, skewness * (1 - 2 * share) / np.sqrt(n[:, 0] * share * (1 - share)))
    z[np.minimum(days[first], days[second])[:, 0] < LEAST_SAMPLE] = np.nan
    correlations = _as_correlation(means[:, 0])
    p_values = 2 * special.ndtr(-np.abs(z))
    return np.column_stack([correlations[first], correlations[second], z, p_values])


def _without_skew(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Wilson and Hilferty's normal score for a skewed z, in a form that allows no skewness."""
    root = np.cbrt(1 + skewness * z / 2)
    return 3 * z / (root**2 + root + 1) + skewness / 6

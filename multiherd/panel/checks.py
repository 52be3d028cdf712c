"""Checks of a panel's returns for jumps, indexes and repeats, in the order of their warnings."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, worst_first
from multiherd.panel.calendar import judge_calendar, judge_weeks
from multiherd.panel.price_limits import PriceLimit, price_limits

# Columns that are an index or a fund of the other stocks.

_LEAST_DAYS, _MOST_DAYS, _LEAST_MEMBERS = 60, 1000, 4
_CANDIDATES, _MOST_HOLDINGS = 6, 20
_SAME_THING = 0.95  # the correlation of two share classes, or of two indexes of one market
_MOST_UNEXPLAINED = 0.25
_MOST_RATIO = 0.35


def index_columns(returns: np.ndarray) -> list[int]:
    """The columns that a portfolio of the others tracks closely, the closest first.

    An ordinary stock has an idiosyncratic return, so a portfolio leaves at least about half as much
    of its variance unexplained as its closest neighbour does. Of an index it leaves far less.
    """
    sample = returns[:: -(-len(returns) // _MOST_DAYS)]
    known = np.isfinite(sample)
    usable = np.flatnonzero((known & (sample != 0)).sum(axis=0) >= _LEAST_DAYS * 0.8)
    if len(usable) < _LEAST_MEMBERS:
        return []
    known, scaled = known[:, usable], np.where(known, sample, 0)[:, usable]
    scaled /= np.abs(scaled).sum(axis=0) / known.sum(axis=0)
    scaled /= np.maximum(1, np.abs(scaled).mean(axis=1, keepdims=True))  # so no crash decides
    closeness = _cosines(scaled, known, _mean(scaled, known))
    shares = {
        int(usable[column]): _unexplained(scaled[known[:, column]], known[known[:, column]], column)
        for column in np.argsort(-closeness)[:_CANDIDATES]
        if closeness[column] > 0.7
    }
    return sorted((c for c in shares if shares[c] < _MOST_UNEXPLAINED), key=shares.__getitem__)


def _mean(scaled: np.ndarray, known: np.ndarray) -> np.ndarray:
    return scaled.sum(axis=1) / np.maximum(1, known.sum(axis=1))


def _cosines(scaled: np.ndarray, known: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Each column's correlation with a series, about zero and over the column's own days."""
    squares = np.einsum("ds,ds->s", scaled, scaled) * (series**2 @ known)
    return series @ scaled / np.sqrt(np.maximum(squares, 1e-30))


def _unexplained(scaled: np.ndarray, known: np.ndarray, column: int) -> float:
    """The share of variance that a portfolio leaves; or 1, if one stock does nearly as well.

    The portfolio is chosen on every other day, and scored on the rest.
    """
    target = scaled[:, column]
    neighbours = _cosines(scaled, known, target)
    others = (neighbours < _SAME_THING) & (known.sum(axis=0) >= len(target) / 10)
    if np.count_nonzero(others) < _LEAST_MEMBERS - 1:
        return 1.0
    scaled, known = scaled[:, others], known[:, others]
    market = _mean(scaled, known)
    rest = target - market * (market @ target) / max(market @ market, 1e-30)
    ranking = np.argsort(-_cosines(scaled[::2], known[::2], rest[::2]))
    assets = np.c_[market, scaled[:, ranking[: min(_MOST_HOLDINGS, len(target) // 15)]]]
    while True:  # with short positions, an index and its other members would track any member
        weights = np.linalg.lstsq(assets[::2], target[::2], rcond=1e-4)[0]
        if (weights >= 0).all():
            break
        assets = assets[:, weights > 0]
    errors = (target - assets @ weights)[1::2]
    share = float(errors @ errors / max(target[1::2] @ target[1::2], 1e-30))
    return share if share < _MOST_RATIO * (1 - neighbours[others].max() ** 2) else 1.0


# Returns so large that they may be splits, and the `max_return` that masks only those.

_JUMP = 0.6  # a halving is 0.69, less that day's real return
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30])
_SPLIT_TOLERANCE = 0.03  # how far from its ratio a split may leave the day's return
_PAST_ANY_CRASH = 3.5  # a loss of 97% in a day
_MARKET_CRASH = (0.04, 0.3)  # the median stock's move; a larger one is a change of currency
_LEAST_FOR_MARKET = 5  # to tell the market's move


def judge_jumps(
    returns: np.ndarray,
    days: np.ndarray,
    stocks: np.ndarray,
    known_splits: Collection[str],
    *,
    can_mask: bool,
) -> Iterator[DataWarning]:
    rows, columns = np.divmod(np.flatnonzero(np.abs(returns) > _JUMP), len(stocks))
    counts = np.bincount(columns, minlength=len(stocks))
    if (wild := counts > max(5, 0.05 * len(returns))).any():
        message = "Kept, though so many days jump that these may be volumes or other units"
        yield DataWarning(message, worst_first(stocks[wild], counts[wild]))
    jumps, market = returns[rows, columns], _market_moves(returns, rows)
    sizes = np.abs(jumps)
    fits_a_split = (np.abs(np.abs(jumps - market)[:, None] - _SPLITS) < _SPLIT_TOLERANCE).any(
        axis=1
    )
    is_split = (fits_a_split | (sizes > _PAST_ANY_CRASH)) & ~wild[columns]
    with_the_market = (market * jumps > 0) & (sizes < _SPLITS[2])
    named = is_split | ~(with_the_market | wild[columns])
    places = [
        f"{s} {day}" for s, day in zip(stocks[columns[named]], days[rows[named]], strict=True)
    ]
    if all(place in known_splits for place in places):
        return
    remedy = "check each, and adjust the prices before any that is not a real move"
    bound = max(_JUMP, round(float(sizes[~is_split].max(initial=0)) + 0.01, 2))
    if can_mask and (masked := np.count_nonzero(sizes > bound)):
        largest = f"the {masked:,} largest" if masked > 1 else "the largest"
        remedy += f"; {option('max_return', bound)} masks only {largest}"
    cells = (f"{place} ({jump:+.2f})" for place, jump in zip(places, jumps[named], strict=True))
    message = f"Kept log returns so large that they may be splits or changes of unit ({remedy})"
    yield DataWarning(message, worst_first(cells, sizes[named]))


def _market_moves(returns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The median return in each of some rows, if it is a crash or a rebound, and otherwise 0."""
    distinct, places = np.unique(rows, return_inverse=True)
    known = (day[~np.isnan(day)] for day in (returns[row] for row in distinct))
    moves = np.array([np.median(day) if len(day) >= _LEAST_FOR_MARKET else 0.0 for day in known])
    least, most = _MARKET_CRASH
    is_crash = (least <= np.abs(moves)) & (np.abs(moves) < most)
    return np.where(is_crash, moves, 0.0)[places]


# Values that repeat: down a column, from row to row, or in two columns.

_LONG_RUN = 10  # days; two weeks without a change
_LEAST_STOCKS = 3  # for a whole row to repeat by more than chance


def judge_repeats(
    returns: np.ndarray, days: np.ndarray, stocks: np.ndarray
) -> Iterator[DataWarning]:
    """A vendor may fill holidays, or the time after a delisting, with the last price or return."""

    def spells(marks: np.ndarray, least: int, extra: int = 0) -> list[str]:
        runs = [(column, row, n + extra) for column, row, n in _longest_runs(marks, least)]
        names = (
            f"{stocks[c]} ({n} days, {days[row]} to {days[row + n - 1]})" for c, row, n in runs
        )
        return worst_first(names, [n for *_, n in runs])

    unchanged, missing = returns == 0, np.isnan(returns)
    shares = unchanged.sum(axis=0, dtype=np.int32) / len(returns)
    if (stale := shares > 0.5).any():
        message = "Kept, though the price is unchanged on most days"
        yield DataWarning(message, worst_first(stocks[stale], shares[stale]))
    if frozen := spells(unchanged & ~stale, _LONG_RUN):
        message = "Kept, though unchanged on successive days, as when suspended or delisted"
        yield DataWarning(message, frozen)
    repeated = (returns[1:] == returns[:-1]) & ~unchanged[1:]
    if stuck := spells(repeated, _LONG_RUN - 1, extra=1):
        message = (
            "Kept, though one return repeats on successive days, as if filled after a delisting"
        )
        yield DataWarning(message, stuck)
    if (idle := _whole_rows(unchanged, missing)).any():
        message = "Kept dates on which no price changed, which may be filled holidays"
        yield DataWarning(message, days[idle])
    if (copied := _whole_rows(repeated, missing[1:] | unchanged[1:])).any():
        message = (
            "Kept dates that repeat the returns of the day before, which may be filled holidays"
        )
        yield DataWarning(message, days[1:][copied])
    if pairs := [" = ".join(stocks[[*pair]]) for pair in _twins(returns)]:
        yield DataWarning("Kept stocks with the same returns, which may be one stock twice", pairs)


def _whole_rows(marks: np.ndarray, ignored: np.ndarray) -> np.ndarray:
    rows = (marks | ignored).all(axis=1)
    rows[rows] = marks[rows].sum(axis=1) >= _LEAST_STOCKS
    return rows


def _longest_runs(marks: np.ndarray, least: int) -> Iterator[tuple[int, int, int]]:
    """The column, first row and length of each stock's longest run of marks, if it is long."""
    half = least // 2  # a long run fills at least one block of half its length
    whole = len(marks) // half * half
    blocks = np.logical_and.reduce([marks[row:whole:half] for row in range(half)])
    for column in np.flatnonzero(blocks.any(axis=0)):
        edges = np.flatnonzero(np.diff(marks[:, column], prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        if lengths.max() >= least:
            yield int(column), int(edges[2 * lengths.argmax()]), int(lengths.max())


def _twins(returns: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of columns that agree but for rounding. Sorting by a checksum makes them neighbours."""
    sample = np.nan_to_num(returns[:: max(1, len(returns) // 64)])
    order = np.argsort(np.sin(np.arange(1, len(sample) + 1) ** 2) @ sample, kind="stable")
    sample = sample[:, order]
    pairs = []
    for step in 1, 2, 3:
        for place in np.flatnonzero(_agree(sample[:, step:], sample[:, :-step])):
            one, other = sorted(order[[place, place + step]].tolist())
            if _agree(*np.nan_to_num(returns[:, [one, other]]).T):
                pairs.append((one, other))
    return sorted(pairs)


def _agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other).sum(axis=0) < 0.02 * np.abs(one).sum(axis=0)


# Every check of a panel's returns, in the order of their warnings.

_LARGEST_TYPICAL_RETURN = 0.15  # a day's is about 0.01, and a month's about 0.06
_LEAST_ROWS = 3  # in fewer, two stocks' returns agree by chance


def typical_size(returns: np.ndarray) -> float:
    """The median size of the returns that are neither missing nor zero. NaN if there are none."""
    sizes = np.abs(returns)
    sizes = sizes[sizes > 0]
    return float(np.median(sizes)) if sizes.size else np.nan


def look_like_percentages(returns: np.ndarray) -> bool:
    """Whether returns are too large to be fractions, in which 0.01 is 1%."""
    return typical_size(returns) > _LARGEST_TYPICAL_RETURN


def judge_table(returns: np.ndarray, labels: pd.Index, stocks: np.ndarray) -> Iterator[DataWarning]:
    """Warnings about returns that no reader has seen, whose units and row labels may be any."""
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        moments = labels.to_numpy()
        out_of_step = list(judge_weeks(returns, moments, stocks))
        yield from out_of_step or judge_calendar(moments)
        days = moments.astype("datetime64[D]")
    else:
        days = np.array([f"row {label}" for label in labels.tolist()])
    some = returns[:: max(1, len(returns) // 20)]
    if not np.nan_to_num(some % 1).any():  # simulated counts of agents
        return
    if look_like_percentages(some):
        yield from judge_returns(returns / 100, days, stocks, are_log_returns=False)
    else:
        yield from judge_returns(returns, days, stocks)


def judge_returns(
    returns: np.ndarray,
    days: np.ndarray,
    stocks: np.ndarray,
    *,
    are_log_returns: bool = True,
    can_mask: bool = False,
    known_splits: Collection[str] = (),
) -> Iterator[DataWarning]:
    """Warnings about (day, stock) returns.

    `can_mask` says that the user has `max_return`. `known_splits` holds "ticker day" for each jump
    that has been warned of.
    """
    with np.errstate(over="ignore"):  # quicker, and equal returns stay equal after rounding errors
        returns = returns.astype(np.float32, order="C")
    returns[np.isinf(returns)] = np.nan
    if are_log_returns:
        yield from judge_jumps(returns, days, stocks, known_splits, can_mask=can_mask)
    if len(returns) < _LEAST_ROWS:
        return
    yield from judge_repeats(returns, days, stocks)
    if columns := index_columns(returns):
        yield DataWarning(
            "Kept, though each looks like an index or fund of the other stocks, which inflates "
            "the market mode and becomes the hub of a tree. Leave out",
            stocks[columns],
        )
    if limits := price_limits(returns):
        yield DataWarning(
            "Returns pile up at what looks like a daily price limit, or clipping. That thins the "
            "tails, and spreads a large move over several days. They pile up at",
            _limit_names(limits),
        )


def _limit_names(limits: list[PriceLimit]) -> list[str]:
    """Such as "±10% (312 returns)", with a rise and a fall of one size as one entry."""
    levels = np.array([limit.level for limit in limits])
    # The returns may be simple ones, so take the reading that is nearer to whole percentages.
    readings = 100 * np.expm1(levels), 100 * levels
    percents = np.round(2 * min(readings, key=lambda p: np.abs(p - p.round()).sum())) / 2
    hits: dict[str, int] = {}
    for percent, limit in zip(percents, limits, strict=True):
        name = f"±{abs(percent):g}%" if -percent in percents else f"{percent:+g}%"
        hits[name] = hits.get(name, 0) + limit.hits
    return [f"{name} ({count:,} returns)" for name, count in hits.items()]

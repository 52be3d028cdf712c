"""What the numbers in two or more columns say about each other, whatever their headings."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

_SAMPLED_STEPS = 200
_LEAST_BARS = 20
_SAME_MOVE = 0.1  # two returns are one if they differ by less than this share of it
_MOST_DAYS = 0.6
_DIVIDEND = 0.02  # in a log return; most dividends are smaller
_LEAST_SPLIT = 0.07  # a bonus of one share in ten is 0.095, less that day's real return
SPLIT = 0.15  # most issues of shares are smaller, and a split of 5 for 4 is 0.22


class Moves(NamedTuple):
    """Some columns' values on a day, and on the same stock's day before, as (step, column)."""

    before: np.ndarray
    now: np.ndarray

    def column(self, number: int) -> "Moves":
        return Moves(self.before[:, [number]], self.now[:, [number]])

    @property
    def returns(self) -> np.ndarray:
        return implied_returns("another adjustment", self, self)


# What a column may hold beside a price, and the ratio of today's price to yesterday's it then gives
_RATIOS: dict[str, Callable[[Moves, Moves], np.ndarray]] = {
    "another adjustment": lambda _, other: other.now / other.before,
    "the previous close": lambda price, other: price.now / other.now,
    "the change in price": lambda price, other: price.now / (price.now - other.now),
    "the size of the change": lambda price, other: (
        price.now / (price.now - np.sign(price.now - price.before) * other.now)
    ),
    "simple returns": lambda _, other: 1 + other.now,
    "percent returns": lambda _, other: 1 + other.now / 100,
    "returns in basis points": lambda _, other: 1 + other.now / 10_000,
    "log returns": lambda _, other: np.exp(other.now),
    "log returns in percent": lambda _, other: np.exp(other.now / 100),
    "gross returns": lambda _, other: other.now,
}


def successive_rows(stock: np.ndarray, day: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The rows that hold one stock on two successive days, as (before or now, step)."""
    rows = np.flatnonzero(usable)
    # NumPy sorts 16-bit codes several times as quickly.
    keys = [codes[rows].astype(np.min_scalar_type(codes.max())) for codes in (day, stock)]
    rows = rows[np.lexsort(keys)]
    successive = (np.diff(stock[rows]) == 0) & (np.diff(day[rows]) == 1)
    return np.array([rows[:-1][successive], rows[1:][successive]])


def some_successive_rows(stock: np.ndarray, day: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Enough of `successive_rows` to judge a column by, from all parts of the table."""
    stride = max(1, min(len(stock) // 20_000, int(stock.max()) // 20))
    steps = successive_rows(stock, day, usable & (stock % stride == 0))
    return steps[:, :: max(1, steps.shape[1] // _SAMPLED_STEPS)]


def implied_returns(meaning: str, price: Moves, other: Moves) -> np.ndarray:
    """The price's log returns according to another column, or NaN where it gives none."""
    with np.errstate(all="ignore"):
        returns = np.log(_RATIOS[meaning](price, other))
    returns[np.isinf(returns)] = np.nan
    return returns


def meanings(price: Moves, others: Moves) -> list[str | None]:
    """What each column holds, if on most days it gives the price's own return."""
    own = price.returns
    implied = np.array([implied_returns(meaning, price, others) for meaning in _RATIOS])
    errors = np.abs(implied - own) / np.where(own == 0, np.nan, np.abs(own))
    compared = np.count_nonzero((np.abs(own) > 0) & ~np.isnan(others.now), axis=0)
    agreeing = np.count_nonzero(errors < _SAME_MOVE, axis=1).max(axis=0)
    best = np.fmin(errors, _SAME_MOVE).sum(axis=1).argmin(axis=0)
    found = (agreeing >= 3) & (agreeing > _MOST_DAYS * compared)
    names = list(_RATIOS)
    return [names[n] if is_found else None for n, is_found in zip(best, found, strict=True)]


def false_jumps(own: np.ndarray, implied: np.ndarray) -> np.ndarray:
    """Where the price jumps and the other column's account of it does not, as at a split."""
    gap = own - implied
    if not (differ := np.abs(gap) > _DIVIDEND).any():
        return differ
    jumps = differ & (np.abs(own) > np.abs(implied))
    # A last trade or a bid strays from the close for a day, and comes back.
    undone = np.abs(gap[1:] + gap[:-1]) < np.abs(gap[1:]) / 2
    small = np.abs(gap) < SPLIT
    differ[1:] &= ~(undone & small[1:])
    differ[:-1] &= ~(undone & small[:-1])
    # If the other column is mostly the one to jump, it is the unadjusted one, or a market value.
    is_calmer = np.count_nonzero(differ & jumps) > 0.6 * np.count_nonzero(differ)
    return differ & jumps & (is_calmer | (np.abs(own) - np.abs(implied) > SPLIT))


def is_mostly_constant(other: Moves) -> bool:
    """Whether a column changes as seldom as an adjustment factor or a count of shares does."""
    return bool(np.mean((other.now == other.before) & (other.now > 0)) > 0.8)


def jumps_in_step(own: np.ndarray, other: Moves) -> np.ndarray:
    """Where the price jumps, and such a column changes by the same ratio or its inverse."""
    step = np.abs(other.returns)
    large = step > _LEAST_SPLIT
    alike = large & (np.abs(np.abs(own) - step) < np.minimum(step / 3, 0.1))
    # Earnings per share also change in steps, but match the price's jump only now and then.
    return alike & (alike.sum() > large.sum() / 3)


def is_another_price(price: Moves, other: Moves) -> bool:
    """Whether a column moves a few percent a day, and neither counts nor stays by the price."""
    known = (price.now > 0) & (price.before > 0) & (other.now > 0) & (other.before > 0)
    if known.sum() < 2 or ((other.now - other.before)[known] == 1).all():
        return False
    move = np.median(np.abs(other.returns[known]))
    distance = np.median(np.abs(np.log(other.now[known] / price.now[known])))
    return bool(0 < move < 0.1 and distance > 2 * move)


def share_a_bar(moves: Moves) -> bool:
    """Whether all columns keep within a day's move of the first, without wandering as stocks do."""
    with np.errstate(all="ignore"):
        logs = np.log(moves)
    before, now = logs[:, np.isfinite(logs).all(axis=(0, 2))]
    if len(now) < _LEAST_BARS or now.shape[1] < 2:
        return False
    earlier, later = (prices[:, 1:] - prices[:, :1] for prices in (before, now))
    forgets = later.std(axis=0) < 1.2 * np.abs(later - earlier).mean(axis=0)
    return bool(
        forgets.all() and np.abs(later).mean(axis=0).max() < 2 * np.abs(now - before).mean()
    )


class Bar(NamedTuple):
    """The columns of one stock's open, high, low and close."""

    open: int
    high: int
    low: int
    close: int
    is_certain: bool  # or else the open and the close may be the other way round


def find_bars(moves: Moves) -> Iterator[Bar]:
    """Each pair of columns that keeps two others between them, as a day's high and low do."""
    with np.errstate(all="ignore"):
        before, now = (np.log(np.where(values > 0, values, np.nan)) for values in moves)
    lead = now[:, :, None] - now[:, None, :]
    known = np.count_nonzero(~np.isnan(lead), axis=0)
    above = np.count_nonzero((lead >= 0) & (lead < 0.3), axis=0) > 0.97 * known
    above &= known > len(now) / 2
    swaps = np.abs(np.sign(lead) - np.sign(before[:, :, None] - before[:, None, :])) > 0
    crossing = (swaps.sum(axis=0) > 0.1 * known) & ~above & ~above.T
    for high, low in np.argwhere(above & ~above.T).tolist() if crossing.any() else ():
        between = np.flatnonzero(above[high] & above[:, low]).tolist()
        # The open is nearer to yesterday's close than any other two columns are.
        gaps = {
            (first, last): np.nanmean(np.abs(now[:, first] - before[:, last]))
            for first, last in itertools.permutations(between, 2)
            if crossing[first, last]
        }
        if not gaps:
            continue
        first, last = min(gaps, key=gaps.__getitem__)
        is_certain = gaps[first, last] < 0.75 * gaps[last, first]
        if not is_certain:  # then only the customary order of the columns can tell
            first, last = sorted([first, last])
            is_certain = first < high < low < last
        columns = [first, high, low, last]
        if _stay_together(before[:, columns], now[:, columns]):
            yield Bar(first, high, low, last, bool(is_certain))


def _stay_together(before: np.ndarray, now: np.ndarray) -> bool:
    """Whether four log prices are a bar, whose distances do not wander as those of stocks do."""
    whole = ~np.isnan(before + now).any(axis=1)
    if whole.sum() < 3:
        return False
    earlier, later = (
        np.array([high - np.maximum(first, last), np.minimum(first, last) - low, last - first])
        for first, high, low, last in (before[whole].T, now[whole].T)
    )
    move = np.abs(now - before)[whole, 3].mean()
    spread = np.abs(later - later.mean(axis=1, keepdims=True)).mean(axis=1)
    forgets = spread < np.abs(later - earlier).mean(axis=1) + 0.1 * move
    forgets[2] &= np.mean(np.sign(later[2]) != np.sign(earlier[2])) > 0.25
    is_steady = forgets | (spread < 0.3 * move)
    return bool(is_steady.all() and np.quantile(later[:2], 0.25, axis=1).max() < 3 * move)

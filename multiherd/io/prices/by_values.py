"""Finding the tickers and the close by their values, where no heading names them."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.head import Head
from multiherd.io.prices.layout import Layout
from multiherd.io.prices.other_columns import ADJUSTED_PRICE, SPLIT, Moves, meanings, sampled_steps
from multiherd.io.prices.price_table import PriceTable, count_repeats, holds_times
from multiherd.io.prices.vendors import are_fields, is_field, is_other_field, no_price
from multiherd.io.tables.numbers import is_text
from multiherd.io.tables.table import word

_MOST_FIELDS = 24  # of one stock
_FEW_FIELDS = 8
_LEAST_STEPS = 15, 40  # among few and many columns; on fewer days, stocks pass for a bar by chance
_LEAST_BARS = 20


class Bar(NamedTuple):
    """The columns of one stock's open, high, low and close."""

    open: int
    high: int
    low: int
    close: int
    is_certain: bool  # or else the open and the close may be the other way round


def find_tickers(table: PriceTable, head: Head) -> int | None:
    """If the dates repeat, the column whose labels tell their rows apart and come back each day."""
    date, dates = table.texts(head.date)
    repeats = len(table) - len(dates)
    if repeats < 0.2 * len(table):
        return None
    busiest = np.bincount(date).max()
    merits = {}
    for column in head.label_columns:
        codes, labels = table.texts(column)
        if are_fields(labels[:50]):
            continue
        are_words = any(map(is_text, labels[:20]))
        come_back = len(labels) <= len(table) / 2 and (are_words or len(labels) <= 3 * busiest)
        left = count_repeats(date, codes)
        # Words may need a second column, such as the field, to tell all the rows apart.
        tell_apart = len(table) - left >= 1.2 * len(dates) if are_words else left <= 0.1 * repeats
        if tell_apart and (come_back or len(dates) == 1):
            merits[column] = left, not are_words, len(labels)
    best = min(merits, key=merits.__getitem__, default=None)
    return None if best is None or holds_times(table, best) else best


def find_close(
    table: PriceTable, head: Head, warnings: list[DataWarning]
) -> tuple[str, list[int]] | None:
    """The close's heading and the columns of its bar, or None if the columns are all stocks."""
    layout = table.layout
    is_wide, columns = layout.name == "wide", layout.values
    parts = {*re.split(r"[._ ]", " ".join(head.names.values()))}
    may_name_fields = len(head.above) > 1 or len(parts) < len(columns)  # as ticker and field recur
    if not table.returns and (not is_wide or len(columns) <= _MOST_FIELDS or may_name_fields):
        steps = sampled_steps(table, np.ones(len(table), dtype=bool))
        if steps.shape[1] >= (np.clip(2 * len(columns), *_LEAST_STEPS) if is_wide else 3):
            moves = Moves(*np.split(table.numbers_among(columns, steps.ravel()), 2))
            if found := _close_among(moves, head, layout, warnings):
                return found
    if not is_wide:
        raise no_price(head.source, sorted((layout.header[c] for c in columns), key=is_field))
    for rows in itertools.combinations(head.above[-3:], 2):  # tickers and fields, in either order
        upper, lower = ([*dict.fromkeys(row[column] for column in columns)] for row in rows)
        if 1 < len(upper) < len(columns) == len(upper) * len(lower) > len({*layout.tickers}):
            raise no_price(head.source, [*min(upper, lower, key=len), *max(lower, upper, key=len)])
    return None


def _close_among(
    moves: Moves, head: Head, layout: Layout, warnings: list[DataWarning]
) -> tuple[str, list[int]] | None:
    is_wide, columns, header = layout.name == "wide", layout.values, layout.header
    if_stocks = f" If each column is a stock, set {option('layout', 'wide')}." if is_wide else ""

    def took(close: str, why: str) -> str:
        warnings.append(DataWarning(f"Took {close} for the close, because {why}.{if_stocks}"))
        return close

    found = (
        Bar._make([*(columns[group[n]] for n in bar[:4]), bar.is_certain])
        for group in _neighbours(moves.now)
        for bar in _find_bars(Moves(moves.before[:, group], moves.now[:, group]))
    )
    bars = [bar for bar in found if not is_other_field(header[bar.close])]
    why = "it lies between each day's high and low"
    if is_wide and bars and (field := _field_of_each_stock(head, bars[0])):
        return took(field, why), []
    if is_wide and len(columns) > _MOST_FIELDS:
        return None
    closes = [bar.close for bar in bars if bar.is_certain]
    if not closes and len(columns) <= _FEW_FIELDS:
        closes = _with_returns_beside(moves, layout)
        why = "another column gives its change or its previous value"
        if not closes:
            closes, why = _diverging_prices(moves, columns), "the other prices mirror it but jump"
    if (close := _one_of(closes, moves, layout)) is not None:
        return took(header[close], why), [column for bar in bars for column in bar[:3]]
    if not bars:
        prices = _moving_as_prices(moves)
        if is_wide and _share_a_bar(Moves(moves.before[:, prices], moves.now[:, prices])):
            message = (
                f"{head.source}: read as stocks, though they keep as close together as one stock's "
                f"open, high, low and close (if so, name the close with {option('price_column')})"
            )
            warnings.append(DataWarning(message, [header[columns[n]] for n in prices]))
        return None
    first, high, low, last = (header[column] for column in bars[0][:4])
    raise InputError(
        f"{head.source}: {high} and {low} look like a day's high and low, but the values do not "
        f"tell the close. Set {option('price_column', last)} or {option('price_column', first)}."
        + if_stocks
    )


def _neighbours(prices: np.ndarray) -> list[np.ndarray]:
    """Groups of columns in which to seek bars: all, or else those nearest to each of a few."""
    width = prices.shape[1]
    if width <= _MOST_FIELDS:
        return [np.arange(width)]
    last = prices[-10:]
    distances = (np.abs(last - last[:, [n]]).sum(axis=0) for n in (0, 1, width // 2, width - 2))
    return [np.sort(np.argsort(distance)[:_FEW_FIELDS]) for distance in distances]


def _field_of_each_stock(head: Head, bar: Bar) -> str | None:
    """The part of the close's headings that is not its ticker, if other stocks have it too."""

    def parts(column: int) -> list[str]:
        cells = [row[column] for row in head.above]
        cuts = ((cell, cut.start()) for cell in cells for cut in re.finditer(r"[._ ]", cell))
        return cells + [half for cell, at in cuts for half in (cell[:at], cell[at + 1 :])]

    owners = [parts(column) for column in range(len(head.header))]
    of_the_others = {part for column in bar[:3] for part in owners[column]}
    for part in owners[bar.close] if bar.is_certain else ():
        if part and part not in of_the_others and sum(part in own for own in owners) > 1:
            return part
    return None


def _with_returns_beside(moves: Moves, layout: Layout) -> list[int]:
    """The columns of which another one holds the return, the change or the previous value."""
    both_ways = (moves.returns < 0).sum(axis=0) * (moves.returns > 0).sum(axis=0)  # unlike a count
    return [
        column
        for n, column in enumerate(layout.values)
        if both_ways[n]
        and not is_other_field(layout.header[column])
        and {*meanings(moves.column(n), moves)} - {None, ADJUSTED_PRICE}
    ]


def _moving_as_prices(moves: Moves) -> np.ndarray:
    sizes = np.abs(moves.returns)
    return np.flatnonzero(((sizes > 0) & (sizes < 0.1)).mean(axis=0) > 0.5)


def _diverging_prices(moves: Moves, columns: list[int]) -> list[int]:
    """The columns that move as prices do, if their ratio changes by as much as a split."""
    prices = _moving_as_prices(moves)
    levels = moves.now[:, prices][(moves.now[:, prices] > 0).all(axis=1)]
    if not levels.size or np.ptp(np.log(levels / levels[:, :1]), axis=0).max() < SPLIT:
        return []
    return [columns[n] for n in prices]


def _one_of(closes: list[int], moves: Moves, layout: Layout) -> int | None:
    """The close that jumps least, if all are adjustments of one price."""
    if not closes:
        return None
    place = layout.values.index
    like_first = meanings(moves.column(place(closes[0])), moves)
    if any(like_first[place(close)] != ADJUSTED_PRICE for close in closes):
        return None
    # Where few stocks were ever adjusted, an adjusted close lies within the same bar.
    alike = [c for c in layout.values if like_first[place(c)] == ADJUSTED_PRICE]
    if named := [c for c in alike if word(layout.header[c]).startswith("adj")]:
        misses = np.abs(moves.returns - moves.column(place(closes[0])).returns)
        closes = [min(named, key=lambda c: np.nanmedian(misses[:, place(c)])), *closes]
    sizes = np.nansum(np.abs(moves.returns), axis=0)
    least = min(sizes[place(close)] for close in closes)
    return next(close for close in closes if sizes[place(close)] < least + 0.1)


# Four prices that are one stock's open, high, low and close.


def _share_a_bar(moves: Moves) -> bool:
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


def _find_bars(moves: Moves) -> Iterator[Bar]:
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

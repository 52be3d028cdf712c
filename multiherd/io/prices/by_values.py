"""Finding the tickers and the close by their values, where no heading names them."""

import itertools
import re

import numpy as np

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.conventions import count_repeats, holds_times
from multiherd.io.prices.evidence import (
    SPLIT,
    Bar,
    Moves,
    find_bars,
    meanings,
    share_a_bar,
    some_successive_rows,
)
from multiherd.io.prices.head import Head
from multiherd.io.prices.layout import Layout
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.vendors import are_fields, is_field, is_other_field, no_price
from multiherd.io.tables.numbers import is_text
from multiherd.io.tables.table import Table, word

_MOST_FIELDS = 24  # of one stock
_FEW_FIELDS = 8
_LEAST_STEPS = 15, 40  # among few and many columns; on fewer days, stocks pass for a bar by chance


def find_tickers(table: Table, head: Head, layout: Layout) -> int | None:
    """If the dates repeat, the column whose labels tell their rows apart and come back each day."""
    date, dates = table.texts(layout.date)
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
    table: Table, head: Head, layout: Layout, options: ReadOptions, warnings: list[DataWarning]
) -> tuple[str, list[int]] | None:
    """The close's heading and the columns of its bar, or None if the columns are all stocks."""
    is_wide, columns = layout.name == "wide", layout.values
    parts = {*re.split(r"[._ ]", " ".join(head.names.values()))}
    may_name_fields = len(head.above) > 1 or len(parts) < len(columns)  # as ticker and field recur
    if not options.returns and (not is_wide or len(columns) <= _MOST_FIELDS or may_name_fields):
        day = table.dates(layout.date, options.date_format)[0]
        stock = np.zeros_like(day) if layout.ticker is None else table.texts(layout.ticker)[0]
        steps = some_successive_rows(stock, day, np.ones(len(day), dtype=bool))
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
        for bar in find_bars(Moves(moves.before[:, group], moves.now[:, group]))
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
        if is_wide and share_a_bar(Moves(moves.before[:, prices], moves.now[:, prices])):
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
        and {*meanings(moves.column(n), moves)} - {None, "another adjustment"}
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
    if any(like_first[place(close)] != "another adjustment" for close in closes):
        return None
    # Where few stocks were ever adjusted, an adjusted close lies within the same bar.
    alike = [c for c in layout.values if like_first[place(c)] == "another adjustment"]
    if named := [c for c in alike if word(layout.header[c]).startswith("adj")]:
        misses = np.abs(moves.returns - moves.column(place(closes[0])).returns)
        closes = [min(named, key=lambda c: np.nanmedian(misses[:, place(c)])), *closes]
    sizes = np.nansum(np.abs(moves.returns), axis=0)
    least = min(sizes[place(close)] for close in closes)
    return next(close for close in closes if sizes[place(close)] < least + 0.1)

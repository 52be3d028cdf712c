"""Putting values in their places by day and ticker. Repeats must agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.price_table import PriceTable, rows_to_keep
from multiherd.io.prices.tickers import bare
from multiherd.io.tables.numbers import MISSING
from multiherd.panel import check_size

_EQUAL = 1e-9  # the relative difference up to which repeated values agree


class _RepeatedRow(InputError):
    """Two rows give one stock different values on one day. The remedy is yet to be found."""


@dataclass
class Quotes:
    """Prices, or returns, as a file gave them."""

    days: np.ndarray  # sorted, without repeats
    tickers: list[str]  # without repeats
    values: np.ndarray  # (day, ticker)
    returns: str | None  # their kind, if the values are returns
    sources: list[dict[str, Any]] = field(default_factory=list)  # how each file was understood
    sectors: dict[str, str] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)  # familiar names of numbered stocks
    firms: dict[str, str] = field(default_factory=dict)  # of stocks named by firm and issue
    splits: set[str] = field(default_factory=set)  # "ticker day", for those already warned of
    # Other columns that may give the true return, as (day, ticker), and what they hold if known
    beside: dict[str, np.ndarray] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    adjustments: dict[str, float] = field(default_factory=dict)  # factors on the first day's prices


def quotes_of(table: PriceTable) -> Quotes:
    """A table's values by day and ticker, with what it says of each stock."""
    layout = table.layout
    quotes = Quotes(table.days, [], table.values, table.returns)
    if layout.symbol is not None:
        quotes.symbols = table.latest_labels(layout.symbol, {""})[0]
    if layout.issue is not None:
        quotes.firms = {ticker: ticker.partition("-")[0] for ticker in table.tickers}
    if layout.sector is not None:
        quotes.sectors, moved = table.latest_labels(layout.sector, MISSING)
        if moved:
            table.warn("These stocks change sector, and are given their latest", moved)
    quotes.tickers = list(dict.fromkeys(table.tickers))
    place = _from_rows if layout.name == "long" else _from_columns
    try:
        quotes.values = place(table, _wanted_values(table, quotes))
    except _RepeatedRow as conflict:
        table.values = np.where(rows_to_keep(table, str(conflict))[:, None], table.values, np.nan)
        quotes.values = place(table, _wanted_values(table, quotes))
    return quotes


def _wanted_values(table: PriceTable, quotes: Quotes) -> np.ndarray:
    """Blank the stocks that `keep_tickers` cannot mean, so that their repeats do no harm."""
    if not (wanted := {*map(bare, table.options.kept_spellings)}):
        return table.values
    spellings = ((t, quotes.symbols.get(t, t), quotes.firms.get(t, t)) for t in table.tickers)
    kept = np.array([not wanted.isdisjoint(map(bare, names)) for names in spellings])
    if table.layout.name == "long":
        kept = kept[table.stock, None]
    return np.where(kept, table.values, np.nan)


def _from_rows(table: PriceTable, values: np.ndarray) -> np.ndarray:
    days, tickers = table.days, table.tickers
    check_size(len(days), len(tickers), table.source)

    def conflict(row: int, _: int) -> InputError:
        return _RepeatedRow(
            f"{table.place(row)}: {tickers[table.stock[row]]} on {days[table.day[row]]} is "
            "repeated with another value."
        )

    cells = table.day * np.int32(len(tickers)) + table.stock
    filled = _merge(values, cells, len(days) * len(tickers), conflict)
    if repeats := _count(values) - _count(filled):
        table.warn(f"{table.source}: merged {repeats:,} repeated rows that agree.")
    return filled.reshape(len(days), len(tickers))


def _from_columns(table: PriceTable, values: np.ndarray) -> np.ndarray:
    layout, day, days = table.layout, table.day, table.days
    if layout.name == "wide":
        for column in range(layout.date + 1, max(layout.values, default=0)):
            if not layout.header[column]:
                table.check_empty(column)

    def rows_conflict(row: int, column: int) -> InputError:
        return _RepeatedRow(
            f"{table.place(row)}: {days[day[row]]} is repeated with another value for "
            f"{layout.tickers[column]}."
        )

    def columns_conflict(column: int, on_day: int) -> InputError:
        return InputError(
            f"{table.place(int((day == on_day).argmax()), layout.values[column])}: this ticker has "
            "an earlier column with another value. Rename or remove one, or if another row of "
            f"the header tells them apart, set {option('price_column')}."
        )

    by_day = _merge(values, day, len(days), rows_conflict)
    # Rows of two time zones share a day, but neither a stamp nor a stock.
    if len(days) < len(day) and (
        len(table.texts(layout.date)[1]) < len(day) or _count(by_day) < _count(values)
    ):
        if len(repeated := days[np.bincount(day, ~np.isnan(values).all(axis=1)) > 1]):
            table.warn(f"{table.source}: merged repeated dates that agree", repeated)
    codes, tickers = pd.factorize(np.array(layout.tickers, dtype=object))
    by_ticker = _merge(by_day.T, codes, len(tickers), columns_conflict)
    if len(repeated := tickers[np.bincount(codes) > 1]):
        table.warn(f"{table.source}: merged repeated tickers that agree", repeated)
    return by_ticker.T


def _merge(
    values: np.ndarray, targets: np.ndarray, size: int, conflict: Callable[[int, int], InputError]
) -> np.ndarray:
    """Move row i of `values` to row targets[i]. Rows that meet must agree where both are known."""
    if len(targets) == size and (np.diff(targets) == 1).all():
        return values
    merged = np.full((size, values.shape[1]), np.nan)
    hit = np.zeros(size, dtype=bool)
    hit[targets] = True
    if np.count_nonzero(hit) == len(targets):
        merged[targets] = values
        return merged
    for column, cells in enumerate(values.T):
        known = np.flatnonzero(~np.isnan(cells))[::-1]
        merged[targets[known], column] = cells[known]  # the earliest is written last
    if (differ := _differ(values, merged[targets])).any():
        raise conflict(*np.argwhere(differ)[0])
    return merged


def _count(values: np.ndarray) -> int:
    return int(np.count_nonzero(~np.isnan(values)))


def _differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other) > _EQUAL * np.abs(one)


def join(parts: Sequence[Quotes], warnings: list[DataWarning]) -> Quotes:
    """Several files as one, joined on the date."""
    if len(parts) == 1:
        return parts[0]
    days = np.unique(np.concatenate([part.days for part in parts]))
    tickers = pd.Index([ticker for part in parts for ticker in part.tickers]).unique()
    check_size(len(days), len(tickers), "The set of files")
    if odd := next((part for part in parts if part.returns != parts[0].returns), None):
        raise InputError(
            f"{odd.sources[0]['file']} and {parts[0].sources[0]['file']} do not both hold prices, "
            f"or the same kind of returns. Set {option('price_column')}, or read them apart."
        )
    values = np.full((len(days), len(tickers)), np.nan)
    overlaps = np.zeros(len(tickers), dtype=bool)
    joined = Quotes(days, list(tickers), values, parts[0].returns)
    for part in parts:
        cells = np.ix_(np.searchsorted(days, part.days), tickers.get_indexer(part.tickers))
        earlier = values[cells]
        if (differ := _differ(part.values, earlier)).any():
            day, column = np.argwhere(differ)[0]
            ticker = part.tickers[column]
            other = next(other for other in parts if ticker in other.tickers)
            raise InputError(
                f"{part.sources[0]['file']}: {ticker} on {part.days[day]} has another value in "
                f"{other.sources[0]['file']}. Give only one of these files."
            )
        overlaps[cells[1][0]] |= ~np.isnan(earlier + part.values).all(axis=0)
        values[cells] = np.where(np.isnan(earlier), part.values, earlier)
        for name, column in part.beside.items():
            if name not in joined.beside:
                joined.beside[name] = np.full_like(values, np.nan)
            joined.beside[name][cells] = np.where(
                np.isnan(column), joined.beside[name][cells], column
            )
        joined.sources += part.sources
        joined.sectors |= part.sectors
        joined.symbols |= part.symbols
        joined.firms |= part.firms
        joined.splits |= part.splits
        joined.meanings |= part.meanings
    if overlaps.any():
        warnings.append(DataWarning("Merged tickers that several files hold", tickers[overlaps]))
    return joined


def with_familiar_names(quotes: Quotes) -> Quotes:
    """Name a firm's issues by their symbols, or else by the firm, if that tells them apart.

    This waits until all files are joined, or a stock could have another name in each.
    """
    firms = [quotes.firms.get(ticker, ticker) for ticker in quotes.tickers]
    symbols = [quotes.symbols.get(ticker, "") for ticker in quotes.tickers]
    names = next(n for n in (symbols, firms, quotes.tickers) if len({*n} - {""}) == len(n))
    others = firms if names is symbols else [s or f for s, f in zip(symbols, firms, strict=True)]
    name_of = dict(zip(quotes.tickers, names, strict=True))
    return replace(
        quotes,
        tickers=names,
        symbols=dict(zip(names, others, strict=True)),
        sectors={name_of[ticker]: sector for ticker, sector in quotes.sectors.items()},
    )

"""Putting values in their places by day and ticker. Repeats must agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.layout import Layout
from multiherd.io.tables.table import Table
from multiherd.panel import check_size

_EQUAL = 1e-9  # the relative difference up to which repeated values agree


class RepeatedRow(InputError):
    """Two rows give one stock different values on one day. The caller finds the remedy."""


@dataclass
class Quotes:
    """Prices, or returns, as a file gave them."""

    days: np.ndarray  # sorted, without repeats
    tickers: list[str]  # without repeats
    values: np.ndarray  # (day, ticker)
    sources: list[dict[str, Any]]  # how each file was understood
    sectors: dict[str, str] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)  # familiar names of numbered stocks
    firms: dict[str, str] = field(default_factory=dict)  # of stocks named by firm and issue
    returns: str | None = None  # their kind, if the values are returns
    splits: set[str] = field(default_factory=set)  # "ticker day", for those already warned of
    # Other columns that may give the true return, as (day, ticker), and what they hold if known
    beside: dict[str, np.ndarray] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    adjustments: dict[str, float] = field(default_factory=dict)  # factors on the first day's prices


def from_columns(
    table: Table,
    layout: Layout,
    days: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    warnings: list[DataWarning],
) -> tuple[list[str], np.ndarray]:
    if layout.name == "wide":
        for column in range(layout.date + 1, max(layout.values, default=0)):
            if not layout.header[column]:
                table.check_empty(column)
    by_day = _merge(
        values,
        rows,
        len(days),
        lambda row, column: RepeatedRow(
            f"{table.place(row)}: {days[rows[row]]} is repeated with another value for "
            f"{layout.tickers[column]}."
        ),
    )
    # Rows of two time zones share a day, but neither a stamp nor a stock.
    if len(days) < len(rows) and (
        len(table.texts(layout.date)[1]) < len(rows) or _count(by_day) < _count(values)
    ):
        if len(repeated := days[np.bincount(rows, ~np.isnan(values).all(axis=1)) > 1]):
            message = f"{table.source}: merged repeated dates that agree"
            warnings.append(DataWarning(message, repeated))
    codes, tickers = pd.factorize(np.array(layout.tickers, dtype=object))
    by_ticker = _merge(
        by_day.T,
        codes,
        len(tickers),
        lambda column, day: InputError(
            f"{table.place(int((rows == day).argmax()), layout.values[column])}: this ticker has "
            "an earlier column with another value. Rename or remove one, or if another row of "
            f"the header tells them apart, set {option('price_column')}."
        ),
    )
    if len(tickers) < len(codes):
        repeated = tickers[np.bincount(codes) > 1]
        warnings.append(
            DataWarning(f"{table.source}: merged repeated tickers that agree", repeated)
        )
    return list(tickers), by_ticker.T


def from_rows(
    table: Table,
    days: np.ndarray,
    rows: np.ndarray,
    tickers: list[str],
    codes: np.ndarray,
    values: np.ndarray,
    warnings: list[DataWarning],
) -> np.ndarray:
    check_size(len(days), len(tickers), table.source)
    cells = rows * np.int32(len(tickers)) + codes
    filled = _merge(
        values[:, None],
        cells,
        len(days) * len(tickers),
        lambda row, _: RepeatedRow(
            f"{table.place(row)}: {tickers[codes[row]]} on {days[rows[row]]} is "
            "repeated with another value."
        ),
    )
    if repeats := _count(values) - _count(filled):
        warnings.append(
            DataWarning(f"{table.source}: merged {repeats:,} repeated rows that agree.")
        )
    return filled.reshape(len(days), len(tickers))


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
    mentions = pd.Index([ticker for part in parts for ticker in part.tickers])
    tickers = mentions.unique()
    check_size(len(days), len(tickers), "The set of files")
    if odd := next((part for part in parts if part.returns != parts[0].returns), None):
        raise InputError(
            f"{odd.sources[0]['file']} and {parts[0].sources[0]['file']} do not both hold prices, "
            f"or the same kind of returns. Set {option('price_column')}, or read them apart."
        )
    values = np.full((len(days), len(tickers)), np.nan)
    overlaps = np.zeros(len(tickers), dtype=bool)
    names = dict.fromkeys(name for part in parts for name in part.beside)
    beside = {name: values.copy() for name in names}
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
            beside[name][cells] = np.where(np.isnan(column), beside[name][cells], column)
    if overlaps.any():
        warnings.append(DataWarning("Merged tickers that several files hold", tickers[overlaps]))
    sources = [source for part in parts for source in part.sources]
    sectors = {ticker: sector for part in parts for ticker, sector in part.sectors.items()}
    symbols = {ticker: symbol for part in parts for ticker, symbol in part.symbols.items()}
    firms = {ticker: firm for part in parts for ticker, firm in part.firms.items()}
    splits = {split for part in parts for split in part.splits}
    meanings = {name: meaning for part in parts for name, meaning in part.meanings.items()}
    joined = Quotes(days, list(tickers), values, sources, sectors, symbols, firms, parts[0].returns)
    return replace(joined, splits=splits, beside=beside, meanings=meanings)

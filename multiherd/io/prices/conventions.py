"""Applying a vendor's conventions: what names a security, and what its numbers mean.

Where rows give one stock two values on one day, this also chooses the rows to keep.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._dates import clock_of, split_time
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.prices.head import is_code
from multiherd.io.prices.layout import Layout
from multiherd.io.prices.merging import Quotes
from multiherd.io.prices.vendors import best_price, is_field
from multiherd.io.tables.numbers import is_text
from multiherd.io.tables.table import Table, named_column, word


class Rows(NamedTuple):
    """The stock and the day of each row, in a table with one column of values."""

    stock: np.ndarray  # codes into `tickers`
    tickers: list[str]
    day: np.ndarray  # codes into `days`
    days: np.ndarray

    def stocks_in(self, chosen: np.ndarray) -> list[str]:
        return [self.tickers[code] for code in np.unique(self.stock[chosen])]


def label_rows(table: Table, layout: Layout, day: np.ndarray, days: np.ndarray) -> Rows:
    if layout.ticker is None:
        return Rows(np.zeros(len(table), np.int32), layout.tickers, day, days)
    codes, tickers = table.texts(layout.ticker)
    if "" in tickers:
        place = table.place(int((codes == tickers.index("")).argmax()), layout.ticker)
        raise InputError(f"{place}: the ticker is missing. Fill it in, or remove the row.")
    if all(ticker.endswith(".0") and ticker[:-2].isdecimal() for ticker in tickers):
        tickers = [ticker[:-2] for ticker in tickers]  # SAS and pandas keep codes as floats
    if layout.issue is not None:
        issue_codes, issues = table.texts(layout.issue)
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(issues) + issue_codes)
        tickers = [f"{tickers[p // len(issues)]}-{issues[p % len(issues)]}" for p in pairs]
    return Rows(codes, tickers, day, days)


def latest_labels(
    table: Table, column: int, rows: Rows, missing: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """Each ticker's latest text in a column, and the tickers whose text changes."""
    labels, names = table.texts(column)
    pairs = pd.Series(rows.day).groupby([rows.stock, labels]).max().sort_values(kind="stable").index
    labelled = [
        (rows.tickers[code], names[label]) for code, label in pairs if names[label] not in missing
    ]
    latest = dict(labelled)
    return latest, sorted({ticker for ticker, name in labelled if name != latest[ticker]})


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
        sectors={name_of[t]: quotes.sectors[t] for t in quotes.tickers if t in quotes.sectors},
    )


def vendors_values(
    table: Table, layout: Layout, rows: Rows, returns: str | None, warnings: list[DataWarning]
) -> np.ndarray:
    """The one column of values, with the vendor's codes and adjustments applied."""
    vendor = layout.vendor
    values = _numbers(table, layout, layout.values[0], returns)
    if returns:
        delisting = named_column(dict(enumerate(layout.header)), vendor.delisting_returns)
        if delisting is not None and delisting not in layout.values:
            _report_delistings(table, layout, rows, delisting, warnings)
    elif word(layout.field or "") in vendor.unadjusted:
        values = np.abs(values) if vendor.signed_prices else values
        if _stays_unadjusted(table, layout):
            message = (
                f"{vendor.name}'s {layout.field} is not adjusted for splits or dividends, so each "
                f"counts as a fall in price. {vendor.remedy}"
            )
            warnings.append(DataWarning(message))
    for column, power in layout.factors.items():
        values = values * _factor(table, layout, rows, column, values, warnings) ** power
    return values


def _stays_unadjusted(table: Table, layout: Layout) -> bool:
    if layout.vendor.unadjusted_flag is None:
        return not {word(layout.header[c]) for c in layout.factors} & {*layout.vendor.split_factors}
    heading, code = layout.vendor.unadjusted_flag
    column = named_column(layout.unused, (heading,))
    return column is not None and code in table.numbers_among([column], np.arange(len(table)))


def _numbers(table: Table, layout: Layout, column: int, returns: str | None) -> np.ndarray:
    vendor = layout.vendor
    values = table.numbers([column], percent=returns == "percent", missing=vendor.missing_texts)
    if returns and vendor.missing_returns:
        values = np.where(np.isin(values, vendor.missing_returns), np.nan, values)
    return values[:, 0]


def _report_delistings(
    table: Table, layout: Layout, rows: Rows, column: int, warnings: list[DataWarning]
) -> None:
    if stocks := rows.stocks_in(np.abs(_numbers(table, layout, column, "simple")) > 0):
        message = f"{table.source}: the delisting return {layout.header[column]} is not added for"
        warnings.append(DataWarning(message, stocks))


def _factor(
    table: Table,
    layout: Layout,
    rows: Rows,
    column: int,
    prices: np.ndarray,
    warnings: list[DataWarning],
) -> np.ndarray:
    """A stock that never has a factor, as when it pays no dividend, needs none."""
    factor = _numbers(table, layout, column, None)
    known, priced = factor > 0, ~np.isnan(prices)
    never = np.bincount(rows.stock, known)[rows.stock] == 0
    for lacking, result in (never, "are not adjusted"), (~never & ~known, "count as missing"):
        if stocks := rows.stocks_in(lacking & priced):
            message = f"{table.source}: prices with no {layout.header[column]} {result}, for"
            warnings.append(DataWarning(message, stocks))
    return np.where(known, factor, np.where(never, 1, np.nan))


# Rows that give one stock two values on one day, and the column that tells them apart.


def count_repeats(keys: np.ndarray, labels: np.ndarray) -> int:
    """How many rows have the key and the label of an earlier one. Both are codes from 0."""
    return len(keys) - len(pd.unique(keys.astype(np.int64) * (int(labels.max()) + 1) + labels))


def holds_times(table: Table, column: int) -> bool:
    texts = table.texts(column)[1][:20]
    return all(clock_of(split_time(text)[1] or text) >= 0 for text in texts)


def rows_to_keep(
    table: Table,
    layout: Layout,
    rows: Rows,
    known: np.ndarray,
    conflict: str,
    warnings: list[DataWarning],
) -> np.ndarray:
    """The rows of each stock's main series, or a refusal that says how the repeated rows differ.

    `known` marks the rows that have a value, and `conflict` says where two of them disagree.
    """
    cell = (rows.stock.astype(np.int64) * len(rows.days) + rows.day)[known]
    column = _telling_column(table, layout, cell, known)
    if column is None:
        each = "ticker and day" if layout.name == "long" else "day"
        raise InputError(f"{conflict} Keep one row for each {each}.") from None
    codes, labels = table.texts(column)
    name = layout.header[column]
    if holds_times(table, column):
        raise InputError(
            f"{conflict} The rows are times of day, such as {labels[0]}, and prices are read by "
            "the day. Keep only the last row of each day."
        ) from None
    if (price := best_price(dict(enumerate(labels)))) is not None:
        warnings.append(DataWarning(f"Only rows whose {name} is {labels[price]} are used."))
        return codes == price
    repeated = np.isin(rows.stock, rows.stock[known][pd.Index(cell).duplicated()])
    counts = pd.crosstab(rows.stock[known & repeated], codes[known & repeated])
    if any(map(is_text, labels)) and (counts.max(axis=1) >= 0.75 * counts.sum(axis=1)).all():
        main = counts.idxmax(axis=1)
        lost = (counts.sum(axis=1) - counts.max(axis=1)).sort_values(ascending=False)
        kept = [f"{rows.tickers[s]} ({labels[main[s]]}; {n} left out)" for s, n in lost.items()]
        message = f"{table.source}: rows repeat with another {name}, so only the usual one is used"
        warnings.append(DataWarning(message, kept))
        return ~repeated | (codes == pd.Series(rows.stock).map(main).to_numpy())
    remedy = f"Keep the rows of one {name}."
    if "" not in labels and not count_repeats(rows.day[known], codes[known]):
        remedy = f"If that names the stocks, set {option('ticker_column', name)}. Otherwise keep "
        remedy += f"the rows of one {name}."
    found = listing((labels[code] for code in counts.columns), most=4)
    raise InputError(
        f"{conflict} The column {name} ({found}) tells the rows apart. {remedy}"
    ) from None


def _telling_column(
    table: Table, layout: Layout, cell: np.ndarray, known: np.ndarray
) -> int | None:
    """The column with the fewest labels among those under which no row repeats."""
    sizes = {}
    for column, name in enumerate(layout.header):
        if column in layout.values and layout.name != "wide":
            continue
        if not name or (is_field(name) and table.holds_numbers(column)):
            continue
        codes, labels = table.texts(column)
        are_labels = any(map(is_text, labels[:20])) or (
            column not in layout.values and all(map(is_code, labels))
        )
        # A row's own identifier tells any rows apart, and explains nothing.
        if are_labels and (len(labels) <= len(table) / 2 or holds_times(table, column)):
            if not count_repeats(cell, codes[known]):
                sizes[column] = len(labels)
    return min(sizes, key=sizes.__getitem__, default=None)

"""Applying a vendor's conventions: what names a security, and what its numbers mean."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, InputError
from multiherd.io.prices._layout import Layout
from multiherd.io.prices._merging import Quotes
from multiherd.io.tables import Table, named_column, word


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

"""From tables to dated values by ticker."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from multiherd._dates import AmbiguousDates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.by_values import find_close, find_tickers
from multiherd.io.prices.conventions import (
    Rows,
    label_rows,
    latest_labels,
    rows_to_keep,
    vendors_values,
    with_familiar_names,
)
from multiherd.io.prices.head import find_head, row_of_dates
from multiherd.io.prices.layout import MOST_LONG_COLUMNS, Layout, find_layout
from multiherd.io.prices.merging import Quotes, RepeatedRow, from_columns, from_rows, join
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.tickers import bare
from multiherd.io.prices.unused import adjusted, check_against_unused
from multiherd.io.tables.encodings import naming_encoding
from multiherd.io.tables.grid import Grid, NoData
from multiherd.io.tables.numbers import MISSING
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import Table
from multiherd.io.tables.text import transposed
from multiherd.panel import check_size


def read_all(
    sources: Sequence[Path | pd.DataFrame], options: ReadOptions, warnings: list[DataWarning]
) -> Quotes:
    """Several tables as one. An empty one is left out, and a short one takes the others' dates."""
    parts: dict[int, Quotes] = {}
    setbacks: dict[int, InputError] = {}
    for number, source in enumerate(sources):
        try:
            with naming_encoding(warnings):
                parts[number] = _read_one(source, options, warnings)
        except (NoData, AmbiguousDates) as error:
            setbacks[number] = error
    forms = {part.sources[0]["date_format"] for part in parts.values()}
    for number, setback in setbacks.items():
        if isinstance(setback, NoData) and parts:
            warnings.append(DataWarning(f"Left out: {setback}"))
        elif len(forms) == 1 and not str(*forms).startswith("%Y"):
            parts[number] = _read_one(
                sources[number], replace(options, date_format=str(*forms)), warnings
            )
        else:
            raise setback
    closes = {
        p.sources[0]["column"] for p in parts.values() if p.sources[0]["layout"] == "one stock"
    }
    for number, part in parts.items():  # a file too short to show its close takes the others'
        if options.layout is None and len(part.tickers) > 3 and (close := closes & {*part.tickers}):
            named = replace(options, price_column=min(close))
            parts[number] = _read_one(sources[number], named, warnings)
    warnings[:] = {w.full: w for w in warnings}.values()  # many files give the same one
    quotes = join([parts[number] for number in sorted(parts)], warnings)
    return adjusted(with_familiar_names(quotes) if quotes.firms else quotes, warnings)


def understand(
    source: Path | pd.DataFrame, options: ReadOptions, warnings: list[DataWarning]
) -> tuple[Table, Layout]:
    """A table with its dates running down, and its layout.

    The headings are asked first. Where the values then show the tickers or the close, the table
    is read again as if the options had named them.
    """
    grid = open_grid(source, options.encoding, options.sheet, warnings)
    if (row := row_of_dates(grid, options)) is not None:
        grid = transposed(grid, row)
    head = find_head(grid, options)

    def read(options: ReadOptions) -> tuple[Table, Layout, list[DataWarning]]:
        doubts: list[DataWarning] = []
        layout = find_layout(head, options, doubts)
        check_size(len(grid.head), len(layout.tickers), grid.source)
        return _table(grid, layout, options, doubts), layout, doubts

    table, layout, doubts = read(options)
    may_be_long = options.layout in (None, "long") and len(head.names) <= MOST_LONG_COLUMNS
    if may_be_long and layout.name in ("wide", "one stock"):
        if (ticker := find_tickers(table, head, layout)) is not None:
            options = replace(options, ticker_column=head.header[ticker])
            table, layout, doubts = read(options)
        elif options.layout:
            raise InputError(
                f"{head.source}: cannot tell the tickers' column. Set {option('ticker_column')}."
            )
    may_be_fields = layout.name in ("long", "one stock") or (layout.name, options.layout) == (
        "wide",
        None,
    )
    if layout.field is None and may_be_fields:
        if found := find_close(table, head, layout, options, warnings):
            close, bar = found
            table, layout, doubts = read(replace(options, price_column=close))
            layout = replace(
                layout, beside={f: c for f, c in layout.beside.items() if c.get(0) not in bar}
            )
    warnings += doubts
    table.warnings = warnings
    if layout.unused and not layout.vendor.name and options.date_column is None:
        if dates := [name for c, name in layout.unused.items() if c in head.date_columns]:
            message = f"{head.source}: not used, though they look like dates"
            warnings.append(DataWarning(f"{message} (see {option('date_column')})", dates))
    return table, layout


def _read_one(
    source: Path | pd.DataFrame, options: ReadOptions, warnings: list[DataWarning]
) -> Quotes:
    table, layout = understand(source, options, warnings)
    if layout.own_dates:
        quotes = _quotes(*_stacked(table, layout, options, warnings), options, warnings)
    else:
        quotes = _quotes(table, layout, options, warnings)
    factors = (
        f" {'*' if power > 0 else '/'} {layout.header[c]}" for c, power in layout.factors.items()
    )
    quotes.sources[0] |= {
        "file": table.source,
        "layout": layout.name,
        "vendor": layout.vendor.name or None,
        "column": layout.field and layout.field + "".join(factors),
        "decimal": table.decimal,
        "unused_columns": [*layout.unused.values()],
    }
    quotes.returns = options.returns or layout.returns
    return quotes


def _table(grid: Grid, layout: Layout, options: ReadOptions, warnings: list[DataWarning]) -> Table:
    def keyed_by(key: int | None) -> Table:
        return Table(
            grid,
            layout.header,
            layout.start,
            key=key,
            text_columns=layout.texts,
            number_columns=[*layout.values, *layout.factors],
            decimal=options.decimal,
            warnings=warnings,
        )

    if layout.own_dates:  # one stock's dates may end early, so seek a footer only at need
        with contextlib.suppress(InputError):
            return keyed_by(None)
    return keyed_by(layout.date)


def _stacked(
    table: Table, layout: Layout, options: ReadOptions, warnings: list[DataWarning]
) -> tuple[Table, Layout]:
    """Stocks with dates of their own, one under another as a long table."""
    values = table.numbers(layout.values, percent=options.returns == "percent")
    parts = []
    for ticker, date, own in zip(layout.tickers, layout.own_dates, values.T, strict=True):
        codes, texts = table.texts(date)
        dated = np.array([any(map(str.isdigit, text)) for text in texts])[codes]
        if (undated := ~dated & ~np.isnan(own)).any():
            place = table.place(int(undated.argmax()), date)
            raise InputError(f"{place}: a price has no date. Fill it in, or remove the price.")
        if not dated.any():
            warnings.append(DataWarning(f"{table.source}: left out, having no dates", [ticker]))
        dates = np.array(texts, dtype=object)[codes[dated]]
        parts.append(pd.DataFrame({"date": dates, "ticker": ticker, "value": own[dated]}))
    frame = pd.concat(parts, ignore_index=True)
    frame.attrs["source"] = f"{table.source} (its stocks one under another)"
    long = Layout("long", [*frame.columns], 1, 0, [2], [], ticker=1)
    return _table(open_grid(frame, None, None, warnings), long, options, warnings), long


def _quotes(
    table: Table, layout: Layout, options: ReadOptions, warnings: list[DataWarning]
) -> Quotes:
    day, days, date_format = table.dates(layout.date, options.date_format)
    record, returns = [{"date_format": date_format}], options.returns or layout.returns
    rows = label_rows(table, layout, day, days)
    if layout.name in ("long", "one stock"):
        values = vendors_values(table, layout, rows, returns, warnings)[:, None]
    else:
        if (len(layout.values) > 1 or layout.name == "wide") and (
            wordy := table.columns_of_words()
        ):
            layout = _without_columns(layout, wordy, table.source, warnings)
        values = table.numbers(layout.values, percent=returns == "percent")

    def placed(values: np.ndarray) -> Quotes:
        if layout.name == "long":
            return _from_long(table, layout, rows, values[:, 0], options, warnings)
        if options.keep_tickers:
            values = np.where(_may_be_kept(layout.tickers, options), values, np.nan)
        return Quotes(days, *from_columns(table, layout, days, day, values, warnings), [])

    try:
        quotes = placed(values)
    except RepeatedRow as conflict:
        known = ~np.isnan(values).all(axis=1)
        kept = rows_to_keep(table, layout, rows, known, str(conflict), warnings)
        values = np.where(kept[:, None], values, np.nan)
        quotes = placed(values)
    quotes = check_against_unused(quotes, table, layout, rows, values, options, warnings)
    return replace(quotes, sources=record)


def _from_long(
    table: Table,
    layout: Layout,
    rows: Rows,
    values: np.ndarray,
    options: ReadOptions,
    warnings: list[DataWarning],
) -> Quotes:
    tickers = rows.tickers
    symbols = {} if layout.symbol is None else latest_labels(table, layout.symbol, rows, {""})[0]
    firms = {} if layout.issue is None else {t: t.partition("-")[0] for t in tickers}
    sectors: dict[str, str] = {}
    if options.keep_tickers:  # so that the repeats of other stocks do no harm
        values = np.where(
            _may_be_kept(tickers, options, symbols, firms)[rows.stock], values, np.nan
        )
    if layout.sector is not None:
        sectors, moved = latest_labels(table, layout.sector, rows, MISSING)
        if moved:
            warnings.append(
                DataWarning("These stocks change sector, and are given their latest", moved)
            )
    listed = np.ones(len(tickers), dtype=bool)
    if layout.series is not None:
        series, names = table.texts(layout.series)
        if (usual := layout.vendor.ordinary_series) in names and len(names) > 1:
            ordinary = series == names.index(usual)
            values = np.where(ordinary, values, np.nan)
            listed = np.bincount(rows.stock[ordinary], minlength=len(tickers)) > 0
            message = f"Only rows whose {layout.header[layout.series]} is {usual} are used."
            warnings.append(DataWarning(message))
    values = from_rows(table, rows.days, rows.day, tickers, rows.stock, values, warnings)
    if not listed.all():
        tickers, values = [tickers[c] for c in np.flatnonzero(listed)], values[:, listed]
    return Quotes(rows.days, tickers, values, [], sectors, symbols, firms)


def _may_be_kept(tickers: list[str], options: ReadOptions, *aliases: dict[str, str]) -> np.ndarray:
    entries = options.keep_tickers or ()
    wanted = {bare(part.strip()) for entry in entries for part in (entry, *entry.split(","))}
    spellings = ([ticker, *(alias.get(ticker, ticker) for alias in aliases)] for ticker in tickers)
    return np.array([not wanted.isdisjoint(map(bare, names)) for names in spellings])


def _without_columns(
    layout: Layout, columns: list[int], source: str, warnings: list[DataWarning]
) -> Layout:
    kept = [column for column in layout.values if column not in columns]
    if not kept:
        raise InputError(f"{source} has dates but no numbers. Check that it holds the prices.")
    names = [layout.header[column] for column in columns]
    warnings.append(DataWarning("Left out, holding only text", names))
    ticker_of = dict(zip(layout.values, layout.tickers, strict=True))
    return replace(layout, values=kept, tickers=[ticker_of[column] for column in kept], beside={})

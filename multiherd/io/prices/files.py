"""Finding the files of prices, understanding each of them, and joining them."""

import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiherd._dates import AmbiguousDates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.by_values import find_close, find_tickers
from multiherd.io.prices.head import Head, find_head, row_of_dates
from multiherd.io.prices.layout import MOST_LONG_COLUMNS, Layout, find_layout
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.other_columns import adjusted, check_other_columns
from multiherd.io.prices.price_table import PriceTable
from multiherd.io.prices.quotes import Quotes, join, quotes_of, with_familiar_names
from multiherd.io.tables.encodings import naming_encoding
from multiherd.io.tables.grid import FrameGrid, Grid, NoData
from multiherd.io.tables.sources import is_dataset_folder, is_table_name, open_grid
from multiherd.io.tables.text import transposed
from multiherd.panel import check_size

_NOT_PRICES = re.compile(r"(sectors|tickers|readme|license)\..*|~\$.*", re.IGNORECASE)


def sector_file_in(prices: object) -> Path | None:
    """The sectors.csv that lies among the prices, if they are given as one folder."""
    folder = prices[0] if isinstance(prices, list | tuple) and len(prices) == 1 else prices
    if isinstance(folder, str | os.PathLike) and os.path.isdir(folder):
        return next(Path(folder).glob("[Ss]ectors.csv"), None)
    return None


def list_sources(
    prices: Any, sectors: object, warnings: list[DataWarning]
) -> list[Path | pd.DataFrame]:
    """Each file and DataFrame of prices that was given, alone, in a list or in a folder."""
    sector_file = Path(sectors).resolve() if isinstance(sectors, str | os.PathLike) else None
    sources: list[Path | pd.DataFrame] = []
    for item in prices if isinstance(prices, list | tuple) else [prices]:
        if isinstance(item, pd.DataFrame | pd.Series):
            sources.append(pd.DataFrame(item))
            sources[-1].attrs = {"source": f"DataFrame {len(sources)}"}  # type: ignore[union-attr]
        elif not isinstance(item, str | os.PathLike):
            raise InputError(
                f"Expected a path or a DataFrame of prices, not {type(item).__name__}."
            )
        elif os.path.isdir(item) and not is_dataset_folder(Path(item)):
            sources += _tables_in(Path(item), sector_file, warnings)
        elif Path(item).resolve() != sector_file:
            sources.append(Path(item))
    if not sources:
        raise InputError("There are no prices to read. Give a file or folder of prices.")
    return sources


def _tables_in(folder: Path, sector_file: Path | None, warnings: list[DataWarning]) -> list[Path]:
    entries = [
        path
        for path in sorted(folder.glob("*"))
        if not path.name.startswith(".") and path.resolve() != sector_file
    ]
    tables = [
        path
        for path in entries
        if path.is_file() and is_table_name(path.name) and not _NOT_PRICES.fullmatch(path.name)
    ]
    if not tables:
        raise InputError(f"{folder} holds no CSV, Excel or Parquet file of prices. Check the name.")
    if skipped := sorted(path.name for path in {*entries} - {*tables}):
        warnings.append(DataWarning(f"{folder}: not read as prices", skipped))
    return tables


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


def _read_one(
    source: Path | pd.DataFrame, options: ReadOptions, warnings: list[DataWarning]
) -> Quotes:
    table = _understand(source, options, warnings)
    layout = table.layout
    rows = _stacked(table) if layout.own_dates else table
    quotes = quotes_of(rows)
    check_other_columns(rows, quotes)
    warnings += table.warnings
    factors = (
        f" {'*' if power > 0 else '/'} {layout.header[c]}" for c, power in layout.factors.items()
    )
    record = {
        "date_format": rows.dates(rows.layout.date, options.date_format)[2],
        "file": table.source,
        "layout": layout.name,
        "vendor": layout.vendor.name or None,
        "column": layout.field and layout.field + "".join(factors),
        "decimal": table.decimal,
        "unused_columns": [*layout.unused.values()],
    }
    return replace(quotes, sources=[record])


def _understand(
    source: Path | pd.DataFrame, options: ReadOptions, warnings: list[DataWarning]
) -> PriceTable:
    """A table with its dates running down.

    The headings are asked for its layout first. Where the values then show the tickers or the
    close, the table is read again as if the options had named them.
    """
    grid = open_grid(source, options.encoding, options.sheet, warnings)
    if (row := row_of_dates(grid, options)) is not None:
        grid = transposed(grid, row)
    head = find_head(grid, options)
    table = _table(grid, head)
    may_be_long = options.layout in (None, "long") and len(head.names) <= MOST_LONG_COLUMNS
    if may_be_long and table.layout.name in ("wide", "one stock"):
        if (ticker := find_tickers(table, head)) is not None:
            head = head.naming(ticker_column=head.header[ticker])
            table = _table(grid, head)
        elif options.layout:
            raise InputError(
                f"{head.source}: cannot tell the tickers' column. Set {option('ticker_column')}."
            )
    is_guessed_wide = table.layout.name == "wide" and options.layout is None
    if table.layout.field is None and (table.layout.has_one_column or is_guessed_wide):
        if found := find_close(table, head, warnings):
            close, bar = found
            head = head.naming(price_column=close)
            table = _table(grid, head)
            beside = {f: c for f, c in table.layout.beside.items() if c.get(0) not in bar}
            table.layout = replace(table.layout, beside=beside)
    if not table.layout.vendor.name and options.date_column is None:
        if dates := [name for c, name in table.layout.unused.items() if c in head.date_columns]:
            head.warn(f"not used, though they look like dates (see {option('date_column')})", dates)
    return table


def _table(grid: Grid, head: Head) -> PriceTable:
    layout = find_layout(head)
    check_size(len(grid.head), len(layout.tickers), grid.source)
    if layout.own_dates:  # one stock's dates may end early, so seek a footer only at need
        with contextlib.suppress(InputError):
            return PriceTable(grid, layout, head.options, head.warnings, seek_footer=False)
    return PriceTable(grid, layout, head.options, head.warnings)


def _stacked(table: PriceTable) -> PriceTable:
    """Stocks with dates of their own, one under another as a long table."""
    layout, parts = table.layout, []
    values = table.numbers(layout.values, percent=table.returns == "percent")
    for ticker, date, own in zip(layout.tickers, layout.own_dates, values.T, strict=True):
        dated = table.where(date, lambda text: any(map(str.isdigit, text)))
        if (undated := ~dated & ~np.isnan(own)).any():
            place = table.place(int(undated.argmax()), date)
            raise InputError(f"{place}: a price has no date. Fill it in, or remove the price.")
        if not dated.any():
            table.warn(f"{table.source}: left out, having no dates", [ticker])
        codes, texts = table.texts(date)
        dates = np.array(texts, dtype=object)[codes[dated]]
        parts.append(pd.DataFrame({"date": dates, "ticker": ticker, "value": own[dated]}))
    frame = pd.concat(parts, ignore_index=True)
    grid = FrameGrid(frame, f"{table.source} (its stocks one under another)")
    long = Layout("long", list(frame), start=1, date=0, values=[2], tickers=[], ticker=1)
    return PriceTable(grid, long, table.options, table.warnings)

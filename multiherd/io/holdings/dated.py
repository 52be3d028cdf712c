"""Holdings that change: a wide table of dates by tickers, or a long one with a column of dates."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from multiherd._dates import parse_dates
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.holdings.amounts import adds_up_to, left_out, read_amounts
from multiherd.io.holdings.headings import meaning
from multiherd.io.holdings.options import Options
from multiherd.io.holdings.positions import is_cash, is_total, may_be_total
from multiherd.io.holdings.reading import (
    NOTHING_HELD,
    Holdings,
    Weights,
    checked_source,
    issuing_warnings,
    stocks_named,
)
from multiherd.io.holdings.statement import Statement, WideLayout, names_fields, wide_layout
from multiherd.io.prices.tickers import match_tickers
from multiherd.io.tables.grid import Grid
from multiherd.io.tables.table import Table
from multiherd.panel.day_order import date_readings


def read_dated_holdings(
    source: Weights,
    *,
    stocks: Iterable[str] | None = None,
    missing: float = 0.0,
    column: str | int | None = None,
    unit: str | None = None,
    ignore: Collection[str] = (),
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame | None:
    """Holdings by date and ticker, oldest first and without cash; or None if they do not change.

    `attrs["unit"]` is the unit, as in `Holdings`, and `attrs["note"]` says what was read.

    Args:
        source: As for `read_holdings`, which also explains the other options.
        stocks: A panel's tickers. A column such as CASH or USD is kept if it is among them.
        missing: What a blank cell, or a stock that a date does not list, becomes.
    """
    if isinstance(source, Holdings):
        return None
    source = checked_source(source)
    if isinstance(source, Mapping | pd.Series):
        return None
    options = Options(column, unit, ignore, decimal, sheet, encoding, date_format)
    known = [] if stocks is None else [str(stock) for stock in stocks]
    with issuing_warnings() as warnings:
        if isinstance(source, pd.DataFrame) and (dates := _dates_of_wide_frame(source)) is not None:
            name, table = "the table of weights", source.astype(float).set_axis(dates)
            table, found = _in_units(table.rename(columns=str), name, options, known, False)
        else:
            grid = options.open(source, warnings)
            name = grid.source
            if layout := wide_layout(grid, options):
                table, has_signs = _wide(grid, layout, options, warnings)
                table, found = _in_units(table, name, options, known, has_signs)
            elif long := _long(Statement(grid, options, warnings), known, missing != 0):
                table, found = long
            else:
                warnings.clear()  # `read_holdings` will give them
                return None
    if found == "count":
        raise InputError(
            f"{name} holds numbers of shares that change with the date. Give the money in each "
            "stock, or its share of the capital."
        )
    if table.empty or not table.fillna(0).any(axis=None):
        raise InputError(f"{name}: {NOTHING_HELD}")
    table = table.sort_index().fillna(missing).rename_axis(index="date", columns="stock")
    first, last = table.index[[0, -1]].strftime("%Y-%m-%d")
    note = (
        f"Read holdings of {table.shape[1]:,} stocks on {len(table):,} dates, {first} to {last}, "
        f"from {name}{', as shares of the capital' if found == 'share' else ''}."
    )
    table.attrs = {"unit": found, "note": note}
    return table


def _dates_of_wide_frame(frame: pd.DataFrame) -> pd.DatetimeIndex | None:
    """The dates of a DataFrame of numbers, whose columns are tickers."""
    if frame.empty or not all(dtype.kind in "fiub" for dtype in frame.dtypes):
        return None
    if frame.columns.nlevels > 1 or names_fields([*map(str, frame.columns)]):
        return None
    readings = date_readings(frame.index)  # `date_format` settles those that read two ways
    return readings[0].normalize() if len(readings) == 1 and not readings[0].hasnans else None


def _wide(
    grid: Grid, layout: WideLayout, options: Options, warnings: list[DataWarning]
) -> tuple[pd.DataFrame, bool]:
    """The table, and whether its cells have per cent signs."""
    headings, start, key = layout
    columns = [number for number, heading in enumerate(headings) if number != key and heading]
    table = Table(
        grid,
        headings,
        start,
        key=key,
        text_columns=(),
        number_columns=columns,
        decimal=options.decimal,
        warnings=warnings,
    )
    codes, days, _ = table.dates(key, options.date_format)
    # A column of failed formulas, such as #REF!, is no column of notes.
    notes = [c for c in table.columns_of_words() if not table.texts(c)[1][0].startswith("#")]
    notes += [c for c in columns if c not in notes and _is_label(headings[c])]
    if notes:
        message = f"{grid.source}: passed over these columns, which hold no weights"
        warnings.append(DataWarning(message, [headings[column] for column in notes]))
        columns = [column for column in columns if column not in notes]
    values = table.numbers(columns, percent=True)
    has_sign = np.array([_has_sign(table, column) for column in columns], dtype=bool).T
    if has_sign.any() and (unsigned := ~has_sign & (np.nan_to_num(values) != 0)).any():
        row, place = np.argwhere(unsigned)[0]
        raise InputError(
            f"{table.place(row, columns[place])}: this weight has no per cent sign, and others "
            "have. Write them all alike."
        )
    frame = pd.DataFrame(values, pd.DatetimeIndex(days[codes]), [headings[c] for c in columns])
    return frame, bool(has_sign.any())


def _is_label(heading: str) -> bool:
    """Whether a heading is one such as id or Account. A ticker in capitals is not."""
    return meaning(heading).role in ("ticker", "account") and not heading.isupper()


def _has_sign(table: Table, column: int) -> np.ndarray:
    if table.holds_numbers(column):
        return np.zeros(len(table), dtype=bool)
    return table.where(column, lambda text: "%" in text or "％" in text)


def _in_units(
    table: pd.DataFrame, name: str, options: Options, stocks: list[str], has_signs: bool
) -> tuple[pd.DataFrame, str | None]:
    """A wide table's columns of stocks, and their unit."""
    for labels, what in (table.index, "rows for"), (table.columns, "columns for"):
        if labels.has_duplicates:
            repeated = listing(labels[labels.duplicated()].astype(str), most=3)
            raise InputError(f"{name} has two {what} {repeated}. Keep one.")
    if np.isinf(table.to_numpy()).any():
        raise InputError(f"{name} holds an infinite weight. Give a number, or 0.")
    others = [heading for heading in table.columns if heading not in stocks]
    totals = [heading for heading in others if _is_total_column(table, heading)]
    table = table.drop(columns=totals)
    sums, unit = table.sum(axis=1), options.unit
    if has_signs or unit == "percent" or (unit is None and adds_up_to(100, sums[sums != 0])):
        table, unit = table / 100, "share"
    elif unit is None and adds_up_to(1, sums[sums != 0]):
        unit = "share"
    names = table.columns.to_series()
    if (ignored := options.ignores(names)).any():
        warn(left_out(names[ignored]))
    cash = [heading for heading in others if is_cash(heading) and heading not in totals]
    return table.drop(columns=[*cash, *names[ignored]]), unit


def _is_total_column(table: pd.DataFrame, heading: str) -> bool:
    if is_total(heading) or not may_be_total(heading):
        return is_total(heading)
    others = table.drop(columns=heading).sum(axis=1)
    return np.allclose(others, table[heading], rtol=0.01)


def _long(
    statement: Statement, stocks: list[str], allows_gaps: bool
) -> tuple[pd.DataFrame, str | None] | None:
    if not statement.is_dated():
        return None
    cells = statement.texts("date")
    amounts = read_amounts(statement, cells, allows_gaps=allows_gaps)
    rows = amounts.rows
    is_stock = rows["doubtful"] & rows["name"].isin(stocks)
    rows = rows[~rows["kind"].isin(["total", "notice"]) | is_stock]
    texts = list(cells[rows.index].unique())

    def place(number: int) -> str:
        return statement.place(cells == texts[number])

    days = parse_dates(texts, statement.options.date_format, place, statement.warnings.append)[0]
    rows = rows.assign(date=cells.map(dict(zip(texts, pd.DatetimeIndex(days), strict=True))))
    is_sparse = rows["name"].nunique() > 1 and rows["date"].value_counts().median() < 2
    if is_sparse and not adds_up_to(1, rows["amount"].groupby(rows["date"]).sum()):
        raise InputError(
            f"{statement.source}: most dates have one row, and may be the days on which each was "
            f"bought. If so, remove the column {statement.columns('date')[0]}. Holdings that "
            "change list all that is held on each date."
        )
    held = rows[((rows["kind"] != "cash") | is_stock[rows.index]) & (rows["name"] != "")]
    table = held.groupby(["date", "name"])["exposure"].sum(min_count=1).unstack()
    return table.reindex(rows["date"].unique(), columns=held["name"].unique()), amounts.unit


def by_stock(
    table: pd.DataFrame, stocks: list[str], missing: float = 0.0, *, leave_out_others: bool = False
) -> pd.DataFrame:
    """Dated holdings with a column for each of a panel's stocks, matched as `Holdings.of` does."""
    known = match_tickers(table.columns, stocks)
    held = [ticker for ticker in table.columns if ticker in known or table[ticker].fillna(0).any()]
    if leave_out_others and known and len(held) > len(known):
        others = [ticker for ticker in held if ticker not in known]
        warn(left_out(others))
        held = list(known)
    matches = stocks_named(held, stocks)
    return table[held].rename(columns=matches).reindex(columns=stocks, fill_value=missing)

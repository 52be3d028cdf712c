"""The top of a price table: which column holds the dates, and which rows the header."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from multiherd._dates import likely_formats, look_like_dates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.vendors import (
    DATE_WORDS,
    HEADERLESS,
    SECTOR_WORDS,
    TICKER_LABELS,
    TICKER_WORDS,
    is_field,
    pick_column,
    vendor_of,
)
from multiherd.io.tables.grid import Grid, NoData
from multiherd.io.tables.numbers import is_text, looks_like_number
from multiherd.io.tables.table import word

Row = list[str]
_SEARCHED_COLUMNS = 100


@dataclass(frozen=True)
class Head:
    """A table's first rows, all of one width, with the options by which it is read."""

    source: str
    above: list[Row]  # the rows over the data that are not empty
    header: Row  # the one that names the columns
    data: list[Row]
    start: int  # where the data start in the grid's head
    date: int
    options: ReadOptions
    warnings: list[DataWarning]  # about the table as these options read it

    def naming(self, **columns: Any) -> "Head":
        """For a new reading of the table, as if the options had named these columns."""
        return replace(self, options=replace(self.options, **columns), warnings=[])

    def warn(self, message: str, items: Iterable[object] = ()) -> None:
        self.warnings.append(DataWarning(f"{self.source}: {message}", items))

    @cached_property
    def names(self) -> dict[int, str]:
        """The headings by column, but for the date's."""
        return {c: name for c, name in enumerate(self.header) if name and c != self.date}

    @cached_property
    def date_columns(self) -> list[int]:
        """Every column that starts with dates."""
        columns = range(len(self.header))
        if sum(map(self._holds_dates, columns[:50])) <= (self.date < 50):
            return [self.date]
        return [*filter(self._holds_dates, columns)]

    def holds_words(self, column: int) -> bool:
        cells = [row[column] for row in self.data]
        return sum(is_text(cell) or cell == "NA" for cell in cells) > len(cells) / 2

    @cached_property
    def label_columns(self) -> list[int]:
        """The columns of words or whole numbers, any of which may name the stocks."""
        return [
            column
            for column, name in self.names.items()
            if not (is_field(name) or word(name) in SECTOR_WORDS or column in self.date_columns)
            and (self.holds_words(column) or all(is_code(row[column]) for row in self.data))
        ]

    def _holds_dates(self, column: int) -> bool:
        heading = word(self.header[column])
        if column == self.date or heading == word(self.header[self.date]) == "date":
            return True
        if not (cells := [row[column] for row in self.data[:8] if row[column]]):
            return False
        form = self.options.date_format
        if form and self.options.layout == "pairs" and look_like_dates(cells, form).all():
            # Prices can look like Excel's day numbers, but only dates advance by whole days.
            if not all(map(looks_like_number, cells)) or _count_steadily(cells):
                return True
        return all(look_like_dates([cell], None)[0] for cell in cells)


def is_code(cell: str) -> bool:
    """Whether a cell is a whole number, which SAS and pandas may write as 9911.0."""
    return cell.removesuffix(".0").isdecimal()


def _count_steadily(cells: list[str]) -> bool:
    counts = [int(cell) for cell in cells if cell.isdecimal()]
    return len({*counts}) == len(cells) and sorted(counts) in (counts, counts[::-1])


def row_of_dates(grid: Grid, options: ReadOptions) -> int | None:
    """The row near the top that holds the dates, if they run across."""
    if options.layout not in (None, "transposed"):
        return None
    for number, (row, below) in enumerate(zip(grid.head[:5], grid.head[1:], strict=False)):
        last = [cell for cell in row if cell][-3:]
        if len({*last}) == 3 and look_like_dates(last, None).all():
            if not look_like_dates(below, None).any():
                return number
        elif len({*last[-2:]}) == 2 and look_like_dates(last[-2:], None).all():
            # Two dates may be a title's period, but then the rows below have dates too.
            cells = [cell for lower in grid.head[number + 1 :] for cell in lower]
            if not look_like_dates(cells, None).any() and not options.date_format:
                return number
    return 0 if options.layout else None


def find_head(grid: Grid, options: ReadOptions) -> Head:
    date, first = _first_data_row(grid, options)
    above = [number for number in range(first) if any(_without(grid.head[number], date))]
    if options.header == "none":
        above = []
    elif options.header is not None:
        if int(options.header) - 1 not in above:
            raise InputError(
                f"{grid.source}: line {options.header} is not a row of headings above the data, "
                f"which start on line {first + 1}. Correct {option('header')}."
            )
        above = [int(options.header) - 1]
    width = max(len(grid.head[number]) for number in [*above[-3:], first])
    rows = [row + [""] * (width - len(row)) for row in grid.head]
    # A row of prices with a spoilt date is data, and its date is refused later.
    while len(above) > 1 and all(
        "." in c and not is_text(c) for c in _without(rows[above[-1]], date) if c
    ):
        above.pop()
    if above:
        start = _start(rows, above[-1], date) if options.header is None else first
        header = list(_header_row([rows[number] for number in above[-6:]], date))
    else:
        start, header = first, _supplied_header(grid.source, rows[first:], first, date, options)
    data = [row for row in rows[start:] if re.search(r"\d", row[date])]
    return Head(grid.source, [rows[n] for n in above], header, data, start, date, options, [])


def _supplied_header(
    source: str, rows: list[Row], first: int, date: int, options: ReadOptions
) -> Row:
    """Headings for a file with none: a vendor's, if its cells have that shape, or else numbers."""
    shape = "".join(
        "d" if column == date else "c" if ":" in cell else "w" if is_text(cell) else "n"
        for column, cell in enumerate(rows[0])
    )
    if shape in HEADERLESS and options.layout != "wide":
        header = HEADERLESS[shape].split()
        if all(_spans_day(dict(zip(header, row, strict=False))) for row in rows[:8]):
            return header
    if options.header is None and options.price_column is None:
        raise InputError(
            f"{source}, line {first + 1}: there is no header above the data. Give the price's "
            f"column by number with {option('price_column')}, or set {option('header', 'none')} "
            "if each is a stock."
        )
    filled = (any(row[column : column + 1] != [""] for row in rows) for column in range(len(shape)))
    return [f"column {column}" if used else "" for column, used in enumerate(filled, 1)]


def _spans_day(cells: dict[str, str]) -> bool:
    try:
        low, *others, high = (float(cells[name]) for name in ("low", "open", "close", "high"))
    except (KeyError, ValueError):
        return False
    return low <= min(others) and max(others) <= high < 2 * low


def _without(row: Row, column: int) -> Row:
    return row[:column] + row[column + 1 :]


def _first_data_row(grid: Grid, options: ReadOptions) -> tuple[int, int]:
    """The date column, and the first row of data."""
    if sum(map(any, grid.head)) == 1:
        raise NoData(f"{grid.source} has only one row. Check that it was saved whole.")
    date, rows = _date_column(grid, options)
    valued = (n for n in rows if any(map(looks_like_number, _without(grid.head[n], date))))
    first = next(valued, rows[0])
    # A dated row with no number is data too, unless it is the only row that could be the header.
    while first - 1 in rows and (
        any(map(any, grid.head[: first - 1]))
        or not any(map(is_text, _without(grid.head[first - 1], date)))
    ):
        first -= 1
    return date, first


def _date_column(grid: Grid, options: ReadOptions) -> tuple[int, list[int]]:
    """The first column that is mostly dates, preferably one headed so; and its dated rows."""
    widest = max(map(len, grid.head))
    if options.date_column is not None:
        wanted = word(options.date_column)
        row = next((row for row in grid.head if wanted in map(word, filter(is_text, row))), None)
        row = row or [name if is_text(name) else "" for name in max(grid.head, key=len)]
        names = dict(enumerate(row))
        headed = {pick_column(grid.source, names, options.date_column, option("date_column"))}
        candidates = headed
    else:
        headed = {
            column
            for row in grid.head
            for column, cell in enumerate(row[:_SEARCHED_COLUMNS])
            if cell[:1].isalpha() and word(cell) in DATE_WORDS
        }
        candidates = {*range(min(widest, 12)), *headed, widest - 1}
    cells = {c: ["".join(row[c : c + 1]) for row in grid.head] for c in sorted(candidates)}
    dated = {column: look_like_dates(cells[column], options.date_format) for column in cells}
    most = max(int(rows.sum()) for rows in dated.values())
    likely = [column for column, rows in dated.items() if rows.sum() > most / 2]
    if len(likely) > 1:
        likely.sort(key=lambda c: (c not in headed, -_date_score(cells[c], options.date_format)))
    date = next(iter(likely), None)
    if date is None or (headed and date not in headed and date > min(headed)):
        raise _no_dates(grid, [cells[column] for column in sorted(headed or cells)])
    return date, dated[date].nonzero()[0].tolist()


def _date_score(cells: list[str], date_format: str | None) -> int:
    """How much a column is like dates and unlike volumes, from 0 to 2.

    Numbers get a point for being mostly in order, and a point for being whole days or minutes.
    """
    counts = np.array([float(cell) for cell in cells if re.fullmatch(r"\d+(\.\d*)?", cell)])
    if len(counts) <= sum(map(bool, cells)) / 2:
        return 2
    steps = np.diff(counts)
    runs_one_way = min((steps > 0).sum(), (steps < 0).sum()) <= 0.2 * np.count_nonzero(steps)
    seconds = counts // 1000 ** np.maximum(np.log10(counts + 1) // 3 - 3, 0)
    are_round = not (seconds % 60 if date_format == "unix" else counts % 1).any()
    return int(runs_one_way) + are_round


def _no_dates(grid: Grid, columns: list[list[str]]) -> InputError:
    remedy = (
        f"Prices need a column of dates ({option('date_column')}). If they have an unusual form, "
        f"give it with {option('date_format')}. In a spreadsheet, check {option('sheet')}."
    )
    for form, cells in ((form, own) for own in columns for form in likely_formats(own)):
        if _date_score(cells, form) == 2:
            remedy = f"If {cells[-1] or cells[1]} is one, set {option('date_format', form)}."
            break
    return InputError(
        f"{grid.source}: found no dates in the first {len(grid.head)} lines. {remedy}"
    )


def _header_row(candidates: list[Row], date: int) -> Row:
    """The row that names the columns, among titles and rows of sectors, currencies and so on."""

    def merit(row: Row) -> tuple[float, ...]:
        names, label = {*_without(row, date)} - {""}, word(row[date])
        tells_apart = len(names) / max(len({*_without(other, date)} - {""}) for other in candidates)
        return (
            tells_apart > 0.8,
            # A vendor's codes, rather than the titles that CSMAR puts under them
            len(candidates) > 1 and "".join(row).isascii() and bool(vendor_of(row).name),
            label in TICKER_LABELS,
            label in DATE_WORDS,
            label in (*TICKER_WORDS, ""),
        )

    filled = sum(map(bool, _without(candidates[-1], date)))
    return max(
        (row for row in candidates[::-1] if sum(map(bool, _without(row, date))) >= filled),
        key=merit,
    )


def _start(rows: list[Row], header: int, date: int) -> int:
    """The first row after the header that is not empty, nor yfinance's lone `Date`."""
    for number in range(header + 1, len(rows)):
        if any(_without(rows[number], date)) or re.search(r"\d", rows[number][date]):
            return number
    return len(rows) - 1

"""Delimited text as a grid, and the transpose of a grid whose dates run across the top."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from warnings import catch_warnings

import numpy as np
import pandas as pd

from multiherd._dates import clock_of, look_like_dates, split_time
from multiherd.errors import DataWarning, InputError
from multiherd.io.tables.grid import HEAD_ROWS, Body, Grid, NoData, cell_text, check_grid_size
from multiherd.io.tables.numbers import MISSING, is_text

_HEAD_CELLS = 1500  # a few rows of a wide file show its layout
_LEAST_HEAD_ROWS = 8
_DELIMITERS = "\t;|,"  # the comma comes last, because it may be a decimal mark
_QUOTED_AND_SPACED = re.compile(rb'"[^"]*"(?: "[^"]*")+\s*')
_DATE_HEADING = re.compile(r"dat[aeu]|time|day|index|fecha|日", re.IGNORECASE)
_MANY_COLUMNS = 50  # from here on, pandas' settings by column cost a third more time
_CACHED_BYTES = 2**18
_MISSING_LIST = sorted(MISSING)


def open_text(data: bytes, source: str, path: Path | None, warnings: list[DataWarning]) -> Grid:
    """UTF-8 text as a grid. `path` is a file that holds the very same bytes, if there is one."""
    lines = list(itertools.islice(io.BytesIO(data), HEAD_ROWS))
    delimiter = _delimiter(lines)
    grid = TextGrid(data, source, delimiter, path)
    if _may_have_row_names(grid.head):
        # R quotes headings and row names, or else the row names are mostly 1, 2, 3.
        quoted = all(line.startswith(b'"') for line in lines[:2])
        if quoted or all(row[0] == str(n) for n, row in enumerate(grid.head[1:], 1) if row):
            grid.head[0].insert(0, "")
        elif delimiter in " \t":  # a comma too many may just be in 1,234.50
            grid.head[0].insert(0, "")
            message = (
                f"{source}: the header is one cell short, so the first column was taken as row "
                "names, as R writes them. If the last column lacks its heading instead, add it."
            )
            warnings.append(DataWarning(message))
    return grid


def _delimiter(lines: list[bytes]) -> str:
    """The mark that cuts the most lines into the same number of cells."""
    unquoted = [b"".join(line.split(b'"')[::2]) for line in lines]

    def regular_lines(delimiter: str) -> int:
        counts = Counter(line.count(delimiter.encode()) for line in unquoted)
        return max((n for marks, n in counts.items() if marks), default=0)

    scores = {delimiter: regular_lines(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if lines and _QUOTED_AND_SPACED.fullmatch(lines[0]):
        return " "
    if scores[best] < len(lines) / 2 and _are_spaced(lines):
        return " "
    return best if scores[best] else ","


def _are_spaced(lines: list[bytes]) -> bool:
    """Whether spaces divide columns, and not just the words of a name or a date and its time."""
    rows = [row for line in lines if (row := line.decode().split())]
    if not rows or len(rows[0]) == 1:
        return False
    ending_in_numbers = Counter(len(row) for row in rows if len(row) > 1 and not is_text(row[-1]))
    return max(ending_in_numbers.values(), default=0) >= len(rows) / 2


def _may_have_row_names(head: list[list[str]]) -> bool:
    """Whether each row has one cell more than the header, and starts with a name of its own."""
    header, rows = head[0], [row for row in head[1:] if row]
    if not (header and all(header)) or {*map(len, rows)} != {len(header) + 1}:
        return False
    if not any(row[-1] for row in rows):  # only a trailing delimiter
        return False
    heads_its_dates = _DATE_HEADING.search(header[0]) and look_like_dates(rows[0][:1], None)[0]
    return not heads_its_dates and len({row[0] for row in rows}) == len(rows)


def _has_clock(cell: str) -> bool:
    return ":" in cell and clock_of(split_time(cell)[1] or cell) >= 0


class TextGrid(Grid):
    """Delimited text. pandas can share the parsing among threads if `path` holds the same bytes."""

    def __init__(self, data: bytes, source: str, delimiter: str, path: Path | None = None) -> None:
        self.source, self._data, self._path = source, data, path
        self._delimiter = delimiter
        self.point_is_usual = delimiter in ", "
        self.head: list[list[str]] = []
        self._lines_before = [0]
        cells = 0
        for line, row in itertools.islice(self._rows(0), HEAD_ROWS):
            self.head.append([cell_text(cell) for cell in row])
            self._lines_before.append(line)
            cells += len(row) - row.count("")
            if cells > _HEAD_CELLS and len(self.head) >= _LEAST_HEAD_ROWS:
                break
        if not any(map(any, self.head)):
            raise NoData(f"{source} is empty. Check that it was saved whole.")

    def line(self, row: int) -> int:
        return self._lines_before[row] + 1

    def count_lines(self) -> int:
        unended = 0 if self._data.endswith(b"\n") else 1
        return self._count("\n", 0) + unended

    def rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        before = self._lines_before[start]
        for end, row in self._rows(before):
            yield before + 1, self.head[0] if before == 0 else row
            before = end

    def _count(self, character: str, offset: int) -> int:
        """Several times as fast as bytes.count, in pieces that stay in cache."""
        codes = np.frombuffer(self._data, np.uint8)
        starts = range(offset, len(codes), _CACHED_BYTES)
        pieces = (codes[start : start + _CACHED_BYTES] for start in starts)
        return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)

    def _stream(self, lines_before: int) -> io.BytesIO:
        stream = io.BytesIO(self._data)
        for _ in range(lines_before):
            stream.readline()
        return stream

    def _rows(self, lines_before: int) -> Iterator[tuple[int, list[str]]]:
        """Each row, after the number of the line on which it ends."""
        text = io.TextIOWrapper(self._stream(lines_before), encoding="utf-8", newline="\n")

        def lines() -> Iterator[str]:
            with text:
                yield from text

        reader = csv.reader(lines(), delimiter=self._delimiter, skipinitialspace=True)
        line = lines_before
        try:
            for row in reader:
                end = lines_before + reader.line_num
                if text.closed and end > line + 1:  # an open quote has swallowed all later lines
                    raise csv.Error
                line = end
                yield line, row
        except csv.Error:
            raise self._open_quote(line + 1) from None

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f"{self.source}, line {line}: a quote is never closed, or a cell is far too long. "
            "Correct the line, or save the file again if it was cut short."
        )

    def body(self, start: int, text_columns: Collection[int], decimal: str | None) -> Body:
        before, width = self._lines_before[start], len(self.head[start])
        offset = self._stream(before).tell()
        n_lines = self.count_lines() - before
        check_grid_size(self.source, n_lines, width)
        # pandas pads a short row in silence. Counting delimiters shows cheaply that none is short.
        if self._count(self._delimiter, offset) == n_lines * (width - 1):
            cells = self._parse(before, width, text_columns, decimal)
            if cells is not None and len(cells) == n_lines:
                return Body(cells.set_axis(pd.RangeIndex(before + 1, before + 1 + n_lines)), None)
        sizes = ((line, len(row)) for line, row in self._rows(before))
        ends, widths = np.fromiter(sizes, np.dtype((np.int32, 2))).T
        lines = np.concatenate([[before], ends[:-1]]) + 1
        check_grid_size(self.source, len(lines), int(widths.max()))
        cells = self._parse(before, int(widths.max()), text_columns, decimal)
        if cells is None or len(cells) != len(lines):
            raise self._open_quote(lines[-1])
        return Body(cells.set_axis(lines), pd.Series(widths, lines))

    def _only_dashed_dates(self, lines_before: int, text_columns: Collection[int]) -> bool:
        """If so, no column needs settings: pandas keeps such dates as text, and none is NA."""
        first_row = self.head[self._lines_before.index(lines_before)]
        texts = [cell for column, cell in enumerate(first_row) if column in text_columns]
        return len(text_columns) == len(texts) == 1 and "-" in texts[0][1:]

    def _parse(
        self, lines_before: int, width: int, text_columns: Collection[int], decimal: str | None
    ) -> pd.DataFrame | None:
        as_text = range(width) if decimal is None else text_columns
        wide = width > _MANY_COLUMNS and self._only_dashed_dates(lines_before, as_text)
        by_column = {c: [""] if c in as_text else _MISSING_LIST for c in range(width)}
        # Times stay text unasked, and pandas 3 then reads them far faster.
        first_row = enumerate(self.head[self._lines_before.index(lines_before)])
        clocks = {column for column, cell in first_row if _has_clock(cell)}
        stream = self._stream(lines_before)
        from_disk = self._path is not None and lines_before == 1
        try:
            with catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                return pd.read_csv(
                    self._path if from_disk else stream,
                    skiprows=int(from_disk),
                    sep=self._delimiter,
                    header=None,
                    names=range(width),
                    dtype=None if wide else dict.fromkeys({*as_text} - clocks, str),
                    na_values=_MISSING_LIST if wide else by_column,
                    keep_default_na=False,
                    decimal=decimal or ".",
                    skipinitialspace=self._data.find(b" ", stream.tell()) >= 0,  # costs a fifth
                    skip_blank_lines=False,
                )
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None


# Tables that have their dates across the top.


def transposed(grid: Grid, start: int = 0) -> Grid:
    """A grid whose columns are the rows from `grid.head[start]` on, less the empty ones."""
    return _Transposed(grid, start)


class _Transposed(TextGrid):
    """Its line n is the file's column n."""

    def __init__(self, grid: Grid, start: int) -> None:
        rows = {line: row for line, row in grid.rows(start) if any(map(str.strip, row))}
        self._grid, self._file_lines = grid, list(rows)
        named = max((n + 1 for n, name in enumerate(grid.head[start]) if name), default=0)
        for line, row in rows.items():
            if len(row) < named and any(row[1:]):  # a lone cell is a footer, or an empty stock
                raise InputError(
                    f"{grid.place(line)}: the row has {len(row)} cells and the header has "
                    f"{named}. Complete or remove it; the file may be cut short."
                )
        check_grid_size(grid.source, len(rows), max(map(len, rows.values()), default=0))
        text = io.StringIO()
        columns = itertools.zip_longest(*rows.values(), fillvalue="")
        csv.writer(text).writerows([cell.replace("\n", " ") for cell in c] for c in columns)
        super().__init__(text.getvalue().encode(), grid.source, ",")
        self.point_is_usual = grid.point_is_usual

    def place(self, line: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.source}, column {line}"
        return self._grid.place(self._file_lines[column], line - 1)

"""A grid of cells, which is what every kind of file, and a DataFrame, becomes.

A grid shows its first rows as text, from which the caller learns where the data start and which
columns hold names. Only then is the rest parsed, so that the ticker 0005 never becomes a 5.
"""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiherd.errors import InputError

MAX_GRID_CELLS = 500_000_000
HEAD_ROWS = 100
_GUARDED_FORMULA = re.compile(r"'+[=+\-@\t\r]")


class NoData(InputError):
    """A table without rows, which is no reason to refuse the files beside it."""


class Body(NamedTuple):
    """Rows indexed by line number, in columns numbered from 0."""

    cells: pd.DataFrame
    widths: pd.Series | None  # the cells in each row, unless every row has the same number


class Grid(ABC):
    source: str
    head: list[list[str]]  # the first rows, trimmed
    point_is_usual: bool  # whether 1.234 may be taken as a little over one

    @abstractmethod
    def body(self, start: int, text_columns: Collection[int], decimal: str | None) -> Body:
        """The rows from head[start] on. Numbers are parsed only if `decimal` is known."""

    @abstractmethod
    def rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        """The line and the texts of each row from head[start] on. Far slower than `body`."""

    @abstractmethod
    def count_lines(self) -> int:
        """The lines of the whole grid, found without parsing them."""

    def line(self, row: int) -> int:
        """The line on which head[row] starts."""
        return row + 1

    def place(self, line: int, column: int | None = None) -> str:
        """Where a line, or a cell of it, is in the user's file. Columns count from 0."""
        return f"{self.source}, line {line}" + ("" if column is None else f", column {column + 1}")


def cell_text(cell: object) -> str:
    """A cell as it was typed, less outer spaces and the quote that guards a formula."""
    text = str(cell).strip()
    if not text.isascii():  # é has two spellings
        text = unicodedata.normalize("NFC", text).strip("\u200b\ufeff")
    return text[1:] if text[:1] == "'" and _GUARDED_FORMULA.match(text) else text


def value_text(value: object) -> str:
    """A typed value as text. A code that was stored as 90001.0 is 90001."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def holds_times(column: pd.Series) -> bool:
    """Whether a column has NumPy's datetimes or timedeltas, with a time zone or without."""
    return column.dtype.kind in "Mm" and not isinstance(column.dtype, pd.ArrowDtype)


def check_grid_size(source: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_GRID_CELLS:
        raise InputError(
            f"{source} has {rows:,} rows of {columns:,} cells, past the limit of "
            f"{MAX_GRID_CELLS:,} cells. Keep only the columns and dates that you need."
        )


# A DataFrame as a grid.


class FrameGrid(Grid):
    """A DataFrame, laid out as `to_csv` would write it. Lines are counted in that layout."""

    point_is_usual = True

    def __init__(self, frame: pd.DataFrame, source: str) -> None:
        self.source = source
        if frame.empty:
            raise NoData(f"{source} is empty. Check how it was made.")
        check_grid_size(source, *frame.shape)
        levels = [list(frame.columns.get_level_values(n)) for n in range(frame.columns.nlevels)]
        levels[0] = _unnumbered(levels[0])
        self._frame = frame.set_axis(range(frame.shape[1]), axis=1)
        if any(frame.index.names) or not isinstance(frame.index, pd.RangeIndex):
            names = [name or "" for name in frame.index.names]
            levels = [[""] * len(names) + level for level in levels]
            levels[0][: len(names)] = names
            index = frame.index.set_names(range(len(names))).to_frame(index=False)
            columns = [index, self._frame.reset_index(drop=True)]
            self._frame = pd.concat(columns, axis=1, ignore_index=True)
        self._header_rows = len(levels)
        rows = _values(self._frame.head(HEAD_ROWS))
        self.head = [[cell_text(cell) for cell in row] for row in levels + rows]

    def count_lines(self) -> int:
        return self._header_rows + len(self._frame)

    def rows(self, start: int) -> Iterator[tuple[int, list[str]]]:
        rows = self.head[: self._header_rows] + _values(self._frame)
        for line, row in enumerate(rows[start:], start + 1):
            yield line, [*map(value_text, row)]

    def body(self, start: int, text_columns: Collection[int], decimal: str | None) -> Body:
        cells = self._frame.iloc[max(0, start - self._header_rows) :].copy(deep=False)
        for column in text_columns:
            if not (holds_times(cells[column]) or pd.api.types.is_string_dtype(cells[column])):
                codes, distinct = pd.factorize(cells[column])
                merged, texts = pd.factorize(np.array([*map(value_text, distinct), None], object))
                cells[column] = pd.Categorical.from_codes(merged[codes], pd.Index(texts))
        first = max(start, self._header_rows) + 1
        return Body(cells.set_axis(pd.RangeIndex(first, first + len(cells))), None)


def _values(frame: pd.DataFrame) -> list[list[Any]]:
    return frame.astype(object).to_numpy(dtype=object, na_value="").tolist()


def _unnumbered(names: list[Any]) -> list[Any]:
    """Undo pandas' renaming of repeated headings to Close, Close.1 and Close.2."""
    given = {*map(str, names)}
    stems = [re.sub(r"\.\d+$", "", str(name)) for name in names]
    return [stem if stem in given else name for stem, name in zip(stems, names, strict=True)]

"""The lower half of every reader: a grid's rows, checked, with typed columns on request."""

import functools
import re
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from multiherd._dates import parse_dates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.tables.grid import Body, Grid, NoData, cell_text
from multiherd.io.tables.moments import Stamps, rounded_down
from multiherd.io.tables.numbers import (
    evident_decimal,
    is_text,
    looks_like_number,
    parse_numbers,
    settle_decimal,
)

# A data row's key starts with a digit, or is a date that starts with a weekday or month.
_DATA_KEY = re.compile(
    r"[-+.]?\d|X\d{4}\.?\d\d|[A-Za-z]{3,9}[.,]?[-\s/](?:[A-Za-z]{3,9}\.?\s)?\d\d?\b.*\d\d"
)
_TRIM = re.compile(r"[!-&(-~]*")  # ASCII with no space or quote, which `cell_text` leaves alone
_LONG_FOOTER = 20  # rows; a longer one must be shorter than the table


@functools.lru_cache(2**14)  # every step asks about the same headings
def word(name: str) -> str:
    """A heading without case, spaces or punctuation, so that `Adj Close` is `adj_close`."""
    folded = name.casefold()
    if folded.isalnum():
        return folded
    return re.sub(r"^\d\. |[\W_]+", "", folded.replace("%", "pct"))  # Alpha Vantage has "4. close"


def named_column(names: dict[int, str], words: Sequence[str]) -> int | None:
    """The column whose heading comes first among `words`."""
    by_word = {word(name): column for column, name in reversed(names.items())}
    return next((by_word[known] for known in words if known in by_word), None)


def column_called(names: dict[int, str], wanted: str) -> int | None:
    """The column that a user names, by its heading in any spelling or by its number from 1."""
    column = next((column for column, name in names.items() if name == wanted), None)
    if column is None and wanted.isdecimal() and int(wanted) - 1 in names:
        return int(wanted) - 1
    return named_column(names, [word(wanted)]) if column is None else column


class Table:
    """The data rows under a header, without empty rows, a footer or any later table.

    Args:
        grid: The cells.
        header: A heading for each column.
        start: The first data row in `grid.head`.
        key: The column that starts with a digit in every data row, such as the date.
        text_columns: Columns that are kept as typed.
        number_columns: Columns that will be asked for as numbers.
        decimal: The decimal mark, if the user gave one.
        warnings: Takes a warning for whatever is left out, and for doubtful dates.
        is_record: Whether a row with a faulty key is data all the same, and so starts no footer.
    """

    def __init__(
        self,
        grid: Grid,
        header: Sequence[str],
        start: int,
        *,
        key: int | None,
        text_columns: Collection[int],
        number_columns: Collection[int],
        decimal: str | None,
        warnings: list[DataWarning],
        is_record: Callable[[list[str]], bool] = lambda row: False,
    ) -> None:
        self.source, self.header, self._place = grid.source, header, grid.place
        self._point_is_usual, self._number_columns = grid.point_is_usual, number_columns
        first_cells = (row[c] for row in grid.head[start:] for c in number_columns if c < len(row))
        self._decimal = decimal or evident_decimal(first_cells)
        guess = self._decimal or ("." if grid.point_is_usual else None)
        body = grid.body(start, {*text_columns, key} - {None}, guess)  # type: ignore[arg-type]
        self._cells = body.cells
        self._texts: dict[int, tuple[np.ndarray, list[str]]] = {}
        self._stamps: dict[int, Stamps] = {}
        self._days: dict[tuple[int, str | None], tuple[np.ndarray, np.ndarray, str]] = {}
        self.warnings, self._is_record = warnings, is_record
        self._drop_all_but_data(key)
        self._check_widths(body)

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def lines(self) -> pd.Index:
        """The line of the file that holds each row."""
        return self._cells.index

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or cell is, for a message."""
        name = self.header[column] if column is not None and column < len(self.header) else ""
        return self._place(self.lines[row], column) + (f" ({name})" if name else "")

    def warn(self, message: str, items: Iterable[object] = ()) -> None:
        self.warnings.append(DataWarning(message, items))

    def texts(self, column: int) -> tuple[np.ndarray, list[str]]:
        """A column as codes into its distinct texts, in order of appearance. Empty is ""."""
        if column not in self._texts:
            self._texts[column] = _distinct_texts(self._cells[column])
        return self._texts[column]

    def stamps(self, column: int) -> Stamps:
        """Like `texts`, for a column that may hold a time of day that differs in every row."""
        if column not in self._stamps:
            cells, rest = rounded_down(self._cells[column])
            self._stamps[column] = Stamps(*_distinct_texts(cells), rest)
        return self._stamps[column]

    def where(self, column: int, test: Callable[[str], object]) -> np.ndarray:
        """Whether each row's text in a column passes a test."""
        codes, texts = self.texts(column)
        return np.array([bool(test(text)) for text in texts], dtype=bool)[codes]

    def dates(self, column: int, date_format: str | None) -> tuple[np.ndarray, np.ndarray, str]:
        """A column as codes into its distinct days, which are sorted, and the format it has."""
        if (column, date_format) not in self._days:
            codes, texts = self.texts(column)
            days, form = parse_dates(
                texts,
                date_format,
                lambda code: self.place(int((codes == code).argmax()), column),
                self.warnings.append,
            )
            days, merged = np.unique(days, return_inverse=True)
            self._days[column, date_format] = merged.astype(np.int32)[codes], days, form
        return self._days[column, date_format]

    def numbers(
        self, columns: Sequence[int], *, percent: bool = False, missing: Collection[str] = ()
    ) -> np.ndarray:
        """Some columns as a (row, column) array of floats, with NaN for a missing value.

        `missing` adds to the usual marks for one. A number among them matches however it is spelt.
        """
        dtypes = self._cells.dtypes.tolist()
        parsed = all(isinstance(dtypes[c], np.dtype) and dtypes[c].kind in "fi" for c in columns)
        if parsed and not missing:
            values = self._cells[list(columns)].to_numpy(dtype=float)
            if not np.isinf(values).any():
                return values
        values = np.empty((len(self), len(columns)), order="F")
        for position, column in enumerate(columns):
            cells = self._cells[column]
            values[:, position], bad = parse_numbers(
                cells, self.decimal, percent=percent, missing=missing
            )
            if bad is not None:
                text = str(cells.iloc[bad])
                other = "," if self.decimal == "." else "."
                remedy = "Correct or empty the cell."
                if parse_numbers(cells, other, percent=percent, missing=missing)[1] is None:
                    remedy = f"Set {option('decimal', other)}."
                if text.endswith("%"):
                    remedy = f"For returns, set {option('returns', 'percent')}."
                raise InputError(
                    f"{self.place(bad, column)}: {text[:40]!r} is not a number with "
                    f"{self.decimal!r} as its decimal mark. {remedy}"
                )
        return values

    def numbers_among(self, columns: Sequence[int], rows: np.ndarray) -> np.ndarray:
        """Some rows of columns that may hold anything, with NaN for all that is no number."""
        values = np.empty((len(rows), len(columns)))
        for position, column in enumerate(columns):
            cells = self._cells[column]
            if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fi":
                values[:, position] = cells.to_numpy()[rows]
            else:
                values[:, position] = parse_numbers(cells.iloc[rows], self.decimal, percent=True)[0]
        return np.where(np.isinf(values), np.nan, values)

    def columns_of_words(self) -> list[int]:
        """The columns that hold text and not one number."""
        found = []
        for column, dtype in enumerate(self._cells.dtypes.tolist()):
            if dtype.kind == "O" and column in self._number_columns:
                texts = self.texts(column)[1]
                if not any(map(looks_like_number, texts)) and any(map(is_text, texts)):
                    found.append(column)
        return found

    @property
    def decimal(self) -> str:
        """The decimal mark, from every row if the first rows did not show it."""
        if self._decimal is None:
            columns = [self._cells[column].dropna() for column in self._number_columns]
            texts = [str(cell) for c in columns if c.dtype.kind not in "fi" for cell in c.unique()]
            if texts and any(column.dtype.kind == "f" and (column % 1).any() for column in columns):
                self._decimal = "."
            else:
                self._decimal = settle_decimal(
                    texts, self.source, point_is_usual=self._point_is_usual
                )
        return self._decimal

    def _row_texts(self, row: int) -> list[str]:
        return ["" if pd.isna(cell) else cell_text(cell) for cell in self._cells.iloc[row]]

    def _drop_all_but_data(self, key: int | None) -> None:
        codes, texts = self.stamps(0)[:2] if key is None else self.texts(key)
        empty = codes == (texts.index("") if "" in texts else -1)
        if empty.any():
            filled = self._cells[empty].astype(object).map(_is_filled)
            empty[empty] = ~filled.to_numpy(dtype=bool).any(axis=1)
        keep = ~empty
        if key is not None and (odd := keep & ~self.where(key, _is_data_key)).any():
            keep[self._end_of_table(odd, empty, key) :] = False
        self.keep(keep)

    def holds_numbers(self, column: int) -> bool:
        """Whether a column was parsed as numbers, with no word or gap among its cells."""
        return self._cells[column].dtype.kind in "fi" and not self._cells[column].hasnans

    def keep(self, rows: np.ndarray) -> None:
        """Leave out the other rows."""
        if not rows.all():
            self._cells, self._texts, self._stamps, self._days = self._cells[rows], {}, {}, {}
        if self._cells.empty:
            raise NoData(f"{self.source} has a header but no rows. Check that it is whole.")

    def _end_of_table(self, odd: np.ndarray, empty: np.ndarray, key: int) -> int:
        """The row at which a footer or another table starts. Other odd rows are errors later."""
        first = int(odd.argmax())
        row = self._row_texts(first)
        if self._is_record(row):
            return len(odd)
        only_words = all(is_text(text) for text in row if text)
        if (odd | empty)[first:].all():
            if not (row[key] or only_words) or odd.sum() > max(_LONG_FOOTER, first):
                return len(odd)
            what = "a footer"
        elif first and empty[first - 1] and only_words:
            what = "another table"
        else:
            return len(odd)
        opening = next(text for text in row if text)[:50]
        message = f"{self.place(first)}: left out {what} ({opening!r}) and all that follows."
        self.warn(message)
        return first

    def _check_widths(self, body: Body) -> None:
        named = max(column + 1 for column, name in enumerate(self.header) if name)
        widths = body.cells.shape[1] if body.widths is None else body.widths[self.lines].to_numpy()
        if np.any(widths < named):
            row = int(np.argmax(widths < named))
            raise InputError(
                f"{self.place(row)}: the row has {np.broadcast_to(widths, len(self))[row]} cells "
                f"and the header has {named}. Complete or remove it; the file may be cut short."
            )
        for column in range(named, self._cells.shape[1]):
            self.check_empty(column)

    def check_empty(self, column: int) -> None:
        """Refuse a value in a column that has no heading."""
        filled = self._cells[column].dropna().astype(object).map(_is_filled)
        if filled.any():
            row = int(self.lines.get_indexer(filled.index[filled.to_numpy(dtype=bool)])[0])
            raise InputError(
                f"{self.place(row, column)}: this cell has no heading. Name the column, or put "
                "quotes round numbers that hold the delimiter."
            )


def _distinct_texts(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(cells)
    names = [*map(str, distinct.tolist())]
    if (codes < 0).any():  # an empty cell has the code -1, which picks the last name
        names.append("")
    if not (all(names) and _TRIM.fullmatch("".join(names)) and distinct.dtype != object):
        merged, trimmed = pd.factorize(np.array([*map(cell_text, names)], dtype=object))
        codes, names = merged[codes], trimmed.tolist()
    return codes.astype(np.int32), names


def _is_data_key(text: str) -> bool:
    return text[:1].isdecimal() or bool(_DATA_KEY.match(text)) or looks_like_number(text)


def _is_filled(cell: object) -> bool:
    return not pd.isna(cell) and bool(str(cell).strip())

"""Tables as the sheets of one workbook, in which no text is a formula."""

import datetime
import errno
import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiherd._checks import need_extra
from multiherd.errors import InputError
from multiherd.io._cells import flat, is_absent

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_575, 16_384, 31
_WIDTHS = 12, 60  # of a column, in characters
_FIRST_YEAR = 1900  # Excel has no earlier dates
_END_OF_SHEET = b"</worksheet>"


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table, with its headings and its rows' labels kept in view."""
    sheets = {name: flat(table) for name, table in tables.items()}
    for name, table in sheets.items():
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"The table {name} has {len(table):,} rows and {table.shape[1]:,} columns, and "
                f"Excel holds {_MOST_ROWS:,} and {_MOST_COLUMNS:,}. Write it as CSV."
            )
    excel = need_extra("openpyxl", "files")
    book, content = excel.Workbook(write_only=True), io.BytesIO()
    with _failing_plainly(book):
        for number, (name, table) in enumerate(sheets.items(), 1):
            title = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 5]}~{number}"
            n_labels = table.shape[1] - tables[name].shape[1]
            _fill(excel, book.create_sheet(title), table, n_labels)
        book.save(content)
    _check_whole(content)
    path.write_bytes(content.getbuffer())


def _fill(excel: Any, sheet: Any, table: pd.DataFrame, n_labels: int) -> None:
    letter = excel.utils.get_column_letter
    sheet.freeze_panes = f"{letter(n_labels + 1)}2"
    for position, (heading, values) in enumerate(table.items(), 1):
        texts = [heading, *(values if values.dtype.kind == "O" else ())]
        width = 2 + max(len(str(text)) for text in texts)
        sheet.column_dimensions[letter(position)].width = int(np.clip(width, *_WIDTHS))
    for row in (table.columns, *table.itertuples(index=False, name=None)):
        sheet.append([_cell(excel, sheet, value) for value in row])
    sheet.close()


@contextmanager
def _failing_plainly(book: Any) -> Iterator[None]:
    """openpyxl builds each sheet in a temporary file. Let a failure there be one OSError."""
    try:
        yield
    except Exception as error:
        for sheet in book.worksheets:
            with suppress(Exception):  # an open sheet would print its error again at exit
                sheet.close()
        if str(error).startswith("IO_"):  # lxml's own kind of error, such as IO_ENOSPC
            raise OSError(getattr(errno, str(error).removeprefix("IO_"), errno.EIO), "") from None
        raise


def _check_whole(content: io.BytesIO) -> None:
    """lxml does not report a failure to write the last part of a sheet."""
    with zipfile.ZipFile(content) as archive:
        for member in archive.infolist():
            if member.filename.startswith("xl/worksheets/sheet"):
                with archive.open(member) as sheet:
                    sheet.seek(max(member.file_size - len(_END_OF_SHEET), 0))
                    if sheet.read() != _END_OF_SHEET:
                        raise OSError("a sheet was cut short in the folder for temporary files")


def _cell(excel: Any, sheet: Any, value: Any) -> Any:
    if isinstance(value, int | float | np.number | np.bool_) and math.isfinite(value):
        return value.item() if isinstance(value, np.generic) else value
    if is_absent(value):
        return None
    if isinstance(value, datetime.datetime):
        value = value.date() if value.time() == datetime.time() else value.replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return value if value.year >= _FIRST_YEAR else value.isoformat()
    text = excel.cell.cell.ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
    cell = excel.cell.WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # or else openpyxl takes a text that starts with = for a formula
    return cell

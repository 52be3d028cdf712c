"""Tables as the sheets of one workbook, in which no text is a formula."""

import datetime
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiherd._checks import need_extra
from multiherd.errors import InputError
from multiherd.io._cells import flat, is_absent

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_575, 16_384, 31
_WIDTHS = 12, 60  # of a column, in characters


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
    book, letter = excel.Workbook(write_only=True), excel.utils.get_column_letter
    for number, (name, table) in enumerate(sheets.items(), 1):
        title = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 5]}~{number}"
        sheet = book.create_sheet(title)
        sheet.freeze_panes = f"{letter(table.shape[1] - tables[name].shape[1] + 1)}2"
        for position, (heading, values) in enumerate(table.items(), 1):
            texts = [heading, *(values if values.dtype.kind == "O" else ())]
            width = 2 + max(len(str(text)) for text in texts)
            sheet.column_dimensions[letter(position)].width = int(np.clip(width, *_WIDTHS))
        for row in (table.columns, *table.itertuples(index=False, name=None)):
            sheet.append([_cell(excel, sheet, value) for value in row])
    book.save(path)


def _cell(excel: Any, sheet: Any, value: Any) -> Any:
    if isinstance(value, int | float | np.number | np.bool_) and math.isfinite(value):
        return value.item() if isinstance(value, np.generic) else value
    if is_absent(value):
        return None
    if isinstance(value, datetime.datetime):
        return value.date() if value.time() == datetime.time() else value.replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return value
    text = excel.cell.cell.ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
    cell = excel.cell.WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # or else openpyxl takes a text that starts with = for a formula
    return cell

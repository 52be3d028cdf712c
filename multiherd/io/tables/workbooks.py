"""One sheet of a workbook, as CSV. Calamine reads the values, and openpyxl the number formats."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any
from warnings import catch_warnings

from multiherd._checks import need_extra
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.tables.grid import value_text

# A sheet is nearly empty if it has more cells than this, and far more than its file has bytes.
_HARMLESS_CELLS, _MOST_CELLS_PER_BYTE = 2_000_000, 50
_DELETE_STRAY_CELLS = "Delete what lies far from the table."
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format, a quoted % multiplies nothing


class OtherSheets(DataWarning):
    """No sheet was named, and the workbook has more than the one that was read."""

    sheets: Sequence[str] = ()


def sheet_as_csv(
    data: bytes, source: str, sheet: str | None, warnings: list[DataWarning], percent_signs: bool
) -> bytes:
    """The sheet with this name or number, or else the first visible one that holds anything."""
    calamine = need_extra("python_calamine", "files")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            shown = calamine.SheetVisibleEnum.Visible
            visible = [about.name for about in book.sheets_metadata if about.visible == shown]
            sheet, rows = _first_filled(book, visible, source, warnings)
        else:
            sheet = _sheet_name(sheet, book.sheet_names, source)
            rows = _rows(book, sheet)
    except (calamine.CalamineError, OSError, IndexError) as error:
        if "Cell limit" in str(error):
            raise InputError(f"{source}: a sheet is too large. {_DELETE_STRAY_CELLS}") from None
        raise InputError(
            f"{source} is not a spreadsheet, or is damaged. If it is a zip of several files, "
            "unpack it and give the folder."
        ) from None
    except BaseException as error:  # a panic in calamine's Rust is no Exception, and has no import
        if type(error).__name__ not in ("PanicException", "OverflowError"):
            raise
        raise InputError(
            f"{source} has a cell formatted as a date or duration that cannot be one. Format it "
            "as a number, or save the sheet as CSV."
        ) from None
    if sum(map(len, rows)) > max(_HARMLESS_CELLS, _MOST_CELLS_PER_BYTE * len(data)):
        raise InputError(
            f"{source}, sheet {sheet!r}: the cells reach to column {len(rows[0])} and row "
            f"{len(rows)}, and nearly all are empty. {_DELETE_STRAY_CELLS}"
        )
    if percent_signs and rows and _is_xlsx(data):
        for cell in _percent_cells(data, source, sheet):
            rows[cell.row - 1][cell.column - 1] = f"{100 * cell.value:.15g}%"
    text = io.StringIO()
    csv.writer(text).writerows(
        [cell.value if type(cell) is calamine.CellError else value_text(cell) for cell in row]
        for row in rows
    )
    return text.getvalue().encode()


def _sheet_name(wanted: str, names: list[str], source: str) -> str:
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"{source} has no sheet {wanted!r}. Set {option('sheet')} to {listing(names)}."
    )


def _first_filled(
    book: Any, visible: list[str], source: str, warnings: list[DataWarning]
) -> tuple[str, list[list[Any]]]:
    """The name and the rows of the first visible sheet that has any."""
    names = book.sheet_names
    filled = ((name, rows) for name in visible if (rows := _rows(book, name)))
    sheet, rows = next(filled, (names[0], []))
    if others := [name for name in names if name != sheet]:
        if not rows:
            raise InputError(
                f"{source} shows no sheet with data. Set {option('sheet')} to {listing(names)}."
            )
        message = f"{source}: read the sheet {sheet!r}. {option('sheet')} picks another"
        warning = OtherSheets(message, others)
        warning.sheets = [name for name in others if name in visible]
        warnings.append(warning)
    return sheet, rows


def _rows(book: Any, name: str) -> list[list[Any]]:
    """A sheet's values from A1 on. An error such as #DIV/0! is kept, to be refused as in a CSV."""
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    while rows and not "".join(map(str, rows[-1])).strip():  # a space was typed far below
        rows.pop()
    return rows


def _is_xlsx(data: bytes) -> bool:
    return data.startswith(b"PK") and zipfile.Path(io.BytesIO(data), "xl/workbook.xml").exists()


def _percent_cells(data: bytes, source: str, name: str) -> list[Any]:
    """The cells that show their number as a percentage."""
    openpyxl = need_extra("openpyxl", "files")
    try:
        with catch_warnings(action="ignore"):  # about styles and extensions that it leaves out
            sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[name]
            sheet.reset_dimensions()  # some programs state them wrongly
            cells = (cell for row in sheet.rows for cell in row if type(cell.value) in (int, float))
            return [cell for cell in cells if "%" in _LITERAL.sub("", cell.number_format)]
    except Exception:  # openpyxl fails on unusual styles in many ways
        raise InputError(
            f"{source}: its number formats cannot be read, so 60% cannot be told from 0.6. Save "
            "it again as an Excel workbook, or as CSV."
        ) from None

"""One sheet of a workbook, as CSV."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from multiherd._checks import need_extra
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.tables._grid import value_text

# Calamine keeps the whole rectangle round a sheet's cells, at 32 bytes a cell. A sheet is too
# sparse to read if that has more cells than this, and more than the sheet has bytes.
_HARMLESS_AREA = 2_000_000
_DIMENSION = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"([^>]*?)(?:/>|>(.*?)</c>)', re.DOTALL)
_TAG = re.compile(rb"<[^>]*>")
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_NUMBER = re.compile(rb"<v>(-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)</v>")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format, a quoted % multiplies nothing
_ERROR_TYPE = re.compile(rb'(<c [^>]*)t="e"')


class OtherSheets(DataWarning):
    """No sheet was named, and the workbook has more than the one that was read."""

    sheets: Sequence[str] = ()


def sheet_as_csv(
    data: bytes, source: str, sheet: str | None, warnings: list[DataWarning], percent_signs: bool
) -> bytes:
    """The sheet with this name or number, or else the first visible one that holds anything."""
    calamine = need_extra("python_calamine", "files")

    def rows_of(name: str) -> list[list[Any]]:
        stream = io.BytesIO(_mended(data, name, source, percent_signs))
        mended = calamine.CalamineWorkbook.from_filelike(stream)
        return mended.get_sheet_by_name(name).to_python(skip_empty_area=False)

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None:
            rows = rows_of(_sheet_name(sheet, names, source))
        else:
            shown = calamine.SheetVisibleEnum.Visible
            visible = [about.name for about in book.sheets_metadata if about.visible == shown]
            filled = ((name, rows) for name in visible if (rows := rows_of(name)))
            sheet, rows = next(filled, ((visible or names)[0], []))
            if others := [name for name in names if name != sheet]:
                if not rows:
                    raise InputError(
                        f"{source} shows no sheet with data. Set {option('sheet')} to "
                        f"{listing(names)}."
                    )
                message = f"{source}: read the sheet {sheet!r}. {option('sheet')} picks another"
                warning = OtherSheets(message, others)
                warning.sheets = [name for name in others if name in visible]
                warnings.append(warning)
    except (calamine.CalamineError, OSError, IndexError):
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
    text = io.StringIO()
    csv.writer(text).writerows([value_text(cell) for cell in row] for row in rows)
    return text.getvalue().encode()


def _sheet_name(wanted: str, names: list[str], source: str) -> str:
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"{source} has no sheet {wanted!r}. Set {option('sheet')} to {listing(names)}."
    )


def _mended(data: bytes, sheet: str, source: str, percent_signs: bool) -> bytes:
    """An .xlsx workbook without far-off blank cells in one sheet, and with its errors as text.

    Calamine gives #DIV/0! as an empty cell, where the same sheet saved as CSV is refused.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            part = _sheet_part(archive, sheet)
            xml = original = archive.read(part)
            if b't="e"' in xml:
                xml = _ERROR_TYPE.sub(rb'\1t="str"', xml)
            if _is_mostly_empty(xml, *_extent(xml)):
                xml = _without_blanks(xml, _blank_strings(archive), f"{source}, sheet {sheet!r}")
            if percent_signs and (styles := _percent_styles(archive)):
                xml = _with_percent_signs(xml, styles)
            if xml is original:
                return data
            with zipfile.ZipFile(copy := io.BytesIO(), "w") as mended:
                for name in dict.fromkeys(archive.namelist()):
                    mended.writestr(name, xml if name == part else archive.read(name))
            return copy.getvalue()
    except (zipfile.BadZipFile, zlib.error, KeyError, ElementTree.ParseError):
        return data  # another kind of workbook, or a damaged one: calamine will say


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    """The numbers of the cell styles that show a number as a percentage."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"}  # built in: 0% and 0.00%
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in _LITERAL.sub("", custom.get("formatCode", "")):
            formats.add(custom.get("numFmtId", ""))
    of_cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {b"%d" % n for n, style in enumerate(of_cells) if style.get("numFmtId") in formats}


def _with_percent_signs(xml: bytes, styles: set[bytes]) -> bytes:
    def as_shown(cell: re.Match[bytes]) -> bytes:
        attributes, value = dict(_ATTRIBUTE.findall(cell[3])), _NUMBER.search(cell[4] or b"")
        if not value or attributes.get(b"s") not in styles or attributes.get(b"t", b"n") != b"n":
            return cell[0]
        shown = 100 * float(value[1])
        return b'<c r="%s%s" t="str"><v>%.15g%%</v></c>' % (cell[1], cell[2], shown)

    return _CELL.sub(as_shown, xml)


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    """The member of the archive that holds a sheet."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    ids = {s.get("name"): value for s in sheets for key, value in s.items() if key.endswith("}id")}
    target = {link.get("Id"): link.attrib["Target"] for link in links}[ids[sheet]]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _extent(xml: bytes) -> tuple[bytes, int]:
    """The letters of a sheet's last column, and the number of its last row."""
    if stated := _DIMENSION.search(xml, 0, 4096):
        return stated[1], int(stated[2])
    letters = set(re.findall(rb'<c r="([A-Z]+)', xml))
    last = _CELL.match(xml, max(0, xml.rfind(b'<c r="')))
    return max(letters, key=_column_number, default=b"A"), int(last[2]) if last else 0


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(reversed(letters)))


def _is_mostly_empty(xml: bytes, last_column: bytes, last_row: int) -> bool:
    return _column_number(last_column) * last_row > max(_HARMLESS_AREA, len(xml))


def _blank_strings(archive: zipfile.ZipFile) -> set[bytes]:
    """The numbers of the workbook's shared texts that are only spaces."""
    if "xl/sharedStrings.xml" not in archive.namelist():
        return set()
    texts = ElementTree.fromstring(archive.read("xl/sharedStrings.xml"))
    return {b"%d" % n for n, text in enumerate(texts) if not "".join(text.itertext()).strip()}


def _without_blanks(xml: bytes, blank_strings: set[bytes], place: str) -> bytes:
    def unless_blank(cell: re.Match[bytes]) -> bytes:
        content = _TAG.sub(b"", cell[4] or b"").decode(errors="replace").strip().encode()
        return b"" if not content or (b't="s"' in cell[3] and content in blank_strings) else cell[0]

    xml = _DIMENSION.sub(b'<dimension ref="A1"', _CELL.sub(unless_blank, xml))
    column, row = _extent(xml)
    if _is_mostly_empty(xml, column, row):
        raise InputError(
            f"{place}: the cells reach to column {column.decode()} and row {row}, and nearly all "
            "are empty. Delete what lies far from the table."
        )
    return xml

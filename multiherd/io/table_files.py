"""Files for other programs: tables as CSV, Excel or LaTeX, and networks as GraphML."""

import datetime
import errno
import io
import math
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from multiherd._checks import need_extra, of_kind, one_of
from multiherd.errors import InputError, listing
from multiherd.files.folder import write_together
from multiherd.files.writing import PathLike, as_path, check_writable, writing
from multiherd.io.cells import flat, is_absent
from multiherd.io.latex import latex_of

if TYPE_CHECKING:
    import networkx as nx

# The one writer of CSV files, in which users' text stays text.

PRICE_FILES = ("prices.csv", "sectors.csv")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_csv(table: pd.DataFrame, path: PathLike, *, force: bool = False) -> None:
    """Write a table without its index.

    A text that a spreadsheet would run as a formula gets a leading ', which our readers remove.
    """
    with writing(path, force=force) as temporary:
        to_csv(table, temporary)


def to_csv(table: pd.DataFrame, path: Path) -> None:
    """Excel takes a file for UTF-8 only if it has a byte-order mark. ASCII needs none."""
    guarded = table.rename(columns=_guard)
    texts = list(table.columns)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            guarded.isetitem(position, table.iloc[:, position].map(_guard))
            texts.extend(table.iloc[:, position])
    encoding = "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"
    guarded.to_csv(path, index=False, lineterminator="\n", float_format="%.15g", encoding=encoding)


def _guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_prices(
    prices: pd.DataFrame, sectors: pd.Series, folder: PathLike, *, force: bool = False
) -> None:
    """Write `prices.csv` and, if any stock has a sector, `sectors.csv`, as `read_prices` takes.

    A name that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_prices` removes.

    Args:
        prices: A row for each date and a column for each ticker, as from `to_prices` or
            `download`.
        sectors: Each ticker's sector, indexed by ticker. For no sectors, an empty Series.
        folder: Where to write. It is made if need be.
        force: Whether to replace existing files.

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("nyse", seed=1, days=100)
        >>> mh.io.write_prices(mh.to_prices(run), run["sector"].to_series(), "export")
        >>> panel = mh.read_prices("export")  # finds both files
        >>> panel["returns"].shape, panel["sector"].values[0]
        ((100, 150), 'Basic Materials')
    """
    of_kind("prices", prices, pd.DataFrame, "a DataFrame")
    of_kind("sectors", sectors, pd.Series, "a Series of sectors by ticker")
    price_file, sector_file = PRICE_FILES
    tables = {price_file: prices.copy().reset_index(names="date", allow_duplicates=True)}
    if any(sectors):
        tables[sector_file] = pd.DataFrame({"ticker": sectors.index, "sector": sectors.to_numpy()})
    else:  # one that is there would be read with these prices
        check_writable(as_path("folder", folder) / sector_file, force=force)
    write_together(
        folder, {name: partial(to_csv, table) for name, table in tables.items()}, force=force
    )


# Tables as the sheets of one workbook, in which no text is a formula.

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_SHEET_NAME = 1_048_575, 16_384, 31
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
            is_long = len(name) > _LONGEST_SHEET_NAME
            title = f"{name[: _LONGEST_SHEET_NAME - 5]}~{number}" if is_long else name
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


# A result's tables, in the format that was asked for.

TableFormat = Literal["csv", "xlsx", "latex"]

_WORKBOOK = "tables.xlsx"
_NOT_IN_A_NAME = re.compile(r"""[\x00-\x1f\\/:*?"<>|\[\]]|^[.']|'$""")
_LONGEST_NAME = 60


def write_tables(
    tables: Mapping[str, pd.DataFrame],
    folder: PathLike,
    *,
    format: TableFormat = "csv",
    force: bool = False,
) -> list[Path]:
    """Write tables, with their indexes, for a spreadsheet or a thesis.

    CSV and Excel keep 15 digits, and LaTeX rounds to about three. Text stays text: no spreadsheet
    runs it as a formula, and LaTeX takes none of it for a command.

    Args:
        tables: DataFrames by name, such as those of `analysis.tables` or a study's `tables`. In a
            name, any character that a file's name cannot hold becomes an underscore.
        folder: Where to write. It is made if need be. Nothing is written unless all can be.
        format: "csv" for a file NAME.csv each; "xlsx" for one workbook, tables.xlsx, with a sheet
            each, which needs the extra `files`; or "latex" for a file NAME.tex each, to `\\input`
            in a document that uses the packages booktabs and longtable.
        force: Whether to replace existing files.

    Returns:
        The files' paths.

    Example:
        >>> import multiherd as mh
        >>> stats = mh.analyze(mh.simulate("nyse", seed=1, days=500))
        >>> modes = mh.analysis.tables(stats)["modes"]
        >>> paths = mh.io.write_tables({"modes": modes.head()}, "thesis", format="latex")
        >>> [path.name for path in paths]
        ['modes.tex']
    """
    return write_together(folder, table_writers(tables, format), force=force)


def table_files(names: Iterable[str], format: str) -> list[str]:
    """The files that `write_tables` makes of tables of these names, if it can make them."""
    one_of("format", format, get_args(TableFormat))
    stems = _stems(names)
    if format == "xlsx":
        need_extra("openpyxl", "files")
        return [_WORKBOOK] if stems else []
    return [f"{stem}.{'csv' if format == 'csv' else 'tex'}" for stem in stems]


def table_writers(
    tables: Mapping[str, pd.DataFrame], format: str
) -> dict[str, Callable[[Path], object]]:
    """For each of the `table_files`, a function that writes its content at a path."""
    of_kind("tables", tables, Mapping, 'DataFrames by name, as in {"tests": table}')
    for name, table in tables.items():
        of_kind(f"The table {name}", table, pd.DataFrame, "a DataFrame")
    files = table_files(tables, format)
    named = dict(zip(_stems(tables), tables.values(), strict=True))
    if format == "xlsx":
        return dict.fromkeys(files, partial(write_workbook, named))

    def write(name: str, path: Path) -> None:
        if format == "csv":
            to_csv(flat(named[name]), path)
        else:
            path.write_text(latex_of(named[name], name), encoding="utf-8")

    return {file: partial(write, name) for file, name in zip(files, named, strict=True)}


def _stems(names: Iterable[str]) -> list[str]:
    stems = [_NOT_IN_A_NAME.sub("_", str(name)[:_LONGEST_NAME]) or "_" for name in names]
    counts = Counter(stem.casefold() for stem in stems)  # as Windows, macOS and Excel compare them
    if clashes := [stem for stem in stems if counts[stem.casefold()] > 1]:
        raise InputError(f"Tables would share a file's name: {listing(clashes)}. Rename them.")
    return stems


# Networks as GraphML.

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_graphml(graph: "nx.Graph", path: PathLike, *, force: bool = False) -> None:
    """Write a graph as GraphML, whole or not at all. Gephi, Cytoscape and igraph open it.

    Args:
        graph: A networkx graph, such as `analysis.spanning_tree` gives. The attributes of its
            nodes and edges are kept.
        path: The file, usually ending in .graphml.
        force: Whether to replace an existing file.
    """
    import networkx as nx

    of_kind("graph", graph, nx.Graph, "a networkx graph")
    text = _NOT_XML.sub("\ufffd", "\n".join(nx.generate_graphml(graph)))
    with writing(path, force=force) as temporary:
        temporary.write_text(f"<?xml version='1.0' encoding='utf-8'?>\n{text}\n", encoding="utf-8")

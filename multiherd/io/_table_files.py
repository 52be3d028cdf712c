"""The one writer of results' tables, as CSV, Excel or LaTeX."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from multiherd._checks import need_extra, of_kind, one_of
from multiherd._files import PathLike, write_together
from multiherd.errors import InputError, listing
from multiherd.io._cells import flat
from multiherd.io._csv import to_csv
from multiherd.io._excel import write_workbook
from multiherd.io._latex import latex_of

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

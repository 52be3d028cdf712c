"""The base class of all results, and the writing of a result's folder.

The package's docstring says how to write a subclass.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, get_args

import pandas as pd
import xarray as xr

from multiherd._checks import one_of
from multiherd.errors import InputError
from multiherd.files.folder import saving
from multiherd.files.writing import PathLike, cannot_write
from multiherd.io import save
from multiherd.io.table_files import TableFormat, table_files, table_writers, write_csv
from multiherd.results.blocks import Block, Picture, Warnings, titled
from multiherd.results.page import drawn_together, html_fragment, html_report, save_pictures
from multiherd.results.text import as_text, plain, records

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# A result's folder: its report, its tables and its other files.

REPORT = "report.html"

Content: TypeAlias = str | pd.DataFrame | xr.Dataset | list[Picture] | Callable[[Path], object]


def result_files(
    tables: Iterable[str], format: str | None, others: Iterable[str] = ()
) -> list[str]:
    """The files that `Result.save` writes for these tables and `others`, in its order."""
    return [REPORT, *others, *([] if format is None else table_files(tables, format))]


def write_folder(
    folder: PathLike, files: Mapping[str, Content], *, force: bool, source: object = None
) -> list[Path]:
    """Write each file by its name, all or none, and return the paths.

    Text is written as it is, a table as `write_csv` does, a Dataset as NetCDF, and pictures as one
    image. A function is called with the path. `source` may be an input file, which is then safe.
    """
    with saving(folder, list(files), force=force, source=source) as waiting:
        for name, content in files.items():
            try:
                _write(content, waiting / name)
            except OSError as error:  # a failed write does not name its file
                raise cannot_write(Path(folder, name), error) from None
    return [Path(folder, name) for name in files]


def _write(content: Content, path: Path) -> None:
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif isinstance(content, pd.DataFrame):
        write_csv(content, path)
    elif isinstance(content, xr.Dataset):
        save(content, path)
    elif isinstance(content, list):
        save_pictures(content, path)
    else:
        content(path)


# The base class.


class Result:
    """What a study, a forecast or a fit found. Print it, or show it in a notebook."""

    title: ClassVar[str] = "Result"

    @property
    def findings(self) -> list[str]:
        """What was found, in paragraphs of plain words."""
        raise NotImplementedError

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as a command gives them with --json. A missing number is None."""
        return plain(self._values())

    def plot(self, *, figure: Figure | None = None) -> Figure:
        """Draw the result's main picture.

        Args:
            figure: The figure to draw on. By default, a new one.

        Returns:
            The figure.
        """
        if not (pictures := self._pictures()):
            raise InputError(f"This {type(self).__name__} has no picture. See its `tables`.")
        return drawn_together(pictures, figure)

    def to_html(self) -> str:
        """The report, as the text of one HTML page that needs no other file."""
        return html_report(
            self.title,
            self._subject(),
            opening=self._opening(),
            sections=self._sections(),
            seed=getattr(self, "seed", None),
        )

    def save(
        self, folder: PathLike, *, tables: TableFormat | None = "csv", force: bool = False
    ) -> list[Path]:
        """Write report.html, the tables, and any other files of the result.

        Args:
            folder: Where they go. Nothing is written unless every file can be.
            tables: The tables' format: "csv", "xlsx" or "latex". None leaves them out.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The files' paths, the report's first.
        """
        table_files = self._table_files(tables)
        files = {REPORT: self.to_html(), **self._files(), **table_files}
        return write_folder(folder, files, force=force)

    def __repr__(self) -> str:
        return as_text([self._subject(), *self._view(), self._warnings()])

    def _repr_html_(self) -> str:
        return html_fragment([self._subject(), *self._view(), self._warnings()])

    def _subject(self) -> str:
        return ""

    def _view(self) -> list[Block]:
        tables = {name.replace("_", " ").capitalize(): t for name, t in self.tables.items()}
        return [*self.findings, *titled(tables)]

    def _values(self) -> dict[str, Any]:
        """These may be NumPy's values, tuples or NaN, which `to_dict` makes plain."""
        tables = {name: records(table) for name, table in self.tables.items()}
        return {"findings": self.findings, **tables}

    def _pictures(self) -> list[Picture]:
        """One picture that takes a whole figure, or any number that each take one axes."""
        return []

    def _opening(self) -> list[Block]:
        return [*self._view(), self._warnings(), *self._pictures()]

    def _sections(self) -> dict[str, list[Block]]:
        return {}

    def _files(self) -> dict[str, Content]:
        return {}

    def _tables_to_write(self, format: TableFormat) -> dict[str, pd.DataFrame]:
        return self.tables

    def _table_files(self, format: TableFormat | None) -> Mapping[str, Content]:
        if format is None:
            return {}
        one_of("tables", format, get_args(TableFormat))
        return table_writers(self._tables_to_write(format), format)

    def _warnings(self) -> Warnings:
        return Warnings(getattr(self, "warnings", ()))

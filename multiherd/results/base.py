"""The base class of all results. The package's docstring says how to write a subclass."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import pandas as pd

from multiherd._checks import one_of
from multiherd._files import PathLike
from multiherd.errors import InputError
from multiherd.io import TableFormat, table_writers
from multiherd.results.blocks import Block, Picture, Warnings, titled
from multiherd.results.folder import REPORT, Content, write_folder
from multiherd.results.page import drawn_together, html_fragment, html_report
from multiherd.results.text import as_text, plain, records

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        table_files = {}
        if tables is not None:
            one_of("tables", tables, get_args(TableFormat))
            table_files = table_writers(self._tables_to_write(tables), tables)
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

    def _warnings(self) -> Warnings:
        return Warnings(getattr(self, "warnings", ()))

"""What the results of the four models share: their folders, their tables of facts, and bars."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from multiherd.files.writing import PathLike
from multiherd.io.table_files import TableFormat
from multiherd.results.base import Content, Result, write_folder
from multiherd.results.blocks import Block, formatted
from multiherd.results.style import BLUE, INK, literal, shortened


class ModelResult(Result):
    """A result whose folder holds the files of its model's command, all of which `_files` gives."""

    def save(
        self, folder: PathLike, *, tables: TableFormat | None = None, force: bool = False
    ) -> list[Path]:
        """Write the files that the command writes.

        Args:
            folder: Where to write.
            tables: "csv", "xlsx" or "latex", to write all its `tables` too.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The paths written.
        """
        return self._write(self._files(), folder, tables, force)

    def _write(
        self, files: dict[str, Content], folder: PathLike, tables: TableFormat | None, force: bool
    ) -> list[Path]:
        more = {name: file for name, file in self._table_files(tables).items() if name not in files}
        source = getattr(self, "source", None)
        return write_folder(folder, files | more, force=force, source=source)

    def _opening(self) -> list[Block]:
        """The picture has a file of its own. It is slow to draw, so the report goes without it."""
        return [*self._view(), self._warnings()]


def facts_table(facts: Mapping[str, object]) -> pd.DataFrame:
    """Single numbers as a table of text, with a row for each."""
    names = [name.replace("_", " ") for name in facts]
    return formatted(pd.DataFrame({"value": list(facts.values())}, names, dtype=object), 4)


def draw_bars(values: pd.Series, label: str, errors: pd.Series | None = None, *, ax: Axes) -> None:
    """A bar for each named value, from the top down, with one standard error to either side."""
    places = range(len(values))
    ax.barh(places, values, xerr=errors, color=BLUE, alpha=0.6, ecolor=INK)
    ax.set_yticks(places, [shortened(name, 32) for name in values.index])
    ax.set(xlabel=label, ylim=(len(values) - 0.4, -0.6))
    literal(ax.get_yticklabels())

"""The options for reading holdings, and how a message names them."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from multiherd._checks import of_kind, one_of
from multiherd._flags import flag_of, option
from multiherd.errors import DataWarning, InputError, listing, must_be
from multiherd.files.writing import PathLike
from multiherd.io.holdings.headings import AMOUNT_ROLES, meaning
from multiherd.io.prices.tickers import match_tickers
from multiherd.io.tables.grid import Grid
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.workbooks import OtherSheets

UNITS = ("money", "share", "percent", "count")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_holdings`."""

    column: str | int | None = None
    unit: str | None = None
    ignore: Collection[str] = ()
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    date_format: str | None = None
    among: Collection[str] | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            one_of("unit", self.unit, UNITS)
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        for name in "column", "sheet":
            of_kind(name, getattr(self, name), str | int | None, "a name or a number")
        for name in "encoding", "date_format":
            of_kind(name, getattr(self, name), str | None, "text")
        _check_tickers("ignore", self.ignore)
        if self.among is not None:
            _check_tickers("among", self.among)

    def check_no_file_options(self) -> None:
        for name in "column", "sheet", "encoding", "date_format":
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` is for a file or table. Leave it out.")

    def ignores(self, names: pd.Series) -> pd.Series:
        """Which names are to be left out. An entry may list several, with commas between."""
        parts = [part for entry in self.ignore for part in (entry, *entry.split(","))]
        ignored = names.str.casefold().isin([part.strip().casefold() for part in parts])
        if self.among is not None and (known := match_tickers(names, map(str, self.among))):
            ignored |= ~names.isin(known)
        return ignored

    def open(self, source: PathLike | pd.DataFrame, warnings: list[DataWarning]) -> Grid:
        """The cells of a file or a table. A workbook must have its holdings on one sheet."""
        source = source if isinstance(source, pd.DataFrame) else Path(source)
        sheet = None if self.sheet is None else str(self.sheet)
        grid = open_grid(source, self.encoding, sheet, warnings, percent_signs=True)
        others = [name for w in warnings if isinstance(w, OtherSheets) for name in w.sheets]
        if holding := [name for name in others if _lists_positions(source, name)]:
            raise InputError(
                f"{grid.source} has holdings on later sheets: {listing(holding)}. Put all that you "
                f"hold on one sheet, or name one with {option('sheet')}."
            )
        return grid


def _lists_positions(workbook: Path | pd.DataFrame, sheet: str) -> bool:
    with contextlib.suppress(InputError):  # an empty sheet
        for row in open_grid(workbook, None, sheet, []).head:
            roles = {meaning(cell).role for cell in row if cell}
            if "ticker" in roles and roles & {*AMOUNT_ROLES} and "trade" not in roles:
                return True
    return False


def _check_tickers(name: str, tickers: Collection[str]) -> None:
    is_list = isinstance(tickers, Collection) and not isinstance(tickers, str | Mapping)
    if not (is_list and all(isinstance(ticker, str) for ticker in tickers)):
        raise must_be(name, 'a list of tickers, such as ["XOM"].')


def setting(name: str, value: str | None = None) -> str:
    """An option as its user types it. Python's `risk` and `herding` leave these to the reader."""
    typed = option(name, value, flag=f"weights_{name}")
    return typed if typed.startswith("--") else f"{typed} in `read_holdings`"


def with_our_flags(message: InputError | DataWarning) -> None:
    """Reword a message of the table reader, whose --sheet is that of the prices in a command."""
    text = str(message)
    for name in "sheet", "encoding", "decimal", "date_format":
        text = text.replace(flag_of(name), flag_of(f"weights_{name}"))
    message.args = (text,)

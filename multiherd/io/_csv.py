"""The one writer of CSV files, in which users' text stays text."""

import re
from functools import partial
from pathlib import Path

import pandas as pd

from multiherd._checks import of_kind
from multiherd._files import PathLike, as_path, check_writable, write_together, writing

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

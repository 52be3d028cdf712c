"""A table of points, from Python or a file, as a checked column for each parameter."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multiherd._checks import of_kind, whole_number
from multiherd._files import PathLike
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.tables import Table, looks_like_number, open_grid
from multiherd.market import AnyMarket
from multiherd.simulation import Rule
from multiherd.studies._sweep._grid import (
    MAX_POINTS,
    NOT_NUMBERS,
    Grid,
    as_list,
    check_names,
    checked_value,
    is_whole,
    tidied,
    truth_of,
)

_SEP = re.compile("sep=.?", re.IGNORECASE)

Points: TypeAlias = (
    pd.DataFrame | Iterable[Mapping[str, Any]] | Mapping[str, Iterable[Any]] | PathLike
)


def checked_points(market: AnyMarket, table: Points, rule: Rule | None = None) -> Grid:
    """Columns of one length, in the table's order. Whole-number parameters are rounded."""
    columns = _columns(table)
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        raise InputError("The columns of the points differ in length. Give each a value per point.")
    whole_number("The number of points", max(lengths, default=0), 1, MAX_POINTS)
    check_names(market, columns, rule)
    return {name: _checked_column(name, values) for name, values in columns.items()}


def _checked_column(name: str, values: list[Any]) -> list[Any]:
    for point, value in enumerate(values):
        try:
            checked_value(name, value)
        except InputError as error:
            raise InputError(f"Point {point}, counting from 0: {error}") from None
    return tidied(name, [round(value) for value in values] if is_whole(name) else values)


def _columns(table: Any) -> Grid:
    if isinstance(table, str | os.PathLike):
        return _read(Path(table))
    if isinstance(table, np.ndarray) and table.dtype != object:
        raise InputError(
            "An array of points does not name its parameters. Give "
            "pandas.DataFrame(samples, columns=names)."
        )
    if isinstance(table, pd.DataFrame):
        _check_distinct("The table of points", list(table.columns))
    if isinstance(table, pd.DataFrame | Mapping):
        return {name: as_list(values) for name, values in table.items()}
    of_kind("points", table, Iterable, "a DataFrame, a list of mappings or a file")
    rows = list(itertools.islice(table, MAX_POINTS + 1))
    for point, row in enumerate(rows):
        of_kind(f"Point {point}", row, Mapping, "a mapping such as {'horizon': 250}")
        if differing := row.keys() ^ rows[0].keys():
            raise InputError(
                f"Only one of the points 0 and {point} sets {listing(map(str, differing))}. Give "
                "every point the same parameters."
            )
    return {name: as_list([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _check_distinct(source: str, names: list[Any]) -> None:
    if repeated := pd.Index(names)[pd.Index(names).duplicated()].tolist():
        raise InputError(f"{source} has two columns for {repeated[0]}. Remove one.")


def _read(path: Path) -> Grid:
    warnings: list[DataWarning] = []
    grid = open_grid(path, None, None, warnings)
    # A line such as "sep=;" only tells Excel the delimiter.
    filled = [n for n, row in enumerate(grid.head) if any(row) and not _SEP.fullmatch(row[0])]
    if not filled:
        raise InputError(f"{grid.source} is empty. Name the parameters on its first line.")
    start, header = filled[0], grid.head[filled[0]]
    named = {column: name for column, name in enumerate(header) if name}
    if any(map(looks_like_number, named.values())):
        raise InputError(f"{grid.source} has no header. Name the parameters on its first line.")
    if len(filled) == 1:
        raise InputError(f"{grid.source} has no points. Add a row for each below the header.")
    _check_distinct(grid.source, list(named.values()))
    words = [column for column, name in named.items() if name in NOT_NUMBERS]
    table = Table(
        grid,
        header,
        start + 1,
        key=None,
        text_columns=words,
        number_columns=named.keys() - set(words),
        decimal=None,
        warnings=warnings,
    )
    columns: Grid = {}
    for column, name in named.items():
        if column in words:
            codes, texts = table.texts(column)
            columns[name] = [truth_of(texts[code]) for code in codes]
        elif np.isnan(values := table.numbers([column])[:, 0]).any():
            place = table.place(int(np.isnan(values).argmax()), column)
            raise InputError(f"{place}: the value is missing. Give one, or remove the row.")
        else:
            columns[name] = values.tolist()
    for column in range(1, len(header)):  # pandas' row numbers come first, without a heading
        if column not in named:
            table.check_empty(column)
    for warning in warnings:
        warn(warning)
    return columns

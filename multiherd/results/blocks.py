"""The blocks of which a result's text and report are made, and the words that name its data."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import counted, listing
from multiherd.io import reading_of
from multiherd.io.cells import number
from multiherd.panel import Returns, as_panel, calendar_of

WIDE, HALF = (8.0, 3.4), (4.9, 3.4)  # in inches: a picture across the page, and one of a pair


class Picture(NamedTuple):
    """`draw` is called with `ax=`, or with `figure=` if it takes the `whole_figure`."""

    draw: Callable[..., Any]
    size: tuple[float, float] = HALF
    caption: str = ""
    whole_figure: bool = False


class Bullets(NamedTuple):
    """A list. With a `summary`, it is folded under those words until the reader opens it."""

    items: Sequence[str]
    summary: str = ""


class Warnings(NamedTuple):
    """A list that stands out. An empty one is not shown."""

    items: Sequence[str]


class Note(NamedTuple):
    """Small print, as under a table."""

    text: str


class Subheading(NamedTuple):
    text: str


Block: TypeAlias = str | pd.DataFrame | Picture | Bullets | Warnings | Note | Subheading


def formatted(table: pd.DataFrame, form: int | str = 3) -> pd.DataFrame:
    """The table as text, with every value as `number` gives it."""
    return table.astype(object).map(number, form=form)


def titled(tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    """Each table under its title."""
    return [block for title, table in tables.items() for block in (Subheading(title), table)]


def listed_values(values: Mapping[str, object], form: int | str = 4) -> str:
    """A paragraph with a line for each name and its value."""
    lines = (f"{name.replace('_', ' '):<27} {number(v, form)}" for name, v in values.items())
    return "\n".join(lines)


# Saying which data a report is about.


def name_of_data(data: Returns, *, days: pd.Index | np.ndarray | None = None) -> str:
    """Such as "prices.csv: 150 stocks, 4,286 days from 1990-01-03 to 2006-12-29".

    `data` is a panel, a table of returns, or a result that keeps a panel's attributes, such as its
    statistics. Give a result's `days` if they are known.
    """
    data = data if isinstance(data, xr.Dataset) else as_panel(data)
    if days is None and "day" in data.dims:
        days = data["day"].values
    n_days = data.attrs["n_days"] if days is None else len(days)
    n_stocks = data.sizes.get("stock") or data.attrs["n_stocks"]
    unit = "day" if days is None else calendar_of(days).unit
    size = f"{counted(n_stocks, 'stock')}, {n_days:,} {unit}s"
    reading = reading_of(data)
    if days is not None and isinstance(dates := pd.Index(days), pd.DatetimeIndex):
        size += f" from {dates[0].date()} to {dates[-1].date()}"
    elif reading and f"; {n_days:,} returns from" in reading["summary"]:  # so none were cut since
        size += f" from {reading['first_day']} to {reading['last_day']}"
    return f"{_source(data)}: {size}"


def _source(data: xr.Dataset) -> str:
    if reading := reading_of(data):
        return listing((PurePath(str(s["file"])).name for s in reading["sources"]), most=3)
    if {"market", "seed"} <= data.attrs.keys():
        market = json.loads(data.attrs["market"])["name"]
        return f"A simulation of the market {market}, with seed {data.attrs['seed']}"
    return "A table of returns"


def what_was_read(data: xr.Dataset | dict[str, Any] | None) -> list[Block]:
    """A section on how the files were understood, and what the reader warned of.

    `data` is a panel or its statistics, or what `reading_of` gave for one.
    """
    if reading := reading_of(data) if isinstance(data, xr.Dataset) else data:
        return [reading["summary"], Warnings(reading["warnings"])]
    return ["The returns were given directly."]

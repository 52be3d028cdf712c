"""The blocks of which a result's text and its report are made."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from multiherd.io._cells import number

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

"""What a report is made of."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

WIDE, HALF = (8.0, 3.4), (4.9, 3.4)  # in inches: a picture across the page, and one of a pair


class Picture(NamedTuple):
    """`draw` is called with `ax=`, or with `figure=` if it takes the `whole_figure`."""

    draw: Callable[..., object]
    size: tuple[float, float]
    caption: str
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

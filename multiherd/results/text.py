"""A result as plain text, and as plain values for JSON."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from multiherd.io.cells import Column, shown_columns
from multiherd.results.blocks import Block, Bullets, Note, Picture, Subheading, Warnings

WIDTH = 100


def as_text(blocks: Iterable[Block], width: int = WIDTH) -> str:
    """The blocks with empty lines between them. Pictures are left out."""
    text = ""
    for block in blocks:
        if part := _block_as_text(block, width):
            text += part + ("\n" if isinstance(block, Subheading) else "\n\n")
    return text.rstrip()


def _block_as_text(block: Block, width: int) -> str:
    match block:
        case pd.DataFrame():
            return _table_as_text(block)
        case Picture():
            return ""
        case Warnings(items):
            return "\n".join(_wrapped(f"Warning: {item}", width) for item in items)
        case Bullets(items, summary):
            bullets = [textwrap.fill(f"- {item}", width, subsequent_indent="  ") for item in items]
            return "\n".join([summary, *bullets]).strip()
        case Note(text) | Subheading(text):
            return _wrapped(text, width)
    return _wrapped(block, width)


def _wrapped(text: str, width: int) -> str:
    return "\n".join(textwrap.fill(line, width) for line in text.splitlines())


def text_columns(table: pd.DataFrame) -> list[Column]:
    """`shown_columns` with the keyboard's minus sign, so that a number can be copied into code."""
    return [
        column._replace(cells=[cell.replace("−", "-") for cell in column.cells])
        if column.is_numeric
        else column
        for column in shown_columns(table)
    ]


def _table_as_text(table: pd.DataFrame) -> str:
    columns = []
    for column in text_columns(table):
        cells = [column.heading, *column.cells]
        width = max(map(len, cells))
        columns.append([c.rjust(width) if column.is_numeric else c.ljust(width) for c in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def records(table: pd.DataFrame | pd.Series) -> list[dict[Any, Any]]:
    """A table for the JSON: a list of its rows, with its index, and with dates as text."""
    rows = table.reset_index()
    dates = [name for name, dtype in rows.dtypes.items() if dtype.kind == "M"]
    return rows.astype(dict.fromkeys(dates, str)).to_dict("records")


def plain(value: Any) -> Any:
    """Python's own values, which strict JSON can hold: NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "to_numpy"):
        return plain(value.to_numpy())
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value

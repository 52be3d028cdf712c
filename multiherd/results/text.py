"""A result as plain text, and as plain values for JSON."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from rich.cells import cell_len

from multiherd.io.cells import Column, fitting_parts, shown_columns
from multiherd.results.blocks import Block, Bullets, Note, Picture, Subheading, Warnings

WIDTH = 100


def as_text(blocks: Iterable[Block], width: int = WIDTH, table_width: float = math.inf) -> str:
    """The blocks with empty lines between them. Pictures are left out.

    Paragraphs are wrapped at `width`, and a table that is wider than `table_width` is cut in parts.
    """
    text = ""
    for block in blocks:
        if part := _block_as_text(block, width, table_width):
            text += part + ("\n" if isinstance(block, Subheading) else "\n\n")
    return text.rstrip()


def _block_as_text(block: Block, width: int, table_width: float) -> str:
    match block:
        case pd.DataFrame():
            return _table_as_text(block, table_width)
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


def _table_as_text(table: pd.DataFrame, room: float) -> str:
    parts = fitting_parts(shown_columns(table), _width, room)
    rows = (zip(*map(_padded, columns), strict=True) for columns in parts)
    return "\n\n".join("\n".join("  ".join(row).rstrip() for row in part) for part in rows)


def _width(column: Column) -> int:
    """A Chinese character takes two places."""
    return max(map(cell_len, [column.heading, *column.cells]))


def _padded(column: Column) -> list[str]:
    """The heading and the cells. Numbers get the keyboard's minus, to be copied into code."""
    width, texts = _width(column), [column.heading, *column.cells]
    if column.is_numeric:
        return [" " * (width - cell_len(text)) + text.replace("−", "-") for text in texts]
    return [text + " " * (width - cell_len(text)) for text in texts]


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

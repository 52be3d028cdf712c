"""A result's table as plain columns, and its cells as they are shown to a reader."""

import datetime
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_MOST_DECIMALS = 6


class Column(NamedTuple):
    """A column as text. A label comes from the index, and says what its row is."""

    heading: str
    cells: list[str]
    is_label: bool
    is_numeric: bool


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one row of headings, and its index as its first columns.

    An index that only numbers the rows, and has no name, is left out.
    """
    index, body = table.index, table.reset_index(drop=True)
    headings = [_heading(name) for name in table.columns]
    if any(index.names) or not index.equals(pd.RangeIndex(len(index))):
        labels = index.set_names(range(index.nlevels)).to_frame(index=False)
        body = pd.concat([labels, body], axis=1, ignore_index=True)
        headings = [*map(_heading, index.names), *headings]
    return body.set_axis(headings, axis=1)


def _heading(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return " ".join(filter(None, map(_label, parts)))


def shown_columns(table: pd.DataFrame) -> list[Column]:
    """The columns of `flat`, with numbers rounded to about three significant digits."""
    whole, columns = flat(table), []
    n_labels = whole.shape[1] - table.shape[1]
    for position, (heading, values) in enumerate(whole.items()):
        if position < n_labels:
            columns.append(Column(str(heading), [*map(_label, values)], True, False))
        else:
            decimals = _decimals([value for value in values if _is_float(value)])
            cells = [_cell(value, decimals) for value in values]
            is_numeric = not any(cell[:1].isalpha() for cell in cells)
            columns.append(Column(str(heading), cells, False, is_numeric))
    return columns


def fitting_parts(
    columns: list[Column], width: Callable[[Column], int], room: float
) -> Iterator[list[Column]]:
    """As many columns at a time as fit in `room` characters, each time after the rows' labels."""
    labels = [column for column in columns if column.is_label]
    part: list[Column] = []
    room -= sum(width(label) + 2 for label in labels)
    used = 0
    for column in columns[len(labels) :]:
        if part and used + width(column) + 2 > room:
            yield labels + part
            part, used = [], 0
        part.append(column)
        used += width(column) + 2
    yield labels + part


def is_absent(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _is_float(value: object) -> bool:
    return isinstance(value, float | np.floating)


def _label(value: Any) -> str:
    if is_absent(value):
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return f"{value:.6g}" if _is_float(value) else str(value)


def _decimals(values: list[float]) -> int:
    """As many as give a column's typical value three digits."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    if all(size % 1 == 0 for size in sizes):
        return 0
    decimals = min(max(2 - math.floor(math.log10(np.median(sizes))), 0), _MOST_DECIMALS)
    return 3 if decimals == 2 and min(sizes) < 0.1 else decimals


def _cell(value: Any, decimals: int) -> str:
    if pd.api.types.is_integer(value):
        return f"{value:,}".replace("-", "−")
    if not _is_float(value):
        return number(value)
    if 0 < abs(value) < 10 ** (1 - decimals) and value % 1:  # it would keep one digit at most
        decimals = max(decimals, 3 if abs(value) < 1 else 2)
    return number(value, decimals).replace("-", "−")


def number(value: Any, form: int | str = 3) -> str:
    """A value as a reader sees it in any text or table. A missing one is a dash.

    For a float, `form` is either a format such as "+.1%", or a count of decimals. A float that so
    many decimals would show as zero, such as a small p-value, gets an exponent.
    """
    if is_absent(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not _is_float(value):
        return _label(value)
    if isinstance(form, int):
        is_extreme = 0 < abs(value) < 0.5 * 10**-form or abs(value) >= 1e15
        form = ".1e" if is_extreme else f"z,.{form}f"
    return format(value, form).replace("inf", "∞")

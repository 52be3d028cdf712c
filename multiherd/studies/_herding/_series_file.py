"""A file of dated series that are not prices, such as the VIX, a dummy or French's factors."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables import Grid, Table, look_like_dates, looks_like_number, open_grid, word

_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": np.nan}
_FRED_MISSING = "."
_FRENCH_MISSING = "-99.99", "-999"
_FRENCH_FACTORS = {"mktrf", "smb", "hml", "rmw", "cma", "mom", "wml"}


def read_series(path: Path, **form: Any) -> pd.DataFrame:
    """A file's named columns by date, as they are written. French's notes are skipped."""
    notes: list[DataWarning] = []
    grid = open_grid(path, form.get("encoding"), None, notes)
    headings, start, key = _layout(grid, form.get("date_format"))
    columns = [column for column, heading in enumerate(headings) if heading and column != key]
    table = Table(
        grid,
        headings,
        start,
        key=key,
        text_columns=(),
        number_columns=columns,
        decimal=form.get("decimal"),
        warnings=notes,
    )
    codes, days, _ = table.dates(key, form.get("date_format"))
    is_french = any(word(heading) in _FRENCH_FACTORS for heading in headings)
    missing = _FRENCH_MISSING if is_french else (_FRED_MISSING,)
    series = []
    for column in columns:
        cells, texts = table.texts(column)
        truths = [_TRUTH.get(text.casefold()) for text in texts]
        if None not in truths:
            values = np.array(truths)[cells]
        elif any(map(looks_like_number, texts)):
            values = table.numbers([column], percent=True, missing=missing)[:, 0]
        else:
            notes.append(DataWarning(f"{path}: left out {headings[column]!r}, which holds words."))
            continue
        series.append(pd.Series(values, pd.DatetimeIndex(days[codes]), name=headings[column]))
    if not series:
        raise InputError(f"{path} has no column of numbers beside its dates. Add one.")
    for note in *notes, *table.date_warnings:
        warn(note)
    return pd.concat(series, axis=1)


def _layout(grid: Grid, date_format: str | None) -> tuple[list[str], int, int]:
    """The headings, the first row of data, and the column of dates."""
    rows = [(number, row) for number, row in enumerate(grid.head) if any(row)]
    dates = [set(np.flatnonzero(look_like_dates(row, date_format))) for _, row in rows]
    for place, (here, below) in enumerate(itertools.pairwise(dates)):
        if not here & below:  # a title may hold a date too
            continue
        (start, row), key = rows[place], int(min(here & below))
        # The first column may number the rows, and then it needs no name.
        filled = [column for column, cell in enumerate(row) if cell and column not in (0, key)]
        headers = [above for _, above in rows[:place] if _names_each(above, filled)]
        # A row of units may lie between the headings and the data.
        of_dates = [above for above in headers if "date" in word("".join(above[key : key + 1]))]
        if headers:
            return (of_dates or headers)[-1], start, key
        break
    raise InputError(
        f"{grid.source} needs a column of dates, and a row that gives each other column a name of "
        "its own."
    )


def _names_each(row: list[str], columns: list[int]) -> bool:
    names = {row[column] for column in columns if column < len(row)}
    return len(names - {""}) == len(columns)

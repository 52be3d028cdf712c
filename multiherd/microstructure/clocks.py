"""Columns of plain numbers, epoch counts or clock readings, and the option that names a column."""

import numpy as np
import pandas as pd

from multiherd._dates import SECOND, clock_of
from multiherd._flags import option
from multiherd.io.tables.numbers import is_missing
from multiherd.io.tables.records import Records

LEAST_EPOCH = 1e8  # seconds since 1970


def counts_of(records: Records, name: str) -> np.ndarray | None:
    """A column's numbers, with NaN for a gap, or None if it is written like 09:30:15."""
    is_clock = next((":" in text for text in records.stamps(name) if not is_missing(text)), False)
    return None if is_clock else records.numbers(name, gaps=True)


def time_of(records: Records, name: str, times: np.ndarray) -> np.ndarray:
    """A second column of times, on the clock of `times`, which came from the column `time`.

    Those may have changed their unit, zone or origin since, so only the wait is carried over.
    """
    starts, ends = counts_of(records, "time"), counts_of(records, name)
    if ends is None:
        waits = (_readings(records, name) - _readings(records, "time")).dt.total_seconds()
        return times + waits.to_numpy()
    if starts is None or np.array_equal(starts, times):
        return ends
    thousands = np.log10(max(starts[0] / LEAST_EPOCH, 1)) // 3  # 1 for ms, 2 for µs, 3 for ns
    return times + (ends - starts) / 1000**thousands


def _readings(records: Records, name: str) -> pd.Series:
    texts = pd.Series(records.stamps(name))
    gaps = texts.map(is_missing).to_numpy(bool)
    if clock_of(records.stamps("time")[0]) >= 0:
        clocks = texts.map(clock_of)
        readings = pd.to_timedelta(clocks.where(clocks >= 0) / SECOND, "s")
    else:
        readings = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    complaint = "write both columns of times alike, as 09:30:15, 2024-03-04 09:30:15 or numbers."
    records.refuse(readings.isna().to_numpy() & ~gaps, name, complaint)
    return readings


# How messages tell a user to name a column.


def column_option(name: str) -> str:
    return option("columns", {name: "..."}, flag="column")

"""What the four models' readers share beside `Records`, and the limits of their jobs' sizes."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from multiherd._dates import SECOND, clock_of
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.tables.numbers import is_missing
from multiherd.io.tables.records import Records

LEAST_EPOCH = 1e8  # seconds since 1970


def check_size(count: float, limit: int, things: str, remedy: str) -> None:
    """Refuse a job that is too large, before any of its work is done."""
    if count > limit:
        raise InputError(
            f"This comes to {count:,.0f} {things}, past the limit of {limit:,}. {remedy}."
        )


def warn_about(records: Records, message: str, rows: np.ndarray | pd.Index | None = None) -> None:
    """Warn of something in a file, and give the lines of any `rows`."""
    lines = () if rows is None else records.lines(np.asarray(rows))
    warn(DataWarning(f"{records.source}: {message}", lines))


def column_option(name: str) -> str:
    """How a message tells the user to name a column."""
    return option("columns", {name: "..."}, flag="column")


def chosen_label(found: Collection[str], name: str, wanted: object, source: str) -> str:
    """The ticker, exchange or treatment to use. Only a table with just one needs no choice."""
    if wanted is None and len(found) == 1:
        return next(iter(found))
    if wanted is None or str(wanted) not in found:
        cause = f"several {name}s" if wanted is None else f"no {name} {wanted}"
        raise InputError(
            f"{source} has {cause}. Set {option(name)} to one of {listing(found, most=30)}."
        )
    return str(wanted)


# Columns of times, which may be plain numbers, epoch counts or clock readings.


def counts_of(records: Records, name: str) -> np.ndarray | None:
    """A column's numbers, with NaN for a gap, or None if it is written like 09:30:15."""
    texts = records.stamps(name).texts
    is_clock = next((":" in text for text in texts if not is_missing(text)), False)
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
    stamps = records.stamps(name)
    texts = pd.Series(stamps.texts)
    if clock_of(records.stamps("time").texts[0]) >= 0:
        clocks = texts.map(clock_of)
        readings = pd.to_timedelta(clocks.where(clocks >= 0) / SECOND, "s")
    else:
        readings = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    readings = readings.take(stamps.codes).reset_index(drop=True) + stamps.rest.view("m8[ns]")
    complaint = "write both columns of times alike, as 09:30:15, 2024-03-04 09:30:15 or numbers."
    records.refuse(readings.isna().to_numpy() & ~stamps.where(is_missing), name, complaint)
    return readings

"""The rows of a trade or quote file that count: one stock, one exchange, within trading hours."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.tables import DAY, SECOND, Records, clock_of, time_order
from multiherd.microstructure.sequential_trade._vendors import has_best_quotes, moments_of

HOURS = "09:30-16:00"


class Selection(NamedTuple):
    exchange: str | None
    ticker: str | None
    hours: str


def session_of(times: np.ndarray, hours: str) -> np.ndarray:
    """The number of the day's session in which each time lies, or -1."""
    ends = _sessions(hours)
    session = np.searchsorted(ends[:, 0], times % DAY, "right") - 1
    return np.where(times % DAY <= ends[session, 1], session, -1)


def are_extended(hours: str) -> bool:
    """Whether the hours reach beyond New York's regular session."""
    ends, ((opens, closes),) = _sessions(hours), _sessions(HOURS)
    return bool(ends.min() < opens or ends.max() > closes)


def _sessions(hours: str) -> np.ndarray:
    spans = [part.partition("-")[::2] for part in str(hours).split(",")]
    ends = np.array([[_end_at(end.strip()) for end in span] for span in spans])
    if (np.diff(ends.ravel(), prepend=-1) <= 0).any():
        raise InputError(
            f"{option('hours')} must be like {HOURS} or 09:30-12:00,13:00-16:00, not {hours!r}."
        )
    return ends


def _end_at(clock: str) -> int:
    return DAY if clock == "24:00" else clock_of(clock)


def labels_of(records: Records, name: str) -> np.ndarray:
    labels = records.texts(name)
    if name == "ticker" and "suffix" in records:  # TAQ's share class, as in BRK.B
        suffixes = records.texts("suffix")
        return np.where(suffixes == "", labels, labels + "." + suffixes)
    return labels


def labelled(records: Records, name: str, value: str | None, among: np.ndarray) -> np.ndarray:
    """The rows `among` that have this ticker or exchange. Several stocks are never pooled."""
    labels, source = labels_of(records, name), records.source
    found = pd.unique(labels[among])
    if value is None:
        if found.size > 1 and name == "ticker":
            raise InputError(
                f"{source} has several stocks. Set {option('ticker')} to one of {listing(found)}."
            )
        return among
    if str(value) not in found:
        raise InputError(f"{source} has no {name} {value}. Choose from {listing(found)}.")
    return among & (labels == str(value))


def selected(records: Records, selection: Selection, *, quotes: bool = False) -> pd.DataFrame:
    """The times of the wanted rows, in order, indexed by row. `quotes` need not have labels."""
    times, source = moments_of(records), records.source
    wanted = _within_hours(records, times, selection.hours)
    national = quotes and has_best_quotes(records)  # whichever exchange last changed them
    exchange = None if national else selection.exchange
    for name, value in ("ticker", selection.ticker), ("exchange", exchange):
        if name in records or not (quotes or value is None):
            wanted = labelled(records, name, value, wanted)
    local = quotes and not national and "exchange" in records
    if local and (n := len({*records.texts("exchange")[wanted]})) > 1:
        warn(DataWarning(f"{source} mixes {n} exchanges' quotes. Set {option('exchange')}."))
    rows = np.flatnonzero(wanted)
    rows = rows[time_order(times[rows], source)]
    return pd.DataFrame({"time": times[rows]}, rows)


def are_fine(times: np.ndarray) -> bool:
    """Whether the stamps have fractions of a second, so that equal ones mean one event."""
    return bool(np.count_nonzero(times % SECOND) > 0.1 * times.size)


def _within_hours(records: Records, times: np.ndarray, hours: str) -> np.ndarray:
    within, source = session_of(times, hours) >= 0, records.source
    if records.in_utc:
        message = (
            f"{source} has times in UTC, so {option('hours')} and the days are in UTC too, with no "
            f"summer time. Give the exchange's {option('timezone')}, such as "
            "America/New_York, or UTC."
        )
        warn(DataWarning(message))
    if not within.any():
        remedy = (
            f"Set {option('timezone')}, or {option('hours')} in UTC"
            if records.in_utc
            else f"Set {option('hours')} to its clock"
        )
        raise InputError(f"{source} has nothing within {hours}. {remedy}.")
    if within.mean() < 0.8:
        warn(
            DataWarning(
                f"{source}: {1 - within.mean():.0%} of rows lie outside {option('hours')} {hours}."
            )
        )
    return within

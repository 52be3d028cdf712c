"""The days that an option such as `start` names."""

import datetime
import re

import numpy as np

from multiherd._flags import option
from multiherd.errors import InputError

Date = str | datetime.date | np.datetime64


def date_window(start: Date | None, end: Date | None) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day. A year or a month stands for all of its days."""
    first = first_day_of(option("start"), "0001" if _is_unset(start) else start)
    period = _period(option("end"), "9999" if _is_unset(end) else end)
    following = period + np.ones((), f"timedelta64[{np.datetime_data(period.dtype)[0]}]")
    last = following.astype("datetime64[D]") - np.timedelta64(1, "D")
    if first > last:
        raise InputError(f"{option('start')} {start} is after {option('end')} {end}. Swap them.")
    return first, last


def _is_unset(date: object) -> bool:
    return date is None or (isinstance(date, str) and not date)


def first_day_of(name: str, date: Date | None) -> np.datetime64:
    return _period(name, date).astype("datetime64[D]")


def _period(name: str, date: Date | None) -> np.datetime64:
    match = re.fullmatch(r"(\d{4}(?:-\d\d){0,2})(?:[T ].*)?", str(date))
    try:
        return np.datetime64(match[1] if match else "?")
    except ValueError:
        raise InputError(
            f"{name} must be like 2020-03-31, 2020-03 or 2020, not {date!r}."
        ) from None

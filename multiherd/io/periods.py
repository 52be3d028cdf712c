"""The days that an option such as `start` names."""

import datetime
import re

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import InputError

Date = str | datetime.date | np.datetime64

# pandas would guess the year of "March", and which of 03/04/2020 is the month.
_UNAMBIGUOUS = re.compile(r"\d{4}.*|.*[A-Za-z].*\b\d{4}|[1-4]Q\d{4}|\d\d?[-/]\d{4}")


def date_window(start: Date | None, end: Date | None) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day. A year, a quarter or a month stands for all of its days."""
    first, last = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")
    if not _is_unset(start):
        first = first_day_of(option("start"), start)
    if not _is_unset(end):
        last = _day(_period(option("end"), end).asfreq("D", "end"))
    if first > last:
        raise InputError(f"{option('start')} {start} is after {option('end')} {end}. Swap them.")
    return first, last


def _is_unset(date: object) -> bool:
    return date is None or (isinstance(date, str) and not date)


def first_day_of(name: str, date: Date | None) -> np.datetime64:
    return _day(_period(name, date).asfreq("D", "start"))


def _day(day: pd.Period) -> np.datetime64:
    return np.datetime64(day.ordinal, "D")


def _period(name: str, date: Date | pd.Period | None) -> pd.Period:
    if isinstance(date, pd.Period):
        return date
    text = " ".join(str(date).split())
    text = re.sub(r"(?i)^(\d{4})[ -]?(Q\d)$", r"\1\2", text)
    text = re.sub(r"(?i)^(Q\d)[ -]?(\d{4})$", r"\2\1", text)
    text = re.sub(r"^(\d{4})\.?(\d\d)$", r"\1-\2", text)  # 200809 is a month, as French writes it
    try:
        period = pd.Period(text) if _UNAMBIGUOUS.fullmatch(text) else None
    except (ValueError, OverflowError):
        period = None
    # pandas reads 2020-13-01 as 13 January, and 2008.5 as a year
    numbers = re.match(r"(\d{4})[-/. ](\d\d?)\b", text)
    if not isinstance(period, pd.Period) or (
        numbers and (period.year, period.month) != (int(numbers[1]), int(numbers[2]))
    ):
        raise InputError(f"{name} must be like 2020-03-31, 2020-03, 2020Q1 or 2020, not {date!r}.")
    return period

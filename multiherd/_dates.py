"""Dates and times of day, in files and in labels. A column has one format, chosen on evidence."""

import contextlib
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn

# Times of day.

SECOND = 10**9  # whole nanoseconds compare exactly
DAY = 86_400 * SECOND

_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,:](\d{1,9})\d*)?)?\s*([ap]m)?\s*"
    r"(?:z|utc|gmt|[-+]\d\d:?\d*)?",
    re.IGNORECASE | re.ASCII,
)
_OFFSET = re.compile(r"(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)$", re.IGNORECASE | re.ASCII)

# The day is taken as written, so a time of day and an offset from UTC are set aside.
_TIME = re.compile(
    r"(?:T|,?\s+|(?<=[A-Za-z]{3}\d{4}):)"  # SAS writes 15MAR2021:16:00:00
    r"(\d{1,2}(?::\d\d|[時时]).*|(?<=\d )\d\d?\.\d\d\.\d\d)$"
)
_YEAR_LAST = re.compile(r"( \d\d?:[\d:]+(?: [A-Z]{3,4})?)( \d{4})$")  # Jan 2 16:00:00 2020


def split_time(text: str) -> tuple[str, str]:
    """A cell's date and its time of day."""
    text = text.strip()
    if text[-5:-4] == " ":
        text = _YEAR_LAST.sub(r"\2\1", text)
    match = _TIME.search(text)
    return (text[: match.start()], match[1]) if match else (text, "")


def clock_of(text: str) -> int:
    """A time of day in nanoseconds, as written, or -1."""
    if not (match := _CLOCK.fullmatch(text)):
        return -1
    hours, minutes, seconds, fraction, half = match.groups("")
    hour = int(hours)
    if half:
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    whole = (hour * 60 + int(minutes)) * 60 + int(seconds or 0)
    return whole * SECOND + int(fraction.ljust(9, "0")) if whole <= 86_400 else -1


def offset_of(clock: str) -> int | None:
    """How far a time of day is ahead of UTC, in nanoseconds, if it says."""
    if not (match := _OFFSET.search(clock)):
        return None
    sign, hours, minutes = match.groups("0")
    return (-1 if sign == "-" else 1) * (int(hours) * 60 + int(minutes)) * 60 * SECOND


# The format of a column of dates.

_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_WEEKDAY = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|(?:[(（]\w[)）]|(?:星期|周)\w|\w曜日)$",
    re.IGNORECASE,
)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*%?")
_SEPARATORS = re.compile(r"[-/.,\s年月日년월일]+")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MONTH_NAME = re.compile(_MONTH, re.IGNORECASE)

# Each shape of date, once its separators are dashes, with the formats that could be meant
_SHAPES = {
    re.compile(shape, re.IGNORECASE): formats
    for shape, formats in {
        r"\d{4}-\d\d?-\d\d?": ("%Y-%m-%d",),
        r"1[0-4]\d-[01]?\d-[0-3]?\d": ("%Y-%m-%d",),  # a year of Taiwan's calendar
        r"(?:(?:18|19|2[01])\d|25[3-7])\d[01]\d[0-3]\d": ("%Y%m%d",),
        r"\d\d?-\d\d?-\d{4}": ("%d-%m-%Y", "%m-%d-%Y"),
        r"\d\d?-\d\d?-\d\d": ("%d-%m-%y", "%m-%d-%y", "%y-%m-%d"),
        rf"\d\d?-{_MONTH}-\d{{4}}": ("%d-%b-%Y",),
        rf"\d\d?{_MONTH}\d{{4}}": ("%d%b%Y",),
        rf"\d\d{_MONTH}\d\d": ("%d%b%y",),
        rf"\d\d?-{_MONTH}-\d\d": ("%d-%b-%y",),
        rf"{_MONTH}-\d\d?-\d{{4}}": ("%b-%d-%Y",),
        rf"\d{{4}}-{_MONTH}-\d\d?": ("%Y-%b-%d",),
    }.items()
}
_DATE_LENGTHS = range(6, 61)  # from 1/2/21 to a date in words with a time and a zone


class AmbiguousDates(InputError):
    """Dates with more than one reading, which other files of the set may settle."""


def _plain(text: str) -> str:
    """A date without its weekday or time, with dashes between its parts and a short month."""
    date = _ORDINAL.sub("", _WEEKDAY.sub("", split_time(text)[0]))
    date = _SEPARATORS.sub("-", date).strip("-")
    date = date.removeprefix("X")  # R puts it before a heading that starts with a digit
    return _MONTH_NAME.sub(lambda name: name[0][:3], date)


def _formats_for(text: str) -> tuple[str, ...]:
    """The formats that a cell may have, if it has the shape of a date."""
    if len(text) not in _DATE_LENGTHS or _FRACTION.fullmatch(text):
        return ()
    if _ISO.fullmatch(text):
        return ("%Y-%m-%d",)
    plain = _plain(text)
    return next((formats for shape, formats in _SHAPES.items() if shape.fullmatch(plain)), ())


def look_like_dates(cells: list[str], date_format: str | None) -> np.ndarray:
    """Whether each cell has the shape of a date. 31 February has."""
    shaped = np.array([bool(_formats_for(cell)) for cell in cells], dtype=bool)
    return shaped if date_format is None else shaped | ~np.isnat(_as_given(cells, date_format))


def likely_formats(cells: list[str]) -> list[str]:
    """The formats that may read numbers as dates, first any that gives only weekdays."""
    weekdays = {}
    for form in "unix", "excel", "sas", "%Y%m", "%Y-%m", "%y%m%d", "minguo":
        days = _as_given(cells, form)
        if (dated := ~np.isnat(days)).mean() > 0.5:
            weekdays[form] = np.is_busday(days[dated]).mean() > 0.95
    return sorted(weekdays, key=weekdays.__getitem__, reverse=True)


def parse_dates(
    cells: list[str],
    date_format: str | None,
    place: Callable[[int], str],
    report: Callable[[DataWarning], None] = warn,
) -> tuple[np.ndarray, str]:
    """Distinct cells, in the file's order, as days; and the format. `place` locates a cell."""
    if date_format in _ERAS:
        return _parse(_gregorian(cells, date_format), None, place)[0], date_format
    # A format that tells the day from the month does not say which calendar the year is of.
    if (date_format is None or re.search(r"\W%Y", date_format)) and (era := _era_of(cells)):
        return _parse(_gregorian(cells, era), date_format, place)[0], era
    days, form = _parse(cells, date_format, place)
    if date_format is None and (era := _era_of_two_digits(days, form)):
        report(
            DataWarning(
                f"{place(0)}: {cells[0]!r} is read as {days[0]}. If its year is of "
                f"{_ERA_NAMES[era]} calendar, set {option('date_format', era)}."
            )
        )
    if (early := _early_midnights(cells, date_format, days)).any():
        first = int(early.argmax())
        times = f"{place(first)}: times such as {cells[first]!r} look like"
        if not early.all():  # only some stocks or seasons are a day early
            why = "another time zone's midnights written in UTC, so they are read as the next day."
            report(DataWarning(f"{times} {why}"))
            return days + early.astype("m8[D]"), f"{form} (local midnights in UTC)"
        report(
            DataWarning(
                f"{times} local midnights written in UTC, so every date is a day early and Mondays "
                "fall on Sundays. Dates are taken as written: save them in the exchange's time "
                "zone."
            )
        )
    corrected = unswapped(days, report)
    return corrected, form if corrected is days else f"{form} (days and months swapped back)"


def _parse(
    cells: list[str], date_format: str | None, place: Callable[[int], str]
) -> tuple[np.ndarray, str]:
    """The one reading that fits every cell, and its format. Two that differ are refused."""
    if date_format is None and all(map(_ISO.fullmatch, cells)):
        with contextlib.suppress(ValueError):  # the slower way below finds the bad cell
            return np.array(cells, dtype="datetime64[D]"), "%Y-%m-%d"
    if date_format is None:
        readings = _readings(cells, ("%Y-%m-%d",))
    else:
        readings = {date_format: _as_given(cells, date_format)}
    whole = {form: days for form, days in readings.items() if not np.isnat(days).any()}
    if not whole:
        form, days = min(readings.items(), key=lambda reading: np.isnat(reading[1]).sum())
        bad = int(np.isnat(days).argmax())
        if not cells[bad]:
            raise InputError(f"{place(bad)}: the date is missing. Fill it in, or remove the row.")
        remedy = f"Correct it, or set {option('date_format')}."
        if re.search(r"[^\W\d]{3}", _MONTH_NAME.sub("", _plain(cells[bad]))):
            remedy = "Correct it, and write months as numbers or in English."
        elif np.isnat(days).mean() < 0.1:  # no other format would fit the rest
            remedy = "Correct it, or remove the row."
        raise InputError(f"{place(bad)}: {cells[bad]!r} is not a date of the form {form}. {remedy}")
    (form, days), *others = whole.items()
    for _, other_days in others:
        if (differ := days != other_days).any():
            first = int(differ.argmax())
            mark = re.sub(r"\d", "", cells[first].strip())[0]
            raise AmbiguousDates(
                f"{place(first)}: {cells[first]!r} could be {days[first]} or {other_days[first]}, "
                f"and no other date tells the day from the month. Set {option('date_format')} to "
                + " or ".join(whole).replace("-", mark)
                + "."
            )
    return days, form


def possible_moments(texts: list[str]) -> list[np.ndarray]:
    """Every way of reading all the texts as dates or months, with any time of day.

    With one row a day, the day is taken as written, as in a file. Times within a day are put in
    UTC, since only their offsets give their order when the clocks go back.
    """
    if offset_of(split_time(texts[0])[1]) is not None:
        parts = [split_time(text) for text in texts]
        if len({date for date, _ in parts}) == len(parts):
            texts = [f"{date} {_OFFSET.sub('', clock)}".strip() for date, clock in parts]
    with contextlib.suppress(ValueError):  # the usual form, ten times as quickly
        return [pd.to_datetime(texts, format="ISO8601", utc=True).tz_localize(None).to_numpy()]
    readings = _readings(texts, ("%Y-%m", "%m-%Y", "%b-%Y", "%Y-%b")).values()
    clocks = [split_time(text)[1] for text in texts]
    times = np.array([max(clock_of(clock), 0) - (offset_of(clock) or 0) for clock in clocks])
    return [
        days + (times // 1000).astype("m8[us]") for days in readings if not np.isnat(days).any()
    ]


def _readings(cells: list[str], otherwise: tuple[str, ...]) -> dict[str, np.ndarray]:
    """The days under each format that the first cell's shape allows, with NaT where one fails."""
    plain = [_plain(cell) for cell in cells]
    readings = {form: _as_days(plain, form) for form in _formats_for(cells[0]) or otherwise}
    # Most columns such as 14/03/19 also parse year first, but are then scattered over decades.
    spans = {form: np.ptp(days) for form, days in readings.items() if not np.isnat(days).any()}
    if "%y-%m-%d" in spans and spans["%y-%m-%d"] > min(spans.values()):
        del readings["%y-%m-%d"]
    return readings


def _as_given(cells: list[str], date_format: str) -> np.ndarray:
    """The days under the format that the user gave, with NaT where it fails."""
    if date_format in _ERAS:
        return next(iter(_readings(_gregorian(cells, date_format), ("%Y-%m-%d",)).values()))
    if date_format in _DAY_COUNTS:
        zero, limits = _DAY_COUNTS[date_format]
        return zero + np.floor(_within(_counts(cells), *limits)).astype("m8[D]")
    if date_format == "unix":
        return np.floor(_unix_seconds(cells) / 86_400).astype("datetime64[D]")
    day_format = re.sub(r"[T\s]+%[HI].*", "", date_format)
    try:
        days = _as_days([split_time(cell)[0] for cell in cells], day_format)
        if np.isnat(days).any():  # perhaps only the separators differ
            loose = _as_days([_plain(cell) for cell in cells], _SEPARATORS.sub("-", day_format))
            days = np.where(np.isnat(days), loose, days)
    except (ValueError, re.error):
        day_format = ""
    if "%" not in day_format:
        raise InputError(
            f"{option('date_format')} {date_format} is not a format. Write it like %d/%m/%Y, or "
            "give excel, sas or unix for dates that are kept as numbers, or minguo or buddhist for "
            "the years of those calendars."
        )
    return days


def _as_days(cells: list[str], form: str) -> np.ndarray:
    # pandas would take the words "now" and "today" as dates.
    texts = pd.Index([cell if re.search(r"\d", cell) else "" for cell in cells], dtype=object)
    dates = pd.to_datetime(texts, format=form, errors="coerce")
    if "%y" in form:  # a two-digit year is in the past
        dates = dates.where(dates <= pd.Timestamp.now(), dates - pd.DateOffset(years=100))
    return dates.to_numpy().astype("datetime64[D]")


# Dates that are kept as numbers.

# Counts of days: the day 0, and the plausible range. Stata counts as SAS does.
_DAY_COUNTS = {
    "excel": (np.datetime64("1899-12-30"), (366, 110_000)),  # 1901 to 2201
    "sas": (np.datetime64("1960-01-01"), (366, 29_000)),  # 1961 to 2039
}
_UNIX_SECONDS = (1e6, 5e9)  # 1970 to 2128
_UNIX_UNITS = (1, 1e3, 1e6, 1e9)  # in a second


def _counts(cells: list[str]) -> np.ndarray:
    return pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)


def _within(counts: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.where((counts >= low) & (counts <= high), counts, np.nan)


def _unix_seconds(cells: list[str]) -> np.ndarray:
    """Unix times in seconds, from the largest unit that makes the most of them plausible."""
    counts = _counts(cells)
    readings = (_within(counts / unit, *_UNIX_SECONDS) for unit in _UNIX_UNITS)
    return min(readings, key=lambda seconds: np.isnan(seconds).sum())


# The years of other calendars.

# Calendars that differ from the Gregorian only in the year: how it is written, and what to add
_ERAS = {
    "minguo": (re.compile(r"^0?1?\d\d(?=-\d\d?-\d\d?$)"), 1911),
    "buddhist": (re.compile(r"^25\d\d(?=-)|(?<=-)25\d\d$"), -543),
}
_ERA_NAMES = {"minguo": "Taiwan's", "buddhist": "the Buddhist"}
_SHOWS_ERA = {
    "minguo": re.compile(r"\s*0?1[0-4]\d[-/.年]\d\d?[-/.月]"),
    "buddhist": re.compile(r"\s*(?:25\d\d(?:\D|\d{4}$)|\d\d?\W\w+\W25\d\d)"),
}


def _era_of_two_digits(days: np.ndarray, form: str) -> str | None:
    """The calendar that years such as 99 or 64 may be of. The latter put Mondays on Sundays."""
    if form == "%y-%m-%d" and days.max() < np.datetime64("2000"):
        return "minguo"
    is_old = form.endswith("%y") and days.max() < np.datetime64("1980")
    return "buddhist" if is_old and np.mean(weekday_of(days) == SUNDAY) > 0.1 else None


def _era_of(cells: list[str]) -> str | None:
    """The calendar of years that are not Gregorian. Taiwan's gained a third digit in 2011."""
    ends = cells[0], cells[-1]
    if any(map(_SHOWS_ERA["minguo"].match, ends)):
        return "minguo" if all(_ERAS["minguo"][0].match(_plain(end)) for end in ends) else None
    return "buddhist" if all(map(_SHOWS_ERA["buddhist"].match, ends)) else None


def _gregorian(cells: list[str], era: str) -> list[str]:
    year, offset = _ERAS[era]
    dates = (re.sub(r"^(\d{2,4})(\d\d)(\d\d)$", r"\1-\2-\3", _plain(cell)) for cell in cells)
    if era == "buddhist":
        dates = (re.sub(r"^(\d\d?-\w+-)(\d\d)$", r"\g<1>25\2", date) for date in dates)
    return [year.sub(lambda found: str(int(found[0]) + offset), date) for date in dates]


# Dates that a program has moved, which the days of the week show.

# East of Greenwich, midnight is from 11:00 (New Zealand's summer) to 23:00 of the day before.
_EASTERN_MIDNIGHT = re.compile(r"(1[1-9]|2[0-3]):[03]0(?::00(?:\.0+)?)?\s*(?:Z|UTC|GMT|\+00:?0*)?")
_MOST_ZONES = 20  # with their summer times; more times of day than this are a session's
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6


def weekday_of(days: np.ndarray) -> np.ndarray:
    """From 0 for Monday to 6 for Sunday."""
    return (days.astype(np.int64) + 3) % 7


def unswapped(days: np.ndarray, report: Callable[[DataWarning], None] = warn) -> np.ndarray:
    """The same array; or, with a warning, the days with day and month swapped back.

    A program that expects the other order swaps the two wherever it can, which is up to the 12th.
    Swapping back must put the rows in order, or clear a weekend that the later dates keep clear.
    """
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, month = (days - months).astype(int), (months - years).astype(int)
    swappable = day < 12
    if min(np.count_nonzero(swappable), np.count_nonzero(~swappable)) < 8:
        return days
    swapped = (years + day.astype("m8[M]")) + month.astype("m8[D]")
    corrected = np.where(swappable, swapped, days)
    closed = np.setdiff1d([FRIDAY, SATURDAY, SUNDAY], weekday_of(days[~swappable]))
    weekends, weekends_left = (np.isin(weekday_of(d), closed).sum() for d in (days, corrected))
    steps, steps_left = (
        min(np.sum(d[1:] < d[:-1]), np.sum(d[1:] > d[:-1])) for d in (days, corrected)
    )
    is_daily = weekends > 3 and np.median(np.diff(np.unique(corrected)).astype(int)) == 1
    if not ((steps > 1 and not steps_left) or (is_daily and weekends_left < weekends / 10)):
        return days
    first = int((days != corrected).argmax())
    report(
        DataWarning(
            f"Day and month seem swapped in dates up to the 12th: the rows step back {steps} "
            f"times, and {weekends} dates are weekends. They were swapped back, so that "
            f"{days[first]} is {corrected[first]}. Any returns that were computed after sorting by "
            "the wrong dates are still wrong."
        )
    )
    return corrected


def _early_midnights(cells: list[str], date_format: str | None, days: np.ndarray) -> np.ndarray:
    """Which stamps seem to be midnights east of Greenwich written in UTC, and so a day early.

    The time alone does not tell, for 21:00 in UTC is also New York's close. The week does:
    Mondays have become Sundays.
    """
    none = np.zeros(len(cells), dtype=bool)
    if date_format == "unix":
        codes, seconds = pd.factorize(_unix_seconds(cells) % 86_400)
        times = pd.to_datetime(seconds, unit="s").strftime("%H:%M:%S").to_numpy()
    elif ":" in cells[0]:
        codes, times = pd.factorize(np.array([split_time(cell)[1] for cell in cells], object))
    else:
        return none
    if len(times) > _MOST_ZONES:
        return none
    early = np.array([bool(_EASTERN_MIDNIGHT.fullmatch(time)) for time in times])[codes]
    weekends, weekends_if_later = (np.sum(~np.is_busday(days[early] + n)) for n in (0, 1))
    is_weekly = early.all() or weekends > max(1, early.sum() / 10)
    return early if is_weekly and weekends_if_later < weekends / 2 else none

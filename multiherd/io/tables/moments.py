"""Times within a day, as whole nanoseconds: epoch counts, time zones and packed clock times."""

import re
import zoneinfo
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._dates import DAY, SECOND, clock_of, split_time
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables.grid import holds_times
from multiherd.io.tables.numbers import MISSING

_COUNT = re.compile(r"(\d{9,19})(?:[.,](\d*))?", re.ASCII)
# From 1973 to 2128. No count since midnight, in any unit, falls in this range in another.
_EPOCH_SECONDS = (10**8, 5 * 10**9)


def epoch_of(text: str) -> int:
    """Nanoseconds since 1970 from a count in s, ms, µs or ns, told apart by size, or else -1."""
    if not (match := _COUNT.fullmatch(text)):
        return -1
    count, fraction = int(match[1]), int((match[2] or "")[:9].ljust(9, "0"))
    for unit in SECOND, 10**6, 10**3, 1:
        if _EPOCH_SECONDS[0] * SECOND <= count * unit <= _EPOCH_SECONDS[1] * SECOND:
            return count * unit + fraction * unit // SECOND
    return -1


def zone_named(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (KeyError, OSError, TypeError, ValueError):
        raise InputError(
            f"{option('timezone')} {name} is not known. Give one such as America/New_York or UTC."
        ) from None


def on_the_clock_of(zone: zoneinfo.ZoneInfo, utc: np.ndarray) -> np.ndarray:
    """Moments in UTC as the zone's clocks show them, with its summer time."""
    local = pd.DatetimeIndex(utc.astype("datetime64[ns]"), tz="UTC").tz_convert(zone)
    return local.tz_localize(None).to_numpy().view(np.int64)


def time_order(times: np.ndarray, source: str) -> np.ndarray:
    """The rows from first to last, with a warning if they were not so. Ties keep their order."""
    steps = np.diff(times)
    if not (backwards := np.count_nonzero(steps < 0)):
        return np.arange(times.size)
    if (steps <= 0).all():
        warn(DataWarning(f"{source} runs from the latest time to the earliest, and was reversed."))
        return np.arange(times.size)[::-1]
    warn(DataWarning(f"{source}: time goes back at {backwards:,} rows. The rows were sorted."))
    return np.argsort(times, kind="stable")


# A column of times may have millions of distinct cells, but it has few once the minutes and seconds
# are taken out. Those are plain arithmetic. Only what remains needs the rules for dates and zones.

_QUARTER_HOUR = np.timedelta64(15, "m")  # no offset from UTC, and so no day, changes within one
_ROWS_AT_ONCE = 2**12  # whose characters stay in cache
_LONGEST_STAMP = 60
_ZERO = ord("0")


class Stamps(NamedTuple):
    """A column of dates or times. A row's time is its text's, plus its `rest`."""

    codes: np.ndarray  # into `texts`
    texts: list[str]  # distinct, in order of appearance
    rest: np.ndarray  # nanoseconds

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Whether each row's text passes a test."""
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def clocks(self) -> np.ndarray:
        """Each row's time of day in nanoseconds, or -1 if it has none."""
        texts = [text.removeprefix("0 days ").removeprefix("0D") for text in self.texts]  # kdb's 0D
        rounded = np.array([clock_of(split_time(text)[1] or text) for text in texts])[self.codes]
        clocks = rounded + self.rest
        return np.where((rounded >= 0) & (clocks < DAY + SECOND), clocks, -1)


def rounded_down(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """Times on the hour or its quarter, and the nanoseconds taken off. Other cells stay whole."""
    if holds_times(cells):
        times = cells.to_numpy(f"{cells.dtype.kind}8[{cells.dt.unit}]")  # in UTC, if it has a zone
        rest = times.view(f"m8[{cells.dt.unit}]") % _QUARTER_HOUR
        return cells - rest, np.where(cells.isna(), 0, rest.astype("m8[ns]").view(np.int64))
    first = next((cell for cell in cells if isinstance(cell, str) and cell not in MISSING), "")
    if ":" not in first or len(first) > _LONGEST_STAMP:
        return cells, np.zeros(len(cells), np.int64)
    width = len(first) + len(".123456789") + 4  # a later date may be longer too
    pieces = (cells.iloc[row : row + _ROWS_AT_ONCE] for row in range(0, len(cells), _ROWS_AT_ONCE))
    texts, repeats, rests = zip(*(_on_the_hour(piece, width) for piece in pieces), strict=True)
    codes, distinct = pd.factorize(np.concatenate(texts))
    rounded = pd.Categorical.from_codes(codes.repeat(np.concatenate(repeats)), pd.Index(distinct))
    return pd.Series(rounded), np.concatenate(rests)


def _on_the_hour(cells: pd.Series, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Write zeros over the minutes, seconds and fraction of each clock such as 9:30:15.25.

    Returns:
        The text of each run of equal cells, the length of each run, and each cell's nanoseconds.
    """
    whole = cells.to_numpy(dtype=object, na_value="")
    texts = whole.astype(f"U{width}")
    letters = texts.view(np.uint32)
    starts, first_colons = np.arange(len(texts)) * width, np.strings.find(texts, ":")
    fits, colons = letters[starts + width - 1] == 0, starts + first_colons

    def letter(place: int) -> np.ndarray:
        return letters.take(colons + place, mode="clip")

    def is_digit(place: int, most: int = 9) -> np.ndarray:
        return letter(place) - _ZERO <= most  # unsigned, so that lower letters wrap round

    def take_digit(place: int, rows: np.ndarray) -> np.ndarray:
        digits = np.where(rows, letter(place) - _ZERO, 0).astype(np.int64)
        letters[colons[rows] + place] = _ZERO
        return digits

    follows_year = is_digit(-2) & is_digit(-3)  # as in SAS's 15MAR2021:16:00:00
    found = fits & (first_colons > 0) & ~follows_year & (letter(3) == ord(":"))
    found &= is_digit(1, 5) & is_digit(2) & is_digit(4, 5) & is_digit(5)
    seconds = {1: 600, 2: 60, 4: 10, 5: 1}
    rest = sum(take_digit(place, found) * unit * SECOND for place, unit in seconds.items())
    found &= np.isin(letter(6), [*map(ord, ".,:")])
    for decimal in range(1, 10):
        found &= is_digit(6 + decimal)
        rest += take_digit(6 + decimal, found) * (SECOND // 10**decimal)
    runs = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]) | ~fits)
    kept = np.where(fits[runs], texts[runs].astype(object), whole[runs])
    return kept, np.diff(runs, append=len(texts)), np.asarray(rest)


# Times that are written without their usual marks, such as 20240304-09:30:15 or 93015250.

_STAMP = re.compile(
    r"((?:19|20)\d\d-?[01]\d-?[0-3]\d)[-DT ]?([0-2]\d):?([0-5]\d)(?::?([0-5]\d)\.?(\d*))?(Z?)",
    re.ASCII,
)
_USUAL_STAMP = re.compile(r"[-\d]+[T ]\d\d:")
_EPOCH_DIGITS = (13, 16, 19)

_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)\.?(\d*)", re.ASCII)
_CLOCK_DIGITS = (6, 9, 12, 15)  # to the second, ms, µs or ns; a leading zero may be lost
_TELLING_SECONDS, _TELLING_MINUTES = 20, 3


def unpacked(texts: list[str], *, clocks: bool) -> list[str]:
    """A column in the usual form, if it is packed. With `clocks`, it may hold times alone."""
    if not (filled := [text for text in texts if text not in MISSING]):
        return texts
    usual = _stamps(filled)
    usual = _clocks(usual) if clocks else usual
    if usual is filled:
        return texts
    rest = iter(usual)
    return [text if text in MISSING else next(rest) for text in texts]


def _stamps(texts: list[str]) -> list[str]:
    first = texts[0]
    if not _STAMP.fullmatch(first) or _USUAL_STAMP.match(first):
        return texts
    if first.isdecimal() and len(first) in _EPOCH_DIGITS:
        return texts
    return [
        f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}.{m[5] or '0'}{m[6]}"
        if (m := _STAMP.fullmatch(text))
        else text
        for text in texts
    ]


def _clocks(texts: list[str]) -> list[str]:
    """Times such as 93015 as 09:30:15, if they are plainly no count since midnight.

    A count has a digit fewer, and a minute or second of 60 or more in two rows of three.
    """
    if not texts[0].replace(".", "", 1).isdecimal():
        return texts
    wholes = [text.partition(".")[0] for text in texts]
    longest = max(map(len, wholes))
    width = longest + 1 if longest + 1 in _CLOCK_DIGITS else longest
    if width not in _CLOCK_DIGITS:
        return texts
    clocks = []
    for text, whole in zip(texts, wholes, strict=True):
        if not (match := _CLOCK.fullmatch("0" * (width - len(whole)) + text)):
            return texts
        clocks.append(f"{match[1]}:{match[2]}:{match[3]}.{match[4] or '0'}")
    seconds, minutes = ({clock[:end] for clock in clocks} for end in (8, 5))
    many = len(seconds) >= _TELLING_SECONDS and len(minutes) >= _TELLING_MINUTES
    return clocks if many or longest in _CLOCK_DIGITS else texts

"""Times within a day, as whole nanoseconds: epoch counts, time zones and packed clock times."""

import re
import zoneinfo

import numpy as np
import pandas as pd

from multiherd._dates import SECOND
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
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

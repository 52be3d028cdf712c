"""Times within a day: clocks, epoch counts and time zones, as whole nanoseconds."""

import re
import zoneinfo

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn

SECOND = 10**9  # whole nanoseconds compare exactly
DAY = 86_400 * SECOND

_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,:](\d{1,9})\d*)?)?\s*([ap]m)?\s*"
    r"(?:z|utc|gmt|[-+]\d\d:?\d*)?",
    re.IGNORECASE | re.ASCII,
)
_OFFSET = re.compile(r"(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)$", re.IGNORECASE | re.ASCII)
_COUNT = re.compile(r"(\d{9,19})(?:[.,](\d*))?", re.ASCII)
# From 1973 to 2128. No count since midnight, in any unit, falls in this range in another.
_EPOCH_SECONDS = (10**8, 5 * 10**9)


def clock_of(text: str) -> int:
    """A time of day in nanoseconds, as written, or -1."""
    if not (match := _CLOCK.fullmatch(text)):
        return -1
    hours, minutes, seconds, fraction, half = match.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    whole = (hour * 60 + int(minutes)) * 60 + int(seconds or 0)
    return whole * SECOND + int(fraction.ljust(9, "0")) if whole <= 86_400 else -1


def offset_of(clock: str) -> int | None:
    """How far a time of day is ahead of UTC, in nanoseconds, if it says."""
    if not (match := _OFFSET.search(clock)):
        return None
    sign, hours, minutes = match.groups("0")
    return (-1 if sign == "-" else 1) * (int(hours) * 60 + int(minutes)) * 60 * SECOND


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
    """The rows from first to last, with a warning if that is news. Ties keep their order."""
    steps = np.diff(times)
    if not (backwards := np.count_nonzero(steps < 0)):
        return np.arange(times.size)
    if (steps <= 0).all():
        warn(DataWarning(f"{source} runs from the latest time to the earliest, and was reversed."))
        return np.arange(times.size)[::-1]
    warn(DataWarning(f"{source}: time goes back at {backwards:,} rows. The rows were sorted."))
    return np.argsort(times, kind="stable")

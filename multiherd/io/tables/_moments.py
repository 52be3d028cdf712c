"""Times within a day: epoch counts and time zones, as whole nanoseconds."""

import re
import zoneinfo

import numpy as np
import pandas as pd

from multiherd._dates import SECOND
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn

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

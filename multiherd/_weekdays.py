"""Days of the week, and the swapped days and months that they show."""

from collections.abc import Callable

import numpy as np

from multiherd.errors import DataWarning, warn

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

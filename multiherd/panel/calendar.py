"""How far apart a panel's rows are, and the checks of their years, spacing and weekends."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from multiherd._dates import FRIDAY, SATURDAY, SUNDAY, weekday_of
from multiherd.errors import DataWarning, listing, worst_first

_TRADING_DAYS = 252.0
_UNITS = ("day", "week", "month", "quarter", "year")
_SPACINGS = ("daily", "weekly", "monthly", "quarterly", "yearly")
_LONGEST_STEPS = (4, 20, 60, 200)  # days, for each spacing but the last
_LEAST_ROWS = 15  # three weeks show which days a market keeps
_FIRST_MARKET = np.datetime64("1600-01-01")
_YEAR = np.timedelta64(365, "D")


@dataclass(frozen=True)
class Calendar:
    """How far apart a panel's rows are.

    Attributes:
        rows_per_year: About 252 for trading days, 365 for every day, 52 for weeks, and so on.
        unit: What to call a row: "day", "week", "month", "quarter" or "year".
    """

    rows_per_year: float = _TRADING_DAYS
    unit: str = "day"


def calendar_of(days: np.ndarray | pd.Index | xr.DataArray) -> Calendar:
    """The calendar of a panel's latest rows. Rows without dates are taken for trading days."""
    dates = pd.Index(np.asarray(days))
    if not isinstance(dates, pd.DatetimeIndex) or dates.nunique() < 2:
        return Calendar()
    dates = dates.tz_localize(None).dropna().unique().sort_values()
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    usual = np.median(steps[-100:])
    unit = _UNITS[np.searchsorted(_LONGEST_STEPS, usual)]
    if unit != "day":
        steps = steps[(steps > usual / 2) & (steps < 3 * usual)]
    elif steps.sum() < 28 and dates.day_of_week.nunique() < 7:
        return Calendar()  # too few rows to count the weekends among them
    else:
        steps = steps[steps <= 15]  # holidays count, but not a market that was shut for weeks
    return Calendar(float(365.25 / steps.mean()), unit)


def judge_calendar(moments: np.ndarray) -> Iterator[DataWarning]:
    """Warnings about sorted dates, which may have times of day."""
    days, rows = np.unique(np.unique(moments).astype("datetime64[D]"), return_counts=True)
    if strays := _impossible_stretches(days):
        yield DataWarning(
            "These dates cannot be right. They may be mistyped, or of another calendar, such as "
            "Taiwan's (add 1911 years) or the Buddhist (subtract 543)",
            (f"{part[0]} to {part[-1]}" for part in strays),
        )
    if rows.max() > 1:
        yield DataWarning(
            "Some rows are times of one day, and each counts as a day. For daily statistics, sum "
            "each day's log returns. Dates with several rows",
            worst_first(
                (f"{day} ({n})" for day, n in zip(days, rows, strict=True) if n > 1), rows[rows > 1]
            ),
        )
    if strays:  # which explain the breaks around them
        days = np.setdiff1d(days, np.concatenate(strays))
    if len(days) > 1:
        yield from _spacing(days)
    if len(days) >= _LEAST_ROWS:
        yield from _weekends(days)


def _impossible_stretches(days: np.ndarray) -> list[np.ndarray]:
    """The runs of dates, a year or more apart, that no market can have had.

    Simulated prices run far into the future, so a run is judged by its start.
    """
    today, steps = np.datetime64("today"), np.diff(days)
    is_daily = len(days) >= _LEAST_ROWS and np.median(steps.astype(int)) == 1
    stretches = np.split(days, np.flatnonzero(steps > _YEAR + 1) + 1)
    return [
        part
        for number, part in enumerate(stretches)
        if not _FIRST_MARKET <= part[0] <= today + (0 if number else 10) * _YEAR
        or part[-1] == np.datetime64(0, "D")  # where pandas puts numbers that it takes for dates
        or (is_daily and len(part) == 1)  # a year or more from any other
    ]


def _spacing(days: np.ndarray) -> Iterator[DataWarning]:
    steps = np.diff(days).astype(int)
    # A running median passes over holidays, and keeps the place of a lasting change.
    usual = np.sort(sliding_window_view(np.pad(steps, 3, "symmetric"), 7))[:, 3]
    spacing = np.searchsorted(_LONGEST_STEPS, usual)
    if changes := [
        f"{_SPACINGS[spacing[row - 1]]} to {_SPACINGS[spacing[row]]} at {days[row]}"
        for row in np.flatnonzero(np.diff(spacing)) + 1
    ]:
        yield DataWarning(
            "The spacing of the rows changes, and each counts as one day, which fakes fat tails "
            "and volatility clustering. Keep a period with one spacing. It goes from",
            changes,
        )
    elif spacing[0]:
        yield DataWarning(
            f"Rows are about {np.median(steps):.0f} days apart, so one step is longer than a day."
        )
    if len(breaks := np.flatnonzero(steps > np.maximum(15, 3 * usual))):
        spans = (f"{days[row]} to {days[row + 1]}" for row in breaks)
        message = "No rows for weeks, which count as one day"
        yield DataWarning(message, worst_first(spans, steps[breaks]))


def _weekends(days: np.ndarray) -> Iterator[DataWarning]:
    steps, weekdays = np.diff(days).astype(int), weekday_of(days)
    # Markets open their week on Saturday, Sunday or Monday.
    reopenings = weekdays[1:][steps == 3]
    odd = np.count_nonzero(~np.isin(reopenings, (SATURDAY, SUNDAY, 0)))
    if np.median(steps) == 1 and odd > max(2, len(reopenings) / 2, len(days) / 15):
        yield DataWarning(
            "The weekly two-day breaks do not fall on weekends, so the dates may be shifted, or "
            "their years wrong or of another calendar. Check the dates."
        )
        return
    counts = np.bincount(weekdays, minlength=7)
    has_neighbour = np.minimum(np.r_[steps, 9], np.r_[9, steps]) <= 2  # unlike a month's end
    lone = np.zeros(len(days), dtype=bool)
    for weekday in FRIDAY, SATURDAY, SUNDAY:
        if counts[weekday] <= counts.max() / 3:
            alike, month = days[weekdays == weekday], np.timedelta64(28, "D")
            near = alike.searchsorted(alike + month, "right") - alike.searchsorted(alike - month)
            lone[weekdays == weekday] = near <= 2  # more are a trading week that has changed
    if (lone := lone & has_neighbour).any():
        yield DataWarning(
            "Kept lone weekend rows. Some are real sessions, but remove any that is an exchange's "
            "test or a wrong date",
            days[lone],
        )


def judge_weeks(
    values: np.ndarray, moments: np.ndarray, stocks: np.ndarray
) -> Iterator[DataWarning]:
    """A warning if some stocks' rows are out of step with the others', as across time zones."""
    days = moments.astype("datetime64[D]")
    weekdays = weekday_of(days)
    if not (weekdays == SUNDAY).any() and not (days[1:] == days[:-1]).any():
        return
    known = ~np.isnan(values)
    sundays, fridays = (known[weekdays == day].sum(axis=0) for day in (SUNDAY, FRIDAY))
    apart = sundays > 2 * fridays + 2
    if not (apart.any() and (fridays > 2 * sundays + 2).any()):
        # Stocks that have values on the same dates, but never in the same row
        usual = known[:, known.sum(axis=0).argmax()]
        same_date = np.isin(days, days[usual])
        apart = ~known[usual].any(axis=0) & (known[same_date].sum(axis=0) > 2)
    if apart.any():
        yield DataWarning(
            f"The rows of {listing(stocks[apart])} are out of step with the other stocks', which "
            "hides their correlations. Either their exchange keeps another week, or midnights of "
            "two time zones were written in UTC: then call `tz_localize(None)` on each "
            "exchange's table before joining them."
        )

"""The days on which a market trades, as far as its own history shows them."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.panel import Calendar, calendar_of

_RECENT_ROWS = 100
# From Easter Sunday: Carnival, Maundy Thursday to Easter Monday, Ascension, Whitsun, Corpus Christi
_EASTER_FEASTS = (-48, -47, -3, -2, 1, 39, 50, 60)


def coming_days(history: xr.Dataset, count: int) -> np.ndarray:
    """The weekdays on which the market has lately traded, or the next numbers."""
    days, ahead = history["day"].values, np.arange(1, count + 1)
    if days.dtype.kind != "M":
        return (days[-1] if days.dtype.kind in "iu" else len(days) - 1) + ahead
    calendar = calendar_of(days)
    if calendar.unit != "day":
        step = _step(calendar)
        return np.array([pd.Timestamp(days[-1]) + int(k) * step for k in ahead], days.dtype)
    moved = np.nan_to_num(history["returns"].values[-_RECENT_ROWS:]).any(axis=1)
    week = _trading_week(pd.DatetimeIndex(days[-_RECENT_ROWS:]), moved)
    return np.busday_offset(days[-1].astype("M8[D]"), ahead, "backward", week).astype(days.dtype)


def _step(calendar: Calendar) -> pd.DateOffset:
    if calendar.unit == "week":
        return pd.DateOffset(weeks=round(52 / calendar.rows_per_year))
    return pd.DateOffset(months=round(12 / calendar.rows_per_year))


def _trading_week(days: pd.DatetimeIndex, is_open: np.ndarray) -> np.ndarray:
    """Whether the market has lately been open on each day of the week, from Monday."""
    counts = np.bincount(days[-_RECENT_ROWS:].day_of_week, is_open[-_RECENT_ROWS:] + 1e-9, 7)
    return counts > counts.max() / 2


def busy_rows(returns: np.ndarray) -> np.ndarray:
    """Whether the market traded in each row, and not only a coin or a few foreign stocks."""
    movers = pd.Series(np.count_nonzero(np.nan_to_num(returns), axis=1))
    return (movers > movers.rolling(15, center=True, min_periods=1).max() / 3).to_numpy()


def skipped_days(
    days: pd.DatetimeIndex, is_open: np.ndarray, rows: pd.DatetimeIndex
) -> pd.DatetimeIndex:
    """The trading days that are missing between some later `rows`.

    The history's `days`, and whether the market `is_open` on each, give its week and its holidays.
    """
    calendar = calendar_of(days)
    days, rows = days.normalize(), rows.normalize()
    if calendar.unit != "day":
        step, slack = _step(calendar), pd.Timedelta(days=365.25 / calendar.rows_per_year / 1.5)
        spans = itertools.pairwise(rows)
        return pd.DatetimeIndex(
            [day for a, b in spans for day in pd.date_range(a + step, b - slack, freq=step)]
        )
    week = _trading_week(days, is_open)
    usual = pd.date_range(days[0], max(days[-1], rows[-1]))
    usual = usual[week[usual.day_of_week]]
    past = usual[usual <= days[-1]]
    was_closed = ~past.isin(days[is_open])
    missing = usual[usual > rows[0]].difference(rows)
    missing = missing[missing < rows[-1]]
    if missing.empty:
        return missing
    is_holiday = np.zeros(len(missing), dtype=bool)
    for (earlier, years), (keys, _) in zip(_yearly_keys(past), _yearly_keys(missing), strict=True):
        always_closed = pd.Series(was_closed).groupby(earlier).tail(years)
        always_closed = always_closed.groupby(earlier[always_closed.index]).all()
        is_holiday |= always_closed.reindex(keys, fill_value=False).to_numpy() & (keys >= 0)
    return missing[~is_holiday]


def _yearly_keys(days: pd.DatetimeIndex) -> Iterator[tuple[np.ndarray, int]]:
    """For each way to fix a holiday, a number that the day has every year, or -1.

    With it comes the count of latest years in which that day must have been closed. A weekday of
    the month needs many, since a holiday on a fixed date can fall on it for four years running.
    """
    month, day, weekday = days.month.to_numpy(), days.day.to_numpy(), days.day_of_week.to_numpy()
    yield 100 * month + day, 2
    yield 1000 * month + 10 * day + weekday, 2  # as on the Monday after a holiday on a Sunday
    yield 100 * month + 10 * weekday + (day - 1) // 7, 8
    yield np.where(day + 7 > days.days_in_month, 10 * month + weekday, -1), 8
    easters = {year: pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in days.year.unique()}
    from_easter = (days - pd.DatetimeIndex(days.year.map(easters))).days
    yield pd.Index(_EASTER_FEASTS).get_indexer(from_easter), 2

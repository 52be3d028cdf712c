"""A market's week and holidays as its history shows them, and assets that keep another week."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from multiherd.errors import InputError
from multiherd.io import reading_of
from multiherd.io.prices.screening import are_coins
from multiherd.panel import Calendar, calendar_of, values_of, with_variables
from multiherd.panel.trading_days import trading_rows

_RECENT_ROWS = 100
_LONG_BREAK = 3  # weekdays from one row to the next
# From Easter Sunday: Carnival, Maundy Thursday to Easter Monday, Ascension, Whitsun, Corpus Christi
_EASTER_FEASTS = (-48, -47, -3, -2, 1, 39, 50, 60)

_Key = Callable[[pd.DatetimeIndex], np.ndarray]  # a number that a holiday has every year, or -1


def home_market(panel: xr.Dataset, held: np.ndarray | None = None) -> np.ndarray:
    """The assets that set the calendar: those that rest at weekends, or those that never do.

    Stocks do if any is `held`. Without holdings, the more numerous kind does.
    """
    returns = values_of(panel)
    everything = np.ones(returns.shape[1], bool)
    # The reader may have skipped the weekends, and then says which assets traded on them.
    coins = panel.get_index("stock").isin((reading_of(panel) or {}).get("coins", []))
    coins |= are_coins(returns, weekdays_of(panel))
    if not coins.any():
        return everything
    stocks = (np.abs(returns) > 0).any(axis=0) & ~coins
    if held is None:
        is_of_stocks = stocks.sum() >= coins.sum()
    else:
        is_of_stocks = (held & stocks).any() or coins.sum() < 2
    if is_of_stocks and stocks.sum() >= 2:
        return ~coins
    return coins if coins.sum() >= 2 else everything


def on_days_of(
    panel: xr.Dataset, home: np.ndarray, kept: np.ndarray
) -> tuple[xr.Dataset, np.ndarray]:
    """The `kept` assets on the trading days of the `home` ones, and the numbers of those rows.

    A move on a closed day falls on the next open one. One before the first belongs to no row.
    """
    weekdays, returns = weekdays_of(panel), values_of(panel)
    # A weekday on which the market has never moved is padding, however thin its stocks are.
    in_week = np.isin(weekdays, weekdays[(np.abs(returns[:, home]) > 0).any(axis=1)])
    open_rows = np.flatnonzero(in_week)[trading_rows(returns[np.ix_(in_week, home)])]
    if not len(open_rows):
        raise InputError("Too few of these prices change to forecast from. Check the input.")
    rows = np.arange(open_rows[0], open_rows[-1] + 1)
    moves = pd.DataFrame(returns[np.ix_(rows, kept)])
    summed = moves.groupby(open_rows.searchsorted(rows)).sum(min_count=1).to_numpy()
    return with_variables(panel.isel(day=open_rows, stock=kept), returns=summed), open_rows


def weekdays_of(panel: xr.Dataset) -> np.ndarray:
    """Each row's day of the week. Rows that are not dated days all count as Mondays."""
    days = panel.get_index("day")
    if isinstance(days, pd.DatetimeIndex) and calendar_of(days).unit == "day":
        return days.day_of_week.to_numpy()
    return np.zeros(len(days), int)


def recent_week(history: xr.Dataset, closed: ArrayLike = ()) -> list[bool] | None:
    """Whether anything has lately moved on each weekday. None unless the rows are dated days.

    The `closed` rows, by number, do not count.
    """
    days = history.get_index("day")
    if not isinstance(days, pd.DatetimeIndex) or calendar_of(days).unit != "day":
        return None
    moved = np.nan_to_num(history["returns"].values[-_RECENT_ROWS:]).any(axis=1)
    moved &= ~np.isin(np.arange(len(days))[-_RECENT_ROWS:], closed)
    return _trading_week(days, moved).tolist()


def days_after(days: np.ndarray, week: list[bool] | None, count: int) -> np.ndarray:
    """The next dates in that `week`. Without one, the next weeks, months or numbers."""
    ahead = np.arange(1, count + 1)
    if week is not None:
        return np.busday_offset(days[-1].astype("M8[D]"), ahead, "backward", week).astype(
            days.dtype
        )
    if days.dtype.kind != "M":
        return (days[-1] if days.dtype.kind in "iu" else len(days) - 1) + ahead
    step = _step(calendar_of(days))
    return np.array([pd.Timestamp(days[-1]) + int(k) * step for k in ahead], days.dtype)


def spans_of(days: np.ndarray, unit: str) -> np.ndarray:
    """The trading days that each row spans: 1, but after a break of several weekdays."""
    if days.dtype.kind != "M" or unit != "day" or np.isnat(days).any():
        return np.ones(len(days), int)
    dates = days.astype("M8[D]")
    weekdays = np.append(1, np.busday_count(dates[:-1], dates[1:]))
    return np.where(weekdays < _LONG_BREAK, 1, weekdays)


def _step(calendar: Calendar) -> pd.DateOffset:
    if calendar.unit == "week":
        return pd.DateOffset(weeks=round(52 / calendar.rows_per_year))
    return pd.DateOffset(months=round(12 / calendar.rows_per_year))


def _trading_week(days: pd.DatetimeIndex, is_open: np.ndarray) -> np.ndarray:
    """Whether the market has lately been open on each day of the week, from Monday."""
    counts = np.bincount(days[-_RECENT_ROWS:].day_of_week, is_open[-_RECENT_ROWS:] + 1e-9, 7)
    return counts > counts.max() / 2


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
    missing = usual[(usual > rows[0]) & (usual < rows[-1])].difference(rows)
    if missing.empty:
        return missing
    return missing[~_are_holidays(missing, pd.Series(~past.isin(days[is_open]), past))]


def _are_holidays(days: pd.DatetimeIndex, was_closed: pd.Series) -> np.ndarray:
    """Whether each day was closed in the latest years, by one of the ways to fix a holiday."""
    past = pd.DatetimeIndex(was_closed.index)

    def recurs(key: _Key, years: int, shift: int = 0) -> np.ndarray:
        latest = was_closed.set_axis(key(past)).groupby(level=0).tail(years)
        closed = latest.groupby(level=0).all().drop(-1, errors="ignore")
        return closed.reindex(key(days + pd.Timedelta(days=shift)), fill_value=False).to_numpy()

    # A holiday on a weekend may be made up for on the Friday before, or the Monday after.
    is_friday, is_monday = days.day_of_week == 4, days.day_of_week == 0
    beside_one = is_friday & recurs(_date, 2, 1)
    beside_one |= is_monday & (recurs(_date, 2, -1) | recurs(_date, 2, -2))
    return (
        recurs(_date, 2)
        | (beside_one & recurs(_date_and_weekday, 2))
        | recurs(_easter_feast, 2)
        # These need many years, since a fixed date can be one such weekday for four years running.
        | recurs(_weekday_of_month, 8)
        | recurs(_last_weekday_of_month, 8)
    )


def _date(days: pd.DatetimeIndex) -> np.ndarray:
    return np.array(100 * days.month + days.day)


def _date_and_weekday(days: pd.DatetimeIndex) -> np.ndarray:
    return np.array(10 * _date(days) + days.day_of_week)


def _weekday_of_month(days: pd.DatetimeIndex) -> np.ndarray:
    return np.array(100 * days.month + 10 * days.day_of_week + (days.day - 1) // 7)


def _last_weekday_of_month(days: pd.DatetimeIndex) -> np.ndarray:
    return np.where(days.day + 7 > days.days_in_month, 10 * days.month + days.day_of_week, -1)


def _easter_feast(days: pd.DatetimeIndex) -> np.ndarray:
    easters = {year: pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in days.year.unique()}
    from_easter = (days - pd.DatetimeIndex(days.year.map(easters))).days
    return pd.Index(_EASTER_FEASTS).get_indexer(from_easter)

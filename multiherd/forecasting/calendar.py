"""A market's week and holidays as its history shows them, and assets that keep another week."""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._dates import weekday_of
from multiherd.errors import InputError
from multiherd.io import reading_of
from multiherd.io.prices.screening import are_coins
from multiherd.panel import Calendar, calendar_of, values_of, with_variables
from multiherd.panel.trading_days import trading_rows

RECENT_ROWS = 100  # which show the week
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
    coins |= are_coins(returns, _weekdays(panel))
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
    weekdays, returns = _weekdays(panel), values_of(panel)
    # A weekday on which the market has never moved is padding, however thin its stocks are.
    in_week = np.isin(weekdays, weekdays[(np.abs(returns[:, home]) > 0).any(axis=1)])
    open_rows = np.flatnonzero(in_week)[trading_rows(returns[np.ix_(in_week, home)])]
    if not len(open_rows):
        raise InputError("Too few of these prices change to forecast from. Check the input.")
    rows = np.arange(open_rows[0], open_rows[-1] + 1)
    moves = pd.DataFrame(returns[np.ix_(rows, kept)])
    summed = moves.groupby(open_rows.searchsorted(rows)).sum(min_count=1).to_numpy()
    return with_variables(panel.isel(day=open_rows, stock=kept), returns=summed), open_rows


def _weekdays(panel: xr.Dataset) -> np.ndarray:
    return weekdays_of(panel["day"].values, calendar_of(panel["day"]))


def weekdays_of(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Each row's day of the week. Rows that are not dated days all count as Mondays."""
    if days.dtype.kind == "M" and calendar.unit == "day":
        return weekday_of(days.astype("M8[D]"))
    return np.zeros(len(days), int)


def as_text(days: np.ndarray) -> list[str]:
    """Dates lose their time of day if none has one."""
    if days.dtype.kind == "M" and ((dates := days.astype("M8[D]")) == days).all():
        return [str(date) for date in dates]
    return pd.Index(days).astype(str).tolist()


def recent_week(
    days: np.ndarray, returns: np.ndarray, calendar: Calendar, closed: np.ndarray | None = None
) -> np.ndarray | None:
    """Whether anything has lately moved on each weekday. None unless the rows are dated days.

    `returns` are those of the last days, or of all. The `closed` rows, by number, do not count.
    """
    if days.dtype.kind != "M" or calendar.unit != "day":
        return None
    moved = (np.abs(returns[-RECENT_ROWS:]) > 0).any(axis=1)
    if closed is not None:
        moved &= ~np.isin(np.arange(len(days))[-RECENT_ROWS:], closed)
    return trading_week(days, moved)


def days_after(days: np.ndarray, week: np.ndarray | None, count: int) -> np.ndarray:
    """The next dates in that `week`. Without one, the next weeks, months or numbers."""
    ahead = np.arange(1, count + 1)
    if week is not None:
        return np.busday_offset(days[-1].astype("M8[D]"), ahead, "backward", week.tolist()).astype(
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
    weekdays = np.concatenate([[1], np.busday_count(dates[:-1], dates[1:])])
    return np.where(weekdays < _LONG_BREAK, 1, weekdays)


def _step(calendar: Calendar) -> pd.DateOffset:
    if calendar.unit == "week":
        return pd.DateOffset(weeks=round(52 / calendar.rows_per_year))
    return pd.DateOffset(months=round(12 / calendar.rows_per_year))


def trading_week(days: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """Whether the market has lately been open on each day of the week, from Monday."""
    weekdays = weekday_of(days[-RECENT_ROWS:].astype("M8[D]"))
    counts = np.bincount(weekdays, is_open[-RECENT_ROWS:] + 1e-9, 7)
    return counts > counts.max() / 2


def missing_days(dates: np.ndarray) -> np.ndarray:
    """The dates that lie between these sorted ones."""
    is_missing = np.ones((dates[-1] - dates[0]).astype(int) + 1, bool)
    is_missing[(dates - dates[0]).astype(int)] = False
    return dates[0] + is_missing.nonzero()[0]


def missing_periods(dates: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The weeks or months that are missing between these sorted dates."""
    step, slack = _step(calendar), pd.Timedelta(days=365.25 / calendar.rows_per_year / 1.5)
    spans = itertools.pairwise(map(pd.Timestamp, dates))
    ranges = (pd.date_range(a + step, b - slack, freq=step) for a, b in spans)
    return np.array([day for days in ranges for day in days], "M8[D]")


def are_holidays(
    dates: np.ndarray, history: np.ndarray, is_open: np.ndarray, week: np.ndarray
) -> np.ndarray:
    """Whether each date was closed in the latest years, by one of the ways to fix a holiday.

    The market `is_open` on some of the `history`'s days, and usually on those of its `week`.
    """
    history = history.astype("M8[D]")
    usual = np.arange(history[0], history[-1] + 1)
    usual = usual[week[weekday_of(usual)]]
    was_closed = ~np.isin(usual.view(int), history[is_open].view(int))
    days, past = pd.DatetimeIndex(dates), pd.DatetimeIndex(usual)
    past_keys = functools.cache(lambda key: key(past))

    def recurs(key: _Key, years: int, shift: int = 0) -> np.ndarray:
        keys = key(pd.DatetimeIndex(dates + shift))
        latest = (was_closed[past_keys(key) == one][-years:] for one in keys)
        return (keys >= 0) & [len(closed) > 0 and closed.all() for closed in latest]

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
    return 100 * days.month.to_numpy() + days.day.to_numpy()


def _date_and_weekday(days: pd.DatetimeIndex) -> np.ndarray:
    return 10 * _date(days) + days.day_of_week.to_numpy()


def _month_and_weekday(days: pd.DatetimeIndex) -> np.ndarray:
    return 10 * days.month.to_numpy() + days.day_of_week.to_numpy()


def _weekday_of_month(days: pd.DatetimeIndex) -> np.ndarray:
    return 10 * _month_and_weekday(days) + (days.day.to_numpy() - 1) // 7


def _last_weekday_of_month(days: pd.DatetimeIndex) -> np.ndarray:
    is_last = days.day.to_numpy() + 7 > days.days_in_month.to_numpy()
    return np.where(is_last, _month_and_weekday(days), -1)


def _easter_feast(days: pd.DatetimeIndex) -> np.ndarray:
    years, places = np.unique(days.year, return_inverse=True)
    easters = np.array([pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in years], "M8[D]")
    from_easter = (days.to_numpy("M8[D]") - easters[places]).astype(int)
    return pd.Index(_EASTER_FEASTS).get_indexer(from_easter)

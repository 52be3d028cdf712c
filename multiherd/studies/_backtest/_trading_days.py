"""The days on which a portfolio's market is open, though a file may have rows for others."""

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._weekdays import SATURDAY, SUNDAY
from multiherd.panel import calendar_of, values_of, with_variables
from multiherd.studies._backtest._stocks import UNLIKELY

_WEEKEND_SHARE = 0.05  # of an asset's moves, on Saturdays and again on Sundays. A coin has 1/7


def on_trading_days(
    whole: xr.Dataset, weights: np.ndarray | None
) -> tuple[xr.Dataset, np.ndarray | None]:
    """The panel and its (day, stock) weights, on the calendar of the stocks that are held.

    Without weights, the calendar is that of most stocks. An asset with another one stays only if
    it is held, and its moves on closed days then fall on the next open one.
    """
    returns, days = values_of(whole), whole.get_index("day")
    held = None if weights is None else np.count_nonzero(weights, axis=0) > 0
    weekdays = _weekdays(days)
    home = _home_market(returns, weekdays, held)
    kept = home | (True if held is None else held)
    open_rows = np.flatnonzero(_is_open(returns[:, home], weekdays))
    # A move from before the market's first day belongs to no row.
    rows = np.arange(open_rows[0], open_rows[-1] + 1)
    moves, falls_on = returns[rows][:, kept], np.searchsorted(open_rows, rows)
    summed = pd.DataFrame(moves).groupby(falls_on).sum(min_count=1).to_numpy()
    panel = with_variables(whole.isel(day=open_rows, stock=kept), returns=summed)
    if weights is None:
        return panel, None
    # A row's weights are those that were set before the first of its moves.
    counts = np.nan_to_num(moves).any(axis=1) | np.isin(rows, open_rows)
    starts = pd.Series(rows[counts]).groupby(falls_on[counts]).min().to_numpy()
    return panel, weights[starts][:, kept]


def _weekdays(days: pd.Index) -> np.ndarray:
    """Each row's day of the week. Rows that are not dated days all count as Mondays."""
    if isinstance(days, pd.DatetimeIndex) and calendar_of(days).unit == "day":
        return days.day_of_week.to_numpy()
    return np.zeros(len(days), int)


def _home_market(returns: np.ndarray, weekdays: np.ndarray, held: np.ndarray | None) -> np.ndarray:
    """The assets that set the calendar: those that rest at weekends, or those that never do."""
    moved = np.nan_to_num(returns) != 0
    on_weekends = np.minimum(*(moved[weekdays == day].sum(axis=0) for day in (SATURDAY, SUNDAY)))
    coins = on_weekends > _WEEKEND_SHARE * moved.sum(axis=0)
    stocks = moved.any(axis=0) & ~coins
    if held is None:
        is_of_stocks = stocks.sum() >= coins.sum()
    else:
        is_of_stocks = (held & stocks).any() or coins.sum() < 2
    if is_of_stocks and stocks.sum() >= 2:
        return ~coins
    return coins if coins.sum() >= 2 else np.ones_like(coins)


def _is_open(returns: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """A closed day has no prices, or repeats them all where chance would hardly do so."""
    quoted, moved = np.isfinite(returns), np.nan_to_num(returns) != 0
    may_be_open = quoted.any(axis=1) & np.isin(weekdays, weekdays[moved.any(axis=1)])
    zeros = (returns[may_be_open] == 0).sum(axis=0)
    share_of_zeros = (zeros + 1) / (quoted[may_be_open].sum(axis=0) + 1)
    is_still_by_chance = quoted @ np.log(share_of_zeros) >= np.log(UNLIKELY)
    return may_be_open & (moved.any(axis=1) | is_still_by_chance)

"""What is held on each day, which stocks can be, and the history of them that the rivals get."""

import zlib

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._seeding import generator
from multiherd.errors import InputError
from multiherd.forecasting.calendar import home_market, on_days_of
from multiherd.io import Holdings, read_holdings
from multiherd.io.holdings.dated import by_stock, read_dated_holdings
from multiherd.io.holdings.reading import Weights
from multiherd.panel import calendar_of, last_known, values_of

SEASONED_DAYS, QUOTED_DAYS, CHANGED_DAYS = 60, 5, 15
_LEAST_SIZED = 20  # returns, from which a stock's stand-ins take its own size
_SD_OVER_MEAN_SIZE = np.sqrt(np.pi / 2)


def weights_by_day(weights: Weights, panel: xr.Dataset) -> np.ndarray:
    """(day, stock), what is held while each row's return is earned."""
    stocks, unit = list(panel["stock"].values), None
    if isinstance(weights, pd.DataFrame) and "unit" in weights.attrs:
        # It has been read already, and must not now be taken for percentages.
        unit = weights.attrs["unit"] or "money"
    dated = read_dated_holdings(weights, stocks=stocks, unit=unit)
    if dated is None:
        return _unchanging(read_holdings(weights), panel)
    return _changing(by_stock(dated, stocks), panel.get_index("day"))


def _unchanging(holdings: Holdings, panel: xr.Dataset) -> np.ndarray:
    """Money and shares of the capital stay as they are. A count is worth what it was on the eve."""
    stocks = panel.get_index("stock")
    if holdings.unit != "count" or "prices" not in panel:
        amounts = holdings.of(stocks).amounts.to_numpy()
        return np.broadcast_to(amounts, (panel.sizes["day"], len(stocks)))
    closes = last_known(panel["prices"].values)
    last_values = holdings.of(stocks, pd.Series(closes[-1], stocks)).amounts.to_numpy()
    eves = np.pad(closes[:-1], ((1, 0), (0, 0)), constant_values=np.nan)
    return np.nan_to_num(last_values * eves / closes[-1])


def _changing(table: pd.DataFrame, days: pd.Index) -> np.ndarray:
    """A row is held from its date's close, so it earns nothing of a return that began before."""
    if not isinstance(days, pd.DatetimeIndex) or days.hasnans:
        raise InputError(
            "The weights change with the date, but the returns have no dates. Give the returns "
            "their dates, or give one weight for each stock."
        )
    dates = days.normalize()
    if calendar_of(dates).unit == "day":
        starts = dates
    else:  # a week's return starts with the first trading day after the last close
        starts = (dates[:-1] + pd.offsets.BDay()).insert(0, table.index[0])
    rows = table.index.searchsorted(starts) - 1  # the last that is dated before each start
    weights = np.where(rows[:, None] >= 0, table.to_numpy(float)[rows], 0.0)
    if not weights.any():
        raise InputError(
            f"The holdings run from {table.index[0].date()} to {table.index[-1].date()}, and hold "
            f"nothing while the returns run, from {dates[0].date()} to {dates[-1].date()}. Give "
            "prices for the days after a row's date."
        )
    return weights


def on_trading_days(
    whole: xr.Dataset, weights: np.ndarray | None
) -> tuple[xr.Dataset, np.ndarray | None]:
    """The panel and its (day, stock) weights, on the calendar of the stocks that are held.

    Without weights, the calendar is that of most stocks. An asset with another one stays only if
    it is held, and its moves on closed days then fall on the next open one.
    """
    held = None if weights is None else np.count_nonzero(weights, axis=0) > 0
    home = home_market(whole, held)
    kept = home | (True if held is None else held)
    panel, open_rows = on_days_of(whole, home, kept)
    if weights is None:
        return panel, None
    # A row's weights are those that were set before the first of its moves.
    moving = np.flatnonzero((np.abs(values_of(whole)[:, kept]) > 0).any(axis=1))
    rows = np.union1d(open_rows, moving)
    starts = rows[rows.searchsorted(np.append(open_rows[0], open_rows[:-1] + 1))]
    return panel, weights[starts][:, kept]


# Stocks that come and go.


def _count(events: np.ndarray, days: int) -> np.ndarray:
    """(day, stock): the events in so many days before that one."""
    totals = np.zeros(events.shape, np.int32)
    np.cumsum(events[:-1], axis=0, out=totals[1:])
    totals[days:] -= totals[:-days].copy()
    return totals


def can_be_held(returns: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock is seasoned and still trades."""
    quoted = np.isfinite(returns)
    return (
        (_count(quoted, len(returns)) >= SEASONED_DAYS)
        & (_count(quoted, QUOTED_DAYS) > 0)
        & ~is_stale(returns)
    )


def is_stale(returns: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock's price has long stood still."""
    return _count(np.abs(returns) > 0, CHANGED_DAYS) == 0


def relistings(returns: np.ndarray, rows_per_year: float) -> np.ndarray:
    """(day, stock): whether the stock comes back on that day, after more than a year."""
    quoted = np.isfinite(returns)
    return quoted & (_count(quoted, int(rows_per_year)) == 0) & (_count(quoted, len(quoted)) > 0)


def newly_relisted(relisted: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock is not yet seasoned again."""
    return _count(relisted, SEASONED_DAYS) > 0


def with_stand_ins(returns: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """Like `without_gaps`, but a suspended stock stays as much wilder or calmer as it has been."""
    filled, is_known = without_gaps(returns, stocks), ~np.isnan(returns)
    typical = _daily_means(np.abs(returns))
    for stock in np.flatnonzero(~is_known.all(axis=0)):
        known = is_known[:, stock]
        own = np.where(known, np.abs(returns[:, stock]), 0).cumsum()
        usual = (known * typical).cumsum()
        sized = ~known & (known.cumsum() >= _LEAST_SIZED) & (usual > 0)
        filled[sized, stock] *= own[sized] / usual[sized]
    return filled


def _daily_means(values: np.ndarray) -> np.ndarray:
    """Of the (day, stock) values that are known, and 0 if none is."""
    known = ~np.isnan(values)
    return values.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)


def without_gaps(returns: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """A missing return becomes a typical stock's: that day's mean, with noise of that day's size.

    Zeros, or the mean alone, would make a young stock look safe. The noise depends only on the
    stock's name and the day's number.
    """
    mean, filled = _daily_means(returns), returns.copy()
    spread = _daily_means(np.abs(returns - mean[:, None])) * _SD_OVER_MEAN_SIZE
    for column, stock in zip(filled.T, stocks, strict=True):
        if (gaps := np.isnan(column)).any():
            noise = generator(zlib.crc32(str(stock).encode()), 0).standard_normal(len(column))
            column[gaps] = (mean + spread * noise)[gaps]
    return filled


def growth(logs: np.ndarray) -> np.ndarray:
    """Each stock's simple return over (day, stock) log returns. A missing one counts as 0."""
    return np.expm1(np.nansum(logs, axis=0))

"""Simulated returns as prices, for tools that expect market data."""

import contextlib
import datetime
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import number
from multiherd._flags import option
from multiherd.errors import InputError, listing, must_be
from multiherd.simulation._scale import to_returns

FIRST_DATE, FIRST_PRICE = "2000-01-03", 100.0
_MOST_LOG_PRICE = 700  # floats end near e^709
_MOST_LEVEL = 1e15
_LAST_DATE = np.datetime64("9999-12-31")
MAX_PRICE_DAYS = 1_000_000

Date: TypeAlias = str | datetime.date | np.datetime64
Levels: TypeAlias = float | Mapping[str, float] | pd.Series


def to_prices(
    run: xr.Dataset, *, start: Date = FIRST_DATE, level: Levels = FIRST_PRICE
) -> pd.DataFrame:
    """One simulated run as daily prices, on weekdays.

    The prices' log returns are those of `to_returns`, which explains their scale.

    Args:
        run: One run from `simulate` or `to_returns`. Pick it from an ensemble with `.isel(run=0)`.
        start: The date of the first row, such as "2024-12-31". A Saturday or Sunday stands for the
            next Monday.
        level: The prices in the first row: one for all stocks, or a mapping or Series by ticker,
            such as the last row of a table of real prices.

    Returns:
        A table with a column for each stock, and a row for each date. It has one more row than the
        run has days.

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("nyse", seed=1, days=250)
        >>> prices = mh.to_prices(run, start="2024-12-31", level=50)
        >>> prices.shape, str(prices.index[1].date()), float(prices["S1.01"].iloc[0])
        ((251, 150), '2025-01-01', 50.0)
    """
    returns = to_returns(run)["returns"]
    if "run" in returns.dims:
        raise InputError("Prices are made from one run. Pick it with .isel(run=0).")
    if set(returns.dims) != {"day", "stock"}:
        raise InputError("Prices need the dimensions day and stock. Pick with lists, as day=[0].")
    dates, stocks = price_dates(start, returns.sizes["day"]), returns["stock"].values.tolist()
    first = first_prices(level, stocks)
    log_returns = returns.transpose("day", "stock").values
    growth = np.vstack([np.zeros(len(stocks)), log_returns.cumsum(axis=0)])
    if (np.abs(growth) + np.abs(np.log(first)) > _MOST_LOG_PRICE).any():
        raise InputError(
            "These prices pass the range of numbers. Use fewer days or lower volatilities."
        )
    return pd.DataFrame(first * np.exp(growth), dates, stocks)


def price_dates(start: Date, days: int) -> pd.DatetimeIndex:
    """The weekday of the first price, and one more for each day."""
    if days > MAX_PRICE_DAYS:
        raise InputError(f"At most {MAX_PRICE_DAYS:,} days can be dated as prices. Use fewer days.")
    dates = np.busday_offset(_as_date(start), np.arange(days + 1), roll="forward")
    if dates[-1] > _LAST_DATE:
        raise InputError(f"These dates pass the year 9999. Give an earlier {option('start')}.")
    return pd.DatetimeIndex(dates, name="date")


def _as_date(start: Date) -> np.datetime64:
    if isinstance(start, Date):
        with contextlib.suppress(ValueError):  # only year first, so day and month cannot be swapped
            return np.datetime64(datetime.datetime.fromisoformat(str(start)).date())
    raise must_be("start", f"a date such as 2024-12-31, not {start!r}.")


def first_prices(level: Levels, stocks: Sequence[str]) -> np.ndarray:
    """Each stock's price in the first row."""
    if not isinstance(level, Mapping | pd.Series):
        return np.full(len(stocks), number("level", level, 0, _MOST_LEVEL, above=True))
    given = {str(ticker): price for ticker, price in level.items()}
    if lacking := [stock for stock in stocks if stock not in given]:
        raise InputError(
            f"{option('level')} has no price for {listing(lacking)}. Give one for every stock, or "
            "one number for all."
        )
    return np.array(
        [number(f"The level of {name}", given[name], 0, _MOST_LEVEL, above=True) for name in stocks]
    )

"""Simulated returns in real units, with one scale for each stock that its market fixes."""

import contextlib
import datetime
import functools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import number, of_kind
from multiherd._flags import option
from multiherd._seeding import seed_sequence
from multiherd.errors import DataWarning, InputError, listing, must_be, warn
from multiherd.market import ExtendedMarket
from multiherd.market.lookup import AnyMarket
from multiherd.panel import MAX_CELLS, Labels, Returns, booked, one_run
from multiherd.simulation.engine import Stream
from multiherd.simulation.ensemble import market_of
from multiherd.simulation.run import engine_class, run_engine

_IN_LOG_RETURNS = {"returns_in": "log returns"}  # an attribute, which statistics inherit
_DEFAULT_VOLATILITY = 0.02
_MOST_LIKELY_VOLATILITY = 0.5

# The length of the reference run. Stored log returns replay only while these stay.
_ENOUGH_RETURNS = 1_500_000  # of one kind of stock, for an SD within about 1%
_MOST_RETURNS = 30_000_000  # of all stocks, which take about two seconds
_LEAST_BLOCKS, _MOST_BLOCKS, _BLOCK_DAYS = 20, 200, 1000
_BURN_IN_HORIZONS = 5


def to_returns(runs: xr.Dataset) -> xr.Dataset:
    """A simulated run or ensemble in daily log returns.

    A simulated return counts agents. Here each stock's returns are multiplied by one number, so
    that in the long run their SD is the volatility stored in the market, which `calibrate` takes
    from the real stock, or else 2% a day. The number depends on the market alone. So a calm month
    stays calm, a wild one stays wild, and a run's own SD differs from the market's volatility.

    Events and rules do not change the number either: one more buyer moves the price as far as in
    the plain market, so that runs with and without them can be compared.

    The first call for a market takes a second or two, to find its stocks' SDs in a long run.

    Args:
        runs: What `simulate` gave, or any of its runs, days and stocks. Returns that are log
            returns already are left as they are.

    Returns:
        The same Dataset, with `returns` in log returns. It keeps the record that `rerun` needs.
        Of `analyze`'s statistics, only `stock_volatility` changes.

    Warns:
        DataWarning: If a rule made the returns over twice, or under half, their usual size.

    Example:
        >>> import multiherd as mh
        >>> months = mh.to_returns(mh.simulate("nyse", seed=1, days=21, runs=20))
        >>> months["returns"].shape
        (20, 21, 150)
        >>> round(float(months["returns"].std()), 2)
        0.02
    """
    market = market_of(runs)
    if "returns" not in getattr(runs, "data_vars", ()) or "stock" not in runs["returns"].coords:
        raise InputError(
            "Expected a variable `returns` with the names of its stocks, as `simulate` gives. "
            "`rerun` makes the returns of stored statistics again."
        )
    if in_log_returns(runs):
        return runs.copy()
    counts = runs["returns"]
    if counts.size > MAX_CELLS:
        raise InputError(
            f"These runs pass the limit of {MAX_CELLS:,} returns in memory. Take some at a time, "
            "as with .isel(run=slice(100))."
        )
    stocks = runs["stock"]
    volatilities, spread = _volatilities_and_sds(market, stocks.values.ravel())
    scales = stocks.copy(data=(volatilities / spread).reshape(stocks.shape))
    if "rule" in runs.attrs:
        _warn_of_other_size(float(np.sqrt((counts**2).mean() / np.mean(spread**2))))
    # A new variable, since one read from a file would be written back as whole numbers
    scaled = counts.dims, (counts.variable * scales.variable).data, {"long_name": "Log return"}
    return runs.assign(returns=scaled).assign_attrs(_IN_LOG_RETURNS)


def in_real_units(data: Returns, sectors: Labels | None = None) -> xr.Dataset:
    """One panel of log returns, whether it was read, given as a table or simulated."""
    panel = one_run(data, sectors)
    return to_returns(panel) if "engine" in panel.attrs else panel


def booked_returns(data: Returns, sectors: Labels | None = None) -> xr.Dataset:
    """Like `in_real_units`, but for profit and risk: a gap's move falls on the day of reopening.

    Every row is kept, and so are the prices, and stocks whose price does not change.
    """
    panel = booked(data, sectors)
    return to_returns(panel) if "engine" in panel.attrs else panel


def in_log_returns(result: xr.Dataset) -> bool:
    """Whether a result is from `to_returns`, or was computed from one that is."""
    return all(result.attrs.get(name) == value for name, value in _IN_LOG_RETURNS.items())


def log_return_per_agent(market: AnyMarket) -> np.ndarray:
    """How far one more buyer moves each stock's log price."""
    volatilities, spread = _volatilities_and_sds(market, np.array(market.tickers))
    return volatilities / spread


def _warn_of_other_size(ratio: float) -> None:
    if ratio > 2 or ratio < 0.5:
        message = (
            f"Under this rule, returns are {ratio:.2g} times their size under the paper's. The "
            "scale is the plain market's, so their volatility differs from the market's as much."
        )
        warn(DataWarning(message))


def _volatilities_and_sds(market: AnyMarket, stocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The usual size of these stocks' returns, in log returns and in agents."""
    places = pd.Index(market.tickers).get_indexer(stocks)
    if (places < 0).any():
        raise InputError(
            f"These stocks are not in the market that was simulated: {listing(stocks[places < 0])}"
            ". Rename stocks only after the conversion."
        )
    volatilities = np.concatenate(
        [sector.volatilities or [_DEFAULT_VOLATILITY] * sector.stocks for sector in market.sectors]
    )[places]
    if len(huge := stocks[volatilities > _MOST_LIKELY_VOLATILITY]):
        message = "A volatility of 2% is written 0.02. These stocks' prices move over 50% a day"
        warn(DataWarning(message, huge))
    spread = _long_run_sds(market.replace(name="reference", days=1, burn_in=0))[places]
    return volatilities, np.where(spread > 0, spread, 1.0)


@functools.lru_cache(maxsize=16)
def _long_run_sds(market: AnyMarket) -> np.ndarray:
    """Each stock's SD in agents, when it has an equal share of them.

    Herds feed on past returns, so neither model has a closed form. The SDs come from one long run
    with a seed of its own, which like any run is the same on every machine.
    """
    kinds = _kinds_of_stock(market)
    alike = np.bincount(kinds)
    days = min(_ENOUGH_RETURNS // alike.min(), _MOST_RETURNS // market.n_stocks)
    blocks = min(max(days // _BLOCK_DAYS, _LEAST_BLOCKS), _MOST_BLOCKS)
    holdings = np.full(market.n_stocks, float(round(market.n_agents / market.n_stocks)))
    engine = engine_class(market, "counts")(market, holdings, seed_sequence(0, 0, Stream.SCALE))
    run_engine(engine, 1, burn_in=_BURN_IN_HORIZONS * market.horizon)
    squares = sum(
        np.square(run_engine(engine, _BLOCK_DAYS), dtype=float).sum(axis=0) for _ in range(blocks)
    )
    return np.sqrt(np.bincount(kinds, squares) / (alike * blocks * _BLOCK_DAYS))[kinds]


def _kinds_of_stock(market: AnyMarket) -> np.ndarray:
    """A number for each stock, shared by those whose returns have one law."""
    sectors = np.repeat(np.arange(len(market.sectors)), [one.stocks for one in market.sectors])
    if not isinstance(market, ExtendedMarket):
        return sectors
    traits = np.column_stack([sectors, market.attention])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


# Simulated returns as prices, for tools that expect market data.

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
    of_kind("run", run, xr.Dataset, "a run from `simulate` or `to_returns`")
    dates = price_dates(start, run.sizes.get("day", 0))
    returns = to_returns(run)["returns"]
    if "run" in returns.dims:
        raise InputError("Prices are made from one run. Pick it with .isel(run=0).")
    if set(returns.dims) != {"day", "stock"}:
        raise InputError("Prices need the dimensions day and stock. Pick with lists, as day=[0].")
    stocks = returns["stock"].values.tolist()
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

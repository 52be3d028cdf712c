"""Simulated returns in real units, with one scale for each stock that its market fixes."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._seeding import seed_sequence
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.market import AnyMarket, ExtendedMarket
from multiherd.panel import MAX_CELLS, Labels, Returns, booked, one_run
from multiherd.simulation._engine import Stream
from multiherd.simulation._run import engine_class, run_engine
from multiherd.simulation._simulate import market_of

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

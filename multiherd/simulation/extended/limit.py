"""The extended model's normal limit: a smooth stand-in for the exact engine, for fitting.

Among G groups that each buy and sell with chance P, the mean decision is nearly normal with
variance 2P/G. Here it is exactly so, and G is not rounded. With the random numbers held fixed,
returns are then a smooth function of every parameter but `idle_chance`. The limit is close where
every level has tens of groups or more.

One set of random numbers serves any parameters. So a χ² draw is kept as its rank, which can be
looked up for any ν. Ranks are evenly spaced in the log odds of the probability, which resolves the
rare small draws that make the fat tails.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy import float32
from scipy import special

from multiherd._jit import inline_kernel, kernel
from multiherd._seeding import generator
from multiherd.errors import InputError
from multiherd.market import ExtendedMarket
from multiherd.simulation.engine import Stream
from multiherd.simulation.extended.equations import ONE, tilt
from multiherd.simulation.extended.herds import (
    Herds,
    Parameters,
    attend,
    close_day,
    open_day,
    set_up,
)
from multiherd.simulation.extended.mixing import LEAST_DISPERSION
from multiherd.simulation.samplers import fast_max

# Common random numbers for the normal limit: one set serves any parameters.

ACTIVITIES = 2**16

_RANKS = 4096  # few enough that a table stays in the fastest cache
_WIDEST_LOG_ODDS = 20.0  # one draw in 500 million lies beyond it, on either side
_RANKS_PER_LOG_ODDS = _RANKS / (2 * _WIDEST_LOG_ODDS)
_LOG_ODDS = (np.arange(_RANKS) + 0.5) / _RANKS_PER_LOG_ODDS - _WIDEST_LOG_ODDS
_NODES = np.linspace(-_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, 513)  # interpolation errs by under 0.02%


class Shocks(NamedTuple):
    """Normals and ranks are (day, column): the market's column, each sector's, each stock's."""

    normals: np.ndarray  # float32
    ranks: np.ndarray  # uint16
    moods: np.ndarray  # (day,) float32
    activity: np.ndarray  # (day, stock) uint16: a stock is idle if this is below q·ACTIVITIES
    n_sectors: int


def draw_shocks(n_stocks: int, n_sectors: int, days: int, seed: int, run: int) -> Shocks:
    """The random numbers of one run of `limit_run`, in eight bytes a stock and day.

    Args:
        n_stocks: The number of stocks.
        n_sectors: The number of sectors.
        days: The days of a run, with its burn-in.
        seed: The seed.
        run: The run's number.

    Returns:
        Shocks for any extended market of this size. The market's and the sectors' own do not
        depend on `n_stocks`.
    """
    normals = np.empty((days, 1 + n_sectors + n_stocks), np.float32)
    ranks = np.empty(normals.shape, np.uint16)
    for level, columns in enumerate(np.split(np.arange(normals.shape[1]), [1, 1 + n_sectors])):
        rng, shape = generator(seed, run, Stream.LIMIT_LEVELS, level), (days, columns.size)
        place = np.s_[:, columns[0] : columns[-1] + 1]
        normals[place] = rng.standard_normal(shape, np.float32)
        chances = rng.random(shape)
        odds = (chances / (1 - chances)).astype(np.float32) + np.finfo(np.float32).tiny
        position = (np.log(odds) + _WIDEST_LOG_ODDS) * _RANKS_PER_LOG_ODDS
        ranks[place] = position.clip(0, _RANKS - 1)
    moods = generator(seed, run, Stream.LIMIT_MOODS).standard_exponential(days, np.float32)
    rng = generator(seed, run, Stream.LIMIT_ACTIVITY)
    activity = rng.integers(0, ACTIVITIES, (days, n_stocks), np.uint16)
    return Shocks(normals, ranks, moods, activity, n_sectors)


def redraw_shocks(pool: Shocks, days: int, seed: int, run: int) -> Shocks:
    """Shocks at a tenth of the cost: the market's and the sectors' are new, the stocks' reused.

    Runs differ mostly by the market's and the sectors' shocks. So the stocks' normals, ranks and
    activity are each copied from a longer `pool`, at a random offset in days and in stocks.
    """
    shared, (pool_days, n_stocks) = 1 + pool.n_sectors, pool.activity.shape
    new = draw_shocks(1, pool.n_sectors, days, seed, run)
    rng = generator(seed, run, Stream.LIMIT_OFFSETS)

    def joined(first: np.ndarray, stocks: np.ndarray) -> np.ndarray:
        day, stock = rng.integers(pool_days - days + 1), rng.integers(n_stocks)
        stretch = stocks[day : day + days]
        return np.concatenate([first, stretch[:, stock:], stretch[:, :stock]], axis=1)

    return new._replace(
        normals=joined(new.normals[:, :shared], pool.normals[:, shared:]),
        ranks=joined(new.ranks[:, :shared], pool.ranks[:, shared:]),
        activity=joined(new.activity[:, :0], pool.activity),
    )


@functools.lru_cache(maxsize=64)
def mixing_quantiles(dispersion: float) -> np.ndarray:
    """χ²_ν/(ν - 2) at each rank, for ν = 1/dispersion."""
    if dispersion < LEAST_DISPERSION:
        return np.ones(_RANKS, np.float32)
    shape = 0.5 / dispersion
    at_nodes = special.gammaincinv(shape, special.expit(_NODES)) / (shape - 1)
    return np.exp(np.interp(_LOG_ODDS, _NODES, np.log(at_nodes))).astype(np.float32)


# A run of the limit, from a market and those random numbers.


def limit_run(market: ExtendedMarket, shocks: Shocks) -> np.ndarray:
    """One run of the normal limit. It releases the GIL.

    Args:
        market: The market. Its agents are shared equally among its stocks.
        shocks: From `draw_shocks`, for its stocks and sectors and at least its days and burn-in.

    Returns:
        The (day, stock) returns after the burn-in, as float32, in buyers minus sellers.
    """
    n_stocks, n_sectors, days = market.n_stocks, len(market.sectors), market.burn_in + market.days
    drawn_days, columns = shocks.normals.shape
    if (shocks.n_sectors, columns) != (n_sectors, 1 + n_sectors + n_stocks) or drawn_days < days:
        raise InputError(
            f"shocks must be drawn for {n_stocks:,} stocks, {n_sectors:,} sectors and at least "
            f"{days:,} days, which includes the burn-in."
        )
    holding = market.n_agents / n_stocks
    returns = np.empty((market.days, n_stocks), float32)
    _run(
        *set_up(market, np.full(n_stocks, holding)),
        shocks,
        market.burn_in,
        mixing_quantiles(market.stock_dispersion),
        mixing_quantiles(market.market_dispersion),
        float32(holding),
        np.empty(n_sectors, float32),
        returns,
    )
    return returns


@kernel
def _run(
    params: Parameters,
    herds: Herds,
    shocks: Shocks,
    burn_in: int,
    stock_mixing: np.ndarray,
    market_mixing: np.ndarray,
    holding: float32,
    sector_moves: np.ndarray,
    returns: np.ndarray,
) -> None:
    n_stocks, least_activity = returns.shape[1], params.idle_chance * float32(ACTIVITIES)
    moves, mixing = herds.moves, herds.scratch
    for day in range(burn_in + len(returns)):
        open_day(params, herds)
        z, rank = shocks.normals[day], shocks.ranks[day]
        per_group = _per_group(herds.m_groups[0], market_mixing[rank[0]])
        t = tilt(params.selling_lean, shocks.moods[day], params.trading, herds.m_groups[0])
        herds.market_move[0] = market_move = np.sqrt(params.trading * per_group) * z[0] - (t + t)
        z, rank = z[1:], rank[1:]
        for j in range(sector_moves.size):
            per_group = _per_group(herds.s_groups[j], stock_mixing[rank[j]])
            sector_moves[j] = market_move + np.sqrt(params.trading * per_group) * z[j]
        attend(params, market_move, sector_moves, moves)
        z, rank = z[sector_moves.size :], rank[sector_moves.size :]
        for i in range(n_stocks):  # a loop of its own, so that the next one is vectorised
            mixing[i] = stock_mixing[rank[i]]
        for i in range(n_stocks):
            own = params.per_agent[i] + _per_group(herds.i_groups[i], mixing[i])
            moves[i] += np.sqrt(params.trading * own) * z[i]
        if least_activity > 0:
            for i in range(n_stocks):
                moves[i] *= float32(shocks.activity[day, i] >= least_activity)
        if day >= burn_in:
            today = returns[day - burn_in]
            for i in range(n_stocks):
                today[i] = holding * moves[i]
        close_day(params, herds)


@inline_kernel
def _per_group(expected: float32, mixing: float32) -> float32:
    return ONE / fast_max(expected * mixing, ONE)

"""The extended model's normal limit: a smooth stand-in for the exact engine, for fitting.

Among G groups that each buy and sell with chance P, the mean decision is nearly normal with
variance 2P/G. Here it is exactly so, and G is not rounded. With the random numbers held fixed,
returns are then a smooth function of every parameter but `idle_chance`. The limit is close where
every level has tens of groups or more.
"""

import numpy as np
from numpy import float32

from multiherd._jit import inline_kernel, kernel
from multiherd.errors import InputError
from multiherd.market import ExtendedMarket
from multiherd.simulation._samplers import fast_max
from multiherd.simulation.extended._equations import ONE, tilt
from multiherd.simulation.extended._herds import (
    Herds,
    Parameters,
    attend,
    close_day,
    open_day,
    set_up,
)
from multiherd.simulation.extended._shocks import ACTIVITIES, Shocks, mixing_quantiles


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

"""The extended model's `counts` engine: its law, drawn from the top down.

Given the levels above, the members of a level decide independently and with the same chances.
So the buyers and sellers of each sector's S-groups, each stock's I-groups and each stock's agents
are one trinomial draw. Every step is exact, and none costs more with more groups or agents.
"""

from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, kernel
from multiherd._seeding import Entropy
from multiherd.market import ExtendedMarket
from multiherd.simulation.engine import record_groups
from multiherd.simulation.extended.equations import tilt
from multiherd.simulation.extended.herds import (
    ExtendedEngine,
    Herds,
    Parameters,
    attend,
    close_day,
    draw_mood,
    idle_some,
    open_day,
)
from multiherd.simulation.extended.mixing import draw_counts
from multiherd.simulation.samplers import Tally, apply_leans, fast_max, fast_min, join, new_tally


class _Levels(NamedTuple):
    P: float
    m_chances: Tally  # P - t, P + t and 1, as an urn from which M-groups draw their decisions
    m_groups: Tally
    s_chances: Tally  # the same for each sector's S-groups
    s_groups: Tally
    s_excess: Tally  # the shares of them that buy and sell, less P
    i_chances: Tally
    i_groups: Tally
    agents: Tally


class CountsEngine(ExtendedEngine):
    name = "counts"

    def __init__(self, market: ExtendedMarket, holdings: np.ndarray, entropy: Entropy) -> None:
        super().__init__(market, holdings, entropy)
        n_stocks, n_sectors = market.n_stocks, len(market.sectors)
        sizes = 1, 1, n_sectors, n_sectors, n_sectors, n_stocks, n_stocks, n_stocks
        self._levels = _Levels(market.P, *(new_tally(np.ones(n)) for n in sizes))
        self._levels.agents.total[:] = holdings
        work = (n_stocks + 32) * (500 + 10 * n_sectors + market.horizon / 16)
        self.days_per_call = max(1, int(1e9 / work))

    def _advance(self, returns: np.ndarray, herds: np.ndarray) -> None:
        levels = self._levels._replace(P=self.P)
        _run(*self._samplers, self.params, self.herds, levels, self.leans, returns, herds)


@kernel
def _run(
    samplers: np.ndarray,
    stock_mixings: np.ndarray,
    market_mixings: np.ndarray,
    params: Parameters,
    herds: Herds,
    levels: _Levels,
    leans: np.ndarray,
    returns: np.ndarray,
    recorded: np.ndarray,
) -> None:
    sampler, uniformly = samplers[0], np.bool_(False)
    m_groups, agents = levels.m_groups, levels.agents
    for day in range(returns.shape[0]):
        open_day(params, herds)
        draw_counts(market_mixings[0], sampler.proposals, herds.m_groups, m_groups.total)
        draw_counts(stock_mixings[0], sampler.proposals, herds.s_groups, levels.s_groups.total)
        draw_counts(stock_mixings[0], sampler.proposals, herds.i_groups, levels.i_groups.total)
        record_groups(recorded, day, levels.i_groups.total, levels.s_groups.total, m_groups.total)
        _set_market_chances(params, herds, draw_mood(sampler.proposals), levels)
        join(sampler, m_groups, levels.m_chances, uniformly)
        _set_sector_chances(m_groups, levels.s_chances)
        join(sampler, levels.s_groups, levels.s_chances, uniformly)
        _set_stock_chances(params, levels)
        join(sampler, levels.i_groups, levels.i_chances, uniformly)
        apply_leans(leans, levels.i_groups)
        join(sampler, agents, levels.i_groups, uniformly)
        today = returns[day]
        for i in range(today.size):
            today[i] = agents.buying[i] - agents.selling[i]
        idle_some(sampler.proposals, params.idle_chance, today)
        for i in range(today.size):
            herds.moves[i] = np.float32(today[i]) * params.per_agent[i]
        herds.market_move[0] = (m_groups.buying[0] - m_groups.selling[0]) / m_groups.total[0]
        close_day(params, herds)


@inline_kernel
def _set_market_chances(params: Parameters, herds: Herds, mood: float, levels: _Levels) -> None:
    t = tilt(params.selling_lean, np.float32(mood), params.trading, herds.m_groups[0])
    _set_clipped(levels.m_chances, 0, levels.P - t, levels.P + t)


@inline_kernel
def _set_sector_chances(m_groups: Tally, chances: Tally) -> None:
    for j in range(chances.total.size):
        chances.total[j] = m_groups.total[0]
        chances.buying[j], chances.selling[j] = m_groups.buying[0], m_groups.selling[0]


@inline_kernel
def _set_stock_chances(params: Parameters, levels: _Levels) -> None:
    """An I-group's chances: those of the herds that it may join, or P if it decides alone."""
    alone, chances, excess = levels.P, levels.i_chances, levels.s_excess
    m_groups, s_groups = levels.m_groups, levels.s_groups
    for j in range(s_groups.total.size):
        excess.buying[j] = s_groups.buying[j] / s_groups.total[j] - alone
        excess.selling[j] = s_groups.selling[j] / s_groups.total[j] - alone
    attend(params, m_groups.buying[0] / m_groups.total[0] - alone, excess.buying, chances.buying)
    attend(params, m_groups.selling[0] / m_groups.total[0] - alone, excess.selling, chances.selling)
    for i in range(chances.total.size):
        _set_clipped(chances, i, alone + chances.buying[i], alone + chances.selling[i])


@inline_kernel
def _set_clipped(chances: Tally, i: int, buying: float, selling: float) -> None:
    """Rounding must not take a chance out of its range."""
    buying = fast_min(fast_max(buying, 0.0), 1.0)
    chances.buying[i], chances.selling[i] = buying, fast_min(fast_max(selling, 0.0), 1 - buying)

"""The `counts` engine: the model's law, drawn from the top down without visiting an agent.

A return depends only on how many groups buy and sell at each level. So the engine draws those
numbers for the M-groups, then for each sector's S-groups, each stock's I-groups and each
stock's agents. Every step is exact, and none costs more with more agents.
"""

from typing import NamedTuple

import numba
import numpy as np

from multiherd._jit import Compiled, inline_kernel, kernel
from multiherd._seeding import Entropy
from multiherd.market import Market
from multiherd.simulation.engine import record_groups
from multiherd.simulation.horizon import Memory, remember, row_of_today
from multiherd.simulation.paper.parameters import GroupCounts, PaperEngine, Parameters, count_groups
from multiherd.simulation.samplers import Tally, apply_leans, fast_min, join, new_sampler, new_tally


class _Levels(NamedTuple):
    chances: Tally  # P, P and 1, as an urn from which M-groups draw their decisions
    stretches: Tally  # the M-groups that a sector reaches, less those of the next shorter reach
    m_groups: Tally
    s_groups: Tally
    s_groups_by_stock: Tally
    i_groups: Tally
    agents: Tally
    by_reach: np.ndarray  # sectors by their reach M_j, the M-groups that they may join; least first


class CountsEngine(PaperEngine):
    name = "counts"
    _run_a_day: Compiled | None = None

    def __init__(self, market: Market, holdings: np.ndarray, entropy: Entropy) -> None:
        super().__init__(market, holdings)
        params, counts = self.params, self.counts
        self._samplers = (new_sampler(entropy),)
        n_stocks, n_sectors = params.holdings.size, params.sector_herds.size
        self._levels = _Levels(
            chances=new_tally(np.ones(n_sectors)),
            stretches=new_tally(np.zeros(n_sectors)),
            m_groups=new_tally(counts.m_groups),
            s_groups=new_tally(counts.s_groups),
            s_groups_by_stock=new_tally(np.zeros(n_stocks)),
            i_groups=new_tally(counts.i_groups),
            agents=new_tally(params.holdings),
            by_reach=np.argsort(-params.market_herds, kind="stable"),
        )
        self.days_per_call = max(1, int(1e9 / (n_stocks * (1000 + market.horizon / 16))))

    def _trade(self, params: Parameters, returns: np.ndarray, herds: np.ndarray) -> None:
        arguments = *self._samplers, params, self.memory, self.counts, self._levels, returns, herds
        if params.ruled and not self._run_a_day and numba.extending.is_jitted(_run):
            # A rule needs a call a day, and numba takes three days' time to find these types.
            self._run_a_day = _run.compile(tuple(map(numba.typeof, arguments)))
        (self._run_a_day or _run)(*arguments)


@kernel
def _run(
    samplers: np.ndarray,
    params: Parameters,
    memory: Memory,
    counts: GroupCounts,
    levels: _Levels,
    returns: np.ndarray,
    herds: np.ndarray,
) -> None:
    sampler, leaning = samplers[0], False
    for lean in params.leans:
        leaning |= lean != 0
    _take_settings(params, levels)
    for day in range(returns.shape[0]):
        count_groups(params, memory.ahead[row_of_today(memory)], counts)
        record_groups(herds, day, counts.i_groups, counts.s_groups, counts.m_groups)
        _split_by_reach(levels)
        join(sampler, levels.stretches, levels.chances, np.bool_(False))
        _gather_by_reach(levels)
        join(sampler, levels.s_groups, levels.m_groups, params.spread_in_market)
        _repeat_for_stocks(levels.s_groups, params.sector_starts, levels.s_groups_by_stock)
        join(sampler, levels.i_groups, levels.s_groups_by_stock, params.spread_in_sector)
        if leaning:
            apply_leans(params.leans, levels.i_groups)
        join(sampler, levels.agents, levels.i_groups, np.bool_(False))
        today = returns[day]
        for i in range(today.size):  # equation 8
            today[i] = levels.agents.buying[i] - levels.agents.selling[i]
        remember(memory, today)


@inline_kernel
def _take_settings(params: Parameters, levels: _Levels) -> None:
    """Follow the chances and the order of reach, which an event or a rule may have changed."""
    buy, sell, order, sizes = (
        params.chances[0],
        params.chances[1],
        levels.by_reach,
        params.market_herds,
    )
    for j in range(order.size):
        levels.chances.buying[j], levels.chances.selling[j] = buy, fast_min(sell, 1 - buy)
        k = j  # an insertion sort, since the order seldom changes
        while k and (-sizes[order[k]], order[k]) < (-sizes[order[k - 1]], order[k - 1]):
            order[k], order[k - 1] = order[k - 1], order[k]
            k -= 1


@inline_kernel
def _split_by_reach(levels: _Levels) -> None:
    reached = 0.0
    for j in levels.by_reach:
        levels.stretches.total[j] = levels.m_groups.total[j] - reached
        reached = levels.m_groups.total[j]


@inline_kernel
def _gather_by_reach(levels: _Levels) -> None:
    buying = selling = 0.0
    for j in levels.by_reach:
        buying += levels.stretches.buying[j]
        selling += levels.stretches.selling[j]
        levels.m_groups.buying[j], levels.m_groups.selling[j] = buying, selling


@inline_kernel
def _repeat_for_stocks(sectors: Tally, starts: np.ndarray, stocks: Tally) -> None:
    for j in range(sectors.total.size):
        for i in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            stocks.total[i] = sectors.total[j]
            stocks.buying[i] = sectors.buying[j]
            stocks.selling[i] = sectors.selling[j]

"""The `agents` engine: the paper's procedure, one agent and one group at a time."""

import numpy as np

from multiherd._jit import allocating_kernel
from multiherd._seeding import Entropy
from multiherd.market import Market
from multiherd.simulation.engine import check_agents_limit, decide, follow, record_groups
from multiherd.simulation.horizon import Memory, remember, row_of_today
from multiherd.simulation.paper.parameters import GroupCounts, PaperEngine, Parameters, count_groups


class AgentsEngine(PaperEngine):
    name = "agents"

    def __init__(self, market: Market, holdings: np.ndarray, entropy: Entropy) -> None:
        super().__init__(market, holdings)
        self._check_size()
        self._generator = np.random.Generator(np.random.PCG64(entropy))
        self.i_group_of_agent = np.empty(market.n_agents, np.int32)  # on the latest day

    def _check_size(self) -> None:
        least = min(1.0, *self.params.market_herds, *self.params.sector_herds)
        check_agents_limit(self.market.n_agents / least, "agents or groups")

    def _trade(self, params: Parameters, returns: np.ndarray, herds: np.ndarray) -> None:
        self._check_size()
        for day, today in enumerate(returns):
            self.upper_levels = _one_day(
                self._generator, params, self.memory, self.counts, self.i_group_of_agent, today
            )
            record_groups(herds, day, *self.counts)


@allocating_kernel
def _one_day(
    rng: np.random.Generator,
    params: Parameters,
    memory: Memory,
    counts: GroupCounts,
    i_group_of_agent: np.ndarray,
    returns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill `returns`. Give each I-group's S-group, each S-group's M-group, and their decisions."""
    count_groups(params, memory.ahead[row_of_today(memory)], counts)
    agents = _offsets(params.holdings)
    i_groups = _offsets(counts.i_groups)
    s_groups = _offsets(counts.s_groups)
    s_group_of = np.empty(i_groups[-1], np.int32)
    m_group_of = np.empty(s_groups[-1], np.int32)

    for j in range(params.sector_herds.size):
        for i in range(params.sector_starts[j], params.sector_starts[j + 1]):
            # (i) Agents join their stock's I-groups, and (ii) those join the sector's S-groups.
            members = i_group_of_agent[agents[i] : agents[i + 1]]
            _join(rng, members, i_groups[i], i_groups[i + 1], np.bool_(False))
            members = s_group_of[i_groups[i] : i_groups[i + 1]]
            _join(rng, members, s_groups[j], s_groups[j + 1], params.spread_in_sector)
        # (iii) The sector's S-groups join the first M_j of the market's M-groups.
        members = m_group_of[s_groups[j] : s_groups[j + 1]]
        _join(rng, members, np.int64(0), int(counts.m_groups[j]), params.spread_in_market)

    decision_of = np.empty(int(max(counts.m_groups)), np.int8)
    buy, sell = params.chances
    for group in range(decision_of.size):
        decision_of[group] = decide(rng, (buy + sell) / 2, (sell - buy) / 2)
    for i in range(returns.size):  # equation 8
        net_demand = 0
        for i_group in i_group_of_agent[agents[i] : agents[i + 1]]:
            decision = int(decision_of[m_group_of[s_group_of[i_group]]])
            net_demand += follow(rng, params.leans[i], decision)
        returns[i] = net_demand
    remember(memory, returns)
    return s_group_of, m_group_of, decision_of


@allocating_kernel
def _offsets(sizes: np.ndarray) -> np.ndarray:
    """Where each of some consecutive ranges starts, and where the last one ends."""
    starts = np.zeros(sizes.size + 1, np.int64)
    for i in range(sizes.size):
        starts[i + 1] = starts[i] + int(sizes[i])
    return starts


@allocating_kernel
def _join(
    rng: np.random.Generator, group_of: np.ndarray, first: int, stop: int, spread: bool
) -> None:
    """Put each member in a group from `first` up to `stop`.

    With `spread`, members take different groups, and reuse one only when all are taken.
    """
    if not spread:
        for member in range(group_of.size):
            group_of[member] = first + int(rng.random() * (stop - first))
        return
    groups = np.arange(first, stop)
    for member in range(group_of.size):
        taken = member % groups.size
        pick = taken + int(rng.random() * (groups.size - taken))
        groups[taken], groups[pick] = groups[pick], groups[taken]
        group_of[member] = groups[taken]

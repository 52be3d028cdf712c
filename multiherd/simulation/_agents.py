"""The `agents` engine: the paper's procedure, one agent and one group at a time."""

from dataclasses import dataclass

import numpy as np

from multiherd._jit import allocating_kernel
from multiherd.errors import InputError
from multiherd.simulation._groups import GroupCounts, Rules, count_groups, new_group_counts
from multiherd.simulation._horizon import Memory, remember, row_of_today

MAX_GROUPS = 30_000_000  # so that one day takes under a second


@dataclass(frozen=True, eq=False)
class Groups:
    """Who herded with whom on one day. Groups are numbered from 0 across the whole market.

    Attributes:
        stock_of_agent: The stock that each agent holds.
        i_group_of_agent: The I-group that each agent joined.
        s_group_of_i_group: The S-group that each I-group joined.
        m_group_of_s_group: The M-group that each S-group joined.
        decision_of_m_group: +1 to buy, -1 to sell and 0 to hold (equation 7).
        returns: Buyers minus sellers of each stock (equation 8).
    """

    stock_of_agent: np.ndarray
    i_group_of_agent: np.ndarray
    s_group_of_i_group: np.ndarray
    m_group_of_s_group: np.ndarray
    decision_of_m_group: np.ndarray
    returns: np.ndarray

    def __repr__(self) -> str:
        return (
            f"Groups({self.i_group_of_agent.size:,} agents in {self.s_group_of_i_group.size:,} "
            f"I-groups, {self.m_group_of_s_group.size:,} S-groups and "
            f"{self.decision_of_m_group.size:,} M-groups)"
        )


class AgentsEngine:
    """Advances one run by whole days."""

    days_per_call = 1

    def __init__(self, rules: Rules, memory: Memory, entropy: np.random.SeedSequence) -> None:
        most = rules.holdings.sum() / min(1.0, *rules.market_herds, *rules.sector_herds)
        if most > MAX_GROUPS:
            raise InputError(
                f"The agents engine is limited to {MAX_GROUPS:,} agents or groups, and this market "
                f"may have {most:,.0f}. Use the counts engine, which has the same law."
            )
        self._rules, self._memory = rules, memory
        self._rng = np.random.Generator(np.random.PCG64(entropy))
        self._counts = new_group_counts(rules)
        self._i_group_of_agent = np.empty(int(rules.holdings.sum()), np.int32)

    def advance(self, returns: np.ndarray) -> None:
        """Fill the (day, stock) array `returns` with the next days."""
        for today in returns:
            self._trade(today)

    def next_groups(self) -> Groups:
        """Advance one day, and return its groups."""
        holdings = self._rules.holdings.astype(int)
        returns = np.empty(holdings.size, np.int32)
        memberships = self._trade(returns)
        stock_of_agent = np.repeat(np.arange(holdings.size), holdings)
        return Groups(stock_of_agent, self._i_group_of_agent.copy(), *memberships, returns)

    def _trade(self, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _one_day(
            self._rng, self._rules, self._memory, self._counts, self._i_group_of_agent, returns
        )


@allocating_kernel
def _one_day(
    rng: np.random.Generator,
    rules: Rules,
    memory: Memory,
    counts: GroupCounts,
    i_group_of_agent: np.ndarray,
    returns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count_groups(rules, memory.ahead[row_of_today(memory)], counts)
    agents = _first_numbers(rules.holdings)
    i_groups = _first_numbers(counts.i_groups)
    s_groups = _first_numbers(counts.s_groups)
    s_group_of = np.empty(i_groups[-1], np.int32)
    m_group_of = np.empty(s_groups[-1], np.int32)

    for j in range(rules.sector_herds.size):
        for i in range(rules.sector_starts[j], rules.sector_starts[j + 1]):
            # (i) Agents join their stock's I-groups, and (ii) those join the sector's S-groups.
            members = i_group_of_agent[agents[i] : agents[i + 1]]
            _join(rng, members, i_groups[i], i_groups[i + 1], np.bool_(False))
            members = s_group_of[i_groups[i] : i_groups[i + 1]]
            _join(rng, members, s_groups[j], s_groups[j + 1], rules.spread_in_sector)
        # (iii) The sector's S-groups join the first M_j of the market's M-groups.
        members = m_group_of[s_groups[j] : s_groups[j + 1]]
        _join(rng, members, np.int64(0), int(counts.m_groups[j]), rules.spread_in_market)

    decision_of = _decide(rng, int(max(counts.m_groups)), rules.trade_probability)
    for i in range(returns.size):  # equation 8
        net_demand = 0
        for i_group in i_group_of_agent[agents[i] : agents[i + 1]]:
            net_demand += decision_of[m_group_of[s_group_of[i_group]]]
        returns[i] = net_demand
    remember(memory, returns)
    return s_group_of, m_group_of, decision_of


@allocating_kernel
def _first_numbers(sizes: np.ndarray) -> np.ndarray:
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


@allocating_kernel
def _decide(rng: np.random.Generator, n_groups: int, probability: float) -> np.ndarray:
    """Equation 7: each M-group buys with probability P, sells with probability P, or holds."""
    decisions = np.empty(n_groups, np.int8)
    for group in range(n_groups):
        chance = rng.random()
        decisions[group] = 1 if chance < probability else -1 if chance < 2 * probability else 0
    return decisions

"""The extended model's `agents` engine: every group is formed, and every agent joins one."""

import numpy as np

from multiherd._jit import allocating_kernel, kernel
from multiherd._seeding import Entropy
from multiherd.market import ExtendedMarket
from multiherd.simulation.engine import (
    Conditions,
    check_agents_limit,
    decide,
    follow,
    record_groups,
)
from multiherd.simulation.extended.equations import tilt
from multiherd.simulation.extended.herds import (
    ExtendedEngine,
    Herds,
    Parameters,
    close_day,
    draw_mood,
    idle_some,
    open_day,
)
from multiherd.simulation.extended.mixing import draw_counts

Counts = tuple[np.ndarray, np.ndarray, np.ndarray]  # of M-groups, S-groups and I-groups


class AgentsEngine(ExtendedEngine):
    name = "agents"

    def __init__(self, market: ExtendedMarket, holdings: np.ndarray, entropy: Entropy) -> None:
        check_agents_limit(market.n_agents, "agents")
        for_counts, for_choices = entropy.spawn(2)
        super().__init__(market, holdings, for_counts)
        self._generator = np.random.Generator(np.random.PCG64(for_choices))
        self._attention = market.attention.cumsum(axis=1)

    def impose(self, conditions: Conditions) -> None:
        super().impose(conditions)
        assert isinstance(conditions.market, ExtendedMarket)
        self._attention = conditions.market.attention.cumsum(axis=1)

    def _advance(self, returns: np.ndarray, herds: np.ndarray) -> None:
        investors = self.P, self._attention, self.holdings.astype(np.int64), self.leans
        counts = np.empty(1), np.empty(len(self.market.sectors)), np.empty(self.holdings.size)
        for day, today in enumerate(returns):
            lean = _open(*self._samplers, self.params, self.herds, counts)
            check_agents_limit(sum(level.sum() for level in counts), "groups on a day")
            record_groups(herds, day, *counts[::-1])
            market_move = _trade(self._generator, counts, lean, *investors, today)
            _close(self._samplers[0], self.params, self.herds, today, market_move)


@kernel
def _open(
    samplers: np.ndarray,
    stock_mixings: np.ndarray,
    market_mixings: np.ndarray,
    params: Parameters,
    herds: Herds,
    counts: Counts,
) -> float:
    """Fill `counts` with the day's numbers of groups, and give the M-groups' tilt."""
    open_day(params, herds)
    proposals = samplers[0].proposals
    draw_counts(market_mixings[0], proposals, herds.m_groups, counts[0])
    draw_counts(stock_mixings[0], proposals, herds.s_groups, counts[1])
    draw_counts(stock_mixings[0], proposals, herds.i_groups, counts[2])
    mood = np.float32(draw_mood(proposals))
    return tilt(params.selling_lean, mood, params.trading, herds.m_groups[0])


@allocating_kernel
def _trade(
    rng: np.random.Generator,
    counts: Counts,
    lean: float,
    P: float,
    cumulative_attention: np.ndarray,
    holdings: np.ndarray,
    leans: np.ndarray,
    returns: np.ndarray,
) -> float:
    """Fill `returns`, and give the M-groups' mean decision. A group is held as its decision."""
    n_m_groups, n_s_groups, n_i_groups = counts
    m_groups = np.empty(int(n_m_groups[0]), np.int8)
    for group in range(m_groups.size):
        m_groups[group] = decide(rng, P, lean)
    larger = [m_groups]  # in the order of the columns of attention
    for count in n_s_groups:
        s_groups = np.empty(int(count), np.int8)
        for group in range(s_groups.size):
            s_groups[group] = _join(rng, m_groups)
        larger.append(s_groups)
    for i in range(returns.size):
        i_groups = np.empty(int(n_i_groups[i]), np.int8)
        for group in range(i_groups.size):
            chance, choice = rng.random(), 0
            while choice < len(larger) and chance >= cumulative_attention[i, choice]:
                choice += 1
            alone = choice == len(larger)
            i_groups[group] = decide(rng, P, 0.0) if alone else _join(rng, larger[choice])
        returns[i] = 0
        for _ in range(holdings[i]):
            returns[i] += follow(rng, leans[i] if leans.size else 0.0, _join(rng, i_groups))
    return m_groups.sum() / m_groups.size


@allocating_kernel
def _join(rng: np.random.Generator, groups: np.ndarray) -> int:
    return groups[int(rng.random() * groups.size)]


@allocating_kernel
def _close(
    samplers: np.ndarray, params: Parameters, herds: Herds, returns: np.ndarray, market_move: float
) -> None:
    idle_some(samplers[0].proposals, params.idle_chance, returns)
    for i in range(returns.size):
        herds.moves[i] = returns[i] * params.per_agent[i]
    herds.market_move[0] = market_move
    close_day(params, herds)

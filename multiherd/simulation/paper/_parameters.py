"""What both engines share: a run's parameters, and its numbers of groups (equations 3 to 6)."""

from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, inner_kernel
from multiherd.market import Market
from multiherd.simulation._engine import Engine, sector_starts
from multiherd.simulation._horizon import new_memory
from multiherd.simulation._samplers import fast_max


class Parameters(NamedTuple):
    """A market and one run's holdings, in the form that kernels take."""

    holdings: np.ndarray  # N_i, the agents of each stock
    sector_starts: np.ndarray  # the first stock of each sector, then the number of stocks
    sector_herds: np.ndarray  # s_j
    market_herds: np.ndarray  # m_j
    trade_probability: float  # P
    stock_herding: float
    least_group: float  # the floor on the mean size of an I-group
    spread_in_sector: bool
    spread_in_market: bool


class GroupCounts(NamedTuple):
    """One day's numbers of groups, as whole floats."""

    i_groups: np.ndarray  # of each stock
    s_groups: np.ndarray  # of each sector
    m_groups: np.ndarray  # within each sector's reach


class PaperEngine(Engine):
    """A run's parameters and memory. Every past return starts as zero."""

    def __init__(self, market: Market, holdings: np.ndarray) -> None:
        super().__init__(market, holdings)
        spread, n_sectors = market.joining == "spread", len(market.sectors)
        self.params = Parameters(
            holdings=holdings,
            sector_starts=sector_starts(market),
            sector_herds=np.array(market.sector_herds),
            market_herds=np.array(market.market_herds),
            trade_probability=market.trade_probability,
            stock_herding=market.stock_herding,
            least_group=1.0,
            spread_in_sector=spread,
            spread_in_market=spread,
        )
        self.counts = GroupCounts(np.zeros(holdings.size), np.zeros(n_sectors), np.zeros(n_sectors))
        self.memory = new_memory(market.horizon, market.horizon_exponent, market.n_stocks)
        self._memory = self.memory[1:]  # all but the filter, which never changes


@inline_kernel
def _groups_of(members: float, mean_size: float) -> float:
    return fast_max(1.0, np.floor(members / mean_size + 0.5))


@inner_kernel
def count_groups(params: Parameters, weighted: np.ndarray, counts: GroupCounts) -> None:
    """Fill `counts` from each stock's weighted past return R'."""
    for i in range(params.holdings.size):  # equation 3
        mean_size = fast_max(params.least_group, params.stock_herding * abs(weighted[i]))
        counts.i_groups[i] = _groups_of(params.holdings[i], mean_size)
    in_market = 0.0
    for j in range(params.sector_herds.size):
        in_sector = 0.0  # equation 4
        for groups in counts.i_groups[params.sector_starts[j] : params.sector_starts[j + 1]]:
            in_sector += groups
        in_market += in_sector
        counts.s_groups[j] = _groups_of(in_sector, params.sector_herds[j])  # equation 5
    for j in range(params.market_herds.size):  # equation 6
        counts.m_groups[j] = _groups_of(in_market, params.market_herds[j])

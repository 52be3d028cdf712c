"""What both engines share: a run's parameters, and its numbers of groups (equations 3 to 6)."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel, inner_kernel
from multiherd.errors import InputError
from multiherd.market import Market
from multiherd.simulation._engine import Conditions, Engine, Rule, calm, sector_starts
from multiherd.simulation._horizon import BLOCK, new_memory
from multiherd.simulation._samplers import fast_max
from multiherd.simulation.paper._rule import Settings


class Parameters(NamedTuple):
    """A market and one run's holdings, in the form that kernels take."""

    holdings: np.ndarray  # N_i, the agents of each stock
    sector_starts: np.ndarray  # the first stock of each sector, then the number of stocks
    sector_herds: np.ndarray  # s_j
    market_herds: np.ndarray  # m_j
    chances: np.ndarray  # an M-group's of buying and of selling: P and P, unless a rule sets them
    leans: np.ndarray  # of each stock
    herd_factors: np.ndarray  # on each stock's mean size of an I-group
    stock_herds: np.ndarray  # those sizes as a rule sets them, in place of equation 3
    ruled: bool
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
        n_sectors = len(market.sectors)
        self.counts = GroupCounts(np.zeros(holdings.size), np.zeros(n_sectors), np.zeros(n_sectors))
        self.memory = new_memory(market.horizon, market.horizon_exponent, market.n_stocks)
        self._memory = self.memory[1:]  # all but the filter, which never changes
        self._settings = Settings(market)
        self.impose(calm(market))

    def impose(self, conditions: Conditions) -> None:
        market, parts = conditions.market, self._settings.parts
        assert isinstance(market, Market)
        parts["sector_herds"][:], parts["market_herds"][:] = (
            market.sector_herds,
            market.market_herds,
        )
        parts["buy"][:] = parts["sell"][:] = market.trade_probability
        parts["lean"][:] = self._leans = conditions.leans
        self._without_rule = self._settings.values.copy()
        self.params = Parameters(
            holdings=self.holdings,
            sector_starts=sector_starts(market),
            sector_herds=parts["sector_herds"],
            market_herds=parts["market_herds"],
            chances=self._settings.values[-2:],
            leans=parts["lean"],
            herd_factors=conditions.herd_factors,
            stock_herds=parts["stock_herds"],
            ruled=False,
            stock_herding=market.stock_herding,
            least_group=1.0,
            spread_in_sector=market.joining == "spread",
            spread_in_market=market.joining == "spread",
        )

    def _advance(self, returns: np.ndarray, herds: np.ndarray) -> None:
        if self.rule is None:
            self._trade(self.params, returns, herds)
            return
        params = self.params._replace(ruled=True)
        for day in range(len(returns)):
            try:
                self._consult(self.rule)
            except InputError as error:
                raise InputError(f"The rule failed on {self._date(day)}. {error}") from None
            except Exception as error:
                error.add_note(f"The rule raised this on {self._date(day)}.")
                raise
            self._trade(params, returns[day : day + 1], herds[day : day + 1])

    @abstractmethod
    def _trade(self, params: Parameters, returns: np.ndarray, herds: np.ndarray) -> None: ...

    def _consult(self, rule: Rule) -> None:
        """Set today's herd sizes and chances. What the rule leaves out stays as in the paper."""
        settings, params = self._settings, self.params
        weighted = self.memory.ahead[self.memory.today.item() % BLOCK, : self.holdings.size]
        answer = rule(weighted.astype(float))
        settings.values[:] = self._without_rule
        settings.take(answer)
        if "stock_herds" not in answer:
            params.stock_herds[:] = params.stock_herding * abs(weighted.astype(float))
        if "lean" in answer:
            params.leans[:] += self._leans

    def _date(self, days_ahead: int) -> str:
        day, burn_in = self.day + days_ahead, self.market.burn_in
        return f"day {day:,} of the burn-in" if day < burn_in else f"day {day - burn_in:,}"


@inline_kernel
def _groups_of(members: float, mean_size: float) -> float:
    return fast_max(1.0, np.floor(members / mean_size + 0.5))


@inner_kernel
def count_groups(params: Parameters, weighted: np.ndarray, counts: GroupCounts) -> None:
    """Fill `counts` from each stock's weighted past return R'."""
    for i in range(params.holdings.size):  # equation 3
        size = params.stock_herds[i] if params.ruled else params.stock_herding * abs(weighted[i])
        size = fast_max(params.least_group, size) * params.herd_factors[i]
        mean_size = fast_max(params.least_group, size)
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

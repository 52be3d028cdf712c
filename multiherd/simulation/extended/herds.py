"""The steps before and after a day's trading, which every engine shares.

`open_day` sets the expected numbers of groups from the memories. An engine then trades, and
`close_day` turns its returns into surprises and trends, which enter the memories.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from multiherd._jit import inline_kernel, inner_kernel
from multiherd._seeding import Entropy
from multiherd.market import ExtendedMarket
from multiherd.simulation.engine import Conditions, Engine, State, sector_starts
from multiherd.simulation.extended.equations import (
    ONE,
    expected_groups,
    expected_variance,
    inverse_herd_factor,
    market_variance,
    memory_weights,
    standardised,
    surprise,
    surprise_scale,
    trend_feedback,
)
from multiherd.simulation.extended.mixing import new_mixing
from multiherd.simulation.horizon import (
    Filter,
    Memory,
    catch_up,
    empty_memory,
    filter_of,
    note,
    remember,
    row_of_today,
)
from multiherd.simulation.samplers import new_sampler, take_proposals

# The market's own memory. That of the stocks is quick only for many series at once.


class MarketMemory(NamedTuple):
    """Each surprise is added at once to the memories of all the days that will hold it."""

    weights: np.ndarray
    ahead: np.ndarray  # x of two horizons of days. Once the first has passed, the second moves up
    today: np.ndarray  # one number: today's place in `ahead`


def new_market_memory(weights: np.ndarray) -> MarketMemory:
    return MarketMemory(weights, np.zeros(2 * weights.size, np.float32), np.array([0]))


@inline_kernel
def recall(memory: MarketMemory) -> np.float32:
    """x, as the agents see it this morning."""
    return memory.ahead[memory.today[0]]


@inline_kernel
def add_surprise(memory: MarketMemory, surprise: np.float32) -> None:
    """Close the day with its surprise."""
    memory.today[0] += 1
    weights, later = memory.weights, memory.ahead[memory.today[0] :]
    for m in range(weights.size):
        later[m] += weights[m] * surprise
    if memory.today[0] == weights.size:
        for m in range(weights.size):
            memory.ahead[m], later[m] = later[m], 0
        memory.today[0] = 0


# A run's parameters and memories, and the opening and closing of a day.


class NewsImpact(NamedTuple):
    """A news impact curve: how a standardised return changes the herds, as in EGARCH."""

    asymmetry: float32  # δ
    scale: float32  # φ/√(0.42 + δ²)


class Parameters(NamedTuple):
    """A market and one run's holdings, in the form that kernels take.

    Arrays over stocks are padded to the memory's width, with stocks that attend to nothing.
    """

    attention: np.ndarray  # (sector, stock): a_ij
    total_share: np.ndarray  # A_i = a_i0 + Σ a_ij
    per_agent: np.ndarray  # 1/N_i
    sector_starts: np.ndarray  # the first stock of each sector, then the number of stocks
    stocks: NewsImpact
    market: NewsImpact
    contagion: NewsImpact  # of the market's return on the stocks' herds
    trend_response: float32  # ψ
    i_groups: float32  # G₀
    s_groups: float32  # S₀
    m_groups: float32  # M₀
    least_in_stock: float32  # 1/ceiling, the least 1/D
    least_in_market: float32
    selling_lean: float32  # γ
    idle_chance: float32  # q
    trading: float32  # 2P
    per_herd_factor: np.ndarray  # one over the events' factor on each stock's herds
    market_lean: float32  # the events' leans, as a move of the M-groups with the same net demand


class Herds(NamedTuple):
    """One run's memories, and today's values. Those of the market are arrays of one."""

    stock_memory: Memory
    trends: Memory  # of each stock's g. While ψ is 0 it only notes them, in case ψ is raised
    market_memory: MarketMemory
    i_groups: np.ndarray  # Ḡ_i
    s_groups: np.ndarray  # S̄_j
    m_groups: np.ndarray  # M̄
    moves: np.ndarray  # R_i/N_i, which an engine fills
    market_move: np.ndarray  # the M-groups' mean decision, likewise
    scratch: np.ndarray  # a number for each stock


class ExtendedEngine(Engine):
    """A run's parameters, memories and samplers."""

    fixed_by_state = (*Engine.fixed_by_state, "market_horizon_exponent", "recency")

    def __init__(self, market: ExtendedMarket, holdings: np.ndarray, entropy: Entropy) -> None:
        super().__init__(market, holdings)
        self.params, self.herds = set_up(market, holdings)
        self.P, self.leans = market.P, np.zeros(0)  # no leans are kept while all are 0
        # The first field of each memory is its weights, which never change.
        herds = self.herds
        self._memory = herds.stock_memory[1:] + herds.trends[1:] + herds.market_memory[1:]
        self._samplers = (
            new_sampler(entropy),
            new_mixing(market.stock_dispersion),
            new_mixing(market.market_dispersion),
        )

    def restore(self, state: State, *, streams: bool) -> None:
        super().restore(state, streams=streams)
        if self.params.trend_response:
            catch_up(self.herds.trends)

    def impose(self, conditions: Conditions) -> None:
        market, leans, factors = conditions
        assert isinstance(market, ExtendedMarket)
        params, _ = set_up(market, self.holdings)
        if params.trend_response and not self.params.trend_response:
            catch_up(self.herds.trends)
        params.per_herd_factor[: factors.size] = 1 / factors
        attention = math.fsum(params.total_share)
        self.params = params._replace(
            m_groups=float32(market.m_groups * (math.fsum(1 / factors) / factors.size)),
            market_lean=float32(math.fsum(leans) / attention if attention else 0),
        )
        self.P, self.leans = market.P, leans if leans.any() else leans[:0]
        dispersions = market.stock_dispersion, market.market_dispersion
        for mixing, dispersion in zip(self._samplers[1:], dispersions, strict=True):
            if mixing["dispersion"] != dispersion:
                mixing[...] = new_mixing(dispersion)  # without the draws made ahead for the old one


def set_up(market: ExtendedMarket, holdings: np.ndarray) -> tuple[Parameters, Herds]:
    """The parameters for these N_i, and herds that remember nothing."""
    n_stocks, horizon = market.n_stocks, market.horizon
    memories = (
        empty_memory(_filter(horizon, market.horizon_exponent, market.recency), horizon, n_stocks),
        empty_memory(_filter(horizon, market.horizon_exponent, 0.0), horizon, n_stocks),
        new_market_memory(_weights(horizon, market.market_horizon_exponent)),
    )
    n_sectors, width = len(market.sectors), memories[0].ahead.shape[1]
    shares, per_agent = np.zeros((1 + n_sectors, width)), np.ones(width, float32)
    shares[:, :n_stocks] = market.attention.T
    per_agent[:n_stocks] = 1 / np.maximum(holdings, 1)
    params = Parameters(
        attention=shares[1:].astype(float32),
        total_share=shares.sum(axis=0).astype(float32),  # row by row, so in one order on any CPU
        per_agent=per_agent,
        sector_starts=sector_starts(market),
        stocks=_news_impact(market.stock_response, market.stock_asymmetry),
        market=_news_impact(market.market_response, market.market_asymmetry),
        contagion=_news_impact(market.contagion, 0.0),
        trend_response=float32(market.trend_response),
        i_groups=float32(market.i_groups),
        s_groups=float32(market.s_groups),
        m_groups=float32(market.m_groups),
        least_in_stock=float32(1 / market.herd_ceiling),
        least_in_market=float32(1 / market.market_herd_ceiling),
        selling_lean=float32(market.selling_lean),
        idle_chance=float32(market.idle_chance),
        trading=float32(2 * market.P),
        per_herd_factor=np.ones(width, float32),
        market_lean=float32(0),
    )
    today = (np.zeros(size, float32) for size in (width, n_sectors, 1, width, 1, width))
    return params, Herds(*memories, *today)


@functools.lru_cache(maxsize=64)
def _weights(horizon: int, exponent: float) -> np.ndarray:
    return memory_weights(horizon, exponent).astype(float32)


def _news_impact(response: float, asymmetry: float) -> NewsImpact:
    return NewsImpact(float32(asymmetry), float32(surprise_scale(response, asymmetry)))


@functools.lru_cache(maxsize=64)
def _filter(horizon: int, exponent: float, recency: float) -> Filter:
    return filter_of(memory_weights(horizon, exponent, recency))


@inline_kernel
def open_day(params: Parameters, herds: Herds) -> None:
    """Set the expected number of groups at every level."""
    of_market = inverse_herd_factor(recall(herds.market_memory), params.least_in_market)
    herds.m_groups[0] = expected_groups(params.m_groups, of_market)
    memory, of_stocks = herds.stock_memory.ahead[row_of_today(herds.stock_memory)], herds.scratch
    trends = herds.trends.ahead[row_of_today(herds.trends)]
    for i in range(memory.size):
        of_stocks[i] = memory[i] + trend_feedback(trends[i], params.trend_response)
    for i in range(memory.size):
        usual = inverse_herd_factor(of_stocks[i], params.least_in_stock)
        of_stocks[i] = usual * params.per_herd_factor[i]
        herds.i_groups[i] = expected_groups(params.i_groups, of_stocks[i])
    for j in range(herds.s_groups.size):
        first, stop, total = params.sector_starts[j], params.sector_starts[j + 1], float32(0)
        for i in range(np.uint64(first), np.uint64(stop)):
            total += of_stocks[i]
        herds.s_groups[j] = expected_groups(params.s_groups, total / float32(stop - first))


@inline_kernel
def attend(
    params: Parameters, of_market: float, of_sectors: np.ndarray, of_stocks: np.ndarray
) -> None:
    """a_i0·market + Σ a_ij·sector_j: what each stock's I-groups take from the herds above."""
    for i in range(of_stocks.size):
        of_stocks[i] = params.total_share[i] * of_market
    for j in range(of_sectors.size):
        shares, excess = params.attention[j], of_sectors[j] - of_market
        for i in range(of_stocks.size):
            of_stocks[i] += shares[i] * excess


@inline_kernel
def close_day(params: Parameters, herds: Herds) -> None:
    """Add the day to the memories. `herds.moves` is overwritten with its surprises."""
    from_market = market_variance(params.selling_lean, herds.m_groups[0])
    g = standardised(herds.market_move[0] + params.market_lean, params.trading * from_market)
    add_surprise(herds.market_memory, surprise(g, params.market.asymmetry, params.market.scale))
    contagion = surprise(g, params.contagion.asymmetry, params.contagion.scale)
    from_sectors, moves = herds.scratch, herds.moves
    for i in range(moves.size):
        from_sectors[i] = 0
    for j in range(herds.s_groups.size):
        shares, per_s_group = params.attention[j], ONE / herds.s_groups[j]
        for i in range(moves.size):
            from_sectors[i] += shares[i] * shares[i] * per_s_group
    for i in range(moves.size):
        own = params.per_agent[i] + ONE / herds.i_groups[i]
        variance = expected_variance(
            params.trading, own, from_sectors[i], params.total_share[i], from_market
        )
        moves[i] = standardised(moves[i], variance)
    if params.trend_response > 0:
        remember(herds.trends, moves)
    else:
        note(herds.trends, moves)
    for i in range(moves.size):
        moves[i] = surprise(moves[i], params.stocks.asymmetry, params.stocks.scale) + contagion
    remember(herds.stock_memory, moves)


# The market's mood and the stocks' idle days. They are drawn by comparing numbers, so that every
# CPU gives the same draws.


@inline_kernel
def _uniform(proposals: Any) -> float:
    return proposals.u[take_proposals(proposals, np.int64(1))]


@inner_kernel
def draw_mood(proposals: Any) -> float:
    """An exponential draw with mean 1, by von Neumann's method (1951).

    A falling run of uniforms that starts at u has an odd length with chance e^-u. Then u is the
    draw's fraction, and the failures before it are its whole part.
    """
    failures = 0
    while True:
        fraction = last = _uniform(proposals)
        odd, following = True, _uniform(proposals)
        while following < last:
            odd, last, following = not odd, following, _uniform(proposals)
        if odd:
            return failures + fraction
        failures += 1


@inner_kernel
def idle_some(proposals: Any, chance: float, returns: np.ndarray) -> None:
    """Set each of a day's returns to 0 with this chance."""
    if chance > 0:
        for i in range(returns.size):
            returns[i] *= _uniform(proposals) >= chance

"""One run, from a market and a seed to an array of returns."""

import numpy as np

from multiherd._checks import whole_number
from multiherd._files import PathLike
from multiherd._parallel import Advance, ignore_progress, stop_if_abandoned
from multiherd._seeding import resolve_seed, seed_sequence
from multiherd.market import MAX_DAYS, Market, as_market
from multiherd.simulation._agents import AgentsEngine, Groups
from multiherd.simulation._counts import CountsEngine, draw_holdings
from multiherd.simulation._groups import Rules, rules_of
from multiherd.simulation._horizon import Memory, new_memory

Engine = CountsEngine | AgentsEngine
ENGINES: dict[str, type[Engine]] = {"counts": CountsEngine, "agents": AgentsEngine}

_HOLDINGS, _TRADING = 0, 1  # a run's two random streams


def simulate_run(
    market: Market, seed: int, run: int, engine: str = "counts", advance: Advance = ignore_progress
) -> np.ndarray:
    """The (day, stock) returns of run number `run` of `seed`."""
    running = ENGINES[engine](*opening_state(market, seed, run), seed_sequence(seed, run, _TRADING))
    return run_engine(running, market, advance)


def opening_state(market: Market, seed: int, run: int) -> tuple[Rules, Memory]:
    """Agents choose their stocks, and every past return is zero."""
    holdings = draw_holdings(market.n_agents, market.n_stocks, seed_sequence(seed, run, _HOLDINGS))
    memory = new_memory(market.horizon, market.horizon_exponent, market.n_stocks)
    return rules_of(market, holdings), memory


def run_engine(engine: Engine, market: Market, advance: Advance = ignore_progress) -> np.ndarray:
    """Pass the burn-in, then keep the market's days."""
    kept = np.empty((market.days, market.n_stocks), np.int32)
    step = engine.days_per_call
    discarded = np.empty((min(step, 1024), market.n_stocks), np.int32)
    for first in range(0, market.burn_in, len(discarded)):
        _fill(engine, discarded[: market.burn_in - first], advance)
    for first in range(0, market.days, step):
        _fill(engine, kept[first : first + step], advance)
    return kept


def _fill(engine: Engine, returns: np.ndarray, advance: Advance) -> None:
    stop_if_abandoned()
    engine.advance(returns)
    advance(len(returns))


def groups(market: Market | PathLike, *, seed: int, day: int = 0) -> Groups:
    """The groups behind one day of `simulate(market, seed=seed, engine="agents")`.

    Every earlier day, and the burn-in, is simulated agent by agent. For a quick look at a large
    market, shorten its `burn_in`.
    """
    market, seed = as_market(market), resolve_seed(seed)
    engine = AgentsEngine(*opening_state(market, seed, 0), seed_sequence(seed, 0, _TRADING))
    returns = np.empty((1, market.n_stocks), np.int32)
    for _ in range(market.burn_in + whole_number("day", day, 0, MAX_DAYS)):
        engine.advance(returns)
    return engine.next_groups()

"""One run of any model: from its start or from a state, to an array of returns."""

import importlib
from typing import Any, Literal, get_args

import numpy as np

from multiherd._parallel import Advance, ignore_progress, stop_if_abandoned
from multiherd._seeding import seed_sequence
from multiherd.market import AnyMarket, model_of
from multiherd.simulation._engine import Engine, State, Stream
from multiherd.simulation._trinomial import draw_holdings

EngineName = Literal["counts", "agents"]  # every model has both
ENGINES = get_args(EngineName)


def simulate_run(
    market: AnyMarket,
    seed: int,
    run: int,
    engine: str = "counts",
    advance: Advance = ignore_progress,
) -> np.ndarray:
    """The (day, stock) returns of run number `run` of `seed`."""
    return run_engine(start(market, seed, run, engine), market.days, market.burn_in, advance)


def start(market: AnyMarket, seed: int, run: int, engine: str = "counts") -> Engine:
    """A run before its burn-in: agents have chosen their stocks, and remember nothing."""
    entropy = seed_sequence(seed, run, Stream.HOLDINGS)
    holdings = draw_holdings(market.n_agents, market.n_stocks, entropy)
    return engine_class(market, engine)(market, holdings, seed_sequence(seed, run, Stream.TRADING))


def resume(state: State) -> Engine:
    """The run that `state` was taken from, which goes on as if it had never stopped."""
    engine = branch(state, 0, 0)
    engine.restore(state, streams=True)
    return engine


def branch(
    state: State, seed: int, run: int, market: AnyMarket | None = None, engine: str | None = None
) -> Engine:
    """A run with the state's past and fresh random streams, perhaps in another market or engine.

    The streams depend only on `seed`, `run` and the state's day.
    """
    market, entropy = market or state.market, seed_sequence(seed, run, Stream.BRANCH, state.day)
    kind = engine_class(market, engine or state.engine)
    state.check_fits(market, kind.fixed_by_state)
    branched = kind(market, state.holdings, entropy)
    branched.restore(state, streams=False)
    return branched


def engine_class(market: AnyMarket, engine: str) -> Any:
    """A model's engines are in the package named by its key, which is imported on first use."""
    return importlib.import_module(f"multiherd.simulation.{model_of(market).key}").ENGINES[engine]


def run_engine(
    engine: Engine, days: int, burn_in: int = 0, advance: Advance = ignore_progress
) -> np.ndarray:
    """Discard the next `burn_in` days, then give the (day, stock) returns of `days` more."""
    kept = np.empty((days, engine.market.n_stocks), np.int32)
    step = engine.days_per_call
    discarded = np.empty((min(step, 1024), kept.shape[1]), np.int32)
    for first in range(0, burn_in, len(discarded)):
        _fill(engine, discarded[: burn_in - first], advance)
    for first in range(0, days, step):
        _fill(engine, kept[first : first + step], advance)
    return kept


def _fill(engine: Engine, returns: np.ndarray, advance: Advance) -> None:
    stop_if_abandoned()
    engine.advance(returns)
    advance(len(returns))

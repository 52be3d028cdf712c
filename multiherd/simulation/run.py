"""One run of any model: from its start or from a state, to an array of returns."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, get_args

import numpy as np

from multiherd._checks import of_kind
from multiherd._parallel import Advance, ignore_progress, stop_if_abandoned
from multiherd._seeding import seed_sequence
from multiherd.errors import InputError
from multiherd.market import Event, Market
from multiherd.market.base import model_of
from multiherd.market.lookup import AnyMarket
from multiherd.simulation.engine import (
    NO_HERDS,
    Conditions,
    Engine,
    Rule,
    State,
    Stream,
    calm,
    stretches,
)
from multiherd.simulation.samplers import draw_holdings

EngineName = Literal["counts", "agents"]  # every model has both
ENGINES = get_args(EngineName)
_RULED_DAYS = 100  # between checks for Ctrl-C, since a user's rule may be slow


def simulate_run(
    market: AnyMarket,
    seed: int,
    run: int,
    engine: str = "counts",
    advance: Advance = ignore_progress,
    *,
    events: Sequence[Event] = (),
    rule: Rule | None = None,
) -> np.ndarray:
    """The (day, stock) returns of run number `run` of `seed`. `events` are from `as_events`."""
    started = start(market, seed, run, engine, rule)
    return run_engine(started, market.days, market.burn_in, advance, events=events)


def start(
    market: AnyMarket, seed: int, run: int, engine: str = "counts", rule: Rule | None = None
) -> Engine:
    """A run before its burn-in: agents have chosen their stocks, and remember nothing.

    Its states, and the runs that branch from them, keep the `rule`.
    """
    check_rule(rule, market)
    entropy = seed_sequence(seed, run, Stream.HOLDINGS)
    holdings = draw_holdings(market.n_agents, market.n_stocks, entropy)
    entropy = seed_sequence(seed, run, Stream.TRADING)
    started = engine_class(market, engine)(market, holdings, entropy)
    started.rule = rule
    return started


def check_rule(rule: Rule | None, market: AnyMarket) -> None:
    if rule is not None:
        of_kind("rule", rule, Callable, "a function of the day's weighted returns")
        if not isinstance(market, Market):
            raise InputError('A rule needs a market of the paper\'s model, such as "nyse".')


def rule_name(rule: Rule) -> str:
    """All that a result records of a rule. A `functools.partial` has its function's name."""
    function = getattr(rule, "func", rule)
    return getattr(function, "__name__", type(function).__name__)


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
    return importlib.import_module(f"multiherd.simulation.{model_of(market)}").ENGINES[engine]


def run_engine(
    engine: Engine,
    days: int,
    burn_in: int = 0,
    advance: Advance = ignore_progress,
    *,
    events: Sequence[Event] = (),
    herds: np.ndarray = NO_HERDS,
) -> np.ndarray:
    """Discard the next `burn_in` days, then give the (day, stock) returns of `days` more.

    `events` count their days from the first that is kept, and end with this call. They change no
    draw before they start. `herds`, from `empty_herds`, takes the kept days' numbers of groups.
    """
    discarded = np.empty((min(engine.days_per_call, 1024), engine.market.n_stocks), np.int32)
    for first in range(0, burn_in, len(discarded)):
        _fill(engine, discarded[: burn_in - first], NO_HERDS, advance)
    if events:
        return run_through(engine, days, stretches(events, engine.market, days), advance, herds)
    kept = np.empty((days, engine.market.n_stocks), np.int32)
    _fill(engine, kept, herds, advance)
    return kept


def run_through(
    engine: Engine,
    days: int,
    schedule: Iterable[tuple[int, int, Conditions]],
    advance: Advance = ignore_progress,
    herds: np.ndarray = NO_HERDS,
) -> np.ndarray:
    """The next days' returns under the `stretches` of some events, which runs may share."""
    kept = np.empty((days, engine.market.n_stocks), np.int32)
    for first, stop, conditions in schedule:
        engine.impose(conditions)
        _fill(engine, kept[first:stop], herds[first:stop], advance)
    engine.impose(calm(engine.market))
    return kept


def _fill(engine: Engine, returns: np.ndarray, herds: np.ndarray, advance: Advance) -> None:
    step = min(engine.days_per_call, _RULED_DAYS) if engine.rule else engine.days_per_call
    for first in range(0, len(returns), step):
        stop_if_abandoned()
        chunk = returns[first : first + step]
        engine.advance(chunk, herds[first : first + step])
        advance(len(chunk))

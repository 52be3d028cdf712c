"""What all engines share: random streams, the state between two days, and a day's events."""

import enum
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from multiherd._checks import one_of
from multiherd._jit import allocating_kernel, inline_kernel, kernel
from multiherd.errors import InputError, listing
from multiherd.market import Event
from multiherd.market.base import model_of
from multiherd.market.events import (
    MOST_HERD_FACTOR,
    Events,
    changed_by,
    changed_by_all,
    read_events,
)
from multiherd.market.lookup import AnyMarket

MAX_GROUPS = 30_000_000  # for an agents engine, so that one day takes under a second
NO_HERDS = np.empty((0, 0))  # in place of the array that records the numbers of groups

# It takes the day's weighted returns, and in a sweep perhaps its own parameters by name.
Rule: TypeAlias = Callable[..., Mapping[str, Any]]


class Stream(enum.IntEnum):
    """The keys of a run's random streams. Stored results replay only while these stay."""

    HOLDINGS = 0
    TRADING = 1
    LIMIT_LEVELS = 2
    LIMIT_MOODS = 3
    LIMIT_ACTIVITY = 4
    LIMIT_OFFSETS = 5
    BRANCH = 6
    SCALE = 7


class Conditions(NamedTuple):
    """What the events of some days come to."""

    market: AnyMarket  # with their parameters
    leans: np.ndarray  # of each stock
    herd_factors: np.ndarray  # of each stock


def calm(market: AnyMarket) -> Conditions:
    return Conditions(market, np.zeros(market.n_stocks), np.ones(market.n_stocks))


@dataclass(frozen=True, eq=False)
class State:
    """A run between two days. Engines copy it, so any number of them can start from one."""

    market: AnyMarket
    engine: str
    day: int  # the days simulated so far, with the burn-in
    holdings: np.ndarray  # N_i
    memory: tuple[np.ndarray, ...]  # the model's past, in the same form for each of its engines
    samplers: tuple[np.ndarray, ...]  # the random state, which is one engine's own
    generator: Mapping[str, Any] | None
    rule: Rule | None = None

    def check_fits(self, market: AnyMarket, fixed: tuple[str, ...]) -> None:
        """Refuse a market in which this run cannot go on."""
        if model_of(market) != model_of(self.market):
            raise InputError("A run cannot go on in another model. Start a new run.")
        if changed := [key for key in fixed if getattr(market, key) != getattr(self.market, key)]:
            raise InputError(f"{listing(changed)} cannot change during a run. Start a new run.")


class Engine(ABC):
    """Advances one run by whole days. It is made from a market, holdings and entropy."""

    name: ClassVar[str]
    # The market's attributes on which a state's holdings and partly summed memory depend
    fixed_by_state: tuple[str, ...] = "n_stocks", "n_agents", "horizon", "horizon_exponent"
    days_per_call = 1  # about a tenth of a second's, which keeps progress and Ctrl-C prompt
    rule: Rule | None = None  # a user's, which only the paper's engines follow

    # All that one day leaves to the next. Kernels change these in place.
    _memory: tuple[np.ndarray, ...]
    _samplers: tuple[np.ndarray, ...] = ()
    _generator: np.random.Generator | None = None

    def __init__(self, market: AnyMarket, holdings: np.ndarray) -> None:
        self.market, self.holdings, self.day = market, holdings, 0

    def advance(self, returns: np.ndarray, herds: np.ndarray = NO_HERDS) -> None:
        """Fill the (day, stock) int32 array `returns` with the next days, and `herds` if given."""
        self._advance(returns, herds)
        self.day += len(returns)

    @abstractmethod
    def _advance(self, returns: np.ndarray, herds: np.ndarray) -> None: ...

    @abstractmethod
    def impose(self, conditions: Conditions) -> None:
        """Go on under these conditions, with the same past and the same random streams."""

    def state(self) -> State:
        memory, samplers = (tuple(map(np.copy, part)) for part in (self._memory, self._samplers))
        generator = self._generator.bit_generator.state if self._generator else None
        past = self.day, self.holdings, memory, samplers, generator
        return State(self.market, self.name, *past, self.rule)

    def restore(self, state: State, *, streams: bool) -> None:
        """Take a state's past and, with `streams`, its place in the random streams."""
        self.day, self.rule = state.day, state.rule
        pairs = list(zip(self._memory, state.memory, strict=True))
        if streams:
            pairs += zip(self._samplers, state.samplers, strict=True)
            if self._generator and state.generator:
                self._generator.bit_generator.state = state.generator
        for own, stored in pairs:
            own[...] = stored


def sector_starts(market: AnyMarket) -> np.ndarray:
    """The first stock of each sector, then the number of stocks."""
    return np.cumsum([0] + [sector.stocks for sector in market.sectors])


def check_agents_limit(count: float, what: str) -> None:
    if count > MAX_GROUPS:
        raise InputError(
            f"The agents engine is limited to {MAX_GROUPS:,} {what}, and this market may have "
            f"{count:,.0f}. Use the counts engine, which has the same law."
        )


@allocating_kernel
def decide(rng: np.random.Generator, P: float, tilt: float) -> int:
    """Equation 7, when the tilt is 0: buy with chance P - tilt, sell with P + tilt, or hold."""
    chance = rng.random()
    return 1 if chance < P - tilt else -1 if chance < 2 * P else 0


@allocating_kernel
def follow(rng: np.random.Generator, lean: float, decision: int) -> int:
    """What an agent does: as its stock leans with the chance |lean|, or else as its herd does."""
    if lean != 0 and rng.random() < abs(lean):
        return 1 if lean > 0 else -1
    return decision


@inline_kernel
def record_groups(
    herds: np.ndarray, day: int, i_groups: np.ndarray, s_groups: np.ndarray, m_groups: np.ndarray
) -> None:
    """Fill a row of `herds`, if it has any. One number of M-groups stands for every sector's."""
    if len(herds):
        row = herds[day]
        for i in range(i_groups.size):
            row[i] = i_groups[i]
        for j in range(s_groups.size):
            row[i_groups.size + j] = s_groups[j]
            row[i_groups.size + s_groups.size + j] = m_groups[j % m_groups.size]


# From a list of events to the conditions that hold on each stretch of a run's days.


def as_events(events: Events, market: AnyMarket) -> tuple[Event, ...]:
    """Events from a list or a TOML file, each checked against the market and its days."""
    entries, checked = read_events(events), []
    source = f" of {events}" if isinstance(events, str | Path) else ""
    targets = _targets(market) if entries else {}
    for position, entry in enumerate(entries, 1):
        try:
            event = entry if isinstance(entry, Event) else Event.from_dict(entry)
            if event.day >= market.days:
                raise InputError(
                    f"It starts on day {event.day:,}, after the run's last day, "
                    f"{market.days - 1:,}. Start it earlier, or simulate more days."
                )
            for kind, names in targets.items():
                if name := getattr(event, kind):
                    one_of(f"Its {kind}", name, names)
            changed_by(event, market)
        except InputError as error:
            raise InputError(f"Event {position}{source}: {error}") from None
        checked.append(event)
    return tuple(checked)


def stretches(
    events: Sequence[Event], market: AnyMarket, days: int
) -> Iterator[tuple[int, int, Conditions]]:
    """The first day, the day after the last, and the conditions, wherever those stay the same."""
    firsts = np.array([event.day for event in events], int)
    stops = np.array([event.day + event.days for event in events], int)
    struck = _struck_stocks(events, market)
    event_leans = np.array([event.lean for event in events], float)
    event_factors = np.array([event.herds for event in events], float)
    pushing = (event_leans != 0) | (event_factors != 1)
    parameters = _ChangedParameters(events, market)
    for first, stop in itertools.pairwise(np.unique(np.r_[0, firsts, stops, days].clip(0, days))):
        active = (firsts <= first) & (first < stops)
        _, leans, factors = calm(market)
        if (positions := np.flatnonzero(active & pushing)).size:
            _combine(positions, struck, event_leans, event_factors, leans, factors)
        factors = factors.clip(MOST_HERD_FACTOR**-2, MOST_HERD_FACTOR**2)
        changed = parameters.market_under(active)
        yield int(first), int(stop), Conditions(changed, leans.clip(-1, 1), factors)


class _ChangedParameters:
    """Finds the events whose parameters prevail, so that those they overrule cost no time."""

    def __init__(self, events: Sequence[Event], market: AnyMarket) -> None:
        self._events, self._market = events, market
        numbers: dict[tuple[str | None, str], int] = {}  # of each parameter that any event sets
        settings = [
            (position, numbers.setdefault((event.sector, name), len(numbers)))
            for position, event in enumerate(events)
            for name in dict(event.parameters)
        ]
        self._setters, self._parameters = np.array(settings, int).reshape(-1, 2).T
        self._n_parameters = len(numbers)
        self._prevailing: list[int] = []
        self._changed = market

    def market_under(self, active: np.ndarray) -> AnyMarket:
        """The market while the events of this mask last."""
        in_force, latest = active[self._setters], np.full(self._n_parameters, -1)
        np.maximum.at(latest, self._parameters[in_force], self._setters[in_force])
        prevailing = sorted(set(latest.tolist()) - {-1})
        if prevailing != self._prevailing:
            self._prevailing = prevailing
            self._changed = changed_by_all([self._events[i] for i in prevailing], self._market)
        return self._changed


@kernel
def _combine(
    positions: np.ndarray,
    struck: np.ndarray,
    event_leans: np.ndarray,
    event_factors: np.ndarray,
    leans: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Add leans and multiply factors in the events' order. Another would round to other draws."""
    for event in positions:
        for stock in range(struck[event, 0], struck[event, 1]):
            leans[stock] += event_leans[event]
            factors[stock] *= event_factors[event]


def _struck_stocks(events: Sequence[Event], market: AnyMarket) -> np.ndarray:
    """For each event, the first stock that it strikes and the one after the last."""
    targets, struck = _targets(market), np.tile([0, market.n_stocks], (len(events), 1))
    for position, event in enumerate(events):
        if name := event.stock or event.sector:
            stocks = targets["stock" if event.stock else "sector"][name]
            struck[position] = stocks.start, stocks.stop
    return struck


def _targets(market: AnyMarket) -> dict[str, dict[str, slice]]:
    """The stocks that each name stands for."""
    sectors = itertools.starmap(slice, itertools.pairwise(sector_starts(market)))
    return {
        "sector": dict(zip(market.sector_names, sectors, strict=True)),
        "stock": {ticker: slice(i, i + 1) for i, ticker in enumerate(market.tickers)},
    }

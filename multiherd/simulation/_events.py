"""From a list of events to the conditions that hold on each stretch of a run's days."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from multiherd._checks import one_of
from multiherd.errors import InputError
from multiherd.market import MOST_HERD_FACTOR, AnyMarket, Event, Events, changed_by, read_events
from multiherd.simulation._engine import Conditions, calm, sector_starts

MAX_EVENTS = 10_000


def as_events(events: Events, market: AnyMarket) -> tuple[Event, ...]:
    """Events from a list or a TOML file, each checked against the market and its days."""
    entries, checked = read_events(events), []
    if len(entries) > MAX_EVENTS:
        raise InputError(f"A run takes at most {MAX_EVENTS:,} events, not {len(entries):,}.")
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
    targets = _targets(market)
    for first, stop in itertools.pairwise(np.unique(np.r_[0, firsts, stops, days].clip(0, days))):
        changed, leans, factors = calm(market)
        for position in np.flatnonzero((firsts <= first) & (first < stops)).tolist():
            event, struck = events[position], slice(None)
            if name := event.stock or event.sector:
                struck = targets["stock" if event.stock else "sector"][name]
            changed = changed_by(event, changed)
            leans[struck] += event.lean
            factors[struck] *= event.herds
        factors = factors.clip(MOST_HERD_FACTOR**-2, MOST_HERD_FACTOR**2)
        yield int(first), int(stop), Conditions(changed, leans.clip(-1, 1), factors)


def _targets(market: AnyMarket) -> dict[str, dict[str, slice]]:
    """The stocks that each name stands for."""
    sectors = itertools.starmap(slice, itertools.pairwise(sector_starts(market)))
    return {
        "sector": dict(zip(market.sector_names, sectors, strict=True)),
        "stock": {ticker: slice(i, i + 1) for i, ticker in enumerate(market.tickers)},
    }

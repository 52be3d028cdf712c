"""Events: what happens to a market on some days of a run, as plain data."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from multiherd._checks import number, of_kind, one_of, whole_number
from multiherd.errors import InputError
from multiherd.files.writing import PathLike
from multiherd.market.base import MAX_DAYS, as_text, check_keys, field_names, set_frozen
from multiherd.market.lookup import AnyMarket
from multiherd.market.toml_files import read_toml

MAX_EVENTS = 10_000
MOST_HERD_FACTOR = 1000

# What a run's stocks, agents and memory are built from
_FIXED = {"name", "sectors", "stocks", "tickers", "volatilities", "agents", "days", "burn_in"}
_FIXED |= {"horizon", "horizon_exponent", "market_horizon_exponent", "recency", "to_sectors"}


@dataclass(frozen=True, repr=False)
class Event:
    """Something that happens to the market, a sector or a stock, for some days of a simulation.

    Give `simulate` a list of events. Each may have a `lean`, a factor on `herds`, and `parameters`.
    Where events overlap, leans add (up to ±1), factors multiply, and the parameters of the event
    that is listed later prevail. docs/reference/laboratory.md gives the exact laws.

    Attributes:
        day: The first day, counted from 0 after the burn-in.
        days: How many days it lasts.
        sector: The name of the sector that it strikes.
        stock: The ticker of the stock that it strikes. With neither, it strikes the whole market.
        lean: From -1 to 1. Each day, every agent of the target leaves its herd with the chance
            `|lean|`, and buys if the lean is positive or sells if it is negative. A usual day's
            return is about 0.03 of a stock's agents in "nyse", and under 0.01 in "nyse-extended".
        herds: A factor on the mean number of agents in each of the target's herds.
        parameters: Values that replace the market's, such as `{"P": 0.2}`, or with `sector` that
            sector's, such as `{"herd": 40}`. They are kept as pairs of a name and a value.

    Example:
        For three days, a tenth of one stock's 4,000 agents sell whatever their herds do.

        >>> import multiherd as mh
        >>> sale = mh.Event(day=10, days=3, stock="S1.01", lean=-0.1)
        >>> runs = mh.simulate("nyse", seed=1, days=20, runs=50, events=[sale], shared_burn_in=True)
        >>> round(float(runs["returns"].sel(stock="S1.01", day=[10, 11, 12]).mean()), -2)
        -400.0
    """

    day: int
    days: int = 1
    _: dataclasses.KW_ONLY
    sector: str | None = None
    stock: str | None = None
    lean: float = 0.0
    herds: float = 1.0
    parameters: Mapping[str, Any] | tuple[tuple[str, Any], ...] = ()

    def __post_init__(self) -> None:
        set_frozen(
            self,
            day=whole_number("An event's day", self.day, 0, MAX_DAYS),
            days=whole_number("An event's days", self.days, 1, MAX_DAYS),
            lean=number("An event's lean", self.lean, -1, 1),
            herds=number("An event's herds", self.herds, 1 / MOST_HERD_FACTOR, MOST_HERD_FACTOR),
            parameters=_as_pairs(self.parameters),
        )
        for target in "sector", "stock":
            if (name := getattr(self, target)) is not None:
                set_frozen(self, **{target: as_text(f"An event's {target}", name)})
        if self.stock and self.sector:
            raise InputError("An event strikes a sector or a stock, not both. Make two events.")
        if self.stock and self.parameters:
            raise InputError("A stock has no parameters. Change its sector's or the market's.")

    def to_dict(self) -> dict[str, Any]:
        """The attributes that differ from their defaults, as plain values."""
        given = {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        }
        return given | ({"parameters": dict(self.parameters)} if self.parameters else {})

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> Event:
        """The inverse of `to_dict`.

        Args:
            values: Attributes by name. Unknown keys are refused.

        Returns:
            The event.
        """
        check_keys("an event", values, field_names(Event), required=("day",))
        return Event(**values)

    def __repr__(self) -> str:
        return f"Event({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"


Events: TypeAlias = Iterable[Event | Mapping[str, Any]] | Event | PathLike | None


def _as_pairs(parameters: Any) -> tuple[tuple[str, Any], ...]:
    try:
        given = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in dict(parameters).items()
        }
    except (TypeError, ValueError):
        raise InputError(
            f'An event\'s parameters must be a dict, such as {{"P": 0.2}}, not {parameters!r}.'
        ) from None
    for name, value in given.items():
        of_kind(f"The parameter {name}", value, float | int | str, "one number or word")
    return tuple(given.items())


def read_events(events: Any) -> list[Any]:
    """The entries of a list or a TOML file. They are counted, but not yet checked."""
    if events is None:
        return []
    if isinstance(events, Event | Mapping):
        return [events]
    if isinstance(events, str | Path):
        values = read_toml(Path(events), "file of events")
        check_keys(str(events), values, ["events"], required=("events",))
        of_kind(f"In {events}, events", values["events"], list, "tables headed [[events]]")
        events = values["events"]
    of_kind("events", events, Iterable, "a list of Events, or the path of a TOML file")
    entries = list(itertools.islice(events, MAX_EVENTS + 1))
    if len(entries) > MAX_EVENTS:
        raise InputError(
            f"A run takes at most {MAX_EVENTS:,} events. Join like events on consecutive days "
            "into one that lasts longer."
        )
    return entries


def changed_by(event: Event, market: AnyMarket) -> AnyMarket:
    """The market with the event's parameters, which are refused if they cannot change."""
    owner = market.sectors[market.sector_names.index(event.sector)] if event.sector else market
    for name in dict(event.parameters):
        if name in _FIXED:
            raise InputError(f"{name} cannot change during a run. Set it in the market.")
        free = [known for known in field_names(owner) if known not in _FIXED]
        one_of(f"A parameter of {'a sector' if event.sector else 'the market'}", name, free)
    return changed_by_all([event], market)


def changed_by_all(events: Iterable[Event], market: AnyMarket) -> AnyMarket:
    """The market with the parameters of some checked events, of which the later prevail."""
    by_sector: dict[str | None, dict[str, Any]] = {}
    for event in events:
        if given := dict(event.parameters):
            changes = by_sector.setdefault(event.sector, {})
            if "p" in given or "P" in given:  # two ways to give one chance
                changes.pop("p", None)
                changes.pop("P", None)
            changes.update(given)
    changes = by_sector.pop(None, {})
    if by_sector:
        changes["sectors"] = [
            dataclasses.replace(sector, **by_sector[sector.name])
            if sector.name in by_sector
            else sector
            for sector in market.sectors
        ]
    return market.replace(**changes) if changes else market

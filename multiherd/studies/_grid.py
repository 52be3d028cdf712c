"""The points of a sweep: which parameters vary, and the market at each combination."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from multiherd._checks import one_of, whole_number
from multiherd.errors import InputError
from multiherd.market import JOININGS, MAX_DAYS, Market
from multiherd.panel import LEAST_DAYS, check_size

MAX_POINTS = 100_000
_OF_MARKET = [f.name for f in dataclasses.fields(Market) if f.name not in ("name", "sectors")]
_OF_SECTORS = ["H", "herd", "stocks"]

Grid = dict[str, list[Any]]


def checked_grid(market: Market, vary: Mapping[str, Iterable[Any]]) -> Grid:
    """Plain lists of values under known names. Whether a value is in range is a point's affair."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("Name what to vary, such as {'horizon': [250, 1000]}.")
    of_one_sector = [f"{field}.{name}" for name in market.sector_names for field in _OF_SECTORS]
    for name in vary:
        one_of("A parameter to vary", name, _OF_MARKET + _OF_SECTORS + of_one_sector)
        _check_effect(market, name, vary)
    grid = {name: _values(name, values) for name, values in vary.items()}
    whole_number("The number of points", math.prod(map(len, grid.values())), 1, MAX_POINTS)
    return grid


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    listed = [
        v.item() if isinstance(v, np.generic) else v
        for v in itertools.islice(values, MAX_POINTS + 1)
    ]
    for value in listed:
        if name == "joining":
            one_of(name, value, JOININGS)
        elif (
            isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**53
        ):
            raise InputError(f"The values of {name} must be finite numbers, not {value!r}.")
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"Give one or more values of {name}, each once.")
    if name != "joining" and all(float(value).is_integer() for value in listed):
        return [int(value) for value in listed]
    return listed


def _check_effect(market: Market, name: str, vary: Mapping[str, Any]) -> None:
    """Refuse a parameter that others override, for its flat result would mislead."""
    if name == "p" and "P" in vary:
        raise InputError("Vary p or P, not both: P follows from p.")
    if name.partition(".")[0] in ("H", "H_M"):
        herds = "herd" in vary or all(sector.herd for sector in market.sectors)
        sets_probability = name == "H_M" and ("p" in vary or not (market.P or "P" in vary))
        # One H for all sectors cancels in m_j.
        sets_market = name != "H" and not (market.market_herd or "market_herd" in vary)
        if herds and not (sets_market or sets_probability):
            raise InputError(
                f"{name} has no effect where the herd sizes are given directly, as in a fitted "
                "market. Vary herd or market_herd."
            )


def points(grid: Grid) -> Iterator[dict[str, Any]]:
    """Every combination, with the last parameter changing fastest."""
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def market_at(market: Market, point: Mapping[str, Any]) -> Market:
    """The market at one point. Raises InputError if the point cannot be run."""
    sectors = []
    for sector in market.sectors:
        changes: dict[str, Any] = {}
        for field in _OF_SECTORS:
            if (value := point.get(f"{field}.{sector.name}", point.get(field))) is not None:
                changes[field] = value
        if "stocks" in changes:
            changes |= {"tickers": (), "volatilities": ()}
        sectors.append(dataclasses.replace(sector, **changes) if changes else sector)
    changed = market.replace(sectors=sectors, **{k: point[k] for k in _OF_MARKET if k in point})
    whole_number("days", changed.days, LEAST_DAYS, MAX_DAYS)
    check_size(changed.days, changed.n_stocks, source="A run")
    return changed

"""The points of a sweep, from a grid or a table: which parameters vary, and each one's market."""

import dataclasses
import inspect
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multiherd._checks import of_kind, one_of, whole_number
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.files.writing import PathLike
from multiherd.io.tables.grid import Grid as Cells
from multiherd.io.tables.numbers import looks_like_number
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import Table
from multiherd.market import Event, ExtendedMarket, Market, Sector
from multiherd.market.base import MAX_DAYS
from multiherd.market.events import Events
from multiherd.market.lookup import AnyMarket
from multiherd.market.paper import JOININGS
from multiherd.panel import LEAST_DAYS, check_size
from multiherd.simulation.engine import Rule, as_events

MAX_POINTS = 100_000
_OF_RULE = "rule."  # starts the name of a rule's own parameter
_OF_SECTORS = ["H", "herd", "stocks"]
NOT_NUMBERS = ("joining", "divided_attention")
_WHOLE = ("agents", "horizon", "days", "burn_in", "stocks")
# In an extended market, each of these acts only through the responses listed.
_ACTS_THROUGH = {
    "stock_asymmetry": ("stock_response",),
    "market_asymmetry": ("market_response",),
    "horizon": ("stock_response", "market_response", "contagion", "trend_response"),
    "horizon_exponent": ("stock_response", "contagion", "trend_response"),
    "market_horizon_exponent": ("market_response",),
    "recency": ("stock_response", "contagion"),
}

_LONG_NAMES = {
    "P": "A group's daily probability P of buying",
    "agents": "Number of agents N",
    "horizon": "Longest investment horizon L",
    "horizon_exponent": "Exponent of the horizons' law",
    "days": "Length of a run",
    "burn_in": "Length of the burn-in",
    # The paper's kind of market
    "H_M": "The market's co-movement degree H_M",
    "H": "Co-movement degree H_j",
    "market_herd": "I-groups in an M-group",
    "herd": "I-groups in an S-group",
    "stocks": "Number of stocks",
    "p": "An investor's daily probability p of buying",
    "stock_herding": "Strength of the herding within a stock",
    "joining": "How groups join larger ones",
    # An extended market
    "stock_response": "Response φ of a stock's herds to surprises",
    "market_response": "Response φ of the market's herds to surprises",
    "stock_asymmetry": "Extra surprise δ of a stock's fall",
    "market_asymmetry": "Extra surprise δ of the market's fall",
    "stock_dispersion": "Dispersion 1/ν of the numbers of I-groups and S-groups",
    "market_dispersion": "Dispersion 1/ν of the number of M-groups",
    "contagion": "Contagion κ from the market to each stock",
    "trend_response": "Response ψ of a stock's herds to its trend",
    "selling_lean": "The M-groups' lean γ to heavy selling",
    "idle_chance": "Chance q that a stock does not trade on a day",
    "market_horizon_exponent": "Exponent of the horizons' law in the market's memory",
    "recency": "Extra weight of the latest day in a stock's memory",
    "i_groups": "A stock's I-groups G₀ at a herd factor of 1",
    "s_groups": "A sector's S-groups S₀ at a herd factor of 1",
    "m_groups": "M-groups M₀ at a herd factor of 1",
    "herd_ceiling": "Ceiling of a stock's herd factor",
    "market_herd_ceiling": "Ceiling of the market's herd factor",
    "divided_attention": "Whether investors divide their attention among sectors",
}
PARAMETER_UNITS = dict.fromkeys(("horizon", "days", "burn_in"), "trading days")

Grid = dict[str, list[Any]]


def long_name(parameter: str) -> str:
    """A parameter in words, with the sector that it is of."""
    if parameter.startswith(_OF_RULE):
        return f"The rule's {parameter.removeprefix(_OF_RULE)}"
    field, _, sector = parameter.partition(".")
    if field in _OF_SECTORS:
        return f"{_LONG_NAMES[field]} ({sector or 'each sector'})"
    return _LONG_NAMES[field]


def checked_grid(
    market: AnyMarket, vary: Mapping[str, Iterable[Any]] | None, rule: Rule | None = None
) -> Grid:
    """Plain lists of values under known names. `market_at` checks their ranges."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("Name what to vary, such as {'horizon': [250, 1000]}, or give `points`.")
    check_names(market, vary, rule)
    grid = {}
    for name, values in vary.items():
        listed = [checked_value(name, value) for value in as_list(values)]
        if not listed or len(set(listed)) < len(listed):
            raise InputError(f"Give one or more values of {name}, each once.")
        grid[name] = tidied(name, listed)
    whole_number("The number of points", math.prod(map(len, grid.values())), 1, MAX_POINTS)
    return grid


def check_names(market: AnyMarket, vary: Mapping[str, Any], rule: Rule | None) -> None:
    """Refuse a parameter that the market or the rule lacks, or that can have no effect in it."""
    names = _variable_names(market)
    for name in vary:
        if str(name).startswith(_OF_RULE):
            _check_argument(rule, name.removeprefix(_OF_RULE))
            continue
        if rule is not None and name not in names and name in _arguments_of(rule):
            raise InputError(f"{name} is the rule's own parameter. Name it '{_OF_RULE}{name}'.")
        one_of("A parameter to vary", name, names)
        if isinstance(market, Market):
            _check_effect(market, name, vary)
        else:
            _check_response(market, name, vary)


def rule_arguments(point: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments that a point gives to the rule."""
    own = (name for name in point if name.startswith(_OF_RULE))
    return {name.removeprefix(_OF_RULE): point[name] for name in own}


def _arguments_of(rule: Rule) -> list[str]:
    """The names of a rule's parameters, after the weighted returns."""
    return list(inspect.signature(rule).parameters)[1:]


def _check_argument(rule: Rule | None, name: str) -> None:
    if rule is None:
        raise InputError(f"{_OF_RULE}{name} is a rule's parameter. Give `rule` to `mh.sweep`.")
    try:
        inspect.signature(rule).bind_partial(None, **{name: None})
    except TypeError:
        known = listing(_arguments_of(rule)) or "none but the weighted returns"
        raise InputError(f"The rule has no parameter {name!r} to vary. It has {known}.") from None


def checked_events(market: AnyMarket, events: Events) -> tuple[Event, ...]:
    """Events that suit the market. Whether they start in time is for each point to say."""
    return as_events(events, market.replace(days=MAX_DAYS))


def _parameters(market: AnyMarket) -> list[str]:
    return [f.name for f in dataclasses.fields(market) if f.name not in ("name", "sectors")]


def _variable_names(market: AnyMarket) -> list[str]:
    """All that a sweep can vary in a market, with its sectors' parameters."""
    names = _parameters(market)
    if isinstance(market, Market):
        names += _OF_SECTORS
        names += [f"{field}.{name}" for name in market.sector_names for field in _OF_SECTORS]
    return names


def is_whole(parameter: str) -> bool:
    """Whether a parameter takes only whole numbers."""
    return parameter.partition(".")[0] in _WHOLE


def truth_of(word: str) -> bool | str:
    """True or False for those words, in any case. Any other word stays as it is."""
    return {"true": True, "false": False}.get(word.strip().lower(), word)


def as_list(values: Any) -> list[Any]:
    if hasattr(values, "__array__"):  # such as an earlier sweep's coordinate
        values = np.asarray(values).tolist()
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    return [
        v.item() if isinstance(v, np.generic) else v
        for v in itertools.islice(values, MAX_POINTS + 1)
    ]


def checked_value(name: str, value: Any) -> Any:
    if name == "joining":
        one_of(name, value, JOININGS)
    elif name == "divided_attention":
        if not isinstance(value, bool):
            raise InputError(f"The values of {name} must be true or false, not {value!r}.")
    elif isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**53:
        raise InputError(f"The values of {name} must be finite numbers, not {value!r}.")
    return value


def tidied(name: str, values: list[Any]) -> list[Any]:
    """Numbers that are all whole, as integers."""
    if name not in NOT_NUMBERS and all(float(value).is_integer() for value in values):
        return [int(value) for value in values]
    return values


def _check_effect(market: Market, name: str, vary: Mapping[str, Any]) -> None:
    """Refuse a parameter that others override, for its flat result would mislead."""
    if name == "p" and "P" in vary:
        raise InputError("Vary p or P, not both: P follows from p.")
    if name.partition(".")[0] in ("H", "H_M"):
        herds = "herd" in vary or all(sector.herd for sector in market.sectors)
        sets_probability = name == "H_M" and ("p" in vary or not (market.P or "P" in vary))
        # An H that all sectors share leaves the size of M-groups as it is.
        sets_market = name != "H" and not (market.market_herd or "market_herd" in vary)
        if herds and not (sets_market or sets_probability):
            raise InputError(
                f"{name} has no effect where the herd sizes are given directly, as in a fitted "
                "market. Vary herd or market_herd."
            )


def _check_response(market: ExtendedMarket, name: str, vary: Mapping[str, Any]) -> None:
    responses = _ACTS_THROUGH.get(name, ())
    if responses and not any(getattr(market, other) or other in vary for other in responses):
        raise InputError(f"{name} has no effect without {' or '.join(responses)}. Set it above 0.")


def points(vary: Grid, *, is_table: bool) -> Iterator[dict[str, Any]]:
    """A table's rows, or every combination, with the last parameter changing fastest."""
    rows = zip(*vary.values(), strict=True) if is_table else itertools.product(*vary.values())
    return (dict(zip(vary, row, strict=True)) for row in rows)


def market_at(market: AnyMarket, point: Mapping[str, Any]) -> AnyMarket:
    """The market at one point. Raises InputError if the point cannot be run."""
    changes = {name: point[name] for name in _parameters(market) if name in point}
    if isinstance(market, Market):
        changes["sectors"] = _sectors_at(market, point)
    changed = market.replace(**changes)
    whole_number("days", changed.days, LEAST_DAYS, MAX_DAYS)
    check_size(changed.days, changed.n_stocks, source="A run")
    return changed


def _sectors_at(market: Market, point: Mapping[str, Any]) -> list[Sector]:
    sectors = []
    for sector in market.sectors:
        changes: dict[str, Any] = {}
        for field in _OF_SECTORS:
            if (value := point.get(f"{field}.{sector.name}", point.get(field))) is not None:
                changes[field] = value
        if "stocks" in changes:
            changes |= {"tickers": (), "volatilities": ()}
        sectors.append(dataclasses.replace(sector, **changes) if changes else sector)
    return sectors


# A table of points, from Python or a file, as a checked column for each parameter.

_SEP = re.compile("sep=.?", re.IGNORECASE)

Points: TypeAlias = (
    pd.DataFrame | Iterable[Mapping[str, Any]] | Mapping[str, Iterable[Any]] | PathLike
)


def checked_points(market: AnyMarket, table: Points, rule: Rule | None = None) -> Grid:
    """Columns of one length, in the table's order. Whole-number parameters are rounded."""
    if isinstance(table, str | os.PathLike):
        columns = _read(Path(table), _variable_names(market))
    else:
        columns = _columns(table)
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        raise InputError("The columns of the points differ in length. Give each a value per point.")
    whole_number("The number of points", max(lengths, default=0), 1, MAX_POINTS)
    check_names(market, columns, rule)
    return {name: _checked_column(name, values) for name, values in columns.items()}


def _checked_column(name: str, values: list[Any]) -> list[Any]:
    for point, value in enumerate(values):
        try:
            checked_value(name, value)
        except InputError as error:
            raise InputError(f"Point {point}, counting from 0: {error}") from None
    return tidied(name, [round(value) for value in values] if is_whole(name) else values)


def _columns(table: Any) -> Grid:
    if isinstance(table, np.ndarray) and table.dtype != object:
        raise InputError(
            "An array of points does not name its parameters. Give "
            "pandas.DataFrame(samples, columns=names)."
        )
    if isinstance(table, pd.DataFrame):
        _check_distinct("The table of points", list(table.columns))
    if isinstance(table, pd.DataFrame | Mapping):
        return {name: as_list(values) for name, values in table.items()}
    of_kind("points", table, Iterable, "a DataFrame, a list of mappings or a file")
    rows = list(itertools.islice(table, MAX_POINTS + 1))
    for point, row in enumerate(rows):
        of_kind(f"Point {point}", row, Mapping, "a mapping such as {'horizon': 250}")
        if differing := row.keys() ^ rows[0].keys():
            raise InputError(
                f"Only one of the points 0 and {point} sets {listing(map(str, differing))}. Give "
                "every point the same parameters."
            )
    return {name: as_list([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _check_distinct(source: str, names: list[Any]) -> None:
    if repeated := pd.Index(names)[pd.Index(names).duplicated()].tolist():
        raise InputError(f"{source} has two columns for {repeated[0]}. Remove one.")


def _is_parameter(heading: str, names: list[str]) -> bool:
    return heading in names or heading.startswith(_OF_RULE)


def _is_a_value_in_words(text: str) -> bool:
    """Whether a cell shows its column to be a parameter with a misspelt name, and no remarks."""
    return text in JOININGS or isinstance(truth_of(text), bool)


def _header(grid: Cells, names: list[str], warnings: list[DataWarning]) -> tuple[int, list[str]]:
    """The row that names the most parameters, and its headings as the market spells them."""
    # A line such as "sep=;" only tells Excel the delimiter.
    filled = [n for n, row in enumerate(grid.head) if any(row) and not _SEP.fullmatch(row[0])]
    any_case = {name.casefold(): name for name in names}  # p and P differ, so exact names go first
    candidates = {
        n: [cell if cell in names else any_case.get(cell.casefold(), cell) for cell in grid.head[n]]
        for n in filled
        if not any(map(looks_like_number, grid.head[n]))
    }
    if not candidates:
        raise InputError(f"{grid.source} has no header. Name the parameters on its first line.")
    start = max(candidates, key=lambda n: sum(_is_parameter(h, names) for h in candidates[n]))
    if start == filled[-1]:
        raise InputError(f"{grid.source} has no points. Add a row for each below the header.")
    if titles := [grid.line(n) for n in filled if n < start]:
        warnings.append(
            DataWarning(f"{grid.source}: passed over the lines above the header", titles)
        )
    return start, candidates[start]


def _read(path: Path, names: list[str]) -> Grid:
    warnings: list[DataWarning] = []
    grid = open_grid(path, None, None, warnings)
    start, header = _header(grid, names, warnings)
    named = {column: name for column, name in enumerate(header) if name}
    _check_distinct(grid.source, list(named.values()))
    words = [column for column, name in named.items() if name in NOT_NUMBERS]
    table = Table(
        grid,
        header,
        start + 1,
        key=None,
        text_columns=words,
        number_columns=named.keys() - set(words),
        decimal=None,
        warnings=warnings,
    )
    notes = [
        column
        for column in table.columns_of_words()
        if not _is_parameter(header[column], names)
        and not table.where(column, _is_a_value_in_words).any()
    ]
    columns: Grid = {}
    for column, name in named.items():
        if column in notes:
            table.warn(f"{grid.source}: passed over the column {name}, which holds no parameter.")
        elif column in words:
            codes, texts = table.texts(column)
            columns[name] = [truth_of(texts[code]) for code in codes]
        elif np.isnan(values := table.numbers([column])[:, 0]).any():
            place = table.place(int(np.isnan(values).argmax()), column)
            raise InputError(f"{place}: the value is missing. Give one, or remove the row.")
        else:
            columns[name] = values.tolist()
    for column in range(1, len(header)):  # pandas' row numbers come first, without a heading
        if column not in named:
            table.check_empty(column)
    for warning in warnings:
        warn(warning)
    return columns

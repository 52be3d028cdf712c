"""What a sweep is to do, the work of one run, and the layout of the runs' numbers."""

from __future__ import annotations

import functools
import json
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from multiherd._parallel import serial_blas
from multiherd.analysis import MarchenkoPastur
from multiherd.analysis.sample import Sample
from multiherd.analysis.statistics import Use, measure, statistics_for
from multiherd.analysis.summary import long_names, longest_lag, summary_coords, units
from multiherd.errors import InputError
from multiherd.io import migrations
from multiherd.io.stored import provenance
from multiherd.market import Event
from multiherd.market.lookup import AnyMarket
from multiherd.panel import LONG_NAMES as PANEL_NAMES
from multiherd.panel import text_array, with_long_names
from multiherd.simulation.engine import Rule, as_events
from multiherd.simulation.ensemble import STREAM_VERSION, blank_panel
from multiherd.simulation.run import simulate_run
from multiherd.studies.sweeps.grid import (
    PARAMETER_UNITS,
    Grid,
    long_name,
    market_at,
    points,
    rule_arguments,
)

_OPTIONAL_KEYS = ("points", "events", "rule")  # a record has these only if the sweep uses them
_LONG_NAMES = PANEL_NAMES | {"failure": "Why the run failed, or empty", "point": "Row of the table"}


@dataclass(frozen=True)
class Plan:
    """All that decides a sweep's results."""

    market: AnyMarket
    vary: Grid
    runs: int
    seed: int
    engine: str
    max_lag: int
    shifts: int
    keep_returns: bool
    is_table: bool = False  # whether `vary` holds a table's columns, in place of a grid's axes
    events: tuple[Event, ...] = ()
    rule: Rule | None = None
    rule_record: dict[str, str] | None = None  # its name, and a digest of its answers

    def record(self) -> dict[str, Any]:
        """The plan as plain values. `vary` is a list, because its order counts."""
        vary = [[name, values] for name, values in self.vary.items()]
        plain = {"market": self.market.to_dict(), "vary": vary, "stream_version": STREAM_VERSION}
        record = vars(self) | plain
        if record.pop("is_table"):
            record |= {"vary": [], "points": vary}
        record["events"] = [event.to_dict() for event in self.events]
        record["rule"] = record.pop("rule_record")
        used = {key: value for key, value in record.items() if value or key not in _OPTIONAL_KEYS}
        return json.loads(json.dumps(used))


def differences(record: dict[str, Any], stored: dict[str, Any]) -> list[str]:
    """The keys in which a stored plan is not that of `record`."""
    stored = migrations.sweep_record(stored, record)
    keys = dict.fromkeys([*record, *_OPTIONAL_KEYS])
    return [key for key in keys if stored.get(key) != record.get(key)]


class Task(NamedTuple):
    """One run, with all that a worker on another machine needs."""

    row: int
    run: int
    plan: Plan  # of the run's own point, at which nothing varies
    arguments: dict[str, Any]  # that point's values of the rule's own parameters

    @property
    def rule(self) -> Rule | None:
        if self.plan.rule is None:
            return None
        return functools.partial(self.plan.rule, **self.arguments)


class Outcome(NamedTuple):
    row: int
    statistics: dict[str, Any] | None = None
    returns: np.ndarray | None = None
    failure: str = ""
    # With a rule on a cluster: who made the run, and a digest of the rule's answers there
    worker: str = ""
    answers: str = ""


def perform(task: Task) -> Outcome:
    """Simulate and analyse one run. A failure is an outcome too, so that the others go on."""
    plan, market = task.plan, task.plan.market
    try:
        returns = simulate_run(
            market, plan.seed, task.run, plan.engine, events=plan.events, rule=task.rule
        )
        codes = np.repeat(np.arange(len(market.sectors)), [s.stocks for s in market.sectors])
        with serial_blas:
            sample = Sample(returns, codes, longest_lag(plan.max_lag, market.days), plan.shifts)
            found = measure(sample, Use.SWEEP)
    except Exception as error:
        return failed(task.row, error)
    law = MarchenkoPastur(market.n_stocks / market.days)
    kept = found | {"marchenko_pastur": [law.lower, law.upper]}
    return Outcome(task.row, kept, returns if plan.keep_returns else None)


def failed(row: int, error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(row, failure=cause)


class Layout:
    """A row of numbers for each run. Points with fewer stocks or days are padded with NaN.

    A row holds the statistics in `shapes`, in that order. They are today's, unless a store
    replaces them with those that its sweep began with.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.points = list(points(plan.vary, is_table=plan.is_table))
        self.markets = [_market_or_cause(plan, point) for point in self.points]
        valid = [market for market in self.markets if not isinstance(market, str)]
        if not valid:
            raise InputError(f"No point of the sweep can be run. The first: {self.markets[0]}")
        self.returns_shape = max(m.days for m in valid), max(m.n_stocks for m in valid)
        self.widest = blank_panel(max(valid, key=lambda market: market.n_stocks))
        self._coords = summary_coords(self.widest, longest_lag(plan.max_lag, self.returns_shape[0]))
        self._coords["edge"] = text_array(["lower", "upper"])
        self._dims = {statistic.key: statistic.dims for statistic in statistics_for(Use.SWEEP)}
        self._dims["marchenko_pastur"] = ("edge",)
        if not plan.shifts:
            del self._dims["noise_edge"]
        self.shapes = {
            name: tuple(len(self._coords[dim]) for dim in dims) for name, dims in self._dims.items()
        }
        self.n_rows = len(self.markets) * plan.runs

    @property
    def width(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    def task(self, row: int) -> Task:
        point, run = divmod(row, self.plan.runs)
        market = self.markets[point]
        assert not isinstance(market, str)
        plan = replace(self.plan, market=market, vary={})
        return Task(row, run, plan, rule_arguments(self.points[point]))

    def packed(self, statistics: dict[str, Any]) -> np.ndarray:
        pieces = (padded(statistics[name], shape, np.nan) for name, shape in self.shapes.items())
        return np.concatenate([piece.ravel() for piece in pieces])

    def unpacked(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The statistics of one row or many, flat and with their padding."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        return dict(zip(self.shapes, np.split(rows, ends[:-1], axis=-1), strict=True))

    def labelled(self, rows: np.ndarray, failures: list[str]) -> xr.Dataset:
        outer = {
            _dimension(name): text_array(values) if name == "joining" else np.asarray(values)
            for name, values in self.plan.vary.items()
        }
        columns = {}
        if self.plan.is_table:
            columns = {name: ("point", values) for name, values in outer.items()}
            outer = {"point": np.arange(len(self.markets))}
        outer["run"] = np.arange(self.plan.runs)
        sizes = tuple(map(len, outer.values()))
        variables: dict[str, Any] = {
            name: ((*outer, *self._dims[name]), block.reshape(*sizes, *self.shapes[name]))
            for name, block in self.unpacked(rows).items()
        }
        variables["failure"] = (tuple(outer), text_array(failures).reshape(sizes))
        record = {"seed": self.plan.seed, "sweep": json.dumps(self.plan.record())}
        result = xr.Dataset(variables, outer | columns | self._coords, provenance("sweep") | record)
        return self.described(result)

    def described(self, result: xr.Dataset) -> xr.Dataset:
        """The result with its long names and units."""
        varied = {_dimension(name): long_name(name) for name in self.plan.vary}
        return with_long_names(
            result, _LONG_NAMES | long_names() | varied, units() | PARAMETER_UNITS
        )


def _dimension(parameter: str) -> str:
    """NetCDF takes a slash, which a sector's name may have, for a folder."""
    return parameter.replace("/", "_")


def padded(values: Any, shape: tuple[int, ...], filler: float) -> np.ndarray:
    whole = np.full(shape, filler)
    whole[tuple(map(slice, np.shape(values)))] = values
    return whole


def _market_or_cause(plan: Plan, point: dict[str, Any]) -> AnyMarket | str:
    try:
        market = market_at(plan.market, point)
        as_events(plan.events, market)
    except InputError as error:
        return str(error)
    return market

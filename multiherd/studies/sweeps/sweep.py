"""`sweep`: the model's statistics over a grid of parameters, or a table of points."""

import contextlib
import dataclasses
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from multiherd._checks import one_of, whole_number
from multiherd._flags import option
from multiherd._parallel import in_threads, progress_bar, resolve_workers
from multiherd._seeding import resolve_seed
from multiherd.analysis.summary import MAX_LAG, MAX_SHIFTS
from multiherd.errors import CalibrationWarning, InputError, MultiherdWarning, warn
from multiherd.files.writing import PathLike, as_path
from multiherd.io import load, save
from multiherd.io.stored import NO_RETURN, open_result, save_runs
from multiherd.market.events import Events, changed_by
from multiherd.market.lookup import AnyMarket, as_market
from multiherd.panel import MAX_CELLS
from multiherd.simulation.engine import Rule
from multiherd.simulation.ensemble import MAX_RUNS
from multiherd.simulation.run import ENGINES, EngineName, check_rule
from multiherd.studies.sweeps.cluster import connected, on_cluster
from multiherd.studies.sweeps.grid import Points, checked_events, checked_grid, checked_points
from multiherd.studies.sweeps.plan import Layout, Outcome, Plan, differences, padded, perform
from multiherd.studies.sweeps.rules import (
    SentRule,
    check_effects,
    check_stored,
    rows_to_repeat,
    rule_record,
    stored_runs,
    verified,
)
from multiherd.studies.sweeps.store import Store


def sweep(
    market: AnyMarket | PathLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    points: Points | None = None,
    runs: int = 8,
    seed: int | None = None,
    days: int | None = None,
    agents: int | None = None,
    engine: EngineName = "counts",
    events: Events = None,
    rule: Rule | None = None,
    max_lag: int = 100,
    shifts: int = 0,
    keep_returns: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate and analyse a market over a grid of parameters, or at a table of points.

    Use it to see what a parameter does. Every point has the same seed, so a point's runs can be
    had again from `simulate`. A long sweep can be kept in a folder, stopped and resumed, or
    handed to a dask cluster; docs/reference/sweeps.md says how.

    Args:
        market: A `Market` or `ExtendedMarket`, the name of a preset, or a market file.
        vary: The values of each parameter, such as `{"horizon": [250, 1000]}`. Every combination
            is run. In a market of the paper's kind, "H", "herd" and "stocks" set every sector's,
            and a name like "herd.Utility" sets one sector's. "rule.power" is passed to the
            `rule` as its argument `power`.
        points: In place of `vary`, a table with a column for each parameter and a row for each
            point: a DataFrame, a list of mappings, a mapping of columns, or a file. Rows keep
            their order, and may repeat. Parameters that are whole numbers are rounded.
        runs: The runs at each point.
        seed: Without one, a seed is drawn and recorded, or taken from the sweep in `out`.
        days: Replaces the market's number of days.
        agents: Replaces the market's number of agents.
        engine: "counts", or the far slower "agents", which forms every group. Both have one law.
        events: A list of `Event` objects, or a TOML file of them, which happen in every run.
        rule: A rule as in `simulate`, which every run follows. The result holds no code, so
            give it again to resume. Some stored runs are then repeated, to see that it is the same.
        max_lag: The longest lag of the correlations in time, in days.
        shifts: The draws of noise behind `noise_edge`, as in `analyze`. With 0 it is left out.
        keep_returns: Whether the result also holds every run's `returns`.
        out: A folder that takes each run as it finishes, and at last `sweep.nc`. The same call
            resumes from it. One that another sweep is at work in is refused, even with `force`.
        force: Whether to drop the sweep that `out` holds, and start again.
        workers: The threads to use. By default, one for each core.
        scheduler: The address of a dask scheduler, or a `distributed.Client`, to run there in
            place of `workers`. Needs the `cluster` extra.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A Dataset of each run's statistics. Every variable has a dimension for each parameter,
        then `run`, and then its own as in `analyze`: `eigenvalues(horizon, run, mode)`, say.
        With `points`, the one dimension `point` takes the parameters' place, and they are
        coordinates along it. Points with fewer stocks or days are padded with NaN. A run that
        failed has NaN, and its cause in `failure`.

    Raises:
        InputError: If a parameter can have no effect in this market or under this rule, if no
            point can be run, if `out` holds a different sweep, or if the rule acts otherwise on
            a worker.

    Example:
        Herding within a stock is what makes its volatility cluster.

        >>> import multiherd as mh
        >>> result = mh.sweep("nyse", {"stock_herding": [0, 1]}, runs=2, seed=1, days=1000)
        >>> for level in 0, 1:
        ...     runs = result["volatility_autocorrelation"].sel(stock_herding=level, lag=1)
        ...     print(f"stock_herding {level}: |A(1)| is {abs(float(runs.mean())):.2f}")
        stock_herding 0: |A(1)| is 0.00
        stock_herding 1: |A(1)| is 0.12
    """
    market = as_market(market, days=days, agents=agents)
    if scheduler is not None and workers is not None:
        raise InputError(
            f"Give {option('workers')} or {option('scheduler')}, not both: a cluster has its own "
            "workers."
        )
    if vary is not None and points is not None:
        raise InputError(f"Give {option('vary')} or {option('points')}, not both.")
    check_rule(rule, market)
    store = None if out is None else Store(as_path("out", out))
    plan = Plan(
        market,
        checked_grid(market, vary, rule)
        if points is None
        else checked_points(market, points, rule),
        whole_number("runs", runs, 1, MAX_RUNS),
        resolve_seed(seed),
        one_of("engine", engine, ENGINES),
        whole_number("max_lag", max_lag, 0, MAX_LAG),
        whole_number("shifts", shifts, 0, MAX_SHIFTS),
        bool(keep_returns),
        is_table=points is not None,
        events=checked_events(market, events),
        rule=rule,
    )
    layout, workers = Layout(plan), resolve_workers(workers)
    _check_size(layout, in_memory=store is None)
    sent = None if rule is None or scheduler is None else SentRule(rule)
    if rule is not None:
        layout.plan = plan = dataclasses.replace(plan, rule_record=rule_record(rule, layout))
        check_effects(layout)
    _warn_of_markets(layout)

    with contextlib.ExitStack() as stack:
        if store:
            stack.enter_context(store.locked())
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        if store:
            stored = None if force else store.stored_plan(layout)
            if seed is None and stored:
                layout.plan = dataclasses.replace(plan, seed=resolve_seed(stored.get("seed")))
            store.open(layout, stored)
        if store and store.finished:
            if rule is not None:
                _check_finished(layout, store, workers, progress)
            result = open_result(store.result) if keep_returns else load(store.result)
        else:
            result = _Work(layout, store).finish(client, sent, workers, progress)
        # Where there are no locks, another sweep may have put its result in the place of ours.
        if store and not _is_of(result, layout.plan):
            raise store.displaced()
    causes = result["failure"].values.ravel()
    if n_failed := np.count_nonzero(causes != ""):
        message = f"{n_failed:,} of {causes.size:,} runs failed, and are NaN"
        warn(MultiherdWarning(message, (c.rstrip(".") for c in dict.fromkeys(causes) if c)))
    return result


def _check_finished(layout: Layout, store: Store, workers: int, progress: bool) -> None:
    with open_result(store.result) as result:
        made = np.flatnonzero(result["failure"].values.ravel() == "").tolist()
        stored = stored_runs(result, rows_to_repeat(layout, made))
    check_stored(layout, stored, store.folder, workers, progress)


def _is_of(result: xr.Dataset, plan: Plan) -> bool:
    return not differences(plan.record(), json.loads(result.attrs.get("sweep", "{}")))


def _warn_of_markets(layout: Layout) -> None:
    warned = []
    for market in layout.markets:
        if not isinstance(market, str):
            met = [market, *(changed_by(event, market) for event in layout.plan.events)]
            warned += [warning for one in met for warning in one.warnings][:1]
    if warned:
        warn(CalibrationWarning(f"At {len(warned):,} of the points, such as this one: {warned[0]}"))


def _check_size(layout: Layout, *, in_memory: bool) -> None:
    whole_number("The number of runs in all", layout.n_rows, 1, MAX_RUNS)
    if layout.n_rows * layout.width > 2 * MAX_CELLS:
        raise InputError(
            f"{layout.n_rows:,} runs of {layout.width:,} statistics pass the limit of "
            f"{2 * MAX_CELLS:,} numbers. Split the sweep, or lower {option('max_lag')}."
        )
    days, stocks = layout.returns_shape
    if in_memory and layout.plan.keep_returns and layout.n_rows * days * stocks > MAX_CELLS:
        raise InputError(
            f"Over {MAX_CELLS:,} returns do not fit in memory. Give a folder as {option('out')}."
        )


class _Work:
    """The rows of a sweep, filled from its folder and then by running what is missing."""

    def __init__(self, layout: Layout, store: Store | None) -> None:
        self._layout, self._store = layout, store
        self._rows = np.full((layout.n_rows, layout.width), np.nan)
        self._returns: dict[int, np.ndarray] = {}
        causes = [market if isinstance(market, str) else "" for market in layout.markets]
        self._failures = [cause for cause in causes for _ in range(layout.plan.runs)]
        self._missing = {row for row, cause in enumerate(self._failures) if not cause}
        self._saved: set[int] = set()
        for row, values in store.saved_rows(layout) if store else ():
            self._saved.add(row)
            self._rows[row] = values
            self._missing.discard(row)

    def finish(
        self, client: Any, sent: SentRule | None, workers: int, progress: bool
    ) -> xr.Dataset:
        layout = self._layout
        if self._store and self._saved and layout.plan.rule is not None:
            rows = rows_to_repeat(layout, self._saved)
            stored = {row: Outcome(row, layout.unpacked(self._rows[row])) for row in rows}
            check_stored(layout, stored, self._store.folder, workers, progress)
        tasks = map(layout.task, sorted(self._missing))
        if client:
            parcels = (t._replace(plan=dataclasses.replace(t.plan, rule=sent)) for t in tasks)
            outcomes = verified(layout, on_cluster(client, parcels))
        else:
            outcomes = in_threads(perform, tasks, workers)
        with progress_bar("Sweeping", self._layout.n_rows, shown=progress) as advance:
            advance(self._layout.n_rows - len(self._missing))
            for outcome in outcomes:
                self._take(outcome)
                advance(1)
        if self._store:
            self._store.check_still_ours()
        result = self._layout.labelled(self._rows, self._failures)
        if self._layout.plan.keep_returns:
            result = self._with_returns(result)
        elif self._store:
            save(result, self._store.result, force=True)
        if self._store:
            self._store.drop_picture()
        if self._store and not self._missing:  # if any run failed, the same call retries it
            self._store.clear()
        return result

    def _take(self, outcome: Outcome) -> None:
        row = outcome.row
        if outcome.statistics is None:
            self._failures[row] = outcome.failure
            return
        self._rows[row] = self._layout.packed(outcome.statistics)
        if self._store:
            self._store.add(row, self._rows[row], outcome.returns)
        elif outcome.returns is not None:
            self._returns[row] = outcome.returns
        self._missing.discard(row)

    def _with_returns(self, result: xr.Dataset) -> xr.Dataset:
        layout, store, shape = self._layout, self._store, self._layout.returns_shape
        dims, whole = (*result["failure"].dims, "day", "stock"), result["failure"].shape + shape
        result = result.assign_coords(day=np.arange(shape[0]))
        if not any(name.startswith("stocks") for name in layout.plan.vary):
            result = result.assign_coords(layout.widest["sector"].coords)
        filler = NO_RETURN if store else np.nan
        runs = (padded(self._returns_of(row), shape, filler) for row in range(layout.n_rows))
        if store is None:
            returns = np.fromiter(runs, (float, shape), layout.n_rows)
            return layout.described(result.assign(returns=(dims, returns.reshape(whole))))
        blank = layout.described(result.assign(returns=(dims, np.broadcast_to(0.0, whole))))
        save_runs(blank, "returns", runs, store.result, force=True)
        return open_result(store.result, just_written=True)

    def _returns_of(self, row: int) -> np.ndarray:
        if self._failures[row]:
            return np.empty((0, 0))
        if self._store is None:
            return self._returns.pop(row)
        n_stocks = self._layout.task(row).plan.market.n_stocks
        return self._store.returns_of(row, self._rows[row]).reshape(-1, n_stocks)

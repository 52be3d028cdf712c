"""A user's rule in a sweep, which is known only by what it does.

No reading of its code can tell what a rule will import or open. So stored runs and workers are
trusted only after two checks of behaviour. The rule's answers on made-up days are cheap, and reach
extremes that few runs meet. A repeated run is exact, and meets the days that really occur.
"""

import contextlib
import functools
import hashlib
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from multiherd._checks import need_extra
from multiherd._flags import option
from multiherd._parallel import in_threads, progress_bar
from multiherd._seeding import generator
from multiherd.errors import InputError
from multiherd.simulation.engine import Rule
from multiherd.simulation.run import rule_name, simulate_run
from multiherd.studies.sweeps.grid import market_at, rule_arguments
from multiherd.studies.sweeps.plan import Layout, Outcome, Plan, Task, perform

T = TypeVar("T")

_MADE_UP_DAYS = 128
_RECORDED_POINTS = 32  # those whose answers go into a sweep's record
_FEWEST_REPEATS, _MOST_REPEATS = 32, 256  # the bounds of the allowance for repeating stored runs
_STORED_PER_REPEAT = 8
_REPEATED_WORKERS = 16  # the further ones are checked by their answers alone
_COMPARED = ("eigenvalues", "kurtosis")  # any change in a run's returns shows in these
_ROUNDING = 1e-8  # by which machines of two kinds may differ in a statistic

_NEVER_OVERRIDDEN = ("days", "burn_in", "agents", "stocks")
_SHORT_TRIAL_DAYS = 100
_TRIED_VALUES, _SHORT_TRIAL_POINTS, _FULL_TRIAL_POINTS = 5, 16, 3

_LIBRARIES = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    *sys.modules["multiherd"].__path__,
)


def _evenly(items: Sequence[T], most: int) -> list[T]:
    """Up to `most` items at even steps, with the first and the last."""
    return [items[round(k)] for k in np.linspace(0, len(items) - 1, min(most, len(items)))]


# What a rule answers


def rule_record(rule: Rule, layout: Layout) -> dict[str, str]:
    """The rule's name, and a digest of its answers at points all over the sweep."""
    valid = [point for point, market in enumerate(layout.markets) if not isinstance(market, str)]
    chosen = _evenly(valid, _RECORDED_POINTS)
    digests = "".join(answers(layout.task(point * layout.plan.runs)) for point in chosen)
    return {"name": rule_name(rule), "answers": hashlib.sha256(digests.encode()).hexdigest()}


def answers(task: Task) -> str:
    """A digest of what a task's rule answers on made-up days, from the calmest to a full panic."""
    rule, market, rng = task.rule, task.plan.market, generator(0)
    assert rule is not None
    sizes = np.geomspace(1e-5, 1, _MADE_UP_DAYS)[:, None] * market.n_agents / market.n_stocks
    common = rng.random((_MADE_UP_DAYS, 1))
    idiosyncratic = rng.random((_MADE_UP_DAYS, market.n_stocks))
    digest = hashlib.sha256()
    with np.errstate(all="ignore"):
        for weighted in sizes * (common + idiosyncratic - 1):
            try:
                for key, value in sorted(rule(weighted).items()):
                    numbers = list(value.values()) if isinstance(value, Mapping) else value
                    # Single precision hides the last digits, in which machines differ.
                    rounded = np.nan_to_num(np.asarray(numbers, "<f4"))
                    digest.update(key.encode() + rounded.tobytes())
            except Exception as error:  # a real run may never meet such a day
                digest.update(type(error).__name__.encode())
    return digest.hexdigest()


# Parameters that a rule leaves without effect


def check_effects(layout: Layout) -> None:
    """Refuse a parameter whose values all give the very same returns under the rule.

    A rule may set a key on some days only, so it takes runs to tell. Short ones clear most
    parameters, and whole ones are made before any is refused.
    """
    plan = layout.plan
    for name, column in plan.vary.items():
        values = _evenly(sorted(set(column)), _TRIED_VALUES)
        if name.partition(".")[0] in _NEVER_OVERRIDDEN or len(values) < 2:
            continue
        others = {tuple((point | {name: values[0]}).items()): None for point in layout.points}
        lines = [[dict(point) | {name: value} for value in values] for point in others]
        if not _may_matter(plan, lines):
            cause = "makes no use of it" if rule_arguments({name: None}) else "overrides it"
            raise InputError(
                f"{name} has no effect, because the rule {cause}: trial runs from {values[0]} to "
                f"{values[-1]} gave the very same returns. Leave it out, or change the rule. To "
                "vary an argument of the rule, name it as in 'rule.power'."
            )


def _may_matter(plan: Plan, lines: list[list[dict[str, Any]]]) -> bool:
    """False if runs can be compared, and never differ. Each line varies the one parameter."""
    compared = False
    for short, count in (True, _SHORT_TRIAL_POINTS), (False, _FULL_TRIAL_POINTS):
        for line in _evenly(lines, count):
            runs = _trial_runs(plan, line, short=short)
            first = next(runs, np.empty(0))
            for returns in runs:
                if not np.array_equal(returns, first):
                    return True
                compared = compared or not short
    return not compared


def _trial_runs(plan: Plan, points: list[dict[str, Any]], *, short: bool) -> Iterator[np.ndarray]:
    assert plan.rule is not None
    for point in points:
        rule = functools.partial(plan.rule, **rule_arguments(point))
        try:
            market = market_at(plan.market, point)
            if short:
                market = market.replace(days=_SHORT_TRIAL_DAYS, burn_in=0)
            yield simulate_run(market, 0, 0, events=() if short else plan.events, rule=rule)
        except Exception:  # the sweep itself reports a point that fails
            continue


# Repeating runs


def check_stored(
    layout: Layout, stored: Mapping[int, Outcome], folder: Path, workers: int, progress: bool
) -> None:
    """Repeat the runs that a folder gave, and refuse it if one comes out otherwise."""
    with progress_bar("Checking stored runs", len(stored), shown=progress) as advance:
        for again in in_threads(perform, map(layout.task, stored), workers, advance):
            if not _same(stored[again.row], again):
                raise InputError(
                    f"{folder} holds a different sweep (see its rule): {_place(layout, again.row)} "
                    f"{_how_it_differs(again)}. The rule, or something that it reads, has changed. "
                    f"Choose another folder, or replace that sweep with {option('force', True)}."
                )


def rows_to_repeat(layout: Layout, stored: Iterable[int]) -> list[int]:
    """One stored run of every point, since a change in a rule may show at some points only.

    Where that is too many, the points are spread over each parameter's range, with both ends.
    """
    by_point: dict[int, list[int]] = {}
    for row in sorted(stored):
        by_point.setdefault(row // layout.plan.runs, []).append(row)
    share = sum(map(len, by_point.values())) // _STORED_PER_REPEAT
    allowance, chosen = min(max(share, _FEWEST_REPEATS), _MOST_REPEATS), set(by_point)
    if len(chosen) > allowance:
        # Shuffled, so that points with one value of a parameter differ in the others.
        shuffled, chosen = generator(0).permutation(list(by_point)).tolist(), set()
        for name in layout.plan.vary:
            ordered = sorted(shuffled, key=lambda point: layout.points[point][name])
            chosen.update(_evenly(ordered, max(2, allowance // len(layout.plan.vary))))
    # Points share their random numbers, so each repeats another run.
    return [by_point[point][point % len(by_point[point])] for point in sorted(chosen)]


def stored_runs(result: xr.Dataset, rows: Iterable[int]) -> dict[int, Outcome]:
    """What is compared of some runs in a finished sweep."""
    places = {row: np.unravel_index(row, result["failure"].shape) for row in rows}
    return {
        row: Outcome(row, {name: result[name][place].values for name in _COMPARED})
        for row, place in places.items()
    }


def verified(layout: Layout, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """A cluster's outcomes, each only once its worker is seen to follow the rule that is here."""
    repeated: set[str] = set()

    @functools.cache
    def expected(point: int) -> str:
        return answers(layout.task(point * layout.plan.runs))

    for outcome in outcomes:
        if outcome.worker:  # a run that was lost has none
            agrees = outcome.answers == expected(outcome.row // layout.plan.runs)
            is_new = outcome.worker not in repeated and len(repeated) < _REPEATED_WORKERS
            if agrees and is_new and not outcome.failure:
                repeated.add(outcome.worker)
                agrees = _same(outcome, perform(layout.task(outcome.row)))
            if not agrees:
                failure = f" There it fails: {outcome.failure.rstrip('.')}."
                raise InputError(
                    f"The rule acts otherwise on the worker {outcome.worker} than here, in "
                    f"{_place(layout, outcome.row)}.{failure if outcome.failure else ''} The "
                    "worker may hold an older copy of a module or file that the rule reads: "
                    "update it, and restart the workers. A rule must not keep a state or draw "
                    "random numbers."
                )
        yield outcome


def _same(kept: Outcome, again: Outcome) -> bool:
    if kept.statistics is None or again.statistics is None:
        return False
    for name in _COMPARED:
        new = np.ravel(again.statistics[name])
        old = np.ravel(kept.statistics[name])[: new.size]  # without its padding
        if not np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True):
            return False
    return True


def _how_it_differs(again: Outcome) -> str:
    return f"now fails ({again.failure.rstrip('.')})" if again.failure else "now has other returns"


def _place(layout: Layout, row: int) -> str:
    point, run = divmod(row, layout.plan.runs)
    return f"run {run} at " + ", ".join(f"{k} = {v}" for k, v in layout.points[point].items())


# Sending a rule to a cluster


class SentRule:
    """A rule as bytes, which only a worker unpacks.

    What it uses of the user's own modules travels with it, since a worker may lack them.
    """

    def __init__(self, rule: Rule) -> None:
        cloudpickle = need_extra("cloudpickle", "cluster")
        registered = cloudpickle.list_registry_pickle_by_value()
        with contextlib.ExitStack() as stack:
            for name, module in list(sys.modules.items()):
                if name not in registered and _is_own(name, module):
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                self._pickled = cloudpickle.dumps(rule)
            except (pickle.PicklingError, TypeError) as error:
                raise InputError(
                    f"The rule cannot be sent to a cluster: {error}. Let it use only functions, "
                    "numbers and arrays, or sweep on threads."
                ) from None

    @functools.cached_property
    def _rule(self) -> Rule:
        return pickle.loads(self._pickled)

    def __call__(self, weighted: np.ndarray, /, **arguments: Any) -> Mapping[str, Any]:
        return self._rule(weighted, **arguments)


def _is_own(name: str, module: Any) -> bool:
    """Whether a module is the user's work, and not Python's or a library's."""
    if type(module) is not ModuleType or module.__name__ != name:
        return False
    file = vars(module).get("__file__")
    return file is not None and not any(Path(file).is_relative_to(home) for home in _LIBRARIES)

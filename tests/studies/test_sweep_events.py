"""Sweeps under events and a user's rule."""

import functools
import importlib
import json
import shutil
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, command_json, small_market
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.studies.sweeps import plan, rules
from multiherd.studies.sweeps import sweep as _sweep
from multiherd.studies.sweeps.rules import SentRule, rows_to_repeat

MARKET = small_market(days=60, burn_in=20)
SALE = mh.Event(day=40, days=5, sector="A", lean=-0.2)
QUIET = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
QUIET["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
RULES = """
import functools, types, numpy as np
POWER, SIZES, KINDS = 0.5, np.ones(12), {"a", "b", "c"}
settings = types.SimpleNamespace(floor=1.0)
def helper(x): return abs(x) ** POWER
class Scaled:
    extra = 0.0
    def __init__(self, by): self.by = by
    def __call__(self, x): return self.by * x + self.extra
def closed(shift): return lambda x: x + shift
steps = [helper, Scaled(2.0), closed(3.0), functools.partial(np.maximum, 4.0)]
def rule(weighted, limit=500.0):
    for step in steps:
        weighted = step(weighted)
    sizes = np.minimum(weighted * SIZES, limit) + settings.floor + len(KINDS)
    return {"stock_herds": sizes + 0.25}
"""


def rooted(weighted, power=0.5):
    return {"stock_herds": abs(weighted) ** power}


def sweep(**options):
    usual = {"vary": {"P": [0.2, 0.3]}, "runs": 2, "seed": 3, "events": [SALE], "rule": rooted}
    return mh.sweep(MARKET, **usual | options)


def stop_half_way(monkeypatch, **options):
    working = plan.simulate_run
    with monkeypatch.context() as patch:
        patch.setattr(plan, "simulate_run", lambda *a, **k: 1 / 0 if a[2] else working(*a, **k))
        with pytest.warns(mh.MultiherdWarning, match="runs failed"):
            sweep(out="s", **options)


def importing(weighted, power=0.5):
    from own_constants import FACTOR

    return {"stock_herds": (FACTOR if power > 0.75 else 1) * abs(weighted) ** power}


def set_factor(value):
    sys.modules["own_constants"] = types.SimpleNamespace(FACTOR=value)


@pytest.fixture
def constants(monkeypatch):
    monkeypatch.setitem(sys.modules, "own_constants", types.SimpleNamespace(FACTOR=1))


def test_a_point_is_what_simulate_gives():
    result = sweep(keep_returns=True, workers=2)
    runs = mh.simulate(MARKET.replace(P=0.2), seed=3, runs=2, events=SALE, rule=rooted)
    assert np.array_equal(result["returns"].sel(P=0.2), runs["returns"])
    record = json.loads(result.attrs["sweep"])
    assert (record["events"], record["rule"]["name"]) == ([SALE.to_dict()], "rooted")


def test_a_point_that_ends_before_an_event_fails_alone():
    with pytest.warns(mh.MultiherdWarning, match="2 of 4 runs failed"):
        result = sweep(vary={"days": [60, 100]}, events=mh.Event(day=80, lean=0.1))
    assert "starts on day 80" in result["failure"].values[0, 0]


def test_only_the_same_events_and_rule_resume(monkeypatch):
    stop_half_way(monkeypatch)
    others = [("events", None), ("events", mh.Event(day=40, lean=-0.2)), ("rule", None)]
    others.append(("rule", functools.partial(rooted, power=0.6)))
    for _ in "unfinished", "finished":
        for key, other in others:
            with pytest.raises(mh.InputError, match=f"see its {key}"):
                sweep(out="s", **{key: other})
        xr.testing.assert_identical(sweep(out="s"), sweep())


@pytest.mark.parametrize("recorded_by_code", [False, True])
def test_a_change_that_shows_at_one_point_is_refused(monkeypatch, constants, recorded_by_code):
    """A release recorded a digest of the code. There, only the repeated runs can tell."""
    request = {"vary": {"rule.power": [0.5, 0.8, 0.6]}, "rule": importing}
    with monkeypatch.context() as patch:
        if recorded_by_code:
            patch.setattr(_sweep, "rule_record", lambda *a: {"name": "importing", "digest": "0"})
        stop_half_way(monkeypatch, **request)
        sweep(out="finished", **request)
    for folder in "s", "finished":
        set_factor(2)
        cause = "rule.power = 0.8 now has other" if recorded_by_code else "see its rule"
        with pytest.raises(mh.InputError, match=cause):
            sweep(out=folder, **request)
        set_factor(1)
        xr.testing.assert_equal(sweep(out=folder, **request), sweep(**request))


def test_a_change_on_days_that_few_runs_meet_is_refused():
    def panicking(weighted, size):
        in_panic = weighted.mean() < -0.2 * MARKET.n_agents / MARKET.n_stocks
        return {"stock_herds": size if in_panic else 1}

    first, second = (functools.partial(panicking, size=size) for size in (50, 60))
    xr.testing.assert_equal(sweep(rule=first, out="s"), sweep(rule=second))
    with pytest.raises(mh.InputError, match="see its rule"):
        sweep(rule=second, out="s")


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 9))
def test_repeats_reach_every_point_or_else_every_value(rows, columns, runs):
    vary = {"rule.a": list(range(rows)), "rule.b": list(range(columns))}
    layout = plan.Layout(plan.Plan(MARKET, vary, runs, 1, "counts", 5, 0, False))
    points = [layout.points[row // runs] for row in rows_to_repeat(layout, range(layout.n_rows))]
    if runs >= 8 or rows * columns <= 32:
        assert points == layout.points
    assert len(points) <= max(32, layout.n_rows // 8)
    assert all({point[name] for point in points} == set(vary[name]) for name in vary)


@pytest.mark.parametrize("form", ["vary", "points"])
def test_a_rules_own_parameter_varies(form):
    request = {"vary": None} | {form: {"rule.power": [0.5, 0.9], "P": [0.2, 0.3]}}
    result = sweep(**request, keep_returns=True, out="s")
    rule = functools.partial(rooted, power=0.9)
    runs = mh.simulate(MARKET.replace(P=0.3), seed=3, runs=2, events=SALE, rule=rule)
    last = result["returns"].values.reshape(-1, *runs["returns"].shape)[-1]
    assert np.array_equal(last, runs["returns"])
    assert result["rule.power"].values.tolist() == [0.5, 0.9]
    xr.testing.assert_identical(sweep(**request, keep_returns=True, out="s"), result)


@pytest.mark.parametrize(
    ("name", "rule", "message"),
    [
        ("power", rooted, "Name it 'rule.power'"),
        ("rule.powr", rooted, "It has power"),
        ("rule.weighted", rooted, "no parameter"),
        ("rule.power", None, "Give `rule`"),
        ("rule.unused", lambda weighted, unused: {}, "makes no use of it"),
        ("stock_herding", rooted, "overrides"),
        ("P", lambda weighted: {"buy": 0.2, "sell": 0.2}, "overrides"),
        ("herd.A", lambda weighted: {"sector_herds": 3}, "overrides"),
        ("market_herd", lambda weighted: {"market_herds": 3}, "overrides"),
        ("horizon_exponent", lambda weighted: {"stock_herds": 3}, "overrides"),
    ],
)
def test_a_parameter_that_the_rule_lacks_or_overrides_is_refused(name, rule, message):
    with pytest.raises(mh.InputError, match=message):
        sweep(vary={"days": [60, 70], name: [0.2, 0.4]}, rule=rule, out="s")
    assert not Path("s").exists()


def test_a_parameter_that_is_overridden_only_at_some_points_or_on_some_days_varies():
    def at_some_points(weighted, fixed):
        return {"buy": 0.2, "sell": 0.2} if fixed else {}

    def but_in_the_sale(weighted):
        in_sale = weighted.min() < -0.03 * MARKET.n_agents / MARKET.n_stocks
        return {"stock_herds": 1} | ({} if in_sale else {"buy": 1e-3, "sell": 1e-3})

    grid = {"rule.fixed": [1, 0], "P": [0.2, 0.3]}
    for result in sweep(vary=grid, rule=at_some_points), sweep(rule=but_in_the_sale):
        assert (result["kurtosis"].diff("P") != 0).any()


@pytest.mark.slow
def test_a_worker_that_holds_an_old_helper_is_refused(constants, monkeypatch):
    distributed = pytest.importorskip("distributed")
    request = {"vary": {"rule.power": [0.5, 0.8]}, "rule": importing}
    holding = "import sys, types; sys.modules['own_constants'] = types.SimpleNamespace(FACTOR={})"
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **QUIET) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(mh.InputError, match="There it fails: ModuleNotFoundError"):
            sweep(**request, scheduler=client)
        client.run(exec, holding.format(2), {})
        with pytest.raises(mh.InputError, match=r"otherwise on the worker.*rule.power = 0.8"):
            sweep(**request, scheduler=client, out="s")
        with monkeypatch.context() as patch:  # even if its answers on made-up days agreed
            set_factor(2)
            agreeing = rules.answers(plan.Task(0, 0, plan_of(importing), {"power": 0.8}))
            set_factor(1)
            patch.setattr(rules, "answers", lambda task: agreeing)
            with pytest.raises(mh.InputError, match="otherwise on the worker"):
                sweep(vary={"rule.power": [0.8]}, rule=importing, scheduler=client)
        client.run(exec, holding.format(1), {})
        xr.testing.assert_identical(sweep(**request, scheduler=client, out="s"), sweep(**request))


def plan_of(rule):
    return plan.Plan(MARKET, {}, 1, 1, "counts", 5, 0, False, rule=rule)


def test_a_rule_that_cannot_travel_is_refused():
    pytest.importorskip("distributed")
    lock = threading.Lock()
    with pytest.raises(mh.InputError, match="cannot be sent"):
        SentRule(lambda weighted: lock and {})


@pytest.mark.slow
def test_a_cluster_follows_a_rule_from_a_module_that_its_workers_lack(monkeypatch):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **QUIET) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        Path("own").mkdir()
        Path("own/own_rules.py").write_text(RULES)
        monkeypatch.syspath_prepend(Path("own").absolute())
        rule = importlib.import_module("own_rules").rule
        table = {"vary": None, "points": {"horizon": [20.3, 9.9, 20.3]}, "rule": rule}
        there = sweep(**table, scheduler=client, keep_returns=True)
    assert not there["failure"].values.any()
    xr.testing.assert_identical(there, sweep(**table, keep_returns=True))


def test_the_command_takes_events():
    MARKET.save("m.toml")
    Path("e.toml").write_text('[[events]]\nday = 40\ndays = 5\nsector = "A"\nlean = -0.2\n')
    arguments = [
        "sweep",
        "--market",
        "m.toml",
        "--vary",
        "P=0.2,0.3",
        "--runs",
        "2",
        "--seed",
        "3",
        "--no-plot",
    ]
    (stored,) = command_json(*arguments, "--events", "e.toml")["files"]
    xr.testing.assert_equal(mh.load(stored), sweep(rule=None))
    assert command_json(*arguments)["files"] != [stored]


def test_a_stored_sweep_of_format_4_resumes(monkeypatch):
    shutil.copytree(ROOT / "tests" / "formats" / "v4" / "sweep", "s")
    request = {"vary": None, "points": {"P": [0.3, 0.2]}, "rule": None, "max_lag": 5}
    fresh, working, made = sweep(**request), plan.simulate_run, []
    monkeypatch.setattr(plan, "simulate_run", lambda *a, **k: made.append(a) or working(*a, **k))
    resumed = sweep(**request, out="s")
    assert len(made) == 2
    xr.testing.assert_allclose(resumed, fresh[list(resumed)])

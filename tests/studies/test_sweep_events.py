"""Sweeps under events and a user's rule."""

import functools
import importlib
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, command_json, small_market

import multiherd as mh
from multiherd.studies._sweep import _plan
from multiherd.studies._sweep._rules import SentRule, rule_record

MARKET = small_market(days=60, burn_in=20)
SALE = mh.Event(day=40, days=5, sector="A", lean=-0.2)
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


def digest_of(source):
    exec(source, names := {"__name__": "__main__"})
    return rule_record(names["rule"])["digest"]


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
    working = _plan.simulate_run
    with monkeypatch.context() as patch:
        patch.setattr(_plan, "simulate_run", lambda *a, **k: 1 / 0 if a[2] else working(*a, **k))
        with pytest.warns(mh.MultiherdWarning, match="2 of 4 runs failed"):
            sweep(out="s")
    others = [("events", None), ("events", mh.Event(day=40, lean=-0.2)), ("rule", None)]
    others.append(("rule", functools.partial(rooted, power=0.6)))
    for _ in "unfinished", "finished":
        for key, other in others:
            with pytest.raises(mh.InputError, match=f"see its {key}"):
                sweep(out="s", **{key: other})
        xr.testing.assert_identical(sweep(out="s"), sweep())


@pytest.mark.parametrize(
    "old",
    ["0.5", "ones", '"c"', "1.0", "abs", "0.0\n", "2.0", "3.0", "4.0", "500.0", "0.25", "by *"],
)
def test_a_change_to_anything_that_a_rule_uses_changes_its_digest(old):
    new = {"ones": "zeros", '"c"': '"d"', "abs": "np.square", "0.0\n": "0.1\n", "by *": "by /"}
    assert digest_of(RULES.replace(old, new.get(old, old + "1"))) != digest_of(RULES)


@pytest.mark.slow
def test_a_rule_has_one_digest_in_any_process_and_whatever_its_comments():
    report = "from multiherd.studies._sweep._rules import *; print(rule_record(rule)['digest'])"
    source, environment = f"# A remark\n{RULES}\n{report}", os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", source], env=environment, text=True)
    assert printed.strip() == digest_of(RULES)


def test_a_rule_that_cannot_travel_is_refused():
    pytest.importorskip("distributed")
    lock = threading.Lock()
    with pytest.raises(mh.InputError, match="cannot be sent"):
        SentRule(lambda weighted: lock and {})


@pytest.mark.slow
def test_a_cluster_follows_a_rule_from_a_module_that_its_workers_lack(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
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
    fresh, working, made = sweep(**request), _plan.simulate_run, []
    monkeypatch.setattr(_plan, "simulate_run", lambda *a, **k: made.append(a) or working(*a, **k))
    resumed = sweep(**request, out="s")
    assert len(made) == 2
    xr.testing.assert_allclose(resumed, fresh[list(resumed)])

"""Files stored by earlier releases open whole. tests/formats keeps a sample of each version."""

import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, command, run_program, small_market

import multiherd as mh
from multiherd._version import FORMAT_VERSION
from multiherd.studies.sweeps import plan

V1 = ROOT / "tests" / "formats" / "v1"
V2 = V1.with_name("v2")
V3 = V1.with_name("v3")
V5 = V1.with_name("v5")


def test_market_file_1():
    assert mh.Market.load(V1 / "market.toml") == small_market(days=40)


def test_simulation_1_opens_and_replays_to_identical_returns():
    stored = mh.load(V1 / "returns.nc")
    assert stored["returns"].shape == (2, 40, 12)
    xr.testing.assert_equal(mh.rerun(stored), stored)


def test_a_long_horizon_replays_too():
    stored = mh.load(V1 / "long_horizon.nc")
    xr.testing.assert_equal(mh.rerun(stored), stored)


def test_statistics_1():
    stored, fresh = mh.load(V1 / "statistics.nc"), mh.analyze(mh.load(V1 / "returns.nc"), max_lag=5)
    assert set(stored) <= set(fresh)
    assert np.allclose(stored["eigenvalues_runs"], fresh["eigenvalues_runs"])
    assert len(mh.plots.summary(stored).axes) == 6


def test_only_todays_format_is_written():
    small_market().save("market.toml")
    assert tomllib.loads(Path("market.toml").read_text())["format_version"] == FORMAT_VERSION
    old = mh.load(V1 / "returns.nc")
    for result in old, mh.rerun(old), mh.analyze(old, max_lag=2), small_market():
        mh.save(result, "result.nc", force=True)
        with xr.open_dataset("result.nc") as plain:
            assert plain.attrs["format_version"] == FORMAT_VERSION


def test_market_file_2():
    market = mh.Market.load(V2 / "market.toml")
    assert market == mh.simulation.market_of(mh.load(V2 / "returns.nc"))
    assert market.attention[1].tolist() == [0.5, 0.1, 0.3]


@pytest.mark.parametrize("name", ["returns.nc", "agents.nc"])
def test_simulation_2_replays_to_identical_returns(name):
    stored = mh.load(V2 / name)
    assert stored.attrs["format_version"] == 2
    xr.testing.assert_equal(mh.rerun(stored), stored)


@pytest.mark.slow
def test_simulation_2_replays_on_a_cpu_without_wide_vectors(tmp_path):
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run_program("rerun", V2 / "returns.nc", "--out", "again", env=plain, check=True)
    xr.testing.assert_equal(mh.load("again/returns.nc"), mh.load(V2 / "returns.nc"))


def test_sweep_2():
    stored = mh.load(V2 / "sweep.nc")
    vary = {"divided_attention": [True, False]}
    again = mh.sweep(V2 / "market.toml", vary, runs=1, seed=1, max_lag=2)
    xr.testing.assert_allclose(again["eigenvalues"], stored["eigenvalues"])


def test_a_folder_with_sweep_2_is_known_though_markets_have_gained_a_parameter():
    os.mkdir("s")
    shutil.copy(V2 / "sweep.nc", "s")
    market, vary = mh.Market.load(V2 / "market.toml"), {"divided_attention": [True, False]}
    found = mh.sweep(market, vary, runs=1, max_lag=2, out="s")
    xr.testing.assert_identical(found, mh.load(V2 / "sweep.nc"))
    with pytest.raises(mh.InputError, match="different sweep"):
        mh.sweep(market.replace(trend_response=0.1), vary, runs=1, max_lag=2, out="s")


def test_a_sweep_of_an_extended_market_keeps_the_folder_that_a_release_gave_it():
    words = "--vary", "P=0.3", "--runs", 1, "--seed", 1, "--max-lag", 2, "--no-plot"
    command("sweep", "--market", V2 / "market.toml", *words)
    assert os.listdir("results") == ["sweep-22baeff2"]


def contrarians(weighted):
    return {"lean": -0.1 * np.sign(weighted), "buy": 0.3}


@pytest.mark.parametrize(("name", "rule"), [("events.nc", None), ("rule.nc", contrarians)])
def test_simulation_3_replays_to_identical_returns_and_herds(name, rule):
    stored = mh.load(V3 / name)
    assert (stored.attrs["format_version"], stored.attrs["stream_version"]) == (3, 2)
    xr.testing.assert_equal(mh.rerun(stored, rule=rule), stored)


def test_market_file_5():
    market = mh.Market.load(V5 / "market.toml")
    assert market == mh.simulation.market_of(mh.load(V5 / "returns.nc"))
    assert market.trend_response == 0.4


@pytest.mark.parametrize("name", ["returns.nc", "agents.nc"])
def test_simulation_5_replays_to_identical_returns(name):
    stored = mh.load(V5 / name)
    assert stored.attrs["format_version"] == 5
    xr.testing.assert_equal(mh.rerun(stored), stored)


def test_unfinished_sweep_5_keeps_its_saved_runs(monkeypatch):
    shutil.copytree(V5 / "sweep", "s")
    request = {"vary": {"trend_response": [0, 0.4]}, "runs": 2, "seed": 1, "max_lag": 2}
    fresh = mh.sweep(V5 / "market.toml", **request)
    working, made = plan.simulate_run, []
    monkeypatch.setattr(plan, "simulate_run", lambda *a, **k: made.append(a) or working(*a, **k))
    resumed = mh.sweep(V5 / "market.toml", **request, out="s")
    assert len(made) == 2
    xr.testing.assert_allclose(resumed, fresh[list(resumed)])


def test_a_later_format_is_refused():
    later = mh.load(V1 / "returns.nc").assign_attrs(format_version=FORMAT_VERSION + 1)
    later.to_netcdf("later.nc", engine="h5netcdf")
    with pytest.raises(mh.InputError, match="Upgrade"):
        mh.load("later.nc")

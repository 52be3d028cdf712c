"""An extended market goes wherever one of the paper's kind does."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import command_json
from plain_extended import SHARES, tiny_market

import multiherd as mh
from multiherd import _jit
from multiherd.studies.sweeps.sweep import _Work


@pytest.mark.parametrize("engine", ["counts", "agents"])
def test_a_run_depends_only_on_its_seed_and_number(engine):
    def returns(**options):
        return mh.simulate(tiny_market(), engine=engine, **options)["returns"].values

    five = returns(seed=9, runs=5, workers=2)
    assert np.array_equal(five[:3], returns(seed=9, runs=3, workers=1))
    assert np.array_equal(five[0, :50], returns(seed=9, days=50))
    assert not np.array_equal(five[0], five[1])
    assert not np.array_equal(five[1], returns(seed=10))


def test_what_is_too_large_or_undefined_is_refused():
    for market in tiny_market(agents=None), tiny_market(m_groups=1e10):
        with pytest.raises(mh.InputError, match="Use the counts engine"):
            mh.simulate(market, engine="agents", seed=1)
    with pytest.raises(mh.InputError, match="paper's kind"):
        mh.simulation.groups(tiny_market(), seed=1)
    with pytest.raises(mh.InputError, match="nyse-extended, hkse-extended"):
        mh.simulate("nyse-extnded")


@pytest.mark.slow
def test_the_commands_simulate_export_and_rerun():
    labels = {"tickers": list("WXYZ"), "volatilities": [0.01, 0.02, 0.03, 0.04]}
    market = mh.ExtendedMarket.from_arrays(SHARES, {"A": 3, "B": 1}, days=200, **labels)
    market.save("m.toml")
    report = command_json("simulate", "--market", "m.toml", "--csv", "--seed", 1, "--out", "a")
    command_json("rerun", "a/returns.nc", "--out", "b")
    assert mh.Market.from_dict(report["market"]) == market
    xr.testing.assert_identical(mh.load("a/returns.nc"), mh.load("b/returns.nc"))
    assert Path("a/prices.csv").read_text().startswith("date,W,X,Y,Z")
    returns = mh.to_returns(mh.load("a/returns.nc"))["returns"].values
    assert mh.read_prices("a")["returns"].values == pytest.approx(returns)


def test_a_sweep_gives_the_runs_of_simulate():
    tiny_market().save("m.toml")
    vary = "--vary", "divided_attention=true,false", "--vary", "stock_dispersion=0:0.5:3"
    options = "--runs", 2, "--seed", 4, "--keep-returns", "--out", "s"
    points = command_json("sweep", "--market", "m.toml", *vary, *options)["points"]
    assert [point["failed"] for point in points] == [0, 0, 2] * 2
    point, result = {"divided_attention": False, "stock_dispersion": 0.25}, mh.load("s/sweep.nc")
    expected = mh.simulate(tiny_market(**point), seed=4, runs=2)
    assert np.array_equal(result["returns"].sel(point), expected["returns"])


def test_a_sweep_resumes(monkeypatch):
    def sweep(**options):
        return mh.sweep(tiny_market(), {"divided_attention": [True, False]}, seed=1, **options)

    take = _Work._take

    def take_then_stop(work, outcome):
        take(work, outcome)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_Work, "_take", take_then_stop)
        with pytest.raises(KeyboardInterrupt):
            sweep(out="s")
    xr.testing.assert_identical(sweep(out="s"), sweep())
    xr.testing.assert_identical(mh.load("s/sweep.nc"), sweep())


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"H_M": [0.3]}, "one of stock_response"),
        ({"divided_attention": [0, 1]}, "true or false"),
        ({"stock_asymmetry": [0, 1]}, "no effect without stock_response"),
    ],
)
def test_bad_sweeps(vary, message):
    with pytest.raises(mh.InputError, match=message):
        mh.sweep(tiny_market(stock_response=0), vary)


@pytest.mark.slow
def test_the_papers_model_does_not_import_this_one():
    code = "import sys, multiherd as m; m.simulate(days=3); m.sweep; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "multiherd.simulation.paper.counts" in modules
    assert "multiherd.simulation.extended" not in modules


def test_a_kernel_is_compiled_again_when_the_folder_above_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(_jit, "__file__", str(tmp_path / "_jit.py"))
    (folder := tmp_path / "package" / "model").mkdir(parents=True)
    before = _jit._digest(folder)
    (folder.parent / "shared.py").write_text("changed = True")
    _jit._digest.cache_clear()
    assert _jit._digest(folder) != before

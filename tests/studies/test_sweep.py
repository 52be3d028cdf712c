import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, command, command_json, program, small_market

import multiherd as mh
from multiherd._flags import keeping_flags
from multiherd.analysis import statistics
from multiherd.files import claims
from multiherd.studies.sweeps import plan as _plan
from multiherd.studies.sweeps import store
from multiherd.studies.sweeps.sweep import _Work

VARY = {"horizon": [10, 50], "herd.A": [2, 6.5, 12]}


def sweep(vary=VARY, **options):
    return mh.sweep(small_market(), vary, **{"runs": 2, "seed": 3} | options)


@pytest.fixture
def runs_made(monkeypatch):
    made, simulate_run = [], _plan.simulate_run
    monkeypatch.setattr(_plan, "simulate_run", lambda *a, **k: made.append(a) or simulate_run(*a))
    return made


def test_a_point_is_what_simulate_and_analyze_give():
    result = sweep(keep_returns=True, shifts=19, max_lag=300)
    assert result["eigenvalues"].dims == ("horizon", "herd.A", "run", "mode")
    market = small_market(horizon=10)
    runs = mh.simulate(market, seed=3, runs=2)
    point, stats = result.sel({"horizon": 10, "herd.A": 12}), mh.analyze(runs)
    assert np.array_equal(point["returns"], runs["returns"])
    for name in set(point) - {"returns", "failure", "marchenko_pastur"}:
        assert np.allclose(point[name], stats[f"{name}_runs"], rtol=1e-12, atol=1e-12), name
    within = result["sector_correlation"].sel(sector_name="A", horizon=50).mean("run")
    assert (within.diff("herd.A") > 0).all()


def test_threads_and_folders_change_nothing():
    plain = sweep(workers=1)
    assert "returns" not in plain
    xr.testing.assert_identical(sweep(workers=2, out="s"), plain)
    xr.testing.assert_identical(xr.load_dataset("s/sweep.nc"), plain)
    assert os.listdir("s") == ["sweep.nc"]


def test_the_values_can_be_a_coordinate():
    values = xr.DataArray([10, 50], dims="horizon")
    for given, wanted in (values, [10, 50]), (values[0], [10]):
        result = mh.sweep(small_market(), {"horizon": given}, runs=1)
        assert result["horizon"].values.tolist() == wanted


def test_smaller_points_are_padded():
    vary = {"stocks": [2, 5], "days": [30, 120], "joining": ["spread", "uniform"]}
    result = sweep(vary, keep_returns=True)
    small = result.sel(stocks=2, days=30, joining="uniform", run=0)
    assert [small[name].count() for name in ("eigenvalues", "returns")] == [6, 180]
    assert small["eigenvalues"].sum() == pytest.approx(6)
    xr.testing.assert_equal(sweep(vary, keep_returns=True, out="s"), result)


def test_a_point_that_cannot_be_run_is_recorded():
    with pytest.warns(mh.MultiherdWarning, match="2 of 4 runs failed"):
        result = sweep({"P": [0.7, 0.3]}, out="s", keep_returns=True)
    assert "at most 0.5" in result["failure"].values[0, 0]
    assert result["returns"].isnull().all(["run", "day", "stock"]).values.tolist() == [True, False]


def test_a_run_that_fails_is_recorded_and_tried_again(monkeypatch, runs_made):
    working = _plan.simulate_run
    monkeypatch.setattr(
        _plan, "simulate_run", lambda m, s, run, e, **k: working(m, s, run // run, e)
    )
    broken = sweep(out="s")
    assert "ZeroDivisionError" in broken["failure"].values[0, 0, 0]
    assert broken["kurtosis"].count() == 6
    monkeypatch.setattr(_plan, "simulate_run", working)
    corrected = sweep(out="s")
    assert len(runs_made) == 12
    xr.testing.assert_identical(corrected, sweep())


@pytest.mark.parametrize("keep", [False, True])
def test_a_full_disk_costs_only_the_unsaved_runs(monkeypatch, runs_made, keep):
    real_open = Path.open

    def filling(path, mode="r", *others, **options):
        if mode == "ab" and path.exists() and next(appends) == 4:
            with real_open(path, mode) as file:
                file.write(b"half a record")
            raise OSError(errno.ENOSPC, "")
        return real_open(path, mode, *others, **options)

    appends = iter(range(99))
    whole = sweep(keep_returns=keep)
    monkeypatch.setattr(Path, "open", filling)
    with pytest.raises(mh.InputError, match=r"no space left.*Finished runs are saved"):
        sweep(out="s", keep_returns=keep, workers=1)
    with open("s/unfinished/runs.bin", "r+b") as journal:  # and one record is damaged
        journal.write(b"\xff" * 20)
    time.sleep(0.1)  # for the runs that were under way
    runs_made.clear()
    xr.testing.assert_equal(sweep(out="s", keep_returns=keep), whole)
    assert len(runs_made) == 12 - 4


def after_runs(patch, count, mishap):
    take, taken = _Work._take, iter(range(1, 999))

    def taking(work, outcome):
        take(work, outcome)
        if next(taken) == count:
            mishap()

    patch.setattr(_Work, "_take", taking)


def stopped(count, **options):
    def stop():
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        after_runs(patch, count, stop)
        with pytest.raises(KeyboardInterrupt):
            sweep(workers=1, **options)
    time.sleep(0.1)  # for the runs that were under way


@pytest.mark.parametrize("force", [False, True])
def test_a_folder_in_use_is_refused(monkeypatch, force):
    def intrude():
        with ThreadPoolExecutor(1) as pool:
            errors.append(pool.submit(sweep, out="s", seed=4, force=force).exception())

    whole, errors = sweep(), []
    after_runs(monkeypatch, 3, intrude)
    xr.testing.assert_identical(sweep(out="s"), whole)
    assert "Another command is at work" in str(errors[0])


def test_without_locks_a_displaced_sweep_stops(monkeypatch):
    other = sweep(seed=4)
    monkeypatch.setattr(claims, "_try_lock", lambda descriptor, wait: None)
    after_runs(monkeypatch, 3, lambda: sweep(out="s", seed=4, force=True))
    with pytest.raises(mh.InputError, match="Another program changed s"):
        sweep(out="s")
    xr.testing.assert_identical(mh.load("s/sweep.nc"), other)


@pytest.mark.parametrize(
    ("source", "target", "lost"),
    [
        ("other/unfinished/runs.bin", "runs.bin", 5),
        ("other/unfinished/returns-1.bin", "returns-1.bin", 1),
        ("s/unfinished/returns-0.bin", "returns-1.bin", 1),
        ("s/unfinished/plan.json", "returns-1.bin", 1),
    ],
)
def test_nothing_foreign_is_taken(runs_made, source, target, lost):
    whole = sweep(keep_returns=True)
    stopped(5, out="s", keep_returns=True)
    stopped(5, out="other", keep_returns=True, seed=4)
    shutil.copy(source, f"s/unfinished/{target}")
    runs_made.clear()
    xr.testing.assert_identical(sweep(out="s", keep_returns=True), whole)
    assert len(runs_made) == 7 + lost


def test_returns_that_change_during_the_sweep_are_not_stored(monkeypatch):
    whole, path = sweep(keep_returns=True), Path("s/unfinished/returns-0.bin")
    after_runs(monkeypatch, 3, lambda: path.write_bytes(bytes(path.stat().st_size)))
    with pytest.raises(mh.InputError, match="changed while the sweep ran"):
        sweep(out="s", keep_returns=True)
    xr.testing.assert_equal(sweep(out="s", keep_returns=True), whole)


def test_a_sweep_too_large_for_the_disk_drops_nothing(monkeypatch, runs_made):
    first, disk = sweep(out="s"), shutil.disk_usage(".")._replace(free=300_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: disk)
    with pytest.raises(mh.InputError, match=r"needs .* 300\.0 kB free"):
        sweep(out="s", keep_returns=True, force=True)
    xr.testing.assert_identical(sweep(out="s"), first)
    assert len(runs_made) == 12


def test_the_command_fails_if_every_run_does(monkeypatch):
    monkeypatch.setattr(_plan, "simulate_run", lambda *a, **k: 1 / 0)
    with pytest.raises(mh.InputError, match=r"Every run failed.*ZeroDivisionError"):
        command("sweep", "--vary", "P=0.3,0.4", "--runs", 2)


def test_a_damaged_result_says_how_to_make_it_again():
    request = {"market": small_market(), "vary": {"horizon": [10]}, "runs": 1, "seed": 1}
    whole = mh.sweep(**request, out="s")
    Path("s/sweep.nc").write_bytes(Path("s/sweep.nc").read_bytes()[:999])
    with pytest.raises(mh.InputError, match=r"damaged.*force=True"):
        mh.sweep(**request, out="s")
    xr.testing.assert_identical(mh.sweep(**request, out="s", force=True), whole)


def test_a_folder_keeps_its_sweep(runs_made):
    first = sweep(out="s", seed=None)
    xr.testing.assert_identical(sweep(out="s", seed=None), first)
    assert len(runs_made) == 12
    with pytest.raises(mh.InputError, match=r"different sweep \(see its vary"):
        sweep(dict(reversed(VARY.items())), out="s", seed=None)
    assert sweep(out="s", runs=1, force=True).sizes["run"] == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_the_same_command_resumes(stop, runs_made):
    small_market(burn_in=10_000).save("m.toml")
    arguments = ["sweep", "--market", "m.toml", "--vary", "horizon=10:50:3", "--runs", 15]
    with subprocess.Popen(program(*arguments, "--workers", 1), stderr=subprocess.DEVNULL) as child:
        while sum(p.stat().st_size for p in Path().glob("results/*/*/runs.bin")) < 10_000:
            assert child.poll() is None
            time.sleep(0.01)
        child.send_signal(stop)
    report = command_json(*arguments)
    assert 0 < len(runs_made) < 45
    whole = mh.sweep("m.toml", {"horizon": [10, 30, 50]}, runs=15, seed=report["seed"])
    xr.testing.assert_identical(mh.load(report["files"][0]), whole)
    assert report["points"][1]["eigenvalue_0"] == pytest.approx(
        whole["eigenvalues"][1, :, 0].mean()
    )


def test_the_command_prints_each_point():
    small_market().save("m.toml")
    output = command("sweep", "--market", "m.toml", "--vary", "P=0.3,0.9", "--runs", 2).stdout
    assert output.split()[-7:] == ["0.9", "–", "–", "–", "–", "–", "2"]
    with pytest.raises(mh.InputError, match="450000"):
        command("sweep", "--vary", "agents=450,000")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "Name what to vary"),
        ({"horizn": [1]}, "Did you mean 'horizon'"),
        ({"horizon": [5, 5.0]}, "each once"),
        ({"horizon": [np.nan]}, "finite numbers"),
        ({"horizon": [0]}, "No point"),
        ({"H": [0.4]}, "no effect"),
        ({"p": [0.1], "P": [0.1]}, "not both"),
        ({"horizon": range(1, 10**9)}, "number of points"),
    ],
)
def test_refusals(vary, message):
    with pytest.raises(mh.InputError, match=message):
        sweep(vary, out="s")
    assert not os.path.exists("s")


def change_the_statistics(patch):
    """As a later version might: one more statistic, and the others in another order."""
    answer = statistics.Statistic("answer", "New", lambda sample: 42.0, statistics.Use.SWEEP)
    patch.setattr(statistics, "STATISTICS", [answer, *reversed(statistics.STATISTICS)])


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_stored_unfinished_sweeps_resume(monkeypatch, runs_made, version, changed):
    shutil.copytree(ROOT / "tests" / "formats" / version / "sweep" / "unfinished", "s/unfinished")
    if changed:
        change_the_statistics(monkeypatch)
    request = {"vary": {"P": [0.2, 0.3]}, "runs": 2, "max_lag": 5, "keep_returns": version == "v2"}
    resumed = mh.sweep(small_market(days=40), **request, out="s")
    assert len(runs_made) == 2
    fresh = mh.sweep(small_market(days=40), **request, seed=1)
    assert ("answer" in fresh, "answer" in resumed) == (changed, False)
    assert set(resumed) >= set(mh.io.migrations._UNNAMED_STATISTICS)
    xr.testing.assert_allclose(resumed, fresh[list(resumed)])


def test_a_finished_sweep_of_format_1_opens_as_it_is(monkeypatch, runs_made):
    os.mkdir("s")
    shutil.copy(ROOT / "tests" / "formats" / "v1" / "sweep" / "sweep.nc", "s")
    change_the_statistics(monkeypatch)
    request = {"vary": {"P": [0.2, 0.3]}, "runs": 2, "max_lag": 5, "seed": 1}
    stored = mh.sweep(small_market(days=40), **request, out="s")
    assert not runs_made
    fresh = mh.sweep(small_market(days=40), **request)
    xr.testing.assert_allclose(stored["eigenvalues"], fresh["eigenvalues"])


def test_a_sweep_with_a_statistic_unknown_here_is_refused_and_kept(runs_made):
    with pytest.MonkeyPatch.context() as patch:
        change_the_statistics(patch)
        stopped(5, out="s")
    with pytest.raises(mh.InputError, match="measures answer"):
        sweep(out="s")
    runs_made.clear()
    with pytest.MonkeyPatch.context() as patch:
        change_the_statistics(patch)
        assert (sweep(out="s")["answer"] == 42).all()
    assert len(runs_made) == 7


def test_noise_edges_of_format_1_are_not_mixed_with_todays(runs_made):
    shutil.copytree(ROOT / "tests" / "formats" / "v1" / "sweep", "s")
    plan = Path("s/unfinished/plan.json")
    plan.write_text(plan.read_text().replace('"shifts": 0', '"shifts": 3'))
    request = {"vary": {"P": [0.2, 0.3]}, "runs": 2, "max_lag": 5, "shifts": 3, "seed": 1}
    resumed = mh.sweep(small_market(days=40), **request, out="s")
    assert len(runs_made) == 4
    xr.testing.assert_equal(resumed, mh.sweep(small_market(days=40), **request))


def test_an_upgrade_that_is_stopped_loses_nothing(monkeypatch, runs_made):
    shutil.copytree(ROOT / "tests" / "formats" / "v1" / "sweep", "s")
    request = {"vary": {"P": [0.2, 0.3]}, "runs": 2, "max_lag": 5, "out": "s"}
    with monkeypatch.context() as patch:
        patch.setattr(store, "writing", lambda *arguments, **options: sys.exit())
        with pytest.raises(SystemExit):
            mh.sweep(small_market(days=40), **request)
    mh.sweep(small_market(days=40), **request)
    assert len(runs_made) == 2


@pytest.mark.slow
def test_a_generic_cpu_gives_the_same_returns(tmp_path):
    market = mh.Market.preset("nyse").replace(days=300, burn_in=1200)
    market.save("m.toml")
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    code = "import multiherd as mh; mh.simulate('m.toml', seed=5, out='generic.nc')"
    subprocess.run([sys.executable, "-c", code], env=os.environ | generic, check=True)
    xr.testing.assert_identical(mh.load("generic.nc"), mh.simulate(market, seed=5))


def test_a_blank_scheduler_is_refused_by_the_name_that_was_typed():
    pytest.importorskip("distributed")
    with pytest.raises(mh.InputError, match=r"^`scheduler` must be an address"):
        sweep(scheduler=" ")
    with keeping_flags(), pytest.raises(mh.InputError, match=r"^--scheduler must be an address"):
        sweep(scheduler=" ")

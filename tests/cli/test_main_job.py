import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import (
    DATA,
    command,
    command_json,
    files_in,
    needs_data,
    program,
    run_program,
    small_market,
)

import multiherd as mh


@pytest.mark.slow
def test_simulate_needs_nothing_and_can_be_repeated():
    first = run_program("simulate", "--market", "nyse")
    assert first.returncode == 0
    assert all(text in first.stdout for text in ("24.62", "Utility", "Noise edge"))
    assert all(text in first.stderr for text in ("Seed", "Simulating"))
    assert files_in("results/simulate-1") == [
        "returns.nc",
        "statistics.nc",
        "summary.png",
    ]
    command("rerun", "results/simulate-1/returns.nc", "--out", "again")
    xr.testing.assert_identical(
        mh.load("again/returns.nc"), mh.load("results/simulate-1/returns.nc")
    )


def test_from_a_run_to_prices_to_a_market_to_a_run():
    small_market().save("small.toml")
    run = command_json("simulate", "--market", "small.toml", "--seed", 1, "--csv", "--out", "run")
    assert (run["n_stocks"], run["n_days"], len(run["eigenvalues"])) == (12, 400, 12)
    assert run["marchenko_pastur"]["upper"] == pytest.approx((1 + np.sqrt(12 / 400)) ** 2)
    assert run["volatility_autocorrelation"][0] == pytest.approx(1)
    assert len(run["volatility_autocorrelation"]) > 100

    files = ["run/prices.csv", "--sectors", "run/sectors.csv"]
    for source in files, ["run/returns.nc"]:
        found = command_json("analyze", *source)
        assert found["eigenvalues"] == pytest.approx(run["eigenvalues"])
        assert found["dominant_sectors"] == run["dominant_sectors"]

    trading = ["--turnover", 2, "--institutional-share", 0.5]
    market = command_json("calibrate", *files, *trading, "--out", "mine.toml")
    assert list(market["H"]) == ["A", "B", "C"]
    assert market["P"] == pytest.approx(1 - 0.992 ** (12 * market["H_M"]))
    assert any("under 10 stocks" in warning for warning in market["warnings"])
    assert command_json("simulate", "--market", "mine.toml", "--runs", 3)["runs"] == 3


@pytest.mark.slow
def test_the_extended_model_is_calibrated_with_its_errors_and_its_scorecard():
    small_market().save("small.toml")
    command("simulate", "--market", "small.toml", "--seed", 1, "--out", "run")
    arguments = ["calibrate", "run/returns.nc", "--method", "extended", "--seed", 1]
    found = command_json(*arguments, "--out", "mine.toml")
    market = mh.ExtendedMarket.load("mine.toml")
    assert (found["n_stocks"], found["n_days"], found["seed"], found["P"]) == (12, 400, 1, market.P)
    assert (found["H_M"], found["H"]) == mh.calibration.comovement(mh.load("run/returns.nc"))
    assert mh.ExtendedMarket.from_dict(found["market"]) == market
    assert len(found["scorecard"]["facts"]) == 21
    assert any("too short" in warning for warning in found["warnings"])

    lines = command(*arguments).stdout.splitlines()
    for name, row in found["parameters"].items():
        assert row["estimate"] == getattr(market, name)
        (line,) = (line for line in lines if line.split()[:1] == [name])
        assert ("not identified" in line) == (row["std_error"] is None) != row["identified"]
    assert any(f"{found['own_sector_share']:.0%} of the stocks" in line for line in lines)
    assert any(f": {found['scorecard']['facts_met']} of" in line for line in lines)


@needs_data
@pytest.mark.slow
def test_a_real_panel_end_to_end():
    folder = DATA / "panels" / "nyse150_1990_2006"
    command(
        "calibrate",
        folder / "prices.csv.gz",
        "--sectors",
        folder / "sectors.csv",
        "--out",
        "m.toml",
    )
    command("simulate", "--market", "m.toml", "--seed", 1, "--out", "run")
    assert command_json("analyze", "run/returns.nc")["eigenvalues"][0] == pytest.approx(
        22.9, abs=4 * 0.52
    )


def test_no_file_is_replaced_without_force():
    words = "simulate", "--days", 50, "--no-plot", "--out", "out", "--seed"
    command(*words, 1)
    with pytest.raises(mh.InputError, match=r"already exists.*--force"):
        command(*words, 2)
    assert mh.load("out/returns.nc").attrs["seed"] == 1
    command(*words, 2, "--force")
    assert mh.load("out/returns.nc").attrs["seed"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "--market", "lse"], "no such market"),
        (["simulate", "--days", "1"], "days must be"),
        (["analyze", "missing.csv"], "missing.csv"),
        (["analyze", "junk.nc"], "junk.nc is not a NetCDF result"),
    ],
)
@pytest.mark.slow
def test_bad_input_gives_one_message_and_status_2(arguments, message):
    Path("junk.nc").write_text("junk")
    result = run_program(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_help_imports_no_numerical_library():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *program("--help")[1:]], capture_output=True, text=True
    )
    assert "simulate" in result.stdout
    assert not any(f" {name}" in result.stderr for name in ("numba", "numpy", "pandas"))


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.slow
def test_ctrl_c_leaves_no_file():
    arguments = program("simulate", "--runs", 500, "--out", "out")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(Path().glob("out/.*partial")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert os.listdir() == []


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
@pytest.mark.slow
def test_a_full_disk_gives_a_message_and_leaves_no_file():
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    result = run_program("simulate", "--runs", 3, "--out", "out", preexec_fn=limit)
    assert result.returncode == 2
    assert "Cannot write out/returns.nc" in result.stderr
    assert os.listdir() == []


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
@pytest.mark.slow
def test_a_full_cache_of_compiled_code_does_not_stop_a_run(monkeypatch):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    monkeypatch.setenv("NUMBA_CACHE_DIR", os.path.abspath("cache"))
    script = "import multiherd as mh; print(int(mh.simulate('nyse', seed=1, days=5).returns.sum()))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, preexec_fn=limit)
    assert int(done.stdout) == mh.simulate("nyse", seed=1, days=5)["returns"].sum()
    assert not list(Path("cache").rglob("*_advance*.nbc"))


@pytest.mark.slow
def test_the_second_process_draws_the_same_picture_and_scripts_can_skip_it():
    small_market().save("small.toml")
    arguments = ["simulate", "--market", "small.toml", "--seed", 1]
    for workers in 1, 2:
        assert run_program(*arguments, "--workers", workers, "--out", workers).returncode == 0
    assert Path("1/summary.png").read_bytes() == Path("2/summary.png").read_bytes()
    assert command_json(*arguments, "--no-plot", "--out", "bare")["files"] == [
        "bare/returns.nc",
        "bare/statistics.nc",
    ]
    command("analyze", "bare/returns.nc", "--no-plot", "--out", "again")
    assert files_in("again") == ["statistics.nc", "tree.graphml"]


@pytest.mark.parametrize(
    ("setting", "here"), [("", False), ("sys.executable = shutil.which('false')", True)]
)
@pytest.mark.slow
def test_a_command_loads_no_dask_and_draws_for_itself_only_if_the_painter_fails(setting, here):
    small_market().save("small.toml")
    code = (
        f"import atexit, shutil, sys; {setting}\n"
        "atexit.register(lambda: print('dask' in sys.modules, 'matplotlib' in sys.modules))\n"
        "from multiherd.cli import main; main()"
    )
    arguments = ["simulate", "--market", "small.toml", "--workers", "2", "--out", "run"]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == f"False {here}"
    assert Path("run/summary.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_command_says_that_it_is_compiling_only_the_first_time(tmp_path):
    small_market().save("small.toml")
    place = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    arguments = ["simulate", "--market", "small.toml", "--no-plot"]
    said = [run_program(*arguments, env=place).stderr.count("Compiling") for _ in range(2)]
    assert said == [1, 0]


@pytest.mark.parametrize("encoding", ["gbk", "cp1251"])
def test_help_is_printed_in_any_code_page(encoding):
    done = run_program("--help", env=os.environ | {"PYTHONIOENCODING": encoding}, encoding=encoding)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Sandas" in done.stdout

"""Commands side by side, killed, short of disk, or given a damaged result."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import command, program, run_program, small_market

import multiherd as mh

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def wait_for(pattern, process):
    while not list(Path().glob(pattern)):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


def everything_in(folder):
    return sorted(path.name for path in Path(folder).iterdir() if path.name != ".multiherd.json")


@pytest.fixture
def market_file():
    small_market().save("market.toml")
    return "market.toml"


@pytest.mark.slow
def test_commands_started_together_take_a_folder_each(market_file):
    words = "simulate", "--market", market_file, "--json", "--seed"
    jobs = [subprocess.Popen(program(*words, seed), **PIPES) for seed in range(3)]
    files = [json.loads(job.communicate()[0])["files"][0] for job in jobs]
    assert [mh.load(file).attrs["seed"] for file in files] == [0, 1, 2]
    assert everything_in("results") == ["simulate-1", "simulate-2", "simulate-3"]


@pytest.mark.slow
@pytest.mark.parametrize("out", [("--out", "results/simulate-1"), ()])
def test_a_name_in_use_is_refused_until_its_holder_is_killed(market_file, out):
    endless = subprocess.Popen(program("simulate", "--runs", 2000, "--workers", 1), **PIPES)
    try:
        wait_for("results/simulate-1/.*.partial", endless)
        with pytest.raises(mh.InputError, match="Another command"):
            command("simulate", "--market", market_file, "--out", "results/simulate-1", "--force")
        assert list(Path().glob("results/simulate-1/.*.partial"))
    finally:
        endless.kill()
        endless.communicate()
    command("simulate", "--market", market_file, *out)
    assert not [name for name in everything_in("results/simulate-1") if name.startswith(".")]


def test_a_command_that_fails_leaves_no_folder():
    with pytest.raises(mh.InputError):
        command("analyze", "absent.csv")
    assert everything_in(".") == []


@pytest.mark.parametrize(
    ("words", "need"), [(("--runs", 1000), "2.6 GB"), (("--runs", 100, "--csv"), "1.4 GB")]
)
def test_work_that_the_disk_cannot_hold_is_refused_at_once(monkeypatch, words, need):
    usage = shutil.disk_usage(".")._replace(free=10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(mh.InputError, match=f"needs {need}, and its disk has 1.0 GB free"):
        command("simulate", *words)
    assert everything_in(".") == []


@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_a_library():
    # The call would never end by itself, and like LAPACK it never returns to Python meanwhile.
    code = (
        "import hashlib, multiherd as mh, multiherd.cli as cli, sys;"
        "mh.read_prices = lambda *a, **k: (open('busy', 'w'),"
        "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1));"
        "sys.argv[1:] = ['analyze', 'prices.csv']; cli.main()"
    )
    job = subprocess.Popen([sys.executable, "-c", code], **PIPES)
    try:
        wait_for("busy", job)
        time.sleep(0.2)
        job.send_signal(signal.SIGINT)
        assert job.wait(60) == 130
    finally:
        job.kill()
    assert job.communicate()[1].count("Stopped") == 1
    assert everything_in(".") == ["busy"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "stop"), [("analyze", signal.SIGINT), ("rerun", signal.SIGTERM)])
def test_a_file_on_which_hdf5_hangs_does_not_outlast_a_signal(name, stop):
    # Like HDF5 on a damaged heap, the sum keeps the interpreter's lock.
    code = (
        "import itertools, xarray, multiherd.cli as cli, sys; open('old.nc', 'w');"
        "xarray.open_dataset = lambda *a, **k: (open('busy', 'w'), sum(itertools.repeat(0)));"
        f"sys.argv[1:] = ['{name}', 'old.nc', '--no-plot']; cli.main()"
    )
    with subprocess.Popen([sys.executable, "-c", code], **PIPES) as job:
        try:
            wait_for("busy", job)
            time.sleep(0.2)
            job.send_signal(stop)
            assert job.wait(30) == -stop
        finally:
            job.kill()


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no always-full device")
@pytest.mark.parametrize(("stream", "status"), [("stdout", 2), ("stderr", 0)])
def test_a_full_log_costs_no_file(market_file, stream, status):
    words = program("simulate", "--market", market_file, "--no-plot", "--out", "out")
    with open("/dev/full", "w") as full:
        done = subprocess.run(words, **PIPES | {stream: full}, check=False)
    assert (done.returncode, everything_in("out")) == (status, ["returns.nc", "statistics.nc"])
    if stream == "stdout":
        assert done.stderr.splitlines()[-1].startswith("Error: Cannot write to standard output")


@pytest.mark.slow
def test_a_reader_that_leaves_costs_no_file(market_file):
    words = program("simulate", "--market", market_file, "--no-plot", "--out", "out")
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as job:
        job.stdout.close()
    assert (job.returncode, everything_in("out")) == (0, ["returns.nc", "statistics.nc"])


@pytest.mark.slow
def test_ctrl_c_stops_a_command_whose_reader_has_left():
    words = program("simulate", "--runs", 2000, "--workers", 1)
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as job:
        wait_for("results/simulate-1/.*.partial", job)
        job.stdout.close()
        job.send_signal(signal.SIGINT)
    assert (job.returncode, everything_in(".")) == (130, [])


def test_prepare_claims_its_file_before_the_work(monkeypatch):
    def meanwhile(*arguments, **options):
        command("calibrate", "prices.csv", "--out", "days.csv")

    monkeypatch.setattr(mh.microstructure.sequential_trade, "prepare", meanwhile)
    with pytest.raises(mh.InputError, match="Another command"):
        command("sequential-trade", "prepare", "trades.csv", "--out", "days.csv")


@pytest.mark.slow
def test_a_damaged_file_ends_a_command_with_one_message():
    mh.simulate(small_market(), seed=1, out="run.nc").close()
    with open("run.nc", "rb+") as file:
        file.write(bytes(512))
    done = run_program("analyze", "run.nc")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)

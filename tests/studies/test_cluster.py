"""Sweeps on a real scheduler and worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import pytest
import xarray as xr
from helpers import command_json, program, small_market

import multiherd as mh
from multiherd.studies.sweeps import cluster as _cluster
from multiherd.studies.sweeps import cluster as _workers
from multiherd.studies.sweeps import sweep as _sweep

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")
MARKET, VARY = small_market(burn_in=5000), {"horizon": [10, 50], "P": [0.2, 0.3, 0.6]}
QUIET = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
QUIET["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **QUIET) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def sweep(**options):
    return mh.sweep(MARKET, VARY, runs=6, seed=2, **options)


def after_five_runs(monkeypatch, mishap):
    take, count = _sweep._Work._take, iter(range(999))

    def taking(work, outcome):
        take(work, outcome)
        if next(count) == 4:
            mishap()

    monkeypatch.setattr(_sweep._Work, "_take", taking)


def test_a_cluster_gives_what_one_thread_does(client):
    xr.testing.assert_identical(
        sweep(scheduler=client, keep_returns=True), sweep(workers=1, keep_returns=True)
    )


def test_the_command_takes_an_address(client):
    MARKET.save("m.toml")
    grid = "--vary", "horizon=10,50", "--vary", "P=0.2,0.3,0.6", "--runs", 6, "--seed", 2
    command_json(
        "sweep", "--market", "m.toml", *grid, "--scheduler", client.scheduler.address, "--out", "s"
    )
    xr.testing.assert_identical(mh.load("s/sweep.nc"), sweep())


def test_losing_a_worker_changes_nothing(client, monkeypatch):
    whole, processes = sweep(), client.run(os.getpid)
    after_five_runs(monkeypatch, lambda: os.kill(min(processes.values()), signal.SIGKILL))
    xr.testing.assert_identical(sweep(scheduler=client), whole)
    assert client.nthreads().keys() != processes.keys()


def test_losing_the_scheduler_loses_no_finished_run(monkeypatch):
    whole = sweep()
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **QUIET) as cluster:
        address = cluster.scheduler_address
        after_five_runs(monkeypatch, cluster.close)
        monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 1)
        with pytest.raises(mh.InputError, match="cluster was lost"):
            sweep(scheduler=address, out="s")
    with pytest.raises(mh.InputError, match="No scheduler answers"):
        sweep(scheduler=address, out="s")
    xr.testing.assert_identical(sweep(out="s"), whole)


SPOILERS = {
    "has no multiherd": "sys.modules['multiherd'] = None",
    "has multiherd 0.0.1, not": "sys.modules['multiherd'] = type(sys)('multiherd'); "
    "sys.modules['multiherd'].__version__ = '0.0.1'",
    "has other code": "from multiherd.studies.sweeps import cluster as w; w.CODE_DIGEST = 'other'",
    "has distributed 2020.1, not": "import distributed; distributed.__version__ = '2020.1'",
}


@pytest.fixture
def dask():
    """Starts `dask ...` on loopback, after any statement that spoils it."""

    def start(*arguments, first="pass"):
        code = f"import sys; {first}; from dask.__main__ import main; main()"
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        if arguments[0] == "worker":
            local += "--no-nanny", "--nthreads", "1"
        line = [sys.executable, "-c", code, *arguments, *local]
        processes.append(subprocess.Popen(line, stderr=subprocess.DEVNULL))
        return processes[-1]

    processes = []
    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def empty():
    with (
        distributed.LocalCluster(n_workers=0, **QUIET) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_unfit_workers_are_named_and_left_out(dask, empty, monkeypatch):
    for spoiler in SPOILERS.values():
        dask("worker", empty.scheduler.address, first=spoiler)
    empty.wait_for_workers(len(SPOILERS), timeout=60)
    with monkeypatch.context() as patch, pytest.warns(mh.MultiherdWarning) as told:  # noqa: PT031
        patch.setattr(_workers, "_GRACE_SECONDS", 0)
        with pytest.raises(mh.InputError, match="None of the cluster's workers is fit"):
            sweep(scheduler=empty)
    text = " ".join(str(warning.message) for warning in told)
    assert all(part in text for part in [*SPOILERS, *empty.nthreads()]), text
    monkeypatch.setattr(_workers, "_GRACE_SECONDS", 60)
    dask("worker", empty.scheduler.address)
    xr.testing.assert_identical(sweep(scheduler=empty), sweep())


def test_losing_every_worker_is_said_and_late_ones_are_checked(dask, empty, monkeypatch):
    def hear(message, *place):
        told.append(str(message))
        if "no fit worker left" in told[-1]:
            dask("worker", empty.scheduler.address, first=SPOILERS["has no multiherd"])
        elif "has no multiherd" in told[-1]:
            dask("worker", empty.scheduler.address)

    whole, told = sweep(), []
    after_five_runs(monkeypatch, dask("worker", empty.scheduler.address).kill)
    with warnings.catch_warnings():
        warnings.simplefilter("always", mh.MultiherdWarning)
        warnings.showwarning = hear
        xr.testing.assert_identical(sweep(scheduler=empty), whole)
    assert any("has no multiherd" in message for message in told)


def test_runs_that_dask_gives_up_with_their_worker_are_sent_again(client, monkeypatch):
    def allow(failures, dask_scheduler):
        dask_scheduler.allowed_failures = failures

    whole, processes = sweep(), client.run(os.getpid)
    after_five_runs(monkeypatch, lambda: os.kill(min(processes.values()), signal.SIGKILL))
    client.run_on_scheduler(allow, 0)  # so that one death counts as a whole job's does
    try:
        xr.testing.assert_identical(sweep(scheduler=client), whole)
    finally:
        client.run_on_scheduler(allow, 3)


def test_a_run_that_kills_every_worker_fails_and_the_sweep_ends(dask, empty, caplog):
    deadly = (
        "import os; from multiherd.studies.sweeps import cluster as c; perform = c.perform;"
        "c.perform = lambda task: os._exit(1) if task.row == 2 else perform(task)"
    )

    def hear(message, *place):
        if "The sweep waits" in str(message) and not (workers and workers[-1].poll() is None):
            workers.append(dask("worker", empty.scheduler.address, first=deadly))

    workers = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", mh.MultiherdWarning)
        warnings.showwarning = hear
        result = mh.sweep(MARKET, {"P": [0.2]}, runs=3, seed=2, scheduler=empty)
    assert [cause[:16] for cause in result["failure"].values[0]] == ["", "", "Its workers died"]
    assert "never retrieved" not in caplog.text


def test_a_killed_scheduler_gives_one_message(dask):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    scheduler, address = dask("scheduler", "--port", port), f"tcp://127.0.0.1:{port}"
    dask("worker", address)
    MARKET.save("m.toml")
    request = "--market", "m.toml", "--vary", "P=0.2,0.3", "--runs", 5000, "--out", "s"
    line = program("sweep", *request, "--scheduler", address)
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as child:
        watchdog = threading.Timer(90, child.kill)
        watchdog.start()
        while not Path("s/unfinished/runs.bin").exists() and child.poll() is None:
            time.sleep(0.05)
        scheduler.kill()
        said = child.stderr.read()
        watchdog.cancel()
    assert child.returncode > 0
    assert said.count("cluster was lost") == 1, said
    assert "Traceback" not in said, said
    assert "distributed" not in said, said


def test_an_extended_market_runs_on_a_cluster_too(client):
    market = mh.ExtendedMarket.from_arrays([[0.3, 0.1], [0.1, 0.2]], {"A": 2}, days=100)
    options = {"vary": {"market_response": [0, 1]}, "runs": 3, "seed": 2, "keep_returns": True}
    here = mh.sweep(market, workers=1, **options)
    xr.testing.assert_identical(mh.sweep(market, scheduler=client, **options), here)

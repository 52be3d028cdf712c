import os
import threading
import time

import numpy as np
import pytest
import xarray as xr
from helpers import log_returns, small_market

import multiherd as mh


def test_shapes_and_labels():
    run, runs = (mh.simulate(small_market(), seed=1, runs=count) for count in (None, 3))
    assert run["returns"].dims == ("day", "stock")
    assert runs["returns"].sizes == {"run": 3, "day": 400, "stock": 12}
    assert "".join(run["sector"].values) == "AAAABBBCCCCC"


@pytest.mark.parametrize("engine", ["counts", "agents"])
def test_a_run_depends_only_on_its_seed_and_number(engine):
    def returns(**options):
        return mh.simulate(small_market(agents=600), engine=engine, **options)["returns"].values

    five = returns(seed=9, runs=5, workers=2)
    assert np.array_equal(five[:3], returns(seed=9, runs=3, workers=1))
    assert np.array_equal(five[0], returns(seed=9))
    assert np.array_equal(five[0, :50], returns(seed=9, days=50))
    assert not np.array_equal(five[0], five[1])
    assert not np.array_equal(five[1], returns(seed=10))


@pytest.mark.parametrize(
    "options", [{}, {"runs": 3, "days": 77}, {"engine": "agents", "agents": 99}]
)
def test_a_stored_result_replays_from_its_record(options):
    first = mh.simulate(small_market(), **options)
    mh.save(first, "run.nc")
    xr.testing.assert_identical(mh.rerun("run.nc"), first)


def test_one_run_of_an_ensemble_replays():
    run = mh.simulate(small_market(), seed=1, runs=4).isel(run=2)
    xr.testing.assert_identical(mh.rerun(run), run)


@pytest.mark.parametrize("runs", [None, 3])
def test_streaming_to_a_file_gives_the_same_result(runs):
    mh.simulate(small_market(), seed=1, runs=runs, out="run.nc").close()
    with xr.open_dataset("run.nc") as stored:
        xr.testing.assert_identical(stored.load(), mh.simulate(small_market(), seed=1, runs=runs))
        assert stored["returns"].dtype == float
    with pytest.raises(mh.InputError, match="already exists"):
        mh.simulate(small_market(), out="run.nc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 10_000}, "out="),
        ({"days": 0}, "days must be"),
        ({"days": 5_000_000}, "past the limit"),
        ({"agents": 10}, "agents must be"),
        ({"engine": "count"}, "Did you mean 'counts'"),
        ({"engine": "agents", "agents": 10**9}, "Use the counts engine"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mh.InputError, match=message):
        mh.simulate("nyse", **options)


def test_an_interrupt_stops_the_threads_and_leaves_no_file(monkeypatch):
    def interrupt(*arguments, **options):
        time.sleep(0.2)
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    monkeypatch.setattr("concurrent.futures.Future.result", interrupt)
    with pytest.raises(KeyboardInterrupt):
        mh.simulate(mh.Market.preset("nyse").replace(burn_in=10**7), runs=9, out="run.nc")
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
    assert os.listdir() == []


def test_prices_have_the_markets_tickers_and_the_runs_log_returns():
    sector = mh.Sector("A", 2, herd=2, tickers=("X", "Y"), volatilities=(0.01, 0.03))
    run = mh.simulate(small_market(sectors=(sector, mh.Sector("B", 1, herd=1))), seed=1)
    prices = mh.to_prices(run)
    assert list(prices.columns) == ["X", "Y", "S2.1"]
    assert log_returns(prices) == pytest.approx(mh.to_returns(run)["returns"].values)
    again = mh.analyze(mh.read_prices(prices))["eigenvalues"].values
    assert again == pytest.approx(mh.analyze(run)["eigenvalues"].values)


def test_a_volatility_in_per_cent_is_noticed():
    def run(volatility):
        sector = mh.Sector("A", 2, herd=2, tickers=("X", "Y"), volatilities=(0.02, volatility))
        return mh.simulate(small_market(sectors=(sector,), days=1000), seed=1)

    with pytest.warns(mh.DataWarning, match=r"written 0.02.*: Y\."):
        mh.to_prices(run(2))
    with pytest.raises(mh.InputError, match="range of numbers"):
        mh.to_prices(run(100))

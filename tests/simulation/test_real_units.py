"""Log returns and prices with one scale for each stock, and `rerun`'s check of stored returns."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import command_json, small_market

import multiherd as mh
from multiherd._paper import PRESETS
from multiherd.market.base import presets


@pytest.fixture(scope="module")
def runs():
    return mh.simulate(small_market(), seed=1, runs=3)


def scales(run):
    size = ("run", "day") if "run" in run.dims else "day"
    return (abs(mh.to_returns(run)["returns"]).sum(size) / abs(run["returns"]).sum(size)).values


def test_the_scale_is_the_same_for_any_seed_length_and_engine(runs):
    market = small_market()
    for other in (
        mh.simulate(market, seed=2, days=1, runs=30),
        mh.simulate(market.replace(burn_in=7), seed=3, days=30, engine="agents"),
        runs.isel(run=2),
    ):
        assert scales(other) == pytest.approx(scales(runs), rel=1e-12)


@pytest.mark.parametrize(
    "pick", [{"stock": [7, 2]}, {"stock": 5}, {"day": 0}, {"run": 1, "day": [3]}], ids=str
)
def test_picking_and_scaling_can_come_in_either_order(runs, pick):
    part = mh.to_returns(runs.isel(pick))
    xr.testing.assert_identical(part, mh.to_returns(runs).isel(pick))
    with warnings.catch_warnings(action="error"):
        mh.rerun(part)


@pytest.mark.slow
@pytest.mark.parametrize("extended", [False, True])
def test_months_have_the_markets_volatility_and_no_drift_and_differ_in_wildness(extended):
    volatilities = 0.01, 0.02, 0.04
    market = small_market(sectors=(mh.Sector("A", 3, herd=2, volatilities=volatilities),))
    if extended:
        shares = [[0.1, 0.1], [0.5, 0.1], [0.8, 0.0]]
        market = mh.ExtendedMarket.from_arrays(
            shares, {"A": 3}, volatilities=volatilities, stock_dispersion=0.1, horizon=50
        )
    months = mh.to_returns(mh.simulate(market, seed=1, days=21, runs=1000))["returns"]
    variances = (months**2).mean("day") / np.square(volatilities)
    for values, expected in (variances, 1), (months.sum("day"), 0):
        errors = values.std("run") / np.sqrt(1000)
        assert (abs(values.mean("run") - expected) < 4 * errors).all()
    assert (variances.std("run") > np.sqrt(1 / 21)).all()


@pytest.mark.slow
def test_log_returns_are_scaled_once_and_stay_so_when_stored(runs):
    with mh.simulate(small_market(), seed=1, runs=3, out="counts.nc") as streamed:
        scaled = mh.to_returns(streamed)
    scaled.to_netcdf("plain.nc", engine="h5netcdf")
    mh.save(scaled, "scaled.nc")
    mh.save(mh.analyze(scaled, shifts=0), "statistics.nc")
    for same in mh.load("plain.nc"), mh.rerun("scaled.nc"), mh.rerun("statistics.nc"):
        xr.testing.assert_equal(mh.to_returns(same), mh.to_returns(runs))
        xr.testing.assert_equal(same, scaled)
    assert mh.to_prices(scaled.isel(run=0)).equals(mh.to_prices(runs.isel(run=0)))


@pytest.mark.slow
def test_log_returns_calibrate_and_score_as_real_ones(runs):
    scaled = mh.to_returns(runs)
    run = scaled.isel(run=0)
    kept = [value for sector in mh.calibrate(run).sectors for value in sector.volatilities]
    assert kept == pytest.approx(run["returns"].std("day").values, rel=1e-5)
    assert not mh.calibrate(runs.isel(run=0)).sectors[0].volatilities
    data = mh.simulate(small_market(), seed=2)
    models = [mh.scorecard(data, given).facts["model"].to_numpy() for given in (runs, scaled)]
    assert models[0] == pytest.approx(models[1], rel=1e-4, abs=1e-6, nan_ok=True)


def test_stocks_of_another_name_are_refused(runs):
    with pytest.raises(mh.InputError, match="not in the market that was simulated: a, b"):
        mh.to_returns(runs.isel(stock=[0, 1]).assign_coords(stock=["a", "b"]))


@pytest.mark.parametrize(
    "start",
    [
        "2024-12-30",
        "2024-12-28",  # a Saturday
        datetime.date(2024, 12, 30),
        pd.Timestamp("2024-12-30 23:00", tz="America/New_York"),
        np.datetime64("2024-12-30T00:00:00.000000000"),
    ],
)
def test_prices_start_at_the_chosen_date_and_levels(runs, start):
    run = runs.isel(run=0, day=[0])
    level = pd.Series(np.arange(1.0, 13), run["stock"].values)
    prices = mh.to_prices(run, start=start, level=level[::-1])
    assert list(prices.index.strftime("%F")) == ["2024-12-30", "2024-12-31"]
    assert prices.to_numpy() == pytest.approx((mh.to_prices(run, level=1) * level).to_numpy())
    assert list(prices.iloc[0]) == list(level)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "01/02/2024"}, "start must be a date"),
        ({"start": pd.NaT}, "start must be a date"),
        ({"start": "9999-12-01"}, "year 9999"),
        ({"level": 0}, "level must be"),
        ({"level": {"S1.1": 5}}, "no price for S1.2"),
    ],
)
def test_a_wrong_first_row_is_refused(runs, options, message):
    with pytest.raises(mh.InputError, match=message):
        mh.to_prices(runs.isel(run=0), **options)


def test_rerun_says_when_the_stored_returns_differ(runs):
    edited = runs.copy(deep=True)
    edited["returns"][1, 5, 5] += 1
    with pytest.warns(mh.DataWarning, match=r"differ from the stored ones.*differ: 1\.$"):
        xr.testing.assert_equal(mh.rerun(edited), runs)
    with pytest.warns(mh.DataWarning, match="lost its `run` label"):
        mh.rerun(runs.isel(run=2, drop=True))
    with pytest.warns(mh.DataWarning, match="could not be compared"):
        mh.rerun(runs.assign_coords(day=pd.bdate_range("2020", periods=400)))


@pytest.mark.slow
def test_the_commands_export_from_a_first_row_and_check_a_rerun(runs):
    small_market().save("m.toml")
    first = "--start", "2024-12-31", "--level", 20, "--level", "S1.2=7.5"
    command_json("simulate", "--market", "m.toml", "--csv", *first, "--no-plot", "--out", "a")
    row = pd.read_csv("a/prices.csv").iloc[0]
    assert list(row[:4]) == ["2024-12-31", 20, 7.5, 20]

    mh.save(mh.to_returns(runs), "scaled.nc")
    mh.save(runs.assign_attrs(seed=2), "edited.nc")
    for stored, differs in ("a/returns.nc", False), ("edited.nc", True), ("scaled.nc", False):
        said = command_json("rerun", stored, "--no-plot", "--out", "b", "--force")["warnings"]
        assert any("differ" in warning for warning in said) == differs
    xr.testing.assert_equal(mh.load("b/returns.nc"), mh.to_returns(runs))


def test_the_advice_for_runs_that_are_too_short_works(runs):
    data = mh.simulate(small_market(), seed=2, days=1012)
    with pytest.raises(mh.InputError, match="fewer than the data's") as refusal:
        mh.scorecard(data, runs)
    days = int(re.findall(r"`days=(\d+)`", str(refusal.value))[0])
    assert mh.scorecard(data, mh.simulate(small_market(), seed=1, runs=3, days=days)).n_days == 1012


def test_help_lists_every_models_presets():
    assert list(PRESETS) == list(presets())

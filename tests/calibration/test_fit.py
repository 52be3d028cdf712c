import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    command_json,
    log_returns,
    needs_data,
    planted_returns,
    real_panel,
    small_market,
)

import multiherd as mh


def fresh(market, runs):
    return mh.analyze(mh.simulate(market, seed=77, runs=runs), max_lag=100, shifts=0)


def assert_matches(model, data, sectors=slice(None)):
    memory = (model["volatility_autocorrelation"] - data["volatility_autocorrelation"])[1:]
    assert abs(model["eigenvalues"][0] / data["eigenvalues"][0] - 1) < 0.08
    assert np.sqrt((memory**2).mean()) < 0.025
    assert abs(model["sector_correlation"] - data["sector_correlation"])[sectors].mean() < 0.03


def test_a_panel_from_known_herds_is_recovered_and_the_recipe_is_not_enough():
    sectors = [
        mh.Sector(name, size, herd=herd)
        for name, size, herd in [("A", 20, 22), ("B", 12, 9), ("C", 8, 5)]
    ]
    known = small_market(sectors=sectors, market_herd=24, horizon=300, days=5000, burn_in=3000)
    panel = mh.simulate(known, seed=1)
    fit, data = mh.calibration.fit(panel, seed=1), mh.analyze(panel, max_lag=100)
    assert fit.converged
    assert fit.moments.loc["correlation in A", "target"] == pytest.approx(
        data["sector_correlation"][0]
    )
    assert_matches(fresh(fit.market, 8), data)
    with pytest.raises(AssertionError):
        assert_matches(fresh(mh.calibrate(panel), 8), data)


@needs_data
def test_a_real_panel_that_the_recipe_misses():
    panel = real_panel("hk150_2003_2011")
    fit = mh.calibration.fit(panel, seed=1)
    assert not fit.moments.loc["correlation in Consumer Goods", "reachable"]
    assert "Consumer Goods" in fit.unreachable[0]
    assert_matches(fresh(fit.market, 24), mh.analyze(panel, max_lag=100), slice(4))


def test_the_command_is_seeded_and_writes_a_market_with_the_panels_stocks():
    returns, codes = planted_returns(np.random.default_rng(1), (5, 4, 1), 300)
    prices = pd.DataFrame(
        np.exp(returns.cumsum(axis=0) * np.arange(1, 11)), columns=list("abcdefghij")
    )
    prices.index = pd.bdate_range("2020", periods=300)
    mh.io.write_prices(prices, pd.Series(codes.astype(str), prices.columns), "in")
    options = ["calibrate", "in", "--method", "fit", "--seed", 5, "--out"]
    found = command_json(*options, "two.toml")
    assert list(found["H"]) == ["0", "1", "2"]
    assert found["moments"]["correlation in 0"]["achieved"] == pytest.approx(
        0.4, abs=4 / np.sqrt(300)
    )
    market = mh.Market.load("two.toml")
    assert market == mh.calibrate(mh.read_prices("in"), method="fit", seed=5, workers=1)
    synthetic = mh.to_prices(mh.simulate(market, seed=1))
    assert list(synthetic) == list(prices)
    assert log_returns(synthetic).std(0) == pytest.approx(log_returns(prices).std(0), rel=1e-5)


def test_without_sectors_they_are_discovered():
    returns, _ = planted_returns(np.random.default_rng(1), (25, 20, 15))
    with pytest.warns(mh.CalibrationWarning, match=r"found in the data: Group 1 \(25\)"):
        assert [sector.stocks for sector in mh.calibrate(returns).sectors] == [25, 20, 15]


@needs_data
def test_the_recipe_points_to_the_fit():
    assert (
        "--method fit"
        in command_json("calibrate", DATA / "panels" / "hk150_2003_2011")["warnings"][-1]
    )


def test_refusals():
    returns, codes = planted_returns(np.random.default_rng(1), days=30)
    for options, message in ({}, "at least 60 days"), ({"p": 0.01}, "sets P itself"):
        with pytest.raises(mh.InputError, match=message):
            mh.calibrate(returns, sectors=codes, method="fit", **options)

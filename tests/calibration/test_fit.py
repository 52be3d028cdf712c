import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    Z,
    command_json,
    log_returns,
    needs_data,
    planted_returns,
    real_panel,
    small_market,
)

import multiherd as mh
from multiherd.calibration.simulated_moments import _converged
from multiherd.calibration.stochastic_approximation import Moments

# The RMS error of `herds` over 12 other panels of the known market, with seeds 2 to 13
HERD_ERRORS = np.array([0.055, 0.053, 0.056, 0.066])


def fresh(market, runs):
    return mh.analyze(mh.simulate(market, seed=77, runs=runs), max_lag=100, shifts=0)


def assert_matches(model, data, sectors=slice(None)):
    memory = (model["volatility_autocorrelation"] - data["volatility_autocorrelation"])[1:]
    assert abs(model["eigenvalues"][0] / data["eigenvalues"][0] - 1) < 0.08
    assert np.sqrt((memory**2).mean()) < 0.025
    assert abs(model["sector_correlation"] - data["sector_correlation"])[sectors].mean() < 0.03


def herds(market):
    """The log of the market's herd, and of each sector's herd over it.

    The agents and the horizon trade off in A(t), so a panel does not identify them: those 12 fits
    have 87,000 to 1,150,000 agents. More agents call for larger herds at both levels, and that
    shared error cancels in the ratios.
    """
    market_herd = np.mean(market.market_herds)
    return np.log([market_herd, *np.divide(market.sector_herds, market_herd)])


def has_the_herds_of(known, market):
    return (abs(herds(market) - herds(known)) < Z * HERD_ERRORS).all()


def with_herds(market, sector_herds):
    pairs = zip(market.sectors, sector_herds, strict=True)
    return market.replace(sectors=[mh.Sector(s.name, s.stocks, herd=herd) for s, herd in pairs])


@pytest.mark.slow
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
    assert has_the_herds_of(known, fit.market)
    estimates, errors = fit.herds["estimate"], fit.herds["std_error"]
    assert (abs(estimates - [24, 22, 9, 5]) < Z * errors).all()
    # Twelve fits had RMS errors of 5% to 10%, so errors far from those are wrong too.
    assert (errors / estimates).between(0.05 / 2, 0.10 * 2).all()
    assert_matches(fresh(fit.market, 8), data)

    recipe = mh.calibrate(panel)
    with pytest.raises(AssertionError):
        assert_matches(fresh(recipe, 8), data)
    sectors_alike = with_herds(known, [18, 10.8, 7.2])  # the same total, shared by size
    all_too_large = with_herds(known, [33, 13.5, 7.5]).replace(market_herd=36)
    for wrong in recipe, sectors_alike, all_too_large:
        assert not has_the_herds_of(known, wrong)


@pytest.mark.parametrize(
    ("across", "within", "reachable", "converged"),
    [
        (0.22, [0.42, np.nan], True, True),
        (0.24, [0.40, np.nan], True, False),
        (0.20, [0.44, np.nan], True, False),
        (0.20, [0.44, np.nan], False, True),
    ],
)
def test_convergence_counts_only_the_reachable_correlations(across, within, reachable, converged):
    aim = Moments(0.2, np.array([0.4, 0.2]), np.full(100, 0.1), 5.0)
    run = Moments(across, np.array(within), np.zeros(100), 9.0)
    can = Moments(True, np.array([reachable, False]), np.ones(100, bool), True)
    assert _converged(aim, [run] * 6, can) is converged


@needs_data
@pytest.mark.slow
def test_a_real_panel_that_the_recipe_misses():
    panel = real_panel("hk150_2003_2011")
    fit = mh.calibration.fit(panel, seed=1)
    assert not fit.moments.loc["correlation in Consumer Goods", "reachable"]
    assert "Consumer Goods" in fit.unreachable[0]
    assert_matches(fresh(fit.market, 24), mh.analyze(panel, max_lag=100), slice(4))


@pytest.mark.slow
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
    assert found["herds"]["herd.0"]["estimate"] == market.sector_herds[0]
    assert found["herds"]["herd.0"]["std_error"] > 0
    assert found["herds"]["herd.2"]["std_error"] is None  # a sector of one stock
    assert market == mh.calibrate(mh.read_prices("in"), method="fit", seed=5, workers=1)
    synthetic = mh.to_prices(mh.simulate(market, seed=1))
    assert list(synthetic) == list(prices)
    volatilities = [value for sector in market.sectors for value in sector.volatilities]
    assert volatilities == pytest.approx(log_returns(prices).std(0), rel=1e-5)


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

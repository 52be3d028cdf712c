"""What a backtest carries from day to day equals what it would find afresh."""

import copy
import gc
import weakref

import numpy as np
import pytest

import multiherd as mh
from multiherd.forecasting import filter as filtering
from multiherd.forecasting.portfolios import Portfolios
from multiherd.forecasting.risk import loss_and_volatility, outcomes, value_at_risk
from multiherd.forecasting.start import walk
from multiherd.forecasting.state import State
from multiherd.studies.backtesting import rivals


@pytest.fixture
def returns():
    rng = np.random.default_rng(1)
    return 0.01 * (rng.standard_t(3, (850, 1)) + rng.standard_t(3, (850, 6)))


@pytest.mark.parametrize("weights", [[3, 1, 1, 0, 2, 1], [3, -2, 1, 0, 0, 1]])
def test_the_quick_risk_is_that_of_all_the_outcomes(weights, returns, monkeypatch):
    monkeypatch.setattr(filtering, "POOL_DAYS", 700)  # so that old days leave the pool
    returns[[300, 805], 0], returns[810], returns[815:, 1] = -0.6, np.nan, np.nan
    portfolio = None
    for state in walk(mh.panel.as_panel(returns, for_risk=True), 800):
        held = np.float32([weights])[:, state.columns]
        portfolio, afresh = Portfolios(state, held, portfolio), outcomes(state, held, 1)
        np.testing.assert_allclose(portfolio.past, Portfolios(state, held).past, atol=1e-6)
        expected = value_at_risk(afresh.profits[0], 0.95), afresh.volatility[0]
        assert loss_and_volatility(portfolio, 1, 0.95) == pytest.approx(expected, rel=1e-5)


def test_a_carried_state_gives_every_digit_of_a_fresh_one(returns, monkeypatch):
    monkeypatch.setattr(filtering, "POOL_DAYS", 700)
    returns[[805, 818], 0], returns[[819, 830], [0, 2]] = -0.6, 0.6  # two jumps, and a spike
    returns[800:, 1] = np.nan
    for state in walk(mh.panel.as_panel(returns, for_risk=True), 780):
        carried, source = state.covariance(), copy.copy(state.source)
        source.renewal = copy.copy(source.renewal)
        source.renewal.estimates = {}
        np.testing.assert_array_equal(carried, State(source, state.held).covariance())
    assert state.jump_list.is_spike.sum() >= 2


def test_the_garch_filter_goes_on_where_it_stopped(returns):
    daily, at_once = rivals.FilteredSimulation(), rivals.FilteredSimulation()
    profits = returns.mean(axis=1)
    at_once(profits[:800], 1, 0.99)
    found = [daily(profits[:day], 1, 0.99) for day in range(800, 851)]
    assert found[-1] == pytest.approx(at_once(profits, 1, 0.99))
    assert daily(2 * profits, 1, 0.99) == pytest.approx(2 * np.array(found[-1]))


def test_the_iterated_ewma_equals_plain_sums(returns):
    ages, stocks = np.arange(850)[::-1], [4, 0, 2]

    def sds(day):
        weights = 0.5 ** (ages[:day] / 21)
        return np.sqrt(np.average(returns[:day, stocks] ** 2, axis=0, weights=weights) + 1e-8)

    z = np.array([returns[day, stocks] / sds(day) for day in range(1, 850)]).clip(-4, 4)
    products = z.T * 0.5 ** (ages[1:] / 250) @ z
    correlations = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    expected = (0.9 * correlations + 0.1 * np.eye(3)) * np.outer(sds(850), sds(850))
    rival = rivals.IteratedEwma(6)
    found = [rival(returns[:day], np.array(stocks)) for day in (800, 801, 802, 850)]
    np.testing.assert_allclose(found[-1], expected)


def test_old_baselines_are_freed_without_the_garbage_collector(returns):
    gc.disable()
    try:
        baselines = [weakref.ref(s.baseline) for s in walk(mh.panel.as_panel(returns), 800)]
        assert not any(baseline() for baseline in baselines)
    finally:
        gc.enable()


@pytest.mark.parametrize(("job", "limit"), [(mh.backtest, 5000), (mh.forecast, 10_000)])
def test_too_many_stocks_are_refused_before_the_short_history_is_noticed(job, limit):
    with pytest.raises(mh.InputError, match=f"{limit:,} stocks"):
        job(np.random.default_rng(1).normal(0, 0.01, (5, limit + 1)))

"""The extended model's trend feedback in states, events, sweeps and files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_extended import NO_MEMORY, tiny_market

import multiherd as mh
from multiherd.simulation.horizon import row_of_today
from multiherd.simulation.run import ENGINES, branch, resume, run_engine, simulate_run, start

TRENDING = tiny_market(trend_response=0.8, horizon=130, burn_in=130, days=60)
PLAIN = TRENDING.replace(trend_response=0)
RAISED = mh.Event(day=10, days=50, parameters={"trend_response": 0.8})


@settings(max_examples=25)
@given(horizon=st.integers(1, 300), days=st.integers(0, 700))
def test_a_trend_that_was_only_noted_is_summed_as_if_it_always_had_been(horizon, days):
    """A response that is too weak to change a draw keeps the sums from the first day."""
    off = PLAIN.replace(horizon=horizon)
    on, branches = off.replace(trend_response=0.8), []
    for market in off, off.replace(trend_response=1e-30):
        running = start(market, 1, 0)
        run_engine(running, days)
        branches.append(branch(running.state(), 2, 0, on))
    caught_up, always = branches[0].herds.trends, running.herds.trends
    today = row_of_today(always)
    assert np.array_equal(caught_up.ahead[today:], always.ahead[today:])
    assert np.array_equal(*(run_engine(one, 200) for one in branches))


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_can_start_the_feedback_and_it_knows_the_earlier_days(engine):
    raised, calm = (simulate_run(PLAIN, 1, 0, engine, events=some) for some in ([RAISED], []))
    assert np.array_equal(raised[:10], calm[:10])
    assert not np.array_equal(raised[10:], calm[10:])
    faint = PLAIN.replace(trend_response=1e-30)
    assert np.array_equal(raised, simulate_run(faint, 1, 0, engine, events=[RAISED]))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_resumed_run_equals_the_whole(engine):
    running = start(TRENDING, 1, 0, engine)
    run_engine(running, 130 + 7)
    rest = run_engine(resume(running.state()), 53)
    assert np.array_equal(rest, simulate_run(TRENDING, 1, 0, engine)[7:])


@pytest.mark.parametrize("lean", [-0.3, 0.3])
def test_herds_grow_after_a_trend_either_way(lean):
    market = TRENDING.replace(**NO_MEMORY, i_groups=1000, agents=40_000, stock_dispersion=0)
    push = mh.Event(day=0, days=20, stock=market.tickers[2], lean=lean)
    running, groups = start(market, 1, 0), np.empty((60, 4 + 2 * 2))
    run_engine(running, 60, 130, events=[push], herds=groups)
    assert groups[20, 2] < 30  # near 20, the ceiling's, from about 1,000


def test_a_market_file_keeps_it():
    for market in PLAIN, TRENDING:
        market.save("market.toml", force=True)
        assert mh.Market.load("market.toml") == market


def test_a_sweep_varies_it():
    swept = mh.sweep(PLAIN, {"trend_response": [0, 0.8]}, runs=1, seed=1, max_lag=2)
    assert len(np.unique(swept["kurtosis"])) == 2

"""The two engines have one law, and it is the paper's."""

import numpy as np
import pandas as pd
import pytest
from helpers import CHANCE, Z, compiled, small_market, z_score
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import multiherd as mh
from multiherd._seeding import seed_sequence
from multiherd.simulation import horizon as _horizon
from multiherd.simulation.paper import ENGINES
from multiherd.simulation.paper.counts import CountsEngine
from multiherd.simulation.paper.parameters import count_groups
from multiherd.simulation.run import run_engine, simulate_run, start

# Every level has laps and a remainder, and the sectors reach different numbers of M-groups.
TINY = mh.Market(
    sectors=(mh.Sector("A", 2, H=0.9, herd=2.2), mh.Sector("B", 1, H=0.5, herd=1)),
    H_M=0.95,
    P=0.3,
    agents=10,
    horizon=1,
    days=60_000,
    burn_in=0,
)


def one_day_repeated(engine, market, **misreading):
    """With all weights zero, every day is a fresh draw of the same day."""
    made = ENGINES[engine](market, np.array([5.0, 2.0, 3.0]), seed_sequence(7))
    made.params = made.params._replace(**misreading)
    no_weights = _horizon.Filter(*map(np.zeros_like, made.memory.filter))
    made.memory = made.memory._replace(filter=no_weights)
    return run_engine(made, market.days)


def same_law(one, other):
    outcomes = np.concatenate([one, other]) @ [1, 32, 1024]
    table = pd.crosstab(outcomes, np.repeat([0, 1], [len(one), len(other)]))
    common = table.sum(axis=1) >= 20
    return stats.chi2_contingency([*table[common].to_numpy(), table[~common].sum() + 1]).pvalue


@pytest.mark.parametrize("joining", ["spread", "uniform"])
def test_one_days_joint_law(joining):
    market = TINY.replace(joining=joining)
    assert same_law(one_day_repeated("agents", market), one_day_repeated("counts", market)) > CHANCE


@pytest.mark.parametrize(
    "misreading", [{"spread_in_sector": False}, {"spread_in_market": False}, {"least_group": 0.1}]
)
@pytest.mark.slow
def test_that_comparison_would_notice_a_misreading(misreading):
    wrong = one_day_repeated("counts", TINY, **misreading)
    assert same_law(one_day_repeated("agents", TINY), wrong) < CHANCE


@pytest.mark.slow
def test_whole_runs():
    def summaries(engine, **changes):
        market = small_market(agents=2400, **changes)
        runs = mh.simulate(market, seed=3, runs=60, engine=engine)
        found = mh.analyze(runs, max_lag=10, shifts=0)
        columns = [
            found["eigenvalues_runs"][:, :3],
            found["volatility_autocorrelation_runs"][:, [1, 10]],
            found["sector_correlation_runs"],
            found["kurtosis_runs"],
            runs["returns"].std(["day", "stock"]),
        ]
        return np.column_stack(columns)

    by_agents = summaries("agents")
    assert abs(z_score(by_agents, summaries("counts"))).max() < Z
    assert abs(z_score(by_agents, summaries("counts", joining="uniform"))).max() > Z


def test_group_counts_follow_equations_3_to_6():
    market = mh.Market(sectors=(mh.Sector("A", 2, H=0.9), mh.Sector("B", 8, H=0.6)), H_M=0.4)
    engine = CountsEngine(market, np.full(10, 1000.0), seed_sequence(1))
    params, counts = engine.params, engine.counts
    compiled(count_groups)(params, np.array([0.2, -3, *[8] * 7, 5000], np.float32), counts)
    assert list(counts.i_groups) == [1000, 333, *[125] * 7, 1]
    assert list(counts.s_groups) == [round(1333 / 5), round(876 / 2)]
    assert list(counts.m_groups) == [round(2209 * 0.75 / H / 4) for H in (0.9, 0.6)]


def test_a_days_groups_are_spread_and_give_that_days_returns():
    market = small_market(agents=3000, burn_in=20, days=6)
    day = mh.simulation.groups(market, seed=5, day=5)
    m_group = day.m_group_of_s_group[day.s_group_of_i_group[day.i_group_of_agent]]
    returns = np.bincount(day.stock_of_agent, day.decision_of_m_group[m_group])
    assert list(returns) == list(day.returns)
    assert list(returns) == list(mh.simulate(market, seed=5, engine="agents")["returns"][5])
    for stock in range(market.n_stocks):
        own = day.i_group_of_agent[day.stock_of_agent == stock]
        shared = np.bincount(day.s_group_of_i_group[own.min() : own.max() + 1])
        assert np.ptp(shared[shared > 0]) <= 1


def test_holdings_are_multinomial():
    holdings = start(small_market(agents=12_000), 1, 0).holdings
    assert holdings.sum() == 12_000
    many = [start(small_market(agents=12_000), 1, run).holdings for run in range(200)]
    spread = ((np.array(many) - 1000) ** 2 / 1000).sum()
    assert CHANCE < stats.chi2(200 * 11).cdf(spread) < 1 - CHANCE


@given(
    sizes=st.lists(st.integers(1, 300), min_size=1, max_size=4),
    per_stock=st.sampled_from([1, 3, 4000, 10**7]),
    herd=st.floats(1, 1e6),
    market_herd=st.floats(0.01, 1e6),
    P=st.sampled_from([1e-9, 0.1, 0.5]),
    joining=st.sampled_from(["spread", "uniform"]),
)
def test_no_return_exceeds_a_stocks_agents(sizes, per_stock, herd, market_herd, P, joining):
    sectors = tuple(mh.Sector(str(j), size, herd=herd) for j, size in enumerate(sizes))
    market = small_market(sectors=sectors, market_herd=market_herd, P=P, joining=joining)
    market = market.replace(agents=per_stock * sum(sizes), days=40, burn_in=0)
    returns, holdings = simulate_run(market, 1, 0), start(market, 1, 0).holdings
    assert (abs(returns) <= holdings).all()
    if P == 0.5:  # nobody holds, so buyers and sellers add up to all the agents
        assert ((returns + holdings) % 2 == 0).all()

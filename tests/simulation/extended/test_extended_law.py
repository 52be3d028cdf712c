"""The extended engines against SciPy, closed forms, a plain version, and each other."""

import numba
import numpy as np
import pytest
from helpers import CHANCE, Z, z_score
from hypothesis import given
from hypothesis import strategies as st
from plain_extended import NO_MEMORY, OFF, SHARES, plain_limit, tiny_market
from scipy import special, stats

import multiherd as mh
from multiherd._seeding import seed_sequence
from multiherd.simulation import samplers as _samplers
from multiherd.simulation.extended import ENGINES, draw_shocks, equations, herds, limit, limit_run
from multiherd.simulation.extended import mixing as _mixing
from multiherd.simulation.run import simulate_run

HOLDINGS = np.array([12.0, 5.0, 20.0, 11.0])


def days_of(market, engine, seed, days):
    returns = np.empty((days, market.n_stocks), np.int32)
    ENGINES[engine](market, HOLDINGS, seed_sequence(seed)).advance(returns)
    return returns


def mixing_law(dispersion):
    return stats.chi2(1 / dispersion, scale=1 / (1 / dispersion - 2))


exp = numba.njit(equations.exp)


@given(st.floats(-60, 60, width=32))
def test_exp_is_right_to_single_precision(x):
    assert exp(np.float32(x)) == pytest.approx(np.exp(x), rel=2e-7, abs=0)


@numba.njit
def fill_with_mixing(mixings, samplers, rows):
    for row in rows:
        _mixing.draw_mixing(mixings[0], samplers[0].proposals, row)


@pytest.mark.parametrize("dispersion", [0.499, 1 / 3, 0.1, 1e-3, 1e-9])
def test_mixing_is_chi_square_into_its_tails(dispersion):
    rows = np.empty((3000, 333))
    fill_with_mixing(_mixing.new_mixing(dispersion), _samplers.new_sampler(seed_sequence(1)), rows)
    edges = special.expit(np.linspace(-9, 9, 37))
    counts = np.bincount(np.searchsorted(mixing_law(dispersion).ppf(edges), rows.ravel()))
    assert stats.chisquare(counts, rows.size * np.diff(np.r_[0, edges, 1])).pvalue > CHANCE
    assert abs(np.corrcoef(rows.ravel()[1:], rows.ravel()[:-1])[0, 1]) < Z / np.sqrt(rows.size)


@pytest.mark.parametrize("dispersion", [0.499, 0.25, 0.01, 1e-8])
def test_the_limits_table_holds_the_quantiles(dispersion):
    exact = mixing_law(dispersion).ppf(special.expit(limit._LOG_ODDS))
    assert limit.mixing_quantiles(dispersion) == pytest.approx(exact, rel=2e-4, abs=0)


def test_shocks_have_their_laws():
    shocks = draw_shocks(40, 3, 5000, 1, 0)
    assert stats.kstest(shocks.normals.ravel(), "norm").pvalue > CHANCE
    assert (
        stats.kstest(limit.mixing_quantiles(0.3)[shocks.ranks.ravel()], mixing_law(0.3).cdf).pvalue
        > CHANCE
    )


def test_the_markets_and_sectors_shocks_do_not_depend_on_the_stocks():
    few, many = draw_shocks(2, 3, 50, 1, 0), draw_shocks(40, 3, 50, 1, 0)
    assert np.array_equal(few.normals[:, :4], many.normals[:, :4])
    assert np.array_equal(few.ranks[:, :4], many.ranks[:, :4])
    assert np.array_equal(few.moods, many.moods)


@numba.njit
def moods(samplers, count):
    return [herds.draw_mood(samplers[0].proposals) for _ in range(count)]


def test_moods_are_exponential():
    drawn = moods(_samplers.new_sampler(seed_sequence(1)), 200_000)
    assert stats.kstest(drawn, "expon").pvalue > CHANCE


def mean_inverse(expected, dispersion):
    """E[1/groups], for the expected number times χ²/(ν - 2), rounded and at least 1."""
    counts = np.arange(1, 5000)
    return np.diff(np.r_[0, mixing_law(dispersion).cdf((counts + 0.5) / expected)]) @ (1 / counts)


@pytest.mark.parametrize(
    ("engine", "days"),
    [("counts", 400_000), pytest.param("agents", 20_000, marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_covariances_without_memory_have_a_closed_form(engine, days):
    """Two agents' decisions have the covariance 2P times the chance that they share a decider."""
    market = tiny_market(**NO_MEMORY, herd_ceiling=4, market_herd_ceiling=2, idle_chance=0.1)
    G, S, M = mean_inverse(7 * 1.25, 0.25), mean_inverse(3 * 1.25, 0.25), mean_inverse(6, 0.15)
    mood = stats.expon.expect(lambda E: min(0.85 * (E - 1) * np.sqrt(0.72 / 6), 0.72) ** 2)
    M += (1 - M) * mood / 0.72
    a, A = np.array(SHARES)[:, 1:], np.sum(SHARES, axis=1)
    shared = np.outer(A, A) * M + a @ a.T * S * (1 - M)
    alone = 1 / HOLDINGS + (1 - 1 / HOLDINGS) * G
    shared += np.diag(alone * (1 - shared.diagonal()))
    shared *= 0.81 + 0.09 * np.eye(4)
    moves = days_of(market, engine, 1, days) / HOLDINGS
    products = moves[:, :, None] * moves[:, None, :]
    assert abs((products.mean(axis=0) - 0.72 * shared) / stats.sem(products)).max() < Z


def same_joint_law(one, other):
    cells = [
        (np.digitize(r / HOLDINGS, [-0.55, -0.01, 0.55]) @ 4 ** np.arange(4)) for r in (one, other)
    ]
    table = np.array([np.bincount(c, minlength=256) for c in cells])
    return stats.chi2_contingency(table[:, table.sum(axis=0) >= 100]).pvalue > CHANCE


@pytest.mark.slow
def test_both_engines_give_a_day_one_joint_law():
    market = tiny_market(**NO_MEMORY, idle_chance=0.05)
    plain = days_of(market, "agents", 1, 30_000)
    assert same_joint_law(plain, days_of(market, "counts", 2, 100_000))
    for wrong in (
        {"s_groups": 6},
        {"selling_lean": 0},
        {"idle_chance": 0},
        {"stock_dispersion": 0},
        {"P": 0.33},
    ):
        assert not same_joint_law(plain, days_of(market.replace(**wrong), "counts", 2, 100_000))


def dynamics(moves):
    """For each of 100 stretches: sizes, their memory, their co-movement, and leverage."""
    r = moves.reshape(100, -1, moves.shape[1]).astype(float)
    size, index = abs(r), r.mean(axis=2, keepdims=True)
    terms = [size, size * np.roll(size, 1, axis=2), r * index, np.sign(index), r == 0]
    terms += [size[:, lag:] * past[:, :-lag] for lag in (1, 5) for past in (size, r, index)]
    return np.column_stack([term.mean(axis=(1, 2)) for term in terms])


@pytest.mark.slow
def test_both_engines_give_whole_runs_one_law():
    market = tiny_market(stock_asymmetry=0.5, horizon=6)
    plain = dynamics(days_of(market, "agents", 1, 40_000))
    assert abs(z_score(plain, dynamics(days_of(market, "counts", 2, 400_000)))).max() < Z
    for wrong in (
        {"stock_asymmetry": 0},
        {"market_response": 0},
        {"stock_response": 0.2},
        {"contagion": 0},
    ):
        other = dynamics(days_of(market.replace(**wrong), "counts", 2, 400_000))
        assert abs(z_score(plain, other)).max() > Z, wrong


@pytest.mark.slow
def test_both_engines_give_trend_feedback_one_law():
    market = tiny_market(trend_response=1.5, horizon=6, **NO_MEMORY)
    plain = dynamics(days_of(market, "agents", 1, 40_000))
    assert abs(z_score(plain, dynamics(days_of(market, "counts", 2, 400_000)))).max() < Z
    wrong = dynamics(days_of(market.replace(trend_response=0.75), "counts", 2, 400_000))
    assert abs(z_score(plain, wrong)).max() > Z


@pytest.mark.parametrize(("horizon", "trend"), [(1, 0), (20, 0), (500, 0), (1, 0.4), (500, 0.4)])
def test_the_limit_follows_the_equations(horizon, trend):
    market = tiny_market(i_groups=900, s_groups=200, m_groups=500, agents=40_000, days=1200)
    market = market.replace(trend_response=trend)
    market = market.replace(
        horizon=horizon, stock_response=0.6, market_response=0.9, idle_chance=0.1
    )
    shocks = draw_shocks(4, 2, 1220, 3, 0)
    mixing = limit.mixing_quantiles(market.stock_dispersion)[shocks.ranks]
    mixing[:, 0] = limit.mixing_quantiles(market.market_dispersion)[shocks.ranks[:, 0]]
    idle = shocks.activity / 2**16 < 0.1
    expected = 10_000 * plain_limit(market, shocks.normals, mixing, shocks.moods, idle)
    assert limit_run(market, shocks) == pytest.approx(expected, rel=1e-4, abs=1e-4 * expected.std())


@pytest.mark.slow
def test_the_limit_has_the_exact_engines_statistics():
    market = tiny_market(i_groups=1e5, s_groups=2e4, m_groups=5e4, agents=None, days=400_000)
    market = market.replace(idle_chance=0.1, trend_response=0.3)
    shocks = draw_shocks(4, 2, 400_020, 1, 0)
    exact = dynamics(simulate_run(market, 1, 0))
    assert abs(z_score(exact, dynamics(limit_run(market, shocks)))).max() < Z
    for wrong in {"stock_dispersion": 0.15}, {"market_asymmetry": 0.5}, {"selling_lean": 0.4}:
        assert abs(z_score(exact, dynamics(limit_run(market.replace(**wrong), shocks)))).max() > Z


@pytest.mark.parametrize("name", ["stock_response", "stock_dispersion", "horizon_exponent"])
def test_the_limit_is_smooth(name):
    market = tiny_market(i_groups=1e5, s_groups=2e4, m_groups=5e4, agents=None, days=3000)
    shocks, value = draw_shocks(4, 2, 3020, 1, 0), getattr(market, name)
    low, middle, high = (
        abs(limit_run(market.replace(**{name: value + step}), shocks)).mean(dtype=float)
        for step in (-0.002, 0, 0.002)
    )
    assert high - middle == pytest.approx(middle - low, rel=0.1)


def test_the_limit_refuses_other_shocks():
    for size in (5, 2, 400), (5, 1, 400), (4, 2, 319):
        with pytest.raises(mh.InputError, match="shocks must be drawn"):
            limit_run(tiny_market(), draw_shocks(*size, 1, 0))


def test_with_every_change_off_returns_are_normal():
    market = tiny_market(i_groups=1e5, s_groups=2e4, m_groups=5e4, agents=None, days=20_000, **OFF)
    assert stats.normaltest(simulate_run(market, 1, 0)).pvalue.min() > CHANCE


@given(
    st.sampled_from([1, 1e10]),
    st.sampled_from([0, 10]),
    st.sampled_from([0, 1e-320, 1e-20, 0.4999999]),
    st.sampled_from([1e-9, 0.5]),
    st.sampled_from([4, 4 * 10**9]),
    st.sampled_from([-100, 0, 100]),
)
def test_extreme_markets_give_possible_returns(groups, response, dispersion, P, agents, asymmetry):
    changes = dict.fromkeys(["i_groups", "s_groups", "m_groups"], groups)
    for level in "stock", "market":
        changes[f"{level}_response"], changes[f"{level}_dispersion"] = response, dispersion
        changes[f"{level}_asymmetry"] = asymmetry
    changes["trend_response"] = response
    market = tiny_market(
        P=P, agents=agents, horizon=200, contagion=response, selling_lean=response / 2, **changes
    )
    assert abs(simulate_run(market, 1, 0).astype(float)).sum(axis=1).max() <= agents
    assert np.isfinite(limit_run(market, draw_shocks(4, 2, 320, 1, 0))).all()

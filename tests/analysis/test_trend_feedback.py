import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trend_worlds import with_feedback, world

import multiherd as mh
from multiherd.analysis import feedback as module
from multiherd.analysis.feedback import trend_feedback, trend_slopes

SLOPES = ["after_rises", "after_falls"]


def test_the_terms_are_those_of_plain_pandas_and_equation_1():
    rng = np.random.default_rng(1)
    y = rng.standard_normal((700, 3)).astype(np.float32)
    seen = rng.random(y.shape) > [0, 0.1, 0.5]
    means = module._PastMeans(seen)(np.abs(y) * seen, 8)
    plain = pd.DataFrame(np.abs(y)).where(seen).ewm(halflife=8, ignore_na=True).mean().shift()
    np.testing.assert_allclose(means[20:], plain[20:], rtol=1e-5)

    weights = mh.simulation.horizon_weights(250, 1.12)
    for day in 1, 64, 249, 251, 699:
        terms = weights[: min(day, 250), None] * y[:day][::-1][:250]
        expected = terms.sum(axis=0) / np.sqrt((terms**2).sum(axis=0))
        np.testing.assert_allclose(module._trend(y)[day], expected, atol=1e-4)


@pytest.mark.parametrize("level", ["stocks", "sectors", "market"])
def test_slopes_and_errors_are_those_of_statsmodels(level):
    import statsmodels.api as sm

    returns, sectors = world("lives", np.random.default_rng(2), days=900)
    regression = module._regression(module._moves(returns, sectors)[level])
    used = regression.used > 0
    design = regression.design.transpose(0, 2, 1)[used].astype(float)
    family = sm.families.Gamma(sm.families.links.Log())
    fit = sm.GLM(regression.sizes[used].astype(float), design, family).fit()
    # The sandwich with the expected information is that of the last step's least squares.
    last_step = sm.OLS(fit.resid_working, design).fit(
        cov_type="cluster", cov_kwds={"groups": regression.months[used.nonzero()[0]]}
    )
    row = trend_feedback(returns, sectors).slopes.loc["all", level]
    np.testing.assert_allclose(row[SLOPES], fit.params[:2], atol=1e-4)
    errors = row[["after_rises_error", "after_falls_error"]]
    np.testing.assert_allclose(errors, last_step.bse[:2], rtol=0.01)


def test_the_papers_model_has_feedback_and_loses_it_with_random_signs():
    run = mh.simulate("nyse", seed=1, days=2000)
    returns, sectors = run["returns"].values.squeeze(), pd.factorize(run["sector"].values)[0]
    test = trend_feedback(returns, sectors)
    row = test.slopes.loc["all", "stocks"]
    assert row["p_value"] < 1e-4
    assert trend_slopes(returns, sectors) == pytest.approx(tuple(row[SLOPES]))
    growth = test.curves.loc["stocks", "growth"]
    assert min(growth.iloc[[0, -1]]) > growth.iloc[4] + 0.1

    signs = np.random.default_rng(1).choice([-1, 1], (len(returns), 1))
    row = trend_feedback(returns * signs, sectors).slopes.loc["all", "stocks"]
    assert abs(row["after_rises"]) < 4 * row["after_rises_error"]
    assert abs(row["after_falls"]) < 4 * row["after_falls_error"]


def test_leverage_raises_one_slope_and_is_not_feedback():
    row = trend_feedback(*world("gjr", np.random.default_rng(3))).slopes.loc["all", "stocks"]
    assert row["t_falls"] > 4
    assert row["after_rises"] < 0
    assert row["p_value"] > 0.5


def test_bid_ask_bounce_is_not_feedback():
    rng = np.random.default_rng(8)
    slopes = [np.mean(trend_slopes(*world("bounce", rng))) for _ in range(8)]
    assert abs(np.mean(slopes)) < 4 * np.std(slopes, ddof=1) / np.sqrt(8)


def test_one_ticker_makes_no_finding():
    rng = np.random.default_rng(4)
    returns = rng.standard_normal((6000, 10))
    returns[:, 0] = with_feedback(returns[:, 0], 1.0)
    row = trend_feedback(returns).slopes.loc["all", "stocks"]
    assert row["after_rises"] > 3 * row["after_rises_error"]
    assert row["p_value"] > 0.05


def test_a_period_is_judged_on_its_own_days():
    returns = np.random.default_rng(5).standard_normal((2000, 30))
    returns[1000:] = with_feedback(returns[1000:])
    days = np.arange(2000)
    samples = {"early": days < 1000, "late": days >= 1000, "brief": days > 1950}
    p_values = trend_feedback(returns, None, samples).slopes["p_value"]
    assert p_values["late", "stocks"] < 1e-4 < p_values["early", "stocks"]
    assert p_values["brief"].isna().all()
    assert "sectors" not in p_values["all"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(1e-3, 1e3))
def test_units_and_order_change_nothing_and_a_mirror_swaps_the_slopes(seed, unit):
    rng = np.random.default_rng(seed)
    returns, sectors = world("lives", rng, days=500, stocks=24)
    order = rng.permutation(24)
    mirrored = trend_slopes(-unit * returns[:, order], sectors[order])
    assert mirrored[::-1] == pytest.approx(trend_slopes(returns, sectors), abs=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (2, 8), (100, 20), (1000, 4)])
def test_too_little_data_gives_no_slopes(shape):
    returns = np.random.default_rng(6).standard_normal(shape)
    assert np.isnan(trend_slopes(returns)).all()
    assert trend_feedback(returns).slopes["p_value"].isna().all()


def test_empty_constant_and_copied_stocks_do_no_harm():
    returns = np.random.default_rng(7).standard_normal((800, 20))
    with_dead = np.hstack([returns, np.zeros((800, 1)), np.full((800, 1), np.nan)])
    assert trend_slopes(with_dead) == pytest.approx(trend_slopes(returns), abs=1e-4)
    assert np.isnan(trend_slopes(np.tile(returns[:, :1], 10))).all()

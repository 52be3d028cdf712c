"""Stocks that come and go, against the whole panel from which they were cut."""

import numpy as np
import pandas as pd
import pytest
from helpers import CHANCE, Z, needs_data, planted_returns, real_panel
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import multiherd as mh
from multiherd import analysis
from multiherd.analysis.sample import Resample, Sample

DAYS, LIFE = 1500, 450
ERROR = 1 / np.sqrt(LIFE)  # of a correlation from one life; a mean over many pairs has less


def cut(returns, rng, life=LIFE):
    n_days, n_stocks = returns.shape
    age = np.arange(n_days)[:, None] - rng.integers(0, n_days - life, n_stocks)
    return np.where((age >= 0) & (age < life), returns, np.nan)


@pytest.fixture(scope="module")
def lives():
    rng = np.random.default_rng(1)
    whole, codes = planted_returns(rng, (20, 20), DAYS, market=0.3)
    short = cut(whole, rng)
    seen = np.isfinite(short).astype(int)
    return whole, short, codes, seen.T @ seen


def test_pairs_that_never_met_get_their_sectors_correlation(lives):
    _, short, codes, shared = lives
    with pytest.warns(mh.DataWarning, match=f"780 pairs of stocks, {(shared == 0).sum() // 2} nev"):
        found = mh.analyze(short, max_lag=0)
    assert found["estimated_pairs"] == 780
    same = codes[:, None] == codes
    for matrix in found["correlation"].values, analysis.clean(short).to_numpy():
        assert matrix[same & (shared == 0)].mean() == pytest.approx(0.5, abs=2 * ERROR)
        assert matrix[~same & (shared == 0)].mean() == pytest.approx(0.3, abs=2 * ERROR)
    assert analysis.count_modes(found).count == 2
    assert analysis.adjusted_rand_index(analysis.discover_sectors(found), codes) == 1


def test_the_recipe_and_the_scorecard_see_the_whole_market(lives):
    whole, short, codes, _ = lives
    with pytest.warns(mh.DataWarning, match="estimated from the common factors"):
        market = mh.calibrate(short, sectors=codes)
    assert pytest.approx(mh.calibrate(whole, sectors=codes).H_M, rel=Z * ERROR / 2) == market.H_M
    run = Sample(short, compiled=True)
    again = Resample(run, np.arange(DAYS))
    assert again.leading_eigenvalues[:2] == pytest.approx(run.leading_eigenvalues[:2], rel=1e-3)


def test_a_life_in_calm_years_is_carried_through_the_crisis():
    rng = np.random.default_rng(2)
    storm = np.where(np.arange(DAYS) < 300, 4, 1)[:, None]
    returns = 0.5 * storm * rng.standard_normal((DAYS, 1)) + rng.standard_normal((DAYS, 30))
    truth = np.corrcoef(returns.T)[20:, 20:]
    returns[:1000, 20:] = returns[400:, :5] = np.nan
    found = mh.analyze(returns, max_lag=0, shifts=0)["correlation"].values[20:, 20:]
    assert (found - truth).mean() == pytest.approx(0, abs=2 * ERROR)
    assert (pd.DataFrame(returns).corr().to_numpy()[20:, 20:] - truth).mean() < -Z * ERROR


def test_what_two_stocks_share_beyond_the_factors_is_kept(lives):
    short = lives[1]
    twin = short[:, 0] + 0.001 * np.random.default_rng(3).standard_normal(DAYS)
    found = mh.analyze(np.c_[short, twin], max_lag=0, shifts=0)["correlation"].values
    assert found[0, -1] > 0.97


def test_ordinary_gaps_keep_their_plain_correlations(lives):
    returns = lives[0].copy()
    returns[:900, 0] = returns[-200:, 1] = np.nan
    found = mh.analyze(returns, max_lag=0, shifts=0)
    assert found["estimated_pairs"] == 0
    assert found["correlation"].values == pytest.approx(pd.DataFrame(returns).corr().to_numpy())


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(3, 40), st.floats(0, 0.8))
def test_any_lives_give_a_correlation_matrix_and_one_count_of_modes(seed, stocks, life, market):
    rng = np.random.default_rng(seed)
    returns = cut(planted_returns(rng, (stocks,), 90, market, 0)[0], rng, life)
    found = mh.analyze(returns, max_lag=0, shifts=3, workers=1)
    assert np.diag(found["correlation"]) == pytest.approx(1)
    assert np.linalg.eigvalsh(found["correlation"])[0] > -1e-9
    assert analysis.count_modes(found).count == (found["eigenvalues"] > found["noise_edge"]).sum()
    assert 0 < mh.calibration.comovement(returns)[0] <= 1


@pytest.mark.slow
@pytest.mark.parametrize("market", [0, 0.3])
def test_short_lives_make_no_false_mode(market):
    rng = np.random.default_rng(4)
    panels = (cut(planted_returns(rng, (30,), 400, market, 0)[0], rng, 120) for _ in range(60))
    false = sum(analysis.count_modes(panel).count > (market > 0) for panel in panels)
    assert false <= stats.binom.isf(CHANCE, 60, 0.05)


@needs_data
@pytest.mark.slow
def test_dead_and_new_stocks_make_no_mode_of_their_own():
    table = real_panel("nyse150_2007_2020")["returns"].to_pandas().copy()
    whole = mh.analyze(table, max_lag=0, shifts=0)
    table.loc["2011":, table.columns[::5]] = table.loc[:"2015", table.columns[1::5]] = np.nan
    found = mh.analyze(table, max_lag=0, shifts=0)
    assert found["eigenvalues"].values[:2] == pytest.approx(whole["eigenvalues"].values[:2], 0.15)


def test_a_sample_that_opens_with_a_crisis_is_given_the_textbook_autocorrelation():
    returns = np.random.default_rng(5).standard_normal((1200, 4))
    returns[:100] *= 4
    with pytest.warns(mh.DataWarning, match="centred_volatility_autocorrelation"):
        found = mh.analyze(returns, shifts=0).sel(lag=200)
    sizes = np.abs(returns - returns.mean(axis=0))
    sizes = (sizes - sizes.mean(axis=0)) / sizes.std(axis=0)
    plain = (sizes[:-200] * sizes[200:]).mean()
    assert found["centred_volatility_autocorrelation"] == pytest.approx(plain)

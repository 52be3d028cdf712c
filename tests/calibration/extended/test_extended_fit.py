import warnings

import numpy as np
import pytest
from helpers import Z, needs_data, planted_returns, real_panel
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.calibration.extended.markets import SECTOR_REACH, first_guess, fit_loadings
from multiherd.simulation.extended import draw_shocks, redraw_shocks


def few_stocks(days=400, **changes):
    market = mh.Market.preset("nyse-extended").replace(days=days, **changes)
    return mh.simulate(market, seed=1).isel(stock=slice(0, 90, 10))


def fit_and_warnings(data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = mh.calibration.fit_extended(data, **{"seed": 1, "workers": 1} | options)
    assert all(issubclass(one.category, mh.MultiherdWarning) for one in caught)
    assert np.isfinite(mh.simulate(fit.market, seed=2)["returns"]).all()
    return fit, " ".join(str(one.message) for one in caught)


def assert_realistic(card):
    modes = card.facts.filter(like="eigenvalue", axis=0)
    assert card.facts_met >= 19
    assert (abs(modes["model"] / modes["data"] - 1) < 0.1).all()
    assert card.correlation_rms < 0.04
    slopes = card.feedback.loc["trend_mean"]
    assert abs(slopes["model"] - slopes["data"]) < 0.015
    assert 0.6 < card.spread < 1.5


def test_loadings_recover_a_known_factor_model():
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(3), 12)
    known = np.column_stack([rng.uniform(0.3, 0.6, 36), np.eye(3)[codes] * 0.5])
    matrix = known @ known.T
    found = fit_loadings(matrix, codes, first_guess(matrix, codes))
    off_diagonal = ~np.eye(36, dtype=bool)
    assert abs(found @ found.T - matrix)[off_diagonal].max() < 0.01
    assert (found[:, 1:].argmax(axis=1) == codes).all()


def test_a_proximal_penalty_keeps_the_loadings_from_drifting():
    # Equal factors can be rotated, so other loadings give each matrix just as well.
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(3), 12)
    off_diagonal = ~np.eye(36, dtype=bool)
    for _ in range(8):
        start = np.column_stack([rng.uniform(0.3, 0.5, 36), 0.15 + 0.3 * np.eye(3)[codes]])
        matrix, unrotated = 1.1 * start @ start.T, np.sqrt(1.1) * start
        free, held = (fit_loadings(matrix, codes, start, weight) for weight in (0, 0.2))
        before, after = (abs(one @ one.T - matrix)[off_diagonal].mean() for one in (start, held))
        assert after < before / 5
        assert np.linalg.norm(held - unrotated) < np.linalg.norm(free - unrotated) / 2


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(1, 3))
def test_loadings_of_any_matrix_can_be_shares_of_attention(seed, n_stocks, rank):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(50, rank)) @ rng.normal(size=(rank, n_stocks))
    matrix, codes = np.corrcoef(returns.T), np.arange(n_stocks) % 2
    found = fit_loadings(matrix, codes, first_guess(matrix, codes))
    assert (found >= 0).all()
    assert (np.square(found).sum(axis=1) < 1).all()
    assert (found[:, 1:].sum(axis=1) <= SECTOR_REACH * found[:, 0] + 1e-12).all()


def test_redrawn_shocks_are_new_for_the_market_and_unrelated_between_runs():
    pool, days = draw_shocks(40, 2, 4000, seed=1, run=0), 1000
    one, other = (redraw_shocks(pool, days, seed=1, run=run) for run in (1, 2))
    assert np.array_equal(one.normals[:, :3], draw_shocks(40, 2, days, 1, 1).normals[:, :3])
    assert one.normals.shape == one.ranks.shape == (days, 43)
    assert abs((one.normals * other.normals).mean()) < Z / np.sqrt(one.normals.size)


@pytest.mark.parametrize(
    ("shape", "message"), [((59, 4), "at least 60 days"), ((200, 1), "at least two")]
)
def test_too_little_data_is_refused(shape, message):
    with pytest.raises(mh.InputError, match=message):
        mh.calibrate(np.random.default_rng(0).normal(0, 0.01, shape), method="extended")


@pytest.mark.parametrize("name", ["nyse-extended", "hkse-extended"])
def test_a_preset_has_fat_tails_leverage_and_no_firm_in_it(name):
    market = mh.Market.preset(name)
    stats = mh.analyze(mh.simulate(market, seed=1), max_lag=10, shifts=0)
    assert not any(sector.tickers for sector in market.sectors)
    assert stats["kurtosis"] > 7  # the paper's model stays under 5
    assert stats["index_return_volatility_correlation"][1:].mean() < -0.02


@pytest.mark.slow
def test_an_awkward_panel_gives_a_usable_market_and_names_its_faults():
    panel = few_stocks()
    returns = panel["returns"].to_pandas().astype(float)
    returns.iloc[:, 0] = -returns.iloc[:, 1:].sum(axis=1)
    returns.iloc[:150, 2] = np.nan
    fit, said = fit_and_warnings(returns, sectors=list("aaaaaaabc"))
    for words in "too short", f"nearly unrelated: {returns.columns[0]}.", "b (1), c (1)":
        assert words in said
    again, _ = fit_and_warnings(returns, sectors=list("aaaaaaabc"), workers=2)
    assert again.market == fit.market
    unknown = fit.parameters[~fit.parameters["identified"]]
    assert len(unknown) > 6
    assert unknown[["std_error", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.slow
def test_pure_noise_is_called_noise():
    noise, _ = planted_returns(np.random.default_rng(0), (8,), days=400, market=0, sector=0)
    assert "little more than noise" in fit_and_warnings(noise)[1]


@pytest.mark.slow
def test_known_parameters_are_recovered_and_the_starting_ones_are_not():
    known = {"stock_dispersion": 0.36, "stock_asymmetry": -0.5}
    fit, _ = fit_and_warnings(few_stocks(days=5000, **known))
    for (name, truth), start in zip(known.items(), (0.25, 0.2), strict=True):
        estimate, error = fit.parameters.loc[name, ["estimate", "std_error"]]
        assert abs(estimate - truth) < min(Z * error, abs(estimate - start)), name


@pytest.mark.slow
@pytest.mark.parametrize("truth", [0, 0.8])
def test_the_trend_response_is_recovered_and_the_starting_one_is_not(truth):
    market = mh.Market.preset("nyse-extended").replace(days=3000, trend_response=truth)
    fit, _ = fit_and_warnings(mh.simulate(market, seed=1).isel(stock=slice(0, 150, 4)))
    estimate, error = fit.parameters.loc["trend_response", ["estimate", "std_error"]]
    assert abs(estimate - truth) < min(Z * error, abs(estimate - 0.35))
    assert abs(fit.scorecard.feedback.loc["trend_mean", "z"]) < Z


@needs_data
@pytest.mark.slow
def test_a_real_panel_with_tiny_sectors_and_gaps_is_matched_by_fresh_runs():
    panel = real_panel("ftse_2004_2015")
    market = mh.calibrate(panel, method="extended", seed=5)
    assert_realistic(mh.scorecard(panel, mh.simulate(market, seed=77, runs=32)))


@pytest.mark.slow
def test_a_copied_stock_and_a_wrong_price_are_named():
    returns = few_stocks()["returns"].to_pandas().set_axis(list("ABCDEFGHI"), axis=1)
    returns["copy"] = returns["A"]
    returns.iloc[[100, 101], 4] = 50 * returns["E"].std() * np.array([1, -1])
    _, said = fit_and_warnings(returns)
    assert "volatility and correlations: E." in said
    assert "of each pair: A and copy (0." in said


@pytest.mark.parametrize("n_stocks", [2, 6, 40, 150])
@pytest.mark.parametrize("correlation", [0.03, 0.05, 0.1, 0.2, 0.5])
def test_one_sectors_loadings_do_not_fall_to_zero(n_stocks, correlation):
    matrix = np.full((n_stocks, n_stocks), correlation)
    np.fill_diagonal(matrix, 1)
    codes = np.zeros(n_stocks, int)
    found = fit_loadings(matrix, codes, first_guess(matrix, codes))
    assert abs(np.triu(found @ found.T - matrix, 1)).max() < 0.005


def test_the_markets_own_parameters_get_no_interval_however_small_their_error():
    from multiherd.calibration.extended.search import PARAMETERS, _uncertainty

    withheld = {p.name for p in PARAMETERS if not _uncertainty(p, 0.5, 0.01)["identified"]}
    assert withheld == {"market_response", "market_asymmetry", "market_dispersion"}

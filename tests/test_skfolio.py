import itertools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, planted_returns, random_prices

import multiherd as mh

pytest.importorskip("skfolio")
pytestmark = pytest.mark.slow  # importing skfolio alone takes seconds

ESTIMATORS = ["ForecastCovariance", "CleanedCovariance"]


def estimator(name, **options):
    import multiherd.skfolio

    return getattr(multiherd.skfolio, name)(**options)


@pytest.fixture
def returns():
    """Simple returns of twelve stocks, some three times as volatile as others."""
    logs, _ = planted_returns(np.random.default_rng(1), (4, 4, 4), days=500)
    dates = pd.bdate_range("2020", periods=500)
    return pd.DataFrame(np.expm1(logs * np.linspace(3, 1, 12)), dates, list("LKJIHGFEDCBA"))


def test_multiherd_leaves_skfolio_alone():
    code = "from multiherd import *; import multiherd.cli.app, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "multiherd.forecasting" in loaded
    assert "skfolio" not in loaded


def test_the_forecast_is_of_log_returns_and_comes_back_for_one_day_of_simple_ones(returns):
    sectors = list("xxxxyyyyzzzz")
    found = estimator("ForecastCovariance", days=5, sectors=sectors).fit(returns)
    logs = mh.forecast(np.log(1 + returns), sectors=sectors).covariance(5) / 5
    np.testing.assert_allclose(found.covariance_, np.exp(logs) - 1, rtol=1e-5)


def test_cleaning_keeps_the_variances(returns):
    found = estimator("CleanedCovariance", method="clip").fit(returns).covariance_
    sds = np.sqrt(found.diagonal())
    np.testing.assert_allclose(sds, returns.std())
    np.testing.assert_allclose(
        found / np.outer(sds, sds), mh.analysis.clean(returns, method="clip")
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ForecastCovariance", {"days": 3, "sectors": None}),
        ("CleanedCovariance", {"method": "clip"}),
    ],
)
def test_scikit_learn_s_rules(name, options, returns):
    from sklearn.base import clone

    fitted = estimator(name, **options).fit(returns)
    twin = clone(fitted)
    assert twin.get_params() == options
    assert not hasattr(twin, "covariance_")
    assert list(fitted.feature_names_in_) == list(returns)
    assert np.isfinite(fitted.score(returns))
    numbered = clone(fitted).fit(returns.set_axis(range(12), axis=1))
    np.testing.assert_array_equal(twin.fit(returns.to_numpy()).covariance_, numbered.covariance_)
    assert (twin.n_features_in_, hasattr(twin, "feature_names_in_")) == (12, False)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_walk_forward_holds_the_least_variance_of_the_stocks_that_trade(name, returns):
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.moments import EWMu
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    returns.loc[returns.index[350:], "A"] = np.nan
    returns.loc[returns.index[:320], "B"] = np.nan
    prior = EmpiricalPrior(mu_estimator=EWMu(), covariance_estimator=estimator(name))
    model = MeanRisk(prior_estimator=prior, min_weights=None, max_weights=None)
    with pytest.warns(UserWarning, match="zero"):  # skfolio's note on its own scenarios
        walk = cross_val_predict(model, returns, cv=WalkForward(train_size=300, test_size=100))
    for portfolio, start, absent in zip(walk, (0, 100), "BA", strict=True):
        matrix = estimator(name).fit(returns[start : start + 300]).covariance_
        held = returns.columns != absent
        assert np.array_equal(np.isfinite(matrix), np.outer(held, held))
        best = np.linalg.solve(matrix[np.ix_(held, held)], np.ones(11))
        np.testing.assert_allclose(portfolio.weights[held], best / best.sum(), atol=1e-3)
        assert portfolio.weights[~held] == 0
    assert walk.standard_deviation < returns[300:].mean(axis=1).std()


@pytest.mark.parametrize("name", ESTIMATORS)
def test_percentages_and_short_windows_are_refused(name, returns):
    with pytest.raises(mh.InputError, match=r"0\.01 is 1%"):
        estimator(name).fit(100 * returns)
    with pytest.raises(mh.InputError, match="longer"):
        estimator(name).fit(returns[:20])


def test_the_page_s_skfolio_example_runs():
    random_prices(np.random.default_rng(1), list("ABCDEF"), days=1050).to_csv("prices.csv")
    Path("sectors.csv").write_text("ticker,sector\nA,x\nB,x\nC,x\nD,y\nE,y\nF,y\n")
    page, names = (ROOT / "docs/reference/optimisers.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert len(names["walk"]) == 2


def in_pieces(model, table, cuts, mask=None):
    for start, stop in itertools.pairwise([0, *cuts, len(table)]):
        model.partial_fit(table[start:stop], active_mask=None if mask is None else mask[start:stop])
    return model.covariance_


def changing_universe(returns):
    """L lists late, K leaves, J leaves and comes back, and I has a holiday."""
    mask = pd.DataFrame(True, returns.index, returns.columns)
    mask.iloc[:350, 0] = mask.iloc[495:, 1] = mask.iloc[320:340, 2] = False
    returns.iloc[-1, 3] = np.nan
    return mask


def test_partial_fit_in_pieces_is_one_update(returns):
    returns.iloc[310], returns.iloc[400:, 0] = np.nan, np.nan
    logs = np.log1p(returns)
    expected = np.expm1(mh.forecast(logs[:300]).update(logs[300:]).covariance())
    found = in_pieces(estimator("ForecastCovariance"), returns, [50, 300, 301, 310, 311, 450])
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1:, 1:], expected, rtol=1e-5)


def test_cleaning_in_pieces_is_one_fit(returns):
    mask = changing_universe(returns)
    found = in_pieces(estimator("CleanedCovariance"), returns, [1, 5, 330, 341, 499], mask)
    whole = estimator("CleanedCovariance").fit(returns, active_mask=mask)
    np.testing.assert_allclose(found, whole.covariance_)


def test_pieces_change_nothing_when_stocks_come_and_go(returns):
    mask = changing_universe(returns)
    one, many = (
        in_pieces(estimator("ForecastCovariance", sectors=list("xxxxyyyyzzzz")), returns, c, mask)
        for c in ([300], [300, 330, 341, 350, 351, 499])
    )
    np.testing.assert_allclose(many, one, rtol=1e-5)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_mask_means_what_it_does_to_skfolio(name, returns):
    from skfolio.moments import EWCovariance

    mask = changing_universe(returns)
    returns.iloc[440:, 4] = np.nan  # suspended, and still listed
    found = estimator(name).fit(returns, active_mask=mask).covariance_
    theirs = EWCovariance(nearest=False).fit(returns, active_mask=mask).covariance_
    np.testing.assert_array_equal(np.isnan(found), np.isnan(theirs))
    other = returns.where(mask, -1.0)
    other.iloc[:320, 2] *= 3  # before J was listed again
    np.testing.assert_allclose(estimator(name).fit(other, active_mask=mask).covariance_, found)
    with pytest.raises(ValueError, match="active_mask"):
        estimator(name).fit(returns, active_mask=mask[1:])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_there_is_no_estimate_until_the_days_suffice_and_fit_starts_afresh(name, returns):
    model = estimator(name).partial_fit(returns[:10])
    assert np.isnan(model.covariance_).all()
    model.partial_fit(returns[10:200]).fit(returns[200:])
    np.testing.assert_array_equal(model.covariance_, estimator(name).fit(returns[200:]).covariance_)
    with pytest.raises(ValueError, match="feature names"):
        model.partial_fit(returns.iloc[:5, ::-1])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_skfolio_s_online_helpers_route_the_mask(name, returns):
    import sklearn
    from skfolio.model_selection import online_covariance_forecast_evaluation, online_predict
    from skfolio.moments import EWMu
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    mask = np.ones(returns.shape, bool)
    mask[395:, 0] = False
    steps = {"warmup_size": 300, "test_size": 50, "params": {"active_mask": mask}}
    with sklearn.config_context(enable_metadata_routing=True):
        prior = EmpiricalPrior(mu_estimator=EWMu(), covariance_estimator=estimator(name))
        model = MeanRisk(prior_estimator=prior, min_weights=None, max_weights=None)
        walk = online_predict(model, returns, **steps)
        scores = online_covariance_forecast_evaluation(estimator(name), returns, **steps)
    assert [portfolio.weights[0] != 0 for portfolio in walk] == [True, True, False, False]
    assert 0.7 < np.mean(scores.diagonal_calibration_ratio) < 1.4


@pytest.mark.parametrize("is_masked", [False, True])
def test_a_further_day_never_goes_over_the_history_even_with_gaps(is_masked, returns, monkeypatch):
    returns.iloc[460::7, 1] = returns.iloc[470:, 2] = np.nan
    mask = np.ones((50, 12), bool) if is_masked else None
    logs = np.log1p(returns)
    today = mh.forecast(logs[:450]).update(logs[450:])
    expected = np.expm1((today.including(["J"]) if is_masked else today).covariance())

    model = estimator("ForecastCovariance").fit(returns[:450])
    monkeypatch.delattr("multiherd.skfolio._joined")
    monkeypatch.delattr("multiherd.forecasting.history.History.panel")
    found = in_pieces(model, returns[450:], range(1, 50), mask)
    np.testing.assert_allclose(
        found, expected.reindex(returns.columns, columns=returns.columns), 1e-5
    )
    monkeypatch.undo()
    np.testing.assert_array_equal(model.forecast_.history["returns"], logs)

import numpy as np
import pytest
import xarray as xr
from helpers import Z, small_market
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import subspace_angles

import multiherd as mh
from multiherd.analysis import rolling, windows
from multiherd.analysis.correlation import overlaps_of, sampling_variances
from multiherd.analysis.correlation_root import correlation_root
from multiherd.analysis.normalization import normalize


def returns(days, stocks, seed=1, market=0.6):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((days, stocks)) + market * rng.standard_normal((days, 1))


def plain_modes(values):
    eigenvalues, vectors = np.linalg.eigh(np.corrcoef(values.T))
    return eigenvalues[::-1], vectors[:, ::-1]


def outside(found, name):
    low, _, high = found[f"{name}_unchanging"].transpose("quantile", ...)
    return (found[name] < low) | (found[name] > high)


@pytest.mark.parametrize(("window", "stocks"), [(60, 20), (30, 80), (220, 210), (210, 230)])
def test_a_window_agrees_with_its_plain_correlation_matrix(window, stocks):
    values = returns(window + 10, stocks)
    sectors = np.array(["a"] * 5 + ["b"] * (stocks - 5))
    found = rolling(values, window=window, step=10, sectors=sectors, draws=0)
    last, (eigenvalues, vectors) = found.isel(day=1), plain_modes(values[10:])
    assert np.allclose(last["eigenvalues"], eigenvalues)
    absorbed = eigenvalues[: min(window, stocks) // 5].sum() / stocks
    assert last["absorption_ratio"] == pytest.approx(absorbed)
    in_a = np.square(vectors[:5, :3]).sum(axis=0)
    assert np.allclose(last["sector_loadings"], np.transpose([in_a, 1 - in_a]), atol=1e-3)
    H = mh.calibration.comovement(values[10:], sectors=sectors)[1]
    assert last["H"].to_series().to_dict() == pytest.approx(H)
    before = plain_modes(values[:-10])[1]
    angles = [subspace_angles(before[:, :k], vectors[:, :k]) for k in (1, 2, 3)]
    assert np.allclose(last["overlap"], [np.mean(np.cos(a) ** 2) for a in angles], atol=1e-3)
    assert found["overlap"][0].isnull().all()
    assert "H_M_unchanging" not in found


def test_stocks_that_come_and_go_and_windows_with_none():
    values = returns(200, 8)
    values[:100, :2] = values[50:100] = np.nan
    found = rolling(values, window=50, step=50, sectors=list("aabbbbbb"), draws=39)
    assert found["n_stocks"].values.tolist() == [6, 0, 8, 8]
    assert found["H"].sel(sector_name="a").isnull().values.tolist() == [True, True, False, False]
    assert found["overlap"][:, 0].isnull().values.tolist() == [True, True, True, False]
    assert found["H_M_unchanging"][:, 1].isnull().values.tolist() == [False, True, False, False]


def test_modes_past_the_rank_of_a_window_are_missing():
    found = rolling(returns(6, 5), window=3, step=3, draws=0)
    assert found["overlap"][1].isnull().values.tolist() == [False, False, True]


def test_each_run_of_an_ensemble_is_followed_as_if_alone():
    runs = mh.simulate(small_market(), seed=1, runs=2, days=60)
    options = {"window": 60, "draws": 39}
    mh.save(rolling(runs, **options), "rolling.nc")
    xr.testing.assert_equal(mh.load("rolling.nc").isel(run=1), rolling(runs.isel(run=1), **options))


@pytest.mark.parametrize("options", [{"draws": 10}, {"draws": -1}, {"modes": 0}])
def test_too_few_draws_or_modes_are_refused(options):
    with pytest.raises(mh.InputError, match=next(iter(options))):
        rolling(returns(300, 4), **options)


@pytest.mark.slow
def test_a_change_of_correlation_leaves_the_band_and_a_change_of_volatility_does_not():
    days = np.arange(6000)[:, None]
    storms = np.where(days % 100 < 50, 3, 1)
    calm = rolling(returns(6000, 15) * storms, window=100, step=100, draws=199)
    for name in "H_M", "absorption_ratio":
        assert outside(calm, name).mean() < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 60)
    crisis = returns(6000, 15, market=np.where(days >= 5700, 1.5, 0.6))
    assert outside(rolling(crisis, window=100, step=100), "H_M")[-3:].all()


def with_gaps(kind, seed, days=60, stocks=260):
    """Fat-tailed stocks in four sectors, with gaps and whole."""
    rng, day = np.random.default_rng(seed), np.arange(days)[:, None]
    whole = rng.standard_t(5, (days, stocks)) + rng.standard_t(5, (days, 1))
    whole += rng.standard_normal((days, 4))[:, np.arange(stocks) % 4]
    if "stale" in kind:  # so it is constant on all the days of some other stocks
        whole[25:, 200] = 0
    cut = whole.copy()
    if "scattered" in kind:
        cut[rng.random(cut.shape) < 0.05] = np.nan
    if "listings" in kind:
        cut[:, 0:120:6][day < rng.integers(days // 3, size=20)] = np.nan
        cut[:, 1:120:6][day > rng.integers(2 * days // 3, days, size=20)] = np.nan
    if "holidays" in kind:
        cut[[25, 50]], whole = np.nan, np.delete(whole, [25, 50], axis=0)
    return cut, whole


@pytest.mark.parametrize(
    "kind", ["scattered", "listings", "holidays", "listings holidays stale", "scattered listings"]
)
def test_gaps_do_not_shrink_the_market_mode_of_more_stocks_than_days(kind):
    errors = []
    for seed in range(12):
        cut, whole = with_gaps(kind, seed)
        found = rolling(cut, window=60, draws=0)["eigenvalues"].values[0]
        assert found.sum() == pytest.approx(260)
        errors.append(found[0] / plain_modes(whole)[0][0] - 1)
    # Correlations over each pair's own days lose 6% to scattered gaps, and 2% to listings.
    assert abs(np.mean(errors)) < Z * stats.sem(errors) + 1e-9 < 0.02


def test_a_wide_window_with_gaps_is_its_own_analysis():
    cut = with_gaps("scattered listings", seed=1)[0]
    with pytest.warns(mh.DataWarning):
        whole = mh.analyze(cut, shifts=0)
    assert np.allclose(rolling(cut, window=60, draws=0)["eigenvalues"][0], whole["eigenvalues"])


def test_a_stock_that_missed_a_storm_keeps_its_correlations():
    """Its days are calm, so it seems less tied to the market than it is over the whole window."""
    rng, is_storm = np.random.default_rng(1), np.arange(200)[:, None] < 90
    market = np.where(is_storm, 4, 1) * rng.standard_normal((200, 1))
    whole = market + np.where(is_storm, 2, 1) * rng.standard_normal((200, 600))
    cut = np.where(is_storm & (np.arange(600) < 60), np.nan, whole)
    root = correlation_root(normalize(cut))
    errors = (root[:60] @ root[60:].T - np.corrcoef(whole.T)[:60, 60:]).mean(axis=1)
    assert abs(errors.mean()) < Z * stats.sem(errors)


@given(st.integers(0, 10**6), st.integers(4, 30), st.floats(0, 0.4))
def test_any_gaps_leave_a_root_with_rows_of_unit_length(seed, days, missing):
    values = returns(days, 40, seed)
    values[2:][np.random.default_rng(seed).random((days - 2, 40)) < missing] = np.nan
    root = correlation_root(normalize(values))
    assert np.allclose(np.square(root).sum(axis=1), 1)
    assert np.allclose(correlation_root(normalize(values[:, ::-1]))[::-1], root)


def test_the_noise_edge_of_a_wide_window_allows_for_listings():
    ratios = []
    for seed in range(20):
        noise = returns(100, 300, seed, market=0)
        noise[:50, :240] = np.nan
        found = rolling(noise, window=100, draws=0)
        ratios.append(found["eigenvalues"].values[0, 0] / found["noise_edge"].item())
    assert 0.9 < np.median(ratios) < 1.1  # an edge for all 100 days would be passed by a third


@pytest.mark.parametrize("whole", [0, 1, 2, 3, 8])
def test_stocks_with_every_day_count_as_often_as_they_occur(whole):
    values = returns(40, 8)
    for stock in range(whole, 8):
        values[3 * stock : 3 * stock + 15, stock] = np.nan
    values[-1] = np.nan
    r = normalize(values)
    assert np.allclose(sampling_variances(r), overlaps_of(r).variances.sum(axis=1))


def test_hours_of_work_are_refused_before_any_window(monkeypatch):
    monkeypatch.setattr(windows, "measure_window", None)
    with pytest.raises(mh.InputError, match="2,500 stocks and windows of 2,500 days is 12,800"):
        rolling(returns(2500, 2500), window=2500, draws=10_000)

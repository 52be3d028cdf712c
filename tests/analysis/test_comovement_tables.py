import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import multiherd as mh
from multiherd.analysis.comovement import comovement_tables, sectors_against_random_sets
from multiherd.panel import one_run

DAYS = 600
DAY = np.arange(DAYS)
HALVES = {"all": DAY >= 0, "early": DAY < 300, "late": DAY >= 300}
SECTORS = ["a"] * 3 + ["b"] * 7 + ["c"] * 10


def returns(seed=1):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((DAYS, 20)) + 0.6 * rng.standard_normal((DAYS, 1))


def plain_degree(r):
    shares, amplitudes = [], []
    for day in r:
        up, down = (day[day > 0] ** 2).sum(), (day[day < 0] ** 2).sum()
        shares.append(np.mean(day > 0 if up >= down else day < 0))
        amplitudes.append(abs(up - down) / len(day))
    return np.mean(shares) * np.mean(amplitudes)


@pytest.mark.parametrize("gaps", ["none", "scattered", "listings"])
def test_all_days_give_the_degrees_of_calibration(gaps):
    values = returns()
    if gaps == "scattered":
        values[np.random.default_rng(2).random(values.shape) < 0.1] = np.nan
    elif gaps == "listings":
        values[:320, :5] = values[280:, -5:] = np.nan
    panel = one_run(values, SECTORS)
    tables = comovement_tables(panel, HALVES, [], 1)
    H_M, H = mh.calibration.comovement(panel)
    assert tables.degrees["H"]["all"].to_dict() == pytest.approx({"market": H_M} | H)
    assert tables.sectors["H"].to_dict() == pytest.approx(H)
    if gaps == "listings":  # no stock of this sector had been listed
        assert tables.degrees["stocks"]["early", "a"] == 0
        assert np.isnan(tables.degrees["H"]["early", "a"])


def test_days_are_selected_after_standardising_so_a_crisis_passes_one():
    values = returns()
    values[-60:] += 5 * np.random.default_rng(2).standard_normal((60, 1))
    samples = {"crisis": DAY >= 540, "before": DAY < 540}
    tables = comovement_tables(one_run(values), samples, [("crisis", "before")], 1)
    r = (values - values.mean(axis=0)) / values.std(axis=0)
    crisis, before = plain_degree(r[540:]), plain_degree(r[:540])
    assert crisis > 1
    assert tables.degrees["H"].tolist() == pytest.approx([crisis, before])
    assert tables.differences["difference"].tolist() == pytest.approx([crisis - before])
    assert tables.differences["p_value"].item() < 1e-6
    assert tables.sectors.empty


def test_samples_too_short_get_no_test_and_do_not_count_as_one():
    samples = HALVES | {"week": DAY < 5, "never": DAY < 0}
    pairs = [("early", "late"), ("week", "late"), ("never", "late")]
    panel = one_run(returns())
    tables = comovement_tables(panel, samples, pairs, 1, with_errors=samples)
    assert tables.degrees["std_error"].isna().tolist() == [False] * 3 + [True] * 2
    assert tables.differences["p_value"].isna().tolist() == [False, True, True]
    alone = comovement_tables(panel, samples, pairs[:1], 1).differences["p_value"].item()
    assert tables.differences["p_value"].iloc[0] == alone
    twice = comovement_tables(panel, samples, [pairs[0], pairs[0][::-1]], 1).differences
    assert twice["p_value"].tolist() == pytest.approx([min(2 * alone, 1)] * 2)


def test_a_small_sector_is_not_taken_for_a_herd_and_a_large_herd_is_found():
    values = returns()
    values[:, 10:] += 0.4 * np.random.default_rng(2).standard_normal((DAYS, 1))
    table = sectors_against_random_sets(one_run(values, SECTORS), 1)
    assert table["H"].idxmax() == "a"
    assert (table["p_value"] < 0.05).to_dict() == {"a": False, "b": False, "c": True}
    r, rng = (values - values.mean(axis=0)) / values.std(axis=0), np.random.default_rng(3)
    drawn = [plain_degree(r[:, rng.permutation(20)[:3]]) for _ in range(15)]
    assert abs(table["H_random"]["a"] - np.mean(drawn)) < 4 * np.std(drawn) / np.sqrt(15)


@pytest.mark.parametrize("sectors", [["one"] + ["rest"] * 19, ["one"] * 20])
def test_a_sector_of_one_stock_or_of_all_has_no_p_value(sectors):
    assert np.isnan(sectors_against_random_sets(one_run(returns(), sectors), 1)["p_value"]["one"])


def test_a_sector_named_market_is_kept_apart():
    panel = one_run(returns(), ["market"] * 10 + ["b"] * 10)
    assert comovement_tables(panel, HALVES, [], 1).degrees.index.is_unique


@pytest.mark.slow
def test_standard_errors_are_the_spread_over_panels_with_slow_shared_volatility():
    tables = []
    for seed in range(60):
        shocks = np.random.default_rng([seed, 1]).standard_normal(2 * DAYS)
        values = returns(seed) * np.exp(lfilter([0.07], [1, -0.985], shocks))[DAYS:, None]
        samples = {"all": DAY >= 0, "down": values.mean(axis=1) < 0}
        found = comovement_tables(one_run(values), samples, [], seed, with_errors=samples)
        tables.append(found.degrees)
    by_sample = pd.concat(tables).groupby("sample")
    ratios = by_sample["std_error"].mean() / by_sample["H"].std()
    assert np.log(ratios).abs().max() < 4 / np.sqrt(2 * 60)

"""`backtest`: it never looks ahead, and its scores agree with arch, scikit-learn and plain sums."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import Z, command, command_json
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import multiherd as mh
from multiherd.studies.backtesting import rivals
from multiherd.studies.backtesting import scores as _scores
from multiherd.studies.backtesting.result import _who_won

FIRST = 200
FORECASTS = "value_at_risk", "volatility"
SECTORS = dict(zip("ABCDEFGH", ["Banks"] * 4 + ["Shops"] * 4, strict=True))


def returns(days=240, seed=1):
    rng = np.random.default_rng(seed)
    storm = np.exp(0.5 * np.sin(np.arange(days) / 30))[:, None]
    values = 0.01 * storm * (rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, 8)))
    return pd.DataFrame(values, pd.bdate_range("2010", periods=days), list(SECTORS))


def run(table, **options):
    return mh.backtest(table, **{"score_from": FIRST} | options)


@pytest.fixture(scope="module")
def study():
    return run(returns(), weights={"A": 600, "B": -400}, level=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize("newcomer", [None, "Banks", "Mines"])
def test_no_forecast_depends_on_its_own_day_or_a_later_one(days, newcomer):
    table, cut = returns(300), FIRST + 24
    table.iloc[:150, 2] = table.iloc[205:, 3] = table.iloc[::7, 4] = np.nan
    changed, sectors = table.copy(), SECTORS
    changed.iloc[cut:] = 3 * returns(300, seed=2).iloc[cut:]
    changed.iloc[cut + 5 :, 0] = changed.iloc[cut + 9] = np.nan
    if newcomer:
        changed.insert(1, "New", changed["B"].iloc[cut:].abs())
        sectors = SECTORS | {"New": newcomer}
    one, other = run(table, sectors=SECTORS, days=days), run(changed, sectors=sectors, days=days)
    eve, day = table.index[[cut - 1, cut]]
    for name, last in *((n, day) for n in FORECASTS), ("minimum_variance_returns", eve):
        before, after = one.tables[name], other.tables[name]
        pd.testing.assert_frame_equal(before[:last], after[:last], rtol=1e-4 if newcomer else 1e-12)
        assert (before.iloc[-1] != after.iloc[-1]).all()


def test_our_first_forecast_is_the_one_that_a_user_would_have_had(study):
    risk = mh.forecast(returns()[:FIRST]).risk({"A": 600, "B": -400}, level=0.9)
    for name in FORECASTS:
        assert study.tables[name]["multiherd"].iloc[0] == pytest.approx(getattr(risk, name), 1e-5)


def test_profits_and_the_simple_rivals_equal_plain_sums(study):
    profits = np.expm1(returns()[["A", "B"]]) @ [600, -400]
    np.testing.assert_allclose(study.portfolio["profit"], profits[FIRST:])
    ewma = np.sqrt((profits**2).ewm(alpha=0.06).mean().shift()[FIRST:])
    np.testing.assert_allclose(study.value_at_risk["EWMA"], ewma * stats.norm.ppf(0.9))
    assert study.value_at_risk["historical simulation"].iloc[9] == pytest.approx(
        -np.sort(profits[:209])[20]  # the 21st of 209 has a tenth of the 210 gaps below it
    )


def test_a_longer_period_is_bought_and_held_and_does_not_overlap():
    table = returns(243)
    expected = np.expm1(table[FIRST:240].groupby(np.arange(40) // 5).sum()).mean(axis=1)
    portfolio = run(table, days=5).portfolio
    np.testing.assert_allclose(portfolio["profit"], expected)
    assert portfolio.index.equals(table.index[FIRST:240:5])


def test_least_variance_and_turnover_follow_from_the_matrix():
    table = returns(206)
    simple, found = np.expm1(table.to_numpy()), run(table)
    weights = np.linalg.inv(rivals.LedoitWolf().estimate(simple[:FIRST])).sum(axis=0)
    weights /= weights.sum()
    gains = simple[FIRST:] @ weights
    drifted = weights * (1 + simple[FIRST:-1]) / (1 + gains[:-1, None])
    row = found.minimum_variance.loc["Ledoit–Wolf"]
    assert row["volatility"] == pytest.approx(gains.std() * np.sqrt(365.25 * 5 / 7), rel=0.002)
    assert row["turnover"] == pytest.approx(np.abs(drifted - weights).sum(axis=1).mean())


@pytest.mark.slow
def test_ledoit_wolf_is_scikit_learns():
    theirs, table = pytest.importorskip("sklearn.covariance").ledoit_wolf, returns(30).to_numpy()
    np.testing.assert_allclose(rivals.LedoitWolf().estimate(table), theirs(table)[0])


def test_filtered_simulation_follows_archs_own_forecast():
    from arch import arch_model

    profits = returns(1000)["A"].to_numpy()
    fit = arch_model(profits / profits.std(), mean="zero", o=1, dist="t").fit(disp="off")
    sd = np.sqrt(fit.forecast().variance.iloc[-1, 0]) * profits.std()
    found = rivals.FilteredSimulation()(profits, 1, 0.95).value_at_risk
    smoothed = stats.mstats.hdquantiles(fit.std_resid, 0.05)[0]
    assert found == pytest.approx(-sd * smoothed, rel=0.005)


@pytest.mark.parametrize("weight", [1, 500, -500])
def test_the_simulations_compound_a_position_as_holding_it_does(weight):
    logs = 3 * returns(400)["A"]
    totals = weight * np.expm1(logs.rolling(10).sum().dropna())
    found = rivals.historical_simulation(weight * np.expm1(logs.to_numpy()), 10, 0.9, [weight])
    assert found.value_at_risk == pytest.approx(-np.quantile(totals, 0.1, method="weibull"))


def test_filtered_simulation_loses_no_more_than_a_long_position_is_worth():
    profits = np.random.default_rng(1).choice([-20.0, 20.0], 500)
    assert 90 < rivals.FilteredSimulation()(profits, 60, 0.99, [100]).value_at_risk < 100


def test_the_breach_statistics_are_archs(study):
    theirs = pytest.importorskip("arch.univariate.backtest")
    for method, row in study.breaches.iterrows():
        pair = study.portfolio["profit"], study.value_at_risk[method]
        assert row["kupiec"] == pytest.approx(theirs.kupiec_pof(*pair, 0.1).stat)
        assert row["christoffersen"] == pytest.approx(
            theirs.christoffersen_independence(*pair).stat
        )


def test_the_breach_p_values_are_exact():
    every = np.array(list(itertools.product([False, True], repeat=7)))
    counts, rows = every.sum(axis=1), (every[:, 1:] & every[:, :-1]).sum(axis=1)
    chances = 0.2**counts * 0.8 ** (7 - counts)
    ratios, p_values = np.array([_scores.kupiec(one, 0.8) for one in every]).T
    for k, one in enumerate(every):
        assert p_values[k] == pytest.approx(chances[ratios >= ratios[k]].sum())
        expected = np.mean(rows[counts == counts[k]] >= rows[k])
        assert _scores.christoffersen(one)[1] == pytest.approx(expected)


def test_each_fault_of_the_breaches_is_named():
    days = np.arange(1000)
    columns = days % 100 == 0, days % 20 == 0, days < 0, days < 10
    verdicts = _scores.breach_tests(pd.DataFrame(np.transpose(columns)), 0.99)["verdict"]
    assert verdicts.tolist() == ["passes", "too many", "too few", "clustered"]


def test_each_loss_is_least_for_the_truth():
    profits = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)[:, None]
    factors = np.array([0.97, 1, 1.03])
    assert _scores.pinball(profits, stats.norm.ppf(0.95) * factors, 0.95).mean(0).argmin() == 1
    assert _scores.qlike(profits, factors).mean(axis=0).argmin() == 1


@pytest.mark.parametrize(
    ("shifts", "days", "words"),
    [
        ((1, 1), 1000, "multiherd won."),
        ((1, 0), 1000, "multiherd beat A. Chance can explain how multiherd differs from B."),
        ((-1, 1), 1000, "multiherd lost to A. By the tests, multiherd beat B."),
        ((1, 1), 999, "a verdict needs more."),
    ],
)
def test_it_says_who_won(shifts, days, words):
    losses = np.random.default_rng(1).standard_normal((days, 3)) + np.array([0, *shifts])
    table = _scores.judge_pinball(pd.DataFrame(losses, columns=["multiherd", "A", "B"]), 0.99, 252)
    assert words in _who_won(table, "more")


def test_t_is_that_of_a_regression_on_cosines_with_its_handicaps():
    leads = np.random.default_rng(1).normal(0.3, 1, 504)
    capped = leads.clip(max=sorted(leads)[-3])
    cosines = np.cos(np.pi * np.outer(np.arange(504) + 0.5, np.arange(1, 25)) / 504)
    error = np.sqrt(np.mean(np.linalg.lstsq(cosines, capped)[0] ** 2) / 2)
    t = (capped.mean() + 2 * leads.min() / 504) / error / np.sqrt(1 + (2 / 4) ** 2)
    found = _scores.diebold_mariano(leads, 0 * leads, periods_per_year=126)
    assert found == pytest.approx((t, 2 * stats.t.sf(t, 24)))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), lead=st.floats(-1, 1), unit=st.floats(1e-9, 1e9))
def test_t_favours_neither_side_and_has_no_unit(seed, lead, unit):
    rival, ours = np.random.default_rng(seed).exponential(size=(2, 300)) + np.array([[lead], [0]])
    t, p = _scores.diebold_mariano(rival, ours)
    assert _scores.diebold_mariano(unit * ours, unit * rival) == pytest.approx((-t, p))
    assert t * (rival - ours).mean() >= 0


def verdict_rate(rival, ours):
    """Of (trial, day) losses."""
    return np.mean(
        [_scores.diebold_mariano(*two)[1] < 0.05 for two in zip(rival, ours, strict=True)]
    )


def test_verdicts_hold_their_level_with_fat_tails_and_find_a_real_fault():
    trials, low = 2000, 0.85
    profits = np.random.default_rng(1).standard_t(4, (trials, 500)) / np.sqrt(2)
    high = optimize.brentq(lambda sd: _scores.qlike(1, sd) - _scores.qlike(1, low), 1, 2)
    false = verdict_rate(_scores.qlike(profits, high), _scores.qlike(profits, low))
    assert false < 0.05 + Z * np.sqrt(0.05 * 0.95 / trials)  # the plain test gives about 0.1
    assert verdict_rate(_scores.qlike(profits, 1.5)[:200], _scores.qlike(profits, 1)[:200]) > 0.5


def test_verdicts_hold_their_level_when_luck_lasts_for_months():
    rng, trials = np.random.default_rng(1), 1000
    turns = (rng.random((trials, 250)) < 1 / 125).cumsum(axis=1) + rng.integers(2, size=(trials, 1))
    profits = rng.standard_normal((trials, 250))
    losses = (_scores.qlike(profits, np.where(turns % 2 == k, 1.2, 1)) for k in (0, 1))
    assert verdict_rate(*losses) < 0.05 + Z * np.sqrt(0.05 * 0.95 / trials)


def test_a_short_panel_learns_from_three_quarters():
    with pytest.warns(mh.DataWarning, match="123 days is short"):
        assert len(mh.backtest(returns(164), days=5).portfolio) == 8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": {"Z": 1}}, "Z, which the returns lack"),
        ({"weights": {"H": 1}, "days": 8}, "changes in only 0"),
        ({"weights": {"F": 1, "G": -1}, "days": 8}, "changes in only 0"),
        ({"score_from": 50}, "120 days to learn from"),
        ({"score_from": "2030-01-01"}, "This has 240 and 0"),
        ({"score_from": "01/10/2010"}, "a date such as"),
        ({"level": 0.01}, "such as 0.99"),
        ({"days": 0}, "days must be"),
    ],
)
def test_bad_input_is_refused(options, words):
    table = returns()
    table.iloc[100:, -1], table["G"] = np.nan, table["F"]
    with pytest.raises(mh.InputError, match=words):
        run(table, **options)


@pytest.mark.slow
def test_it_is_stored_whole_and_writes_its_report(study):
    mh.save(study, "backtest.nc")
    stored = mh.load("backtest.nc")
    assert repr(stored) == repr(study)
    assert stored._repr_html_().count("<table") == 4
    page, *tables = stored.save("out")
    assert page.read_text(encoding="utf-8").count("<img") == 4
    assert len(tables) == len(study.tables)


@pytest.mark.slow
def test_the_command_keeps_every_stock_and_gives_the_functions_scores():
    prices = 50 * np.exp(returns(260).cumsum())
    prices.iloc[:130, 0] = np.nan
    prices.rename_axis("Date").to_csv("prices.csv")
    Path("weights.csv").write_text("ticker,weight\nA,600\nB,-400\n")
    options = ["--weights", "weights.csv", "--score-from", "2010-11-01", "--out", "out"]
    found = command_json("backtest", "prices.csv", *options)
    panel = mh.read_prices("prices.csv", min_coverage=0)
    expected = mh.backtest(panel, weights="weights.csv", score_from="2010-11-01")
    assert expected.portfolio.index[0] == pd.Timestamp("2010-11-01")
    assert (found["n_stocks"], found["findings"]) == (8, expected.findings)
    assert found["pinball"]["EWMA"]["loss"] == pytest.approx(expected.pinball.loc["EWMA", "loss"])
    assert "least variance" in command("backtest", "prices.csv", "--days", "5").stdout

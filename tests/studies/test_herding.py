"""`herding`, against statsmodels on series made by hand, and in worlds whose truth is known."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import AWKWARD_NAMES, CHANCE, Z, command, command_json, needs_data, real_panel
from herding_worlds import world
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import multiherd as mh
from multiherd.studies.herding_tests.regressions import chang_cheng_khorana, mean_return
from multiherd.studies.herding_tests.verdict import Group, IdiosyncraticReturns

CRISIS = {"crisis": ("2011-03", "2011-12")}


def frame(kind="partly", herding=0.0, seed=1, days=700, stocks=12):
    returns = world(kind, np.random.default_rng(seed), herding, days, stocks)
    return pd.DataFrame(returns, pd.bdate_range("2010", periods=days)).add_prefix("S")


def plain_series(table, market):
    distance = table.sub(market, axis=0)
    cssd = np.sqrt((distance**2).sum(axis=1) / (table.count(axis=1) - 1))
    return pd.DataFrame({"m": market, "CSAD": distance.abs().mean(axis=1), "CSSD": cssd})


def plain_fit(series, formula="CSAD ~ abs(m) + I(m**2)"):
    lags = int(4 * (len(series) / 100) ** (2 / 9))
    return smf.ols(formula, series).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


@pytest.fixture(scope="module")
def table():
    table = frame()
    table.iloc[:300, 0] = table.iloc[-640:, 1] = np.nan
    return table


@pytest.fixture(scope="module")
def study(table):
    return mh.herding(table, sectors=list("ab") * 6, periods=CRISIS, step=200, seed=1)


def test_the_regressions_equal_statsmodels(table, study):
    series = plain_series(table, table.mean(axis=1))
    assert study.daily[["market", "CSAD", "CSSD"]].to_numpy() == pytest.approx(series.to_numpy())
    sector = table.iloc[:, 1::2]
    samples = {
        "all": series,
        "down": series[series["m"] < 0],
        "crisis": series["2011-03":"2011-12"],
        "b": plain_series(sector, sector.mean(axis=1)),
    }
    rows = study.tests.loc[list(samples)].to_dict("records") + study.windows.to_dict("records")[-1:]
    for row, days in zip(rows, [*samples.values(), series[-250:]], strict=True):
        fit = plain_fit(days)
        expected = [*fit.params, fit.tvalues.iloc[2], len(days)]
        assert [row[k] for k in ("alpha", "gamma1", "gamma2", "t", "days")] == pytest.approx(
            expected
        )

    low, high = series["m"].quantile([0.05, 0.95])
    fit = plain_fit(series, f"CSSD ~ I(m <= {low}) + I(m >= {high})")
    assert study.extremes.loc["all", 0.05].tolist() == pytest.approx(
        [*fit.params, *fit.tvalues[1:]]
    )
    median = smf.quantreg("CSAD ~ abs(m) + I(m**2)", 100 * series).fit(0.5)
    assert study.quantiles.loc[0.5, "gamma2"] == pytest.approx(100 * median.params.iloc[2], 1e-2)


def test_only_samples_that_span_all_days_have_an_error_of_h(study):
    errors = study.comovement["std_error"].xs("market", level="group")
    assert list(errors.index[errors.isna()]) == ["crisis", "outside crisis"]


def test_the_market_may_be_an_index_or_weights_and_returns_simple(table):
    weights = pd.Series(np.arange(1.0, 13), table.columns)
    simple = np.expm1(table)
    weighted = (simple * weights).sum(axis=1) / (table.notna() * weights).sum(axis=1)
    by_day = pd.DataFrame([weights] * len(table), table.index).iloc[:, ::-1]
    expected, index = plain_fit(plain_series(simple, weighted)).params.iloc[2], np.log1p(weighted)
    for data, options in [
        (table, {"weights": weights[::-1].to_dict()}),
        (table, {"weights": by_day.tz_localize("Asia/Tokyo")}),
        (table.to_numpy(), {"weights": weights.to_numpy()}),
        (table.to_numpy(), {"weights": by_day[table.columns].to_numpy()}),
        (table, {"market": index[::-1]}),
        (table.assign(IDX=index), {"market": "IDX"}),
    ]:
        found = mh.herding(data, returns="simple", window=10**6, **options)
        assert found.tests.loc["all", "gamma2"] == pytest.approx(expected)


def test_an_index_with_other_holidays_spans_the_same_time_as_the_stocks():
    returns = frame(days=200)
    levels = returns.cumsum()
    stocks, index = levels.drop(levels.index[[20, 50, 51]]), levels.mean(axis=1)
    index = index.drop(index.index[100]).diff()[1:]
    with pytest.warns(mh.DataWarning) as caught:
        market = mh.herding(stocks.diff()[1:], market=index).daily["market"]
    assert re.search("added up.*no market return", " ".join(str(w.message) for w in caught))
    assert market.index[market.isna()].equals(levels.index[100:102])
    assert (market - stocks.diff().mean(axis=1)).abs().max() < 1e-12

    cut = returns[np.arange(200) % 10 != 5]
    market = mh.herding(cut, market=returns.mean(axis=1)).daily["market"]
    assert market.to_numpy() == pytest.approx(cut.mean(axis=1).to_numpy())


@pytest.mark.parametrize("form", [lambda days: days.astype(str), lambda days: days.to_period("D")])
def test_dates_may_be_text_or_periods(form):
    table = frame(days=150)
    index, periods = table.mean(axis=1), {"spring": (20100201, "2010-05")}
    study = mh.herding(table.set_axis(form(table.index)), market=index, periods=periods)
    assert study.tests.loc["spring", "days"] == len(table["2010-02":"2010-05"])


def test_days_with_few_stocks_are_neither_judged_nor_taken_for_wild_spells():
    table = frame("constant", days=400)
    table.iloc[:200, 2:] = np.nan
    with pytest.warns(mh.DataWarning, match="Fewer than 5 stocks"):
        study = mh.herding(table, window=10**6)
    assert study.tests.loc[["calm", "wild"], "stocks"].tolist() == [12, 12]
    assert "in the 200 days" in " ".join(study.findings)


def test_a_gamma2_that_shared_volatility_does_not_explain_is_not_put_down_to_it(study):
    tests = study.tests.assign(t=-5.0, usual_p_value=0.0, gamma2=-5.0, std_error=1.0)
    for expected, words in [(-4.0, "We differ because"), (0.0, "stays open")]:
        changed = replace(study, tests=tests.assign(expected_gamma2=expected))
        assert words in " ".join(changed.findings)


@pytest.mark.filterwarnings("ignore::multiherd.DataWarning")
def test_masking_ordinary_returns_is_named():
    panel = mh.read_prices(np.exp(frame(days=200).cumsum()), max_return=0.06)
    with pytest.warns(mh.DataWarning, match="cuts into ordinary returns"):
        assert mh.herding(panel).tests.loc["all", "verdict"] == "not found"


def test_percentages_are_named():
    with pytest.warns(mh.DataWarning, match="look like percentages"):
        mh.herding(100 * frame(days=150))


def p_value(returns):
    return IdiosyncraticReturns(returns, mean_return(returns)).verdict(np.ones(len(returns), bool))[
        -1
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["constant", "shared", "bursts", "sectors", "lives", "jumps"])
def test_the_verdict_holds_its_size(kind):
    rng = np.random.default_rng(1)
    false = sum(p_value(world(kind, rng, days=1500, stocks=30)) <= 0.05 for _ in range(100))
    assert false <= stats.binom.isf(CHANCE, 100, 0.05)


def test_announcements_on_days_with_little_company_news_are_not_taken_for_herding():
    rng = np.random.default_rng(1)
    false = sum(p_value(world("quiet news", rng)) <= 0.05 for _ in range(25))
    assert false <= stats.binom.isf(CHANCE, 25, 0.05)


@pytest.mark.parametrize("kind", ["constant", "garch", "bursts", "quiet news"])
def test_herding_is_found(kind):
    rng = np.random.default_rng(1)
    found = sum(p_value(world(kind, rng, 0.3)) <= 0.05 for _ in range(12))
    assert found >= stats.binom.ppf(CHANCE, 12, 0.8)


def test_a_negative_gamma2_is_explained_where_nobody_herds():
    rng = np.random.default_rng(1)
    panels = (world("shared", rng) for _ in range(20))
    fooling = next(
        r
        for r in panels
        if plain_fit(plain_series(pd.DataFrame(r), r.mean(1))).tvalues.iloc[2] < -3
    )
    study = mh.herding(fooling, window=10**6)
    row = study.tests.loc["all"]
    assert row["verdict"] == "not found"
    assert abs(row["gamma2"] - row["expected_gamma2"]) < Z * row["std_error"]
    assert "We differ because" in " ".join(study.findings)


@pytest.mark.slow
@pytest.mark.parametrize("herding", [0, 0.3])
def test_the_expected_gamma2_is_right_without_herding_and_above_the_true_one_with_it(herding):
    found = []
    for seed in range(60):  # the gap is about one SD, so its t is about 7
        free, herded = (
            world("partly", np.random.default_rng(seed), k, 1500, 30) for k in (0, herding)
        )
        rows = [chang_cheng_khorana(Group(r).daily, 0) for r in (free, herded)]
        found.append([rows[0]["gamma2"], rows[1]["expected_gamma2"], rows[1]["gamma2"]])
    truth, expected, seen = np.transpose(found)
    if not herding:  # with it, the betas and the recent past absorb a part
        assert abs(np.mean(expected - truth)) < Z * stats.sem(expected - truth)
    assert (np.mean(expected - seen) > Z * stats.sem(expected - seen)) == bool(herding)


def test_it_says_when_and_where_and_allows_for_their_number():
    table = frame("constant", days=1500, stocks=30)
    table.iloc[1000:, :15] = frame("constant", 0.6, days=1500, stocks=30).iloc[1000:, :15]
    periods = {"early": (None, "2012"), "late": ("2014", None)}
    study = mh.herding(table, sectors=["all"] * 15 + ["b"] * 15, periods=periods, step=125)
    verdicts = study.tests.loc[["early", "late", "all (sector)", "b"], "verdict"]
    assert verdicts.tolist() == ["not found", "herding", "herding", "not found"]
    assert study.windows.query("verdict == 'herding'").index.min() > table.index[1000]
    best = study.windows.loc[study.windows["single_p_value"].idxmin()]
    assert best["p_value"] == pytest.approx(len(study.windows) * best["single_p_value"])
    assert re.search("Rolling windows show it from 201[34]", " ".join(study.findings))


def test_the_effect_that_could_be_missed_is_found_four_times_in_five():
    rng, found = np.random.default_rng(2), 0
    for _ in range(60):
        returns, everything = world("constant", rng, days=400, stocks=20), np.ones(400, bool)
        market = returns.mean(axis=1, keepdims=True)
        shrink = IdiosyncraticReturns(returns, market[:, 0]).verdict(everything).detectable
        wild = np.abs(market) >= np.sort(np.abs(market[:, 0]))[-20]
        found += p_value(market + (returns - market) * (1 - shrink * wild)) <= 0.05
    assert found >= stats.binom.ppf(CHANCE, 60, 0.8)


def test_there_is_no_verdict_for_four_stocks():
    with pytest.warns(mh.DataWarning, match="at least 5 stocks"):
        study = mh.herding(frame(stocks=4), step=200)
    assert study.tests["p_value"].isna().all()
    assert study.windows["p_value"].isna().all()
    assert study.tests["gamma2"].notna().all()
    assert "wild days? These data allow no verdict" in " ".join(study.findings)


@settings(max_examples=15)
@given(st.integers(0, 99), st.floats(-3, 2), st.integers(0, 20))
def test_the_verdict_ignores_units_order_and_filler_days(seed, power, fillers):
    returns = world("partly", np.random.default_rng(seed), 0.1, 600, 10)
    changed = np.insert(returns[:, ::-1] * 10**power, np.arange(fillers) * 25 + 3, 0, axis=0)
    assert p_value(changed) == pytest.approx(p_value(returns), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": {"x": ("1990", "1991")}}, "holds no day"),
        ({"periods": {"x": ("2012", "2011")}}, "in that order"),
        ({"periods": {"x": 2011}}, "periods must be"),
        ({"periods": {"up": ("2011", "2012")}}, "Rename"),
        ({"periods": dict.fromkeys(["x", "outside x"], ("2011", "2012"))}, "Rename"),
        ({"weights": [1, 2]}, "one number for each stock"),
        ({"market": "SPX"}, "not among the columns"),
        ({"market": 100 * frame().mean(axis=1)}, "100 times as much"),
        ({"market": frame().mean(axis=1)[:100]}, "only 100 of"),
        ({"market": 3}, "market must be"),
        ({"weights": {"S1": 1, "XYZ": 2}}, "XYZ"),
        ({"weights": {"S1": 1, "S2": -2}}, "0 or more"),
        ({"returns": "percent"}, "returns must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mh.InputError, match=message):
        mh.herding(frame(), **options)


@pytest.mark.slow
def test_a_study_is_stored_whole(study):
    mh.save(study, "study.nc")
    again = mh.load("study.nc")
    assert repr(again) == repr(study)
    for name, table in study.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)


@pytest.mark.slow
def test_the_command_keeps_short_histories_and_names_as_text(table):
    prices = np.exp(table.fillna(0).cumsum()).where(table.notna())
    mh.io.write_prices(prices, pd.Series(AWKWARD_NAMES[:2] * 6, table.columns), "in")
    found = command_json("herding", "in", "--period", "=1+1=2011-03:2011-12", "--out", "out")
    assert found["n_stocks"] == 12
    assert found["tests"]["=1+1"]["days"] == len(table["2011-03":"2011-12"])
    assert "\n'=1+1," in Path("out/tests.csv").read_text(encoding="utf-8")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "prices.csv" in page
    assert "&lt;b&gt;x" in page
    assert (
        "This sign of herding was not found" in command("herding", "in", "--tables", "latex").stdout
    )


@pytest.mark.slow
def test_the_command_reads_an_index_of_returns_as_it_reads_the_stocks():
    table = frame(days=150).rename_axis("date")
    table.to_csv("stocks.csv")
    table.mean(axis=1).rename("IDX").to_csv("index.csv")
    found = command_json("herding", "stocks.csv", "--returns", "log", "--index", "index.csv")
    expected = plain_fit(plain_series(table, table.mean(axis=1))).params.iloc[2]
    assert found["tests"]["all"]["gamma2"] == pytest.approx(expected)


@needs_data
@pytest.mark.slow
def test_a_real_market_has_a_positive_gamma2_and_no_herding():
    row = mh.herding(real_panel("nyse150_1990_2006"), seed=1).tests.loc["all"]
    assert 1.7 <= round(row["t"], 1) <= 4.7
    assert row["verdict"] == "not found"

"""The risk of hedges, thin stocks, crashes and stresses, in markets whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import multiherd as mh
from multiherd.forecasting.start import walk

DAYS, SD = 1500, 0.01
# A forecast's SD rests on about 200 recent days.
ERROR = Z / np.sqrt(2 * 200)


def stocks(seed, count=8, days=DAYS):
    """Normal log returns with an SD of 1%, and correlations of 0.4."""
    rng = np.random.default_rng(seed)
    values = 0.4**0.5 * rng.normal(size=(days, 1)) + 0.6**0.5 * rng.normal(size=(days, count))
    dates = pd.bdate_range("2012", periods=days)
    return pd.DataFrame(SD * values, dates).add_prefix("S"), rng


def prices_of(returns):
    return 100 * np.exp(returns.cumsum())


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize("correlation", [0.5, 0.9, 0.999, -0.9, -0.999])
def test_a_spread_has_its_true_volatility(correlation, count):
    table, rng = stocks(1, count)
    table["twin"] = correlation * table["S0"] + (1 - correlation**2) ** 0.5 * rng.normal(
        0, SD, DAYS
    )
    weights = {"S0": 1.0, "twin": -np.sign(correlation)}
    truth = (np.expm1(table[list(weights)]) @ pd.Series(weights)).std()
    assert mh.forecast(table).risk(weights).volatility == pytest.approx(truth, rel=ERROR)


def test_the_covariance_of_funds_shows_their_safest_mix():
    table = mh.to_returns(mh.simulate("nyse-extended", seed=1, days=DAYS))["returns"]
    funds = table.groupby("sector").mean().to_pandas()
    noise = np.random.default_rng(15).normal(0, 0.0005, DAYS)
    funds["geared"] = 2 * funds.mean(axis=1) + noise  # twice the five, less this, is only noise
    profits = []
    for day, state in enumerate(walk(mh.panel.as_panel(funds), 1200), 1200):
        weights = np.linalg.solve(state.covariance(), np.ones(6))
        profits.append(weights @ funds.iloc[day][state.stocks] / weights.sum())
    assert np.std(profits) == pytest.approx(0.0005, rel=Z / np.sqrt(2 * len(profits)))


def test_stocks_hedged_with_their_index_keep_only_the_tracking_error():
    table, rng = stocks(2, 40)
    caps = pd.Series(rng.dirichlet(np.full(40, 10)), table.columns)
    table["index"] = np.log1p(np.expm1(table) @ caps)
    weights = dict.fromkeys(caps.index, 1 / 40) | {"index": -1.0}
    truth = SD * 0.6**0.5 * np.linalg.norm(caps - 1 / 40)
    assert mh.forecast(table).risk(weights).volatility == pytest.approx(truth, rel=ERROR)


@pytest.mark.parametrize("zeros", [0.67, 0.88])
@pytest.mark.parametrize("thin", [["S0"], ["S0", "S1", "S2", "S3"]])
def test_a_thin_stock_has_the_volatility_of_its_quotes(zeros, thin):
    table, rng = stocks(3, 4, 3000)
    logs = table.cumsum()
    logs[thin] = logs[thin].mask(rng.random((3000, len(thin))) < zeros).ffill()
    today = mh.forecast(logs.diff())
    # Squares of such returns have a variance of about 6 / (1 - zeros), in place of 2.
    error = ERROR * np.sqrt(3 / (1 - zeros) * 200 / 1000)
    assert today.risk({"S0": 1}).volatility == pytest.approx(SD, rel=error)


@pytest.mark.parametrize("lag", [0.5, -0.5])
def test_autocorrelation_is_in_the_risk_the_covariance_and_the_scenarios(lag):
    table, _ = stocks(4, days=3000)
    today = mh.forecast((table + lag * table.shift()).dropna())
    truth = np.sqrt((9 * (1 + lag) ** 2 + 1 + lag**2) / (1 + lag**2))  # ten days' SD over one's
    sums = today.scenarios(10, 4000, seed=1)["returns"].mean("stock").cumsum("day")
    found = [
        today.risk(days=10).volatility / today.risk().volatility,
        np.sqrt(today.covariance(10).values.sum() / today.covariance().values.sum()),
        float(sums[:, -1].std() / sums[:, 0].std()),
    ]
    assert found == pytest.approx([truth] * 3, rel=Z * np.sqrt(11.4 / 3000) / 2)


def test_a_spread_that_reverts_has_little_more_risk_in_ten_days_than_in_one():
    table, rng = stocks(5, 20)
    table["twin"] = table["S0"] + np.diff(rng.normal(0, 0.001, DAYS + 1))
    risk = mh.forecast(table).risk({"S0": 1, "twin": -1}, days=10)
    assert risk.volatility == pytest.approx(0.001 * 2**0.5, rel=ERROR)


@pytest.mark.parametrize("life", [DAYS, 400])
def test_real_crashes_are_in_the_tail_and_stay_their_stocks_own(life):
    table, _ = stocks(6)
    table.iloc[20::40, 0] = -0.5
    table.iloc[:-life, 0] = np.nan
    today = mh.forecast(table)
    assert today.risk({"S0": 1}).value_at_risk == pytest.approx(-np.expm1(-0.5), rel=0.1)
    assert today.risk({"S1": 1}).expected_shortfall == pytest.approx(2.665 * SD, rel=ERROR)


def test_one_wrong_price_is_no_crash():
    prices = prices_of(stocks(13)[0])
    prices.iloc[700, 0] *= 100
    with pytest.warns(mh.DataWarning, match="taken for a wrong price.*S0"):
        risk = mh.forecast(mh.read_prices(prices)).risk({"S0": 1})
    assert risk.volatility == pytest.approx(SD, rel=ERROR)


def test_a_price_that_once_flipped_to_and_fro_does_not_swamp_a_wide_portfolio():
    table, rng = stocks(17, 300, 1200)
    flipped = 5.3 * (np.append(rng.random(300) < 0.5, np.zeros(900)))
    table["S0"] += np.diff(flipped, prepend=0)
    assert mh.forecast(table).risk().volatility == pytest.approx(SD * 0.4**0.5, rel=ERROR)


def test_a_crash_behind_a_blank_price_is_in_the_tail():
    table, _ = stocks(7, days=900)
    table.iloc[500, 0] = np.log(0.2)
    prices = prices_of(table)
    whole = mh.forecast(mh.read_prices(prices), adjusted=True).risk({"S0": 1})
    prices.iloc[500, 0] = np.nan
    blank = mh.forecast(mh.read_prices(prices)).risk({"S0": 1})
    assert blank.expected_shortfall == pytest.approx(whole.expected_shortfall, rel=0.05)
    assert blank.expected_shortfall > 0.8 / 9


def test_a_coin_takes_no_monday_from_the_stocks_and_keeps_its_weekends():
    table, rng = stocks(8, 30)
    table.loc[table.index.day_of_week == 0] *= 3
    prices = prices_of(table).asfreq("D")
    coin = prices_of(pd.Series(rng.normal(0, SD, len(prices)), prices.index))
    alone, beside = (
        mh.forecast(mh.read_prices(p, min_coverage=0)) for p in (prices, prices.assign(coin=coin))
    )
    book = dict.fromkeys(table.columns[:10], 1.0)
    assert beside.risk(book).value_at_risk == pytest.approx(alone.risk(book).value_at_risk)
    assert beside.risk({"coin": 1}).volatility == pytest.approx(SD * (7 / 5) ** 0.5, rel=ERROR)


@pytest.mark.parametrize(("count", "repeats"), [(1, False), (4, True), (12, False)])
def test_wild_coins_that_are_not_held_leave_the_risk_of_stocks_alone(count, repeats):
    table, rng = stocks(16, 10, 800)
    prices = prices_of(table).asfreq("D", "ffill" if repeats else None)
    coins = prices_of(pd.DataFrame(rng.normal(0, 4 * SD, (len(prices), count)), prices.index))
    alone, beside = (
        mh.forecast(mh.read_prices(p, min_coverage=0))
        for p in (prices_of(table), prices.join(coins.add_prefix("coin")))
    )
    book = dict.fromkeys(table.columns, 1.0)
    pd.testing.assert_frame_equal(beside.risk(book).by_stock, alone.risk(book).by_stock, rtol=1e-5)
    if count == 1:
        assert beside.scenarios(10, 1)["day"].dt.dayofweek.max() == 4


def test_a_coin_is_still_known_for_one_once_its_weekends_are_skipped(tmp_path):
    table, rng = stocks(16, 10, 800)
    prices = prices_of(table).asfreq("D")
    prices["coin"] = prices_of(pd.Series(rng.normal(0, 4 * SD, len(prices)), prices.index))
    prices.iloc[prices.index.day_of_week.argmax(), 0] = 100  # a stray Sunday makes no coin
    panel, book = mh.read_prices(prices[:-1]), dict.fromkeys(table.columns, 1.0)
    assert mh.io.reading_of(panel)["coins"] == ["coin"]
    mh.save(mh.forecast(panel), tmp_path / "forecast.nc")
    beside = mh.load(tmp_path / "forecast.nc").update(mh.read_prices(prices[-5:], min_coverage=0))
    alone = mh.forecast(mh.read_prices(prices_of(table)[:-1])).update(table[-1:])
    assert beside.risk(book).value_at_risk == pytest.approx(alone.risk(book).value_at_risk, 1e-5)


@pytest.mark.parametrize("life", [5, 200, 1000])
def test_late_listings_leave_a_books_volatility_right(life):
    table, _ = stocks(14, 30)
    table.iloc[:-life, :2] = np.nan
    assert mh.forecast(table).risk().volatility == pytest.approx(SD * 0.42**0.5, rel=ERROR)


@pytest.mark.parametrize("quote", [np.nan, 0.0])
@pytest.mark.parametrize("days", [10, 60])
def test_a_suspended_stock_is_still_held_and_still_risky(quote, days):
    table, _ = stocks(9)
    table.iloc[-days:, 0] = quote
    today = mh.forecast(table)
    with pytest.warns(mh.DataWarning, match="stopped trading.*S0"):
        assert today.risk({"S0": 1}).volatility == pytest.approx(SD, rel=ERROR)
    assert "S0" in today.including(["S0"]).scenarios(1, 1)["stock"]


@pytest.fixture(scope="module")
def with_index():
    table, rng = stocks(10, 20)
    table["index"] = np.log1p(np.expm1(table) @ rng.dirichlet(np.full(20, 3)))
    table["twin"] = table["S0"] + rng.normal(0, 0.001, DAYS)
    return mh.forecast(table, sectors=[*"ab"] * 11)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([1, 10]), st.booleans())
def test_each_part_is_what_changing_its_weight_does(with_index, seed, days, is_tight):
    rng = np.random.default_rng(seed)
    held = pd.Series(rng.uniform(0.5, 1, 20), with_index.stocks[:20])
    held["index"] = -held.sum() * (1 if is_tight else 0.5)
    risk, step = with_index.risk(held, days=days), 1e-4
    for stock in "index", "S3":
        up, down = (
            with_index.risk(held.mask(held.index == stock, held * factor), days=days)
            for factor in (1 + step, 1 - step)
        )
        for figure in "volatility", "value_at_risk", "expected_shortfall":
            change = (getattr(up, figure) - getattr(down, figure)) / (2 * step)
            # Outcomes are in single precision, and may change places at the tail's edge.
            error = 0.02 * getattr(risk, figure)
            assert risk.by_stock.loc[stock, figure] == pytest.approx(change, rel=0.02, abs=error)


def test_a_tight_hedges_fan_of_profits_is_as_wide_as_its_risk(with_index):
    report = mh.risk_report(with_index, {"S0": 1, "twin": -1}, seed=1)
    first_day = report.paths["usual"][:, 0]
    error = Z / np.sqrt(2 * len(first_day))
    assert first_day.std() == pytest.approx(report.risk.volatility, rel=error)


def stressed(today, days=1, **options):
    return today.scenarios(days, 2000, seed=1, **options)["returns"]


def test_a_crash_of_one_stock_is_its_own_and_its_twins(with_index):
    means = stressed(with_index, stress={"S0": -0.35})[:, 0].mean("run").to_series()
    assert means[["S0", "twin"]].tolist() == pytest.approx([-0.35, -0.35], rel=0.15)
    assert abs(means.drop(["S0", "twin", "index"]).mean()) < 0.02


def test_an_ordinary_move_of_one_stock_takes_the_others_along(with_index):
    others = stressed(with_index, stress={"S1": -SD})[:, 0, 2:20].mean("stock")
    assert float(others.mean()) == pytest.approx(
        -0.4 * SD, rel=ERROR, abs=Z * float(stats.sem(others))
    )


def test_a_larger_shock_brings_a_larger_storm_and_more_dispersion():
    today = mh.forecast(
        mh.simulate("nyse-extended", seed=1, days=1500).isel(stock=slice(0, None, 5))
    )
    paths = [stressed(today, 2, stress={"market": move}) for move in (-0.05, -0.1, -0.2)]
    storms = [float(returns[:, 1].mean("stock").std()) for returns in paths]
    dispersions = [float(returns[:, 0].std("stock").mean()) for returns in paths]
    for sizes in storms, dispersions:
        assert min(np.diff(np.log(sizes))) > Z / np.sqrt(2000)


def test_the_market_of_a_stress_is_the_benchmark(with_index):
    first = stressed(with_index, stress={"market": -0.1}, benchmark="INDEX")[:, 0]
    assert first.sel(stock="index").values == pytest.approx(-0.1, abs=1e-6)
    assert float(first.mean()) == pytest.approx(-0.1, rel=ERROR)
    first = stressed(with_index, stress={"market": -0.1}, benchmark={"S1": 300, "S2": 100})[:, 0]
    assert first.values[:, 1:3] @ [0.75, 0.25] == pytest.approx(-0.1, abs=1e-6)


def test_a_replay_compounds_real_returns_and_stands_in_for_a_later_listing():
    table, _ = stocks(11, 20)
    table.loc["2013-03"] -= 0.02
    table.loc[:"2014", "S1"] = np.nan
    with pytest.warns(mh.DataWarning, match="follow the market and their sector: S1"):
        profits = mh.forecast(table).replay({"S0": -50, "S1": 100}, start="2013-03", end="2013-03")
    month = table.loc["2013-03"]
    assert profits["S0"].to_numpy() == pytest.approx(-50 * np.expm1(month["S0"].cumsum()))
    stand_in = np.log1p(profits["S1"].iloc[-1] / 100)
    assert stand_in == pytest.approx(month.mean(axis=1).sum(), rel=Z * 0.1)  # the error of a β


def test_a_row_that_spans_skipped_days_is_no_storm():
    panel = mh.simulate("nyse-extended", seed=1, days=1500).isel(stock=slice(0, None, 5))
    prices = mh.to_prices(panel)
    today, ratios = mh.forecast(mh.read_prices(prices[:1000])), []
    for end in range(1010, 1250, 10):
        spanned = today.update(mh.read_prices(prices.iloc[[end - 11, end - 1]]))
        today = today.update(mh.read_prices(prices[end - 11 : end]))
        ratios.append(np.log(spanned.levels["stocks"].iloc[-1] / today.levels["stocks"].iloc[-1]))
    # Taken for one day's, such a move raises the volatility by a half.
    assert abs(np.mean(ratios)) < Z * stats.sem(ratios) < np.log(1.5)


def test_weeks_are_called_weeks():
    table, _ = stocks(12, days=400)
    today = mh.forecast(table.set_axis(pd.date_range("2010", periods=400, freq="W-FRI")))
    assert "a week (SD)" in today.summary()
    assert "the next 4 weeks" in today.risk(days=4).summary()

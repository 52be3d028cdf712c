"""`backtest` loses no move, whatever the gaps, the calendar and the changes of the holdings."""

import numpy as np
import pandas as pd
import pytest
from helpers import command_json
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.io.holdings.dated import read_dated_holdings
from multiherd.panel import new_panel, values_of
from multiherd.studies.backtesting import rivals
from multiherd.studies.backtesting.holdings import on_trading_days, with_stand_ins

FIRST = 200
PAIR = {"A": 0.5, "B": 0.5}


def prices(rows=231, freq="B"):
    """Row k + 1 has the close of day number k."""
    rng = np.random.default_rng(1)
    logs = 0.01 * (rng.standard_normal((rows, 1)) + rng.standard_normal((rows, 5)))
    dates = pd.date_range("2010-01-04", periods=rows, freq=freq, name="Date")
    return pd.DataFrame(50 * np.exp(logs.cumsum(axis=0)), dates, list("ABCDE"))


def run(table, **options):
    return mh.backtest(mh.read_prices(table, min_coverage=0), **{"score_from": FIRST} | options)


def crashed(table, start, stop, *, repeats=False):
    """A has no new price in these rows, and reopens at a fifth."""
    table.iloc[stop:, 0] *= 0.2
    table.iloc[start:stop, 0] = table.iloc[start - 1, 0] if repeats else np.nan
    return table


def gains(table, days=1):
    return table.ffill()[FIRST::days].pct_change()[1:]


@pytest.mark.parametrize(("days", "repeats"), [(1, False), (5, False), (1, True)])
def test_a_held_stock_stays_in_every_risk_and_its_crash_is_booked(days, repeats):
    table = crashed(prices(251), 208, 243, repeats=repeats)
    study = run(table, weights={"A": 1, "B": 0.01}, days=days)
    np.testing.assert_allclose(study.portfolio["profit"], gains(table, days) @ [1, 0.01, 0, 0, 0])
    assert (study.portfolio["held"] == 1.01).all()
    before, during = study.volatility.iloc[0], study.volatility[: table.index[242]].iloc[-1]
    assert (during / before).between(0.6, 1.6).all()


@pytest.mark.parametrize("repeats", [False, True])
def test_a_lone_stock_is_not_scored_while_suspended_but_its_reopening_is(repeats):
    table = crashed(prices(241), 205, 235, repeats=repeats)
    profits = run(table, weights={"A": 1}).portfolio["profit"]
    assert profits[table.index[235]] == pytest.approx(gains(table)["A"].min())
    assert table.index[220] not in profits


@pytest.mark.parametrize("repeats", [False, True])
def test_the_portfolios_that_drop_a_suspended_stock_still_book_its_crash(repeats):
    table = crashed(prices(), 205, 228, repeats=repeats)
    study, day = run(table), table.index[228]
    assert study.portfolio.loc[day, "stocks"] == 4
    moves = gains(table).loc[day]
    assert study.portfolio.loc[day, "profit"] == pytest.approx(moves["A"] / 5 + moves[1:].mean())
    assert (study.minimum_variance_returns.loc[day] < -0.03).all()


def test_a_gap_of_over_a_year_is_a_new_listing_except_to_its_holder():
    table = crashed(prices(271, "W-FRI"), 205, 265)
    equal, held = (run(table, weights=weights) for weights in (None, PAIR))
    assert held.portfolio["profit"].min() == pytest.approx(
        gains(table)[["A", "B"]].mean(axis=1).min()
    )
    assert equal.portfolio["profit"].min() > -0.06
    assert equal.portfolio["stocks"].iloc[-1] == 4
    for study in equal, held:
        assert study.minimum_variance_returns.min(axis=None) > -0.06


def test_a_stock_that_never_reopens_is_named():
    table = prices(221)
    table.iloc[206:, 0] = np.nan
    with pytest.warns(mh.DataWarning, match=r"is not seen: A \(15\)"):
        run(table, weights=PAIR)


def test_a_young_stock_is_held_from_its_first_price():
    table = prices(216)
    table.iloc[:205, 0] = np.nan
    study = run(table, weights=PAIR)
    expected = gains(table)[["A", "B"]].sum(axis=1) / 2
    np.testing.assert_allclose(study.portfolio["profit"], expected)
    assert study.portfolio["stocks"].iloc[[0, -1]].tolist() == [1, 2]


def test_a_suspended_stock_keeps_its_size_for_the_rivals():
    logs = np.log(prices(2001)).diff()[1:].to_numpy() * [5, 1, 1, 1, 0.2]
    with_gaps = logs.copy()
    with_gaps[1000:1500, 0] = with_gaps[1500:, 4] = np.nan
    filled = with_stand_ins(with_gaps, np.array(list("ABCDE")))
    assert filled[1000:1500, 0].std() > 2 * logs[:, 1].std()
    assert filled[1500:, 4].std() < logs[:, 1].std() / 2


def with_a_coin(table, *, repeats=False):
    coin = prices(2 * len(table), "D")["A"][: table.index[-1]].rename("Coin")
    both = table.join(1 / coin, how="right")
    return both.ffill() if repeats else both


@pytest.mark.parametrize(("days", "repeats"), [(1, False), (5, True)])
def test_a_coin_does_not_change_the_figures_of_stocks(days, repeats):
    table = prices(232)
    table = table.drop(table.index[210])  # a holiday
    alone = run(table, weights=PAIR, days=days)
    beside = run(with_a_coin(table, repeats=repeats), weights=PAIR, days=days)
    for name, expected in alone.tables.items():
        pd.testing.assert_frame_equal(beside.tables[name], expected)


def test_a_held_coin_s_weekend_falls_on_monday():
    table = with_a_coin(prices(216))
    profits = run(table, weights={"A": 1, "Coin": 1}).portfolio["profit"]
    np.testing.assert_allclose(profits, gains(table.dropna())[["A", "Coin"]].sum(axis=1))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), coins=st.integers(0, 5))
def test_no_calendar_loses_a_held_move(seed, coins):
    rng, days = np.random.default_rng(seed), pd.date_range("2021-01-04", "2021-04-02")
    logs = rng.standard_normal((len(days), 5))
    logs[1:-1][rng.random((len(days) - 2, 5)) < 0.3] = np.nan
    logs[days.day_of_week > 4, coins:] = np.nan
    held = (rng.random(5) < 0.5) | (np.arange(5) == seed % 5)
    whole = new_panel(logs, days, list("ABCDE"), ["x"] * 5)
    panel, weights = on_trading_days(whole, np.tile(held, (len(days), 1)))
    assert np.nansum(values_of(panel) * weights) == pytest.approx(np.nansum(logs * held))


@pytest.mark.parametrize(("freq", "unit", "year"), [("7D", "week", 52.18), ("D", "day", 365.25)])
def test_the_year_and_the_name_of_a_row_come_from_the_dates(freq, unit, year):
    study = run(prices(211, freq))
    expected = study.minimum_variance_returns.std(ddof=0) * np.sqrt(year)
    np.testing.assert_allclose(study.minimum_variance["volatility"], expected, rtol=1e-4)
    assert f"200 {unit}s. They were then scored on 10 {unit}s" in study.findings[0]
    assert study.qlike.loc["EWMA", "verdict"] == f"too few {unit}s"
    assert study.portfolio.index.name == unit
    assert f"210 {unit}s" in study.data


def test_garch_is_fitted_again_when_the_portfolio_becomes_another():
    one, other = (prices(600).pct_change()[name][1:].to_numpy() ** 3 for name in "AB")
    used = rivals.FilteredSimulation()
    used(one, 1, 0.99)
    assert used(other, 1, 0.99) == rivals.FilteredSimulation()(other, 1, 0.99)


def by_date(table):
    rows = [[1.0, 0.0, np.nan], [0.0, -2.0, 0.5], [0.0, 0.0, 0.0], [0.3, 0.3, 0.0]]
    return pd.DataFrame(rows, table.index[[203, 210, 220, 224]], list("ABC"))


def test_a_row_is_held_from_its_close_until_the_next():
    table = prices()
    study = run(table, weights=by_date(table))
    held = by_date(table).fillna(0).reindex(table.index).ffill().shift()
    expected = (held * table.pct_change()).sum(axis=1)
    np.testing.assert_allclose(study.portfolio["profit"], expected[expected != 0])
    assert list(study.portfolio.index) == list(table.index[np.r_[204:221, 225:231]])
    short = run(table, weights={"B": -2, "C": 0.5}, score_from=203).value_at_risk
    days = table.index[211:221]
    pd.testing.assert_frame_equal(study.value_at_risk.loc[days], short.loc[days], rtol=0.05)


def test_later_holdings_change_no_earlier_forecast():
    table = prices()
    later = by_date(table)
    later.iloc[2:] = 5.0
    one, other = (run(table, weights=w).value_at_risk for w in (by_date(table), later))
    pd.testing.assert_frame_equal(one[: table.index[220]], other[: table.index[220]])


@pytest.mark.parametrize(
    ("freq", "date", "first_earned"),
    [
        ("B", "2010-10-17", "2010-10-18"),  # a Sunday
        ("W-FRI", "2013-11-17", "2013-11-22"),  # a Sunday
        ("W-FRI", "2013-11-20", "2013-11-29"),  # a Wednesday, when that week's move had begun
    ],
)
def test_a_row_between_two_closes_earns_no_earlier_move(freq, date, first_earned):
    study = run(prices(213, freq), weights=pd.DataFrame({"A": 1.0}, pd.to_datetime([date])))
    assert study.portfolio.index[0] == pd.Timestamp(first_earned)


def test_dropping_a_suspended_stock_does_not_escape_its_crash():
    table = crashed(prices(216), 205, 210)
    weights = pd.DataFrame({"A": [1.0, 0.0], "B": 1.0}, table.index[[200, 206]])
    profits = run(table, weights=weights).portfolio["profit"]
    assert profits[table.index[210]] == pytest.approx(gains(table).iloc[9, :2].sum())


def test_numbers_of_shares_earn_their_change_of_price():
    table = prices(211)
    study = run(table, weights=mh.read_holdings({"A": 30, "B": -10}, unit="count"))
    np.testing.assert_allclose(study.portfolio["profit"], table.diff()[201:] @ [30, -10, 0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_the_command_reads_holdings_that_change(layout):
    table = prices()
    table.to_csv("prices.csv")
    weights = by_date(table)
    if layout == "wide":
        weights.to_csv("held.csv")
    else:
        weights.fillna(0).rename_axis(columns="Ticker").stack().rename("Value").to_csv("held.csv")
    options = ["--weights", "held.csv", "--weights-unit", "money", "--out", "out"]
    found = command_json("backtest", "prices.csv", *options)
    expected = run(table, weights=weights)
    assert found["findings"] == expected.findings
    np.testing.assert_allclose(
        pd.read_csv("out/portfolio.csv")["profit"], expected.portfolio["profit"]
    )


def test_dated_holdings_need_dated_returns_after_them():
    table = prices()
    with pytest.raises(mh.InputError, match="have no dates"):
        mh.backtest(np.log(table).diff()[1:].reset_index(drop=True), weights=by_date(table))
    with pytest.raises(mh.InputError, match="hold nothing while"):
        run(table[:203], weights=by_date(table))


def test_money_that_adds_up_to_a_hundred_is_not_read_again_as_percentages():
    table = prices(211)
    money = pd.DataFrame({"A": 60.0, "B": 40.0}, table.index[[200]])
    study = run(table, weights=read_dated_holdings(money, unit="money"))
    assert (study.portfolio["held"] == 100).all()

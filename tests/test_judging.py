"""A panel is judged by its values, once, whether it comes as prices or as a table of returns."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import log_returns, needs_data, real_panel, small_market

import multiherd as mh
from multiherd.panel import one_run
from multiherd.panel.price_limits import price_limits

DAYS = pd.bdate_range("2022-01-03", periods=250)


def market(days=DAYS, n_stocks=8, seed=0):
    draws = np.random.default_rng(seed).standard_t(4, (len(days), n_stocks + 1))
    returns = 0.008 * draws[:, :1] + 0.012 * draws[:, 1:]
    return pd.DataFrame(returns, days, [f"S{n}" for n in range(n_stocks)])


def prices_of(returns):
    return 50 * np.exp(returns.cumsum())


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " | ".join(str(warning.message) for warning in caught)


@pytest.fixture(params=["prices", "returns"])
def judged(request):
    if request.param == "returns":
        return lambda returns: said(one_run, returns)
    return lambda returns: said(mh.read_prices, prices_of(returns))


def week(mask, start="2022-01-03", periods=250):
    return pd.bdate_range(start, periods=periods, freq="C", weekmask=mask)


@pytest.mark.parametrize(
    "days",
    [
        *map(week, ["1111100", "1111001", "1110011", "1111110", "1111111"]),
        week("1110011", "2012-01-02").append(week("1111001", "2012-12-20", 30)),
        DAYS.delete(slice(100, 107)),
    ],
)
def test_ordinary_calendars_raise_no_doubt(judged, days):
    assert judged(market(days)) == ""


@pytest.mark.parametrize(
    ("days", "message"),
    [
        (DAYS[:100:5].append(DAYS[100:]), "weekly to daily at 2022-05-23"),
        (DAYS[:210:21].append(DAYS[210:]), "monthly to daily at 2022-10-24"),
        (DAYS[:100].append(DAYS[100::5]), "daily to weekly at 2022-05-23"),
        (pd.date_range("2010", periods=99, freq="ME"), r"^Rows are about 31 days apart[^|]*$"),
        (DAYS.union(pd.to_datetime(["2022-05-21"])), r"lone weekend.*: 2022-05-21\.$"),
        (week("1111001").union(pd.to_datetime(["2022-05-20"])), r"lone weekend.*: 2022-05-20\.$"),
        (DAYS.append(pd.to_datetime(["2202-12-19"])), "cannot be right.*: 2202-12-19"),
        (DAYS - pd.DateOffset(years=3), "do not fall on weekends"),
    ],
)
def test_an_odd_calendar_is_named(judged, days, message):
    assert re.search(message, judged(market(days)))


def test_times_of_day_and_numbers_taken_for_dates_are_named():
    hours = pd.date_range("2024-03-04 09:00", periods=40, freq="h")
    assert "times of one day" in said(one_run, market(hours))
    assert "cannot be right" in said(one_run, market(pd.to_datetime(np.arange(40))))


@pytest.mark.parametrize(
    ("mask", "then_sorted"), [("1111100", False), ("1111001", True), ("1111111", False)]
)
def test_swapped_days_and_months_are_put_right(judged, mask, then_sorted):
    returns = market(week(mask))
    wrong = [d.replace(month=d.day, day=d.month) if d.day <= 12 else d for d in returns.index]
    assert "seem swapped" in judged(returns.set_axis(wrong))
    prices, table = (
        frame.set_axis(wrong).sort_index() if then_sorted else frame.set_axis(wrong)
        for frame in (prices_of(returns), returns)
    )
    assert np.allclose(mh.read_prices(prices)["returns"], returns[1:])
    assert np.array_equal(one_run(table)["returns"], returns)
    assert np.array_equal(one_run(table)["day"], returns.index)


@pytest.mark.parametrize(
    ("first", "form", "offset", "option"),
    [
        ("2022-06-13", "{y}/{m:02}/{d:02}", -1911, None),
        ("2010-12-01", "{y}/{m}/{d}", -1911, None),
        ("2010-06-14", "{y}/{m:02}/{d:02}", -1911, "minguo"),
        ("2022-06-13", "{y}{m:02}{d:02}", -1911, "minguo"),
        ("2024-02-01", "{y}-{m:02}-{d:02}", 543, None),  # 2567 would have no 29 February
        ("2024-02-01", "{d:02}/{m:02}/{y}", 543, None),
        ("2024-02-01", "{y}{m:02}{d:02}", 543, None),
    ],
)
def test_years_of_other_calendars_are_converted(first, form, offset, option):
    days = pd.bdate_range(first, periods=40)
    labels = pd.Index(
        [form.format(y=d.year + offset, m=d.month, d=d.day) for d in days], name="Date"
    )
    prices_of(market(labels)).to_csv("p.csv")
    assert np.array_equal(mh.read_prices("p.csv", date_format=option)["day"], days[1:])
    if option and "/" in form:
        assert 'date_format="minguo"' in said(mh.read_prices, "p.csv")


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Asia/Kolkata", "Europe/London"])
def test_two_time_zones(zone):
    def joined(table):
        parts = (
            table.iloc[:, :4].tz_localize("America/New_York"),
            table.iloc[:, 4:].tz_localize(zone),
        )
        return pd.concat(parts, axis=1, sort=True)

    returns = market()
    assert np.allclose(mh.read_prices(joined(prices_of(returns)))["returns"], returns[1:])
    assert "written in UTC" in said(one_run, joined(returns))


def test_a_refusal_for_coverage_names_stocks_that_are_a_day_early():
    prices = prices_of(market())
    with pytest.raises(mh.InputError, match="S4, S5, S6, S7 are out of step"):
        mh.read_prices([prices.iloc[:, :4], prices.iloc[:, 4:].shift(-1, freq="D")])


@pytest.mark.parametrize("weights", [np.ones(8), 1 / np.arange(1, 9), 1 / np.arange(1, 101)])
def test_an_index_and_its_fund_are_named_and_no_member_is(judged, weights):
    returns = market(n_stocks=len(weights))
    index = np.log1p(np.expm1(returns) @ weights / weights.sum())
    fund = index + 0.05 * market(seed=1)["S0"]
    assert judged(returns.assign(X=index)).endswith("Leave out: X.")
    assert re.search(r"Leave out: (X, F|F, X)\.$", judged(returns.assign(X=index, F=fund)))


def test_a_second_share_class_is_no_index(judged):
    returns = market()
    assert judged(returns.assign(B=returns["S0"] + 0.2 * market(seed=1)["S0"])) == ""


def test_repeats_are_named_with_the_longest_first(judged):
    returns = market(n_stocks=12)
    for column in range(10):
        returns.iloc[20 : 30 + column, column] = 0
    returns.iloc[-60:, 11] = 0.0145
    returns.iloc[100] = returns.iloc[99]
    doubts = judged(returns)
    assert "delisted: S9 (19 days" in doubts
    assert f"delisting: S11 (60 days, {DAYS[-60].date()} to {DAYS[-1].date()})" in doubts
    assert f"day before, which may be filled holidays: {DAYS[100].date()}." in doubts


def limited(limit, n_limited=20):
    """Returns of prices in cents, whose moves scale with the limit."""
    returns = 20 * limit * market(pd.bdate_range("2015", periods=750), 20)
    limits = np.where(np.arange(20) < n_limited, limit, 0.99)
    prices = [np.full(20, 200.0)]
    for day in np.exp(returns.to_numpy()):
        prices.append((prices[-1] * day.clip(1 - limits, 1 + limits)).round(2).clip(0.01))
    return pd.DataFrame(log_returns(prices), returns.index)


@pytest.mark.parametrize("limit", [0.05, 0.07, 0.1, 0.2, 0.3])
def test_price_limits_are_found(judged, limit):
    assert re.search(rf"pile up at: ±{limit:.0%} \(\d+ returns\)\.$", judged(limited(limit)))


def test_a_limit_tells_its_level_and_the_stocks_that_it_binds():
    down, up = sorted(price_limits(limited(0.1, 8).to_numpy()), key=lambda limit: limit.level)
    assert np.allclose([down.level, up.level], np.log([0.9, 1.1]), atol=1e-4)
    assert (down.binds & up.binds).tolist() == [True] * 8 + [False] * 12
    assert price_limits(limited(0.1, 0).to_numpy()) == []


@pytest.mark.parametrize("unit", [1, 100])
def test_limits_are_found_in_an_array_of_simple_returns(unit):
    assert "±10%" in said(one_run, unit * np.expm1(limited(0.1).to_numpy()))


def test_the_advice_on_splits_spares_crashes():
    returns = market(n_stocks=20)
    returns.iloc[50] -= 0.09
    returns.iloc[50, 0], returns.iloc[80, 1], returns.iloc[90, 2] = -0.9, -0.8, -np.log(3)
    doubts = said(mh.read_prices, prices_of(returns))
    assert re.findall(r"S\d+", doubts) == ["S2", "S1"]
    bound = float(re.search(r"max_return=([\d.]+)", doubts)[1])
    masked = np.isnan(mh.read_prices(prices_of(returns), max_return=bound)["returns"].values)
    assert np.argwhere(masked).tolist() == [[89, 2]]
    returns.iloc[90, 2] = -np.log(2)  # now any bound that masks the split masks the crashes too
    assert "max_return" not in said(mh.read_prices, prices_of(returns))


def test_nothing_is_judged_twice_and_no_simulation_is_judged():
    returns = market().assign(X=lambda table: table.mean(axis=1))
    assert said(mh.analyze, returns).count("like an index") == 1
    for panel in one_run(returns), mh.read_prices(prices_of(returns)):
        assert said(one_run, panel) == ""
    run = mh.simulate(small_market(), seed=1)
    assert said(one_run, run) == said(one_run, run["returns"].values) == ""


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", ["nyse150_2007_2020", "us83_2005_2024", "hk_all_2003_2011"])
def test_real_panels_draw_no_false_warning(name):
    doubts = said(real_panel, name)
    assert not re.search("spacing|swapped|weekend|out of step|index|repeat|pile|max_return", doubts)

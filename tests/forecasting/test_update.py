"""The evening update: the history after later files is that of all the prices at once."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

import multiherd as mh
from multiherd.forecasting import update
from multiherd.forecasting.calendar import days_after
from multiherd.forecasting.history import History
from multiherd.simulation.scale import booked_returns

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.errors.DataWarning")

STOCKS = ["QAA", "QBB", "QCC", "QDD", "QEE", "QFF"]
HOLIDAYS = USFederalHolidayCalendar().holidays("2014", "2021")
HOLIDAYS = HOLIDAYS.union(GoodFriday.dates("2014", "2021"))
TRADING_DAYS = pd.bdate_range("2014-01-02", "2020-12-31").difference(HOLIDAYS)


def prices_on(days, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, (len(days), len(STOCKS)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), days, STOCKS)


def read(prices, **options):
    return mh.read_prices(prices, min_coverage=0, **options)


def history_of(prices, **options):
    return booked_returns(read(prices, **options))


def extended(history, new, sectors):
    return update.extended(History.of(history), new, sectors).history.panel()


def updated(history, prices):
    return extended(history, read(prices), None)


def assert_history(history, prices):
    """Against pandas, and not against the reader."""
    expected = np.log(prices).ffill().diff().where(prices.notna())[1:]
    assert list(history.get_index("day")) == list(expected.index)
    assert sorted(history["stock"].values) == sorted(prices.columns)
    history = history.sel(stock=list(prices.columns))
    np.testing.assert_allclose(history["returns"], expected, atol=1e-12)
    np.testing.assert_allclose(history["prices"], prices[1:], rtol=1e-12)


@pytest.fixture
def prices():
    return prices_on(TRADING_DAYS[TRADING_DAYS <= "2020-03-13"][-60:])


@pytest.fixture(scope="module")
def years():
    return prices_on(TRADING_DAYS)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    frequency=st.sampled_from(["B", "D", "W-FRI", "BME"]),
    files=st.lists(st.tuples(st.integers(1, 4), st.integers(1, 5)), min_size=1, max_size=4),
)
def test_any_chain_of_updates_gives_the_history_of_the_whole_file(seed, frequency, files):
    rng, end = np.random.default_rng(seed), 30
    days = pd.date_range("2015-01-05", periods=end + sum(n for _, n in files), freq=frequency)
    whole = prices_on(days, seed)
    blank = rng.random(whole.shape) < 0.15
    blank[: rng.integers(len(days)), 1] = True  # a late listing
    blank[25 : rng.integers(25, len(days)), 2] = True  # a halt
    blank[days.day_of_week >= 5] = True
    blank[:, 0] = False  # which makes it a coin, if there are weekends
    whole = whole.mask(blank)
    history = history_of(whole[:end])
    for overlap, ahead in files:
        file = read(whole[end - overlap : end + ahead])
        history, end = extended(history, file, None), end + ahead
        xr.testing.assert_identical(extended(history, file, None), history)
    assert_history(history, whole.dropna(axis=1, how="all"))
    xr.testing.assert_allclose(history.sortby("stock"), history_of(whole), atol=1e-12)


def test_files_are_read_as_the_first_was_and_tickers_match_loosely(prices, tmp_path):
    first, monday, tuesday = (tmp_path / f"{name}.csv" for name in ("first", "mon", "tue"))
    prices[:-3].to_csv(first, date_format="%d/%m/%Y")
    later = prices.rename(columns={"QAA": "qaa", "QBB": "QBB.N"})
    later[-4:-2].to_csv(monday, date_format="%d/%m/%Y")  # 10/03 and 11/03
    later[-3:].to_csv(tuesday)
    with pytest.warns(mh.DataWarning, match="QBB as QBB.N"):
        assert_history(extended(history_of(first), monday, None), prices[:-2])
    assert_history(extended(history_of(first), [str(monday), tuesday], None), prices)


def test_several_evenings_files_are_taken_in_turn_if_they_disagree(prices, tmp_path):
    prices[-3:-1].assign(QAA=prices["QAA"][-3:-1] * [1, 1.25]).to_csv(tmp_path / "thu.csv")
    prices[-2:].to_csv(tmp_path / "fri.csv")
    assert_history(extended(history_of(prices[:-2]), sorted(tmp_path.glob("*.csv")), None), prices)


def test_a_slice_of_a_panel_continues_the_history(prices):
    prices.iloc[-6:-3, 0] = np.nan
    panel = read(prices)
    for start in -5, -8:
        later = panel.isel(day=slice(start, None))
        assert_history(extended(history_of(prices[:-5]), later, None), prices)
    with pytest.raises(mh.InputError, match="skip 2020-03-09"):
        extended(history_of(prices[:-5]), panel.isel(day=slice(-4, None)), None)


@pytest.mark.parametrize("rows", [2, 3, 6])
@pytest.mark.parametrize("error", [1.25, 0.75, 2, 0.01, 0.99])
def test_a_corrected_price_is_taken_and_named(prices, error, rows):
    wrong = prices[:-1].copy()
    wrong.iloc[-1, 0] *= error
    with pytest.warns(mh.DataWarning, match="corrected prices.*QAA 2020-03-12"):
        assert_history(updated(history_of(wrong), prices[-rows:]), prices)


@pytest.mark.parametrize("error", [1.25, 1.01])
def test_a_correction_in_the_first_of_several_shared_rows_is_taken(prices, error):
    wrong = prices[:-1].copy()
    wrong.iloc[-2, 0] *= error
    assert_history(updated(history_of(wrong), prices[-3:]), prices)


def test_an_earlier_evenings_file_does_not_bring_its_error_back(prices):
    history, earlier = history_of(prices), prices[-3:-1].copy()
    xr.testing.assert_identical(updated(history, earlier), history)
    earlier.iloc[-1, 0] *= 1.25
    with pytest.raises(mh.InputError, match=r"jump into QAA.*run to 2020-03-13"):
        updated(history, earlier)
    wrong = history_of(earlier.combine_first(prices))
    assert_history(updated(wrong, prices[-3:-1]), prices)


def test_prices_from_before_the_close_are_replaced(prices):
    early = prices[:-1].copy()
    early.iloc[-1] *= [1.002, 0.997, 1.004, 0.999, 1.001, 0.995]
    assert_history(updated(history_of(early), prices[-2:]), prices)


@pytest.mark.parametrize("rows", [2, 3, 6])
@pytest.mark.parametrize("factor", [0.992, 1 / 2, 2 / 3, 1 / 20, 10])
def test_an_adjustment_for_a_dividend_or_a_split_changes_no_stored_return(prices, factor, rows):
    adjusted = prices.assign(QAA=factor * prices["QAA"])
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        history = updated(history_of(prices[:-1]), adjusted[-rows:])
    assert_history(history, adjusted)
    assert not [warning for warning in found if "correct" in str(warning.message)]


def test_an_issue_of_shares_that_the_files_own_previous_close_shows(prices):
    raw = prices.copy()
    raw.iloc[:-1, 0] *= 1.3
    fields = {"close": raw, "prev_close": raw * prices.shift() / prices}
    rows = pd.concat({k: v.stack() for k, v in fields.items()}, axis=1)
    rows = rows.rename_axis(["date", "ticker"]).reset_index()
    history, later = history_of(rows[rows["date"] < prices.index[-1]]), rows[-2 * len(STOCKS) :]
    assert_history(updated(history, later), prices)


def test_a_later_file_takes_the_close_that_only_the_long_one_showed(prices, tmp_path):
    table = pd.DataFrame({"종가": prices["QAA"], "대비": prices["QAA"].diff(), "거래량": 900})
    table[:-1].to_csv(tmp_path / "QAA.csv")
    history = history_of(tmp_path / "QAA.csv")
    table[-2:].to_csv(tmp_path / "QAA.csv")
    assert_history(extended(history, tmp_path / "QAA.csv", None), prices[["QAA"]])


def test_a_split_that_was_adjusted_a_day_late_leaves_no_jump(prices):
    unadjusted = prices[:-1].copy()
    unadjusted.iloc[:-1, 0] *= 2
    assert_history(updated(history_of(unadjusted), prices[-3:]), prices)


@pytest.mark.parametrize("factor", [0.83, 0.97])
def test_a_large_difference_that_could_be_either_needs_one_more_row(prices, factor):
    history, spun_off = history_of(prices[:-1]), prices.assign(QAA=factor * prices["QAA"])
    with pytest.raises(mh.InputError, match=r"QAA 2020-03-12.*one more row, from 2020-03-11"):
        updated(history, spun_off[-2:])
    assert_history(updated(history, spun_off[-3:]), spun_off)


def test_a_correction_of_a_few_per_cent_is_not_taken_for_a_dividend(prices):
    prices.iloc[-2:, 0] *= 0.97  # a real fall, which the stored close has missed
    wrong = prices[:-1].copy()
    wrong.iloc[-1, 0] /= 0.97
    with pytest.raises(mh.InputError, match="one more row"):
        updated(history_of(wrong), prices[-2:])
    assert_history(updated(history_of(wrong), prices[-3:]), prices)


def test_a_file_with_no_shared_row_is_taken_unless_it_may_hide_a_split(prices):
    history = history_of(prices[:-2])
    assert_history(updated(history, prices[-2:]), prices)
    with pytest.raises(mh.InputError, match=r"QAA .* split.*start by 2020-03-11"):
        updated(history, prices.assign(QAA=prices["QAA"] / 2)[-2:])


def test_a_halted_stock_is_named_and_its_crash_is_booked_when_it_reopens(prices):
    prices.iloc[-4:-1, 0] = np.nan
    prices.iloc[-1, 0] *= 0.2
    history = history_of(prices[:-4])
    for end in -3, -2, -1:
        with pytest.warns(mh.DataWarning, match=r"no price for: QAA \(last on 2020-03-09\)\.$"):
            history = updated(history, prices[end - 2 : end].drop(columns="QAA"))
    assert_history(updated(history, prices[-2:]), prices)
    masked = updated(history_of(prices[:-1], max_return=1), prices[-2:])
    assert masked["returns"][-1].isnull().values.tolist() == [True] + 5 * [False]


def test_stocks_are_not_missed_on_a_coins_weekend():
    prices = prices_on(pd.date_range("2020-01-06", "2020-03-10"))
    prices.loc[prices.index.day_of_week >= 5, STOCKS[1:]] = np.nan
    history, weekend = history_of(prices[:"2020-03-06"]), read(prices["2020-03-06":"2020-03-08"])
    with warnings.catch_warnings(action="error"):
        sunday = extended(history, weekend, None)
    assert_history(updated(sunday, prices["2020-03-08":]), prices)
    without_weekend = prices.drop(pd.date_range("2020-03-07", "2020-03-08"))
    assert_history(updated(history, prices["2020-03-09":]), without_weekend)


def test_skipped_days_are_refused_unless_the_prices_span_them(prices):
    history = history_of(prices[:-6])
    with pytest.raises(mh.InputError, match=r"skip 2020-03-06, 2020-03-09.*start by 2020-03-05"):
        updated(history, prices[-2:])
    spanning = prices.drop(prices.index[-6:-1])
    with pytest.warns(mh.DataWarning, match="booked as one row's: 2020-03-06"):
        history = updated(history, spanning[-2:])
    assert_history(history, spanning)
    assert_history(updated(history, prices[-7:]), prices)  # the days between, given later


def test_a_break_after_which_the_close_is_the_stored_one_was_a_holiday(prices):
    closed = prices.drop(prices.index[-3:-1])
    later = read(closed).isel(day=[-1])
    assert_history(extended(history_of(closed[:-1]), later, None), closed)


@pytest.mark.parametrize(
    "holiday", ["2019-12-25", "2019-11-28", "2020-04-10", "2020-05-25", "2020-07-03"]
)
def test_returns_may_skip_a_holiday_that_the_history_shows(years, holiday):
    returns = np.log(years).diff()[1:]
    history = extended(booked_returns(returns[:holiday]), returns[holiday:][:1], None)
    assert history.get_index("day")[-1] > pd.Timestamp(holiday)


@pytest.mark.parametrize(
    "day", ["2020-03-03", "2020-07-02", "2020-05-18", "2020-04-13", "2020-04-03"]
)
def test_returns_may_skip_no_other_weekday_without_a_row_of_nan(years, day):
    returns = np.log(years).diff()[1:]
    history, later = booked_returns(returns[:day][:-1]), returns[day:][:2].copy()
    with pytest.raises(mh.InputError, match=f"skip {day}.*Give prices.*a row of NaN"):
        extended(history, later[1:], None)
    later.iloc[0] = np.nan
    assert extended(history, later, None).sizes["day"] == history.sizes["day"] + 2


def test_overlapping_returns_are_harmless_or_correct_the_history(prices):
    returns = np.log(prices).diff()[1:]
    history = booked_returns(returns)
    xr.testing.assert_equal(extended(history, returns[-5:], None), history)
    with pytest.warns(mh.DataWarning, match="corrected log returns.*QAA 2020-03-13"):
        corrected = extended(history, returns[-2:].assign(QAA=0.25), None)
    assert corrected["returns"][-2:, 0].values.tolist() == [0.25, 0.25]


def test_a_history_without_prices_takes_a_file_that_starts_at_its_last_close(prices):
    history = history_of(prices[:-3])[["returns"]]
    with pytest.raises(mh.InputError, match="start by 2020-03-10"):
        updated(history, prices[-3:])
    halted = prices[-4:-2].copy()
    halted.iloc[0, 0] = np.nan
    with pytest.raises(mh.InputError, match="no last close of QAA"):
        updated(history, halted)
    history = updated(updated(history, prices[-4:-2]), prices[-3:])
    np.testing.assert_allclose(history["returns"], np.log(prices).diff()[1:], atol=1e-12)


def test_returns_and_prices_can_take_turns(prices):
    returns = np.log(prices).diff()[1:]
    history = updated(extended(history_of(prices[:-3]), returns[-3:-1], None), prices[-2:])
    np.testing.assert_allclose(history["returns"], returns, atol=1e-12)


@pytest.mark.parametrize("frequency", ["W-FRI", "BME"])
def test_weeks_and_months_may_not_be_skipped_or_cut_short(frequency):
    prices = prices_on(pd.date_range("2015-01-01", periods=44, freq=frequency))
    history, returns = history_of(prices[:40]), np.log(prices).diff()
    assert abs(days_after(history["day"].values, None, 2)[1] - prices.index[41]) < pd.Timedelta(
        days=4
    )
    assert extended(history, returns[40:], None).sizes["day"] == 43
    for skipping in returns[41:], read(prices[41:]):
        with pytest.raises(mh.InputError, match="skip"):
            extended(history, skipping, None)
    with pytest.raises(mh.InputError, match="new rows are closer"):
        updated(history, prices_on(pd.bdate_range(prices.index[39], periods=3)))


@pytest.mark.parametrize("form", ["returns", "prices"])
def test_a_year_of_evenings_with_gaps_and_holidays_equals_the_whole(years, form):
    prices = years[-1100:].mask(np.random.default_rng(2).random((1100, len(STOCKS))) < 0.03)
    prices.iloc[-330:-200, 0] = np.nan  # longer than the rows that an update looks at
    whole = history_of(prices)
    returns, history = whole["returns"].to_pandas(), History.of(whole.isel(day=slice(-300)))
    if form == "returns":  # a table of returns may skip only the holidays that it has seen
        history = History.of(history_of(pd.concat([years[:-1100], prices[:-300]])))
    for day in range(len(returns) - 300, len(returns)):
        new = returns.iloc[day].dropna() if form == "returns" else whole.isel(day=[day])
        history, is_plain = update.extended(history, new)
        assert is_plain
    assert len(history.returns.recent) < 400
    found = history.panel()[form][-1000:]
    xr.testing.assert_allclose(found, whole[form][-1000:], atol=1e-12)


def test_a_fresh_gap_is_named_without_going_over_the_history(years, monkeypatch):
    returns = np.log(years).diff()[-300:]
    returns.iloc[-2:, 1] = np.nan
    today = mh.forecast(returns[:-2])
    with monkeypatch.context() as patch:
        patch.delattr(History, "panel")
        with pytest.warns(mh.DataWarning, match=r"no price for: QBB \(last on 2020-12-29\)\.$"):
            later = today.update(returns.iloc[-2]).update(returns[-1:])
        covariance = later.covariance()
    whole = mh.forecast(returns, parameters=today.parameters)
    pd.testing.assert_frame_equal(covariance, whole.covariance(), check_exact=True)


def test_a_dividend_adjusts_the_prices_of_every_earlier_year(years):
    adjusted = years.assign(QAA=0.98 * years["QAA"])
    history = updated(history_of(years[:-1]), adjusted[-3:])
    assert_history(history, adjusted)
    np.testing.assert_allclose(history["first_prices"], adjusted.iloc[0])

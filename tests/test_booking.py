"""Moves across gaps, the prices that a panel keeps, and the rows in a year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multiherd as mh
from multiherd.panel import as_panel, calendar_of
from multiherd.simulation.scale import booked_returns

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.errors.DataWarning")


@pytest.fixture
def prices():
    steps = np.random.default_rng(1).normal(0, 0.01, (40, 3))
    days = pd.bdate_range("2021-03-01", periods=40)
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), days, ["A", "B", "C"])


@pytest.fixture
def halted(prices):
    prices.iloc[10:12, 0] = np.nan
    prices.iloc[12:, 0] *= 0.2
    return prices


def test_a_panel_keeps_its_prices_and_has_gap_returns_only_if_it_has_a_gap(prices):
    prices.iloc[:2, 1] = np.nan  # a late listing is no gap
    panel = mh.read_prices(prices)
    assert "gap_returns" not in panel
    np.testing.assert_array_equal(panel["prices"], prices[1:])
    np.testing.assert_array_equal(panel["first_prices"], prices.iloc[0])


def test_a_crash_during_a_halt_is_booked_on_the_day_of_reopening(halted):
    panel = mh.read_prices(halted)
    np.testing.assert_allclose(panel["returns"], np.log(halted).diff()[1:])
    assert int(panel["gap_returns"].count()) == 1
    book = booked_returns(panel)
    expected = np.log(halted).ffill().diff().where(halted.notna())[1:]
    np.testing.assert_allclose(book["returns"], expected)
    xr.testing.assert_identical(booked_returns(book), book)
    xr.testing.assert_identical(book["prices"], panel["prices"])


def test_the_move_survives_slicing_and_storing(halted, tmp_path):
    panel = mh.read_prices(halted)
    mh.save(panel.isel(day=slice(10, None), stock=[2, 0]), tmp_path / "panel.nc")
    book = booked_returns(mh.load(tmp_path / "panel.nc"))
    crash = np.log(halted["A"].iloc[12] / halted["A"].iloc[9])
    assert float(book["returns"].sel(stock="A")[1]) == pytest.approx(crash)


def test_max_return_masks_a_move_across_a_gap(halted):
    with pytest.warns(mh.DataWarning, match="across a gap.*A 2021-03-17"):
        panel = mh.read_prices(halted, max_return=0.5)
    assert float(abs(booked_returns(panel)["returns"]).max()) < 0.05


def test_a_price_that_never_changes_is_kept_on_request_and_opens_no_holiday(prices):
    prices.iloc[5] = np.nan
    panel = mh.read_prices(prices.assign(CASH=1.0), min_coverage=0)
    assert panel["stock"].values[-1] == "CASH"
    xr.testing.assert_equal(panel.isel(stock=slice(3)), mh.read_prices(prices))


def test_a_constant_stock_is_kept_and_an_empty_one_is_not(prices):
    returns = np.log(prices).diff()[1:].assign(STILL=0.0, EMPTY=np.nan)
    assert booked_returns(returns)["stock"].values.tolist() == ["A", "B", "C", "STILL"]


@pytest.mark.parametrize(
    ("frequency", "unit", "rows"),
    [
        ("B", "day", 261),
        ("D", "day", 365.25),
        ("W-FRI", "week", 52.2),
        ("BME", "month", 12),
        ("QE", "quarter", 4),
        ("YE", "year", 1),
    ],
)
def test_the_dates_give_the_rows_in_a_year(frequency, unit, rows):
    days = pd.date_range("1800-01-01", periods=300, freq=frequency)
    from_text = as_panel(pd.DataFrame({"A": 0.0}, days.astype(str)))["day"]
    for labels in days, days.to_numpy(), from_text, days.delete(slice(100, 160)):
        calendar = calendar_of(labels)
        assert (calendar.unit, calendar.rows_per_year) == (unit, pytest.approx(rows, rel=0.01))


def test_rows_without_dates_or_too_few_to_count_are_trading_days():
    for days in np.arange(500), pd.bdate_range("2021-03-01", periods=3):
        assert (calendar_of(days).unit, calendar_of(days).rows_per_year) == ("day", 252)

"""Which rows are trading days, and which runs of unchanged prices are suspensions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiherd.panel.trading_days import trading_rows, without_suspensions


def returns(days, stocks, seed=1):
    return np.random.default_rng(seed).normal(0, 0.01, (days, stocks))


@pytest.mark.parametrize("filling", [np.nan, 0.0])
def test_a_coins_weekends_and_a_holiday_are_no_trading_days(filling):
    values, is_closed = returns(140, 11), np.arange(140) % 7 >= 5
    is_closed[70] = True
    values[is_closed, 1:] = filling
    assert np.array_equal(trading_rows(values), ~is_closed)


@pytest.mark.parametrize(("filling", "wait"), [(np.nan, 5), (0.0, 21)])
def test_the_market_goes_on_after_most_of_its_stocks_have_died(filling, wait):
    values = returns(300, 20)
    values[200:, 3:] = filling
    assert np.flatnonzero(~trading_rows(values)).tolist() == list(range(200, 200 + wait))


def test_a_busy_stocks_zeros_are_a_suspension_and_a_thin_stocks_are_not():
    values = returns(2000, 6)
    values[1000:1030, 0] = 0
    values[np.random.default_rng(2).random(2000) < 2 / 3, 1] = 0
    suspended = np.isnan(without_suspensions(values))
    assert np.flatnonzero(suspended[:, 0]).tolist() == list(range(1002, 1030))
    assert suspended[:, 1].mean() < 0.02


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(1, 79))
def test_no_row_is_judged_by_a_later_one(seed, stocks, end):
    rng = np.random.default_rng(seed)
    kinds = rng.choice([1, 0, np.nan], (80, stocks), p=rng.dirichlet([2, 2, 1]))
    values = returns(80, stocks, seed) * kinds
    for judge in trading_rows, without_suspensions:
        np.testing.assert_array_equal(judge(values[:end]), judge(values)[:end])

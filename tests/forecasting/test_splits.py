"""An unadjusted split is taken out or refused, and a crash stays in the tail."""

import numpy as np
import pandas as pd
import pytest
from helpers import command_json

import multiherd as mh

DAYS = 800
BOOK = {"S0": 0.6, "S1": 0.4}


def true_prices(count=8):
    rng = np.random.default_rng(1)
    logs = 0.007 * (rng.standard_t(6, (DAYS, 1)) + rng.standard_t(6, (DAYS, count)))
    table = pd.DataFrame(100 * np.exp(logs.cumsum(axis=0)), pd.bdate_range("2015", periods=DAYS))
    return table.add_prefix("S").rename_axis("Date")


def with_jumps(prices, *jumps):
    """Each jump is a row, a column and the factor on its prices from then on."""
    prices = prices.copy()
    for row, column, factor in jumps:
        prices.iloc[row:, column] *= factor
    return prices


def forecast(prices, **options):
    return mh.forecast(mh.read_prices(prices, min_coverage=0), **options)


@pytest.mark.parametrize(("row", "factor"), [(400, 1 / 2), (DAYS - 1, 1 / 4), (600, 10)])
def test_a_lone_jump_that_fits_a_split_is_refused_where_it_matters(row, factor):
    prices = with_jumps(true_prices(), (row, 0, factor))
    today, day = forecast(prices), f"{prices.index[row]:%Y-%m-%d}"
    with pytest.raises(mh.InputError, match=f"may be splits.*S0 {day}.*adjusted=True"):
        today.risk(BOOK)
    with pytest.raises(mh.InputError, match="may be splits"):
        today.replay(BOOK, start=day, end=day)
    with pytest.raises(mh.InputError, match="may be splits"):
        mh.backtest(today.history, weights=BOOK, score_from=DAYS - 10)
    assert today.risk({"S0": 0.005, "S1": 1}).volatility < 0.02


def test_both_remedies_give_the_right_risk_and_last_through_updates():
    prices = with_jumps(true_prices(), (400, 0, 1 / 2))
    masked = mh.forecast(mh.read_prices(prices, max_return=0.6)).risk(BOOK)
    assert masked.volatility == pytest.approx(forecast(true_prices()).risk(BOOK).volatility, 0.02)
    mh.save(forecast(prices[:-1], adjusted=True), "today.nc")
    real = mh.load("today.nc").update(mh.read_prices(prices[-3:])).risk(BOOK)
    assert real.expected_shortfall > 0.6 * 0.5 / (0.01 * DAYS)


def test_a_crash_that_fits_no_split_stays_in_the_tail():
    risk = forecast(with_jumps(true_prices(), (400, 0, 0.42))).risk(BOOK)
    assert risk.expected_shortfall > 0.6 * 0.58 / (0.01 * DAYS)


def test_many_splits_are_taken_out_and_a_crash_among_them_is_not():
    # The second is a real rise of 7% on the day of a split, which takes that off its ratio.
    adjusted = with_jumps(true_prices(16), (300, 1, 0.42), (100, 0, 1.07))
    splits = [(100 + 45 * k, k, 1 / (2 + k % 2)) for k in range(16)]
    raw = with_jumps(adjusted, *splits, (500, 0, 2 / 3))
    with pytest.warns(mh.DataWarning, match="taken out as splits"):
        today = forecast(raw)
    right = forecast(adjusted)
    pd.testing.assert_frame_equal(today.risk(BOOK).by_stock, right.risk(BOOK).by_stock, rtol=1e-4)

    # The first 300 days hold too few splits to be sure of, and the update brings the rest.
    early = forecast(raw[:300], parameters=today.parameters)
    later = early.update(mh.read_prices(raw[298:]))
    pd.testing.assert_frame_equal(later.covariance(), today.covariance())

    studies = [mh.backtest(f.history, weights=BOOK, score_from=770) for f in (today, right)]
    pd.testing.assert_frame_equal(*(study.value_at_risk for study in studies), rtol=1e-3)


@pytest.mark.slow
def test_the_commands_take_the_users_word_that_prices_are_adjusted():
    prices = with_jumps(true_prices(), (400, 0, 1 / 2))
    prices.to_csv("prices.csv")
    mh.save(forecast(prices), "stored.nc")
    expected = forecast(prices, adjusted=True).risk().expected_shortfall
    for source in "prices.csv", "stored.nc":
        found = command_json("forecast", source, "--adjusted")
        assert found["risk"]["expected_shortfall"] == pytest.approx(expected)
    assert command_json("backtest", "prices.csv", "--adjusted", "--score-from", "2018-01-02")

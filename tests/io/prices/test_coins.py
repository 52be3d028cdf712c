"""A coin that trades at weekends, among stocks that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import log_returns, random_prices

import multiherd as mh

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.DataWarning")


@pytest.fixture
def prices():
    prices = random_prices(np.random.default_rng(0), ("AAA", "BBB", "COIN"), days=70)
    prices.index = pd.date_range("2020-01-06", periods=70, name="date")
    prices.loc[prices.index.day_of_week > 4, ["AAA", "BBB"]] = np.nan
    return prices


def test_the_stocks_keep_their_place_and_their_mondays(prices):
    with pytest.warns(mh.DataWarning, match="Skipped the weekends.*COIN"):
        panel = mh.read_prices(prices)
    np.testing.assert_allclose(panel["returns"], log_returns(prices.dropna()))


def test_without_a_least_coverage_the_weekends_stay(prices):
    assert mh.read_prices(prices, min_coverage=0).sizes == {"day": 69, "stock": 3}


def test_a_table_of_returns_loses_neither_a_stock_nor_a_move(prices):
    returns = np.log(prices).ffill().diff().where(prices.notna())[1:]
    np.testing.assert_allclose(mh.read_prices(returns, returns="log")["returns"], returns)

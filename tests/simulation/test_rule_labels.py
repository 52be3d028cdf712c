"""A rule's labelled values are matched by ticker or sector."""

import numpy as np
import pandas as pd
import pytest
from helpers import small_market
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh

MARKET = small_market(days=30, burn_in=10)
HERDS = pd.Series(np.arange(1.0, MARKET.n_stocks + 1) ** 2, MARKET.tickers)


def returns(market=MARKET, **answer):
    return mh.simulate(market, seed=1, workers=1, rule=lambda weighted: answer)["returns"].values


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(range(MARKET.n_stocks)))
def test_the_order_of_labelled_values_does_not_matter(order):
    expected, mixed = returns(stock_herds=HERDS.to_numpy()), HERDS.iloc[order]
    wider = pd.concat([pd.Series({"other": 5.0}), mixed])
    numbered = HERDS.reset_index(drop=True).iloc[order]
    for form in mixed, wider, numbered, mixed.to_dict(), mixed.to_xarray(), mixed.to_frame().T:
        assert np.array_equal(returns(stock_herds=form), expected)


def test_sectors_are_matched_by_name():
    herds = pd.Series([2.0, 30.0, 9.0], MARKET.sector_names)
    found = returns(sector_herds=herds[::-1])
    assert np.array_equal(found, returns(sector_herds=herds.tolist()))
    assert not np.array_equal(found, returns(sector_herds=herds[::-1].tolist()))


@pytest.mark.parametrize(
    ("herds", "message"),
    [(HERDS[1:], f"no value for {HERDS.index[0]}"), (pd.concat([HERDS, HERDS[:1]]), "two values")],
)
def test_labels_that_do_not_match_are_refused(herds, message):
    with pytest.raises(mh.InputError, match=message):
        returns(stock_herds=herds)


def test_numbers_that_could_be_positions_or_tickers_are_refused():
    market = small_market(sectors=[mh.Sector("A", 3, herd=2, tickers=("2", "0", "1"))], days=30)
    with pytest.raises(mh.InputError, match="positions or"):
        returns(market, stock_herds=pd.Series([1, 2, 3]))

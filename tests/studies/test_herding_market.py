"""The market's return in `herding`: from market values, or from an index."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command_json

import multiherd as mh
from multiherd.panel import one_run
from multiherd.studies.herding_tests.inputs import Calendar
from multiherd.studies.herding_tests.regressions import mean_return
from multiherd.studies.herding_tests.weights import market_weights

RNG = np.random.default_rng(1)
MOVES = RNG.normal(0, 0.01, (301, 1)) + RNG.normal(0, 0.02, (301, 12))
DAYS = pd.bdate_range("2020", periods=301, name="date")
CAPS = pd.DataFrame(np.exp(MOVES.cumsum(axis=0)) * np.arange(1, 13) * 1e3, DAYS).add_prefix("S")
RETURNS = np.log(CAPS).diff()[1:]
MARKET = (RETURNS * CAPS.shift()).sum(axis=1)[1:] / CAPS.shift().sum(axis=1)[1:]


def market_of(weights):
    return mean_return(RETURNS.to_numpy(), market_weights(weights, one_run(RETURNS)))


def with_gaps(caps):
    caps = caps.copy()
    caps.iloc[100:, 9:] = caps.iloc[:50, 0] = np.nan
    return caps


def as_long_file(caps):
    rows = caps.rename_axis(columns="ticker").unstack().rename("Market Cap")
    rows.to_csv("caps.csv")
    return "caps.csv"


@pytest.mark.parametrize(
    "form",
    [
        lambda caps: caps,
        lambda caps: caps[1:],
        lambda caps: caps.shift()[1:],
        lambda caps: caps[1:].to_numpy(),
        lambda caps: caps.div(caps.sum(axis=1), axis=0),
        lambda caps: caps[::21],
        lambda caps: caps[::-1].assign(OTHER=1.0),
        with_gaps,
        lambda caps: with_gaps(caps.shift()[1:]),
        lambda caps: as_long_file(with_gaps(caps)),
    ],
)
def test_a_day_is_weighted_by_the_values_at_the_close_before_it(form):
    assert np.allclose(market_of(form(CAPS)), MARKET, rtol=0, atol=1e-12)


def test_a_blank_among_weights_that_add_up_is_a_stock_outside_the_index():
    caps = with_gaps(CAPS.shift()[1:])
    expected = (RETURNS * caps).sum(axis=1) / caps.sum(axis=1)
    assert np.allclose(market_of(caps.div(caps.sum(axis=1), axis=0)), expected)


def test_the_values_of_a_wider_list():
    first = CAPS.iloc[0]
    pd.concat([first, pd.Series({"OTHER": 5e3, "NEW": np.nan})]).to_csv("caps.csv")
    with pytest.warns(mh.DataWarning, match="leave out these holdings: OTHER, NEW"):
        assert np.allclose(market_of("caps.csv"), RETURNS @ first / first.sum())


def test_weights_of_another_period_are_refused():
    with pytest.raises(mh.InputError, match="outside the stocks' days"):
        market_of(CAPS.shift(-1000, freq="D"))


def write_factors(scale=100):
    factors = pd.DataFrame({"Mkt-RF": np.expm1(MARKET) - 4e-5, "SMB": 0.001, "RF": 4e-5}) * scale
    table = factors.rename_axis(None).to_csv(date_format="%Y%m%d")
    Path("factors.csv").write_text(f"Invented factors\n\n{table}\nAn invented footer\n")
    return factors


@pytest.mark.parametrize("scale", [100, 1])
def test_the_market_of_the_factors_is_the_excess_return_and_the_riskless_rate(scale):
    for market in write_factors(scale), "factors.csv", Path("factors.csv"):
        assert np.allclose(Calendar(DAYS[1:], {}).index(market, one_run(RETURNS))[0], MARKET)


def test_an_index_may_be_a_file_of_prices_or_be_stamped_with_the_hour_of_its_close():
    np.exp(MARKET.cumsum()).reindex(DAYS, fill_value=1).rename("IDX").to_csv("index.csv")
    for market in "index.csv", MARKET.shift(16, freq="h"):
        assert np.allclose(mh.herding(RETURNS, market=market).daily["market"], MARKET)


@pytest.mark.slow
def test_the_command_takes_factors_dated_values_and_a_column_as_the_same_market():
    write_factors()
    CAPS.to_csv("caps.csv")
    CAPS.assign(IDX=np.exp(MARKET.cumsum()).reindex(DAYS, fill_value=1)).to_csv("with_index.csv")
    expected = mh.herding(RETURNS, market=MARKET).tests.loc["all", "gamma2"]
    for arguments in [
        ("caps.csv", "--index", "factors.csv"),
        ("caps.csv", "--weights", "caps.csv", "--weights-unit", "money"),
        ("with_index.csv", "--index", "IDX"),
    ]:
        found = command_json("herding", *arguments)
        assert found["tests"]["all"]["gamma2"] == pytest.approx(expected)
        assert not any("looks like an index" in warning for warning in found["warnings"])


def test_the_column_of_the_index_is_not_said_to_look_like_one():
    table = RETURNS.assign(IDX=RETURNS.mean(axis=1))
    with pytest.warns(mh.DataWarning, match="looks like an index"):
        panel = mh.read_prices(table, returns="log")
    for data in table, panel:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*looks like an index")
            study = mh.herding(data, market="IDX")
    assert study.reading["warnings"] == []

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import AWKWARD_NAMES
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd.market import ExtendedSector

SHARES = np.array([[0.1, 0.6, 0.0], [0.5, 0.0, 0.4], [0.2, 0.1, 0.7]])
MARKET = mh.ExtendedMarket.from_arrays(SHARES, {"B": 2, "A": 1}, tickers=["X", "Y", "Z"])
HEAD = 'model = "extended"\n[[sectors]]\nname = "A"\n'


def test_a_market_is_a_frozen_value():
    with pytest.raises(dataclasses.FrozenInstanceError):
        MARKET.days = 5
    with pytest.raises(ValueError, match="read-only"):
        MARKET.attention[0, 0] = 1
    copy = pickle.loads(pickle.dumps(MARKET))
    assert (copy, hash(copy)) == (MARKET, hash(MARKET))
    assert (
        mh.ExtendedMarket.from_arrays(SHARES / 2, {"B": 2, "A": 1}, tickers=list("XYZ")) != MARKET
    )
    assert np.array_equal(MARKET.attention, SHARES)
    assert (MARKET.tickers, MARKET.n_agents, MARKET.warnings) == (("X", "Y", "Z"), 3 * 10**8, ())


def test_shares_follow_their_sectors_by_name():
    swapped = MARKET.replace(sectors=MARKET.sectors[::-1])
    assert np.array_equal(swapped.attention, SHARES[[2, 0, 1]][:, [0, 2, 1]])


def test_undivided_attention_keeps_each_sectors_mean_pull():
    own = np.hypot(0.3, 0.2), np.hypot(0.1, 0.7)
    expected = [[0.8 - own[0], own[0], 0]] * 2 + [[1 - own[1], 0, own[1]]]
    assert MARKET.replace(divided_attention=False).attention == pytest.approx(np.array(expected))


def test_warnings():
    assert "1,000 agents" in MARKET.replace(agents=3000).warnings[0]
    assert "burn_in" in MARKET.replace(horizon=1000).warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock_dispersion": 0.5}, "below 0.5"),
        ({"market_response": -1}, "market_response must be"),
        ({"m_groups": float("inf")}, "m_groups must be"),
        ({"P": 0.6}, "P must be"),
        ({"divided_attention": "no"}, "true or false"),
        ({"agents": 10**10}, "agents must be"),
        ({"H_M": 0.3}, "A market parameter"),
        ({"sectors": MARKET.sectors[:1]}, "to_sectors of sector 'B'"),
        ({"sectors": [mh.Sector("A", 2, H=0.4)]}, "ExtendedSector"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(mh.InputError, match=message):
        MARKET.replace(**changes)


@pytest.mark.parametrize(
    ("shares", "message"),
    [(SHARES[:2], "shape"), (-SHARES, "stock 1 of sector 'B'"), (SHARES * 1.1, "sum to 1.1")],
)
def test_bad_arrays(shares, message):
    with pytest.raises(mh.InputError, match=message):
        mh.ExtendedMarket.from_arrays(shares, {"B": 2, "A": 1})


names = st.sampled_from(AWKWARD_NAMES) | st.text(min_size=1).filter(
    lambda name: name.strip() and "\0" not in name
)


@given(st.lists(names, min_size=1, max_size=4, unique=True), st.floats(0, 0.2), st.booleans())
def test_a_market_survives_its_file(labels, share, labelled):
    n = len(labels)
    stocks = {"tickers": labels, "volatilities": [0.01] * n} if labelled else {}
    market = mh.ExtendedMarket.from_arrays(
        share * np.tri(n, n + 1), dict.fromkeys(labels, 1), name=labels[0], **stocks
    ).replace(stock_response=share, divided_attention=labelled)
    market.save("market.toml", force=True)
    assert mh.Market.load("market.toml") == market


def test_a_file_typed_by_a_person():
    Path("mine.toml").write_text(
        HEAD + 'stocks = 9\n[[sectors]]\nname = "B"\nto_market = 0.2\nstocks = [\n'
        '{ ticker = "X" },\n{ ticker = "Y", to_market = 0, to_sectors = { A = 0.5 } },\n]\n'
    )
    market = mh.Market.load("mine.toml")
    assert market.attention.tolist() == [[0.4, 0.1, 0]] * 9 + [[0.2, 0, 0.1], [0, 0.5, 0]]
    assert market.tickers[-3:] == ("S1.9", "X", "Y")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "extend"', "Did you mean 'extended'"),
        ("stock_response = 1", 'Set model = "extended"'),
        ('model = "extended"', "Add sectors"),
        (HEAD + "stocks = 3\nH = 0.4", "A key of sector 1"),
        (HEAD + "stocks = 3\nto_sectors = 0.4", "by name"),
        (HEAD + "stocks = 3\nto_sectors = { Z = 0.4 }", "not 'Z'"),
        (HEAD + "stocks = 3\nto_market = 0.95", "sum to 1.05"),
        (HEAD + "stocks = ['X']", "stock 1 of sector 'A'"),
        (HEAD + "stocks = []", "stocks of sector 'A'"),
        (HEAD + "stocks = [{ ticker = 'X' }, {}]", "2 stocks but 1 tickers"),
        (HEAD + "stocks = [{ ticker = 'X', to_market = '1' }]", "stock X of"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message):
    Path("bad.toml").write_text(text)
    with pytest.raises(mh.InputError, match=f"bad.toml.*{message}"):
        mh.Market.load("bad.toml")


def test_limits_of_size():
    with pytest.raises(mh.InputError, match="Stocks times sectors"):
        mh.ExtendedMarket(sectors=[ExtendedSector(str(j), 10) for j in range(1000)])


@pytest.mark.slow
def test_the_largest_market_is_stored_and_runs():
    shares = np.random.default_rng(1).random((10_000, 51)) / 51
    sectors = {f"The sector with the number {j}": 200 for j in range(50)}
    market = mh.ExtendedMarket.from_arrays(shares, sectors, days=5)
    market.save("large.toml")
    assert mh.Market.load("large.toml") == market
    assert len(repr(market)) < 600
    mh.save(mh.simulate(market, seed=1), "large.nc")
    assert mh.simulation.market_of(mh.load("large.nc")) == market


def test_few_m_groups_warn_of_the_drift_that_they_cause():
    market = mh.ExtendedMarket(sectors=MARKET.sectors, m_groups=1, market_response=0, days=20_000)
    returns = mh.simulate(market, seed=1)["returns"].values[:, 0]
    assert returns.mean() / returns.std() > 5 / np.sqrt(market.days)
    assert "drift upwards" in market.warnings[0]
    assert market.replace(selling_lean=0).warnings == ()


def test_a_parameter_added_at_the_end_of_a_file_is_sent_to_the_top(tmp_path):
    path = tmp_path / "market.toml"
    path.write_text('model = "extended"\n[[sectors]]\nname = "A"\nstocks = 2\ncontagion = 0\n')
    with pytest.raises(mh.InputError, match=r"Sector 1 sets contagion.*above the first"):
        mh.simulate(path, seed=1)

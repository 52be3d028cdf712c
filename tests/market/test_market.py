import dataclasses
from pathlib import Path

import pytest
from helpers import AWKWARD_NAMES, small_market
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh

NYSE = mh.Market.preset("nyse")


def test_presets_follow_the_papers_recipe():
    assert NYSE.trade_probability == pytest.approx(0.363407, abs=1e-6)
    assert mh.Market.preset("hkse").trade_probability == pytest.approx(0.316623, abs=1e-6)
    assert (NYSE.n_stocks, NYSE.n_agents, NYSE.days, NYSE.warnings) == (150, 600_000, 4286, ())
    assert NYSE.sector_herds[4] == pytest.approx(150 * (0.546 - 0.363))
    assert NYSE.market_herds[4] == pytest.approx(150 * 0.363 * 0.546 / 0.464)


def test_a_market_is_frozen_and_hashable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        NYSE.days = 5
    assert hash(NYSE) == hash(NYSE.replace(sectors=list(NYSE.sectors)))


def test_setting_one_probability_clears_the_other():
    assert NYSE.replace(P=0.2).trade_probability == 0.2
    assert NYSE.replace(P=0.2).replace(p=0.00826) == NYSE


def test_the_recipe_is_bounded_with_a_warning():
    market = mh.Market(sectors=(mh.Sector("A", 200, H=0.3), mh.Sector("B", 200, H=0.6)), H_M=0.4)
    assert market.sector_herds == pytest.approx((1, 80))
    assert market.trade_probability == 0.5
    assert "H_M for A." in market.warnings[0]
    assert "P = 0.735" in market.warnings[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"P": 0.6}, "P must be"),
        ({"p": 0}, "p must be"),
        ({"p": 0.01, "P": 0.1}, "not both"),
        ({"H_M": float("nan")}, "H_M must be"),
        ({"H_M": None}, "Give H_M"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": True}, "whole number"),
        ({"days": "ten"}, "whole number"),
        ({"burn_in": -1}, "burn_in"),
        ({"agents": 10**15}, "agents"),
        ({"joining": "random"}, "spread, uniform"),
        ({"sectors": ()}, "one or more"),
        ({"sectors": NYSE.sectors * 2}, "repeat"),
        ({"horizn": 5}, "Did you mean 'horizon'"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(mh.InputError, match=message):
        NYSE.replace(**changes)


names = st.sampled_from(AWKWARD_NAMES) | st.text(min_size=1).filter(
    lambda name: name.strip() and "\0" not in name
)


@given(st.lists(names, min_size=1, max_size=4, unique=True), st.floats(1e-6, 1), st.floats(1, 1e9))
def test_a_market_survives_its_file(labels, H, herd):
    sectors = [mh.Sector(n, 1, H=H, herd=herd, tickers=(n,), volatilities=(H,)) for n in labels]
    market = small_market(name=labels[0], sectors=sectors, agents=5000)
    market.save("market.toml", force=True)
    assert mh.Market.load("market.toml") == market


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_typed_by_a_person(encoding):
    text = 'H_M = 0.3\r\nagents = 6e4\r\n[[sectors]]\r\nname = "Öl"\r\nstocks = 9\r\nH = 0.5\r\n'
    Path("mine.toml").write_bytes(text.encode(encoding))
    expected = mh.Market(sectors=[mh.Sector("Öl", 9, H=0.5)], H_M=0.3, agents=60_000)
    assert mh.Market.load("mine.toml") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H_M = 0,3", "line 1"),
        ("H_M = 0.3", "Add sectors"),
        ("sectors = 3", "must be a list"),
        ("sectors = [3]", "sector 1"),
        ("format_version = 6", "Upgrade"),
        ("H_M = 0.3\n[[sectors]]\nname = 'A'\nstock = 3", "Did you mean 'stocks'"),
        ("H_M = 0.3\n[[sectors]]\nname = 'A'\nstocks = 3\nH = 0.4\ntickers = ['X']", "1 tickers"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message):
    Path("bad.toml").write_text(text)
    with pytest.raises(mh.InputError, match=f"bad.toml.*{message}"):
        mh.Market.load("bad.toml")

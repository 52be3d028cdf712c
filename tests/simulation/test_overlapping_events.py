import itertools

import numpy as np
import pytest
from helpers import small_market
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.market.events import changed_by
from multiherd.simulation.engine import stretches

MARKET, DAYS = small_market().replace(H_M=0.3), 12
SECTOR, STOCK = MARKET.sectors[0], MARKET.tickers[1]
CHANCES = st.floats(0.01, 0.5)


def events_of(parameters, **target):
    spans = st.integers(0, DAYS - 1), st.integers(1, DAYS)
    push = {"lean": st.floats(-0.4, 0.4), "herds": st.floats(0.5, 2)}
    target = {kind: st.just(name) for kind, name in target.items()}
    return st.builds(mh.Event, *spans, parameters=parameters, **push, **target)


EVENTS = st.one_of(
    events_of(st.dictionaries(st.sampled_from(["p", "P"]), CHANCES, max_size=1)),
    events_of(st.dictionaries(st.sampled_from(["P", "H_M", "stock_herding"]), CHANCES)),
    events_of(st.dictionaries(st.sampled_from(["H", "herd"]), CHANCES), sector=SECTOR.name),
    events_of(st.just({}), stock=STOCK),
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(EVENTS, max_size=10))
def test_overlapping_events_come_to_exactly_what_they_do_one_after_another(events):
    stocks = {None: slice(None), SECTOR.name: slice(SECTOR.stocks), STOCK: 1}
    for first, _, conditions in stretches(events, MARKET, DAYS):
        market, leans, factors = MARKET, np.zeros(MARKET.n_stocks), np.ones(MARKET.n_stocks)
        for event in events:
            if event.day <= first < event.day + event.days:
                market = changed_by(event, market)
                leans[stocks[event.sector or event.stock]] += event.lean
                factors[stocks[event.sector or event.stock]] *= event.herds
        assert conditions.market == market
        assert np.array_equal(conditions.leans, leans.clip(-1, 1))
        assert np.array_equal(conditions.herd_factors, factors)


def test_a_stretch_makes_at_most_one_market(monkeypatch):
    events = [mh.Event(day, 100, parameters={"P": 0.1 + day / 1000}) for day in range(100)]
    made = []
    monkeypatch.setattr(mh.Market, "__post_init__", lambda market: made.append(market))
    assert len(list(stretches(events, MARKET, 200))) == 200
    assert len(made) == 100


def test_events_without_end_are_refused_at_once():
    with pytest.raises(mh.InputError, match="at most 10,000 events"):
        mh.simulate(MARKET, events=itertools.repeat(mh.Event(0)))

"""Orders that are split over time must not pass for herding."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from helpers import within_chance
from matplotlib.figure import Figure
from scipy import stats

import multiherd as mh
from multiherd.microstructure import sequential_trade as model
from multiherd.microstructure.sequential_trade.preparation import days_of
from multiherd.microstructure.sequential_trade.shuffling import autocorrelation_test

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.MultiherdWarning")


def worked_orders(days=40, traders=5):
    """Nobody herds: independent traders split orders of Pareto(1.5) size."""
    rng, count = np.random.default_rng(1), 150 * days
    sizes = np.minimum(1 + rng.pareto(1.5, (traders, count)), count).astype(int)
    sides = [np.repeat(rng.choice([-1, 1], count), own)[:count] for own in sizes]
    who = pd.Series(rng.integers(traders, size=count))
    seconds = np.sort(86_400 * rng.integers(days, size=count) + rng.uniform(0, 23_400, count))
    times = pd.Timestamp("2022-01-03 09:30") + pd.to_timedelta(seconds, "s")
    side = np.array(sides)[who, who.groupby(who).cumcount()]
    return pd.DataFrame({"time": times, "side": side, "trader": who + 1})


@pytest.mark.slow
def test_the_autocorrelation_test_is_uniform_at_the_true_parameters():
    samples = [days_of(model.simulate(days=60, seed=k)) for k in range(40)]
    p = np.array([autocorrelation_test(days, model.Parameters()) for days in samples])
    assert stats.kstest(p, "uniform").pvalue > 0.001
    assert within_chance((p <= 0.25).sum(), p.size, 0.25)
    assert autocorrelation_test(samples[0], model.Parameters(mu=0.05)) < 0.001


def test_split_orders_do_not_establish_herding():
    anonymous = model.prepare(worked_orders().drop(columns="trader"))
    test = model.herding_test(anonymous, shuffles=19, seed=1)
    assert test.p_value <= 0.05
    assert test.autocorrelation_p_value < 1e-6
    assert "not established" in test.caution
    assert test.caution in " ".join(repr(test).split())


def test_identified_traders_remove_the_false_herding():
    with pytest.warns(mh.DataWarning, match="parts of one order"):
        days = model.prepare(worked_orders())
    assert model.herding_test(days, shuffles=19, seed=1).p_value > 0.05


def test_an_order_ends_when_its_trader_turns_or_the_day_does():
    times = [f"2024-03-0{4 + k // 7} 10:00:0{k}" for k in range(8)]
    sides, traders = np.array([1, 1, 1, -1, 1, 1, 1, 1]), np.array([*"ABAAA", "", "", "A"])
    trades = pd.DataFrame({"time": times, "side": sides})
    both = {"buyer_id": np.where(sides > 0, traders, "Z"), "seller_id": "A"}
    options = {"interval": 60, "keep_opening": True}
    for named in trades.assign(account=traders), trades.assign(**both):
        assert [time[-1] for time in model.prepare(named, **options)["time"]] == [*"0134567"]
        assert len(model.prepare(named, fills="keep", **options)) == 8
    prepared = pd.DataFrame({"day": 1, "action": "buy", "trader": [*"ABA"]})
    assert model.prepare(prepared)["action"].tolist() == ["buy", "buy", "none"]
    assert model.prepare(prepared, fills="keep")["action"].tolist() == ["buy"] * 3


@pytest.mark.slow
def test_a_rejection_is_never_shown_without_its_other_causes():
    days = model.simulate(days=120, seed=1)
    fit = model.fit(days, seed=1, starts=1, shuffles=39)
    assert fit.p_value <= 0.05
    assert not fit.caution
    path = model.equilibrium(days, fit)
    pictures = [
        model.plot_thresholds(path, ax=Figure().subplots()),
        model.plot_price(path, ax=Figure().subplots()),
        model.plot_decision(0.4, 0.3, fit, ax=Figure().subplots()),
    ]
    captions = [ax.texts[0].get_text().replace("\n", " ") for ax in pictures]
    untested = dataclasses.replace(fit, autocorrelation_p_value=np.nan)  # as once stored
    for text in repr(fit), repr(untested), repr(model.herding(days, fit)), *captions:
        assert "Orders split over time" in " ".join(text.split())

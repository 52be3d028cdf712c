"""Python has what the four models' commands print and draw, and every job has a limit of size."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command_json
from matplotlib.figure import Figure

import multiherd as mh
from multiherd.microstructure import call_auction, double_auction, limit_orders, sequential_trade

pytestmark = pytest.mark.filterwarnings("ignore::multiherd.MultiherdWarning")
QUICK = {"seed": 1, "starts": 1, "shuffles": 19}


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    monkeypatch.setattr("multiherd.results.base.save_pictures", lambda _, path: path.touch())


def printed(*arguments):
    found = command_json(*arguments)
    return {key: found[key] for key in found.keys() - {"files", "warnings"}}


def stored(name):
    return mh.load(ROOT / "tests/formats/v2" / f"{name}.nc")


def raw_trades():
    """Twelve days of 40 trades, at random times and on random sides."""
    rng = np.random.default_rng(1)
    seconds = np.sort(rng.integers(36_000, 40_000, (12, 40))) + 86_400 * np.arange(12)[:, None]
    times = pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds.ravel(), "s")
    return pd.DataFrame({"time": times, "side": rng.choice(["buy", "sell"], times.size)})


def test_simulated_and_prepared_days():
    model = sequential_trade
    days = model.simulate({"mu": 0.3}, days=3, seed=1)
    found = model.report(days).to_dict()
    options = "--mu", 0.3, "--days", 3, "--seed", 1, "--out", "s"
    assert found == printed("sequential-trade", "simulate", *options)
    assert (found["buys"], found["parameters"]["mu"]) == ((days["action"] == "buy").sum(), 0.3)
    raw_trades().to_csv("t.csv", index=False)
    found = model.report(model.prepare("t.csv", interval=60)).to_dict()
    assert found == printed("sequential-trade", "prepare", "t.csv", "--interval", 60)
    assert (found["n_days"], found["interval"]) == (12, 60)


def test_inefficiency():
    table = sequential_trade.inefficiency(days=20, seed=1)
    found = sequential_trade.report(table).to_dict()
    assert found == printed("sequential-trade", "inefficiency", "--days", 20, "--seed", 1)
    assert found["inefficiency"] == table.to_dict("index")


def test_simulated_auctions():
    found = call_auction.report(call_auction.simulate(auctions=30, seed=1))
    assert found.to_dict() == printed("call-auction", "simulate", "--auctions", 30, "--seed", 1)
    assert pd.read_csv(found.save("s")[0])["informed"].sum() == found.to_dict()["informed"]


@pytest.mark.slow
def test_a_fit_keeps_its_refits_and_its_day():
    trades = raw_trades()
    fit = sequential_trade.fit(trades, intervals=[50], day="2024-03-06", **QUICK)
    (refit,) = fit.to_dict()["refits"]
    assert refit["mu"] == sequential_trade.fit(trades, interval=50, **QUICK).estimates["mu"]
    mh.save(fit, "fit.nc")
    assert "Table 2" in str(mh.load("fit.nc"))
    assert mh.load("fit.nc").plot(figure=Figure()).axes[0].get_title("left") == "Day 2024-03-06"
    with pytest.raises(mh.InputError, match="needs raw trades"):
        sequential_trade.fit(fit.data, intervals=[fit.facts()["interval"]])


@pytest.mark.slow
def test_simulated_orders_and_their_tests():
    market = limit_orders.simulate(orders=3000, seed=1)
    options = "--orders", 3000, "--seed", 1, "--out", "s"
    assert market.to_dict() == printed("limit-orders", "simulate", *options)
    fit = limit_orders.fit(market, bootstrap=0, tests=True)
    mh.save(fit, "fit.nc")
    expected = limit_orders.specification_tests(market, fit)
    pd.testing.assert_frame_equal(mh.load("fit.nc").tables["tests"], expected)


def test_the_pictures_of_herding():
    days = sequential_trade.simulate(days=8, seed=1)
    found = sequential_trade.herding(days)
    thresholds, *_, by_day = found.plot(figure=Figure()).axes
    expected = sequential_trade.plot_thresholds(
        sequential_trade.equilibrium(days), ax=Figure().subplots()
    )
    assert np.array_equal(thresholds.lines[0].get_ydata(), expected.lines[0].get_ydata())
    assert np.array_equal(-by_day.patches[1].get_data().values, found.days["sell_periods"])


def test_the_picture_of_the_shuffles():
    days = sequential_trade.simulate(days=8, seed=1)
    test = sequential_trade.herding_test(days, shuffles=39, seed=1)
    assert (1 + np.sum(test.statistics >= 0)) / 40 == test.p_value
    assert sum(bar.get_height() for bar in test.plot(figure=Figure()).axes[0].patches) == 39


def test_the_picture_of_the_order_flow():
    found = stored("limit_orders_description")
    for ax, column in zip(found.plot(figure=Figure()).axes, ("share", "executed"), strict=True):
        np.testing.assert_allclose([bar.get_width() for bar in ax.patches], found.flow[column])


@pytest.mark.parametrize("name", ["sequential_trade_herding", "sequential_trade_test"])
def test_an_earlier_releases_result_is_drawn(name):
    assert stored(name).plot(figure=Figure()).axes[0].patches


def many_days(count, periods):
    actions = pd.Categorical.from_codes(np.arange(count * periods) % 3, ["sell", "none", "buy"])
    return pd.DataFrame({"day": np.arange(count).repeat(periods), "action": actions})


def many_stocks(count):
    auctions = call_auction.simulate(auctions=30, seed=1)
    return pd.concat([auctions.assign(ticker=f"T{k}") for k in range(count)])


def many_orders(copies=1, columns=0):
    orders = stored("limit_orders_simulation").orders
    table = pd.concat([orders] * copies, ignore_index=True)
    further = pd.DataFrame(1.0, table.index, [f"x{k}" for k in range(columns)])
    return table.assign(time=table.index).join(further)


TOO_LARGE = {
    "decisions,": lambda: sequential_trade.inefficiency(days=10**7, periods=10**4),
    "days,": lambda: sequential_trade.fit(many_days(100_001, 1)),
    "bootstrap": lambda: sequential_trade.fit(many_days(200, 150), bootstrap=100_000),
    "shuffles": lambda: sequential_trade.herding_test(many_days(700, 150), shuffles=10**6),
    "sweeps": lambda: call_auction.fit(many_stocks(1), draws=10**6, thin=10_000),
    "draws,": lambda: call_auction.fit_stocks(many_stocks(26), draws=5_000_000),
    "traders": lambda: double_auction.simulate("dividend", traders=10_000, runs=100),
    "resamples": lambda: limit_orders.fit(many_orders(101), bootstrap=100_000),
    "states": lambda: limit_orders.fit(many_orders(5, 21), states=[f"x{k}" for k in range(21)]),
    "columns": lambda: limit_orders.fit(many_orders(5, 101), tests=True),
}


@pytest.mark.parametrize("things", TOO_LARGE)
def test_a_job_past_its_limit_is_refused(things):
    with pytest.raises(mh.InputError, match=f"{things}.* past the limit"):
        TOO_LARGE[things]()


@pytest.mark.parametrize(
    ("limit", "read"),
    [
        ("sequential_trade.preparation.MAX_DECISIONS", sequential_trade.log_likelihood),
        ("double_auction.reading.MAX_ORDERS", double_auction.measure),
    ],
)
def test_a_table_past_its_limit_is_refused(limit, read, monkeypatch):
    monkeypatch.setattr(f"multiherd.microstructure.{limit}", 5)
    table = many_days(2, 3) if "DECISIONS" in limit else pd.DataFrame({"price": range(1, 7)})
    with pytest.raises(mh.InputError, match=r"comes to 6 .* past the limit of 5"):
        read(table)

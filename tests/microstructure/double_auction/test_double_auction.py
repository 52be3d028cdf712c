import io

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Z, command, command_json, needs_data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import multiherd as mh
from multiherd.microstructure import double_auction as model

amounts = st.lists(st.integers(1, 300), min_size=1, max_size=7)
LOG = pd.read_csv(
    io.StringIO("""time,trader,side,value,quote,price
5,a,sell,80,90,90
20,b,buy,130,105,90
30,c,buy,110,70,
70,d,sell,100,120,120
80,c,buy,110,120,120
90,e,sell,140,150,""")
)


def by_period(scenario, column):
    table = model.simulate(scenario, runs=500, seed=1).periods[column].unstack()[[1, 2, 3, 5, 10]]
    return table.mean(), table.sem()


@pytest.mark.parametrize(
    ("scenario", "column", "reference", "rounding"),
    [
        ("smith", "alpha", [17.2, 6.8, 3.9, 2.2, 1.8], 0.05),
        ("smith", "efficiency", [0.961, 0.986, 0.998, 0.9996, 0.9998], 5e-4),
        ("two-sided", "alpha", [13.2, 6.0, 4.9, 4.2, 3.8], 0.05),
    ],
)
def test_convergence_matches_an_independent_implementation(scenario, column, reference, rounding):
    mean, error = by_period(scenario, column)
    assert (abs(mean - reference) < Z * error * np.sqrt(1.5) + rounding).all()


def test_insiders_reveal_their_news_unless_they_are_patient():
    assert abs(model.simulate("no-learning", runs=500, seed=1).periods["close"].mean() - 500) < 25
    assert model.simulate("insiders", runs=2000, seed=1).bubble_rate <= 0.03
    patient = model.simulate("patient-insiders", runs=2000, seed=1)
    assert 0.24 < patient.bubble_rate < 0.34
    exact = stats.binomtest(round(2000 * patient.bubble_rate), 2000).proportion_ci()
    assert patient.bubble_interval == pytest.approx(tuple(exact))


@pytest.mark.parametrize(
    ("change", "rate"),
    [
        ({"value_sd": 25}, 0.20),
        ({"persistent_book": True}, 0.35),
        ({"keep": "margin"}, 0.43),
        ({"signal_against": "current"}, 0.001),
    ],
)
def test_each_open_choice_moves_the_bubble_rate(change, rate):
    found = model.simulate("patient-insiders", runs=2000, seed=1, **change).bubble_rate
    assert abs(found - rate) < Z * np.sqrt(rate * (1 - rate) / 1000)


def test_prices_follow_the_dividend_tree():
    result = model.simulate("dividend", runs=200, seed=1)
    table = result.periods
    assert set(table["equilibrium"].xs(3, level="period")) == {300, 500, 700}
    assert set(result.traders["dividend"]) == {200, 400, 600, 800}
    assert (table["close"] / table["equilibrium"] - 1).abs().mean() < 0.02
    by_minute = model.measure(result.orders, by="minute")["order_alpha"].groupby("minute").mean()
    assert by_minute[1] > 2 * by_minute[5]


def test_a_budget_constraint_makes_random_traders_efficient():
    zi, constrained = (model.simulate(strategy=s, runs=50, seed=1).periods for s in ("zi", "zi-c"))
    assert zi["efficiency"].mean() < 0.2 < 0.8 < constrained["efficiency"].mean()


@settings(max_examples=25)
@given(
    amounts,
    amounts,
    st.sampled_from(["smith", "two-sided"]),
    st.sampled_from(["zip", "zi", "zi-c"]),
    st.sampled_from(["resting", "middle", "incoming"]),
    st.booleans(),
)
def test_trades_conserve_cash_and_assets_and_make_no_loss(values, costs, name, strategy, at, stays):
    choices = {
        "strategy": strategy,
        "trade_at": at,
        "persistent_book": stays,
        "cash": 400,
        "assets": 2,
    }
    schedule = model.Schedule(values, costs)
    result = model.simulate(name, schedule=schedule, periods=3, runs=2, seed=sum(values), **choices)
    held, filled = result.traders, result.orders.dropna(subset="price")
    start = np.array([400, 2]) * (name == "two-sided")
    assert np.allclose((held - start).groupby("run").sum(), 0, atol=1e-8)
    sides = np.where(filled["side"] == "buy", 1, -1)
    paid = (sides * filled["price"]).groupby([filled["run"], filled["trader"]]).sum()
    assert np.allclose(held["cash"], start[0] - paid.reindex(held.index, fill_value=0))
    assert (sides * (filled["quote"] - filled["price"]) >= 0).all()
    assert (result.trades["buyer"] != result.trades["seller"]).all()
    if strategy != "zi":
        assert (sides * (filled["value"] - filled["price"]) >= 0).all()
    if name == "smith":
        assert not filled.duplicated(["run", "period", "trader"]).any()
        assert not (result.periods["efficiency"] > 1 + 1e-12).any()
    else:
        assert (held >= 0).all(axis=None)


@given(amounts, amounts)
def test_the_equilibrium_maximises_surplus_and_clears(values, costs):
    found = model.Schedule(values, costs).equilibrium
    gains = np.subtract.outer(values, costs).clip(0)
    assert found.surplus == gains[optimize.linear_sum_assignment(gains, maximize=True)].sum()
    for price in (found.low, found.high) if found.quantity else ():
        assert sum(v > price for v in values) <= found.quantity <= sum(v >= price for v in values)
        assert sum(c < price for c in costs) <= found.quantity <= sum(c <= price for c in costs)


def test_a_run_does_not_depend_on_the_others():
    few, many = (
        model.simulate("insiders", runs=n, seed=4, workers=w) for n, w in ((130, 1), (350, 2))
    )
    pd.testing.assert_frame_equal(few.orders, many.orders.iloc[: len(few.orders)])


def test_a_worked_log():
    row = model.measure(LOG, prior=100).iloc[0]
    assert row["equilibrium"] == 105
    assert row["alpha"] == pytest.approx(100 * 15 / 105)
    assert row[["efficiency", "trades", "bids_above", "asks_below"]].tolist() == [1, 2, 2, 1]
    assert model.measure(LOG, by="minute", equilibrium=100)["alpha"].tolist() == pytest.approx(
        [10, 20]
    )
    beliefs = model.observe(LOG, prior=100)["belief"]
    assert beliefs.tolist() == pytest.approx([0.2, 0.5, 0.5, 0.5, 0.8, 0.8])
    with pytest.raises(mh.InputError, match="both orders"):
        model.measure(LOG[1:])


def test_traders_with_several_units_or_shared_numbers_keep_their_equilibrium():
    schedule = model.Schedule([300, 280, 260, 240], [50, 70, 90, 110])
    result = model.simulate(schedule=schedule, periods=3, seed=1)
    log = result.orders.drop(columns="equilibrium")
    for traders in log["trader"] // 2, log["trader"] % 4:
        found = model.measure(log.assign(trader=traders))
        assert np.allclose(found[["alpha", "efficiency"]], result.periods[["alpha", "efficiency"]])
    two_sided = model.simulate("two-sided", periods=1, duration=400, seed=1).orders
    assert model.measure(two_sided.drop(columns="equilibrium"))["equilibrium"].item() == 200


def test_the_observer_learns_what_the_market_does():
    result = model.simulate("patient-insiders", runs=200, seed=1)
    belief = model.observe(result.orders).groupby("run")["belief"].last()
    assert ((belief > 0.5) == (result.periods["close"].to_numpy() > 500)).mean() > 0.95


def test_a_schedule_may_have_quantities():
    table = pd.DataFrame({"side": ["buy", "sell"], "value": [100, 20], "quantity": [2, 1]})
    assert model.Schedule.read(table) == model.Schedule([100, 100], [20])


def test_no_possible_trade_is_reported():
    pd.DataFrame({"side": ["Buyer", "Seller"], "value": [10, 20]}).to_csv("s.csv", index=False)
    report = command_json("double-auction", "simulate", "--schedule", "s.csv", "--runs", 2)
    assert (report["equilibrium"]["price"], report["periods_without_trade"]) == (None, 20)
    assert "No trade is possible" in report["warnings"][0]
    assert "20 of 20 periods had no trade" in report["warnings"][1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"margin": 1}, "Did you mean 'margins'"),
        ({"margins": (0.5, 0.1)}, "low to high"),
        ({"learning": True}, "applies only"),
        ({"informed": 30}, "informed must"),
        ({"runs": 10**6}, "past the limit"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(mh.InputError, match=message):
        model.simulate(**changes)


@pytest.mark.parametrize("scenario", ["smith", "patient-insiders"])
def test_a_written_log_measures_as_the_simulation_did(scenario):
    options = "--scenario", scenario, "--runs", 8, "--seed", 1, "--set", "wait=15", "--out", "s"
    simulated = command_json("double-auction", "simulate", *options)
    measured = command_json("double-auction", "measure", "s/orders.csv")
    assert measured["alpha"] == pytest.approx(simulated["alpha"])
    assert measured["efficiency"] == pytest.approx(simulated["efficiency"])
    assert ("bubble_rate" in simulated) == (scenario != "smith")
    assert "alpha" in command("double-auction", "measure", "s/orders.csv", "--by", "minute").stdout


@needs_data
def test_people():
    log = model.read_log(DATA / "laboratory/old_data.csv.gz", treatment="Full")
    alpha = model.measure(log, equilibrium=110.5)["alpha"].groupby("period").mean()
    assert alpha[:5].tolist() == pytest.approx([12.3, 9.3, 6.6, 6.7, 4.5], abs=0.05)


@pytest.mark.parametrize(
    ("scenario", "window", "periods"), [("smith", 50, 9), ("two-sided", 200, 9)]
)
def test_the_auctions_pass_the_runs_tests(scenario, window, periods):
    def prices(seed, runs, periods):
        result = model.simulate(scenario, runs=runs, periods=periods, seed=seed, same_traders=True)
        return [run.to_numpy() for _, run in result.trades.groupby("run")["price"]]

    long, *others = prices(1, 21, 21 * periods)
    assert mh.analysis.stationarity_test(long[window:], window=window).p_value > 1e-4
    assert mh.analysis.ergodicity_test(long, others, window=window, discard=1).p_value > 1e-4


def test_a_dividend_market_needs_no_other_choice():
    scenario = model.Scenario(market="dividend")
    assert (scenario.periods, model.Scenario().periods) == (3, 10)
    assert model.simulate(market="dividend", seed=1).scenario == scenario
    with pytest.raises(mh.InputError, match="from 1 to 3"):
        model.simulate(market="dividend", periods=10)


def test_a_stored_simulation_serves_as_the_original():
    result = model.simulate("insiders", runs=3, seed=1)
    mh.save(result, "whole.nc")
    summary = result.save("folder", logged_runs=1)[0]
    assert mh.load("whole.nc").scenario == result.scenario
    for path in "whole.nc", summary:
        pd.testing.assert_frame_equal(model.measure(mh.load(path)), model.measure(result))
    with pytest.raises(mh.InputError, match="does not replay"):
        model.measure(mh.load(summary).assign_attrs(seed=2))
    assert np.allclose(
        model.measure(result.trades, equilibrium=1)["close"], result.periods["close"]
    )


def test_the_signals_of_a_worked_log():
    log = LOG.assign(informed=LOG["trader"] == "b")
    good, bad = (model.signals_by_minute(log, prior=100, equilibrium=e) for e in (150, 50))
    assert good.index.tolist() == [("converging", 1), ("converging", 2)]
    assert good["informed_order_share"].tolist() == [1 / 3, 0]
    assert good["informed_signal_share"].tolist() == [0.5, 0]
    assert good["right_share"].tolist() == [0.5, 1]
    assert bad.loc["bubble", "wrong_signals"].tolist() == [1, 1]


def test_signals_point_the_wrong_way_in_bubbles():
    result = model.simulate("patient-insiders", runs=300, seed=1)
    table = model.signals_by_minute(result)
    assert table.loc[("bubble", 1), "periods"] == result.periods["bubble"].sum()
    right = table["right_share"]
    assert right["bubble"].max() < 0.5 < right["converging"].min()
    drawn = model.plot_signals(result, show="direction_share").lines[1].get_ydata()
    assert np.array_equal(drawn, right["bubble"])

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command_json
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.errors import DataWarning
from multiherd.microstructure import double_auction as model

SAMPLES = Path(__file__).parent / "samples"
SCHEDULE = SAMPLES / "da_schedule_quantity.csv"


def sample(name):
    return pd.read_csv(SAMPLES / f"da_{name}.csv")


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("two_groups", {}, {"equilibrium": [100, 200], "alpha": [0, 0], "efficiency": [1, 1]}),
        ("quantity", {"schedule": SCHEDULE}, {"units": [4], "alpha": [5], "efficiency": [1]}),
        ("quantity", {}, {"trades": [2], "alpha": [5], "efficiency": [1], "close": [102.5]}),
        ("cost_column", {}, {"equilibrium": [100], "alpha": [0], "efficiency": [1]}),
        ("trades_only", {"equilibrium": 100}, {"trades": [3], "alpha": [np.sqrt(200 / 3)]}),
        ("contracts", {"equilibrium": 100}, {"alpha": [10, 0]}),
    ],
)
def test_samples(name, options, right):
    found = model.measure(SAMPLES / f"da_{name}.csv", **options)
    for column, values in right.items():
        assert found[column].tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "options", "warnings"),
    [("zero_price", [], 1), ("negative_time", ["--treatment", "A"], 0)],
)
def test_rows_that_do_not_count(name, options, warnings):
    report = command_json("double-auction", "measure", SAMPLES / f"da_{name}.csv", *options)
    (row,) = report["periods"]
    assert [row[key] for key in ("trades", "alpha", "close", "efficiency")] == [1, 0, 100, 1]
    assert len(report["warnings"]) == warnings


def test_mapped_columns_leave_the_schedule_alone():
    sample("contracts").rename(columns={"Price": "Preis"}).to_csv("tape.csv", index=False)
    options = "--column", "price=Preis", "--schedule", SCHEDULE
    assert command_json("double-auction", "measure", "tape.csv", *options)["alpha"] == [
        pytest.approx(10),
        0,
    ]


def test_a_group_of_traders_is_no_market():
    with pytest.warns(DataWarning, match="trades cross"):
        log = model.read_log(sample("two_groups").assign(group=["B", "S", "B", "S"]))
    assert set(log["run"]) == {1}


def test_a_tape_leaves_out_its_quotes():
    tape = pd.DataFrame({"Event": ["Bid", "Trd", "Ask"], "time": [1, 2, 3], "price": [5, 110, 900]})
    with pytest.warns(DataWarning, match="not a trade"):
        assert model.read_log(tape)["price"].tolist() == [110]
    with pytest.raises(mh.InputError, match="no rows are trades"):
        model.read_log(tape[::2])


def test_a_tape_with_values_and_costs_has_an_efficiency():
    tape = pd.DataFrame({"period": [1], "price": 100, "value": 120, "cost": 80, "units": 3})
    assert model.measure(tape, schedule=SCHEDULE)["efficiency"].item() == 120 / 150
    with pytest.raises(mh.InputError, match="no times"):
        model.measure(tape, schedule=SCHEDULE, by="minute")


def test_one_order_may_meet_several_and_fill_in_part():
    log = pd.DataFrame(
        {"time": [1, 2, 3], "side": ["sell", "sell", "buy"], "quote": [90, 110, 110]}
    ).assign(price=[90, 110, 100], quantity=[1, 1, 5])
    row = model.measure(log.assign(filled=[1, 1, 2]), equilibrium=100).iloc[0]
    assert row[["trades", "units", "alpha"]].tolist() == pytest.approx([2, 2, 10])
    with pytest.raises(mh.InputError, match="3 more units"):
        model.read_log(log)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(80, 120), st.integers(1, 4)), min_size=1, max_size=5))
def test_a_quantity_counts_as_so_many_single_units(trades):
    log = pd.DataFrame(
        {"time": k, "trader": f"{side}{k}", "side": side, "value": value}
        | {"quote": price, "price": price, "quantity": units}
        for k, (price, units) in enumerate(trades)
        for side, value in (("buy", 130 + k), ("sell", 70 - 2 * k))
    )
    singly = log.loc[log.index.repeat(log["quantity"])].drop(columns="quantity")
    columns = ["equilibrium", "alpha", "close", "efficiency"]
    assert np.allclose(*(model.measure(x, last_trades=20)[columns] for x in (log, singly)))


def test_a_schedule_may_have_sides_values_and_costs():
    assert model.Schedule.read(sample("cost_column")) == model.Schedule([120], [80])
    with pytest.warns(DataWarning, match="pooled"):
        model.Schedule.read(sample("two_groups"))


def test_a_checked_log_is_not_parsed_again_unless_it_is_spoilt(monkeypatch):
    log = model.read_log(sample("quantity"))
    for column, value in ("time", -1.0), ("quote", np.nan), ("quantity", -1), ("price", np.inf):
        with pytest.raises(mh.InputError):
            model.measure(log.assign(**{column: value}))
    monkeypatch.delattr("multiherd.io.tables.records.open_grid")
    pd.testing.assert_frame_equal(model.read_log(log[::-1]), log)


def market(scale=1):
    """Two trades, each a tenth from the equilibrium, that gain all that can be gained."""
    log = pd.DataFrame(
        {
            "time": [5, 20, 30, 50, 70, 95],
            "subject": [1, 2, 1, 2, 3, 4],
            "side": ["buy", "sell"] * 3,
            "value": [150, 50, 150, 50, 120, 80],
            "quote": [60, 140, 110, 110, 90, 90],
            "price": [np.nan, np.nan, 110, 110, 90, 90],
        }
    )
    return log.assign(**{name: scale * log[name] for name in ("value", "quote", "price")})


def outcomes(log, **options):
    return model.measure(log, **options)[["alpha", "efficiency"]].round(9).to_numpy().tolist()


@pytest.mark.filterwarnings("error:.*may pool")
@pytest.mark.parametrize("heading", ["Market No", "Grp", "session_name", "period_id"])
def test_headings_that_tell_markets_apart(heading):
    log = pd.concat([market(scale).assign(**{heading: scale}) for scale in (1, 2)])
    assert outcomes(log) == [[10, 1], [10, 1]]
    for order in "side", "subject":
        assert outcomes(log.sort_values([order, "time"])) == [[10, 1], [10, 1]]


def test_markets_under_an_unknown_heading_are_noticed():
    log = pd.concat([market(scale).assign(cohort=scale) for scale in (1, 2)])
    with pytest.warns(DataWarning, match="may pool markets"):
        model.read_log(log)
    assert outcomes(model.read_log(log, columns={"group": "cohort"})) == [[10, 1], [10, 1]]


def test_an_id_that_numbers_the_orders_is_no_trader():
    log = market().assign(id=range(6))
    assert outcomes(log) == [[10, 1]]
    with pytest.warns(DataWarning, match="each order counts as a trader"):
        model.read_log(log.drop(columns="subject"))


@pytest.mark.parametrize(
    ("write", "lost"),
    [
        (lambda t: f"{t // 60}:{t % 60:02}", 0),
        (lambda t: f"14:{t // 60:02}:{t % 60:02}", 5),
        (lambda t: f"2024-05-06 14:{t // 60:02}:{t % 60:02}", 5),
        (lambda t: str(1_715_000_000_000 + 1000 * t), 5),
    ],
)
def test_times_of_a_clock(write, lost):
    times, matches = market()["time"], ["", "", *map(write, [50, 50, 95, 95])]
    market().assign(time=times.map(write), match_time=matches).to_csv("log.csv", index=False)
    with pytest.warns(DataWarning, match="minutes:seconds|from its first row"):
        log = model.read_log("log.csv")
    np.testing.assert_allclose(log["time"] + lost, times)
    np.testing.assert_allclose(log["match_time"] + lost, [np.nan, np.nan, 50, 50, 95, 95])


def test_bids_and_asks_in_two_columns():
    log = market()
    quotes, buys = log.pop("quote"), log["side"] == "buy"
    log = log.assign(bid=quotes.where(buys), ask=quotes.mask(buys))
    assert outcomes(log) == outcomes(log.drop(columns="side")) == [[10, 1]]
    tape = pd.DataFrame({"time": [1, 2], "price": [110, 90], "bid": 85, "ask": 115})
    assert model.measure(tape, equilibrium=100)["alpha"].tolist() == pytest.approx([10])

"""Small files of orders, worked through on paper."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Z, command, command_json, needs_data, z_score

import multiherd as mh
from multiherd.microstructure import limit_orders as model

SAMPLES = Path(__file__).parent / "samples"
AAA, BBB, HID = (next(SAMPLES.glob(f"{name}_*_message_1.csv")) for name in ("AAA", "BBB", "HID"))


def test_orders_behind_the_quote_do_not_join_it():
    flow = model.describe(SAMPLES / "lo_behind_quote.csv").flow[["orders", "executed"]]
    assert flow.loc["buy joining"].tolist() == [1, 1]
    assert flow.loc["buy behind"].tolist() == [3, 0]
    assert flow.loc["sell joining"].tolist() == [1, 1]


@pytest.mark.parametrize("as_edit", [False, True])
def test_epoch_milliseconds_give_the_time_of_day(as_edit):
    orders = SAMPLES / "lo_epoch_ms.csv"
    if as_edit:
        orders = model.read_orders(orders).assign(time=pd.read_csv(orders)["time"])
    found = model.describe(orders).execution.loc["time", "buy 1"]
    assert found.tolist() == pytest.approx([1, 0, 8, 0.0047], abs=1e-4)


def test_table_1():
    orders = pd.DataFrame(
        [
            ("2024-03-04 10:00", "buy", 101, 99, 100, 2),
            ("2024-03-04 11:00", "buy", 99, 99, 100, 7),
            ("2024-03-05 10:00", "buy", 109, 108, 109, 1),
            ("2024-03-05 11:00", "sell", 110, 110, 111, 3),
            ("2024-03-06 10:00", "sell", 99, 99, 100, 1),
        ],
        columns=["time", "side", "price", "bid", "ask", "size"],
    ).assign(bid_size=1, ask_size=1, executed=1)
    by_day = [100, 110, 99], [10, -10], [200, 439, 99], [2, 2, 1], [1, 0, 0], [1, 2, 1]
    expected = [[np.mean(x), np.std(x, ddof=1), min(x), max(x), len(x)] for x in by_day]
    np.testing.assert_allclose(model.describe(orders).daily, expected, atol=1e-9)
    counted = orders.assign(time=[0, 1, 10, 11, 20])
    np.testing.assert_allclose(model.describe(counted, day_length=10).daily, expected, atol=1e-9)


def test_one_order_has_no_table_4():
    Path("one.csv").write_text(
        "time,side,px,bid,ask,bid_size,ask_size,executed\n1,buy,9,9,10,1,1,0"
    )
    arguments = "limit-orders", "describe", "one.csv", "--column", "price=px"
    assert "Table 4" not in command(*arguments).stdout
    assert command_json(*arguments)["execution"] == []


@pytest.mark.parametrize("dated", [False, True])
def test_the_factor_is_the_one_before_the_order(dated):
    factor, reading = pd.read_csv(SAMPLES / "lo_factor_same_instant.csv"), {}
    if dated:
        midnight = pd.Timestamp("2024-03-04", tz="America/New_York").timestamp()
        factor["time"] = ((midnight + factor["time"]) * 1000).round().astype(int)
        reading = {"timezone": "America/New_York"}
    orders = model.read_lobster(AAA, factor=factor, **reading)
    assert orders["factor"].tolist() == [100, 101, 102, 103]
    np.testing.assert_array_equal(orders["factor_at_execution"], [np.nan, 101, np.nan, 103])


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (BBB, "same day"),
        (pd.DataFrame({"time": ["2024-03-05 09:30", "2024-03-05 16:00"], "factor": 1}), "same day"),
        (AAA, "same stock"),
    ],
)
def test_a_wrong_factor_is_refused(factor, message):
    with pytest.raises(mh.InputError, match=message):
        model.read_lobster(AAA, factor=factor)


def test_a_hidden_execution_joins_the_visible_ones_of_its_instant():
    assert model.read_lobster(HID)[["side", "size"]].to_numpy().tolist() == [
        ["buy", 700],
        ["buy", 100],
    ]


def test_a_lone_hidden_execution_goes_by_the_midquote():
    events = ["1,1,7,10,100000,1", "2,5,0,20,100150,1", "3,5,0,30,100050,1", "4,5,0,40,100100,1"]
    Path("X_message_1.csv").write_text("\n".join(events))
    Path("X_orderbook_1.csv").write_text("100200,1,100000,10\n" * 4)
    with pytest.warns(mh.DataWarning, match="1 hidden executions at the midquote"):
        orders = model.read_lobster("X_message_1.csv")
    assert orders[["side", "size"]].to_numpy().tolist() == [["buy", 20], ["sell", 30]]


@needs_data
@pytest.mark.slow
def test_amazons_hidden_executions_are_signed_without_their_directions():
    messages, book = sorted((DATA / "orders/lobster").glob("AMZN*"))
    events = pd.read_csv(messages, header=None, dtype=str)
    events.loc[events[1] == "5", 5] = "1"
    events.to_csv("X_message_1.csv", header=False, index=False)
    shutil.copy(book, "book.csv.gz")
    with pytest.warns(mh.DataWarning, match="hidden"):
        signed = model.read_lobster("X_message_1.csv", book="book.csv.gz")
    hidden = events[0][events[1] == "5"].astype(float)
    both = signed.merge(model.read_lobster(messages), on=["time", "execution_time"])
    both = both[both["time"].isin(hidden) & (both["time"] == both["execution_time"])]
    right, if_all_sells = both["side_x"] == both["side_y"], both["side_y"] == "sell"
    assert z_score(right, if_all_sells) > Z


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda t: str(t.value // 10**3), {}),
        (lambda t: str(t.value // 10**9), {"timezone": "Asia/Tokyo"}),
        (str, {}),
        (lambda t: t.strftime("%Y%m%d%H%M%S"), {}),
        (lambda t: str(t.time()), {}),
    ],
)
def test_waits_are_in_seconds_on_any_clock(write, options):
    at = [write(pd.Timestamp("2024-03-04 02:00") + pd.Timedelta(s, "s")) for s in (0, 4, 10, 30)]
    Path("orders.csv").write_text(
        "time,side,price,bid,ask,bid_size,ask_size,executed,execution_time\n"
        f"{at[0]},B,9,9,10,1,1,Y,{at[1]}\n{at[1]},A,10,9,10,1,1,N,\n{at[2]},B,9,9,10,1,1,Y,{at[3]}"
    )
    assert model.describe("orders.csv", **options).flow.loc["buy 1", "wait"] == pytest.approx(12)


def test_an_execution_before_its_order_gives_no_wait():
    orders = pd.DataFrame({"time": [5, 6], "executed": [1, 0], "execution_time": [8, 0]})
    orders = orders.assign(side="buy", price=9, bid=9, ask=10, bid_size=1, ask_size=1)
    with pytest.warns(mh.DataWarning, match="precedes the order"):
        assert model.describe(orders).flow.loc["buy 1", "wait"] == 3

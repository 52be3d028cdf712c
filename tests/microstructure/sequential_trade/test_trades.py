"""From raw trades to decisions."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, command_json, needs_data
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.microstructure import sequential_trade as model

SAMPLES = Path(__file__).parent / "samples"
TRADES = pd.read_csv(
    io.StringIO("""date,time,price,bid,ask,ex
2020-01-02,09:29:59,9.00,9.00,9.10,N
2020-01-02,09:30:00,10.10,10.10,10.30,N
2020-01-02,09:30:05,10.20,10.10,10.30,N
2020-01-02,09:30:25,10.10,10.10,10.30,P
2020-01-02,09:30:34,10.10,10.00,10.20,N
2020-01-03,15:59:40,10.20,10.10,10.30,N
2020-01-03,15:59:45,10.20,10.10,10.30,N
2020-01-03,16:00:00,10.30,10.10,10.30,N""")
)


def actions(trades=TRADES, **options):
    return " ".join(model.prepare(trades, interval=10, **options)["action"])


def test_a_worked_example():
    assert model.sign_trades(TRADES)["sign"].tolist() == [-1, 1, -1, -1, 0, 0, 1]
    assert actions() == "buy none none sell sell buy"
    assert actions(exchange="N") == "buy none none sell buy"
    assert actions(keep_opening=True, hours="09:30-09:30:10") == "sell buy"
    assert model.prepare(TRADES, interval=10)["time"][:3].tolist() == [
        "09:30:05",
        "09:30:15",
        "09:30:25",
    ]
    assert model.prepare(TRADES).attrs["interval"] == 23_400 / 2
    assert actions(hours="09:30-09:30:10,09:30:20-16:00") == "buy sell sell buy"


@pytest.mark.parametrize(
    "trades",
    [
        TRADES.assign(time=pd.to_timedelta(TRADES["time"])),
        TRADES.assign(time=pd.to_timedelta(TRADES["time"]).dt.total_seconds()),
        TRADES.iloc[:, 2:].set_axis(pd.to_datetime(TRADES["date"] + " " + TRADES["time"])),
    ],
)
def test_times_in_other_forms(trades):
    assert actions(trades) == actions()


def test_a_quote_must_be_old_enough():
    times = [f"2020-01-02 09:30:{second:02}" for second in (0, 10, 14, 15)]
    quotes = pd.DataFrame({"DT": times[:2], "BID": [10, 11], "OFR": [10.5, 11.5]})
    trades = pd.DataFrame({"DT": pd.to_datetime(times), "PRICE": 10.75})
    assert model.sign_trades(trades, quotes=quotes)["sign"].tolist() == [1, 1, 1, -1]
    assert model.sign_trades(trades, quotes=quotes, quote_lag=0)["sign"].tolist() == [1, -1, -1, -1]


def test_signed_trades_and_other_spellings():
    with open("t.csv", "w", encoding="cp1252") as file:
        file.write("Börse\n\nDate;Time;Side\n31.01.2020;1:00:00 PM;S\n")
        file.write("31.01.2020;1:00:01,5 PM;Buy\n31.01.2020;1:00:12 PM;-1\n")
    assert actions("t.csv") == "buy none sell"


@pytest.mark.parametrize(
    ("trades", "message"),
    [
        (TRADES.iloc[[0, 1, 3, 2, 4, 7, 5, 6]].reset_index(drop=True), "sorted"),
        (TRADES.iloc[::-1].reset_index(drop=True), "reversed"),
        (TRADES.assign(bid=TRADES["bid"].where(TRADES.index != 3, 11)), "crossed.*line 5"),
    ],
)
def test_repairs_are_reported(trades, message):
    with pytest.warns(mh.DataWarning, match=message):
        assert actions(trades) == actions()


@pytest.mark.parametrize(
    ("trades", "options", "message"),
    [
        (TRADES.drop(columns="price"), {}, "no column price"),
        (TRADES.assign(time="noon"), {}, "line 2.*time of day"),
        (TRADES.assign(symbol=list("AABBAABB")), {}, "several tickers"),
        (TRADES.rename(columns={"bid": "ask", "ask": "bid"}), {}, "Swap"),
        (TRADES.assign(side=[1, 0] * 4), {}, "1 and 0"),
        (TRADES.assign(symbol="A"), {"quotes": TRADES.assign(symbol="B")}, "no ticker A"),
        (TRADES.assign(sym_root="BRK", sym_suffix=list("AB") * 4), {}, "BRK.B, BRK.A"),
        (TRADES, {"tick": 16}, "wider than most spreads"),
        (TRADES, {"exchange": "Q"}, "one of N, P"),
        (TRADES, {"hours": "20:00-21:00"}, "nothing within"),
        (TRADES, {"hours": "morning"}, "must be like"),
    ],
)
def test_refusals(trades, options, message):
    with pytest.raises(mh.InputError, match=message):
        actions(trades, **options)


def test_signed_trades_are_screened_and_never_taken_for_prepared_days():
    signed = TRADES.rename(columns={"date": "day"}).assign(action=["buy"] * 7 + [None])
    with pytest.warns(mh.DataWarning, match="cancelled|without a side") as caught:
        assert actions(signed.assign(corr=[0] * 6 + [8, 0])) == "buy none none buy buy"
    assert len(caught) == 2


def test_quotes_that_do_not_fit_and_a_lunch_break_are_noticed():
    times = pd.date_range("2020-01-02 09:30", "2020-01-02 16:00", freq="10s")
    trades = pd.DataFrame({"time": times[times.hour != 12], "price": 12, "bid": 10, "ask": 10.1})
    with pytest.warns(
        mh.DataWarning, match="far from their quotes|60 minutes after 11:59"
    ) as caught:
        model.prepare(trades)
    assert len(caught) == 2


@pytest.mark.slow
def test_refits_need_raw_trades_and_keep_lambda():
    rng = np.random.default_rng(1)
    times = pd.Timestamp("2020-01-01 09:30") + pd.to_timedelta(
        (86_400 * np.arange(12)[:, None] + np.sort(rng.uniform(0, 23_400, (12, 90)))).ravel(), "s"
    )
    trades = pd.DataFrame({"time": times, "sign": rng.choice([-1, 1], times.size)})
    table = model.fit_intervals(trades, [60, 180], seed=1, starts=1)
    assert table["epsilon"].is_monotonic_increasing
    assert np.allclose(table["Lambda"], 1 - np.exp(-300 * 90 / 23_400), atol=0.05)
    with pytest.raises(mh.InputError, match="raw trades"):
        model.fit_intervals(model.prepare(trades), [60], starts=1)


@needs_data
@pytest.mark.parametrize("options", [("--tick", "1/16", "--interval", 25), ()])
def test_the_ibm_counts(options):
    report = command_json(
        "sequential-trade", "prepare", DATA / "trades/ibm_trades.csv.gz", *options
    )
    assert [report[name] for name in ("buys", "sells", "no_trades")] == [30_773, 28_576, 38_194]


@needs_data
def test_the_taq_signs():
    trades, quotes = (DATA / f"trades/taq_2018/sample{kind}Data.csv.gz" for kind in "TQ")
    assert (
        model.sign_trades(trades, quotes=quotes, quote_lag=2, first_tick=1)["sign"].sum() == -1554
    )


def counts_and_warnings(trades, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counts = model.prepare(trades, **{"interval": 60} | options)["action"].value_counts()
    return (counts["buy"], counts["sell"]), " ".join(str(w.message) for w in caught)


QUOTES = {"quotes": SAMPLES / "st_same_instant_quotes.csv"}


@pytest.mark.parametrize(
    ("name", "options", "counts", "warning"),
    [
        ("sweep", {}, (1, 1), ""),
        ("sweep", {"fills": "keep"}, (4, 1), ""),
        ("same_instant_trades", QUOTES, (2, 0), "lag of 5 s"),
        ("same_instant_trades", QUOTES | {"quote_lag": 0}, (2, 0), ""),
        ("same_instant_trades", QUOTES | {"quote_lag": 5}, (0, 2), ""),
        ("utc_summer_time", {"timezone": "America/New_York"}, (6, 6), ""),
        ("utc_summer_time", {"hours": "14:30-21:00"}, (5, 6), "no summer time"),
        ("two_stocks_prepared", {"ticker": "AAA"}, (3, 0), ""),
        ("conditions", {}, (0, 2), "2 trades for their sale conditions"),
        ("conditions", {"drop_conditions": ""}, (2, 2), ""),
        ("buyer_maker", {}, (2, 1), ""),
        ("epoch_ms", {"date_format": "unix"}, (2, 1), "UTC"),
        ("epoch_ms", {"timezone": "UTC", "hours": "00:00-24:00"}, (2, 1), ""),
        ("epoch_us_no_header", {}, (2, 1), "Binance's spot trades"),
        ("epoch_us_no_header", {"columns": {"time": 5, "buyer_maker": 6}}, (2, 1), "UTC"),
        ("databento", {"timezone": "America/New_York"}, (1, 1), "1 trades without a side"),
        ("total_row", {}, (1, 1), "left out"),
    ],
)
def test_files_as_vendors_write_them(name, options, counts, warning):
    found, said = counts_and_warnings(SAMPLES / f"st_{name}.csv", **options)
    assert found == counts
    assert warning in said
    assert warning or not said


def test_prepared_files_keep_stocks_apart_and_days_whole():
    with pytest.raises(mh.InputError, match="`ticker`"):
        model.prepare(SAMPLES / "st_two_stocks_prepared.csv")
    with pytest.warns(mh.DataWarning, match="line 5"):
        assert model.prepare(SAMPLES / "st_garbled_day.csv")["day"].nunique() == 2
    with pytest.warns(mh.DataWarning, match="2024-03-044.*line 7"):
        model.prepare(pd.DataFrame({"day": ["2024-03-04"] * 5 + ["2024-03-044"], "action": "buy"}))
    Path("days.csv").write_text("day,action\n1,buy\n10,none\n")
    assert model.prepare("days.csv")["day"].tolist() == [1, 10]


def taken(count=60):
    """Takers buy at the ask and sell at the bid."""
    signs = np.random.default_rng(1).choice([-1, 1], count)
    times = pd.date_range("2024-03-04 10:00:00.5", periods=count, freq="7s")
    return pd.DataFrame({"time": times, "price": 10 + signs, "bid": 9, "ask": 11, "side": signs})


def test_makers_sides_are_found_out():
    right = taken()
    makers = right.assign(side=-right["side"])
    with pytest.warns(mh.DataWarning, match="makers' and reversed"):
        assert actions(makers) == actions(right)
    with pytest.warns(mh.DataWarning, match="contradict the price changes"):
        actions(makers.drop(columns=["bid", "ask"]))
    with pytest.warns(mh.DataWarning, match="contradict the quotes"):
        assert actions(makers, sides="taker") != actions(right)
    assert actions(makers, sides="maker") == actions(right)
    assert actions(makers.rename(columns={"side": "maker_side"})) == actions(right)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 4), min_size=12, max_size=12))
def test_splitting_orders_into_fills_changes_nothing(fills):
    orders = taken(12).drop(columns="side")
    assert actions(orders.loc[orders.index.repeat(fills)].reset_index(drop=True)) == actions(orders)


def test_fills_in_whole_seconds_are_the_users_choice():
    orders = taken().assign(time=lambda table: table["time"].dt.floor("s"))
    split = orders.loc[orders.index.repeat(2)].reset_index(drop=True)
    with pytest.warns(mh.DataWarning, match="50% of the trades repeat"):
        assert actions(split) != actions(orders)
    assert actions(split, fills="merge") == actions(orders)


def test_each_file_has_its_own_columns():
    right = taken()
    right[["price", "time"]].to_csv("t.csv", index=False, header=["PX", "AT"])
    quotes = right.assign(time=right["time"] - pd.Timedelta("1ms"))
    quotes[["time", "bid", "ask"]].to_csv("q.csv", index=False, header=False)
    columns = "--column", "price=PX,time=AT", "--quote-column", "time=1,bid=2,ask=3"
    report = command_json(
        "sequential-trade", "prepare", "t.csv", "--quotes", "q.csv", *columns, "--keep-opening"
    )
    assert report["buys"] == (right["side"] == 1).sum()


def test_only_the_trades_of_a_book_count():
    book = taken().rename(columns={"time": "ts_event"}).assign(action=list("TFAC") * 15)
    assert model.sign_trades(book)["sign"].tolist() == book["side"][::4].tolist()


def test_conditions_of_another_vendor_are_not_read_as_taqs():
    with pytest.warns(mh.DataWarning, match="not TAQ's"):
        assert actions(taken().assign(conditions="14,37")) == actions(taken())
    assert actions(taken().assign(cond="NA")) == actions(taken())


@needs_data
@pytest.mark.filterwarnings("ignore")
def test_the_known_aggressors_of_amzn():
    name = str(DATA / "orders/lobster/AMZN_2012-06-21_34200000_57600000_{}_1.csv.gz")
    events = pd.read_csv(
        name.format("message"), names=["time", "kind", "id", "n", "price", "rests"]
    )
    book = pd.read_csv(name.format("orderbook"), names=["ask", "asked", "bid", "bidden"])
    trades = events[events["kind"].isin([4, 5])].assign(date="2012-06-21")
    quotes = book.assign(time=events["time"], date="2012-06-21")
    right = {
        lag: np.mean(
            model.sign_trades(trades, quotes=quotes, quote_lag=lag)["sign"].to_numpy()
            == -trades["rests"]
        )
        for lag in (None, 5)
    }
    assert right == pytest.approx({None: 0.975, 5: 0.846}, abs=0.001)
    orders = model.prepare(trades.assign(maker_side=trades["rests"]), keep_opening=True)
    assert (orders["action"] != "none").sum() == 8183


def tape(**columns):
    return pd.DataFrame({"time": pd.date_range("2024-03-04 10:00", periods=30, freq="s")} | columns)


@pytest.mark.parametrize(
    "sides", [["BID", "ASK"] * 15, ["Buyer", "Seller"] * 15, np.arange(1, 31) * ([0.1, -0.1] * 15)]
)
def test_sides_as_words_and_as_signed_quantities(sides):
    assert model.sign_trades(tape(side=sides))["sign"].tolist() == [1, -1] * 15


def test_a_code_among_the_sides_is_no_quantity():
    with pytest.raises(mh.InputError, match="'99' is none of"):
        model.sign_trades(tape(side=[1, -1, 99] * 10))


def test_stocks_are_not_pooled_in_silence():
    two = {"price": [10, 25] * 15, "side": "buy"}
    with pytest.raises(mh.InputError, match="several tickers"):
        model.sign_trades(tape(**two, ISIN=["A", "B"] * 15))
    with pytest.warns(mh.DataWarning, match="If it holds several stocks"):
        model.sign_trades(tape(**two, contract=["A", "B"] * 15))


def test_quotes_in_rows_of_their_own():
    rows = tape(price=[None, 11] * 15, bid=[9, None] * 15, ask=[11, None] * 15)
    with pytest.warns(mh.DataWarning, match="give the same file as"):
        model.sign_trades(rows)
    assert model.sign_trades(rows, quotes=rows)["sign"].tolist() == [1] * 15


def test_another_vendors_letters_are_noticed_when_they_drop_most_trades():
    rows = tape(side="buy", condition="NT")
    with pytest.warns(mh.DataWarning, match="if these are TAQ's codes"):
        model.sign_trades(rows)
    assert len(model.sign_trades(rows, drop_conditions="")) == 30


@pytest.mark.parametrize("spelling", ["01", "\N{FULLWIDTH DIGIT ONE}"])
def test_a_days_number_spelt_in_another_way_is_the_same_day(spelling):
    days = pd.DataFrame({"day": [spelling, "1", "1", "2", "2"], "action": "none"})
    with pytest.warns(mh.DataWarning, match="spelt in two ways"):
        assert model.prepare(days).groupby("day").size().tolist() == [3, 2]

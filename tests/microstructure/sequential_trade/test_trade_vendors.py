"""Files whose quotes, sides, dates or rows need a vendor's conventions."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import command_json

import multiherd as mh
from multiherd.microstructure import sequential_trade as model

SAMPLES = Path(__file__).parent / "samples"
pytestmark = pytest.mark.filterwarnings("ignore::multiherd.DataWarning")


def counts(trades, **options):
    found = model.prepare(trades, **options)["action"].value_counts()
    return found["buy"], found["sell"]


@pytest.mark.parametrize("name", ["taq_nbbo.csv", "taq_nbbo_two_exchanges.csv"])
@pytest.mark.parametrize("exchange", [None, "N"])
@pytest.mark.filterwarnings("error::multiherd.DataWarning")
def test_the_best_quotes_come_before_one_exchanges(name, exchange):
    options = {"quotes": SAMPLES / name, "quote_lag": 0, "exchange": exchange}
    assert model.sign_trades(SAMPLES / "taq_trades.csv", **options)["sign"].tolist() == [1] * 8


def test_one_exchanges_quotes_can_be_chosen():
    options = {"quotes": SAMPLES / "taq_nbbo.csv", "quote_columns": {"bid": "BID", "ask": "ASK"}}
    assert model.sign_trades(SAMPLES / "taq_trades.csv", **options)["sign"].tolist() == [-1] * 8


def test_prices_with_a_currency_sign():
    Path("t.csv").write_text((SAMPLES / "taq_trades.csv").read_text().replace("20.02", "$20.02"))
    assert counts("t.csv", quotes=SAMPLES / "taq_nbbo.csv") == (7, 0)


def test_trades_after_an_early_close_count_only_in_extended_hours():
    days = model.prepare(SAMPLES / "taq_half_day.csv", interval=300)
    assert days["action"].value_counts().to_dict() == {"buy": 28, "sell": 13, "none": 40}
    assert days["time"].iloc[-1] == "12:55:00"
    assert counts(SAMPLES / "taq_half_day.csv", hours="04:00-20:00") == (31, 13)


def test_a_repeated_last_price_is_no_trade():
    assert counts(SAMPLES / "mt5_ticks.csv") == (2, 1)
    with pytest.warns(mh.DataWarning, match="only report a new quote"):
        counts(pd.read_csv(SAMPLES / "mt5_ticks.csv").drop(columns="flags"))


def test_codes_for_sides():
    file = SAMPLES / "sides_1_2_3.csv"
    with pytest.raises(mh.InputError, match="1=buy,2=sell,3=none"):
        counts(file)
    report = command_json(
        "sequential-trade", "prepare", file, "--side-codes", "1=buy,2=sell,3=none"
    )
    assert (report["buys"], report["sells"]) == (4, 3)
    assert counts(file, side_codes={1: "sell", 2: "buy", 3: "none"}) == (3, 4)
    with pytest.raises(mh.InputError, match="must be like"):
        counts(file, side_codes="1=up,2=down")


def test_prices_sign_the_trades_when_most_state_no_side():
    trades = pd.read_csv(SAMPLES / "databento_tbbo_no_sides.csv")
    assert model.sign_trades(trades)["sign"].tolist() == [-1, 1] * 5
    trades.loc[0, "side"] = "B"
    assert model.sign_trades(trades)["sign"].tolist() == [1, 1] + [-1, 1] * 4


def test_the_day_comes_from_the_files_name():
    times = model.sign_trades(SAMPLES / "EQY_US_ALL_TRADE_20240304")["time"]
    assert times.tolist() == [*pd.date_range("2024-03-04 09:30:00.417837", periods=20, freq="min")]
    Path("2024-03-05.csv").write_text("time,side\n2024-03-04 10:00:00,buy\n")
    assert model.sign_trades("2024-03-05.csv")["time"][0].day == 4

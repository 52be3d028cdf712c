"""Holdings that change."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multiherd as mh
from multiherd.io.holdings.dated import read_dated_holdings

DATES = pd.to_datetime(["2022-01-31", "2022-02-28"])
EXPECTED = pd.DataFrame({"QAA": [0.6, 0.9], "QBB": [0.3, 0.0]}, DATES)


def read(text, **options):
    Path("held.csv").write_text(text, encoding="utf-8")
    return read_dated_holdings("held.csv", **options)


def assert_expected(table):
    assert (list(table.index), list(table.columns)) == (list(DATES), ["QAA", "QBB"])
    assert np.allclose(table, EXPECTED)
    assert table.attrs["unit"] == "share"


@pytest.mark.parametrize(
    "text",
    [
        "date,QAA,QBB,Cash\n2022-01-31,0.6,0.3,0.1\n2022-02-28,0.9,,0.1\n",
        "My book\n\nDatum;QAA;QBB\n28.02.2022;90,0%;0\n31.01.2022;60,0%;30,0%\n",
        "QAA,Date,QBB,Note,Cash\n0.6,2022-01-31,0.3,first,0.1\n0.9,2022-02-28,0,later,0.1\n",
        ",QAA,QBB,USD,Total\n20220131,60,30,10,100\n20220228,90,0,10,100\n",
        "date,ticker,weight\n2022-01-31,QAA,0.6\n2022-01-31,QBB,0.3\n2022-01-31,Cash,0.1\n"
        "2022-02-28,QAA,0.9\n2022-02-28,Cash,0.1\n",
        "Symbol,Shares,Weight (%),As of\nQAA,5,60,01/31/2022\nQBB,5,30,01/31/2022\n"
        "QAA,7,90,02/28/2022\nQBB,0,0,02/28/2022\n",
    ],
)
def test_the_forms_of_a_file(text):
    assert_expected(read(text))
    with pytest.raises(mh.InputError, match="date"):
        mh.read_holdings("held.csv")


def test_the_forms_of_a_table():
    wide = EXPECTED.assign(cash=0.1).rename_axis(index="date", columns="ticker")
    long = wide.stack().rename("weight")
    for table in wide, wide.tz_localize("Asia/Tokyo"), wide.reset_index(), long.reset_index(), long:
        assert_expected(read_dated_holdings(table))
    assert wide.attrs == {}


@pytest.mark.parametrize(
    "text",
    [
        "ticker,weight\nQAA,0.6\n",
        "As of,Total\n2022-01-31,1\n\nticker,weight\nQAA,1\n",
        "600519,0.6\n000001,0.4\n",
        "date,ticker,weight\n2022-01-31,QAA,0.6\n2022-01-31,QBB,0.4\n",
        "Date,Symbol,Quantity,Last Price\n2020-01-31,QAA,6,10\n2021-03-01,QAA,4,10\n",
    ],
)
def test_holdings_that_do_not_change(text):
    assert read(text) is None


def test_a_date_of_only_cash_holds_nothing():
    text = "date,ticker,weight\n2022-01-31,QAA,1\n2022-02-28,Cash,1\n"
    assert read(text)["QAA"].tolist() == [1, 0]


def test_a_stock_called_cash_is_kept_if_the_panel_has_it():
    table = read_dated_holdings(EXPECTED.assign(CASH=0.1), stocks=["QAA", "QBB", "CASH"])
    assert list(table.columns) == ["QAA", "QBB", "CASH"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ticker,shares\n2022-01-31,QAA,6\n2022-02-28,QAA,7\n", "numbers of shares"),
        ("date,ticker,value\n2020-01-31,QAA,600\n2022-02-28,QBB,700\n", "was bought"),
        ("date,QAA\n2022-01-31,1\n2022-01-31,2\n", "two rows for 2022-01-31"),
        ("date,QAA,QAA\n2022-01-31,1,2\n", "two columns for QAA"),
        ("date,QAA,QBB\n2022-01-31,60%,40\n", "no per cent sign"),
        ("date,QAA\n44592,1\n44620,2\n", "date_format"),
        ("date,QAA,QBB\n2022-01-31,#REF!,2\n2022-02-28,1,2\n", "line 2, column 2"),
        ("date,QAA\n01/02/2022,1\n01/03/2022,2\n", "date_format"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(mh.InputError, match=message):
        read(text)

"""A ticker and a weight in each row, or a mapping."""

from pathlib import Path

import pandas as pd
import pytest

import multiherd as mh


def read(text, **options):
    Path("w.csv").write_text(text, encoding="utf-8")
    return mh.read_holdings("w.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "XOM,1.25\nNA,-0.25\n",
        "ticker,weight\nXOM,125%\nNA,-25 %\n",
        "My fund\n\nWeight (%);Name;Symbol\n125,0;Exxon;XOM\n-25,0;Bank;NA\n",
        "stock,shares,value\nXOM,3,$1.25\nNA,4,($0.25)\n",
        ",0\nXOM,1.25\nNA,-0.25\n",
        "Aktie,Anteil\nXOM,1.25\nNA,-0.25\n",
        "ticker,weight\nXOM,1.25\nNA,-0.25\nTotal,1\n",
        "ticker,weight\nXOM,1.25\nNA,-0.25\n,1\n",
        "ticker,weight\nXOM,125\nNA,-25\n",
        "ticker,mine\nXOM,1.25\nNA,-0.25\n",
        "TICKER\tWEIGHT\nXOM\t125%\nNA\t(25%)\n",
    ],
)
def test_the_forms_of_a_file(text):
    assert read(text).amounts.to_dict() == {"XOM": 1.25, "NA": -0.25}


def test_tickers_that_are_numbers_or_look_like_a_total():
    amounts = read("000001,2\n600519,1\nTOTAL,1\n").amounts
    assert amounts.to_dict() == {"000001": 2, "600519": 1, "TOTAL": 1}


@pytest.mark.parametrize("kind", [dict, pd.Series, lambda w: pd.Series(w).to_frame("weight")])
def test_weights_from_python_keep_every_digit(kind):
    weights = {"A": 1 / 3, "B": -1e-9, "C": 1.234}
    held = mh.read_holdings(kind(weights))
    assert (held.amounts.to_dict(), held.unit) == (weights, None)


def test_a_mapping_stays_in_its_own_units():
    held = mh.read_holdings({"A": 60, "B": 40})
    assert (held.amounts.to_dict(), held.unit) == ({"A": 60, "B": 40}, None)
    assert mh.read_holdings(held) is held


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1\nB,2\nA,3\n", "line 3: A is listed twice"),
        ("A,1\nB,half\n", "line 2: the weight of B is 'half'"),
        ("A,half\nB,1\n", "line 1: the weight of A is 'half'"),
        ("A,\nB,1\n", "line 1: the weight of A is missing"),
        ("A,50%\nB,50\n", "line 2: the weight of B has no per cent sign"),
        ("A\nB\n", "needs two columns"),
        ("A,0\nB,0\n", "other than 0"),
        ("ticker,x,y\nA,1,2\n", "could be any of x, y"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(mh.InputError, match=message):
        read(text)


def test_matching_a_panel():
    stocks = ["CVX", "XOM", "0005.HK"]
    with pytest.warns(mh.DataWarning, match="5 as 0005.HK"):
        held = mh.read_holdings({5: 2, "xom": 1, "BP": 0}).of(stocks)
    assert list(held.amounts.items()) == [("CVX", 0), ("XOM", 1), ("0005.HK", 2)]
    with pytest.raises(mh.InputError, match="name BP, which"):
        mh.read_holdings({"BP": 1}).of(stocks)
    with pytest.raises(mh.InputError, match="twice, as xom, XOM"):
        mh.read_holdings({"xom": 1, "XOM": 1}).of(stocks)


@pytest.mark.parametrize(("name", "cash"), [("CASH", 2), ("USD", 2), ("TOTAL", 0)])
def test_cash_and_totals_are_stocks_if_the_panel_has_them(name, cash):
    held = mh.read_holdings({"A": 2, name: 2})
    without, with_it = held.of(["A", "B"]), held.of(["A", name])
    assert (without.amounts.tolist(), without.cash) == ([2, 0], cash)
    assert (with_it.amounts.tolist(), with_it.cash) == ([2, 2], 0)

from pathlib import Path

import pandas as pd
import pytest

import multiherd as mh
from multiherd.io import align_weights, read_weights


def read(text):
    Path("w.csv").write_text(text, encoding="utf-8")
    return read_weights("w.csv").to_dict()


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
    ],
)
def test_the_forms_of_a_file(text):
    assert read(text) == {"XOM": 1.25, "NA": -0.25}


def test_tickers_that_are_numbers_or_look_like_a_total():
    assert read("000001,2\n600519,1\nTOTAL,1\n") == {"000001": 2, "600519": 1, "TOTAL": 1}


@pytest.mark.parametrize("kind", [dict, pd.Series, lambda w: pd.Series(w).to_frame("weight")])
def test_weights_from_python_keep_every_digit(kind):
    weights = {"A": 1 / 3, "B": -1e-9, "C": 1.234}
    assert read_weights(kind(weights)).to_dict() == weights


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
        ("ticker,shares\nA,10\n", "shares times price"),
        ("ticker,x,y\nA,1,2\n", "could be any of x, y"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(mh.InputError, match=message):
        read(text)


def test_aligning_to_a_panel():
    stocks = ["CVX", "XOM", "0005.HK"]
    with pytest.warns(mh.DataWarning, match="5 as 0005.HK"):
        aligned = align_weights(read_weights({5: 2, "xom": 1}), stocks)
    assert list(aligned.items()) == [("CVX", 0), ("XOM", 1), ("0005.HK", 2)]
    with pytest.raises(mh.InputError, match="name BP, which"):
        align_weights(read_weights({"BP": 1}), stocks)
    with pytest.raises(mh.InputError, match="twice, as xom, XOM"):
        align_weights(read_weights({"xom": 1, "XOM": 1}), stocks)

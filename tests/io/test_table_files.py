import datetime
import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import random_prices
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd.io import write_tables
from multiherd.io.cells import shown_columns
from multiherd.io.table_files import table_files

TEXTS = ["=1+1", "(a) λ & 5% of γ₂", r"[x] \end{tabular} $_^~#", "*Nestlé <b>|", "#N/A", "银行 ą"]


@pytest.fixture
def table():
    index = pd.MultiIndex.from_arrays(
        [TEXTS, pd.date_range("2020", periods=6)], names=["sample", "day"]
    )
    columns = {"γ₂": [-1 / 3, 1e-9, np.nan, 2.5, np.inf, 0], "n": range(6), "@note": TEXTS}
    return pd.DataFrame(columns, index)


def test_csv_keeps_the_index_and_the_digits_and_guards_formulas(table):
    (path,) = write_tables({"tests": table}, "out")
    assert path.read_text(encoding="utf-8-sig").splitlines()[:2] == [
        "sample,day,γ₂,n,'@note",
        "'=1+1,2020-01-01,-0.333333333333333,0,'=1+1",
    ]


def test_excel_has_a_sheet_each_in_which_text_is_text(table):
    long = "a name of more than thirty-one letters, "
    (path,) = write_tables({"a/b": table, f"{long}1": table, f"{long}2": table}, ".", format="xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[0] == "a_b"
    assert [len(name) <= 31 for name in book.sheetnames] == [True] * 3
    labels, days, numbers, *_ = book["a_b"].iter_cols(min_row=2)
    assert [(cell.value, cell.data_type) for cell in labels] == [(text, "s") for text in TEXTS]
    assert days[1].value == pd.Timestamp("2020-01-02")
    assert [cell.value for cell in numbers[:3]] == [pytest.approx(-1 / 3), 1e-9, None]


def test_latex_escapes_text_and_rounds_numbers(table):
    (path,) = write_tables({"t": table[1:2].iloc[:, :1] + 1 / 3}, ".", format="latex")
    row = r"{}(a) $\lambda$ \& 5\% of $\gamma$$_{2}$ & 2020-01-02 & 0.333 \\"
    assert row in path.read_text(encoding="utf-8").splitlines()


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
def test_pdflatex_compiles_any_text_and_any_shape(table):
    letters = [chr(code) for code in (*range(1, 0x400), *range(0x2000, 0x2300))]
    tables = {
        "awkward": table,
        "letters": pd.DataFrame({"again": letters}, letters),
        "wide": pd.DataFrame(np.ones((3, 60)) / 3, list("abc")),
        "empty": pd.DataFrame(),
    }
    with pytest.warns(mh.DataWarning, match="XeLaTeX"):
        paths = write_tables(tables, ".", format="latex")
    inputs = "\n\n".join(rf"\input{{{path.name}}}" for path in paths)
    opening = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    Path("thesis.tex").write_text(opening + inputs + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "thesis"], capture_output=True
    )
    assert done.returncode == 0, done.stdout[-600:]


@given(st.lists(st.floats(-1e18, 1e18, allow_subnormal=False), min_size=1))
def test_a_shown_number_is_near_its_value_and_never_a_false_zero(values):
    (column,) = shown_columns(pd.DataFrame({"x": values}))
    shown = [float(cell.replace("−", "-").replace(",", "")) for cell in column.cells]
    assert np.sign(shown).tolist() == np.sign(values).tolist()
    assert shown == pytest.approx(values, rel=0.05, abs=5.001e-4)


@pytest.mark.parametrize("format", ["csv", "xlsx", "latex"])
def test_the_files_are_known_beforehand_and_stay_in_the_folder(table, format):
    paths = write_tables({"../up": table, "b": table}, "out", format=format)
    assert [path.name for path in paths] == table_files(["../up", "b"], format)
    assert sorted(os.listdir("out")) == sorted(path.name for path in paths)


def test_nothing_is_written_unless_all_can_be(table):
    Path("b.csv").write_text("mine")
    with pytest.raises(mh.InputError, match=r"b\.csv already exists"):
        write_tables({"a": table, "b": table}, ".")
    with pytest.raises(mh.InputError, match="share a file's name: a, A"):
        write_tables({"a": table, "A": table}, ".")
    with pytest.raises(mh.InputError, match="Write it as CSV"):
        write_tables({"a": pd.DataFrame(np.ones((1, 16_385)))}, ".", format="xlsx")
    assert os.listdir() == ["b.csv"]


@pytest.mark.parametrize("name", ["Ledoit–Wolf", "中国银行", "plain"])
def test_a_csv_tells_excel_its_encoding_and_reads_as_before(name):
    prices = random_prices(np.random.default_rng(1), [name, "B"])
    mh.io.write_prices(prices, pd.Series({name: name, "B": "Banks"}), "out")
    for file in "out/prices.csv", "out/sectors.csv":
        assert Path(file).read_bytes().startswith(b"\xef\xbb\xbf") != name.isascii()
    assert list(pd.read_csv("out/prices.csv")) == ["date", name, "B"]
    assert mh.read_prices("out")["sector"].sel(stock=name) == name


def test_a_date_before_1900_is_text_in_a_workbook():
    excel = pytest.importorskip("openpyxl")
    days = pd.DatetimeIndex(["1871-01-31", "1899-12-31 12:00", "1900-01-02"], name="day")
    (path,) = write_tables({"t": pd.DataFrame({"x": 1}, days)}, ".", format="xlsx")
    found = [cell.value for cell in excel.load_workbook(path)["t"]["A"]]
    assert found[1:] == ["1871-01-31", "1899-12-31T12:00:00", datetime.datetime(1900, 1, 2)]


@pytest.mark.filterwarnings("error")
def test_a_workbook_is_whole_or_refused_under_any_limit_on_the_size_of_files():
    excel, resource = pytest.importorskip("openpyxl"), pytest.importorskip("resource")
    table, limits = pd.DataFrame(np.ones((80, 5))), resource.getrlimit(resource.RLIMIT_FSIZE)
    written = []
    for size in range(0, 20_000, 1000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            with suppress(mh.InputError):
                written += write_tables({"a": table[:2], "b": table}, str(size), format="xlsx")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 0 < len(written) < 20
    assert all(excel.load_workbook(path)["b"].max_row == 81 for path in written)

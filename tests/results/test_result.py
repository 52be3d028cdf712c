import json
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import multiherd as mh
from multiherd.cli.output import reporting
from multiherd.io.cells import number
from multiherd.results.base import Result, result_files
from multiherd.results.blocks import Picture, formatted
from multiherd.results.text import as_text


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    tests: pd.DataFrame
    warnings: tuple[str, ...] = ("Few days.",)

    @property
    def findings(self):
        return ["<b> holds."]

    @property
    def tables(self):
        return {"tests": self.tests}

    def _pictures(self):
        return [Picture(lambda ax: ax.set_axis_off(), (1, 1))] * 3

    def _files(self):
        return {"note.txt": "γ"}


STUDY = Study(pd.DataFrame({"t": [-1.234, np.nan]}, pd.Index(["all", "up"], name="sample")))


def test_a_result_prints_its_findings_tables_and_warnings():
    table = "sample      t\nall     -1.23\nup          –"
    assert str(STUDY) == f"<b> holds.\n\nTests\n{table}\n\nWarning: Few days."
    view = STUDY._repr_html_()
    assert all(text in view for text in ("&lt;b&gt; holds.", "−1.23", "Few days."))


def test_a_command_prints_a_result_or_gives_its_values(capsys):
    rows = [{"sample": "all", "t": -1.234}, {"sample": "up", "t": None}]
    assert STUDY.to_dict() == {"findings": ["<b> holds."], "tests": rows}
    with reporting(True) as report:
        report.show(STUDY)
    assert json.loads(capsys.readouterr().out) == STUDY.to_dict() | {"files": [], "warnings": []}
    with reporting(False) as report:
        report.show(STUDY)
    assert "-1.23" in capsys.readouterr().out


def test_a_command_prints_a_table_as_python_does_and_cuts_it_to_fit(capsys):
    table = pd.DataFrame(-0.5, ["银行", "b\x1b", *"x" * 80], ["first", "second"])
    with reporting(False) as report:
        report.blocks([table])
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == ["       first  second", "银行  -0.500  -0.500", "b      -0.500  -0.500"]
    assert "2 more rows are not shown. --json gives all." in lines
    assert (
        as_text([table[:1]], table_width=16)
        == "       first\n银行  -0.500\n\n      second\n银行  -0.500"
    )


def test_a_result_is_saved_with_its_report_first_and_not_replaced_unasked():
    paths = STUDY.save("out")
    assert [path.name for path in paths] == result_files(["tests"], "csv", ["note.txt"])
    page, note, table = (path.read_text(encoding="utf-8") for path in paths)
    assert (page.count("<img"), note, table) == (3, "γ", "sample,t\nall,-1.234\nup,\n")
    with pytest.raises(mh.InputError, match="already exists"):
        STUDY.save("out")
    with pytest.raises(mh.InputError, match="tables"):
        STUDY.save("other", tables="pdf")
    assert os.listdir() == ["out"]


def test_a_plot_holds_every_picture():
    assert len(STUDY.plot(figure=Figure()).axes) == 3


def test_a_formatted_table_keeps_each_kind_of_value():
    row = {"n": [7], "x": [0.5], "p": [2e-9], "met": [True], "day": [pd.Timestamp("2020-01-02")]}
    shown = formatted(pd.DataFrame(row)).iloc[0].tolist()
    assert shown == ["7", "0.500", "2.0e-09", "yes", "2020-01-02"]


@settings(derandomize=True)
@given(st.floats(-1e12, 1e12), st.integers(0, 6))
def test_a_number_reads_back_to_its_last_decimal(value, decimals):
    read = float(number(value, decimals).replace(",", ""))
    assert read == pytest.approx(value, rel=1e-15, abs=0.51 * 10**-decimals)

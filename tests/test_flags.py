"""A message names the flag at the command line, and the argument in Python."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command, small_market

import multiherd as mh
from multiherd._checks import whole_number
from multiherd._flags import keeping_flags, option
from multiherd.cli import _as_typed

FLAG = r"(?<![\w-])--[a-z][a-z-]*"


@pytest.mark.parametrize(
    ("arguments", "flag", "in_command", "in_python"),
    [
        (["date_format"], "", "--date-format", "`date_format`"),
        (["force", True], "", "--force", "`force=True`"),
        (["returns", "percent"], "", "--returns percent", '`returns="percent"`'),
        (["max_return", 0.6], "", "--max-return 0.6", "`max_return=0.6`"),
        (["columns", {"side": 3}], "column", "--column side=3", '`columns={"side": 3}`'),
    ],
)
def test_an_option_is_spelt_as_its_user_types_it(arguments, flag, in_command, in_python):
    with keeping_flags():
        assert option(*arguments, flag=flag) == in_command
    assert option(*arguments, flag=flag) == in_python


def test_a_command_names_a_refused_value_s_flag_only_if_it_was_typed():
    with pytest.raises(mh.InputError) as refusal:
        whole_number("max_lag", 0, 1, 9)
    assert _as_typed(refusal.value, ["--max-lag=0"]).startswith("--max-lag ")
    assert _as_typed(refusal.value, ["--market", "m.toml"]).startswith("max_lag ")
    assert _as_typed(mh.InputError("out must be read."), ["--out", "--"]) == "out must be read."


def test_one_fault_is_worded_for_each_caller():
    Path("p.csv").write_text("date,A\n2020-01-01,1\n")
    with pytest.raises(mh.InputError, match=r"--layout"):
        command("analyze", "p.csv", "--layout", "tall")
    with pytest.raises(mh.InputError, match=r"`layout`"):
        mh.read_prices("p.csv", layout="tall")


def test_a_user_s_text_is_never_taken_for_a_flag():
    with pytest.raises(mh.InputError, match=re.escape("run --start 2020.csv")):
        mh.read_prices("run --start 2020.csv")
    assert mh.DataWarning("a --force b").full == "a --force b"


def refusal_of(function, *arguments, **options):
    with pytest.raises(mh.InputError) as refusal:
        function(*arguments, **options)
    return str(refusal.value)


RETURNS = pd.DataFrame(
    np.random.default_rng(1).normal(0, 0.01, (12, 2)),
    pd.date_range("2020-03-01", periods=12, name="date"),
    ["A", "B"],
)
PRICES = 100 * np.exp(RETURNS.cumsum())
IN_EITHER_ORDER = ["01/02/2020"] + [f"{n:02}/{n:02}/2020" for n in range(2, 13)]


@pytest.mark.parametrize(
    ("text", "argument", "value"),
    [
        (PRICES.set_axis(IN_EITHER_ORDER).to_csv(index_label="date"), "date_format", "%d/%m/%Y"),
        (RETURNS.to_csv(), "returns", "log"),
    ],
    ids=["dates in either order", "returns in place of prices"],
)
def test_the_remedy_that_a_refusal_names_works_for_its_caller(text, argument, value):
    Path("p.csv").write_text(text)
    flag = "--" + argument.replace("_", "-")
    in_python = refusal_of(mh.read_prices, "p.csv")
    assert f"`{argument}" in in_python
    assert not re.search(FLAG, in_python)
    assert flag in re.findall(FLAG, refusal_of(command, "analyze", "p.csv"))
    with warnings.catch_warnings(action="ignore", category=mh.DataWarning):
        assert mh.read_prices("p.csv", **{argument: value}).sizes["stock"] == 2
        command("analyze", "p.csv", flag, value, "--no-plot")


def test_each_caller_is_told_how_to_replace_a_result():
    small_market(days=40).save("m.toml")
    assert "`force=True`" in refusal_of(small_market().save, "m.toml")
    words = "simulate", "--market", "m.toml", "--no-plot", "--out", "run"
    command(*words)
    (flag,) = re.findall(FLAG, refusal_of(command, *words))
    command(*words, flag)


@pytest.mark.parametrize("words", [[], ["analyze"], ["sequential-trade", "prepare"]])
def test_help_shows_no_value_after_a_switch(words):
    shown = command(*words, "--help").stdout
    assert "--help" in shown
    assert "<bool>" not in shown

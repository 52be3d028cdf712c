"""A message names the flag at the command line, and the argument in Python."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from helpers import ROOT, command
from public import public_objects
from typer.main import get_command

import multiherd as mh
from multiherd._checks import whole_number
from multiherd._flags import flag_of, keeping_flags, option
from multiherd.cli import _as_typed
from multiherd.cli._app import app
from multiherd.io.tables import Reading


def nodes_near(text):
    """The syntax nodes of each source file that holds the text, with the file."""
    for path in (ROOT / "multiherd").rglob("*.py"):
        if text in (source := path.read_text(encoding="utf-8")):
            yield from ((path.relative_to(ROOT), node) for node in ast.walk(ast.parse(source)))


def flags_of(group):
    members = getattr(group, "commands", {}).values()
    return {flag for p in group.params for flag in p.opts}.union(*map(flags_of, members))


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
    rest = " must be a whole number from 1 to 9, not 0."
    assert _as_typed(refusal.value, ["--max-lag=0"]) == "--max-lag" + rest
    assert _as_typed(refusal.value, ["--market", "m.toml"]) == "max_lag" + rest
    assert _as_typed(mh.InputError("out must be read."), ["--out", "--"]) == "out must be read."


def test_one_fault_is_worded_for_each_caller():
    Path("p.csv").write_text("date,A\n2020-01-01,1\n")
    with pytest.raises(mh.InputError, match=r"^--layout must be"):
        command("analyze", "p.csv", "--layout", "tall")
    with pytest.raises(mh.InputError, match=r"^`layout` must be"):
        mh.read_prices("p.csv", layout="tall")


def test_a_user_s_text_is_never_taken_for_a_flag():
    with pytest.raises(mh.InputError, match=re.escape("run --start 2020.csv")):
        mh.read_prices("run --start 2020.csv")
    assert mh.DataWarning("a --force b").full == "a --force b"


def test_no_message_outside_the_command_line_spells_out_a_flag():
    nodes = [(path, node) for path, node in nodes_near("--") if "cli" not in path.parts]
    docstrings = {node.value for _, node in nodes if isinstance(node, ast.Expr)}
    spelt = [
        f"{path}:{node.lineno}"
        for path, node in nodes
        if isinstance(node, ast.Constant) and node not in docstrings
        if re.search(r"(?<![\w-])--[a-z]", str(node.value))
    ]
    assert spelt == []


@pytest.mark.slow
def test_every_option_in_a_message_is_an_argument_and_a_flag():
    flags = flags_of(get_command(app))
    functions = filter(inspect.isroutine, public_objects().values())
    arguments = {name for function in functions for name in inspect.signature(function).parameters}
    arguments |= set(Reading.__annotations__)
    calls = [
        (p, n)
        for p, n in nodes_near("option(")
        if isinstance(n, ast.Call) and ast.unparse(n.func) == "option"
    ]
    assert calls
    for path, call in calls:
        argument = ast.literal_eval(call.args[0])
        flag = next((k.value.value for k in call.keywords if k.arg == "flag"), argument)
        assert argument in arguments, f"{path}:{call.lineno}"
        assert flag_of(flag) in flags, f"{path}:{call.lineno}"


@pytest.mark.parametrize("words", [[], ["analyze"], ["sequential-trade", "prepare"]])
def test_help_shows_no_value_after_a_switch(words):
    shown = command(*words, "--help").stdout
    assert "Show this message" in shown
    assert "<bool>" not in shown

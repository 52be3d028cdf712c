"""The figure scripts are examples to copy, so they use public names only."""

import ast
import importlib
import inspect
import re

import pytest
from helpers import ROOT

SCRIPTS = sorted((ROOT / "figures").glob("*.py"))


def is_public(dotted):
    """Whether every name that is taken from a package is in its `__all__`."""
    first, *parts = dotted.split(".")
    found = importlib.import_module(first)
    for part in parts:
        if not inspect.ismodule(found):
            break
        if part not in found.__all__ and (found.__name__, part) != ("multiherd", "market"):
            return False
        found = getattr(found, part, None) or importlib.import_module(f"{found.__name__}.{part}")
    return True


def private_names(source):
    nodes, imported, used = list(ast.walk(ast.parse(source))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: home + alias.name for alias in node.names}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    for node in attributes:
        first, *rest = re.split(r"[(\[]", ast.unparse(node))[0].split(".")
        used.add(".".join([imported.get(first, first), *rest]))
    ours = [name for name in used | set(imported.values()) if name.split(".")[0] == "multiherd"]
    hidden = [node.attr for node in attributes if node.attr[0] == "_" and node.attr[-2:] != "__"]
    return [name for name in ours if not is_public(name)] + hidden


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_needs_public_names_only(script):
    assert private_names(script.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "source",
    [
        "import multiherd._paper",
        "from multiherd.results.style import INK",
        "from multiherd.market import LEAST_HERD",
        "import multiherd as mh; mh.plots.risk",
        "from multiherd import plots as drawing; drawing.colour(1)",
        "import multiherd as mh; mh.simulate('nyse')._variables",
    ],
)
def test_a_private_name_is_noticed(source):
    assert private_names(source)

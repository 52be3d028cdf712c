"""`save` and `load` of whatever is not a Dataset."""

import importlib
import json
import pkgutil
import sys
from dataclasses import dataclass, is_dataclass, make_dataclass
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import AWKWARD_NAMES, planted_returns, small_market

import multiherd as mh
from multiherd.io import migrations
from multiherd.io.objects import _public_package, restored


def stored(value):
    mh.save(value, "result.nc", force=True)
    return mh.load("result.nc")


TABLE = pd.DataFrame(
    {
        "whole": [1, -(2**62), 3],
        "a/b": [0.1, np.nan, np.inf],
        "flag": [True, False, True],
        "中国": ["x", "", "=1+1"],
        "gappy": ["x", None, "a\0b"],
        "moment": pd.to_datetime([1, 1709908200123456789, None]),
        "zoned": pd.date_range("2024", periods=3, tz="Asia/Tokyo"),
        "wait": pd.to_timedelta([1, 2, None], "s"),
        "kind": pd.Categorical(["b", None, "a"], ["b", "a"], ordered=True),
        "bin": pd.cut([1, 2, 3], 2),
        "count": pd.array([1, None, 3], "Int64"),
        7: np.float32([1, 2, 3]),
    }
)


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE[:0], TABLE.set_index("中国"), TABLE.set_index(["whole", "kind"]), TABLE["bin"]],
)
def test_a_table_comes_back_as_it_was(table):
    table = table.copy()
    table.attrs = {"seed": 2**63 + 1, "names": tuple(AWKWARD_NAMES)}
    again = stored(table)
    (pd.testing.assert_series_equal if table.ndim == 1 else pd.testing.assert_frame_equal)(
        again, table, check_exact=True
    )
    assert again.attrs == table.attrs


def test_plain_xarray_finds_a_tables_columns():
    stored(TABLE)
    with xr.open_dataset("result.nc") as plain:
        assert plain["stored.whole"].values.tolist() == TABLE["whole"].tolist()


def test_markets_and_scorecards_come_back():
    for market in small_market(), mh.Market.preset("hkse-extended"):
        assert stored(market) == market
    returns, _ = planted_returns(np.random.default_rng(0), (4,), 120)
    card = mh.scorecard(returns, [returns[::-1]])
    assert stored(card).to_dict() == card.to_dict()


def test_only_our_own_classes_are_stored_or_rebuilt():
    @dataclass
    class Foreign:
        value: int

    for value in Foreign(1), [1, 2], np.ones(3):
        with pytest.raises(mh.InputError, match="cannot be"):
            stored(value)
    structure = json.dumps(["object", "pathlib", "Path", ["dict"]])
    with pytest.raises(mh.InputError, match="not whole"):
        restored(xr.Dataset(attrs={"structure": structure}))


@pytest.fixture
def define(monkeypatch):
    """Make a class of these fields, as some release of multiherd.analysis might."""

    def defined(*fields, public=True):
        kind = make_dataclass("Result", fields)
        kind.__module__ = "multiherd.analysis"
        monkeypatch.setattr(mh.analysis, "Result", kind, raising=False)
        monkeypatch.setattr(mh.analysis, "__all__", ["Result"] if public else [])
        return kind

    return defined


def test_a_file_opens_after_a_field_is_renamed_dropped_or_added(define, monkeypatch):
    stored(define("old", "spare")(3, 4))
    later = define("new", ("added", int, 7))
    changes = {"old": "new", "spare": None}
    monkeypatch.setitem(migrations.CHANGED_FIELDS, "multiherd.analysis.Result", changes)
    assert mh.load("result.nc") == later(3, 7)


def test_a_file_opens_after_its_class_has_moved(define, monkeypatch):
    stored(define("ratio")(0.25))
    moved = "multiherd.analysis.Result", "multiherd.analysis.MarchenkoPastur"
    monkeypatch.setitem(migrations.MOVED_CLASSES, *moved)
    assert mh.load("result.nc") == mh.analysis.MarchenkoPastur(0.25)


def test_a_file_does_not_name_the_module_of_a_class(monkeypatch):
    module = ModuleType("multiherd.analysis.renamed")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(mh.analysis.MarchenkoPastur, "__module__", module.__name__)
    law = mh.analysis.MarchenkoPastur(0.25)
    assert stored(law) == law
    with xr.open_dataset("result.nc") as plain:
        assert json.loads(plain.attrs["structure"])[1] == "multiherd.analysis"


def test_a_key_of_a_later_release_is_not_dropped_silently(define):
    stored(define("kept", "added")(1, 2))
    define("kept")
    with pytest.raises(mh.InputError, match="later multiherd"):
        mh.load("result.nc")


def test_private_names_are_not_stored(define):
    with pytest.raises(mh.InputError, match="cannot be stored"):
        stored(define("_hidden")(1))
    with pytest.raises(mh.InputError, match="cannot be stored"):
        stored(define("shown", public=False)(1))


def test_every_public_dataclass_can_be_stored():
    found = pkgutil.walk_packages(mh.__path__, "multiherd.")
    packages = [mh, *(importlib.import_module(module.name) for module in found if module.ispkg)]
    public = {
        getattr(p, name)
        for p in packages
        for name in getattr(p, "__all__", ())
        if name[0].isupper() and not name.isupper()
    }
    public.remove(mh.io.Holdings)  # an input, whose stored form is the user's own file
    packages = {kind: _public_package(kind) for kind in public if is_dataclass(kind)}
    assert packages[mh.Market] == "multiherd.market"

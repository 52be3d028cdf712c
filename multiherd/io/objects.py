"""Fits, simulations and tables as Datasets, and back again.

Arrays become variables, named after their place in the object. The attribute `structure` holds
the rest as JSON. Nothing is pickled: only multiherd's own plain classes are ever rebuilt.

Files hold public names only, so that modules can be renamed. A field that is added later needs a
default, and any other change to a stored class needs a line in `migrations`.
"""

import dataclasses
import datetime
import importlib
import itertools
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import InputError
from multiherd.io import migrations

STRUCTURE = "structure"


def with_object(summary: xr.Dataset, value: object) -> xr.Dataset:
    """A Dataset, with all that `restored` needs to give the value back."""
    packer = _Packer()
    structure = json.dumps(packer.pack(value, "stored"))
    return summary.assign(packer.variables).assign_attrs({STRUCTURE: structure})


def restored(given: Any) -> Any:
    """The object that a Dataset holds. Anything else is returned as it is."""
    if not isinstance(given, xr.Dataset) or STRUCTURE not in given.attrs:
        return given
    try:
        return _unpack(json.loads(given.attrs[STRUCTURE]), given)
    except InputError:
        raise
    except (AttributeError, ImportError, KeyError, TypeError, ValueError):
        raise InputError(
            "This stored result is not whole, or comes from a later multiherd. Give it as it was "
            "saved, or upgrade."
        ) from None


def _field_names(kind: Any) -> list[str]:
    """The fields from which a dataclass or a named tuple is made. Other classes have none."""
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.init]
    return list(getattr(kind, "_fields", ()))


def _public_package(kind: type) -> str:
    """The package under which a class is stored: the nearest above it that exports it."""
    fields = _field_names(kind)
    has_public_fields = fields and not any(name.startswith("_") for name in fields)
    package = kind.__module__
    while has_public_fields and package.partition(".")[0] == "multiherd":
        home = importlib.import_module(package)
        exports = getattr(home, "__all__", ()) if hasattr(home, "__path__") else ()
        if kind.__name__ in exports and getattr(home, kind.__name__) is kind:
            return package
        package = package.rpartition(".")[0]
    raise InputError(
        f"This {kind.__name__} cannot be stored. Give a Dataset, a table, a fit or a simulation."
    )


def _object(package: str, name: str, fields: dict[str, Any]) -> Any:
    """Rebuild one of multiherd's classes. A field that the file lacks takes its default."""
    public_name, fields = migrations.stored_object(f"{package}.{name}", fields)
    package, _, name = public_name.rpartition(".")
    if not re.fullmatch(r"multiherd(\.[a-z]\w*)*", package):
        raise ImportError(f"{package} is not one of multiherd's public packages.")
    kind = getattr(importlib.import_module(package), name)
    if not (isinstance(kind, type) and kind.__module__.startswith("multiherd.")):
        raise TypeError(f"{public_name} is not one of multiherd's classes.")
    if not _field_names(kind):
        raise TypeError(f"{public_name} is not a plain record.")
    return kind(**fields)


class _Packer:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self._names: set[str] = set()

    def pack(self, value: Any, place: str) -> Any:
        """JSON for a value: itself, or a list of its kind and its parts."""
        if isinstance(value, np.datetime64 | datetime.datetime) or value is pd.NaT:
            return ["moment", str(pd.Timestamp(value))]
        if isinstance(value, datetime.date):
            return ["date", value.isoformat()]
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if value is pd.NA:
            return ["missing"]
        if isinstance(value, pd.Interval):
            return ["interval", float(value.left), float(value.right), value.closed]
        if isinstance(value, np.ndarray):
            return self._array(value, place)
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            return self._table(value, place)
        if isinstance(value, xr.Dataset):
            parts = [
                {name: (v.dims, v.values, v.attrs) for name, v in group.items()}
                for group in (value.data_vars, value.coords)
            ]
            return ["dataset", *(self.pack(part, place) for part in (*parts, value.attrs))]
        if isinstance(value, Mapping):
            items = ([self.pack(k, place), self.pack(v, f"{place}.{k}")] for k, v in value.items())
            return ["dict", *items]
        if type(value) in (tuple, list):
            return [type(value).__name__, *(self.pack(item, place) for item in value)]
        kind = type(value)
        if (kind.__module__, kind.__name__) == ("networkx.classes.graph", "Graph"):
            graph = value.graph, list(value.nodes(data=True)), list(value.edges(data=True))
            return ["graph", *(self.pack(part, place) for part in graph)]
        package = _public_package(kind)
        fields = {name: getattr(value, name) for name in _field_names(kind)}
        return ["object", package, kind.__name__, self.pack(fields, place)]

    def _new_name(self, place: str) -> str:
        plain = re.sub(r"[^\w.]", "_", place, flags=re.ASCII)[:100]
        numbered = (f"{plain}.{number}" for number in itertools.count(2))
        name = next(n for n in itertools.chain([plain], numbered) if n not in self._names)
        self._names.add(name)
        return name

    def _array(self, values: np.ndarray, place: str, rows: str = "") -> list[Any]:
        if values.dtype.names:
            columns = {name: values[name] for name in values.dtype.names}
            return ["records", self.pack(columns, place)]
        if values.dtype.kind in "OU":
            if not all(isinstance(item, str) and item.isprintable() for item in values.flat):
                return ["items", values.shape, *(self.pack(v, place) for v in values.flat)]
        name = self._new_name(place)
        dims = [rows] if rows else [self._new_name(f"{name}.axis") for _ in values.shape]
        stored = values.view(np.int64) if values.dtype.kind == "m" else values
        about = {"long_name": f"The stored object's {place.partition('.')[2] or 'values'}"}
        self.variables[name] = (dims, stored if values.size else np.empty(values.shape), about)
        return ["array", name, values.dtype.str]

    def _table(self, table: Any, place: str, rows: str = "") -> list[Any]:
        rows = rows or self._new_name(f"{place}.row")
        if isinstance(table, pd.RangeIndex):
            return ["range", table.start, table.stop, table.step, table.name]
        if isinstance(table, pd.MultiIndex):
            levels = (table.get_level_values(k) for k in range(table.nlevels))
            return ["levels", *(self._table(level, place, rows) for level in levels)]
        if isinstance(table, pd.Index):
            column = self._column(table, f"{place}.{table.name or 'index'}", rows)
            return ["index", column, self.pack(table.name, place)]
        index, attrs = self._table(table.index, place, rows), self.pack(table.attrs, place)
        if isinstance(table, pd.Series):
            name = self.pack(table.name, place)
            return ["series", self._column(table, place, rows), index, name, attrs]
        columns = [self._column(column, f"{place}.{name}", rows) for name, column in table.items()]
        return ["frame", ["list", *columns], index, self._table(table.columns, place), attrs]

    def _column(self, column: Any, place: str, rows: str) -> list[Any]:
        if isinstance(dtype := column.dtype, pd.CategoricalDtype):
            codes = self._array(pd.Categorical(column).codes, place, rows)
            return ["categories", codes, self._table(dtype.categories, place), dtype.ordered]
        values = column.to_numpy(None if isinstance(dtype, np.dtype) else object)
        return ["column", self._array(values, place, rows), str(dtype)]


def _unpack(node: Any, stored: xr.Dataset) -> Any:
    if not isinstance(node, list):
        return node
    kind, *parts = node
    if kind == "array":
        return stored[parts[0]].values.astype(parts[1])
    if kind == "dict":
        return {_unpack(key, stored): _unpack(value, stored) for key, value in parts}
    if kind == "items":
        items = (_unpack(part, stored) for part in parts[1:])
        return np.fromiter(items, object, len(parts) - 1).reshape(parts[0])
    return _BUILDERS[kind](*(_unpack(part, stored) for part in parts))


def _with_attrs(table: Any, attrs: dict[str, Any]) -> Any:
    table.attrs = attrs
    return table


def _frame(columns: list[pd.Series], index: pd.Index, names: pd.Index, attrs: Any) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    return _with_attrs(table.set_axis(index).set_axis(names, axis=1), attrs)


def _graph(attrs: dict[str, Any], nodes: list[Any], edges: list[Any]) -> Any:
    import networkx as nx

    graph = nx.Graph(**attrs)
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return graph


_BUILDERS: dict[str, Any] = {
    "moment": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "missing": lambda: pd.NA,
    "interval": pd.Interval,
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
    "records": lambda columns: np.asarray(pd.DataFrame(columns).to_records(index=False)),
    "column": lambda values, dtype: pd.Series(values, dtype=dtype),
    "categories": lambda *parts: pd.Series(pd.Categorical.from_codes(*parts)),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "index": lambda column, name: pd.Index(column, dtype=column.dtype, name=name),
    "levels": lambda *levels: pd.MultiIndex.from_arrays(levels),
    "series": lambda column, index, name, attrs: _with_attrs(
        column.set_axis(index).rename(name), attrs
    ),
    "frame": _frame,
    "graph": _graph,
    "dataset": xr.Dataset,
    "object": _object,
}

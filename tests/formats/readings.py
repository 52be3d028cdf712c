"""A short record of all that a result shows through its public attributes."""

import dataclasses
import zlib
from collections.abc import Mapping

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr


def readings(value, place=""):
    """One number or text for each place in a result, such as `.facts[z]`."""
    parts = _parts(value)
    if parts is None:
        return {place: _checksum(value)}
    return {k: v for name, part in parts.items() for k, v in readings(part, place + name).items()}


def _parts(value):
    if isinstance(value, nx.Graph):
        edges = nx.to_pandas_edgelist(value)
        return {".graph": value.graph, ".nodes": list(value), ".edges": edges}
    if isinstance(value, pd.Series):
        return {".index": value.index, ".values": value.to_numpy()}
    if isinstance(value, pd.DataFrame):
        return {".index": value.index} | {f"[{k}]": v.to_numpy() for k, v in value.items()}
    if isinstance(value, xr.Dataset):
        return {f"[{k}]": v.values for k, v in value.variables.items()}
    if isinstance(value, Mapping):
        return {f"[{k}]": v for k, v in value.items()}
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        # `misses` is a judgement of the stored numbers, and `ensembles` and `markets` repeat them.
        names = set(dir(value)) - {"misses", "ensembles", "markets"}
        found = {f".{name}": getattr(value, name) for name in sorted(names) if name[0] != "_"}
        return {name: part for name, part in found.items() if not callable(part)}
    if isinstance(value, tuple | list) and not all(map(np.isscalar, value)):
        return {f"[{k}]": v for k, v in enumerate(value)}
    return None


def _checksum(value):
    """A single value as it is. Of several, a sum that depends on each one and on their order."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    values = np.ravel(value)
    if values.dtype.kind not in "biuf":
        return f"{zlib.crc32(str(values.tolist()).encode()):08x}"
    finite = np.nan_to_num(values.astype(float), nan=-1, posinf=2, neginf=-2)
    return float(finite @ np.arange(1, values.size + 1))

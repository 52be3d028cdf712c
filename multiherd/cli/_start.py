"""Start faster, by skipping imports and garbage collection that a command does not need."""

import atexit
import contextlib
import gc
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


def start_quickly() -> None:
    """Call this before the numerical libraries are imported."""
    # Imports make a million objects and no garbage, so look for it rarely, and not at exit.
    gc.set_threshold(50_000, 50, 100)
    atexit.register(gc.freeze)


@contextlib.contextmanager
def without_dask() -> Iterator[None]:
    """xarray imports Dask wherever it is installed, which takes as long as importing xarray."""
    # Not `sys.modules["dask"] = None`, which xarray takes for a Dask that is already imported
    if not {"dask", "xarray"} & sys.modules.keys():  # a loaded xarray may have seen Dask already
        sys.meta_path[:] = [_FinderWithoutDask if f is PathFinder else f for f in sys.meta_path]
    try:
        yield
    finally:
        sys.meta_path[:] = [PathFinder if f is _FinderWithoutDask else f for f in sys.meta_path]


class _FinderWithoutDask(PathFinder):
    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if name in ("dask", "distributed") else super().find_spec(name, path, target)

"""What a short-lived process can spare itself."""

import atexit
import contextlib
import gc
import sys
from collections.abc import Iterator


def start_quickly() -> None:
    """Call this before the numerical libraries are imported."""
    # Imports make a million objects and no garbage, so look for it rarely, and not at exit.
    gc.set_threshold(50_000, 50, 100)
    atexit.register(gc.freeze)


@contextlib.contextmanager
def without_dask() -> Iterator[None]:
    """xarray imports Dask wherever it is installed, which takes as long as importing xarray."""
    # None in sys.modules is Python's documented mark for a module that must not be imported.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules["dask"] is None:
            del sys.modules["dask"]

"""Setting up the process: its standard streams, and the imports that it can skip."""

import atexit
import codecs
import contextlib
import gc
import io
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any, TextIO, cast

from multiherd.errors import InputError
from multiherd.files.writing import reason

# Standard streams whose failure costs no work: a closed pipe, a lost terminal or a full log.


class _Forgiving:
    """A stream that notes a failed write, and lets the command go on to write its files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self.failure = error
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self.failure = error

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _nearest_letter(error: UnicodeError) -> tuple[str, int]:
    """What a code page shows for a character that it lacks: u for ü, or else its escape."""
    failure = cast(UnicodeEncodeError, error)
    character = failure.object[failure.start]
    plain = "-" if character in "–—−" else unicodedata.normalize("NFD", character)[0]
    shown = plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()
    return shown, failure.start + 1


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Guard both streams until the process ends. Lost results are an error after the block."""
    codecs.register_error("nearest", _nearest_letter)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a narrow code page must not cost the output
            stream.reconfigure(errors="nearest")
    if sys.stderr is not None:
        sys.stderr = _Forgiving(sys.stderr)
    if sys.stdout is None:
        yield
        return
    sys.stdout = results = _Forgiving(sys.stdout)
    try:
        yield
    except SystemExit as end:  # as typer ends even a command that succeeds
        if end.code:
            raise
    results.flush()
    # A pipe closed early, as by `head`, is no error.
    if results.failure and not isinstance(results.failure, BrokenPipeError):
        raise InputError(
            f"Cannot write to standard output: {reason(results.failure)}. The command's own files "
            "are whole. Free some space, or send the output elsewhere."
        )


# Start faster, by skipping imports and garbage collection that a command does not need.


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

"""The summary picture. A second process loads matplotlib for it while the first one works."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

from multiherd._parallel import resolve_workers
from multiherd.cli.streams import start_quickly, without_dask
from multiherd.files.writing import writing

if TYPE_CHECKING:
    import xarray as xr

_MOST_BYTES = 50_000_000  # larger statistics take longer to send than matplotlib to load
_NO_IDLE_THREADS = {"OPENBLAS_NUM_THREADS": "1"}  # they would spin on the first process's core


class Painter(contextlib.AbstractContextManager["Painter"]):
    """Draws one picture. Enter it before the work, which gives the second process its lead."""

    def __init__(self, *, wanted: bool, workers: int | None) -> None:
        self.wanted = wanted
        self._process: subprocess.Popen[bytes] | None = None
        if wanted and resolve_workers(workers) > 1 and "matplotlib" not in sys.modules:
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | _NO_IDLE_THREADS | {"PYTHONPATH": os.pathsep.join(sys.path)},
                )

    def __exit__(self, *exception: object) -> None:
        if self._process:  # one that was never asked to draw ends with its input
            for pipe in self._process.stdin, self._process.stdout:
                with contextlib.suppress(OSError):
                    cast(IO[bytes], pipe).close()

    @contextlib.contextmanager
    def painting(self, stats: xr.Dataset, title: str, path: Path) -> Iterator[None]:
        """Draw while the block runs, and write the picture after it."""
        asked = self._ask(stats, title)
        yield
        picture = (asked and self._reply()) or _png(stats, title)
        with writing(path) as temporary:
            temporary.write_bytes(picture)

    def _ask(self, stats: xr.Dataset, title: str) -> bool:
        if self._process and stats.nbytes <= _MOST_BYTES:
            with contextlib.suppress(OSError), cast(IO[bytes], self._process.stdin) as request:
                pickle.dump((stats, title), request)
                return True
        return False

    def _reply(self) -> bytes | None:
        """None if the process failed. Drawing here then shows the cause, if there is one."""
        assert self._process is not None
        try:
            picture, raised = pickle.load(cast(IO[bytes], self._process.stdout))
        except (EOFError, pickle.UnpicklingError):
            return None
        for warning in raised:
            warnings.warn(warning, stacklevel=1)
        return picture


def _png(stats: xr.Dataset, title: str) -> bytes:
    from matplotlib.figure import Figure

    from multiherd.plots import summary
    from multiherd.results.style import DPI, render

    render(summary(stats, title=title, figure=Figure()), picture := io.BytesIO(), "png", DPI)
    return picture.getvalue()


def _serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    start_quickly()
    from matplotlib.figure import Figure

    import multiherd.plots  # noqa: F401

    Figure((1, 1)).add_subplot().figure.canvas.print_figure(io.BytesIO())  # loads fonts and Agg
    stats, title = pickle.load(sys.stdin.buffer)
    with warnings.catch_warnings(record=True) as caught:
        picture = _png(stats, title)
    replies.write(pickle.dumps((picture, [warning.message for warning in caught])))
    replies.flush()


if __name__ == "__main__":
    with without_dask():
        _serve()

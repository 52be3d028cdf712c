"""Reading a panel, and saving its statistics, for the commands that do so."""

from __future__ import annotations

import signal
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import multiherd as mh
from multiherd.cli.output import Report, tell
from multiherd.cli.painter import Painter

if TYPE_CHECKING:
    import xarray as xr

    from multiherd.statistics_report import StatisticsReport

_STATISTICS, _PICTURE = "statistics.nc", "summary.png"


def open_stored(path: Path) -> xr.Dataset:
    """A stored result. HDF5 can hang on a damaged file, where Python's signal handlers cannot
    run. So Ctrl-C and SIGTERM keep their default action while the file is opened."""
    from multiherd.io.stored import open_result

    before = {stop: signal.signal(stop, signal.SIG_DFL) for stop in (signal.SIGINT, signal.SIGTERM)}
    try:
        return open_result(path)
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)


def read_panel(
    paths: list[Path], reading: dict[str, Any], report: Report, *, every_stock: bool = False
) -> xr.Dataset:
    """The panel in some price files or in one stored result, with what was understood of it."""
    if not any(path.suffix.lower() == ".nc" for path in paths):
        defaults: dict[str, Any] = {"min_coverage": 0} if every_stock else {}
        panel = mh.read_prices(paths, **defaults | reading)
    elif len(paths) > 1 or reading:
        raise mh.InputError(
            "A stored result is read alone and as it is. Leave out other files, and the options "
            "for reading prices."
        )
    elif "returns" not in (panel := open_stored(paths[0])):
        raise mh.InputError(f"{paths[0]} holds no returns. Give returns.nc, or files of prices.")
    if record := mh.io.reading_of(panel):
        tell(f"Read {record['summary']}")
        report.values["reading"] = record
    return panel


def statistics_files(painter: Painter) -> tuple[str, ...]:
    return (_STATISTICS, _PICTURE) if painter.wanted else (_STATISTICS,)


def save_statistics(found: StatisticsReport, folder: Path, painter: Painter) -> None:
    """Write the `statistics_files`. Unlike `found.save`, this draws in the painter's process."""
    picture = painter.painting(found.stats, found.heading, folder / _PICTURE)
    with picture if painter.wanted else nullcontext():
        mh.save(found.stats, folder / _STATISTICS)

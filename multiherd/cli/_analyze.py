"""multiherd analyze"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import multiherd as mh
from multiherd.cli._options import PRICE_OPTIONS, Folder, Force, Json, Workers, with_reading
from multiherd.cli._output import output_folder, reporting, targets
from multiherd.cli._panels import (
    STATISTICS_FILES,
    read_panel,
    save_statistics,
    show_statistics,
    size_of,
)


@with_reading(PRICE_OPTIONS)
def analyze(
    prices: Annotated[list[Path], Argument(help="Files or folders of prices, or one .nc result.")],
    *,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Measure volatility clustering, the correlation spectrum and sector modes."""
    with reporting(json) as report:
        paths = targets(output_folder(out, "analyze"), *STATISTICS_FILES, force=force)
        stats = mh.analyze(read_panel(prices, reading, report), workers=workers, progress=True)
        title = f"{prices[0].name}{' and others' if prices[1:] else ''}: {size_of(stats)}"
        show_statistics(stats, title, report)
        save_statistics(stats, title, paths, force, report)

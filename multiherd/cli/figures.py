"""multiherd figures"""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import multiherd as mh
from multiherd.cli.options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    Seed,
    TableFormat,
    Workers,
    with_reading,
)
from multiherd.cli.output import reporting, shown_seed
from multiherd.cli.panels import read_panel


@with_reading(PRICE_OPTIONS)
def figures(
    prices: Annotated[
        list[Path] | None,
        Argument(help="Files or folders of daily prices, to draw beside the model. Optional."),
    ] = None,
    *,
    seed: Seed = None,
    runs: Annotated[int, Option(help="Runs of each market, for Figures 2 and 5.")] = 64,
    format: Annotated[Literal["png", "pdf", "svg"], Option(help="The pictures' format.")] = "png",
    tables: TableFormat = "csv",
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Draw the paper's figures and table, beside your own prices if you give any."""
    from multiherd.studies import PaperFigures
    from multiherd.studies.paper_figures.study import figure_files

    if reading and not prices:
        raise mh.InputError(
            f"--{next(iter(reading)).replace('_', '-')} is for reading prices, and none were "
            "given. Name their files, or leave the option out."
        )
    names, inputs = figure_files(format, tables), [*(prices or []), *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "figures", names, force=force, inputs=inputs) as folder,
    ):
        panel = read_panel(prices, reading, report) if prices else None
        result = PaperFigures(
            panel, seed=shown_seed(seed), runs=runs, format=format, workers=workers, progress=True
        )
        report.show(result)
        result.save(folder, tables=tables)

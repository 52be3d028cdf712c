"""multiherd compare"""

from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli.options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    Seed,
    TablesIfAsked,
    Workers,
    with_reading,
)
from multiherd.cli.output import reporting, shown_seed
from multiherd.cli.panels import read_panel


@with_reading(PRICE_OPTIONS)
def compare(
    prices: Prices,
    *,
    methods: Annotated[
        list[str] | None,
        Option(help="Any of paper, fit and extended. Repeat it, or use commas. By default, all."),
    ] = None,
    seed: Seed = None,
    runs: Annotated[int, Option(help="Runs of each calibration.")] = 40,
    holdout: Annotated[
        str | None, Option(help="Hold out the days from this date, or a last share such as 0.3.")
    ] = None,
    workers: Workers = None,
    tables: TablesIfAsked = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Set real prices beside each calibration, score them, and write a report."""
    from multiherd.calibration.methods import METHODS, chosen_methods
    from multiherd.studies.comparison.result import file_names

    chosen = chosen_methods(methods or METHODS)
    names = file_names(chosen, held_out=holdout is not None, tables=tables)
    inputs = [*prices, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "compare", names, force=force, inputs=inputs) as folder,
    ):
        panel = read_panel(prices, reading, report)
        study = mh.compare(
            panel,
            methods=chosen,
            seed=shown_seed(seed),
            runs=runs,
            holdout=holdout,
            workers=workers,
            progress=True,
        )
        report.show(study)
        study.save(folder, tables=tables)

"""multiherd analyze"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import multiherd as mh
from multiherd.cli.options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    NoPlot,
    TablesIfAsked,
    Workers,
    with_reading,
)
from multiherd.cli.output import reporting
from multiherd.cli.painter import Painter
from multiherd.cli.panels import read_panel, save_statistics, statistics_files


@with_reading(PRICE_OPTIONS)
def analyze(
    prices: Annotated[list[Path], Argument(help="Files or folders of prices, or one .nc result.")],
    *,
    workers: Workers = None,
    no_plot: NoPlot = False,
    tables: TablesIfAsked = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Measure volatility clustering, the correlation spectrum and sector modes."""
    with reporting(json) as report, Painter(wanted=not no_plot, workers=workers) as painter:
        from multiherd.io.table_files import table_files
        from multiherd.statistics_report import TREE, StatisticsReport, table_names

        names = [*statistics_files(painter), TREE]
        if tables:
            names += table_files(table_names(tables), tables)
        inputs = [*prices, *reading.values()]
        with report.writing(out, "analyze", names, force=force, inputs=inputs) as folder:
            stats = mh.analyze(read_panel(prices, reading, report), workers=workers, progress=True)
            name = prices[0].name if len(prices) == 1 else f"{prices[0].name} and others"
            found = StatisticsReport(stats, name)
            report.show(found)
            save_statistics(found, folder, painter)
            if found.has_groups:
                mh.io.write_graphml(found.tree, folder / TREE)
            if tables:
                mh.io.write_tables(found._tables_to_write(tables), folder, format=tables)

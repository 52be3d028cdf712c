"""multiherd backtest"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli._options import (
    EVERY_STOCK_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    TableFormat,
    with_reading,
)
from multiherd.cli._output import reporting
from multiherd.cli._panels import read_panel


@with_reading(EVERY_STOCK_OPTIONS)
def backtest(
    prices: Prices,
    *,
    weights: Annotated[
        Path | None,
        Option(help="A file of tickers and their shares or money. By default, equal shares."),
    ] = None,
    days: Annotated[int, Option(help="Days for which the portfolio is held.")] = 1,
    level: Annotated[
        float, Option(help="The chance that the loss stays within the value at risk.")
    ] = 0.99,
    score_from: Annotated[
        str | None,
        Option(help="The first date to score, such as 2008-01-31. By default, after 35% of days."),
    ] = None,
    tables: TableFormat = "csv",
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Score past forecasts of your portfolio's risk, beside the usual methods."""
    from multiherd.reports import study_files
    from multiherd.studies import BACKTEST_TABLES, shown_backtest_tables

    files, inputs = study_files(BACKTEST_TABLES, tables), [*prices, weights, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "backtest", files, force=force, inputs=inputs) as folder,
    ):
        panel = read_panel(prices, reading, report, every_stock=True)
        study = mh.backtest(
            panel, weights=weights, days=days, level=level, score_from=score_from, progress=True
        )
        report.line(study.data)
        report.paragraphs(study.findings)
        for title, table in shown_backtest_tables(study).items():
            report.frame(table, f"\n{title}")
        report.values |= {
            "n_stocks": panel.sizes["stock"],
            "n_days": panel.sizes["day"],
            "training_days": study.training_days,
            "periods": len(study.portfolio),
            "days": study.days,
            "level": study.level,
            "findings": study.findings,
        }
        for name, table in study.tables.items():
            if table.index.name == "method":
                report.values[name] = table.to_dict("index")
        report.print_so_far()
        study.save(folder, tables=tables)

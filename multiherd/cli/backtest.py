"""multiherd backtest"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli.options import (
    EVERY_STOCK_OPTIONS,
    WEIGHTS_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    TableFormat,
    take_weights_options,
    with_reading,
)
from multiherd.cli.output import reporting, tell
from multiherd.cli.panels import read_panel

if TYPE_CHECKING:
    from multiherd.io.holdings.reading import Weights

Adjusted = Annotated[
    bool, Option("--adjusted", help="The prices are adjusted for splits, so every jump is real.")
]


@with_reading(EVERY_STOCK_OPTIONS | WEIGHTS_OPTIONS)
def backtest(
    prices: Prices,
    *,
    weights: Annotated[
        Path | None,
        Option(help="A file of your holdings, which may change by date. By default, equal shares."),
    ] = None,
    days: Annotated[
        int, Option(help="Days for which the portfolio is held, or weeks if the rows are.")
    ] = 1,
    level: Annotated[
        float, Option(help="The chance that the loss stays within the value at risk.")
    ] = 0.99,
    score_from: Annotated[
        str | None,
        Option(help="The first date to score, such as 2008-01-31. By default, after 35% of days."),
    ] = None,
    adjusted: Adjusted = False,
    tables: TableFormat = "csv",
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Score past forecasts of your portfolio's risk, beside the usual methods."""
    from multiherd.results.base import result_files
    from multiherd.studies.backtesting.result import TABLES as BACKTEST_TABLES

    files, inputs = result_files(BACKTEST_TABLES, tables), [*prices, weights, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "backtest", files, force=force, inputs=inputs) as folder,
    ):
        weights_options = take_weights_options(reading, weights)
        panel = read_panel(prices, reading, report, every_stock=True)
        held = _read_weights(weights, list(panel["stock"].values), weights_options)
        study = mh.backtest(
            panel,
            weights=held,
            days=days,
            level=level,
            score_from=score_from,
            adjusted=adjusted,
            progress=True,
        )
        report.show(study)
        study.save(folder, tables=tables)


def _read_weights(path: Path | None, stocks: list[str], options: dict[str, Any]) -> Weights | None:
    """Holdings that change or that do not, with a word on what was read."""
    from multiherd.io.holdings.dated import read_dated_holdings

    if path is None:
        return None
    if (dated := read_dated_holdings(path, stocks=stocks, **options)) is not None:
        tell(dated.attrs["note"])
        return dated
    holdings = mh.read_holdings(path, **options)
    tell(holdings.note)
    return holdings

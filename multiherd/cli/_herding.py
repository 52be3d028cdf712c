"""multiherd herding"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli._holdings import WEIGHTS_OPTIONS, take_weights_options
from multiherd.cli._options import (
    EVERY_STOCK_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    Seed,
    TableFormat,
    with_reading,
)
from multiherd.cli._output import records, reporting, shown_seed, tell
from multiherd.cli._panels import read_panel


@with_reading(EVERY_STOCK_OPTIONS | WEIGHTS_OPTIONS)
def herding(
    prices: Prices,
    *,
    period: Annotated[
        list[str] | None,
        Option(help="NAME=START:END, such as crisis=2008-09:2009-06. Repeat it for more."),
    ] = None,
    index: Annotated[
        str | None,
        Option(help="The market: an index's file or column, or French's factors."),
    ] = None,
    weights: Annotated[
        Path | None, Option(help="The stocks' weights in the market's mean, perhaps by date.")
    ] = None,
    simple_returns: Annotated[
        bool, Option("--simple-returns", help="Measure in simple returns, and not log returns.")
    ] = False,
    window: Annotated[int, Option(help="Days in each rolling window.")] = 250,
    step: Annotated[int, Option(help="Days between the ends of two windows.")] = 21,
    lags: Annotated[
        int | None, Option(help="Lags of the Newey–West errors. By default, by the length.")
    ] = None,
    seed: Seed = None,
    tables: TableFormat = "csv",
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Test whether investors herd in your market, and when."""
    from multiherd.reports import study_files
    from multiherd.studies import (
        HERDING_COLUMNS,
        HERDING_HEADINGS,
        HERDING_TABLES,
        expecting_index,
        read_index,
        read_market_weights,
    )

    periods, files = _periods(period or []), study_files(HERDING_TABLES, tables)
    weights_options = take_weights_options(reading, weights)
    inputs = [*prices, index, weights, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "herding", files, force=force, inputs=inputs) as folder,
    ):
        with expecting_index(index):
            panel = read_panel(prices, reading, report, every_stock=True)
        held = None
        if weights is not None:
            held = read_market_weights(weights, list(panel["stock"].values), **weights_options)
            tell(held.note if isinstance(held, mh.io.Holdings) else held.attrs["note"])
        is_file = index is not None and index not in panel["stock"] and Path(index).exists()
        study = mh.herding(
            panel,
            periods=periods,
            market=read_index(Path(index), reading) if index and is_file else index,
            weights=held,
            returns="simple" if simple_returns else "log",
            window=window,
            step=step,
            lags=lags,
            seed=shown_seed(seed),
        )
        report.line(study.data)
        report.paragraphs(study.findings)
        report.frame(study.tests[HERDING_COLUMNS].rename(columns=HERDING_HEADINGS))
        report.values |= {
            "n_stocks": panel.sizes["stock"] - (index is not None and not is_file),
            "n_days": len(study.daily),
            "seed": study.seed,
            "findings": study.findings,
            "tests": study.tests.to_dict("index"),
        }
        for name in (
            name for name in HERDING_TABLES if name not in report.values and name != "daily"
        ):
            report.values[name] = records(study.tables[name])
        report.print_so_far()
        study.save(folder, tables=tables)


def _periods(typed: list[str]) -> dict[str, tuple[str, str]]:
    periods = {}
    for text in typed:
        name, _, span = text.rpartition("=")
        if not name or span.count(":") != 1 or name in periods:
            raise mh.InputError(
                "--period takes NAME=START:END with a new name each time, such as "
                f"crisis=2008-09:2009-06, not {text!r}."
            )
        start, end = span.split(":")
        periods[name] = start, end
    return periods

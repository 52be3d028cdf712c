"""multiherd herding"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli.options import (
    EVERY_STOCK_OPTIONS,
    WEIGHTS_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    Seed,
    TableFormat,
    take_weights_options,
    with_reading,
)
from multiherd.cli.output import reporting, shown_seed, tell
from multiherd.cli.panels import read_panel


@with_reading(EVERY_STOCK_OPTIONS | WEIGHTS_OPTIONS)
def herding(
    prices: Prices,
    *,
    period: Annotated[
        list[str] | None,
        Option(
            help="A sample of days: crisis=2008-09:2009-06, several spans with commas, or a "
            "condition such as 'fear=VIX>30'. Repeat it for more."
        ),
    ] = None,
    controls: Annotated[
        list[Path] | None, Option(help="A file of dated series to add to the regressions.")
    ] = None,
    term: Annotated[
        list[str] | None,
        Option(help="A control or period to add, or none. By default, every control."),
    ] = None,
    interaction: Annotated[
        list[str] | None, Option(help="A control or period to add both alone and times m².")
    ] = None,
    other_market: Annotated[
        list[str] | None, Option(help="NAME=PRICES: add that market's CSAD and m² as controls.")
    ] = None,
    factors: Annotated[
        list[Path] | None, Option(help="French's file of factors, for CSAD net of them.")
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
        int | None, Option(help="Give every regression Newey–West errors with so many lags.")
    ] = None,
    seed: Seed = None,
    tables: TableFormat = "csv",
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Look for three signs that investors herd in your market, and when."""
    from multiherd.results.base import result_files
    from multiherd.studies.herding_tests.inputs import expecting_index
    from multiherd.studies.herding_tests.result import FACTOR_TABLES, TABLES
    from multiherd.studies.herding_tests.weights import read_market_weights

    periods = _periods(period or [])
    other_markets = _other_markets(other_market or [])
    names = [*TABLES, *FACTOR_TABLES] if factors else TABLES
    files = result_files(names, tables)
    weights_options = take_weights_options(reading, weights)
    inputs = [*prices, index, weights, *reading.values()]
    inputs += [*(controls or []), *(factors or []), *other_markets.values()]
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
        study = mh.herding(
            panel,
            periods=periods,
            controls=controls,
            terms=[] if term == ["none"] else term,
            interactions=interaction,
            other_markets=other_markets,
            factors=factors or None,
            market=index,
            weights=held,
            returns="simple" if simple_returns else "log",
            window=window,
            step=step,
            lags=lags,
            seed=shown_seed(seed),
        )
        report.show(study)
        study.save(folder, tables=tables)


def _periods(typed: list[str]) -> dict[str, str]:
    periods = {}
    for text in typed:
        # A name may hold "=", and so may a condition, but spans of dates do not.
        name, _, days = text.rpartition("=") if ":" in text.split("=")[-1] else text.partition("=")
        if not name or not days or name in periods:
            raise mh.InputError(
                "--period takes NAME=START:END with a new name each time, such as "
                f"crisis=2008-09:2009-06, or a condition such as 'fear=VIX>30', not {text!r}."
            )
        periods[name] = days
    return periods


def _other_markets(typed: list[str]) -> dict[str, Path]:
    markets = {}
    for text in typed:
        name, _, file = text.partition("=")
        if not name or not file or name in markets:
            raise mh.InputError(
                "--other-market takes NAME=PRICES with a new name each time, such as US=us.csv, "
                f"not {text!r}."
            )
        markets[name] = Path(file)
    return markets

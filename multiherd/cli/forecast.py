"""multiherd forecast"""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import multiherd as mh
from multiherd._checks import whole_number
from multiherd.cli.backtest import Adjusted
from multiherd.cli.options import (
    EVERY_STOCK_OPTIONS,
    WEIGHTS_OPTIONS,
    Folder,
    Force,
    Json,
    Seed,
    TableFormat,
    take_weights_options,
    with_reading,
)
from multiherd.cli.output import Report, reporting, shown_seed, tell
from multiherd.cli.panels import open_stored, read_panel

if TYPE_CHECKING:
    from multiherd.forecasting import Forecast


@with_reading(EVERY_STOCK_OPTIONS | WEIGHTS_OPTIONS)
def forecast(
    prices: Annotated[
        list[Path],
        Argument(help="Files or folders of daily prices, or forecast.nc and any later prices."),
    ],
    *,
    weights: Annotated[
        Path | None,
        Option(help="Your holdings, such as a broker's export. By default, equal shares."),
    ] = None,
    days: Annotated[int, Option(help="Trading days for which the portfolio is held.")] = 1,
    level: Annotated[
        float, Option(help="The chance that the loss stays within the value at risk.")
    ] = 0.99,
    stress: Annotated[
        list[str] | None,
        Option(
            help="NAME=RETURN, the first day's move of the market, a sector or a stock: a change "
            "in price such as market=-10%, or a log return such as -0.1. Repeat it for more."
        ),
    ] = None,
    benchmark: Annotated[
        str | None,
        Option(help="What market means in a stress: a ticker, or a file of an index's weights."),
    ] = None,
    replay: Annotated[
        str | None,
        Option(help="A past period to put your holdings through, such as 2008-09:2009-02 or 2020."),
    ] = None,
    paths: Annotated[
        int | None, Option(help="Also write scenarios.nc, with so many paths of --days days.")
    ] = None,
    adjusted: Adjusted = False,
    seed: Seed = None,
    tables: TableFormat = "csv",
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Measure how strongly your market moves today, and forecast a portfolio's risk."""
    from multiherd.forecasting.risk import check_horizon
    from multiherd.studies.risk_reports import risk_report_files

    with reporting(json) as report:
        check_horizon(days, level)
        if paths is not None:
            whole_number("paths", paths, 1, 10**7)
        moves, period = _moves(stress or []), _period(replay) if replay is not None else None
        if benchmark is not None and "market" not in moves:
            raise mh.InputError(
                "--benchmark says what a stress means by the market. Add one, such as "
                "--stress market=-10%."
            )
        options = take_weights_options(reading, weights)
        held = mh.read_holdings(weights, **options) if weights else None
        files = risk_report_files(tables, replay=period is not None, scenarios=paths is not None)
        with report.writing(
            out,
            "forecast",
            files,
            force=force,
            inputs=[*prices, weights, benchmark, *reading.values()],
            # A new forecast holds the whole history of a stored one, so it may take its place.
            renewed=filter(_stored_forecast, prices),
        ) as folder:
            today, earlier = _forecast_of(prices, reading, adjusted, report)
            result = mh.risk_report(
                today,
                held,
                days=days,
                level=level,
                stress=moves,
                seed=shown_seed(seed),
                benchmark=benchmark,
                replay=period,
                earlier=earlier,
                paths=paths,
            )
            if held is not None:
                tell(today.holdings(held).note)
            report.show(result)
            # The page also lists what reading the prices and making the forecast warned of.
            replace(result, warnings=tuple(report.warnings)).save(folder, tables=tables)


def _moves(typed: list[str]) -> dict[str, float]:
    """The log return of each name in a stress."""
    moves: dict[str, float] = {}
    for text in typed:
        name, _, size = (part.strip() for part in text.rpartition("="))
        try:
            move = math.log1p(float(size[:-1]) / 100) if size.endswith("%") else float(size)
        except ValueError:
            move = math.nan
        if not name or name in moves or not -1.99 <= move <= 1:
            raise mh.InputError(
                "--stress takes NAME=RETURN with a new name each time, such as market=-10%, not "
                f"{text!r}. The return lies from -86% to 171%, or as a log return from -1.99 to 1."
            )
        moves[name] = move
    return moves


def _period(text: str) -> tuple[str, str]:
    from multiherd.io.periods import first_day_of

    start, end = text.split(":", 1) if ":" in text else (text, text)
    for date in start, end:
        first_day_of("Each end of --replay", date.strip())
    return start.strip(), end.strip()


def _forecast_of(
    files: list[Path], reading: dict[str, Any], adjusted: bool, report: Report
) -> tuple[Forecast, Forecast | None]:
    """A new fit, or a stored forecast that takes in any later prices; and the one it updates."""
    from multiherd.forecasting.start import resumed

    stored = {file: found for file in files if (found := _stored_forecast(file))}
    prices = [file for file in files if file not in stored]
    if stored:
        return resumed([*stored.values()], prices, reading, adjusted)
    panel = read_panel(prices, reading, report, every_stock=True)
    return mh.forecast(panel, adjusted=adjusted), None


def _stored_forecast(file: Path) -> Forecast | None:
    from multiherd.io.objects import restored

    if file.suffix.lower() != ".nc":
        return None
    with open_stored(file) as stored:
        found = None if "returns" in stored.data_vars else restored(stored.load())
    return found if isinstance(found, mh.forecasting.Forecast) else None

"""multiherd sequential-trade prepare"""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multiherd as mh
from multiherd.cli._estimates import show_values
from multiherd.cli._options import RECORD_OPTIONS, Force, Json, reading_option, with_reading
from multiherd.cli._output import Report, output_file, reporting
from multiherd.errors import InputError

PREPARATION = {
    "quotes": reading_option(Path, "A file of quotes, if the trades have none."),
    "quote_lag": reading_option(
        float, "In seconds. Default 0, or 5 for --quotes in whole seconds."
    ),
    "quote_columns": Annotated[
        list[str] | None,
        Option(
            "--quote-column",
            help="As --column, for the file of quotes.",
            rich_help_panel="Reading the files",
        ),
    ],
    "sides": reading_option(str, "Whose side the file gives: taker or maker."),
    "side_codes": reading_option(str, "What the file's sides mean: 1=buy,2=sell,3=none."),
    "fills": reading_option(str, "merge or keep trades of one side and one stamp or trader."),
    "drop_conditions": reading_option(str, "TAQ's sale conditions to leave out, such as WZ4."),
    "exchange": reading_option(str, "Use only this exchange, such as N."),
    "ticker": reading_option(str, "Use only this stock."),
    "hours": reading_option(str, "Trading hours. Default 09:30-16:00."),
    "tick": reading_option(str, "Snap prices to this tick, such as 1/16."),
    "first_tick": reading_option(int, "The tick test's sign before a day's first price change."),
    "interval": reading_option(float, "Seconds that make a no-trade. By default the mean gap."),
    "keep_opening": reading_option(bool, "Keep each day's first trade."),
    **RECORD_OPTIONS,
}
Trades = Annotated[Path, Argument(help="Trades with quotes or sides, or prepared days.")]


def with_tick(reading: dict[str, Any]) -> dict[str, Any]:
    """The options, with a tick such as 1/16 as a number."""
    if "tick" not in reading:
        return reading
    try:
        return reading | {"tick": float(Fraction(reading["tick"]))}
    except (ValueError, ArithmeticError):
        raise InputError(f"--tick must be like 0.01 or 1/16, not {reading['tick']!r}.") from None


def write_days(table: Any, path: Path, report: Report, *, force: bool = False) -> None:
    from multiherd.io import write_csv

    write_csv(table[["day", "action"]], path, force=force)
    counts = table["action"].value_counts()
    days = {"n_days": table["day"].nunique(), "buys": counts["buy"], "sells": counts["sell"]}
    show_values(days | {"no_trades": counts["none"]}, report)


@with_reading(PREPARATION)
def prepare(
    file: Trades,
    *,
    out: Annotated[Path | None, Option(help="The CSV file to write.")] = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Turn trades into daily sequences of buys, sells and no-trades."""
    with reporting(json) as report:
        inputs = [file, *reading.values()]
        path = output_file(out, "sequential-trade", "days.csv", force=force, inputs=inputs)
        table = mh.microstructure.sequential_trade.prepare(file, **with_tick(reading))
        write_days(table, path, report, force=force)
        report.wrote(path)
        show_values({"interval": table.attrs["interval"]}, report)

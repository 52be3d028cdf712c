"""multiherd sequential-trade"""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multiherd as mh
from multiherd.cli.options import (
    RECORD_OPTIONS,
    Folder,
    Force,
    Json,
    Seed,
    Workers,
    number_list,
    reading_option,
    with_reading,
)
from multiherd.cli.output import model_commands, output_file, reporting, shown_seed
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
    from multiherd.io.table_files import write_csv

    model = mh.microstructure.sequential_trade
    with reporting(json) as report:
        inputs = [file, *reading.values()]
        path = output_file(out, "sequential-trade", "days.csv", force=force, inputs=inputs)
        found = model.report(model.prepare(file, **with_tick(reading)))
        write_csv(found.tables["days"], path, force=force)
        report.wrote(path)
        report.show(found)


app = model_commands("Measure informational herding from trades (Cipriani and Guarino).")
app.command()(prepare)

Periods = Annotated[int, Option(help="Decisions in a day.")]
Alpha = Annotated[float, Option(help="Chance of an event.")]
Delta = Annotated[float, Option(help="Chance that an event is good.")]
Mu = Annotated[float, Option(help="Share of informed traders.")]
Tau = Annotated[float, Option(help="Precision of their signals; may be inf.")]
Epsilon = Annotated[float, Option(help="Chance that a noise trader trades.")]


@app.command()
@with_reading(PREPARATION)
def fit(
    file: Trades,
    *,
    seed: Seed = None,
    starts: Annotated[int, Option(help="Random starts, beside the global search.")] = 12,
    bootstrap: Annotated[int, Option(help="Refit so many resamples one by one.")] = 0,
    shuffles: Annotated[int, Option(help="Shuffles behind the p-value.")] = 999,
    uneven: Annotated[bool, Option("--uneven", help="Let activity vary by day. Slower.")] = False,
    intervals: Annotated[
        str | None, Option(help="Refit at these no-trade intervals: 15,60.")
    ] = None,
    day: Annotated[str | None, Option(help="The day to draw. By default, the most herded.")] = None,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Estimate the model, and measure how much herding there was and when."""
    from multiherd.microstructure.sequential_trade.estimation import FILES

    model = mh.microstructure.sequential_trade
    inputs = [file, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "sequential-trade", FILES, force=force, inputs=inputs) as folder,
    ):
        result = model.fit(
            file,
            seed=shown_seed(seed),
            starts=starts,
            bootstrap=bootstrap,
            shuffles=shuffles,
            uneven=uneven,
            intervals=number_list("--intervals", intervals) if intervals else None,
            day=day,
            workers=workers,
            progress=True,
            **with_tick(reading),
        )
        report.show(result)
        result.save(folder)


@app.command()
def simulate(
    alpha: Alpha = 0.28,
    delta: Delta = 0.62,
    mu: Mu = 0.42,
    tau: Tau = 0.45,
    epsilon: Epsilon = 0.57,
    days: Annotated[int, Option(help="Days to simulate.")] = 252,
    periods: Periods = 149,
    spread: Annotated[float, Option(help="SD of the logit of a day's epsilon.")] = 0,
    seed: Seed = None,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Simulate days of decisions, by default at the paper's estimates."""
    model = mh.microstructure.sequential_trade
    with (
        reporting(json) as report,
        report.writing(out, "sequential-trade", ["days.csv"], force=force) as folder,
    ):
        parameters = model.Parameters(alpha=alpha, delta=delta, mu=mu, tau=tau, epsilon=epsilon)
        if spread:
            parameters = model.UnevenParameters(**vars(parameters), spread=spread)
        table = model.simulate(
            parameters, days=days, periods=periods, seed=shown_seed(seed), workers=workers
        )
        found = model.report(table)
        report.show(found)
        found.save(folder)


@app.command()
def inefficiency(
    alpha: Alpha = 0.28,
    delta: Delta = 0.62,
    mu: Mu = 0.42,
    tau: Tau = 0.45,
    epsilon: Epsilon = 0.57,
    days: Annotated[int, Option(help="Days to simulate.")] = 50_000,
    periods: Periods = 149,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Measure how far herding takes the price from two efficient benchmarks (Table 7)."""
    model = mh.microstructure.sequential_trade
    with reporting(json) as report:
        parameters = model.Parameters(alpha=alpha, delta=delta, mu=mu, tau=tau, epsilon=epsilon)
        table = model.inefficiency(parameters, days=days, periods=periods, seed=shown_seed(seed))
        report.show(model.report(table))

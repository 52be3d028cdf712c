"""multiherd sequential-trade"""

from __future__ import annotations

from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli._estimates import model_commands
from multiherd.cli._options import (
    Folder,
    Force,
    Json,
    Seed,
    Workers,
    number_list,
    with_reading,
)
from multiherd.cli._output import Report, reporting, shown_seed
from multiherd.cli._trades import PREPARATION, Trades, prepare, with_tick, write_days
from multiherd.errors import InputError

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
    model = mh.microstructure.sequential_trade
    inputs = [file, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "sequential-trade", model.FILES, force=force, inputs=inputs) as folder,
    ):
        others = number_list("--intervals", intervals) if intervals else []
        reading = with_tick(reading)
        days = model.prepare(file, **reading)
        if others and not (days.attrs["from_trades"] and min(others) > 0):
            raise InputError("--intervals needs raw trades, and seconds above zero.")
        if day is not None:
            model.check_day(days, day)
        options: dict[str, Any] = {"seed": shown_seed(seed), "starts": starts, "workers": workers}
        options |= {"shuffles": shuffles, "uneven": uneven}
        result = model.fit(days, bootstrap=bootstrap, progress=True, **options)
        report.show(result)
        if others:
            reading.pop("interval", None)
            refits = model.fit_intervals(file, others, progress=True, **options, **reading)
            _show_refits(refits, report)
        result.save(folder, day=day)


def _show_refits(refits: Any, report: Report) -> None:
    from multiherd.results import formatted, records, titled

    report.values["refits"] = records(refits)
    # The whole table is too wide for a terminal.
    shown = [name for name in refits if not name.endswith(("_error", "autocorrelation_p_value"))]
    report.blocks(titled({"Other no-trade intervals (Table 2)": formatted(refits[shown])}))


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
        write_days(table, folder / "days.csv", report)
        report.values |= {"parameters": vars(parameters), "seed": table.attrs["seed"]}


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
    from multiherd.results import formatted, titled

    model = mh.microstructure.sequential_trade
    with reporting(json) as report:
        parameters = model.Parameters(alpha=alpha, delta=delta, mu=mu, tau=tau, epsilon=epsilon)
        table = model.inefficiency(parameters, days=days, periods=periods, seed=shown_seed(seed))
        report.blocks(titled({"As a share of the expected value": formatted(table, 4)}))
        report.values["inefficiency"] = table.to_dict("index")
        report.values |= {"parameters": vars(parameters), "seed": table.attrs["seed"]}

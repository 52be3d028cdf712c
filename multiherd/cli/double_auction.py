"""multiherd double-auction"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, cast

from typer import Argument, Option

import multiherd as mh
from multiherd._checks import whole_number
from multiherd.cli.options import RECORD_OPTIONS, Folder, Force, Json, Seed, Workers, with_reading
from multiherd.cli.output import model_commands, reporting, shown_seed, tell
from multiherd.errors import InputError

app = model_commands("Simulate and measure laboratory double auctions (Grazzini).")

ScheduleFile = Annotated[Path | None, Option(help="A file of buyers' values and sellers' costs.")]
_SCENARIOS = "smith, two-sided, dividend, no-learning, insiders or patient-insiders."
_READING = {
    name: kind for name, kind in RECORD_OPTIONS.items() if name not in ("date_format", "timezone")
}


@app.command()
@with_reading(_READING)
def simulate(
    *,
    scenario: Annotated[str, Option(help=_SCENARIOS)] = "smith",
    runs: Annotated[int, Option(help="Runs to simulate.")] = 100,
    seed: Seed = None,
    schedule: ScheduleFile = None,
    strategy: Annotated[str | None, Option(help="zip, zi or zi-c.")] = None,
    periods: Annotated[int | None, Option(help="Periods in a run.")] = None,
    changes: Annotated[
        list[str] | None, Option("--set", help="Any other parameter, such as margins=0,0.1.")
    ] = None,
    logged_runs: Annotated[int, Option(help="Write the logs of this many runs.")] = 100,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Simulate a scenario, and measure its convergence or its bubbles."""
    model = mh.microstructure.double_auction
    names = "periods.nc", "orders.csv", "trades.csv", "auction.png", "report.html"
    with (
        reporting(json) as report,
        report.writing(out, "double-auction", names, force=force, inputs=[schedule]) as folder,
    ):
        whole_number("--logged-runs", logged_runs, 0, 10**9)
        named: dict[str, Any] = {"strategy": strategy, "periods": periods}
        named["schedule"] = schedule and model.Schedule.read(schedule, **reading)
        given = dict(map(_change, changes or [])) | {
            k: v for k, v in named.items() if v is not None
        }
        chosen = model.Scenario.preset(cast(Any, scenario)).replace(**given)
        result = model.simulate(
            chosen, runs=runs, seed=shown_seed(seed), workers=workers, progress=True
        )
        report.blocks([f"Scenario: {scenario}, changed" if given else f"Scenario: {scenario}"])
        report.show(result)
        result.save(folder, logged_runs=logged_runs)
        if runs > logged_runs:
            tell(f"The logs hold the first {logged_runs:,} runs. --logged-runs gives more.")


def _change(option: str) -> tuple[str, Any]:
    name, equals, text = (part.strip() for part in option.partition("="))
    if not equals:
        raise InputError(f"--set {option}: write NAME=VALUE, as in value_sd=25.")
    try:
        numbers = tuple(map(float, text.split(",")))
        value: Any = numbers if numbers[1:] else numbers[0]
    except ValueError:
        value = {"true": True, "false": False}.get(text.lower(), text)
    return name.replace("-", "_"), value


@app.command()
@with_reading(_READING)
def measure(
    file: Annotated[Path, Argument(help="A log of orders, or a tape of trades.")],
    *,
    by: Annotated[Literal["period", "minute"], Option(help="A row for each.")] = "period",
    treatment: Annotated[str | None, Option(help="The treatment to use.")] = None,
    schedule: ScheduleFile = None,
    equilibrium: Annotated[float | None, Option(help="The price to measure from.")] = None,
    prior: Annotated[float | None, Option(help="The public expected value.")] = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Measure convergence, efficiency and non-compatible orders in a log."""
    model = mh.microstructure.double_auction
    names = "measures.csv", "auction.png", "observer.csv", "report.html"
    with (
        reporting(json) as report,
        report.writing(
            out, "double-auction", names, force=force, inputs=[file, schedule]
        ) as folder,
    ):
        log = model.read_log(file, treatment=treatment, **reading)
        unmapped = {name: value for name, value in reading.items() if name != "columns"}
        design = None if schedule is None else model.Schedule.read(schedule, **unmapped)
        measures = model.measure(log, by=by, schedule=design, equilibrium=equilibrium, prior=prior)
        found = model.report(measures, log, prior=prior)
        report.show(found)
        found.save(folder)

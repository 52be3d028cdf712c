"""multiherd limit-orders"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import multiherd as mh
from multiherd.cli.options import (
    RECORD_OPTIONS,
    Folder,
    Force,
    Json,
    Seed,
    Workers,
    reading_option,
    with_reading,
)
from multiherd.cli.output import model_commands, reporting, shown_seed
from multiherd.errors import InputError

app = model_commands("Estimate valuations in a limit-order market (Hollifield, Miller and Sandås).")

_READING = {
    "book": reading_option(Path, "LOBSTER's book file. By default, the one of the same name."),
    "factor": reading_option(Path, "For LOBSTER: times and a factor, or another message file."),
    **RECORD_OPTIONS,
}
Orders = Annotated[Path, Argument(help="A table of orders, or a LOBSTER message file.")]
Classes = Annotated[Literal["auto", "ticks", "queue"], Option(help="How to class the orders.")]
Scenario = Annotated[Literal["default", "weak-index"], Option(help="The market.")]
Method = Annotated[Literal["envelope", "paper"], Option(help="Our estimator, or the paper's.")]
FirstStage = Annotated[Literal["logit", "kernel"] | None, Option(help="For chances of execution.")]
Tick = Annotated[float | None, Option(help="By default, the least step between quotes.")]


def _read(file: Path, reading: dict[str, Any]) -> Any:
    from multiherd.microstructure.limit_orders.lobster import is_lobster

    model = mh.microstructure.limit_orders
    if is_lobster(file) or "book" in reading:
        return model.read_lobster(file, **reading)
    if "factor" in reading:
        raise InputError(f"--factor is for LOBSTER files. Give {file} a column called factor.")
    return model.read_orders(file, **reading)


@app.command()
def simulate(
    scenario: Scenario = "default",
    orders: Annotated[int, Option(help="Number of orders.")] = 22_128,
    seed: Seed = None,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Sample an order book in equilibrium. The truth goes in a file of its own."""
    model = mh.microstructure.limit_orders
    with (
        reporting(json) as report,
        report.writing(out, "limit-orders", ["orders.csv", "truth.nc"], force=force) as folder,
    ):
        result = model.simulate(
            scenario, orders=orders, seed=shown_seed(seed), workers=workers, progress=True
        )
        report.show(result)
        result.save(folder)


@app.command()
@with_reading(_READING)
def describe(
    file: Orders,
    *,
    classes: Classes = "auto",
    tick: Tick = None,
    day_length: Annotated[float | None, Option(help="A day, in the units of time.")] = None,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Describe the order flow, as in the paper's Tables 1 to 5. It needs no factor."""
    with reporting(json) as report:
        model, orders = mh.microstructure.limit_orders, _read(file, reading)
        report.show(model.describe(orders, classes=classes, tick=tick, day_length=day_length))


@app.command()
@with_reading(_READING)
def fit(
    file: Orders,
    *,
    method: Method = "envelope",
    first_stage: FirstStage = None,
    classes: Classes = "auto",
    tick: Tick = None,
    state: Annotated[list[str] | None, Option(help="A further column to condition on.")] = None,
    bootstrap: Annotated[int, Option(help="Resamples for the standard error.")] = 100,
    block: Annotated[int, Option(help="Orders in a resampled block.")] = 500,
    tests: Annotated[bool, Option("--tests", help="Also run the specification tests.")] = False,
    seed: Seed = None,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Estimate the common value, the private values and the gains from trade."""
    model = mh.microstructure.limit_orders
    names, inputs = ["fit.nc", "fit.png", "report.html"], [file, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "limit-orders", names, force=force, inputs=inputs) as folder,
    ):
        result = model.fit(
            _read(file, reading),
            method=method,
            first_stage=first_stage,
            classes=classes,
            tick=tick,
            states=state or (),
            bootstrap=bootstrap,
            block=block,
            tests=tests,
            seed=shown_seed(seed),
            workers=workers,
            progress=True,
        )
        report.show(result)
        result.save(folder)

"""multiherd limit-orders"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import multiherd as mh
from multiherd.cli._estimates import model_commands, show_estimates
from multiherd.cli._options import (
    RECORD_OPTIONS,
    Folder,
    Force,
    Json,
    Seed,
    Workers,
    reading_option,
    with_reading,
)
from multiherd.cli._output import Report, reporting, shown_seed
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
    model = mh.microstructure.limit_orders
    if model.is_lobster(file) or "book" in reading:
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
        result.save(folder)
        report.frame(model.describe(result).flow, key="flow")
        report.facts(result.facts())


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
        tables = mh.microstructure.limit_orders.describe(
            _read(file, reading), classes=classes, tick=tick, day_length=day_length
        )
        report.frame(tables.daily, "Price and volume, by day (Table 1)", key="daily")
        report.frame(tables.flow, "Order flow (Table 2)", key="flow")
        report.frame(tables.book, "The book (Table 3)", key="book")
        for key in "execution", "choices":
            report.values[key] = getattr(tables, key).reset_index().to_dict("records")
        execution = tables.execution.dropna(how="all")
        if len(execution):
            labels = [", ".join(pair) for pair in execution.index]
            report.frame(execution.set_axis(labels), "Execution (Table 4)")
        else:
            report.line("There are too few orders to compare chances of execution.")
        # One row a kind is narrow enough for a terminal.
        for variable, rows in tables.choices.groupby("variable", sort=False):
            report.frame(rows.droplevel(0).T, f"Choices (Table 5), by {variable}")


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
    names, inputs = ["fit.nc", "fit.png"], [file, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "limit-orders", names, force=force, inputs=inputs) as folder,
    ):
        orders = _read(file, reading)
        result = model.fit(
            orders,
            method=method,
            first_stage=first_stage,
            classes=classes,
            tick=tick,
            states=state or (),
            bootstrap=bootstrap,
            block=block,
            seed=shown_seed(seed),
            workers=workers,
            progress=True,
        )
        _show(result, report)
        if tests:
            table = model.specification_tests(
                orders, result, classes=classes, tick=tick, states=state or ()
            )
            _show_tests(table, report)
        result.save(folder)


def _show_tests(table: Any, report: Report) -> None:
    report.values["tests"] = table.to_dict("index")
    report.frame(table.drop(columns="note"), "Specification tests")
    for note, rows in table[table["note"] != ""].groupby("note", sort=False):
        report.line(f"{'; '.join(rows.index)}\n  {note}")


def _show(result: Any, report: Report) -> None:
    show_estimates(result, report)
    report.line(
        "Least squares is the midquote's slope on the factor, and response is the choices' t."
    )
    report.values["valuations"] = {"u": result.valuations.index, "G": result.valuations["G"]}
    if len(result.equations):
        report.line("Overidentification has no p-value: it rejects a true model too often.")
        report.frame(result.equations, "\nThe equations' scales", key="equations", digits=5)
    report.frame(result.welfare, "\nBounds on welfare, per order", key="welfare")

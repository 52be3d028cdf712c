"""multiherd compare"""

from typing import Annotated, Any

from typer import Option

import multiherd as mh
from multiherd._files import targets
from multiherd.cli._calibrate import fit_json
from multiherd.cli._options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    Seed,
    Workers,
    with_reading,
)
from multiherd.cli._output import Report, figure, output_folder, reporting, shown_seed
from multiherd.cli._panels import read_panel, size_of, statistics_json


@with_reading(PRICE_OPTIONS)
def compare(
    prices: Prices,
    *,
    seed: Seed = None,
    runs: Annotated[int, Option(help="Runs of each calibration.")] = 40,
    holdout: Annotated[
        str | None, Option(help="Hold out the days from this date, or a last share such as 0.3.")
    ] = None,
    workers: Workers = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Set real prices beside both calibrations of the model, and write a report."""
    from multiherd.studies._comparison import FILES, HELD_OUT_FILE

    with reporting(json) as report:
        folder = output_folder(out, "compare")
        targets(folder, *FILES, HELD_OUT_FILE, force=force)
        panel = read_panel(prices, reading, report)
        is_share = (
            holdout is not None and "." in holdout and holdout.replace(".", "", 1).isdecimal()
        )
        study = mh.compare(
            panel,
            seed=shown_seed(seed),
            runs=runs,
            holdout=float(holdout) if holdout and is_share else holdout,
            workers=workers,
            progress=True,
        )
        report.wrote(*study.save(folder, force=force))
        _show(study, report)


def _show(study: "mh.studies.Comparison", report: Report) -> None:
    notes = {
        "data": report.warnings,
        "paper": study.paper_market.warnings,
        "fit": study.fit_report.unreachable,
    }
    for name, warnings in notes.items():
        report.values[name] = statistics_json(getattr(study, name)) | {"warnings": warnings}
    report.values |= {
        "seed": study.seed,
        "errors": study.errors.to_dict("index"),
        "misses": study.misses,
        "fit_report": fit_json(study.fit_report),
        "tree": study.tree.graph,
        "discovered_sectors": study.discovered.to_dict(),
        "sector_agreement": study.agreement,
    }
    tables = {size_of(study.data): study.errors}
    if study.held_out is not None and study.held_out_errors is not None:
        tables[f"Held out: {size_of(study.held_out)}"] = study.held_out_errors
        report.values["held_out"] = statistics_json(study.held_out)
        report.values["held_out_errors"] = study.held_out_errors.to_dict("index")
    for title, errors in tables.items():
        shown = errors[["data", "paper", "paper_error", "fit", "fit_error"]].map(figure)
        report.line(title)
        report.table(["Statistic", "Data", "Recipe", "Error", "Fit", "Error"], shown.itertuples())
    if study.agreement is not None:
        report.line(f"Discovered sectors agree with the given ones at {study.agreement:.2f} of 1.")
    if study.misses["fit"]:
        report.line("Where the fit misses:\n" + "\n".join(f"- {m}" for m in study.misses["fit"]))

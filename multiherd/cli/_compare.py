"""multiherd compare"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import multiherd as mh
from multiherd.cli._options import (
    PRICE_OPTIONS,
    Folder,
    Force,
    Json,
    Prices,
    Seed,
    TablesIfAsked,
    Workers,
    with_reading,
)
from multiherd.cli._output import Report, figure, reporting, shown_seed
from multiherd.cli._panels import read_panel, size_of, statistics_json

if TYPE_CHECKING:
    import pandas as pd


@with_reading(PRICE_OPTIONS)
def compare(
    prices: Prices,
    *,
    methods: Annotated[
        list[str] | None,
        Option(help="Any of paper, fit and extended. Repeat it, or use commas. By default, all."),
    ] = None,
    seed: Seed = None,
    runs: Annotated[int, Option(help="Runs of each calibration.")] = 40,
    holdout: Annotated[
        str | None, Option(help="Hold out the days from this date, or a last share such as 0.3.")
    ] = None,
    workers: Workers = None,
    tables: TablesIfAsked = None,
    out: Folder = None,
    force: Force = False,
    json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Set real prices beside each calibration, score them, and write a report."""
    from multiherd.calibration import METHODS, chosen_methods
    from multiherd.studies import file_names

    chosen = chosen_methods(methods or METHODS)
    names = file_names(chosen, held_out=holdout is not None, tables=tables)
    inputs = [*prices, *reading.values()]
    with (
        reporting(json) as report,
        report.writing(out, "compare", names, force=force, inputs=inputs) as folder,
    ):
        panel = read_panel(prices, reading, report)
        is_share = (
            holdout is not None and "." in holdout and holdout.replace(".", "", 1).isdecimal()
        )
        study = mh.compare(
            panel,
            methods=chosen,
            seed=shown_seed(seed),
            runs=runs,
            holdout=float(holdout) if holdout and is_share else holdout,
            workers=workers,
            progress=True,
        )
        report.values |= _json_of(study, report.warnings)
        _show(study, report)
        report.print_so_far()
        study.save(folder, tables=tables)


def _json_of(study: "mh.studies.Comparison", warnings: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {"data": statistics_json(study.data) | {"warnings": warnings}}
    for method, stats in study.ensembles.items():
        values[method] = statistics_json(stats) | {"warnings": study.fits[method].warnings}
        values[f"{method}_report"] = study.fits[method].to_dict()
    if study.garch is not None and study.garch_parameters is not None:
        values["garch"] = statistics_json(study.garch) | {"warnings": []}
        values["garch_report"] = {"parameters": study.garch_parameters.to_dict("index")}
    values |= {
        "what_herding_adds": mh.studies.what_herding_adds(study),
        "seed": study.seed,
        "scorecard": {method: card.to_dict() for method, card in study.all_scorecards.items()},
        "errors": study.errors.to_dict("index"),
        "error_kinds": {name: mh.studies.ERROR_KINDS[name] for name in study.errors.index},
        "misses": study.misses,
        "tree": study.tree.graph,
        "discovered_sectors": study.discovered.to_dict(),
        "sector_agreement": study.agreement,
    }
    if study.held_out is not None and study.held_out_errors is not None:
        cards = study.all_held_out_scorecards
        values |= {
            "held_out": statistics_json(study.held_out),
            "held_out_errors": study.held_out_errors.to_dict("index"),
            "held_out_scorecard": {method: card.to_dict() for method, card in cards.items()},
        }
    return values


def _show(study: "mh.studies.Comparison", report: Report) -> None:
    _show_period(size_of(study.data), study.all_scorecards, study.errors, report)
    if study.held_out is not None and study.held_out_errors is not None:
        title = f"Held out: {size_of(study.held_out)}"
        _show_period(title, study.all_held_out_scorecards, study.held_out_errors, report)
    if study.agreement is not None:
        report.line(f"Discovered sectors agree with the given ones at {study.agreement:.2f} of 1.")
    for key, misses in study.misses.items():
        method = mh.calibration.METHODS[key]
        lines = [f"- {miss}" for miss in misses[: mh.studies.MISSES_SHOWN]] or ["- None."]
        if rest := len(misses[mh.studies.MISSES_SHOWN :]):
            lines.append(f"- {rest} smaller ones, which the report lists.")
        report.line("\n".join([f"\n{method.label}. {method.about}", "Its misses:", *lines]))
    report.paragraphs(mh.studies.in_plain_words(study))


def _show_period(
    title: str, cards: dict[str, "mh.analysis.Scorecard"], errors: "pd.DataFrame", report: Report
) -> None:
    labels = [mh.studies.label_of(model) for model in cards]
    report.line(title)
    report.table(
        ["Scorecard", "Facts met", "Checks met", "Spread of runs", "RMS error of C"],
        [(label, *_totals(card)) for label, card in zip(labels, cards.values(), strict=True)],
    )
    report.table(["Statistic", "Data", *labels], errors[["data", *cards]].map(figure).itertuples())
    rows = []
    for name, *gaps in errors[[f"{method}_error" for method in cards]].itertuples():
        kind = mh.studies.ERROR_KINDS[name]
        rows.append([name, kind, *map(_signed if kind == mh.studies.SIGNED else figure, gaps)])
    report.table(["Model less data", "Kind", *labels], rows)


def _totals(card: "mh.analysis.Scorecard") -> tuple[str, ...]:
    met = f"{card.facts_met} of {card.facts_judged}", f"{card.checks_met} of {card.checks_judged}"
    return *met, figure(card.spread, 2), figure(card.correlation_rms)


def _signed(value: float) -> str:
    return ("+" if value >= 0 else "") + figure(value)

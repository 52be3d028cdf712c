"""A comparison's models by name, and the tables that it prints."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from multiherd.analysis.scoring import Scorecard
from multiherd.calibration import METHODS
from multiherd.results import Block, Bullets, Subheading, formatted, number
from multiherd.studies._compare._errors import ERROR_KINDS, MISSES_SHOWN, SIGNED
from multiherd.studies._compare.record import GARCH, ComparisonRecord

GARCH_LABEL = "No herding (GARCH)"
_ABOUT_GARCH = (
    "A factor GJR-GARCH: each return is the sum of a market's part, a sector's and the stock's "
    "own, whose variances each follow their own past. It has no investors. It was fitted to the "
    "correlations and by likelihood, and takes its shocks from the data's own residuals."
)


def label_of(source: str) -> str:
    others = {"data": "Data", "earlier": "Earlier data", GARCH: GARCH_LABEL}
    return others.get(source) or METHODS[source].label


def about(model: str) -> str:
    return _ABOUT_GARCH if model == GARCH else METHODS[model].about


def view(study: ComparisonRecord) -> Iterator[Block]:
    """The scores and errors of each period, and each method's largest misses."""
    models = list(study.all_ensembles)
    yield from _period(study.all_scorecards, study.errors, models)
    if study.held_out is not None and study.held_out_errors is not None:
        yield Subheading(f"Held out: {study.held_out.attrs['n_days']:,} days")
        yield from _period(study.all_held_out_scorecards, study.held_out_errors, models)
    if study.agreement is not None:
        yield f"Discovered sectors agree with the given ones at {study.agreement:.2f} of 1."
    for method, misses in study.misses.items():
        shown = misses[:MISSES_SHOWN] or ["None."]
        if rest := misses[MISSES_SHOWN:]:
            shown.append(f"{len(rest)} smaller ones, which the report lists.")
        yield f"{label_of(method)}. {about(method)}"
        yield Bullets(shown, summary="Its misses:")


def _period(
    cards: Mapping[str, Scorecard], errors: pd.DataFrame, models: Sequence[str]
) -> Iterator[Block]:
    if cards:
        yield scores_table(cards, models).rename_axis("Scorecard")
    yield (
        formatted(errors[["data", *models]], ".3f")
        .rename(columns=label_of)
        .rename_axis("Statistic")
    )
    gaps = {}
    for name, row in errors.iterrows():
        form = "+.3f" if ERROR_KINDS[name] == SIGNED else ".3f"
        gaps[name] = {"Kind": ERROR_KINDS[name]}
        gaps[name] |= {label_of(model): number(row[f"{model}_error"], form) for model in models}
    yield pd.DataFrame.from_dict(gaps, orient="index").rename_axis("Model less data")


def scores_table(cards: Mapping[str, Scorecard], models: Sequence[str]) -> pd.DataFrame:
    rows = {}
    for model in models:
        card = cards[model]
        rows[label_of(model)] = {
            "Facts met": f"{card.facts_met} of {card.facts_judged}",
            "Checks met": f"{card.checks_met} of {card.checks_judged}",
            "Spread of runs": card.spread,
            "RMS error of C": card.correlation_rms,
        }
    return pd.DataFrame.from_dict(rows, orient="index")

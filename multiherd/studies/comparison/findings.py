"""A comparison in a few plain sentences, with its models' names and its printed tables."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from multiherd.analysis.scoring.card import TOLERANCE, Scorecard
from multiherd.calibration.methods import METHODS
from multiherd.errors import counted
from multiherd.io.cells import number
from multiherd.results.blocks import Block, Bullets, Subheading, formatted
from multiherd.studies.comparison.record import (
    ERROR_KINDS,
    GARCH,
    MISSES_SHOWN,
    SIGNED,
    ComparisonRecord,
)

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


# A comparison in a few plain sentences.

_NO_PROOF = (
    "A good fit does not prove that investors herd. Common news, and models with no herding at "
    "all, can give the same statistics. A fit shows only that herding could account for them."
)


def opening(study: ComparisonRecord, methods: list[str]) -> Iterator[Block]:
    models = f"{len(methods)} models of herding were" if methods[1:] else "a model of herding was"
    days = "these stocks"
    if study.held_out is not None:
        days = f"the first {study.data.attrs['n_days']:,} days of these stocks"
    yield (
        f"Can herding account for how these stocks move? To find out, {models} tuned to "
        f"{days}, and {'each was ' if methods[1:] else ''}simulated "
        f"{study.ensembles[methods[0]].sizes['run']:,} times. The runs were then measured just as "
        "the real returns were: how wild days cluster, how common large moves are, and how "
        "closely the stocks move together."
    )
    if study.scorecards:
        models_scored = [*methods, GARCH] if GARCH in study.all_scorecards else methods
        yield Bullets([_result(study, model) for model in models_scored])
    if added := what_herding_adds(study):
        yield added
    yield _NO_PROOF


def in_plain_words(study: ComparisonRecord) -> list[str]:
    """The report's opening, as paragraphs."""
    blocks = opening(study, list(study.ensembles))
    return [" ".join(b.items) if isinstance(b, Bullets) else str(b) for b in blocks]


def closest(study: ComparisonRecord) -> str:
    """The herding method that meets the most. Held-out days have no say, so they stay a test."""
    met = {method: card.facts_met + card.checks_met for method, card in study.scorecards.items()}
    return max(reversed(met), key=met.__getitem__)


def met_by_one(cards: dict[str, Scorecard], method: str) -> tuple[list[str], list[str]]:
    """The measures that the method meets and GARCH misses, and those the other way round."""
    ours, theirs = (pd.concat([cards[m].facts, cards[m].checks]) for m in (method, GARCH))
    herding, garch = ours["z"].abs(), theirs["z"].abs()
    return (
        ours["label"][(herding <= TOLERANCE) & (garch > TOLERANCE)].tolist(),
        ours["label"][(garch <= TOLERANCE) & (herding > TOLERANCE)].tolist(),
    )


def what_herding_adds(study: ComparisonRecord) -> str:
    """The closest herding model against the model with none. Empty if nothing was judged."""
    if GARCH not in study.all_scorecards or not study.all_scorecards[GARCH].facts_judged:
        return ""
    best, later = closest(study), study.all_held_out_scorecards

    def balance(cards: dict[str, Scorecard]) -> str:
        gained, lost = map(len, met_by_one(cards, best))
        net = f"a net gain of {gained - lost}" if gained > lost else "so it adds nothing overall"
        return (
            f"herding matches {counted(gained, 'measure')} that GARCH misses, and misses {lost} "
            f"that GARCH matches, {net}."
        )

    sentences = [
        f"What does herding add? Take the closest herding model ({label_of(best)}) and a factor "
        "GARCH, which has no herding.",
        f"On the days that both were tuned to, {balance(study.all_scorecards)}",
    ]
    if later:
        sentences.append(f"On the later days, which are the fairer test, {balance(later)}")
    else:
        sentences.append("A fit can aim at the measures, so held-out days are the fairer test.")
    sentences.append("A difference of a few can be chance, and another GARCH might do better.")
    return " ".join(sentences)


def _result(study: ComparisonRecord, method: str) -> str:
    def met(card: Scorecard) -> str:
        return f"{card.facts_met + card.checks_met} of {card.facts_judged + card.checks_judged}"

    later = study.all_held_out_scorecards.get(method)
    unseen = f", and {met(later)} on the later days that it never saw" if later else ""
    matches = f"matches {met(study.all_scorecards[method])} such measures{unseen}"
    return f"{label_of(method)}: {matches}."

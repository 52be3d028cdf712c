"""A comparison in a few plain sentences."""

from collections.abc import Iterator

from multiherd.calibration import METHODS
from multiherd.reports import Block, Bullets
from multiherd.scoring import Scorecard
from multiherd.studies._compare._findings import Findings

_NO_PROOF = (
    "A good fit does not prove that investors herd. Common news, and models with no herding at "
    "all, can give the same statistics. A fit shows only that herding could account for them."
)


def opening(study: Findings, methods: list[str]) -> Iterator[Block]:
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
        yield Bullets([_result(study, method) for method in methods])
    yield _NO_PROOF


def in_plain_words(study: Findings) -> list[str]:
    """The report's opening, as paragraphs."""
    blocks = opening(study, list(study.ensembles))
    return [" ".join(b.items) if isinstance(b, Bullets) else str(b) for b in blocks]


def _result(study: Findings, method: str) -> str:
    def met(card: Scorecard) -> str:
        return f"{card.facts_met + card.checks_met} of {card.facts_judged + card.checks_judged}"

    later = (study.held_out_scorecards or {}).get(method)
    unseen = f", and {met(later)} on the later days that it never saw" if later else ""
    matches = f"matches {met(study.scorecards[method])} such measures{unseen}"
    return f"{METHODS[method].label}: {matches}."

"""A backtest's tables, in plain words."""

from typing import Any

import pandas as pd

from multiherd.studies._backtest._scores import LEAST_BREACHES, LEAST_PERIODS, OURS

_BREACHES = {
    "too many": "too often",
    "too few": "too seldom",
    "clustered": "in clusters",
    "too many and clustered": "too often and in clusters",
    "too few and clustered": "too seldom but in clusters",
}


def findings(study: Any) -> list[str]:
    first, last = study.portfolio.index[[0, -1]].astype(str)
    rows = f"{study.unit}s"
    unit = rows if study.days == 1 else f"periods of {study.days} {rows}"
    enough = max(LEAST_PERIODS, round(LEAST_BREACHES / (1 - study.level)))
    risk = study.minimum_variance["volatility"]
    return [
        f"The methods first learned from {study.training_days:,} {rows}. They were then scored "
        f"on {len(study.portfolio):,} {unit}, from {first} to {last}.",
        _of_breaches(study.breaches, study.level, unit),
        "Value at risk, by the pinball loss: " + _who_won(study.pinball, f"{enough:,} {unit}"),
        "Volatility, by the QLIKE loss: " + _who_won(study.qlike, f"{LEAST_PERIODS} {unit}"),
        "The portfolio of least variance: "
        + _who_won(study.minimum_variance, f"{LEAST_PERIODS} {unit}")
        + f" With {OURS} its volatility was {risk[OURS]:.1%} a year, and with the best rival "
        f"{risk.drop(OURS).min():.1%}, before the costs of trading.",
    ]


def _of_breaches(table: pd.DataFrame, level: float, unit: str) -> str:
    ours = table.loc[OURS]
    text = (
        f"The loss passed {OURS}'s {100 * level:g}% value at risk in {ours['breaches']:,} of those "
        f"{unit} ({ours['rate']:.2%}), where {ours['expected']:.1f} were expected. "
    )
    if ours["verdict"] != "passes":
        text += f"It was breached {_BREACHES[ours['verdict']]}, by more than chance explains."
    elif round(ours["expected"], 6) < LEAST_BREACHES:
        text += "The tests find no fault, but with so few breaches they would miss most faults."
    else:
        text += "Chance can explain that number, and the breaches did not clearly come in a row."
    for verdict, how in _BREACHES.items():
        if rivals := _with(table.drop(OURS), verdict):
            text += f" The value at risk of {rivals} was breached {how}."
    return text


def _who_won(table: pd.DataFrame, enough: str) -> str:
    scores, verdicts = table.iloc[:, 0], set(table["verdict"].drop(OURS))
    best = f"{scores.idxmin()} has the best score"
    if table["p_value"].isna().all():
        return f"the data cannot tell who won. Though {best}, a verdict needs {enough}."
    if verdicts == {"worse"}:
        return f"{OURS} won. It beat every rival by more than chance explains."
    beaten, tied, better = (_with(table, v) for v in ("worse", "cannot tell", "better"))
    undecided = f"the data cannot tell who won, though {best}."
    text = f"{OURS} lost to {better}." if better else undecided
    if beaten:
        text += f" By the tests, {OURS} beat {beaten}."
    if tied:
        text += f" Chance can explain how {OURS} differs from {tied}."
    return text


def _with(table: pd.DataFrame, verdict: str) -> str:
    """The methods that have this verdict, as in "A, B and C"."""
    names = list(table.index[table["verdict"] == verdict])
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

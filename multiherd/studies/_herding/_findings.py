"""What a study found, in plain words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from multiherd.errors import counted, listing
from multiherd.studies._herding._tests import FOUND, NO_VERDICT, NOT_FOUND
from multiherd.studies._herding._verdict import LEVEL

_CLEAR_GAP = 2  # standard errors
_SAMPLES = {
    "up": "rising days",
    "down": "falling days",
    "calm": "calm spells",
    "wild": "wild spells",
}


def findings(
    tests: pd.DataFrame, windows: pd.DataFrame, comovement: pd.DataFrame, daily: pd.DataFrame
) -> list[str]:
    whole, judged_days = tests.loc["all"], int(daily["expected_CSAD"].count())
    return [
        _overall(whole, judged_days),
        *_when_and_where(tests.drop("all"), windows),
        *_the_usual_test(whole, judged_days),
        *_where_the_usual_test_differs(tests.drop("all")),
        f"The stocks' co-movement degree is H = {comovement['H'].iloc[0]:.2f}, where 1 means "
        "moving as one. That is a different thing from dispersion, and common news can cause "
        "either. Neither proves that anybody imitates anybody.",
    ]


def _p(value: float) -> str:
    return (
        "p < 0.001" if value < 0.001 else f"p = {value:.3f}" if value < 0.1 else f"p = {value:.2f}"
    )


def _overall(whole: Any, judged_days: int) -> str:
    if whole["verdict"] == NO_VERDICT:
        return "These data allow no verdict on herding. The warnings say why."
    effect = whole["wild_day_effect"]
    moves = (
        f"On the market's wildest days the stocks' own moves were {abs(effect):.0%} "
        f"{'larger' if effect > 0 else 'smaller'} than on other days, each beside its recent past."
    )
    days = f"the {judged_days:,} days as a whole ({_p(whole['p_value'])})"
    if whole["verdict"] != FOUND:
        return (
            f"No herding was found in {days}. {moves} Herding that shrank them "
            f"by less than {whole['detectable']:.0%} could have been missed."
        )
    if whole["single_p_value"] <= LEVEL and effect > -whole["detectable"] / 2:
        moves += " They were smaller than such shocks explain, and the betas drew together."
    return f"Herding was found in {days}. {moves}"


def _when_and_where(parts: pd.DataFrame, windows: pd.DataFrame) -> Iterator[str]:
    n_parts, n_windows = (int(table["p_value"].count()) for table in (parts, windows))
    if len(found := parts[parts["verdict"] == FOUND].sort_values("p_value")):
        names = [f"{_SAMPLES.get(str(n), n)} ({_p(p)})" for n, p in found["p_value"].items()]
        yield f"It shows in {len(found)} of the {n_parts} parts that were judged: {listing(names)}."
    if spells := _spells(windows):
        yield f"Rolling windows show it from {listing(spells)}."
    if n_parts and found.empty and not spells:
        also = f", or in any of the {n_windows:,} rolling windows" * bool(n_windows)
        yield (
            f"None was found in any of the {n_parts} parts that were judged, such as falling days "
            f"or wild spells{also}, allowing for their number."
        )


def _spells(windows: pd.DataFrame) -> list[str]:
    """The stretches that the windows with herding cover."""
    spells: list[list[Any]] = []
    for last, first in windows.loc[windows["verdict"] == FOUND, "first_day"].items():
        if spells and first <= spells[-1][1]:
            spells[-1][1] = last
        else:
            spells.append([first, last])
    return [" to ".join(pd.Index(spell).astype(str)) for spell in spells]


def _the_usual_test(whole: Any, judged_days: int) -> Iterator[str]:
    if pd.isna(whole["t"]):
        return
    figures = f"γ₂ = {whole['gamma2']:.3g} with t = {whole['t']:.1f}"
    if pd.notna(whole["expected_gamma2"]):
        figures += f", where no herding would give about {whole['expected_gamma2']:.3g}"
    is_significant, ours = whole["usual_p_value"] <= LEVEL, whole["verdict"]
    if is_significant and whole["t"] < 0:
        reading = {
            FOUND: "It agrees.",
            NO_VERDICT: "Papers would read that as herding, but here it is no evidence.",
        }.get(ours, f"Papers would read that as herding. {_why_we_differ(whole, judged_days)}")
    elif ours == FOUND:
        reading = "It misses the herding, as it can when unequal betas or bursts raise γ₂."
    elif is_significant:
        reading = "Papers call that anti-herding, but unequal betas alone make γ₂ positive."
    else:
        reading = "It shows no herding."
    yield f"The usual regression of Chang, Cheng and Khorana gives {figures}. {reading}"


def _why_we_differ(whole: Any, judged_days: int) -> str:
    if whole["gamma2"] < whole["expected_gamma2"] - _CLEAR_GAP * whole["std_error"]:
        why = (
            "Ours does not confirm it, though γ₂ is well below that value. A few extreme days can "
            "do that, and so can herding too weak for our test, so the question stays open."
        )
    else:
        why = (
            "We differ because γ₂ is not clearly below that value. Volatility that stocks "
            "share makes γ₂ negative by itself, in up to half of the markets where nobody herds."
        )
    if others := whole["days"] - judged_days:
        why += (
            f" The regression also counts {counted(others, 'day')} on which too few prices moved "
            "for our test, and such days can make γ₂ negative too."
        )
    return why


def _where_the_usual_test_differs(parts: pd.DataFrame) -> Iterator[str]:
    usual = parts[(parts["usual_p_value"] <= LEVEL) & (parts["t"] < 0)].sort_values("t")
    if len(alone := usual[usual["verdict"] == NOT_FOUND]):
        names = [f"{_SAMPLES.get(str(name), name)} (t = {t:.1f})" for name, t in alone["t"].items()]
        yield (
            f"The usual test would find herding in {listing(names)}, and ours does not. Shared "
            "volatility alone can make γ₂ negative, and so can trying many parts."
        )

"""What a study found, in plain words: the paragraphs that answer each of its three questions."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from multiherd.analysis.feedback import TREND_NEEDS
from multiherd.errors import counted, listing
from multiherd.studies.herding_tests.verdict import FOUND, LEVEL, NO_VERDICT, NOT_FOUND

FEEDBACK_FOUND = "feedback"

_CLEAR_GAP = 2  # standard errors
_ONE_SIDED_Z = 1.645
_THE_LARGEST = {1: "It", 2: "They", 3: "The three largest"}  # by the number that are named
_EPISODE_STOCKS, _EPISODE_DAYS = 3, 42  # the least that `analysis.episodes` searches
_LEVELS = {"stocks": "stocks", "sectors": "sectors", "market": "the market"}
_SAMPLES = {
    "up": "rising days",
    "down": "falling days",
    "calm": "calm spells",
    "wild": "wild spells",
}


def _p(value: float) -> str:
    if value < 0.001:
        return "p < 0.001"
    return f"p = {value:.3f}" if value < 0.1 else f"p = {value:.2f}"


def _joined(words: list[str], conjunction: str = "and") -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


# Do moves grow after trends?


def about_feedback(feedback: pd.DataFrame) -> list[str]:
    return [_feedback(feedback.loc["all"]), *_in_periods(feedback)]


def _feedback(levels: pd.DataFrame) -> str:
    found, not_found, unjudged = (
        levels[levels["verdict"] == verdict] for verdict in (FEEDBACK_FOUND, NOT_FOUND, NO_VERDICT)
    )
    if len(unjudged) == len(levels):
        return f"These data allow no verdict, which needs {TREND_NEEDS}."
    sentences = []
    if len(found):
        sentences.append(
            f"Yes. This feedback, the paper's mechanism, was found for {_levels(found, 'and')}."
        )
        if len(not_found):
            sentences.append(f"It was not found for {_levels(not_found, 'or')}.")
    else:
        sentences.append(
            f"This feedback, the paper's mechanism, was not found for {_levels(not_found, 'or')}."
        )
    if len(unjudged):
        names = _joined([_LEVELS[level] for level in unjudged.index])
        sentences.append(f"There is too little data to judge {names}.")
    if "stocks" not in unjudged.index:
        sentences += _sizes_for_stocks(levels.loc["stocks"])
    falls_only = not_found[(not_found["t_falls"] > _CLEAR_GAP) & (not_found["after_rises"] <= 0)]
    if len(falls_only):
        names = _joined([_LEVELS[level] for level in falls_only.index])
        sentences.append(f"For {names}, growth showed only after falls, as with leverage.")
    return " ".join(sentences)


def _levels(rows: pd.DataFrame, conjunction: str) -> str:
    names = [f"{_LEVELS[str(level)]} ({_p(p)})" for level, p in rows["p_value"].items()]
    return _joined(names, conjunction)


def _sizes_for_stocks(row: Any) -> Iterator[str]:
    yield (
        f"For one SD of trend, a stock's next idiosyncratic return changed in size by "
        f"{row['after_rises']:+.1%} after rises and by {row['after_falls']:+.1%} after falls."
    )
    bound = min(
        row[side] + _ONE_SIDED_Z * row[f"{side}_error"] for side in ("after_rises", "after_falls")
    )
    if row["verdict"] == NOT_FOUND and bound > 0:
        yield f"Feedback of up to {bound:.1%} on both sides is not ruled out."


def _in_periods(feedback: pd.DataFrame) -> Iterator[str]:
    periods = feedback.drop("all", level="sample")
    found, not_found, unjudged = [], [], []
    for name, rows in periods.groupby(level="sample", sort=False):
        verdicts = rows["verdict"].droplevel("sample")
        if levels := [_LEVELS[level] for level in verdicts.index[verdicts == FEEDBACK_FOUND]]:
            found.append(f"{name} (for {_joined(levels)})")
        elif (verdicts == NOT_FOUND).any():
            not_found.append(name)
        else:
            unjudged.append(name)
    outcomes = {"was found": found, "was not found": not_found, "has no verdict": unjudged}
    clauses = [f"{outcome} in {listing(names)}" for outcome, names in outcomes.items() if names]
    if clauses:
        yield f"Among the named periods, feedback {'; it '.join(clauses)}."


# When did stocks move as one?


def about_episodes(table: pd.DataFrame, daily: pd.DataFrame, *, has_sectors: bool) -> str:
    if (daily["stocks"] >= _EPISODE_STOCKS).sum() < _EPISODE_DAYS:
        needs = f"{_EPISODE_DAYS} days on which {_EPISODE_STOCKS} stocks trade"
        return f"These data allow no search for episodes, which needs {needs}."
    is_market = table["group"] == "market"
    of_market, of_sectors = table[is_market], table[~is_market]
    if len(of_market):
        largest = [_episode(row) for row in of_market.head(max(_THE_LARGEST)).itertuples()]
        sentences = [
            f"The market had {counted(len(of_market), 'episode')} in which its stocks' "
            f"correlation rose above its usual {of_market['usual_correlation'].iloc[0]:.2f}.",
            f"{_THE_LARGEST[len(largest)]} ran {_joined(largest)}.",
        ]
    else:
        sentences = ["No episode of higher correlation than usual was found in the market."]
    if len(of_sectors):
        first = next(of_sectors.itertuples())
        sentences.append(
            f"Sectors had {counted(len(of_sectors), 'episode')}, led by {first.group} "
            f"{_episode(first)}."
        )
    elif has_sectors:
        sentences.append("None was found within a sector.")
    return " ".join(sentences)


def _episode(row: Any) -> str:
    return f"from {_span([row.first_day, row.last_day])} ({row.correlation:.2f})"


def _span(ends: list[Any]) -> str:
    labels = pd.Index(ends)
    span = " to ".join(labels.astype(str))
    return f"day {span}" if labels.dtype.kind in "iuf" else span


def about_correlations(differences: pd.DataFrame, periods: pd.Index) -> Iterator[str]:
    """Each period against the days outside it, for the whole market."""
    rows = differences.reindex([(name, f"outside {name}", "market") for name in periods])
    rows = rows.set_axis(periods).dropna(subset="p_value")
    differs = rows["p_value"] <= LEVEL
    sentences = []
    if differs.any():
        figures = [
            f"{name} ({row.first_correlation:.2f} against {row.second_correlation:.2f}, "
            f"{_p(row.p_value)})"
            for name, row in rows[differs].iterrows()
        ]
        sentences.append(f"The correlation differed from that of other days in {listing(figures)}.")
    if not differs.all():
        names = listing(rows.index[~differs])
        sentences.append(f"No difference from other days' correlation was found in {names}.")
    if sentences:
        yield " ".join(sentences)


# Does dispersion shrink on wild days?


def about_dispersion(tests: pd.DataFrame, daily: pd.DataFrame, windows: pd.DataFrame) -> list[str]:
    whole, parts = tests.loc["all"], tests.drop("all")
    judged_days = int(daily["expected_CSAD"].count())
    return [
        " ".join([_overall(whole, judged_days), *_when_and_where(parts, windows)]),
        *_the_usual_test(whole, judged_days),
        *_where_the_usual_test_differs(parts),
    ]


def _overall(whole: Any, judged_days: int) -> str:
    if whole["verdict"] == NO_VERDICT:
        return "These data allow no verdict. The warnings say why."
    effect = whole["wild_day_effect"]
    moves = (
        f"On the market's wildest days the stocks' idiosyncratic returns were {abs(effect):.0%} "
        f"{'larger' if effect > 0 else 'smaller'} than on other days, each beside its recent past."
    )
    days = f"the {judged_days:,} days as a whole ({_p(whole['p_value'])})"
    if whole["verdict"] != FOUND:
        return (
            f"This sign of herding was not found in {days}. {moves} Herding that shrank them "
            f"by less than {whole['detectable']:.0%} could have been missed."
        )
    if whole["single_p_value"] <= LEVEL and effect > -whole["detectable"] / 2:
        moves += " They were smaller than such shocks explain, and the betas drew together."
    return f"Yes. This sign of herding was found in {days}. {moves}"


def _when_and_where(parts: pd.DataFrame, windows: pd.DataFrame) -> Iterator[str]:
    n_parts, n_windows = (int(table["p_value"].count()) for table in (parts, windows))
    if len(found := parts[parts["verdict"] == FOUND].sort_values("p_value")):
        names = [f"{_SAMPLES.get(str(n), n)} ({_p(p)})" for n, p in found["p_value"].items()]
        yield (
            f"Shrinking shows in {len(found)} of the {n_parts} parts that were judged: "
            f"{listing(names)}."
        )
    if spells := _spells(windows):
        yield f"Rolling windows show it from {listing(spells)}."
    if n_parts and found.empty and not spells:
        also = f", or in any of the {n_windows:,} rolling windows" if n_windows else ""
        yield (
            f"No shrinking was found in any of the {n_parts} parts that were judged, such as "
            f"falling days or wild spells{also}, allowing for their number."
        )


def _spells(windows: pd.DataFrame) -> list[str]:
    """The stretches that the windows with herding cover."""
    spells: list[list[Any]] = []
    for last, first in windows.loc[windows["verdict"] == FOUND, "first_day"].items():
        if spells and first <= spells[-1][1]:
            spells[-1][1] = last
        else:
            spells.append([first, last])
    return [_span(spell) for spell in spells]


def _the_usual_test(whole: Any, judged_days: int) -> Iterator[str]:
    if pd.isna(whole["t"]):
        return
    figures = f"γ₂ = {whole['gamma2']:.3g} with t = {whole['t']:.1f}"
    if pd.notna(whole["expected_gamma2"]):
        figures += f", where no herding would give about {whole['expected_gamma2']:.3g}"
    is_significant, ours = whole["usual_p_value"] <= LEVEL, whole["verdict"]
    if is_significant and whole["t"] < 0:
        reading = {
            FOUND: "Papers would read that as herding too.",
            NO_VERDICT: "Papers would read that as herding, but here it is no evidence.",
        }.get(ours, f"Papers would read that as herding. {_why_we_differ(whole, judged_days)}")
    elif ours == FOUND:
        reading = "It misses the shrinking, as it can when unequal betas or bursts raise γ₂."
    elif is_significant:
        reading = "Papers call that anti-herding, but unequal betas alone make γ₂ positive."
    else:
        reading = "Papers would read that as no sign of herding."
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

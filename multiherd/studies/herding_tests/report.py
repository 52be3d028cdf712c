"""What a study of herding shows: its main tables, and its HTML report."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from multiherd.results.blocks import (
    Block,
    Note,
    Picture,
    Subheading,
    Warnings,
    formatted,
    titled,
    what_was_read,
)
from multiherd.studies.herding_tests.findings import (
    DISPERSION,
    EPISODES,
    FEEDBACK,
    NO_PROOF,
    answers,
    findings,
)
from multiherd.studies.herding_tests.record import HerdingRecord, has_further_terms

_MAIN_COLUMNS = ["days", "gamma2", "t", "expected_gamma2", "wild_day_effect", "p_value", "verdict"]
_HEADINGS = {
    "days": "Days", "stocks": "Stocks", "alpha": "α", "gamma1": "γ₁", "gamma1_t": "t of γ₁",
    "gamma2": "γ₂", "std_error": "Error", "r_squared": "R²", "lags": "Lags", "verdict": "Verdict",
    "expected_gamma2": "γ₂ if no herding", "wild_day_effect": "Wild-day effect", "p_value": "p",
    "detectable": "Could be missed", "beta_lower": "β, lower", "beta_upper": "β, upper",
    "t_lower": "t, lower", "t_upper": "t, upper", "first_day": "From",
    "H_random": "H of random sets", "difference": "Difference", "usual_p_value": "Usual p",
    "expected_difference": "If no change", "series": "Series", "after_rises": "After rises",
    "after_falls": "After falls", "after_rises_error": "Error, rises",
    "after_falls_error": "Error, falls", "t_rises": "t, rises", "t_falls": "t, falls",
    "single_p_value": "p alone", "group": "Group", "last_day": "To", "correlation": "Correlation",
    "usual_correlation": "Usual", "score": "Score", "wild_day_t": "Its t",
    "surprise_t": "t, surprise", "beta_spread_t": "t, betas", "allowing_for": "Allowing for",
    "p_value_ignoring_limits": "p without limits", "first_correlation": "First's correlation",
    "second_correlation": "Second's correlation",
}  # fmt: skip
_MAIN_FEEDBACK = ["after_rises", "after_falls", "p_value", "verdict"]
_MAIN_EPISODES = ["group", "first_day", "last_day", "correlation", "usual_correlation", "p_value"]
_MOST_EPISODES = 5
_SAMPLES_ACROSS = 4  # of a journal's table, in a terminal
_VERDICT = [
    "days", "wild_day_effect", "wild_day_t", "surprise_t", "beta_spread_t", "detectable",
    "allowing_for", "p_value_ignoring_limits", "single_p_value", "p_value", "verdict",
]  # fmt: skip
_USUAL = ["alpha", "gamma1", "gamma1_t", "gamma2", "t", "expected_gamma2", "r_squared", "lags"]


def view(study: HerdingRecord) -> list[Block]:
    """The findings and the main tables, and those of any further terms, factors or periods."""
    blocks = [*findings(study), *titled({t: _shown(x) for t, x in _main_tables(study).items()})]
    if study.regressions is None:
        return blocks
    if has_further_terms(study.regressions):
        blocks += _in_parts(study.journal)
    if study.factor_regressions is not None:
        blocks += _in_parts(study.journal_net_of_factors)
    if study.gamma2_differences is not None and (study.tests["kind"] == "period").any():
        differences = _shown(study.gamma2_differences.drop(columns="std_error"), " less ")
        blocks += [Subheading("Does γ₂ differ between samples?"), differences]
    return blocks


def _shown(table: pd.DataFrame, separator: str = ", ") -> pd.DataFrame:
    """With one column of labels, because a terminal is narrow."""
    if table.index.nlevels > 1:
        table = table.set_axis(table.index.map(separator.join))
    return formatted(table).rename(columns=_HEADINGS)


def _in_parts(journal: pd.DataFrame) -> list[Block]:
    starts = range(0, journal.shape[1], _SAMPLES_ACROSS)
    parts = [journal.iloc[:, start : start + _SAMPLES_ACROSS] for start in starts]
    return [*parts, Note(journal.attrs["footnote"])]


def _main_tables(study: HerdingRecord) -> dict[str, pd.DataFrame]:
    """The short tables that are printed under the findings, by their titles."""
    tables = {}
    if study.feedback is not None:
        tables["Growth of moves for one SD of trend"] = study.feedback[_MAIN_FEEDBACK]
    if study.episodes is not None and len(study.episodes):
        tables["The largest episodes"] = study.episodes[_MAIN_EPISODES].head(_MOST_EPISODES)
    return tables | {"Dispersion on wild days": study.tests[_MAIN_COLUMNS]}


def opening(study: HerdingRecord) -> list[Block]:
    pictures = dict(_pictures(study))
    blocks: list[Block] = [f"Three signs of herding were looked for. {NO_PROOF}"]
    blocks.append(Warnings(study.warnings))
    for question, paragraphs in answers(study).items():
        blocks += [Subheading(question), *paragraphs]
        if question in pictures:
            blocks.append(pictures[question])
    return blocks


def _pictures(study: HerdingRecord) -> Iterator[tuple[str, Picture]]:
    # Imported here, as matplotlib is slow to import
    from multiherd.plots.herding import (
        FEEDBACK_HEIGHT,
        dispersion_height,
        dispersion_through_time,
        episodes,
        episodes_height,
        moves_after_trends,
    )

    if study.feedback_curves is not None and len(study.feedback_curves):
        draw = partial(moves_after_trends, study.feedback_curves)
        caption = (
            "How much larger a day's move is than earlier sizes predict, by the trend before it. "
            "The dashed curve is measured alike on a run of the paper's New York market."
        )
        yield FEEDBACK, Picture(draw, (8, FEEDBACK_HEIGHT), caption, whole_figure=True)
    if study.episodes is not None and len(study.episodes):
        draw_bars = partial(episodes, study.episodes, days=study.daily.index)
        caption = "Episodes in the market and in each sector. The largest bear their rank."
        yield EPISODES, Picture(draw_bars, (8, episodes_height(study.episodes)), caption)
    draw = partial(dispersion_through_time, study.daily, study.windows)
    caption = "The dispersion of the stocks around the market, and both tests in rolling windows."
    size = 8, dispersion_height(study.windows)
    yield DISPERSION, Picture(draw, size, caption, whole_figure=True)


def _feedback_section(feedback: pd.DataFrame | None) -> list[Any]:
    if feedback is None:
        return []
    return [
        feedback,
        Note(
            "A slope is the share by which the next move grows for one SD of past trend, with "
            "earlier sizes held fixed. Each t allows for a bias of 0.003, and the stocks' also "
            "leaves out the stock that adds most to the slope. Feedback needs both slopes to be "
            "positive, so p alone is that of the lower t. A period's p allows for the others."
        ),
    ]


def _episodes_section(episodes: pd.DataFrame | None) -> list[Any]:
    if episodes is None or episodes.empty:
        return []
    return [
        episodes,
        Note(
            "The score is how far the stocks' agreement in direction lay above its mean, in "
            "standard errors. p is how often shuffled days give so high a score anywhere, and a "
            "sector's allows for the other sectors. Correlations are worked out from signs alone."
        ),
    ]


def _comovement_section(study: HerdingRecord) -> list[Any]:
    if "z" in study.comovement_differences:
        about_differences = (
            "The difference is that of H. The test, z and p, is of the two correlations, which "
            "volatility cannot change. p allows for the other rows."
        )
    else:  # the study was stored with the test of H
        about_differences = (
            "This test of H is misled by slow swings of volatility, in up to a third of markets "
            "that never changed. Run the study again for one that holds."
        )
    return [
        "H is the measure of Chen, Tan and Zheng: how far stocks move in one direction on one "
        "day. It rises with volatility as well as with correlation, and can pass 1 in a crisis.",
        study.comovement,
        "Whether stocks moved together more in one sample than in another:",
        study.comovement_differences,
        Note(about_differences),
    ]


def _sectors_section(sectors: pd.DataFrame) -> list[Any]:
    if sectors.empty:
        return []
    return [
        "A few stocks agree by chance, so each sector is set beside random sets of its size.",
        sectors,
    ]


def _paper_sections(study: HerdingRecord) -> dict[str, list[Any]]:
    if study.regressions is None:
        return {}
    journals = [t for t in (study.journal, study.journal_net_of_factors) if t is not None]
    return {
        "The table for a paper": [
            "The same regression with any further terms. The stars are the usual ones, and share "
            "its flaw: they are no verdict on herding.",
            *(block for table in journals for block in (table, Note(table.attrs["footnote"]))),
        ],
        "Does γ₂ differ between samples?": [
            study.gamma2_differences,
            Note(
                "The usual p is a Wald test's, which often finds a difference where nothing "
                "changed. Volatility alone moves γ₂, so p sets the difference against the one to "
                "expect if the stocks behaved alike in both samples. Neither p allows for the "
                "number of rows."
            ),
        ],
        "Descriptive statistics": [study.descriptive],
    }


def sections(study: HerdingRecord) -> dict[str, list[Block]]:
    windows = study.windows[["first_day", *_MAIN_COLUMNS[1:]]]
    blocks: dict[str, list[Any]] = {
        "Moves after trends": _feedback_section(study.feedback),
        "Episodes": _episodes_section(study.episodes),
        "Dispersion on wild days": [
            study.tests.filter(_VERDICT),
            Note(
                "A stock's idiosyncratic return is what its beta leaves of its return. The "
                "wild-day effect is how much larger these are on the 5% of days with the "
                "largest market moves, as a share: herding makes it negative. Either its t is "
                "clearly negative, or, from 500 days, both of the next two are: for these returns "
                "beside days that surprised the market as much, and for the spread of the betas. "
                "A finding is tested again without single stocks, deleted tails and price limits, "
                "and the weakest test is shown. p allows for the other samples of the same kind. "
                "Herding that shrinks them by less than the share shown could be missed."
            ),
        ],
        "The usual regression": [
            f"Chang, Cheng and Khorana regress CSAD, the mean distance of the stocks' "
            f"{study.returns} returns from m, on α + γ₁|m| + γ₂m². Here m is {study.market}, and "
            "for a sector it is the sector's own mean. Papers read a negative γ₂ as herding.",
            study.tests[_USUAL],
            Note("Each t uses Newey–West errors. Judge γ₂ against its value if no herding, not 0."),
        ],
        **_paper_sections(study),
        "Extreme days": [
            "Christie and Huang regress CSSD, the SD of the returns around m, on dummies for the "
            "days in the lower and upper tail of m. Papers read a negative β as herding.",
            study.extremes,
            Note("A tail of fewer than 20 days has no t, because its error cannot be estimated."),
        ],
        "Quantiles": [
            "The first regression again, for days of low and of high dispersion. It has the same "
            "flaw, and its errors ignore autocorrelation, so it gets no verdict.",
            study.quantiles,
        ],
        "Rolling windows": [windows] if len(windows) else [],
        "Co-movement": _comovement_section(study),
        "Do sectors move together?": _sectors_section(study.sector_comovement),
        "What was read": what_was_read(study.reading),
    }
    return {
        title: [b.rename(columns=_HEADINGS) if hasattr(b, "columns") else b for b in section]
        for title, section in blocks.items()
    }

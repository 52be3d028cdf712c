"""What the HTML report of a study of herding holds."""

from typing import Any

from multiherd.reports import Block, Note, Picture, Warnings, what_was_read

MAIN_COLUMNS = ["days", "gamma2", "t", "expected_gamma2", "wild_day_effect", "p_value", "verdict"]
HEADINGS = {
    "days": "Days", "stocks": "Stocks", "alpha": "α", "gamma1": "γ₁", "gamma1_t": "t of γ₁",
    "gamma2": "γ₂", "std_error": "Error", "r_squared": "R²", "lags": "Lags", "verdict": "Verdict",
    "expected_gamma2": "γ₂ if no herding", "wild_day_effect": "Wild-day effect", "p_value": "p",
    "detectable": "Could be missed", "beta_lower": "β, lower", "beta_upper": "β, upper",
    "t_lower": "t, lower", "t_upper": "t, upper", "first_day": "From",
    "H_random": "H of random sets", "difference": "Difference", "usual_p_value": "Usual p",
    "expected_difference": "If no change",
}  # fmt: skip
_VERDICT = ["days", "wild_day_effect", "detectable", "p_value", "verdict"]
_USUAL = ["alpha", "gamma1", "gamma1_t", "gamma2", "t", "expected_gamma2", "r_squared", "lags"]


def opening(study: Any) -> list[Block]:
    caption = "The dispersion of the stocks around the market, and both tests in rolling windows."
    picture = Picture(study.plot, (8, 6), caption, whole_figure=True)
    return [*study.findings, Warnings(study.warnings), picture]


def _paper_sections(study: Any) -> dict[str, list[Any]]:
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


def sections(study: Any) -> dict[str, list[Block]]:
    blocks: dict[str, list[Any]] = {
        "The verdict": [
            study.tests[_VERDICT],
            Note(
                "A stock's own move is what its beta leaves. The wild-day effect is how much "
                "larger those moves are on the 5% of days with the largest market moves, as a "
                "share: herding makes it negative. p allows for the other samples of the same "
                "kind. Herding that shrinks the moves by less than the share shown could be missed."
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
        "Rolling windows": [study.windows[["first_day", *MAIN_COLUMNS[1:]]]]
        * bool(len(study.windows)),
        "Co-movement": [
            "H is the measure of Chen, Tan and Zheng: how far stocks move in one direction on one "
            "day. It rises with volatility as well as with correlation, and can pass 1 in a "
            "crisis.",
            study.comovement,
            "Whether H differs between two samples:",
            study.comovement_differences,
            Note(
                "Errors come from a block bootstrap. Slow swings of volatility outlast its blocks, "
                "so two stretches of time were called different in up to a third of invented "
                "markets that never changed. Wild spells have a higher H almost by definition."
            ),
        ],
        "Do sectors move together?": [
            "A few stocks agree by chance, so each sector is set beside random sets of its size.",
            study.sector_comovement,
        ]
        * bool(len(study.sector_comovement)),
        "What was read": what_was_read(study.reading),
    }
    return {
        title: [b.rename(columns=HEADINGS) if hasattr(b, "columns") else b for b in section]
        for title, section in blocks.items()
    }

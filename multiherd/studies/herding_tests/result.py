"""The result of `herding`: its tables, and how its text and its report show them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

import pandas as pd

from multiherd.io.table_files import TableFormat
from multiherd.results.base import Result
from multiherd.results.blocks import (
    Block,
    Note,
    Picture,
    Subheading,
    formatted,
    titled,
    what_was_read,
)
from multiherd.results.text import records
from multiherd.studies.herding_tests.findings import (
    about_correlations,
    about_dispersion,
    about_episodes,
    about_feedback,
)
from multiherd.studies.herding_tests.paper_tables import (
    has_further_terms,
    journal_table,
    with_square_brackets,
)

TABLES = (
    "feedback", "feedback_curves", "episodes", "tests", "extremes", "quantiles", "windows", "daily",
    "comovement", "comovement_differences", "sector_comovement", "regressions", "journal",
    "gamma2_differences", "descriptive",
)  # fmt: skip
FACTOR_TABLES = "factor_regressions", "journal_net_of_factors"
_JOURNALS = "journal", "journal_net_of_factors"

_FEEDBACK = "Do moves grow after trends?"
_EPISODES = "When did stocks move as one?"
_DISPERSION = "Does dispersion shrink on wild days?"
_DIFFERENCES = "Does γ₂ differ between samples?"
_NO_PROOF = (
    "Prices cannot prove that anybody imitates anybody. Common news or stop losses can leave the "
    "same signs, and a herd need not leave all three."
)

_TWO_TESTS = "γ₂ and its Newey–West t are the usual test. p belongs to the wild-day effect."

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


@dataclass(frozen=True, eq=False, repr=False)
class Herding(Result):
    """A study of herding in a market. `mh.herding` makes one; see docs/reference/herding.md.

    Attributes:
        feedback: Whether moves grow after trends, by sample and level: the slopes `after_rises` and
            `after_falls`, in which 0.05 is 5% for one SD of trend, their errors, and the `p_value`.
            It and the next two are None in a study that was stored without them.
        feedback_curves: For each level, the `growth` of moves in bins of the past `trend`.
        episodes: The spells in which the market's or a sector's stocks moved as one, the largest
            first, as `analysis.episodes` gives them.
        tests: Whether dispersion shrinks on wild days, for each sample: "all", "up", "down",
            "calm", "wild", each period and each sector. `gamma2` and its Newey–West `t` are the
            usual test. `p_value` is the one that holds, or NaN for no verdict, and it allows for
            the other rows of the same `kind`.
        daily: The `market` return, `CSAD`, `CSSD` and the number of `stocks`, day by day, and the
            `expected_CSAD` if nobody herds.
        extremes: Christie and Huang's regressions, by sample and tail.
        quantiles: The regression of CSAD at each of five quantiles.
        windows: The columns of `tests` for rolling windows, each labelled by its last day.
        comovement: The co-movement degree H, by sample and group of stocks. A named period has no
            `std_error`.
        comovement_differences: Tests of whether the stocks' correlation differs between samples.
        sector_comovement: Each sector's H beside that of random sets of as many stocks.
        data: The data's name and size.
        reading: How its files were understood, as `io.reading_of` gives it.
        market: What stands for the market, in words.
        returns: "log" or "simple".
        warnings: What the study warned of.
        seed: The seed that repeats it.
        regressions: The regression of CSAD with any controls, by sample and term: `estimate`,
            `std_error` and `t`. docs/reference/regressions.md explains this table and the next
            three.
        gamma2_differences: Tests of whether γ₂ differs between two samples.
        descriptive: The moments and autocorrelations of the dispersion, by sample and series.
        factor_regressions: With `factors`, the `regressions` of two parts of CSAD: "net" of the
            factors, and "explained" by them.
        n_stocks: The stocks that were studied. None in a study that was stored without it.
    """

    title = "Do investors herd?"

    tests: pd.DataFrame
    daily: pd.DataFrame
    extremes: pd.DataFrame
    quantiles: pd.DataFrame
    windows: pd.DataFrame
    comovement: pd.DataFrame
    comovement_differences: pd.DataFrame
    sector_comovement: pd.DataFrame
    data: str
    reading: dict[str, Any] | None
    market: str
    returns: str
    warnings: tuple[str, ...]
    seed: int
    regressions: pd.DataFrame | None = None
    gamma2_differences: pd.DataFrame | None = None
    descriptive: pd.DataFrame | None = None
    factor_regressions: pd.DataFrame | None = None
    feedback: pd.DataFrame | None = None
    feedback_curves: pd.DataFrame | None = None
    episodes: pd.DataFrame | None = None
    n_stocks: int | None = None

    @property
    def journal(self) -> pd.DataFrame | None:
        """The `regressions` as a journal prints them, with t in brackets, and stars."""
        return None if self.regressions is None else journal_table(self.regressions, "CSAD")

    @property
    def journal_net_of_factors(self) -> pd.DataFrame | None:
        """The same table for CSAD net of the `factors`, if the study has any."""
        if self.factor_regressions is None:
            return None
        return journal_table(self.factor_regressions.loc[["net"]], "CSAD net of the factors")

    @property
    def findings(self) -> list[str]:
        """The answers to the study's three questions, in paragraphs of plain words."""
        paragraphs = []
        for question, (first, *rest) in self._answers().items():
            paragraphs += [f"{question} {first}", *rest]
        return [*paragraphs, _NO_PROOF]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        tables = {name: getattr(self, name) for name in (*TABLES, *FACTOR_TABLES)}
        return {name: table for name, table in tables.items() if table is not None}

    def _answers(self) -> dict[str, list[str]]:
        """The paragraphs that answer each question. A stored study may have only the last."""
        answers = {}
        if self.feedback is not None:
            answers[_FEEDBACK] = about_feedback(self.feedback)
        if self.episodes is not None:
            periods = self.tests.index[self.tests["kind"] == "period"]
            has_sectors = _has_rows(self.sector_comovement)
            answers[_EPISODES] = [
                about_episodes(self.episodes, self.daily, has_sectors=has_sectors),
                *about_correlations(self.comovement_differences, periods),
            ]
        return answers | {_DISPERSION: about_dispersion(self.tests, self.daily, self.windows)}

    def _subject(self) -> str:
        return self.data

    def _view(self) -> list[Block]:
        """The findings and the main tables, and those of any further terms, factors or periods."""
        main = {}
        if self.feedback is not None:
            main["Growth of moves for one SD of trend"] = self.feedback[_MAIN_FEEDBACK]
        if _has_rows(self.episodes):
            main["The largest episodes"] = self.episodes[_MAIN_EPISODES].head(_MOST_EPISODES)
        main["Dispersion on wild days"] = self.tests[_MAIN_COLUMNS]
        blocks = [*self.findings, *titled({title: _shown(table) for title, table in main.items()})]
        blocks.append(Note(_TWO_TESTS))
        if self.regressions is not None and has_further_terms(self.regressions):
            blocks += _in_parts(self.journal)
        if self.factor_regressions is not None:
            blocks += _in_parts(self.journal_net_of_factors)
        if self.gamma2_differences is not None and (self.tests["kind"] == "period").any():
            differences = _shown(self.gamma2_differences.drop(columns="std_error"), " less ")
            blocks += [Subheading(_DIFFERENCES), differences]
        return blocks

    def _values(self) -> dict[str, Any]:
        values = {
            "n_stocks": self.n_stocks,
            "n_days": len(self.daily),
            "seed": self.seed,
            "findings": self.findings,
            "tests": self.tests.to_dict("index"),
        }
        left_out = "tests", "daily", *_JOURNALS
        return values | {n: records(table) for n, table in self.tables.items() if n not in left_out}

    def _pictures(self) -> list[Picture]:
        from multiherd.plots.herding import one_below_another  # matplotlib is slow to import

        pictures = list(self._picture_by_question().values())
        return [Picture(partial(one_below_another, pictures), whole_figure=True)]

    def _picture_by_question(self) -> dict[str, Picture]:
        from multiherd.plots import herding as plots

        pictures = {}
        if _has_rows(self.feedback_curves):
            pictures[_FEEDBACK] = plots.feedback_picture(self.feedback_curves)
        if _has_rows(self.episodes):
            pictures[_EPISODES] = plots.episodes_picture(self.episodes, self.daily.index)
        return pictures | {_DISPERSION: plots.dispersion_picture(self.daily, self.windows)}

    def _opening(self) -> list[Block]:
        pictures = self._picture_by_question()
        blocks: list[Block] = [f"Three signs of herding were looked for. {_NO_PROOF}"]
        blocks.append(self._warnings())
        for question, paragraphs in self._answers().items():
            blocks += [Subheading(question), *paragraphs]
            if question in pictures:
                blocks.append(pictures[question])
        return blocks

    def _sections(self) -> dict[str, list[Block]]:
        return _report_sections(self)

    def _tables_to_write(self, format: TableFormat) -> dict[str, pd.DataFrame]:
        return {
            name: with_square_brackets(table) if format == "csv" and name in _JOURNALS else table
            for name, table in self.tables.items()
        }


def _has_rows(table: pd.DataFrame | None) -> TypeGuard[pd.DataFrame]:
    return table is not None and not table.empty


def _shown(table: pd.DataFrame, separator: str = ", ") -> pd.DataFrame:
    """With one column of labels, because a terminal is narrow."""
    if table.index.nlevels > 1:
        table = table.set_axis(table.index.map(separator.join))
    return formatted(table).rename(columns=_HEADINGS)


def _in_parts(journal: pd.DataFrame) -> list[Block]:
    starts = range(0, journal.shape[1], _SAMPLES_ACROSS)
    parts = [journal.iloc[:, start : start + _SAMPLES_ACROSS] for start in starts]
    return [*parts, Note(journal.attrs["footnote"])]


def _section(table: pd.DataFrame | None, *, above: str = "", note: str = "") -> list[Block]:
    """A table of the report between its explanations, or nothing if the study lacks it."""
    if not _has_rows(table):
        return []
    opening: list[Block] = [above] if above else []
    return [*opening, table.rename(columns=_HEADINGS), *([Note(note)] if note else [])]


def _journal_section(journal: pd.DataFrame | None, above: str = "") -> list[Block]:
    if journal is None:
        return []
    return [*([above] if above else []), journal, Note(journal.attrs["footnote"])]


def _report_sections(study: Herding) -> dict[str, list[Block]]:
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
    return {
        "Moves after trends": _section(
            study.feedback,
            note="A slope is the share by which the next move grows for one SD of past trend, with "
            "earlier sizes held fixed. Each t allows for a bias of 0.003, and the stocks' also "
            "leaves out the stock that adds most to the slope. Feedback needs both slopes to be "
            "positive, so p alone is that of the lower t. A period's p allows for the others.",
        ),
        "Episodes": _section(
            study.episodes,
            note="The score is how far the stocks' agreement in direction lay above its mean, in "
            "standard errors. p is how often shuffled days give so high a score anywhere, and a "
            "sector's allows for the other sectors. Correlations are worked out from signs alone.",
        ),
        "Dispersion on wild days": _section(
            study.tests.filter(_VERDICT),
            note="A stock's idiosyncratic return is what its beta leaves of its return. The "
            "wild-day effect is how much larger these are on the 5% of days with the largest "
            "market moves, as a share: herding makes it negative. Either its t is clearly "
            "negative, by more than days with little company news explain, or, from 500 days, "
            "both of the next two are: for these returns beside days that surprised the market "
            "as much, and for the spread of the betas. A finding is tested again without single "
            "stocks, deleted tails and price limits, and the weakest test is shown. p allows for "
            "the other samples of the same kind. Herding that shrinks them by less than the share "
            "shown could be missed.",
        ),
        "The usual regression": _section(
            study.tests[_USUAL],
            above="Chang, Cheng and Khorana regress CSAD, the mean distance of the stocks' "
            f"{study.returns} returns from m, on α + γ₁|m| + γ₂m². Here m is {study.market}, and "
            "for a sector it is the sector's own mean. Papers read a negative γ₂ as herding.",
            note="Each t uses Newey–West errors. Judge γ₂ against its value if no herding, not 0.",
        ),
        "The table for a paper": _journal_section(
            study.journal,
            "The same regression with any further terms. A star says that a term is not 0, and is "
            "no verdict on herding.",
        )
        + _journal_section(study.journal_net_of_factors),
        _DIFFERENCES: _section(
            study.gamma2_differences,
            note="The usual p is a Wald test's, which often finds a difference where nothing "
            "changed. Volatility alone moves γ₂, so p sets the difference against the one to "
            "expect if the stocks behaved alike in both samples. Neither p allows for the "
            "number of rows.",
        ),
        "Descriptive statistics": _section(study.descriptive),
        "Extreme days": _section(
            study.extremes,
            above="Christie and Huang regress CSSD, the SD of the returns around m, on dummies for "
            "the days in the lower and upper tail of m. Papers read a negative β as herding.",
            note="A tail of fewer than 20 days has no t, because its error cannot be estimated.",
        ),
        "Quantiles": _section(
            study.quantiles,
            above="The first regression again, for days of low and of high dispersion. It has the "
            "same flaw, and its errors ignore autocorrelation, so it gets no verdict.",
        ),
        "Rolling windows": _section(study.windows[["first_day", *_MAIN_COLUMNS[1:]]]),
        "Co-movement": _section(
            study.comovement,
            above="H is the measure of Chen, Tan and Zheng: how far stocks move in one direction "
            "on one day. It rises with volatility as well as with correlation, and can pass 1 in "
            "a crisis.",
        )
        + _section(
            study.comovement_differences,
            above="Whether stocks moved together more in one sample than in another:",
            note=about_differences,
        ),
        "Do sectors move together?": _section(
            study.sector_comovement,
            above="A few stocks agree by chance, so each sector is set beside random sets of its "
            "size.",
        ),
        "What was read": what_was_read(study.reading),
    }

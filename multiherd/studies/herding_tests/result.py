"""The result of `herding`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from multiherd.io.table_files import TableFormat
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture
from multiherd.results.text import records
from multiherd.studies.herding_tests.findings import findings
from multiherd.studies.herding_tests.record import HerdingRecord, with_square_brackets
from multiherd.studies.herding_tests.report import opening, sections, view

TABLES = (
    "feedback", "feedback_curves", "episodes", "tests", "extremes", "quantiles", "windows", "daily",
    "comovement", "comovement_differences", "sector_comovement", "regressions", "journal",
    "gamma2_differences", "descriptive",
)  # fmt: skip
FACTOR_TABLES = "factor_regressions", "journal_net_of_factors"
_JOURNALS = "journal", "journal_net_of_factors"


@dataclass(frozen=True, eq=False, repr=False)
class Herding(HerdingRecord, Result):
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
        comovement: The co-movement degree H and its error, by sample and group of stocks.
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

    @property
    def findings(self) -> list[str]:
        """The answers to the study's three questions, in paragraphs of plain words."""
        return findings(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        tables = {name: getattr(self, name) for name in (*TABLES, *FACTOR_TABLES)}
        return {name: table for name, table in tables.items() if table is not None}

    def _subject(self) -> str:
        return self.data

    def _view(self) -> list[Block]:
        return view(self)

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
        from multiherd.plots.herding import herding_study  # matplotlib is slow to import

        draw = partial(herding_study, self.feedback_curves, self.episodes, self.daily, self.windows)
        return [Picture(draw, whole_figure=True)]

    def _opening(self) -> list[Block]:
        return opening(self)

    def _sections(self) -> dict[str, list[Block]]:
        return sections(self)

    def _tables_to_write(self, format: TableFormat) -> dict[str, pd.DataFrame]:
        return {
            name: with_square_brackets(table) if format == "csv" and name in _JOURNALS else table
            for name, table in self.tables.items()
        }

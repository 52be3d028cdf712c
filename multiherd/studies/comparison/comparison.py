"""The result of `compare`."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from multiherd.analysis.frames import statistics_json
from multiherd.files.writing import PathLike
from multiherd.io import reading_of, write_graphml
from multiherd.io.table_files import TableFormat
from multiherd.results.base import Content, Result, result_files
from multiherd.results.blocks import Block, Picture, Warnings, name_of_data
from multiherd.studies.comparison.findings import in_plain_words, view, what_herding_adds
from multiherd.studies.comparison.record import (
    ERROR_KINDS,
    ComparisonRecord,
    table_names,
    tables_of,
)

_TREE = "tree.graphml"


def file_names(methods: Collection[str], *, held_out: bool, tables: str | None = None) -> list[str]:
    """The files that `Comparison.save` writes for a study of these methods."""
    statistics = ["data", *methods, "held_out"] if held_out else ["data", *methods]
    others = [*(f"{m}.toml" for m in methods), _TREE, *(f"{name}.nc" for name in statistics)]
    return result_files(table_names(methods, held_out=held_out), tables, others)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparisonRecord, Result):
    """Real data beside ensembles from the paper's recipe, the fit and the extended model.

    Results are kept by method: "paper", "fit" and "extended", if they were chosen. The names that
    start with `all_` also hold "garch", a factor GJR-GARCH with no herding, unless an earlier
    release stored the study.

    Attributes:
        data: The statistics of the data that the calibrations saw.
        markets: Each method's market.
        reports: The `Fit` or `ExtendedFit` of each method that searches for its market.
        all_ensembles: The statistics of each model's runs.
        all_scorecards: Each model's scorecard against the data that it saw.
        all_held_out_scorecards: Each model's scorecard against the held-out period, if any.
        errors: A row for each statistic, with the value in the `data`; and for each method the
            mean, its `_error`, and the `_low` and `_high` ends of 95% of runs. An error is the
            mean less the data, except that for A(t) it is the RMS over lags, and for the
            correlation within sectors the mean size over sectors.
        held_out: The statistics of the period that was held out, if any.
        held_out_errors: The same table for that period. `earlier` is the calibration period's own
            value, which shows how much the market itself changed.
        tree: The data's minimum spanning tree.
        discovered: Each stock's sector, as found from the correlations without labels.
        agreement: Their adjusted Rand index with the given sectors. None if none were given.
        seed: The seed that repeats the study.
        caveats: Warnings that the scorecards are not firm, such as for too few days or runs.
        index_returns: A row for each day, held out or not, with the mean of the stocks'
            standardised returns in the `data` and in each method's first run. Each column has an
            SD of 1. None in a comparison that an earlier release stored.
        garch_parameters: The GARCH's alpha, gamma and beta, for the market, the sectors and the
            stocks. None likewise.
    """

    title = "Multi-level herding beside the data"

    @property
    def findings(self) -> list[str]:
        """How many measures each model matches, and what herding adds, in plain words."""
        return in_plain_words(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The study's tables by name, for `io.write_tables`. See docs/reference/fitting.md."""
        return tables_of(self)

    def save(
        self, folder: PathLike, *, tables: TableFormat | None = None, force: bool = False
    ) -> list[Path]:
        """Write the report, the markets, the tree and the statistics.

        Args:
            folder: Where they go. Nothing is written unless every file can be.
            tables: "csv", "xlsx" or "latex", to write the study's tables too.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The files' paths, the report's first.
        """
        return super().save(folder, tables=tables, force=force)

    def _subject(self) -> str:
        days = None if self.index_returns is None else self.index_returns.index
        return name_of_data(self.data, days=days)

    def _view(self) -> list[Block]:
        return [*view(self), *self.findings]

    def _warnings(self) -> Warnings:
        return Warnings(self.caveats)

    def _values(self) -> dict[str, Any]:
        of_reading = (reading_of(self.data) or {}).get("warnings", [])
        values: dict[str, Any] = {
            "data": statistics_json(self.data) | {"warnings": [*of_reading, *self.caveats]}
        }
        for model, stats in self.all_ensembles.items():
            values[model] = statistics_json(stats) | {"warnings": self.doubts.get(model, [])}
        values |= {f"{method}_report": fit.to_dict() for method, fit in self.fits.items()}
        if self.garch_parameters is not None:
            values["garch_report"] = {"parameters": self.garch_parameters.to_dict("index")}
        values |= {
            "what_herding_adds": what_herding_adds(self),
            "seed": self.seed,
            "scorecard": {model: card.to_dict() for model, card in self.all_scorecards.items()},
            "errors": self.errors.to_dict("index"),
            "error_kinds": {name: ERROR_KINDS[name] for name in self.errors.index},
            "misses": self.misses,
            "tree": self.tree.graph,
            "discovered_sectors": self.discovered.to_dict(),
            "sector_agreement": self.agreement,
        }
        if self.held_out is not None and self.held_out_errors is not None:
            cards = self.all_held_out_scorecards
            values |= {
                "held_out": statistics_json(self.held_out),
                "held_out_errors": self.held_out_errors.to_dict("index"),
                "held_out_scorecard": {model: card.to_dict() for model, card in cards.items()},
            }
        return values

    def _pictures(self) -> list[Picture]:
        from multiherd.studies.comparison.report import main_picture  # this imports matplotlib

        return [main_picture(self)]

    def _opening(self) -> list[Block]:
        from multiherd.studies.comparison.report import report_opening

        return report_opening(self)

    def _sections(self) -> dict[str, list[Block]]:
        from multiherd.studies.comparison.report import sections

        return sections(self)

    def _files(self) -> dict[str, Content]:
        statistics = {"data": self.data, **self.ensembles, "held_out": self.held_out}
        return {
            **{f"{method}.toml": market.save for method, market in self.markets.items()},
            _TREE: partial(write_graphml, self.tree),
            **{f"{name}.nc": stats for name, stats in statistics.items() if stats is not None},
        }

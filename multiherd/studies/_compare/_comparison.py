"""The result of `compare`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import xarray as xr

from multiherd._checks import one_of
from multiherd._files import PathLike, saving
from multiherd.calibration import Calibration
from multiherd.io import TableFormat, save, table_files, write_graphml
from multiherd.results import result_files, save_study
from multiherd.studies._compare._errors import ERROR_KINDS
from multiherd.studies._compare._findings import Findings
from multiherd.studies._compare._tables import table_names, tables_of

_TREE = "tree.graphml"


def file_names(methods: Collection[str], *, held_out: bool, tables: str | None = None) -> list[str]:
    """The files that `Comparison.save` writes for a study of these methods."""
    statistics = ["data", *methods, *["held_out"] * held_out]
    return [
        *result_files([], "csv"),
        *(f"{method}.toml" for method in methods),
        _TREE,
        *(f"{name}.nc" for name in statistics),
        *([] if tables is None else table_files(table_names(methods, held_out=held_out), tables)),
    ]


def method_fields(fits: dict[str, Calibration], ensembles: dict[str, xr.Dataset]) -> dict[str, Any]:
    """Each method's results as fields of a `Comparison`. Three have attributes of their own."""
    named = {method: ensembles.get(method) for method in ("paper", "fit", "extended")}
    return named | {
        "paper_market": fits["paper"].market if "paper" in fits else None,
        "fit_report": fits.get("fit"),
        "extended_report": fits.get("extended"),
        "other_methods": {m: (fits[m], ensembles[m]) for m in fits if m not in named},
    }


@dataclass(frozen=True, eq=False)
class Comparison(Findings):
    """Real data beside ensembles from the paper's recipe, the fit and the extended model.

    The statistics, market and report of a method that was not chosen are None, and the tables
    have no columns for it.

    Attributes:
        data: The statistics of the data that the calibrations saw.
        paper: Those of the recipe's ensemble.
        fit: Those of the fit's ensemble.
        errors: A row for each statistic, with the value in the `data`; and for each method the
            mean, its `_error`, and the `_low` and `_high` ends of 95% of runs. An error is the
            mean less the data, except that for A(t) it is the RMS over lags, and for the
            correlation within sectors the mean size over sectors.
        held_out: The statistics of the period that was held out, if any.
        held_out_errors: The same table for that period. `earlier` is the calibration period's own
            value, which shows how much the market itself changed.
        paper_market: The recipe's market.
        fit_report: The fitted market, with the fit's moments.
        tree: The data's minimum spanning tree.
        discovered: Each stock's sector, as found from the correlations without labels.
        agreement: Their adjusted Rand index with the given sectors. None if none were given.
        seed: The seed that repeats the study.
        extended: The statistics of the extended model's ensemble.
        extended_report: The extended market, with its parameters' errors.
        scorecards: Each method's scorecard against the data that it saw.
        held_out_scorecards: Each method's scorecard against the held-out period, if any.
        caveats: Warnings that the scorecards are not firm, such as for too few days or runs.
        other_methods: The fit and the statistics of any further method, by its key.
        index_returns: A row for each day, held out or not, with the mean of the stocks'
            standardised returns in the `data` and in each method's first run. Each column has an
            SD of 1. None in a comparison that an earlier release stored.
        garch: The statistics of the runs of a factor GJR-GARCH, which has no herding. It is
            "garch" in the tables. This and the next three are None in an earlier release's study.
        garch_parameters: Its alpha, gamma and beta, for the market, the sectors and the stocks.
        garch_scorecard: Its scorecard. `all_scorecards` holds it together with the methods'.
        garch_held_out_scorecard: Its scorecard against the held-out period, if any.
    """

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The study's tables by name, for `io.write_tables`. docs/fitting.md describes each."""
        return tables_of(self)

    def to_html(self) -> str:
        """The whole study as the text of one HTML page, which needs no other file."""
        from multiherd.studies._compare._report import report_of  # matplotlib is slow to import

        return report_of(self)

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
        if tables is not None:
            one_of("tables", tables, get_args(TableFormat))
        chosen, form = ({}, "csv") if tables is None else (self.tables, tables)
        names = file_names(self.ensembles, held_out=self.held_out is not None)
        names += table_files(chosen, form)
        statistics = {"data": self.data, **self.ensembles, "held_out": self.held_out}
        with saving(folder, names, force=force) as waiting:
            save_study(waiting, self.to_html(), chosen, format=form)
            for method, market in self.markets.items():
                market.save(waiting / f"{method}.toml")
            write_graphml(self.tree, waiting / _TREE)
            for name, stats in statistics.items():
                if stats is not None:
                    save(stats, waiting / f"{name}.nc")
        return [Path(folder, name) for name in names]

    def __repr__(self) -> str:
        methods = list(self.all_ensembles)
        table = self.errors[["data", *methods, *(f"{method}_error" for method in methods)]]
        table = table.assign(error_kind=table.index.map(ERROR_KINDS))
        scores = [
            f"{method}: {card.facts_met} of {card.facts_judged} facts and {card.checks_met} of "
            f"{card.checks_judged} checks met"
            for method, card in self.all_scorecards.items()
        ]
        return "\n".join([*scores, table.to_string(float_format="{:.3f}".format)])

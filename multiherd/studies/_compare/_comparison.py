"""The result of `compare`."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from multiherd._files import PathLike, targets, writing
from multiherd.calibration import Calibration, ExtendedFit, Fit, Recipe
from multiherd.io import save, write_graphml
from multiherd.market import AnyMarket, Market
from multiherd.scoring import Scorecard, misses_of
from multiherd.studies._compare._errors import ERROR_KINDS

if TYPE_CHECKING:
    import networkx as nx

_PAGE, _TREE = "report.html", "tree.graphml"


def file_names(methods: Collection[str], *, held_out: bool) -> list[str]:
    """The files that `Comparison.save` writes for a study of these methods."""
    statistics = ["data", *methods, *["held_out"] * held_out]
    return [_PAGE, *(f"{m}.toml" for m in methods), _TREE, *(f"{name}.nc" for name in statistics)]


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
class Comparison:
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
    """

    data: xr.Dataset
    paper: xr.Dataset | None
    fit: xr.Dataset | None
    errors: pd.DataFrame
    held_out: xr.Dataset | None
    held_out_errors: pd.DataFrame | None
    paper_market: Market | None
    fit_report: Fit | None
    tree: nx.Graph
    discovered: pd.Series
    agreement: float | None
    seed: int
    extended: xr.Dataset | None = None
    extended_report: ExtendedFit | None = None
    scorecards: dict[str, Scorecard] = field(default_factory=dict)
    held_out_scorecards: dict[str, Scorecard] | None = None
    caveats: tuple[str, ...] = ()
    other_methods: dict[str, tuple[Calibration, xr.Dataset]] = field(default_factory=dict)

    @property
    def _by_method(self) -> dict[str, tuple[Any, Any]]:
        named = {
            "paper": (self.paper_market and Recipe(self.paper_market), self.paper),
            "fit": (self.fit_report, self.fit),
            "extended": (self.extended_report, self.extended),
        }
        return {m: parts for m, parts in (named | self.other_methods).items() if parts[0]}

    @property
    def fits(self) -> dict[str, Calibration]:
        """Each chosen method's result, with its `market`, `warnings` and `to_dict()`."""
        return {method: fit for method, (fit, _) in self._by_method.items()}

    @property
    def ensembles(self) -> dict[str, xr.Dataset]:
        """The statistics of each chosen method's runs."""
        return {method: statistics for method, (_, statistics) in self._by_method.items()}

    @property
    def markets(self) -> dict[str, AnyMarket]:
        """Each chosen method's market."""
        return {method: fit.market for method, fit in self.fits.items()}

    @property
    def doubts(self) -> dict[str, tuple[str, ...]]:
        """What each chosen method's own calibration warned of."""
        return {method: fit.warnings for method, fit in self.fits.items()}

    @property
    def misses(self) -> dict[str, list[str]]:
        """For each chosen method, a sentence on each fact and check that its scorecard misses."""
        return {method: misses_of(card) for method, card in self.scorecards.items()}

    def to_html(self) -> str:
        """The whole study as the text of one HTML page, which needs no other file."""
        from multiherd.studies._compare._report import report_of  # matplotlib is slow to import

        cards = {"scorecard": self.scorecards, "held_out_scorecard": self.held_out_scorecards}
        return report_of(self.data, self.ensembles, cards, self.tree, study=self)

    def save(self, folder: PathLike, *, force: bool = False) -> list[Path]:
        """Write the report, the markets, the tree and the statistics.

        Args:
            folder: Where they go. Nothing is written unless every file can be.
            force: Whether existing files may be replaced.

        Returns:
            The files' paths, the report's first.
        """
        folder = Path(folder)
        names = file_names(self.ensembles, held_out=self.held_out is not None)
        paths = targets(folder, *names, force=force)
        for method, market in self.markets.items():
            market.save(folder / f"{method}.toml", force=force)
        write_graphml(self.tree, folder / _TREE, force=force)
        for name, stats in {"data": self.data, **self.ensembles, "held_out": self.held_out}.items():
            if stats is not None:
                save(stats, folder / f"{name}.nc", force=force)
        with writing(folder / _PAGE, force=force) as temporary:
            temporary.write_text(self.to_html(), encoding="utf-8")
        return paths

    def __repr__(self) -> str:
        methods = list(self.ensembles)
        table = self.errors[["data", *methods, *(f"{method}_error" for method in methods)]]
        table = table.assign(error_kind=table.index.map(ERROR_KINDS))
        scores = [
            f"{method}: {card.facts_met} of {card.facts_judged} facts and {card.checks_met} of "
            f"{card.checks_judged} checks met"
            for method, card in self.scorecards.items()
        ]
        return "\n".join([*scores, table.to_string(float_format="{:.3f}".format)])

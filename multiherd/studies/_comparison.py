"""The result of `compare`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from multiherd._files import PathLike, targets, writing
from multiherd.calibration import Fit
from multiherd.io import save
from multiherd.io._graphml import write_graphml
from multiherd.market import Market
from multiherd.studies._verdict import misses

if TYPE_CHECKING:
    import networkx as nx

FILES = ("report.html", "paper.toml", "fit.toml", "tree.graphml", "data.nc", "paper.nc", "fit.nc")
HELD_OUT_FILE = "held_out.nc"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Real data beside ensembles from the paper's recipe and from the fit.

    Attributes:
        data: The statistics of the data that both calibrations saw.
        paper: Those of the recipe's ensemble.
        fit: Those of the fit's ensemble.
        errors: A row for each statistic, with the value in the `data`; and for `paper` and `fit`
            the mean, its `_error`, and the `_low` and `_high` ends of 95% of runs.
        held_out: The statistics of the period that was held out, if any.
        held_out_errors: The same table for that period. `earlier` is the calibration period's own
            value, which shows how much the market itself changed.
        paper_market: The recipe's market.
        fit_report: The fitted market, with the fit's moments.
        tree: The data's minimum spanning tree.
        discovered: The sectors found in the data without labels.
        agreement: Their adjusted Rand index with the given sectors. None if none were given.
        seed: The seed that repeats the study.
    """

    data: xr.Dataset
    paper: xr.Dataset
    fit: xr.Dataset
    errors: pd.DataFrame
    held_out: xr.Dataset | None
    held_out_errors: pd.DataFrame | None
    paper_market: Market
    fit_report: Fit
    tree: nx.Graph
    discovered: pd.Series
    agreement: float | None
    seed: int

    @property
    def misses(self) -> dict[str, list[str]]:
        """Plain words on where `paper` and `fit` miss the data."""
        return {
            "paper": [*misses(self.errors, "paper"), *self.paper_market.warnings],
            "fit": [*misses(self.errors, "fit"), *self.fit_report.unreachable],
        }

    def to_html(self) -> str:
        """The whole study as one page that needs no other file."""
        from multiherd.studies._report import report_of

        return report_of(self)

    def save(self, folder: PathLike, *, force: bool = False) -> list[Path]:
        """Write the report, both markets, the tree and the statistics. Returns their paths."""
        names = FILES if self.held_out is None else (*FILES, HELD_OUT_FILE)
        page, paper, fit, tree, *results = paths = targets(Path(folder), *names, force=force)
        self.paper_market.save(paper, force=force)
        self.fit_report.market.save(fit, force=force)
        write_graphml(self.tree, tree, force=force)
        for stats, path in zip(
            (self.data, self.paper, self.fit, self.held_out), results, strict=False
        ):
            save(stats, path, force=force)  # type: ignore[arg-type]
        with writing(page, force=force) as temporary:
            temporary.write_text(self.to_html(), encoding="utf-8")
        return paths

    def __repr__(self) -> str:
        table = self.errors[["data", "paper", "fit", "paper_error", "fit_error"]]
        return table.to_string(float_format="{:.3f}".format)

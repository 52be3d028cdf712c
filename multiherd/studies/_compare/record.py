"""What a comparison measured, from which its words, tables and report are made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import pandas as pd
import xarray as xr

from multiherd.analysis.scoring import Scorecard, misses_of
from multiherd.calibration import Calibration, ExtendedFit, Recipe
from multiherd.market import AnyMarket, Market

if TYPE_CHECKING:
    import networkx as nx

# The model with no herding. It gives no market, and so is not among the calibration methods.
GARCH = "garch"


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonRecord:
    """The fields of `Comparison`, which describes them and adds the ways to show them."""

    data: xr.Dataset
    markets: dict[str, AnyMarket]
    reports: dict[str, Any]
    all_ensembles: dict[str, xr.Dataset]
    all_scorecards: dict[str, Scorecard]
    all_held_out_scorecards: dict[str, Scorecard]
    errors: pd.DataFrame
    held_out: xr.Dataset | None
    held_out_errors: pd.DataFrame | None
    tree: nx.Graph
    discovered: pd.Series
    agreement: float | None
    seed: int
    caveats: tuple[str, ...] = ()
    index_returns: pd.DataFrame | None = None
    garch_parameters: pd.DataFrame | None = None

    @property
    def ensembles(self) -> dict[str, xr.Dataset]:
        """The statistics of each method's runs."""
        return _without_garch(self.all_ensembles)

    @property
    def scorecards(self) -> dict[str, Scorecard]:
        """Each method's scorecard against the data that it saw."""
        return _without_garch(self.all_scorecards)

    @property
    def held_out_scorecards(self) -> dict[str, Scorecard] | None:
        """Each method's scorecard against the held-out period, or None if there is none."""
        return _without_garch(self.all_held_out_scorecards) or None

    @property
    def paper(self) -> xr.Dataset | None:
        """The statistics of the recipe's runs, if it was chosen."""
        return self.all_ensembles.get("paper")

    @property
    def extended(self) -> xr.Dataset | None:
        """The statistics of the extended model's runs, if it was chosen."""
        return self.all_ensembles.get("extended")

    @property
    def extended_report(self) -> ExtendedFit | None:
        """The extended market with its parameters' errors, if it was chosen."""
        return self.reports.get("extended")

    @property
    def fits(self) -> dict[str, Calibration]:
        """Each method's result, with its `market`, `warnings` and `to_dict()`."""
        return {
            method: self.reports.get(method) or Recipe(cast(Market, market))
            for method, market in self.markets.items()
        }

    @property
    def doubts(self) -> dict[str, tuple[str, ...]]:
        """What each method's own calibration warned of."""
        return {method: fit.warnings for method, fit in self.fits.items()}

    @property
    def misses(self) -> dict[str, list[str]]:
        """For each method, a sentence on each fact and check that its scorecard misses."""
        return {method: misses_of(card) for method, card in self.scorecards.items()}


def _without_garch(by_model: dict[str, Any]) -> dict[str, Any]:
    return {model: value for model, value in by_model.items() if model != GARCH}

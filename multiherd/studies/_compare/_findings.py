"""What a comparison holds. Its tables and its report are made from this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from multiherd.calibration import METHODS, Calibration, ExtendedFit, Fit, Recipe
from multiherd.market import AnyMarket, Market
from multiherd.scoring import Scorecard, misses_of

if TYPE_CHECKING:
    import networkx as nx

# The model with no herding. It gives no market, and so is not among the calibration methods.
GARCH, GARCH_LABEL = "garch", "No herding (GARCH)"
_ABOUT_GARCH = (
    "A factor GJR-GARCH: each return is the sum of a market's part, a sector's and the stock's "
    "own, whose variances each follow their own past. It has no investors. It was fitted to the "
    "correlations and by likelihood, and takes its shocks from the data's own residuals."
)


def label_of(source: str) -> str:
    others = {"data": "Data", "earlier": "Earlier data", GARCH: GARCH_LABEL}
    return others.get(source) or METHODS[source].label


def about(model: str) -> str:
    return _ABOUT_GARCH if model == GARCH else METHODS[model].about


@dataclass(frozen=True, eq=False)
class Findings:
    """The fields of a `Comparison`, which describes them."""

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
    index_returns: pd.DataFrame | None = None
    garch: xr.Dataset | None = None
    garch_parameters: pd.DataFrame | None = None
    garch_scorecard: Scorecard | None = None
    garch_held_out_scorecard: Scorecard | None = None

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
    def all_ensembles(self) -> dict[str, xr.Dataset]:
        """The `ensembles`, and last that of the model with no herding, as "garch"."""
        return _with_garch(self.ensembles, self.garch)

    @property
    def all_scorecards(self) -> dict[str, Scorecard]:
        """The `scorecards`, and last that of "garch"."""
        return _with_garch(self.scorecards, self.garch_scorecard)

    @property
    def all_held_out_scorecards(self) -> dict[str, Scorecard]:
        """The same for the held-out period. Empty if there is none."""
        return _with_garch(self.held_out_scorecards or {}, self.garch_held_out_scorecard)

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


def _with_garch(by_method: dict[str, Any], garch: Any) -> dict[str, Any]:
    return by_method if garch is None else by_method | {GARCH: garch}

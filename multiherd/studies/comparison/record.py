"""What a comparison measured, its models' errors, and its tables as DataFrames."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.analysis.scoring.card import Scorecard, misses_of
from multiherd.calibration import ExtendedFit
from multiherd.calibration.recipe import Recipe
from multiherd.calibration.task import Calibration
from multiherd.market import Market
from multiherd.market.lookup import AnyMarket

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


# How far a model's statistics are from the data's. The scorecard judges them.

MISSES_SHOWN = 6  # of each method, at first sight
LONGEST_LAG = 100
SIGNED, _RMS, _MEAN_SIZE = "signed", "RMS", "mean size"

_TOTALS: dict[str, Callable[[xr.DataArray], float]] = {
    SIGNED: lambda gaps: float(gaps.mean()),
    _RMS: lambda gaps: float((gaps**2).mean() ** 0.5),
    _MEAN_SIZE: lambda gaps: float(abs(gaps).mean()),
}

# Each statistic: its variable, the part that is averaged, and how errors along that part add up
_STATISTICS: dict[str, tuple[str, dict[str, slice], str]] = {
    **{f"λ{m}": ("eigenvalues", {"mode": slice(m, m + 1)}, SIGNED) for m in range(3)},
    "Correlation across sectors": ("cross_sector_correlation", {}, SIGNED),
    "Correlation within sectors": ("sector_correlation", {}, _MEAN_SIZE),
    "A(t), lags 1 to 100": ("volatility_autocorrelation", {"lag": slice(1, LONGEST_LAG + 1)}, _RMS),
    "A(1)": ("volatility_autocorrelation", {"lag": slice(1, 2)}, SIGNED),
    "Kurtosis": ("kurtosis", {}, SIGNED),
    "Tail index": ("tail_index", {}, SIGNED),
    "Leverage, lags 1 to 10": ("return_volatility_correlation", {"lag": slice(1, 11)}, SIGNED),
}
ERROR_KINDS = {label: kind for label, (_, _, kind) in _STATISTICS.items()}


def error_table(data: xr.Dataset, models: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each statistic: the data's value, and each model's mean, band and error."""
    rows = {}
    for label, (name, part, kind) in _STATISTICS.items():
        real = data[name].isel(part)
        if real.isnull().all():
            continue
        rows[label] = row = {"data": float(real.mean())}
        for model, stats in models.items():
            values = stats[name].isel(part)
            row |= {model: float(values.mean()), f"{model}_error": _TOTALS[kind](values - real)}
            if f"{name}_runs" in stats:
                runs = stats[f"{name}_runs"].isel(part).mean(values.dims)
                row[f"{model}_low"], row[f"{model}_high"] = np.quantile(runs, stats["quantile"])
    return pd.DataFrame.from_dict(rows, orient="index")


# A comparison as DataFrames.

_OF_A_PERIOD = ("scores", "scorecard", "errors")
_OF_A_METHOD = {"paper": ["herds"], "fit": ["herds", "moments"], "extended": ["parameters"]}
_SCORES = ("facts_met", "facts_judged", "checks_met", "checks_judged", "spread", "correlation_rms")


def table_names(methods: Collection[str], *, held_out: bool) -> list[str]:
    """The names of `Comparison.tables`, which a command claims before the study is made."""
    return [
        *_OF_A_PERIOD,
        *(f"held_out_{name}" for name in _OF_A_PERIOD if held_out),
        *("sector_correlations", "groups", "index_returns", "garch_parameters"),
        *(f"{method}_{name}" for method in methods for name in _OF_A_METHOD.get(method, ())),
    ]


def tables_of(study: ComparisonRecord) -> dict[str, pd.DataFrame]:
    """Those that the study has: one stored by an earlier release may lack some."""
    found = _of_period(study.all_scorecards, study.errors)
    if study.held_out_errors is not None:
        later = _of_period(study.all_held_out_scorecards, study.held_out_errors)
        found |= {f"held_out_{name}": table for name, table in later.items()}
    sources = {"data": study.data, **study.all_ensembles}
    within = {source: stats["sector_correlation"].to_series() for source, stats in sources.items()}
    found["sector_correlations"] = pd.concat(within, axis=1, sort=False).rename_axis("sector")
    groups = {"sector": study.data["sector"].to_series(), "discovered": study.discovered}
    found["groups"] = pd.concat(groups, axis=1, sort=False).rename_axis("stock")
    if study.index_returns is not None:
        found["index_returns"] = study.index_returns.copy()
    if study.garch_parameters is not None:
        found["garch_parameters"] = study.garch_parameters.copy()
    if isinstance(recipe := study.markets.get("paper"), Market):
        found["paper_herds"] = _herds(recipe)
    if fit := study.reports.get("fit"):
        found["fit_herds"] = _herds(fit.market)
        if fit.herds is not None:
            of_market, *of_sectors = fit.herds["std_error"]
            found["fit_herds"]["sector_herd_error"] = of_sectors
            found["fit_herds"]["market_herd_error"] = of_market
        found["fit_moments"] = fit.moments.rename_axis("moment")
    if extended := study.reports.get("extended"):
        found["extended_parameters"] = extended.parameters.rename_axis("parameter")
    return found


def _of_period(cards: Mapping[str, Scorecard], errors: pd.DataFrame) -> dict[str, pd.DataFrame]:
    errors = errors.assign(error_kind=errors.index.map(ERROR_KINDS)).rename_axis("statistic")
    if not cards:
        return {"errors": errors}
    scores = {
        method: {key: getattr(card, key) for key in _SCORES} for method, card in cards.items()
    }
    rows = {
        (method, group): table
        for method, card in cards.items()
        for group, table in (
            ("fact", card.facts),
            ("check", card.checks),
            ("feedback", card.feedback),
        )
    }
    return {
        "scores": pd.DataFrame.from_dict(scores, orient="index").rename_axis("method"),
        "scorecard": pd.concat(rows).rename_axis(["method", "group", "statistic"]),
        "errors": errors,
    }


def _herds(market: Market) -> pd.DataFrame:
    columns = {
        "stocks": [sector.stocks for sector in market.sectors],
        "H": [float("nan") if sector.H is None else sector.H for sector in market.sectors],
        "sector_herd": market.sector_herds,
        "market_herd": market.market_herds,
    }
    return pd.DataFrame(columns, pd.Index([s.name for s in market.sectors], name="sector"))

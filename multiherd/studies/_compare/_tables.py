"""A comparison as DataFrames."""

from collections.abc import Collection, Mapping

import pandas as pd

from multiherd.analysis.scoring import Scorecard
from multiherd.market import Market
from multiherd.studies._compare._errors import ERROR_KINDS
from multiherd.studies._compare.record import ComparisonRecord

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

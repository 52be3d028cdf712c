"""The result of `compare`: its findings in words, its tables and its report."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd
import xarray as xr

from multiherd.analysis.scoring.card import (
    TOLERANCE,
    TOTALS,
    Scorecard,
    all_rows,
    draw_cards,
    misses_of,
)
from multiherd.calibration import ExtendedFit
from multiherd.calibration.methods import METHODS
from multiherd.calibration.recipe import Recipe, sector_table
from multiherd.calibration.task import Calibration
from multiherd.errors import counted
from multiherd.files.writing import PathLike
from multiherd.io import reading_of, write_graphml
from multiherd.io.table_files import TableFormat
from multiherd.market import Market
from multiherd.market.lookup import AnyMarket
from multiherd.results.base import Content, Result, result_files
from multiherd.results.blocks import (
    Block,
    Bullets,
    Note,
    Picture,
    Subheading,
    Warnings,
    name_of_data,
    what_was_read,
)
from multiherd.statistics_report import TREE, statistics_json
from multiherd.studies.comparison.errors import (
    ERROR_KINDS,
    shown_errors,
    shown_ranges,
    shown_values,
)

if TYPE_CHECKING:
    import networkx as nx

# The model with no herding. It gives no market, and so is not among the calibration methods.
GARCH = "garch"
_OTHER_LABELS = {"data": "Data", "earlier": "Earlier data", GARCH: "No herding (GARCH)"}
_ABOUT_GARCH = (
    "A factor GJR-GARCH: each return is the sum of a market's part, a sector's and the stock's "
    "own, whose variances each follow their own past. It has no investors. It was fitted to the "
    "correlations and by likelihood, and takes its shocks from the data's own residuals."
)
_NO_PROOF = (
    "A good fit does not prove that investors herd. Common news, and models with no herding at "
    "all, can give the same statistics. A fit shows only that herding could account for them."
)
_MISSES_SHOWN = 6  # of each method, before the rest are folded away
_OF_A_PERIOD = ("scores", "scorecard", "errors")
_HERD_COLUMNS = ["stocks", "H", "sector_herd", "market_herd"]
_OF_A_METHOD = {"paper": ["herds"], "fit": ["herds", "moments"], "extended": ["parameters"]}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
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
        recipe_doubts: Why the paper's recipe may not suit the data.
    """

    title = "Multi-level herding beside the data"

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
    recipe_doubts: tuple[str, ...] = ()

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
            method: self.reports.get(method) or Recipe(cast(Market, market), self.recipe_doubts)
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

    @property
    def findings(self) -> list[str]:
        """How many measures each model matches, and what herding adds, in plain words."""
        blocks = _in_plain_words(self, list(self.ensembles))
        return [" ".join(b.items) if isinstance(b, Bullets) else b for b in blocks]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The study's tables by name, for `io.write_tables`. See docs/reference/fitting.md."""
        found = _tables_of_period(self.all_scorecards, self.errors)
        if self.held_out_errors is not None:
            later = _tables_of_period(self.all_held_out_scorecards, self.held_out_errors)
            found |= {f"held_out_{name}": table for name, table in later.items()}
        within = {name: s["sector_correlation"].to_series() for name, s in self._sources.items()}
        found["sector_correlations"] = pd.concat(within, axis=1, sort=False).rename_axis("sector")
        groups = {"sector": self.data["sector"].to_series(), "discovered": self.discovered}
        found["groups"] = pd.concat(groups, axis=1, sort=False).rename_axis("stock")
        if self.index_returns is not None:
            found["index_returns"] = self.index_returns.copy()
        if self.garch_parameters is not None:
            found["garch_parameters"] = self.garch_parameters.copy()
        if isinstance(recipe := self.markets.get("paper"), Market):
            found["paper_herds"] = sector_table(recipe)
        if fit := self.reports.get("fit"):
            found["fit_herds"] = sector_table(fit.market).reindex(columns=_HERD_COLUMNS)
            if fit.herds is not None:
                of_market, *of_sectors = fit.herds["std_error"]
                found["fit_herds"]["sector_herd_error"] = of_sectors
                found["fit_herds"]["market_herd_error"] = of_market
            found["fit_moments"] = fit.moments.rename_axis("moment")
        if extended := self.reports.get("extended"):
            found["extended_parameters"] = extended.parameters.rename_axis("parameter")
        return found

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
        models = list(self.all_ensembles)
        blocks = _printed_period(self.all_scorecards, self.errors, models)
        if self.held_out is not None and self.held_out_errors is not None:
            blocks.append(Subheading(f"Held out: {self.held_out.attrs['n_days']:,} days"))
            blocks += _printed_period(self.all_held_out_scorecards, self.held_out_errors, models)
        blocks.append(_about_groups(self))
        for method, misses in self.misses.items():
            shown = misses[:_MISSES_SHOWN] or ["None."]
            if rest := misses[_MISSES_SHOWN:]:
                shown.append(f"{counted(len(rest), 'smaller one')}, which the report lists.")
            blocks += [_about(method), Bullets(shown, summary="Its misses:")]
        return [*blocks, *self.findings]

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
        caption = "How far the mean of the runs is from the data. A filled mark in the band is met."
        return _drawn_scores(self.all_scorecards, self._models, caption)

    def _opening(self) -> list[Block]:
        from multiherd.studies.comparison.pictures import over_time  # matplotlib is slow to import

        blocks: list[Block] = [*_in_plain_words(self, [m for m in self._models if m != GARCH])]
        blocks.append(self._warnings())
        if self.index_returns is not None:
            returns = self.index_returns[["data", *self._models]].rename(columns=label_of)
            blocks.append(over_time(returns, self.data.attrs["n_days"]))
        return blocks

    def _sections(self) -> dict[str, list[Block]]:
        from multiherd.studies.comparison.pictures import sections

        models, sources = self._models, ["data", *self._models]
        within = self.tables["sector_correlations"][sources].rename(columns=label_of)
        return {
            "The scorecard": list(_scorecard_section(self, models)),
            "What herding adds": list(_herding_section(self)),
            f"Where {'each' if models[1:] else 'the'} model misses": list(
                _misses_section(self, models)
            ),
            "Errors": _errors_section(self.errors, models),
            "The held-out period": list(_held_out_section(self, models)),
            **sections({label_of(source): self._sources[source] for source in sources}),
            "Correlation within each sector": [within.rename_axis("Sector")],
            "The spanning tree": _tree_section(self),
            **{f"Calibration: {label_of(m)}": _calibration_section(self, m) for m in models},
            "What was read": what_was_read(self.data),
        }

    def _files(self) -> dict[str, Content]:
        statistics = {"data": self.data, **self.ensembles, "held_out": self.held_out}
        return {
            **{f"{method}.toml": market.save for method, market in self.markets.items()},
            TREE: partial(write_graphml, self.tree),
            **{f"{name}.nc": stats for name, stats in statistics.items() if stats is not None},
        }

    @property
    def _sources(self) -> dict[str, xr.Dataset]:
        return {"data": self.data, **self.all_ensembles}

    @property
    def _models(self) -> list[str]:
        """In the report's order: the closest to real markets first, and the GARCH last."""
        herding = list(self.ensembles)[::-1]
        return [*herding, GARCH] if GARCH in self.all_ensembles else herding


def file_names(methods: Collection[str], *, held_out: bool, tables: str | None = None) -> list[str]:
    """The files that `Comparison.save` writes, which a command claims before the study is made."""
    statistics = ["data", *methods, "held_out"] if held_out else ["data", *methods]
    others = [*(f"{m}.toml" for m in methods), TREE, *(f"{name}.nc" for name in statistics)]
    names = [
        *_OF_A_PERIOD,
        *(f"held_out_{name}" for name in _OF_A_PERIOD if held_out),
        *("sector_correlations", "groups", "index_returns", "garch_parameters"),
        *(f"{method}_{name}" for method in methods for name in _OF_A_METHOD.get(method, ())),
    ]
    return result_files(names, tables, others)


def label_of(source: str) -> str:
    return _OTHER_LABELS.get(source) or METHODS[source].label


def _labels(sources: Iterable[str]) -> dict[str, str]:
    return {source: label_of(source) for source in sources}


def _about(model: str) -> str:
    return f"{label_of(model)}. {_ABOUT_GARCH if model == GARCH else METHODS[model].about}"


def _without_garch(by_model: dict[str, Any]) -> dict[str, Any]:
    return {model: value for model, value in by_model.items() if model != GARCH}


# One period's scorecards and errors.


def _tables_of_period(
    cards: Mapping[str, Scorecard], errors: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    errors = errors.assign(error_kind=errors.index.map(ERROR_KINDS)).rename_axis("statistic")
    if not cards:  # as in a study that an early release stored
        return {"errors": errors}
    scores = {model: {key: getattr(card, key) for key in TOTALS} for model, card in cards.items()}
    return {
        "scores": pd.DataFrame.from_dict(scores, orient="index").rename_axis("method"),
        "scorecard": pd.concat({m: all_rows(card) for m, card in cards.items()}, names=["method"]),
        "errors": errors,
    }


def _printed_period(
    cards: Mapping[str, Scorecard], errors: pd.DataFrame, models: list[str]
) -> list[Block]:
    return [
        *_shown_scores(cards, models),
        shown_values(errors, _labels(["data", *models])),
        shown_errors(errors, _labels(models)),
    ]


def _shown_scores(cards: Mapping[str, Scorecard], models: list[str]) -> list[Block]:
    if not cards:
        return []
    rows = {}
    for model in models:
        card = cards[model]
        rows[label_of(model)] = {
            "Facts met": f"{card.facts_met} of {card.facts_judged}",
            "Checks met": f"{card.checks_met} of {card.checks_judged}",
            "Spread of runs": card.spread,
            "RMS error of C": card.correlation_rms,
        }
    return [pd.DataFrame.from_dict(rows, orient="index").rename_axis("Scorecard")]


def _drawn_scores(cards: Mapping[str, Scorecard], models: list[str], caption: str) -> list[Picture]:
    if not cards:
        return []
    labelled = {label_of(model): cards[model] for model in models}
    return [Picture(partial(draw_cards, labelled), (8, 8.5), caption)]


# The comparison in a few plain sentences.


def _in_plain_words(study: Comparison, methods: list[str]) -> Iterator[str | Bullets]:
    models = f"{len(methods)} models of herding were" if methods[1:] else "a model of herding was"
    days = "these stocks"
    if study.held_out is not None:
        days = f"the first {study.data.attrs['n_days']:,} days of these stocks"
    yield (
        f"Can herding account for how these stocks move? To find out, {models} tuned to "
        f"{days}, and {'each was ' if methods[1:] else ''}simulated "
        f"{study.ensembles[methods[0]].sizes['run']:,} times. The runs were then measured just as "
        "the real returns were: how wild days cluster, how common large moves are, and how "
        "closely the stocks move together."
    )
    if study.scorecards:
        models_scored = [*methods, GARCH] if GARCH in study.all_scorecards else methods
        yield Bullets([_matches(study, model) for model in models_scored])
    if added := what_herding_adds(study):
        yield added
    yield _NO_PROOF


def _closest(study: Comparison) -> str:
    """The herding method that meets the most. Held-out days have no say, so they stay a test."""
    met = {method: card.facts_met + card.checks_met for method, card in study.scorecards.items()}
    return max(reversed(met), key=met.__getitem__)


def _met_by_one(cards: dict[str, Scorecard], method: str) -> tuple[list[str], list[str]]:
    """The measures that the method meets and GARCH misses, and those the other way round."""
    ours, theirs = (pd.concat([cards[m].facts, cards[m].checks]) for m in (method, GARCH))
    herding, garch = ours["z"].abs(), theirs["z"].abs()
    return (
        ours["label"][(herding <= TOLERANCE) & (garch > TOLERANCE)].tolist(),
        ours["label"][(garch <= TOLERANCE) & (herding > TOLERANCE)].tolist(),
    )


def what_herding_adds(study: Comparison) -> str:
    """The closest herding model against the model with none. Empty if nothing was judged."""
    if GARCH not in study.all_scorecards or not study.all_scorecards[GARCH].facts_judged:
        return ""
    best, later = _closest(study), study.all_held_out_scorecards

    def balance(cards: dict[str, Scorecard]) -> str:
        gained, lost = map(len, _met_by_one(cards, best))
        net = f"a net gain of {gained - lost}" if gained > lost else "so it adds nothing overall"
        return (
            f"herding matches {counted(gained, 'measure')} that GARCH misses, and misses {lost} "
            f"that GARCH matches, {net}."
        )

    sentences = [
        f"What does herding add? Take the closest herding model ({label_of(best)}) and a factor "
        "GARCH, which has no herding.",
        f"On the days that both were tuned to, {balance(study.all_scorecards)}",
    ]
    if later:
        sentences.append(f"On the later days, which are the fairer test, {balance(later)}")
    else:
        sentences.append("A fit can aim at the measures, so held-out days are the fairer test.")
    sentences.append("A difference of a few can be chance, and another GARCH might do better.")
    return " ".join(sentences)


def _about_groups(study: Comparison) -> str:
    count = study.discovered.nunique()
    if count == 1:
        return "The correlations alone show no groups of stocks beyond the noise."
    if study.agreement is None:
        return f"No sectors were given, and the correlations show {count} groups."
    return (
        f"Without the labels, the correlations show {count} groups. Their agreement with the given "
        f"sectors is {study.agreement:z.2f} (adjusted Rand index: 1 if alike, 0 by chance)."
    )


def _matches(study: Comparison, method: str) -> str:
    def met(card: Scorecard) -> str:
        return f"{card.facts_met + card.checks_met} of {card.facts_judged + card.checks_judged}"

    later = study.all_held_out_scorecards.get(method)
    unseen = f", and {met(later)} on the later days that it never saw" if later else ""
    matches = f"matches {met(study.all_scorecards[method])} such measures{unseen}"
    return f"{label_of(method)}: {matches}."


# The sections of the report.


def _scorecard_section(study: Comparison, models: list[str]) -> Iterator[Block]:
    yield Bullets([_about(model) for model in models])
    if study.scorecards:
        yield (
            "The measures are of two kinds: stylized facts, at which a fit may aim, and checks, at "
            "which none does. One is met if the runs' mean is within two standard errors of the "
            "data's value."
        )
        yield from _shown_scores(study.all_scorecards, models)
        yield Note(
            "The spread is the SD of one run over the data's error, and about 1 is right. C is "
            "the correlation matrix."
        )
        yield from study._pictures()


def _herding_section(study: Comparison) -> Iterator[Block]:
    if GARCH not in study.all_scorecards:
        return
    best = _closest(study)
    yield f"These are the measures that only one of two models meets: {label_of(best)}, or GARCH."
    periods = {"fitted": study.all_scorecards, "held-out": study.all_held_out_scorecards}
    for days, cards in periods.items():
        if cards:
            herding, garch = ("; ".join(labels) or "none" for labels in _met_by_one(cards, best))
            yield Subheading(f"On the {days} days")
            yield Bullets([f"Only with herding: {herding}.", f"Only without it: {garch}."])


def _misses_section(study: Comparison, models: list[str]) -> Iterator[Block]:
    for model in models if study.all_scorecards else ():
        misses = misses_of(study.all_scorecards[model])
        yield Subheading(label_of(model))
        yield Bullets(
            misses[:_MISSES_SHOWN] or ["Every fact and check that could be judged is met."]
        )
        if rest := misses[_MISSES_SHOWN:]:
            yield Bullets(rest, summary=counted(len(rest), "smaller one"))
        if warnings := study.doubts.get(model):
            yield from (Note("Its calibration warned:"), Warnings(warnings))


def _errors_section(errors: pd.DataFrame, sources: list[str]) -> list[Block]:
    return [
        shown_values(errors, _labels(["data", *sources])),
        shown_ranges(errors, _labels(sources)),
        shown_errors(errors, _labels(sources)),
        Note(
            "An error with a sign is the model's mean less the data. One without is only a size: "
            "the RMS of the errors over lags, or their mean size over sectors."
        ),
    ]


def _held_out_section(study: Comparison, models: list[str]) -> Iterator[Block]:
    if study.held_out is None or study.held_out_errors is None:
        return
    yield (
        f"No calibration saw the last {study.held_out.attrs['n_days']:,} days. The earlier data's "
        "own error shows how far the market changed, which no fixed model can follow."
    )
    cards = study.all_held_out_scorecards
    yield from _shown_scores(cards, models)
    yield from _drawn_scores(
        cards, models, "The scorecard of the held-out period, at which no fit aimed."
    )
    yield from _errors_section(study.held_out_errors, [*models, "earlier"])


def _tree_section(study: Comparison) -> list[Block]:
    from multiherd.plots import spanning_tree

    groups = study.discovered.groupby(study.discovered).groups
    share = study.tree.graph["sector_share"]
    return [
        f"{share:.0%} of the tree's links join two stocks of one sector. {_about_groups(study)}",
        Picture(
            partial(spanning_tree, study.tree),
            (6.4, 6),
            "The shortest network that joins all the real stocks, by correlation distance.",
        ),
        Bullets(
            [f"{group}: {', '.join(stocks)}" for group, stocks in groups.items()],
            summary="The groups found from the correlations",
        ),
    ]


def _calibration_section(study: Comparison, model: str) -> list[Block]:
    if model != GARCH:
        return study.fits[model].sections()
    if study.garch_parameters is None:
        return []
    return [
        study.garch_parameters.rename(index=str.title).rename_axis("Part"),
        Note(
            "Tomorrow's variance takes alpha of today's squared move, gamma more after a fall, "
            "and beta of today's variance. All sectors share their values, and so do all stocks."
        ),
    ]

"""The verdict on a model: tables of facts, checks and trend feedback, and how they print."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.analysis.statistics import MEAN_TREND_SLOPE, STATISTICS, Use
from multiherd.errors import InputError, counted
from multiherd.io.cells import number
from multiherd.io.stored import provenance
from multiherd.panel import text_array, with_long_names
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture, formatted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOLERANCE = 2  # the data's errors within which a model meets a statistic

_COLUMNS = {
    "data": "value in the data",
    "error": "standard error of the data's value",
    "model": "mean over the runs",
    "run_sd": "SD of one run",
    "z": "model less data, in the data's errors",
}
_LONG_NAMES = _COLUMNS | {
    "met": f"whether the model is within {TOLERANCE} errors",
    "correlation_rms": "RMS error of C",
    "statistic": "key of the statistic",
    "label": "name of the statistic",
    "group": "fact, at which a fit may aim; check, at which none does; or trend feedback",
}
TOTALS = ("facts_met", "facts_judged", "checks_met", "checks_judged", "spread", "correlation_rms")
_SIZES = ("n_runs", "n_days", "n_stocks")
_GROUPS = {"fact": Use.FACT, "check": Use.CHECK, "feedback": Use.FEEDBACK}


def _no_rows() -> pd.DataFrame:
    kinds = {"label": object} | dict.fromkeys(_COLUMNS, float) | {"met": bool}
    return pd.DataFrame(columns=list(kinds)).astype(kinds).rename_axis("statistic")


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard(Result):
    """How closely some simulated runs resemble a real panel. `mh.scorecard` makes one.

    Attributes:
        facts: A row for each stylized fact, by key. Its columns are `label`; `data` and its
            standard `error`; `model`, the mean over runs; `run_sd`, the SD of one run; `z`, the
            model less the data over the error; and `met`, whether `|z| ≤ 2`. A statistic that the
            data cannot judge has NaN for its error and z, and is not met.
        checks: The same for the checks, at which no fit aims.
        correlation_rms: The RMS difference between the runs' mean correlation matrix and the
            data's, off the diagonal. NaN if the runs' stocks are not the data's.
        n_runs: The number of runs.
        n_days: The days of the data, and of each run.
        n_stocks: The stocks of the data, and of each run.
        feedback: A table like `facts`, of how much stocks' moves grow for one SD of their trend,
            where 0.05 is 5%: `trend_rises`, `trend_falls`, and `trend_mean`, their mean. It comes
            from the first eight runs, and is in neither count. Its `error` is never less than its
            `run_sd`. A scorecard that was stored without it has no rows here.
    """

    title = "Does the model have the data's stylized facts?"

    facts: pd.DataFrame
    checks: pd.DataFrame
    correlation_rms: float
    n_runs: int
    n_days: int
    n_stocks: int
    feedback: pd.DataFrame = field(default_factory=_no_rows)

    @property
    def facts_met(self) -> int:
        """How many of the facts are met."""
        return int(self.facts["met"].sum())

    @property
    def checks_met(self) -> int:
        """How many of the checks are met."""
        return int(self.checks["met"].sum())

    @property
    def facts_judged(self) -> int:
        """All the facts, less those for which the data has too few days or stocks."""
        return int(self.facts["error"].count())

    @property
    def checks_judged(self) -> int:
        """All the checks, less those for which the data has too few days or stocks."""
        return int(self.checks["error"].count())

    @property
    def spread(self) -> float:
        """The median over facts of one run's SD over the data's error. About 1 is right."""
        ratios = (self.facts["run_sd"] / self.facts["error"]).dropna()
        return float(ratios.median()) if len(ratios) else math.nan

    @property
    def findings(self) -> list[str]:
        """The totals, and then a sentence for each statistic that is missed."""
        return [*self._headlines(), *misses_of(self)]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`facts`, `checks` and `feedback`, by name."""
        return {"facts": self.facts, "checks": self.checks, "feedback": self.feedback}

    def to_dataset(self) -> xr.Dataset:
        """The scorecard as a Dataset, for `mh.save`. `from_dataset` is its inverse.

        Returns:
            The tables' columns along the dimension `statistic`, whose coordinate `group` is
            "fact", "check" or "feedback", and `correlation_rms`.
        """
        table = all_rows(self)
        variables: dict[str, Any] = {
            name: ("statistic", table[name].to_numpy()) for name in (*_COLUMNS, "met")
        }
        variables["correlation_rms"] = ((), self.correlation_rms)
        coords = {
            "statistic": text_array(table.index.get_level_values("statistic")),
            "label": ("statistic", text_array(table["label"])),
            "group": ("statistic", text_array(table.index.get_level_values("group"))),
        }
        sizes = {name: getattr(self, name) for name in _SIZES}
        stored = xr.Dataset(variables, coords, provenance("scorecard") | sizes)
        return with_long_names(stored, _LONG_NAMES)

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "Scorecard":
        """The inverse of `to_dataset`.

        Args:
            stored: A Dataset that `to_dataset` made, or that `mh.load` read back.

        Returns:
            The scorecard that it holds.
        """
        if not isinstance(stored, xr.Dataset) or stored.attrs.get("kind") != "scorecard":
            raise InputError("Expected a scorecard, as `mh.scorecard` gives, or its Dataset.")
        columns = {name: stored[name].values for name in ("label", *_COLUMNS)}
        table = pd.DataFrame(columns, stored["statistic"].values)
        facts, checks, feedback = _judged(table, stored["group"].values)
        n_runs, n_days, n_stocks = (int(stored.attrs[name]) for name in _SIZES)
        rms = float(stored["correlation_rms"])
        return cls(facts, checks, rms, n_runs, n_days, n_stocks, feedback)

    def _view(self) -> list[Block]:
        tables = {"Facts": self.facts, "Checks": self.checks, "Trend feedback": self.feedback}
        shown = [_shown(table, heading) for heading, table in tables.items() if len(table)]
        return ["\n".join(self._headlines()), *shown]

    def _values(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in (*TOTALS, *_SIZES)}
        return values | {name: _json_rows(table) for name, table in self.tables.items()}

    def _pictures(self) -> list[Picture]:
        caption = "How far the model is from the data. A filled mark inside the band is met."
        return [Picture(partial(draw_cards, {"": self}), (8, 9.3), caption)]

    def _headlines(self) -> list[str]:
        unjudged = len(self.facts) + len(self.checks) - self.facts_judged - self.checks_judged
        lines = [
            f"Scorecard: {self.facts_met} of {self.facts_judged} facts and {self.checks_met} of "
            f"{self.checks_judged} checks met" + (f"; {unjudged} not judged" if unjudged else ""),
            f"{counted(self.n_runs, 'run')} of {self.n_stocks:,} stocks and "
            f"{self.n_days:,} days. Spread of runs {number(self.spread, '.2f')} (about 1 is "
            f"right). RMS error of C {number(self.correlation_rms, '.3f')}",
        ]
        for row in judged_feedback(self).itertuples():
            lines.append(
                f"Trend feedback is {'met' if row.met else 'missed'}: for one SD of trend, moves "
                f"grow by {number(row.model, '.1%')} in the runs and {row.data:.1%} in the data"
            )
        return lines


def draw_cards(cards: Mapping[str, Scorecard], *, ax: "Axes | None") -> "Axes":
    """Some models' scorecards in one picture, by their labels. A lone model needs no label."""
    from multiherd.analysis.scoring.picture import draw_scores  # matplotlib is slow to import

    labels = [
        (
            label or "Met",
            f"{card.facts_met} of {card.facts_judged} facts, "
            f"{card.checks_met} of {card.checks_judged} checks",
        )
        for label, card in cards.items()
    ]
    return draw_scores([all_rows(card) for card in cards.values()], labels, TOLERANCE, ax)


def all_rows(card: Scorecard) -> pd.DataFrame:
    """The three tables as one, by `group` and `statistic`."""
    return pd.concat(card.tables.values(), keys=list(_GROUPS), names=["group", "statistic"])


def judged_feedback(card: Scorecard) -> pd.DataFrame:
    """The row of the two slopes' mean, or no row if it is not judged."""
    return card.feedback[card.feedback.index == MEAN_TREND_SLOPE].dropna(subset="error")


def card_of(
    data: pd.Series,
    errors: pd.Series,
    runs: tuple[pd.DataFrame, ...],
    correlation_rms: float,
    n_days: int,
    n_stocks: int,
) -> Scorecard:
    """Judge runs against the data's values and errors. All go by key.

    `runs` are tables with a row for each run in which their columns were measured.
    """
    declared = {statistic.key: statistic for statistic in STATISTICS}
    model = pd.concat([part.mean(skipna=False) for part in runs])[data.index]
    run_sd = pd.concat([part.std(skipna=False) for part in runs])[data.index]
    columns = data, errors, model, run_sd, (model - data) / errors
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    table.insert(0, "label", [declared[key].label for key in table.index])
    groups = [next(g for g, use in _GROUPS.items() if use in declared[k].use) for k in table.index]
    facts, checks, feedback = _judged(table, np.array(groups))
    n_runs = max(map(len, runs))
    return Scorecard(facts, checks, correlation_rms, n_runs, n_days, n_stocks, feedback)


def _judged(table: pd.DataFrame, groups: np.ndarray) -> list[pd.DataFrame]:
    table = table.assign(met=table["z"].abs() <= TOLERANCE).rename_axis("statistic")
    return [table[groups == group].copy() for group in _GROUPS]


def misses_of(card: Scorecard) -> list[str]:
    """A sentence for each fact and check, and trend feedback, if missed. The farthest is first."""
    meanings = {statistic.key: statistic.misses for statistic in STATISTICS}
    table = pd.concat([card.facts, card.checks, judged_feedback(card)]).dropna(subset="error")
    missed = table[~table["met"]].sort_values("z", key=abs, ascending=False)
    sentences = []
    for key, row in missed.iterrows():
        high, low = meanings.get(str(key)) or ("Too high", "Too low")
        if math.isnan(row["z"]):
            meaning = "Not measurable in every run"
        else:
            meaning = high if row["z"] > 0 else low
        sentences.append(
            f"{meaning} ({row['label']}: {number(row['model'], '.3g')} against the data's "
            f"{row['data']:.3g}, z = {number(row['z'], '+.1f')})."
        )
    return sentences


def _json_rows(table: pd.DataFrame) -> dict[Any, Any]:
    """A statistic that is not judged is neither met nor missed."""
    met = table["met"].astype(object).where(table["error"].notna())
    return table.assign(met=met).to_dict("index")


def _shown(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    headings = {"data": "Data", "error": "Error", "model": "Model", "run_sd": "Run SD"}
    shown = formatted(table[list(headings)], ".4f").rename(columns=headings)
    shown["z"] = formatted(table[["z"]], "+.1f")
    verdicts = np.where(table["met"], "met", "missed")
    shown["Verdict"] = np.where(table["error"].isna(), "not judged", verdicts)
    return shown.set_axis(pd.Index(table["label"], name=heading))

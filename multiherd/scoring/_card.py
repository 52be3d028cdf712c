"""The verdict on a model: tables of facts, checks and trend feedback, and how they print."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.analysis import MEAN_TREND_SLOPE, STATISTICS, Use
from multiherd.errors import InputError
from multiherd.io import provenance
from multiherd.panel import text_array, with_long_names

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
_SIZES = ("n_runs", "n_days", "n_stocks")
_GROUPS = {"fact": Use.FACT, "check": Use.CHECK, "feedback": Use.FEEDBACK}


def _no_rows() -> pd.DataFrame:
    kinds = {"label": object} | dict.fromkeys(_COLUMNS, float) | {"met": bool}
    return pd.DataFrame(columns=list(kinds)).astype(kinds).rename_axis("statistic")


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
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
            from the first eight runs, and is in neither count. A scorecard that was stored
            without it has no rows here.
    """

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

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what is unknown or not judged."""
        totals = ("facts_met", "facts_judged", "checks_met", "checks_judged", "spread")
        names = (*totals, "correlation_rms", *_SIZES)
        values = {name: _plain(getattr(self, name)) for name in names}
        tables = {name: _rows(getattr(self, name)) for name in ("facts", "checks", "feedback")}
        return values | tables

    def to_dataset(self) -> xr.Dataset:
        """The scorecard as a Dataset, for `mh.save`. `from_dataset` is its inverse.

        Returns:
            The tables' columns along the dimension `statistic`, whose coordinate `group` is
            "fact", "check" or "feedback", and `correlation_rms`.
        """
        table = pd.concat([self.facts, self.checks, self.feedback], keys=list(_GROUPS))
        variables: dict[str, Any] = {
            name: ("statistic", table[name].to_numpy()) for name in (*_COLUMNS, "met")
        }
        variables["correlation_rms"] = ((), self.correlation_rms)
        coords = {
            "statistic": text_array(table.index.get_level_values(1)),
            "label": ("statistic", text_array(table["label"])),
            "group": ("statistic", text_array(table.index.get_level_values(0))),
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

    def __repr__(self) -> str:
        tables = (table.to_string() for table in self._tables())
        return "\n\n".join(["\n".join(self._headlines()), *tables])

    def _repr_html_(self) -> str:
        tables = "".join(table.to_html() for table in self._tables())
        return f"<p>{'<br>'.join(self._headlines())}</p>{tables}"

    def _tables(self) -> list[pd.DataFrame]:
        tables = {"Facts": self.facts, "Checks": self.checks, "Trend feedback": self.feedback}
        return [_shown(table, heading) for heading, table in tables.items() if len(table)]

    def _headlines(self) -> list[str]:
        unjudged = len(self.facts) + len(self.checks) - self.facts_judged - self.checks_judged
        lines = [
            f"Scorecard: {self.facts_met} of {self.facts_judged} facts and {self.checks_met} of "
            f"{self.checks_judged} checks met" + (f"; {unjudged} not judged" if unjudged else ""),
            f"{self.n_runs:,} run{'s' * (self.n_runs > 1)} of {self.n_stocks:,} stocks and "
            f"{self.n_days:,} days. Spread of runs {figure(self.spread, '.2f')} (about 1 is "
            f"right). RMS error of C {figure(self.correlation_rms, '.3f')}",
        ]
        for row in judged_feedback(self).itertuples():
            lines.append(
                f"Trend feedback is {'met' if row.met else 'missed'}: for one SD of trend, moves "
                f"grow by {figure(row.model, '.1%')} in the runs and {row.data:.1%} in the data"
            )
        return lines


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
        meaning = high if row["z"] > 0 else low if row["z"] < 0 else "Not measurable in every run"
        sentences.append(
            f"{meaning} ({row['label']}: {figure(row['model'], '.3g')} against the data's "
            f"{row['data']:.3g}, z = {figure(row['z'], '+.1f')})."
        )
    return sentences


def sections_of(card: Scorecard) -> list[str | pd.DataFrame]:
    """A scorecard's tables and totals, as text for a report."""
    return [*card._tables(), "\n".join(card._headlines())]


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {
        key: {name: _plain(value) for name, value in row.items()}
        | ({"met": None} if math.isnan(row["error"]) else {})
        for key, row in table.to_dict("index").items()
    }


def figure(value: float, form: str = ".3f") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def _shown(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    headings = {"data": "Data", "error": "Error", "model": "Model", "run_sd": "Run SD"}
    shown = {title: [figure(v, ".4f") for v in table[name]] for name, title in headings.items()}
    shown["z"] = [figure(z, "+.1f") for z in table["z"]]
    verdicts = np.where(table["met"], "met", "missed")
    shown["Verdict"] = np.where(table["error"].isna(), "not judged", verdicts).tolist()
    return pd.DataFrame(shown, table["label"].tolist()).rename_axis(columns=heading)

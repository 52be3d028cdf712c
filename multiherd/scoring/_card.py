"""The verdict on a model: a table of facts, a table of checks, and how they print."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.analysis import STATISTICS, Use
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
    "group": "fact, at which a fit may aim, or check, at which none does",
}
_SIZES = ("n_runs", "n_days", "n_stocks")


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
    """

    facts: pd.DataFrame
    checks: pd.DataFrame
    correlation_rms: float
    n_runs: int
    n_days: int
    n_stocks: int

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
        return values | {"facts": _rows(self.facts), "checks": _rows(self.checks)}

    def to_dataset(self) -> xr.Dataset:
        """The scorecard as a Dataset, for `mh.save`. `from_dataset` is its inverse.

        Returns:
            The tables' columns along the dimension `statistic`, whose coordinate `group` tells a
            "fact" from a "check", and `correlation_rms`.
        """
        table = pd.concat([self.facts, self.checks])
        variables: dict[str, Any] = {
            name: ("statistic", table[name].to_numpy()) for name in (*_COLUMNS, "met")
        }
        variables["correlation_rms"] = ((), self.correlation_rms)
        groups = ["fact"] * len(self.facts) + ["check"] * len(self.checks)
        coords = {
            "statistic": text_array(table.index),
            "label": ("statistic", text_array(table["label"])),
            "group": ("statistic", text_array(groups)),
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
        tables = _judged(table, stored["group"].values == "fact")
        sizes = (int(stored.attrs[name]) for name in _SIZES)
        return cls(*tables, float(stored["correlation_rms"]), *sizes)

    def __repr__(self) -> str:
        tables = _shown(self.facts, "Facts"), _shown(self.checks, "Checks")
        return "\n\n".join(["\n".join(self._headlines()), *(t.to_string() for t in tables)])

    def _repr_html_(self) -> str:
        tables = _shown(self.facts, "Facts").to_html() + _shown(self.checks, "Checks").to_html()
        return f"<p>{'<br>'.join(self._headlines())}</p>{tables}"

    def _headlines(self) -> list[str]:
        unjudged = len(self.facts) + len(self.checks) - self.facts_judged - self.checks_judged
        return [
            f"Scorecard: {self.facts_met} of {self.facts_judged} facts and {self.checks_met} of "
            f"{self.checks_judged} checks met" + (f"; {unjudged} not judged" if unjudged else ""),
            f"{self.n_runs:,} run{'s' * (self.n_runs > 1)} of {self.n_stocks:,} stocks and "
            f"{self.n_days:,} days. Spread of runs {figure(self.spread, '.2f')} (about 1 is "
            f"right). RMS error of C {figure(self.correlation_rms, '.3f')}",
        ]


def card_of(
    data: pd.Series,
    errors: pd.Series,
    runs: pd.DataFrame,
    correlation_rms: float,
    n_days: int,
    n_stocks: int,
) -> Scorecard:
    """Judge runs, a row for each, against the data's values and errors. All go by key."""
    declared = {statistic.key: statistic for statistic in STATISTICS}
    model = runs.mean(skipna=False)
    columns = data, errors, model, runs.std(skipna=False), (model - data) / errors
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    table.insert(0, "label", [declared[key].label for key in table.index])
    is_fact = np.array([Use.FACT in declared[key].use for key in table.index])
    return Scorecard(*_judged(table, is_fact), correlation_rms, len(runs), n_days, n_stocks)


def _judged(table: pd.DataFrame, is_fact: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = table.assign(met=table["z"].abs() <= TOLERANCE).rename_axis("statistic")
    return table[is_fact].copy(), table[~is_fact].copy()


def misses_of(card: Scorecard) -> list[str]:
    """A sentence for each fact and check that is judged and not met, the farthest first."""
    meanings = {statistic.key: statistic.misses for statistic in STATISTICS}
    table = pd.concat([card.facts, card.checks]).dropna(subset="error")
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
    tables = [_shown(card.facts, "Facts"), _shown(card.checks, "Checks")]
    return [*tables, "\n".join(card._headlines())]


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

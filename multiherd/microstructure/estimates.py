"""What every model's fit has: named parameters, with their errors and intervals."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from multiherd._checks import one_of
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.io.objects import restored, with_object
from multiherd.io.stored import provenance
from multiherd.microstructure.reports import ModelResult, facts_table
from multiherd.panel import text_array, with_long_names
from multiherd.results.blocks import Block, formatted

_LONG_NAMES = {  # of the columns of every model's table
    "parameter": "Parameter",
    "estimate": "Estimate",
    "std_error": "Standard error",
    "lower": "Lower end of the 95% interval",
    "upper": "Upper end of the 95% interval",
    "bootstrap_error": "SD of the estimates on resamples of the days",
    "bhhh_error": "Standard error from the outer product of the scores",
    "restricted": "Estimate when τ is infinite",
    "r_hat": "Rank-normalised split R-hat",
    "effective_size": "Bulk effective sample size",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates(ModelResult):
    """What the result of every model's `fit` has: named parameters with their errors.

    Each model's `Fit` adds its own fields. A fit prints as its `summary`, `save` writes its
    folder, and `multiherd.save` stores it whole in one file.

    Attributes:
        estimates: Each parameter's value, by name.
        std_errors: Its standard error, or NaN where it has none.
        intervals: The `lower` and `upper` ends of its 95% interval, in a row for each parameter.
        converged: Whether the method reached its goal.
        warnings: Why the result may be unreliable, in plain words. Each is also issued as a
            `CalibrationWarning`.
        seed: The seed that repeats the fit.
    """

    kind: ClassVar[str]

    estimates: pd.Series
    std_errors: pd.Series
    intervals: pd.DataFrame
    converged: bool
    warnings: tuple[str, ...]
    seed: int

    def __post_init__(self) -> None:
        for note in self.warnings:
            warn(CalibrationWarning(note))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name. `estimates` is what `table` gives."""
        return {"estimates": self.table()}

    def table(self) -> pd.DataFrame:
        """A row for each parameter, with its `estimate`, `std_error`, `lower` and `upper`."""
        columns = {"estimate": self.estimates, "std_error": self.std_errors}
        return pd.DataFrame(columns).join(self.intervals)

    def facts(self) -> dict[str, Any]:
        """The single numbers that describe the fit."""
        return {"converged": self.converged, "seed": self.seed}

    def summary(self) -> str:
        """The tables, the facts, the findings and the warnings, as text."""
        return str(self)

    def to_dataset(self) -> xr.Dataset:
        """The fit as a Dataset. Whatever takes the fit also takes this.

        Returns:
            The columns of `table` along the dimension `parameter`, with the `facts` and the
            warnings as attributes. The variables `stored.NAME` hold the whole fit.
        """
        table = self.table()
        facts = {k: int(v) if isinstance(v, bool) else v for k, v in self.facts().items()}
        summary = xr.Dataset(
            {name: ("parameter", column.to_numpy()) for name, column in table.items()},
            {"parameter": text_array(table.index)},
            provenance(self.kind) | facts | {"warnings": json.dumps(self.warnings)},
        )
        return with_object(with_long_names(summary, _LONG_NAMES), self)

    def _view(self) -> list[Block]:
        return [formatted(self.table(), 4), facts_table(self.facts()), *self.findings]

    def _values(self) -> dict[str, Any]:
        return {
            "table": self.table().to_dict("index"),
            "estimates": self.estimates.to_dict(),
            "std_errors": self.std_errors.to_dict(),
            "intervals": self.intervals.T.to_dict("list"),
            **self.facts(),
        }


def central_intervals(draws: pd.DataFrame, estimates: pd.Series) -> pd.DataFrame:
    """The central 95% of some resamples or posterior draws, stretched to hold the estimates.

    Nearly all the draws can lie on one side of an estimate that is on a boundary or a ridge.
    """
    lower, upper = draws.quantile(0.025), draws.quantile(0.975)
    return pd.DataFrame(
        {"lower": lower.clip(upper=estimates), "upper": upper.clip(lower=estimates)}
    )


def named_values(given: object, names: Sequence[str]) -> dict[str, Any]:
    """Some parameters' values, from a fit or from a mapping."""
    given = restored(given)
    if isinstance(given, xr.Dataset) and "estimate" in given:  # format version 1 holds no more
        given = given["estimate"].to_series()
    values = given.estimates if isinstance(given, Estimates) else given
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"Expected a fit, or values by name, not {type(given).__name__}.")
    return {one_of("A parameter", name, names): value for name, value in values.items()}

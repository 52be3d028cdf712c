"""What the result of every `fit` has."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from multiherd._checks import one_of
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.io import provenance, restored, with_object
from multiherd.panel import text_array, with_long_names

Z_95 = 1.959963984540054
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
class Estimates:
    """What the result of every model's `fit` has: named parameters with their errors.

    Each model's `Fit` adds its own fields. A fit prints as its `summary`, and `multiherd.save`
    stores it whole.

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

    def table(self) -> pd.DataFrame:
        """A row for each parameter, with its `estimate`, `std_error`, `lower` and `upper`."""
        columns = {"estimate": self.estimates, "std_error": self.std_errors}
        return pd.DataFrame(columns).join(self.intervals)

    def facts(self) -> dict[str, Any]:
        """The single numbers that describe the fit."""
        return {"converged": self.converged, "seed": self.seed}

    def summary(self) -> str:
        """The table, the facts and the warnings, as text."""
        facts = [
            f"{k}: {v:.7g}" if isinstance(v, float) else f"{k}: {v}"
            for k, v in self.facts().items()
            if not (isinstance(v, float) and pd.isna(v))
        ]
        return "\n".join(
            [self.table().to_string(float_format="{:.4f}".format), *facts, *self.warnings]
        )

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

    def __repr__(self) -> str:
        return self.summary()


def named_values(given: object, names: Sequence[str]) -> dict[str, Any]:
    """Some parameters' values, from a fit or from a mapping."""
    given = restored(given)
    if isinstance(given, xr.Dataset) and "estimate" in given:  # format version 1 holds no more
        given = given["estimate"].to_series()
    values = given.estimates if isinstance(given, Estimates) else given
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"Expected a fit, or values by name, not {type(given).__name__}.")
    return {one_of("A parameter", name, names): value for name, value in values.items()}

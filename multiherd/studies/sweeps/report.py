"""A sweep's headline statistics at each point, as a result to print, draw or save."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from multiherd._checks import of_kind
from multiherd.errors import InputError, MultiherdWarning, counted, warn
from multiherd.results.base import Result
from multiherd.results.blocks import Block, Picture, formatted
from multiherd.results.text import records

_HEADINGS = {
    "eigenvalue_0": "λ0",
    "eigenvalue_0_sd": "SD",
    "eigenvalue_1": "λ1",
    "volatility_autocorrelation_1": "A(1)",
    "kurtosis": "Kurtosis",
}


@dataclass(frozen=True, eq=False, repr=False)
class SweepReport(Result):
    """What the command `sweep` prints: the means over each point's runs.

    Attributes:
        swept: The Dataset that `sweep` gave.

    Example:
        >>> import multiherd as mh
        >>> swept = mh.sweep("nyse", {"horizon": [250, 1000]}, runs=2, seed=1, days=200)
        >>> mh.studies.SweepReport(swept).tables["points"]["failed"].to_dict()
        {250: 0, 1000: 0}
    """

    title = "A sweep"

    swept: xr.Dataset

    def __post_init__(self) -> None:
        of_kind("swept", self.swept, xr.Dataset, "the Dataset that `sweep` gives")
        dims = self.swept["failure"].dims if "failure" in self.swept else ()
        if len(dims) < 2 or dims[-1] != "run":
            raise InputError("This is not a sweep. Give the whole Dataset that `sweep` gives.")

    @property
    def findings(self) -> list[str]:
        """How many runs stand behind each mean."""
        runs = counted(self.swept.sizes["run"], "run")
        return [f"Means of {runs}, seed {self.swept.attrs['seed']}"]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`points`, with a row for each: its means, the runs that `failed`, and one `failure`."""
        return {"points": self._points}

    @cached_property
    def _points(self) -> pd.DataFrame:
        swept, dims = self.swept, list(self.swept["failure"].dims[:-1])
        values, memory = swept["eigenvalues"], swept["volatility_autocorrelation"]
        modes = range(min(2, values.sizes["mode"]))
        by_run = {f"eigenvalue_{k}": values.isel(mode=k) for k in modes}
        if memory.sizes["lag"] > 1:
            by_run["volatility_autocorrelation_1"] = memory.isel(lag=1)
        by_run["kurtosis"] = swept["kurtosis"]
        runs = xr.Dataset({name: one.reset_coords(drop=True) for name, one in by_run.items()})
        by_point = runs.to_dataframe([*dims, "run"]).groupby(dims, sort=False)
        table = by_point.mean().assign(eigenvalue_0_sd=by_point["eigenvalue_0"].std())
        causes = swept["failure"].values.reshape(len(table), -1)
        table["failed"] = (causes != "").sum(axis=1)
        table["failure"] = [next(filter(None, row), None) for row in causes]
        if dims == ["point"]:
            columns = [name for name, coord in swept.coords.items() if coord.dims == ("point",)]
            table = table.set_index([swept[name].to_index().rename(name) for name in columns])
        return table

    def _view(self) -> list[Block]:
        means = self._points.reindex(columns=list(_HEADINGS)).rename(columns=_HEADINGS)
        return [
            *self.findings,
            formatted(means, ".3f").assign(Failed=self._points["failed"].values),
        ]

    def _values(self) -> dict[str, Any]:
        runs, seed = self.swept.sizes["run"], self.swept.attrs["seed"]
        return {"seed": seed, "runs": runs, "points": records(self._points)}

    def _pictures(self) -> list[Picture]:
        from multiherd.plots import sweep

        return [Picture(partial(sweep, self.swept), whole_figure=True)]


def add_picture(report: SweepReport, folder: Path) -> list[Path]:
    """Draw sweep.png in a sweep's folder, unless it is there, and return what was written.

    A new result removes the old picture. So one that is still there is current, or the user's.
    """
    path = folder / "sweep.png"
    if path.exists():
        if path.stat().st_mtime < (folder / "sweep.nc").stat().st_mtime:
            message = f"{path} is older than the sweep. To draw it anew, delete it and repeat this."
            warn(MultiherdWarning(message))
        return []
    from multiherd.results.page import save_pictures

    try:
        save_pictures(report._pictures(), path)
    except InputError as error:
        warn(MultiherdWarning(f"The sweep is saved, but has no picture. {error}"))
        return []
    return [path]

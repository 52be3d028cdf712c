"""Simulated runs in any of the forms that users give, set in the data's order of stocks."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.panel import as_panel, hardly_falls, values_of, varies

_USUAL_RUNS = 32


def each_run(runs: Any) -> Iterator[xr.Dataset]:
    if isinstance(runs, xr.Dataset | xr.DataArray | pd.DataFrame) or _is_table(runs):
        runs = [runs]
    elif isinstance(runs, str | bytes | Mapping) or not np.iterable(runs):
        raise InputError(
            f"runs must be simulated returns, not {type(runs).__name__}. "
            "Give what `simulate` returns, or a list of tables with a row for each day."
        )
    for item in runs:
        if _is_stacked(item):
            raise InputError(
                "runs: This table's rows have several levels of labels, as stacked runs do. Give "
                "a list with a table for each run, and one label for each day."
            )
        try:
            panel = as_panel(item)
        except InputError as error:
            raise InputError(f"runs: {error}") from None
        if "run" in panel.dims:
            yield from (panel.isel(run=k) for k in range(panel.sizes["run"]))
        else:
            yield panel


def _is_table(runs: Any) -> bool:
    if isinstance(runs, list | tuple) and runs and isinstance(runs[0], list | tuple):
        return all(np.isscalar(cell) or cell is None for cell in runs[0])
    return isinstance(runs, np.ndarray) and runs.ndim == 2


def _is_stacked(run: Any) -> bool:
    """Whether a table's rows are labelled by several runs and their days, in either order."""
    if not isinstance(run, pd.DataFrame):
        return False
    return sum(run.index.unique(level).size > 1 for level in range(run.index.nlevels)) > 1


def count_of(runs: Any) -> int:
    """The number of runs, as far as a progress bar can know it."""
    if isinstance(runs, xr.Dataset | xr.DataArray):
        return int(runs.sizes.get("run", 1))
    return len(runs) if hasattr(runs, "__len__") else _USUAL_RUNS


class Aligner:
    """Gives runs the data's length and order of stocks, and notes what the user should hear."""

    def __init__(self, returns: np.ndarray, stocks: pd.Index, with_unusable: pd.Index) -> None:
        self._observed = ~np.isnan(returns)
        self._stocks, self._with_unusable = stocks, with_unusable
        self.same_stocks = True
        self.with_more_gaps: list[int] = []
        self.repeats: list[int] = []
        self._first_with: dict[bytes, int] = {}

    def align(self, number: int, run: xr.Dataset) -> tuple[np.ndarray, str]:
        name, n_days = f"Run {number}", len(self._observed)
        columns = self._columns(pd.Index(run["stock"].values), name)
        if run.sizes["day"] < n_days:
            raise InputError(
                f"{name} has {run.sizes['day']:,} days, fewer than the data's {n_days:,}. The "
                "statistics depend on the length, so simulate the runs again with "
                f"{option('days', n_days)}, or cut the data to {run.sizes['day']:,} days."
            )
        returns = values_of(run.isel(day=slice(n_days))).take(columns, axis=1)
        if not np.isinf(returns).any() and varies(returns).all() and hardly_falls(returns):
            raise InputError(f"{name} has hardly a negative value. Give returns, not prices.")
        if (np.isnan(returns) & self._observed).any():
            self.with_more_gaps.append(number)
        if self._first_with.setdefault(hashlib.sha256(returns.data).digest(), number) != number:
            self.repeats.append(number)
        return returns, name

    def _columns(self, names: pd.Index, name: str) -> np.ndarray:
        """Where each of the data's stocks is in a run."""
        numbered = _numbered(names) or _numbered(self._with_unusable)
        by_name = names.get_indexer(self._stocks)
        in_both = np.count_nonzero(by_name >= 0)
        if in_both == len(by_name) and not (_numbered(names) and _numbered(self._with_unusable)):
            return by_name
        if len(names) not in (len(self._stocks), len(self._with_unusable)):
            lacking = self._stocks[by_name < 0]
            raise InputError(
                f"{name} has {len(names):,} stocks, and the data has {len(self._stocks):,}. "
                + (f"It lacks {listing(lacking)}. " if in_both and not numbered else "")
                + "The statistics depend on that number, so give both the same stocks."
            )
        if in_both and not numbered and len(names) == len(self._stocks):
            return self._with_the_rest_in_order(by_name, names)
        if not numbered and self.same_stocks:
            self.same_stocks = False
            warn(
                DataWarning(
                    "The runs' stocks do not have the data's names, so they are taken in order, "
                    "and the two correlation matrices are not compared."
                )
            )
        if len(names) == len(self._stocks):
            return np.arange(len(names))
        return self._with_unusable.get_indexer(self._stocks)

    def _with_the_rest_in_order(self, by_name: np.ndarray, names: pd.Index) -> np.ndarray:
        """A few renamed stocks must not unmatch the others."""
        unmatched, spare = by_name < 0, np.setdiff1d(np.arange(len(names)), by_name)
        if self.same_stocks:
            self.same_stocks = False
            message = (
                "Some of the runs' stocks do not have the data's names, so the two correlation "
                "matrices are not compared, and these are taken in order"
            )
            pairs = zip(names[spare], self._stocks[unmatched], strict=True)
            warn(DataWarning(message, (f"{theirs} for {ours}" for theirs, ours in pairs)))
        by_name[unmatched] = spare
        return by_name


def _numbered(names: pd.Index) -> bool:
    """Whether the stocks have only the names that an array's columns get."""
    return names.tolist() == [str(number) for number in range(len(names))]

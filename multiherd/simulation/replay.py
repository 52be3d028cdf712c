"""A simulation repeated from its record, and checked against the returns that were stored."""

import hashlib
from collections.abc import Iterator

import numpy as np
import xarray as xr

from multiherd.errors import DataWarning, warn
from multiherd.files.writing import PathLike
from multiherd.io import load
from multiherd.panel import values_of
from multiherd.simulation.engine import Rule
from multiherd.simulation.ensemble import runs_of, simulate_runs
from multiherd.simulation.run import rule_name
from multiherd.simulation.scale import in_log_returns, to_returns

_AXES = "day", "stock"


def rerun(
    result: xr.Dataset | PathLike, *, rule: Rule | None = None, workers: int | None = None
) -> xr.Dataset:
    """Simulate a result again from its own record, to identical returns.

    Statistics keep the record of their simulation, so there is no need to store the returns.

    Args:
        result: What `simulate` gave, statistics computed from it, or the path of either's file.
            If some runs were picked from an ensemble, only those are repeated. Their `run`
            labels tell which, so keep them: a result without one is repeated as run 0.
        rule: The function that `simulate` was given, if any. A result holds only its name.
        workers: The threads that share an ensemble. By default, one for each core.

    Returns:
        The panel or ensemble, as `simulate` gave it, or in log returns if `result` is.

    Warns:
        DataWarning: If `result` holds returns, and the new ones differ on its days and stocks.

    Raises:
        InputError: If there is no record, or it is from a release with other random streams.

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("hkse", seed=7, days=300)
        >>> mh.save(mh.analyze(run), "statistics.nc")
        >>> mh.rerun("statistics.nc").equals(run)
        True
    """
    record = result if isinstance(result, xr.Dataset) else load(result)
    plan, stored = runs_of(record, rule), StoredReturns(record)
    if rule is not None and "returns" not in record and rule_name(rule) != record.attrs["rule"]:
        message = f"The result's rule was {record.attrs['rule']!r}, not {rule_name(rule)!r}."
        warn(DataWarning(f"{message} The new returns may differ from those behind the result."))
    again = simulate_runs(plan, workers=workers)
    if in_log_returns(record):
        again = to_returns(again)
    stored.check(again)
    return again


class StoredReturns:
    """A digest of each run in a record, so that its file need not stay open or fit in memory."""

    def __init__(self, record: xr.Dataset) -> None:
        self._has_returns = "returns" in record
        self._labels = {axis: record[axis].values for axis in _AXES if axis in record.coords}
        dims = set(record["returns"].dims) - {"run"} if self._has_returns else set()
        self._digests = list(_digests(record)) if dims <= self._labels.keys() and dims else None

    def check(self, again: xr.Dataset) -> None:
        """Warn unless `again` has the same returns, on the days and stocks that were stored."""
        if not self._has_returns:
            return
        if self._digests is None or not all(
            again.get_index(axis).get_indexer(labels.ravel()).min(initial=0) >= 0
            for axis, labels in self._labels.items()
        ):
            message = (
                "The new returns may differ from the stored ones, whose days, stocks or other "
                "dimensions are not the simulation's, so the two could not be compared."
            )
            warn(DataWarning(message))
            return
        new = _digests(again.sel(self._labels))
        differs = np.array([a != b for a, b in zip(self._digests, new, strict=True)])
        if differs.any():
            message = (
                "The new returns differ from the stored ones. Those or their record were changed "
                "after the simulation, or a run has lost its `run` label"
            ) + (", or this rule gives other answers" if "rule" in again.attrs else "")
            if "run" in again.dims:
                warn(DataWarning(f"{message}. The runs that differ", again["run"].values[differs]))
            else:
                warn(DataWarning(f"{message}."))


def _digests(result: xr.Dataset) -> Iterator[bytes]:
    for number in range(result.sizes.get("run", 1)):
        run = result[["returns"]].isel(run=number, missing_dims="ignore")
        returns = values_of(run.transpose(*_AXES, missing_dims="ignore"))
        yield hashlib.sha256((returns + 0.0).data).digest()  # adding 0 makes -0 into 0

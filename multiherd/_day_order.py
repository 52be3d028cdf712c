"""Putting a table's days in order, whatever their labels."""

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._dates import possible_moments
from multiherd._weekdays import unswapped
from multiherd.errors import DataWarning, warn

_YYYYMMDD = (10_000_101, 29_991_231)


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates, if they can be read so in only one order."""
    if labels.inferred_type == "period":
        return pd.PeriodIndex(labels).to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        return labels.tz_localize(None)
    if labels.inferred_type in ("date", "datetime", "datetime64"):
        return pd.to_datetime(labels, utc=True).tz_localize(None)
    if labels.dtype.kind in "iu" and _YYYYMMDD[0] <= labels.min() <= labels.max() <= _YYYYMMDD[1]:
        labels = labels.astype(str)
    if labels.dtype.kind != "O" or labels.nlevels > 1:
        return None
    filled = np.asarray(labels.notna() & (labels != ""), dtype=bool)
    if not filled.any() or labels[filled].inferred_type != "string":
        return None
    readings = [pd.DatetimeIndex(moments) for moments in possible_moments(labels[filled].tolist())]
    if len(readings) > 1:
        # Day and month may be either way round. Rows are likelier to be sorted than shuffled.
        monotonic = [d for d in readings if d.is_monotonic_increasing or d.is_monotonic_decreasing]
        readings = monotonic or readings
    if len({dates.argsort(kind="stable").tobytes() for dates in readings}) != 1:
        return None
    return readings[0].take(np.where(filled, filled.cumsum() - 1, -1), fill_value=pd.NaT)


def in_day_order(panel: xr.Dataset, *, numbers_are_days: bool) -> xr.Dataset:
    """The panel with its oldest day first, and any swapped days and months put right."""
    labels = panel.get_index("day")
    dates = as_dates(labels)
    if dates is not None and not dates.hasnans:
        days = dates.to_numpy().astype("datetime64[D]")
        if (mended := unswapped(days)) is not days:
            labels = dates = dates + (mended - days)
            panel = panel.assign_coords(day=("day", dates.to_numpy(), panel["day"].attrs))
    order = _order(labels, dates, numbers_are_days)
    return panel if order is None else panel.isel(day=order)


def _order(
    labels: pd.Index, dates: pd.DatetimeIndex | None, numbers_are_days: bool
) -> np.ndarray | None:
    """The positions that put the days oldest first, or None if they stay as they are.

    A DataFrame's row numbers may be left over from an earlier sorting, so they move nothing.
    """
    if dates is not None:
        if dates.hasnans:
            warn(DataWarning("Some rows have no date, so all are taken in the order given."))
            return None
        if dates.has_duplicates:
            repeated = dates[dates.duplicated()].unique().astype(str)
            warn(DataWarning("These dates repeat, and each row counts as a day", repeated))
        labels = dates
    if labels.is_monotonic_increasing:
        return None
    if dates is not None or (numbers_are_days and labels.dtype.kind in "ifum" and labels.is_unique):
        warn(DataWarning("The days were out of order, and have been sorted, oldest first."))
        return labels.argsort(kind="stable")
    warn(
        DataWarning(
            "The rows' labels are out of order, and are not plainly dates. The first row is taken "
            "for the oldest day. If it is not, sort the rows or label them with dates."
        )
    )
    return None

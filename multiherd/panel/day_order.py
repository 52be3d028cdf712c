"""Turning a table's row labels into dates, and putting its rows in order.

`as_panel` does this once. After it, a panel's days are dates if their dtype says so.
"""

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._dates import AmbiguousDates, possible_moments, unswapped
from multiherd.errors import DataWarning, warn

_YYYYMMDD = (10_000_101, 29_991_231)


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates, or None if they are not. Those that read two ways are refused."""
    readings = date_readings(labels)
    if len(readings) > 1:
        raise AmbiguousDates(_about_ambiguity(labels, readings))
    return readings[0] if readings else None


def date_readings(labels: pd.Index) -> list[pd.DatetimeIndex]:
    """Each different way in which the labels could be dates, with NaT for an empty one."""
    if labels.inferred_type == "period":
        return [pd.PeriodIndex(labels).to_timestamp()]
    if isinstance(labels, pd.DatetimeIndex) or labels.inferred_type in ("date", "datetime64"):
        return [pd.to_datetime(labels).tz_localize(None)]
    if labels.inferred_type == "datetime":  # whose offsets from UTC may differ, as those of text do
        labels = labels.map(str, na_action="ignore")
    if labels.dtype.kind in "iu" and _YYYYMMDD[0] <= labels.min() <= labels.max() <= _YYYYMMDD[1]:
        labels = labels.astype(str)
    if labels.dtype.kind != "O" or labels.nlevels > 1:
        return []
    filled = np.asarray(labels.notna() & (labels != ""), dtype=bool)
    if not filled.any() or labels[filled].inferred_type != "string":
        return []
    distinct = {moments.tobytes(): moments for moments in possible_moments(labels[filled].tolist())}
    readings = [pd.DatetimeIndex(moments) for moments in distinct.values()]
    # Day and month may be either way round. Rows are likelier to be sorted than shuffled.
    monotonic = [d for d in readings if d.is_monotonic_increasing or d.is_monotonic_decreasing]
    places = np.where(filled, filled.cumsum() - 1, -1)
    return [dates.take(places, fill_value=pd.NaT) for dates in monotonic or readings]


def _about_ambiguity(labels: pd.Index, readings: list[pd.DatetimeIndex]) -> str:
    one, other = readings[:2]
    row = int(((one != other) & one.notna()).argmax())
    return (
        f"The label {labels[row]!r} could be {one[row]:%Y-%m-%d} or {other[row]:%Y-%m-%d}, and no "
        "other tells the day from the month. Convert the labels first, as with "
        '`pd.to_datetime(table.index, format="%d/%m/%Y")`.'
    )


def in_day_order(
    panel: xr.Dataset, *, numbers_are_days: bool, refuse_ambiguous: bool
) -> xr.Dataset:
    """The panel with its oldest day first, and with dates for labels that name dates.

    Labels such as 03/04/2020 stay text if they read two ways, unless `refuse_ambiguous`.
    """
    labels = panel.get_index("day")
    readings = date_readings(labels)
    if len(readings) > 1 and refuse_ambiguous:
        raise AmbiguousDates(_about_ambiguity(labels, readings))
    if len(readings) == 1 and not readings[0].hasnans:
        days = readings[0].to_numpy().astype("datetime64[D]")
        readings = [readings[0] + (unswapped(days) - days)]
        if labels.dtype != readings[0].dtype or not labels.equals(readings[0]):
            panel = panel.assign_coords(day=("day", readings[0].to_numpy(), panel["day"].attrs))
    orders = {dates.argsort(kind="stable").tobytes() for dates in readings}
    order = _order(labels, readings[0] if len(orders) == 1 else None, numbers_are_days)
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

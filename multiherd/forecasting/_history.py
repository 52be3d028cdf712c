"""A forecast's history: checking it, adding days to it, and naming the days to come."""

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._day_order import as_dates
from multiherd.errors import DataWarning, InputError, listing, warn, worst_first
from multiherd.panel import (
    UNLABELLED,
    Labels,
    Returns,
    as_panel,
    check_size,
    hardly_falls,
    has_sectors,
    new_panel,
    values_of,
)
from multiherd.simulation import to_returns

_MOST_USUAL_SIZE, _MOST_IN_A_CRASH = 0.12, 0.25  # the median log return of many days, and of a few
_LIKE_A_SPLIT = 0.4
_LONGEST_WEEKEND, _LONGEST_BREAK = 4, 14  # calendar days


def dated(panel: xr.Dataset) -> xr.Dataset:
    """A copy whose days are dates, if their labels can be read so."""
    dates = as_dates(panel.get_index("day"))
    panel = panel.copy(deep=True)
    return panel if dates is None or dates.hasnans else panel.assign_coords(day=dates.to_numpy())


def check_units(returns: np.ndarray) -> None:
    sizes = np.abs(returns[np.isfinite(returns) & (returns != 0)])
    if np.isinf(returns).any():
        raise InputError("A return is infinite. Set it to NaN, which marks a missing return.")
    if sizes.size and np.median(sizes) > (
        _MOST_USUAL_SIZE if len(returns) > 20 else _MOST_IN_A_CRASH
    ):
        kind = "prices" if hardly_falls(returns) or np.median(sizes) > 5 else "percentages"
        raise InputError(
            f"These values have a median size of {np.median(sizes):.3g}, like {kind}. Give log "
            "returns, in which 0.01 is about 1%."
        )


def spacing(days: np.ndarray) -> int:
    """The calendar days between rows, or 0 if they are trading days or have no dates."""
    if days.dtype.kind != "M":
        return 0
    usual = int(np.median(np.diff(days[-100:]) / np.timedelta64(1, "D")))
    return usual if usual > _LONGEST_WEEKEND else 0


def coming_days(history: xr.Dataset, count: int) -> np.ndarray:
    """The weekdays on which the market has lately traded, or the next numbers."""
    days, ahead = history["day"].values, np.arange(1, count + 1)
    if days.dtype.kind != "M":
        return (days[-1] if days.dtype.kind in "iu" else len(days) - 1) + ahead
    if apart := spacing(days):
        step = pd.DateOffset(months=round(apart / 30.4)) if apart > 27 else pd.Timedelta(days=apart)
        return np.array([pd.Timestamp(days[-1]) + int(k) * step for k in ahead], days.dtype)
    moved = np.nan_to_num(history["returns"].values[-100:]).any(axis=1)
    counts = np.bincount(pd.DatetimeIndex(days[-100:]).day_of_week, moved + 1e-9, 7)
    last, open_days = days[-1].astype("datetime64[D]"), counts > counts.max() / 2
    return np.busday_offset(last, ahead, "backward", open_days).astype(days.dtype)


def extended(history: xr.Dataset, new: Returns | pd.Series, sectors: Labels | None) -> xr.Dataset:
    """The history with later days. Stocks are matched by name, and a new one is added."""
    table, known = _as_table(history, new, sectors)
    days = history["day"].values
    check_units(table.to_numpy())
    later = _later_days(history, table.index)
    rows, columns = np.nonzero(table.abs() > _LIKE_A_SPLIT)
    if rows.size:
        sizes = table.to_numpy()[rows, columns]
        names = (
            f"{stock} ({size:+.2f})"
            for stock, size in zip(table.columns[columns], sizes, strict=True)
        )
        message = "These new log returns are so large that they may be splits or errors"
        warn(DataWarning(message, worst_first(names, np.abs(sizes))))
    stocks = pd.Index(history["stock"].values)
    if not table.columns.isin(stocks).any():
        raise InputError(
            f"The new days name {listing(table.columns, most=4)}, and the forecast's stocks are "
            f"{listing(stocks, most=4)}. Give the same names."
        )
    listed = table.columns.difference(stocks, sort=False)
    labels = [*history["sector"].values, *(known.get(stock, UNLABELLED) for stock in listed)]
    if len(listed):
        lack = has_sectors(history) and UNLABELLED in labels[len(stocks) :]
        message = "These stocks are new" + ", and have no sector unless `sectors` gives one" * lack
        warn(DataWarning(message, listed))
    check_size(len(days) + len(table), len(labels))
    earlier = np.pad(values_of(history), ((0, 0), (0, len(listed))), constant_values=np.nan)
    stocks = stocks.append(listed)
    returns = np.vstack([earlier, table.reindex(columns=stocks).to_numpy(float)])
    return new_panel(returns, np.append(days, later), stocks, labels).assign_attrs(history.attrs)


def _as_table(
    history: xr.Dataset, new: Returns | pd.Series, sectors: Labels | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The new returns, and their stocks' sectors."""
    if isinstance(new, xr.Dataset) and "engine" in new.attrs:
        new = to_returns(new)
    if isinstance(new, xr.Dataset | xr.DataArray) and "day" not in new.dims:
        new = new.expand_dims("day")
    elif isinstance(new, pd.Series | dict):
        new = pd.Series(new).to_frame().T
    elif isinstance(new, np.ndarray) and new.shape[-1:] == (history.sizes["stock"],):
        new = pd.DataFrame(np.atleast_2d(new), columns=history["stock"].values)
    panel = dated(as_panel(new, sectors, least_days=1))
    if panel.sizes.get("run", 1) > 1:
        raise InputError("Expected one panel, not an ensemble. Pick a run with .isel(run=0).")
    panel = panel.isel(run=0) if "run" in panel.dims else panel
    stocks = panel["stock"].values
    table = pd.DataFrame(values_of(panel), panel["day"].values, stocks)
    return table, dict(zip(stocks, panel["sector"].values, strict=True))


def _later_days(history: xr.Dataset, new: pd.Index) -> np.ndarray:
    """The new rows' labels. Rows that are only counted from 0 get the days that come next."""
    days = history["day"].values
    if new.equals(pd.RangeIndex(len(new))):
        return coming_days(history, len(new)) if days.dtype.kind in "Miu" else new.to_numpy(object)
    if (days.dtype.kind == "M") != (new.dtype.kind == "M"):
        raise InputError("Label the new days as the forecast's are: both with dates, or neither.")
    if days.dtype.kind in "Miuf" and new[0] <= days[-1]:
        first, last = pd.Index([new[0], days[-1]]).astype(str)
        raise InputError(
            f"The new days start at {first}, and the forecast already stands at {last}. Give only "
            "the days after that."
        )
    if days.dtype.kind == "M":
        if (gap := (new[0] - days[-1]).days) > max(_LONGEST_BREAK, 2 * spacing(days)):
            message = f"The new days start {gap:,} days after the forecast's last"
            warn(DataWarning(f"{message}. It knows nothing of any trading between them."))
    return new.to_numpy()

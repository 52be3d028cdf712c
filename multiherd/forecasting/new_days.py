"""The days that are given to an update, in any form, as arrays by the history's stocks."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.files.writing import PathLike
from multiherd.forecasting.calendar import RECENT_ROWS, days_after, recent_week
from multiherd.forecasting.history import History
from multiherd.io import load, read_prices, reading_of
from multiherd.io.prices.reading import options_like
from multiherd.io.prices.tickers import loose_matches, match_tickers
from multiherd.panel import (
    UNLABELLED,
    Labels,
    Returns,
    first_close_of,
    hardly_falls,
    last_known,
    values_of,
    with_gaps_booked,
)
from multiherd.panel.checks import look_like_percentages, typical_size
from multiherd.panel.dataset import labels_for
from multiherd.simulation import to_returns

NewDays: TypeAlias = Returns | pd.Series | PathLike | Sequence[PathLike]

_FEW_ROWS, _CRASH_FACTOR = 20, 5 / 3  # so few rows may be all a crash, and so much larger
_LEAST_DATE = 10_000_000  # a larger number may be a date, as 20200131 is
_DIMS: dict[Hashable, tuple[str, ...]] = {
    "returns": ("day", "stock"),
    "prices": ("day", "stock"),
    "first_prices": ("stock",),
    "day": ("day",),
    "stock": ("stock",),
    "sector": ("stock",),
}


class Later(NamedTuple):
    """The new days, by day and stock. If their first close is known, its row has no returns.

    Attributes:
        stocks, sectors: The history's, and then those of any new stocks.
        is_given: Whether each stock has a column in what was given.
        adjustments: The factors that the reader itself applied to the first prices.
    """

    days: np.ndarray
    stocks: pd.Index
    sectors: np.ndarray
    is_given: np.ndarray
    returns: np.ndarray
    adjustments: np.ndarray
    prices: np.ndarray | None = None
    max_return: float | None = None

    def after(self, day: np.datetime64, closes: np.ndarray) -> Later:
        """With these closes in a row before the others."""
        assert self.prices is not None
        return self._replace(
            days=np.append(day, self.days).astype(self.days.dtype),
            returns=np.vstack([np.full(len(closes), np.nan), self.returns]),
            prices=np.vstack([closes, self.prices]),
        )


def check_units(returns: np.ndarray) -> None:
    if np.isinf(returns).any():
        raise InputError("A return is infinite. Set it to NaN, which marks a missing return.")
    if look_like_percentages(returns if len(returns) > _FEW_ROWS else returns / _CRASH_FACTOR):
        size = typical_size(returns)
        kind = "prices" if hardly_falls(returns) or size > 5 else "percentages"
        raise InputError(
            f"These values have a median size of {size:.3g}, like {kind}. Give log returns, in "
            "which 0.01 is about 1%."
        )


def read_later(history: xr.Dataset, paths: Sequence[PathLike], **reading: Any) -> xr.Dataset:
    """Every stock in some later files, read with the history's own options if those fit them.

    Two rows seldom show whether 03/04/2020 is in March, while the history's file did.
    """
    if len(paths) == 1 and Path(paths[0]).suffix.lower() == ".nc":
        return load(paths[0])
    reading = {"min_coverage": 0} | reading
    with contextlib.suppress(InputError):  # the later files may be of another kind
        return read_prices(list(paths), **options_like(history) | reading)
    return read_prices(list(paths), **reading)


def in_turn(history: History, new: NewDays) -> list[Any]:
    """What was given, with any files read.

    They make one panel; or several, oldest first, if one evening's file corrects another's.
    """
    paths: list[Any] = list(new) if isinstance(new, list | tuple) else [new]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        return [new]
    try:
        return [read_later(history.origin, paths)]
    except InputError:
        if len(paths) > 1:
            with contextlib.suppress(InputError):
                panels = [read_later(history.origin, [path]) for path in paths]
                if len({panel["day"].values[-1] for panel in panels}) == len(panels):
                    return sorted(panels, key=lambda panel: panel["day"].values[-1])
        raise


def later_days(history: History, new: Any, sectors: Labels | None) -> Later:
    """From a panel, a table, an array, or one day's returns by name."""
    if sectors is None and (rows := _plain_rows(history, new)):
        returns, days, names = rows
        panel = new if isinstance(new, xr.Dataset) else None
    else:
        panel = with_gaps_booked(_as_returns(history, new), sectors, least_days=1)
        returns, days, names = values_of(panel), panel["day"].values, panel.get_index("stock")
    found = {} if panel is None else panel.variables
    labels = found["sector"].values if "sector" in found else None
    later, places = _placed(history, returns, days, names, labels)
    if panel is None or "prices" not in found or not _follow(returns, found["prices"].values, days):
        check_units(returns)
        return later
    reading, count = reading_of(panel) or {"options": {}}, len(later.stocks)
    factors = reading.get("adjustments", {})
    later.adjustments[places] = [factors.get(name, 1) for name in names.tolist()]
    later = later._replace(
        prices=_spread(found["prices"].values, places, count),
        max_return=reading["options"].get("max_return", history.max_return),
    )
    if (first := first_close_of(panel)) is None:
        return later
    return later.after(first, _spread(found["first_prices"].values, places, count))


def _plain_rows(history: History, new: Any) -> tuple[np.ndarray, np.ndarray, pd.Index] | None:
    """The returns, days and names of a few rows that need no converting, sorting or naming.

    Making a panel of them would take ten times as long as the rest of the update.
    """
    if isinstance(new, np.ndarray) and new.ndim <= 2 and new.shape[-1:] == history.stocks.shape:
        returns, names = np.atleast_2d(new), history.stocks
        days = np.arange(len(returns))
    elif isinstance(new, pd.Series):
        returns, names = new.to_numpy()[None], new.index
        days = np.arange(1) if new.name is None else pd.Index([new.name]).to_numpy()
    elif isinstance(new, pd.DataFrame):
        returns, days, names = new.to_numpy(), new.index.to_numpy(), new.columns
    elif isinstance(new, xr.Dataset) and _is_plain_panel(new):
        returns, days = new.variables["returns"].values, new.variables["day"].values
        names = new.get_index("stock")
    else:
        return None
    is_few = 0 < len(days) < min(_FEW_ROWS, len(names))
    if not is_few or type(returns) is not np.ndarray or returns.dtype.kind != "f":
        return None
    are_dates = days.dtype.kind == "M" and not np.isnat(days[0])
    are_numbers = days.dtype.kind == "i" and days[-1] < _LEAST_DATE
    if not ((are_dates or are_numbers) and (days[1:] > days[:-1]).all()):
        return None
    are_names = names is history.stocks or (names.inferred_type == "string" and names.is_unique)
    return (returns.astype(float), days, names) if are_names else None


def _is_plain_panel(new: xr.Dataset) -> bool:
    """Whether it is in log returns, with no gap to book, and laid out as the reader's are."""
    found = new.variables
    if (
        "engine" in new.attrs
        or "gap_returns" in found
        or not {"returns", "day", "stock"} <= {*found}
    ):
        return False
    return all(variable.dims == _DIMS.get(name) for name, variable in found.items())


def _as_returns(history: History, new: Any) -> Any:
    """In a form that `as_panel` takes."""
    if isinstance(new, xr.Dataset) and "engine" in new.attrs:
        new = to_returns(new)
    if isinstance(new, xr.Dataset | xr.DataArray) and "day" not in new.dims:
        return new.drop_vars("first_prices", errors="ignore").expand_dims("day")
    if isinstance(new, pd.Series | dict):
        return pd.Series(new).to_frame().T
    if isinstance(new, np.ndarray) and new.shape[-1:] == history.stocks.shape:
        return pd.DataFrame(np.atleast_2d(new), columns=history.stocks)
    return new


def _follow(returns: np.ndarray, prices: np.ndarray, days: np.ndarray) -> bool:
    """Returns do not follow the prices if a user has changed them, or has dropped rows."""
    moves = np.log(prices[1:] / last_known(prices[:-1]))
    return days.dtype.kind == "M" and not (abs(moves - returns[1:]) > 1e-9).any()


def _placed(
    history: History,
    returns: np.ndarray,
    days: np.ndarray,
    names: pd.Index,
    sectors: np.ndarray | None,
) -> tuple[Later, np.ndarray]:
    """The returns by the history's stocks and any new ones, and the place of each name."""
    days, stocks, labels = _labels(history, days), history.stocks, history.sectors
    are_same = names is stocks or names.tolist() == stocks.tolist()  # quicker than pandas compares
    places = np.arange(len(stocks)) if are_same else stocks.get_indexer(names)
    if (places < 0).any():
        places = stocks.get_indexer(_spelt_as_in(stocks, names))
    if (is_new := places < 0).any():
        theirs = (
            np.full(is_new.sum(), UNLABELLED, object)
            if sectors is None
            else labels_for(names[is_new].to_numpy(), sectors[is_new])
        )
        message = "These stocks are new"
        if (labels != UNLABELLED).any() and (theirs == UNLABELLED).any():
            message += ", and have no sector unless `sectors` gives one"
        warn(DataWarning(message, names[is_new]))
        places[is_new] = len(stocks) + np.arange(len(theirs))
        stocks, labels = stocks.append(names[is_new]), np.append(labels, theirs)
    is_given = np.zeros(len(stocks), bool)
    is_given[places] = True
    returns = _spread(returns, places, len(stocks))
    return Later(days, stocks, labels, is_given, returns, np.ones(len(stocks))), places


def _spread(values: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """The values at their places among so many stocks, with NaN for the others."""
    spread = np.full((*values.shape[:-1], count), np.nan)
    spread[..., places] = values
    return spread


def _labels(history: History, new: np.ndarray) -> np.ndarray:
    """The new rows' labels. Rows that are only counted from 0 get the days that come next."""
    days = history.days
    if new.dtype.kind != "M" and new.tolist() == [*range(len(new))]:
        if days.dtype.kind not in "Miu":
            return new.astype(object)
        returns = history.returns.since(len(days) - RECENT_ROWS)
        return days_after(days, recent_week(days, returns, history.calendar), len(new))
    if history.is_dated != (new.dtype.kind == "M"):
        raise InputError("Label the new days as the forecast's are: both with dates, or neither.")
    if days.dtype.kind in "iuf" and new[0] <= days[-1]:
        raise InputError(
            f"The new days start at {new[0]}, and the forecast already stands at {days[-1]}. Give "
            "only the days after that."
        )
    if not history.is_dated:
        return new
    if np.isnat(new).any() or (new[1:] == new[:-1]).any():
        raise InputError("Some of the new rows have no date, or the same one. Give each its own.")
    return _at_the_historys_times(days, new.astype(days.dtype))


def _at_the_historys_times(days: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A day is the same one, whether it is stamped at midnight or at the close."""
    if new[0] - days[-1] >= np.timedelta64(1, "D"):
        return new
    dates, new_dates = days.astype("M8[D]"), new.astype("M8[D]")
    if (dates[1:] == dates[:-1]).any() or (new_dates[1:] == new_dates[:-1]).any():
        return new
    rows = dates.searchsorted(new_dates).clip(max=len(days) - 1)
    return np.where(dates[rows] == new_dates, days[rows], new)


def _spelt_as_in(stocks: pd.Index, names: pd.Index) -> pd.Index:
    """The names of the new days' stocks, spelt as the history's are."""
    matches = match_tickers(stocks, names)
    matches = {
        stock: name for stock, name in matches.items() if stock == name or name not in stocks
    }
    if not matches:
        raise InputError(
            f"The new days name {listing(names, most=4)}, and the forecast's stocks are "
            f"{listing(stocks, most=4)}. Give the same names."
        )
    if loose := loose_matches(matches):
        warn(DataWarning("Found in the new days under another spelling", loose))
    spelling = {name: stock for stock, name in matches.items()}
    return names.map(lambda name: spelling.get(name, name))

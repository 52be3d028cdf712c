"""The common case of an update: the same stocks on the very next days, with nothing to remark on.

Such days are only noted. The longer history is made when it is asked for, so that an update takes
the same time however long the history is. All other cases are left to `history.extended`.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import MultiherdWarning
from multiherd.forecasting.history import LIKE_A_SPLIT, check_units, extended
from multiherd.forecasting.trading_days import coming_days
from multiherd.panel import calendar_of, new_panel, with_variables


class NewRows(NamedTuple):
    days: Any  # an array, or None if they are only counted
    returns: np.ndarray
    prices: Any = None


@dataclass(frozen=True)
class GrowingHistory:
    """A panel, and the rows that have come since."""

    panel: xr.Dataset
    stocks: pd.Index
    week: np.ndarray | None  # the weekdays on which the market trades, if the days are dates
    last: NewRows
    rows: tuple[NewRows, ...] = ()

    @classmethod
    def of(cls, panel: xr.Dataset) -> GrowingHistory | None:
        """None unless the days are whole numbers, or the dates of trading days."""
        days, week = panel["day"].values, None
        if days.dtype.kind == "M":
            if days[-1] != days[-1].astype("M8[D]") or calendar_of(days).unit != "day":
                return None
            week = np.isin(range(7), pd.DatetimeIndex(coming_days(panel, 7)).day_of_week)
        elif days.dtype.kind not in "iu":
            return None
        prices = panel["prices"].values[-1:] if "prices" in panel else None
        last = NewRows(days[-1:], panel["returns"].values[-1:], prices)
        return cls(panel, panel.get_index("stock"), week, last)

    def followed_by(self, new: Any, absent: np.ndarray) -> GrowingHistory | None:
        """With these days, if they are of the common case. Just the `absent` returns are NaN."""
        rows = self._as_rows(new)
        if rows is None or not rows.returns.size or rows.returns.dtype.kind != "f":
            return None
        if not np.where(absent, np.isnan(rows.returns), np.abs(rows.returns) < LIKE_A_SPLIT).all():
            return None
        if self.rows and (rows.prices is None) != (self.last.prices is None):
            return None
        if not (self._are_next(rows) if rows.prices is None else self._prices_continue(rows)):
            return None
        check_units(rows.returns)
        return self.with_rows(rows)

    def with_rows(self, rows: NewRows) -> GrowingHistory:
        days = self._coming(len(rows.returns)) if rows.days is None else rows.days.copy()
        rows = NewRows(days, rows.returns.astype(float), rows.prices)
        return replace(self, last=rows, rows=(*self.rows, rows))

    def _as_rows(self, new: Any) -> NewRows | None:
        if isinstance(new, np.ndarray) and new.ndim <= 2 and new.shape[-1:] == self.stocks.shape:
            return NewRows(None, np.atleast_2d(new))
        if isinstance(new, pd.Series) and new.index.equals(self.stocks):
            days = None if new.name is None else np.asarray(pd.Index([new.name]))
            return NewRows(days, new.to_numpy()[None])
        if isinstance(new, pd.DataFrame) and new.columns.equals(self.stocks):
            is_counted = new.index.dtype.kind == "i" and new.index.equals(pd.RangeIndex(len(new)))
            return NewRows(None if is_counted else new.index.to_numpy(), new.to_numpy())
        if isinstance(new, xr.Dataset) and "engine" not in new.attrs:
            found = new.variables
            if "returns" in found and "day" in found and found["returns"].dims == ("day", "stock"):
                if "stock" in found and np.array_equal(found["stock"].values, self.stocks):
                    prices = found["prices"].values.copy() if "prices" in found else None
                    return NewRows(found["day"].values, found["returns"].values, prices)
        return None

    def _coming(self, count: int) -> np.ndarray:
        last, ahead = self.last.days[-1], np.arange(1, count + 1)
        if self.week is None:
            return last + ahead
        return np.busday_offset(last.astype("M8[D]"), ahead, "backward", self.week.tolist())

    def _are_next(self, rows: NewRows) -> bool:
        if rows.days is None:
            return True
        coming = self._coming(len(rows.days))
        return rows.days.dtype.kind == coming.dtype.kind and bool((rows.days == coming).all())

    def _prices_continue(self, rows: NewRows) -> bool:
        """Then a weekday without a row was a holiday."""
        if self.last.prices is None or self.week is None or rows.days.dtype.kind != "M":
            return False
        steps = np.diff(np.append(self.last.days[-1], rows.days)) / np.timedelta64(1, "D")
        prices = np.vstack([self.last.prices[-1], rows.prices])
        moves = np.log(prices[1:] / prices[:-1])
        agree = np.allclose(moves, rows.returns, rtol=0, atol=1e-9, equal_nan=True)
        return agree and {*steps} <= {1, 2, 3, 4}

    def whole(self) -> xr.Dataset:
        days, returns, prices = zip(*self.rows, strict=True)
        labels = np.concatenate(days).astype(self.panel["day"].dtype)
        later = new_panel(np.vstack(returns), labels, self.stocks, self.panel["sector"].values)
        if prices[0] is not None:
            later = with_variables(later, prices=np.vstack(prices))
        with warnings.catch_warnings(action="ignore", category=MultiherdWarning):
            return extended(self.panel, later, None)

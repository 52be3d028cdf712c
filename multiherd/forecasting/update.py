"""Adding later days to a forecast's history. docs/reference/updating.md gives the rules."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import DataWarning, InputError, MultiherdWarning, listing, warn, worst_first
from multiherd.files.writing import PathLike
from multiherd.forecasting.calendar import (
    days_after,
    recent_week,
    skipped_days,
    weekdays_of,
)
from multiherd.forecasting.corrections import (
    Overlay,
    last_rows,
    with_later_prices,
    with_later_returns,
)
from multiherd.forecasting.splits import LIKE_A_SPLIT
from multiherd.io import load, read_prices, reading_of
from multiherd.io.prices.reading import options_like
from multiherd.io.prices.tickers import loose_matches, match_tickers
from multiherd.panel import (
    UNLABELLED,
    Labels,
    Returns,
    calendar_of,
    check_size,
    first_close_of,
    hardly_falls,
    has_sectors,
    last_known,
    new_panel,
    values_of,
    with_gaps_booked,
    with_prices,
    with_variables,
)
from multiherd.panel.checks import look_like_percentages, typical_size
from multiherd.panel.trading_days import trading_rows
from multiherd.simulation import to_returns

NewDays: TypeAlias = Returns | pd.Series | PathLike | Sequence[PathLike]

_FEW_ROWS, _CRASH_FACTOR = 20, 5 / 3  # so few rows may be all a crash, and so much larger
_RECENT_ROWS = 31  # a month, even with weekend rows
_OWN_CALENDAR = 21  # a longer table of returns is trusted to know its holidays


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


class _Later(NamedTuple):
    """The new days, by day and stock. If their first close is known, its row has no returns."""

    returns: pd.DataFrame
    prices: pd.DataFrame | None
    sectors: pd.Series
    max_return: float | None
    adjustments: pd.Series  # the factors that the reader itself applied to the first prices

    @property
    def days(self) -> pd.Index:
        return self.returns.index

    def after(self, day: pd.Timestamp, closes: pd.Series) -> _Later:
        """With these closes in a row before the others."""
        prices = pd.concat([closes.to_frame(day).T, self.prices])
        return self._replace(returns=self.returns.reindex(prices.index), prices=prices)


def extended(history: xr.Dataset, new: NewDays, sectors: Labels | None) -> xr.Dataset:
    """The history with later days, and with whatever they correct in the days that it has.

    Stocks are matched by name, and a new one is added. Prices give each move from the stock's last
    close, so the result is what `booked_returns` gives for all the prices at once.
    """
    paths: list[Any] = list(new) if isinstance(new, list | tuple) else [new]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        return _with_later(history, new, sectors)
    for panel in _in_turn(history, paths):
        history = _with_later(history, panel, sectors)
    return history


def _in_turn(history: xr.Dataset, paths: list[PathLike]) -> list[xr.Dataset]:
    """The files as one panel; or one by one, oldest first, if one evening's corrects another's."""
    try:
        return [read_later(history, paths)]
    except InputError:
        if len(paths) > 1:
            with contextlib.suppress(InputError):
                panels = [read_later(history, [path]) for path in paths]
                if len({panel["day"].values[-1] for panel in panels}) == len(panels):
                    return sorted(panels, key=lambda panel: panel["day"].values[-1])
        raise


def _with_later(history: xr.Dataset, new: Any, sectors: Labels | None) -> xr.Dataset:
    later = _later(history, new, sectors)
    if history["day"].dtype.kind == "M":
        later = _continuing(history, later)
    days, both = _overlay(history, later)
    if later.prices is None:
        returns, prices = with_later_returns(both)
    else:
        returns, prices = with_later_prices(both, later.max_return)
    if (jumps := (np.abs(returns) > LIKE_A_SPLIT) & (returns != both.returns)).any():
        message = "These new log returns are so large that they may be splits or errors"
        sizes, stocks = returns[jumps], both.stocks[jumps.nonzero()[1]]
        names = (f"{stock} ({size:+.2f})" for stock, size in zip(stocks, sizes, strict=True))
        warn(DataWarning(message, worst_first(names, np.abs(sizes))))

    labels = [*history["sector"].values, *later.sectors[both.stocks[history.sizes["stock"] :]]]
    panel = new_panel(returns[1:], days, both.stocks, labels).assign_attrs(history.attrs)
    if "prices" in history or later.prices is not None:
        panel = with_prices(panel, prices, first_close_of(history))
    _name_the_missing(panel, later.days)
    return panel


def _later(history: xr.Dataset, new: Any, sectors: Labels | None) -> _Later:
    if isinstance(new, xr.Dataset) and "engine" in new.attrs:
        new = to_returns(new)
    if isinstance(new, xr.Dataset | xr.DataArray) and "day" not in new.dims:
        new = new.drop_vars("first_prices", errors="ignore").expand_dims("day")
    elif isinstance(new, pd.Series | dict):
        new = pd.Series(new).to_frame().T
    elif isinstance(new, np.ndarray) and new.shape[-1:] == (history.sizes["stock"],):
        new = pd.DataFrame(np.atleast_2d(new), columns=history["stock"].values)
    panel = with_gaps_booked(new, sectors, least_days=1)
    days, stocks = _labels(history, panel.get_index("day")), _spelt_as_in(history, panel)
    ours, theirs = (reading_of(one) or {"options": {}} for one in (history, panel))
    adjustments = pd.Series(theirs.get("adjustments"), panel["stock"].values, float).fillna(1)
    later = _Later(
        returns=pd.DataFrame(values_of(panel), days, stocks),
        prices=None,
        sectors=pd.Series(panel["sector"].values, stocks),
        max_return=(ours["options"] | theirs["options"]).get("max_return"),
        adjustments=adjustments.set_axis(stocks),
    )
    if "prices" not in panel or not _returns_follow_prices(panel):
        check_units(values_of(panel))
        return later
    later = later._replace(prices=pd.DataFrame(panel["prices"].values, days, stocks))
    if (first := first_close_of(panel)) is None:
        return later
    return later.after(pd.Timestamp(first), pd.Series(panel["first_prices"].values, stocks))


def _returns_follow_prices(panel: xr.Dataset) -> bool:
    """They do not if a user has changed the returns since they were read, or has dropped rows."""
    prices = panel["prices"].values
    moves = np.log(prices[1:] / last_known(prices[:-1]))
    return panel["day"].dtype.kind == "M" and not (abs(moves - values_of(panel)[1:]) > 1e-9).any()


def _labels(history: xr.Dataset, new: pd.Index) -> pd.Index:
    """The new rows' labels. Rows that are only counted from 0 get the days that come next."""
    days = history["day"].values
    if new.equals(pd.RangeIndex(len(new))):
        if days.dtype.kind not in "Miu":
            return new.astype(object)
        return pd.Index(days_after(days, recent_week(history), len(new)))
    if (days.dtype.kind == "M") != (new.dtype.kind == "M"):
        raise InputError("Label the new days as the forecast's are: both with dates, or neither.")
    if days.dtype.kind in "iuf" and new[0] <= days[-1]:
        raise InputError(
            f"The new days start at {new[0]}, and the forecast already stands at {days[-1]}. Give "
            "only the days after that."
        )
    if days.dtype.kind == "M" and (new.has_duplicates or new.hasnans):
        raise InputError("Some of the new rows have no date, or the same one. Give each its own.")
    return new


def _spelt_as_in(history: xr.Dataset, new: xr.Dataset) -> pd.Index:
    """The names of the new days' stocks, spelt as the history's are."""
    stocks, names = history.get_index("stock"), new.get_index("stock")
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
    if len(listed := names.difference([*spelling], sort=False)):
        message = "These stocks are new"
        if has_sectors(history) and (new["sector"].sel(stock=listed) == UNLABELLED).any():
            message += ", and have no sector unless `sectors` gives one"
        warn(DataWarning(message, listed))
    return names.map(lambda name: spelling.get(name, name))


def _continuing(history: xr.Dataset, later: _Later) -> _Later:
    """The new days, once it is sure that no move lies between the history and them."""
    days = pd.DatetimeIndex(history["day"].values)
    later = _at_the_historys_times(days, later)
    last, ahead = days[-1], pd.DatetimeIndex(later.days[later.days > days[-1]])
    if ahead.empty:
        return later
    rows = ahead.insert(0, last)
    _check_spacing(days, rows)
    shared = history["returns"].values[:, history.get_index("stock").isin(later.returns.columns)]
    if later.prices is None:
        # Without prices, even one coin's weekend would be lost.
        skipped = skipped_days(days, np.nan_to_num(shared).any(axis=1), rows)
        if len(skipped) and (skipped[0] < ahead[0] or len(ahead) <= _OWN_CALENDAR):
            raise _skipping(last, skipped, ", or a row of NaN for a day on which it was closed")
        if len(skipped):
            warn(DataWarning("The new returns lack these days, taken for holidays", _text(skipped)))
        return later

    skipped = skipped_days(days, trading_rows(shared), rows)
    if later.days[0] > last:
        first_returns = later.returns.iloc[0]
        is_a_slice = first_returns.notna().any()  # of a panel, so that it lacks its first close
        closes = later.prices.iloc[0] / (np.exp(first_returns) if is_a_slice else 1)
        stored = _last_closes(history).reindex(closes.index)
        compared = (closes / stored).dropna()
        if np.isclose(compared, 1, rtol=1e-6, atol=0).sum() > 0.75 * len(compared):
            skipped = skipped[skipped > ahead[0]]  # the break was a holiday
        elif len(skipped) and skipped[0] < ahead[0]:
            raise _skipping(last, skipped[skipped < ahead[0]])
        if is_a_slice:
            traded = history["returns"][-1].notnull().to_series().reindex(closes.index)
            later = later.after(last, closes.where(traded.ne(False)))
    if len(skipped):
        message = (
            "The new prices have no row for these days. Unless they were holidays, the move across "
            "them is booked as one row's"
        )
        warn(DataWarning(message, _text(skipped)))
    return later


def _at_the_historys_times(days: pd.DatetimeIndex, later: _Later) -> _Later:
    """A day is the same one, whether it is stamped at midnight or at the close."""
    if not (days.normalize().is_unique and pd.DatetimeIndex(later.days).normalize().is_unique):
        return later
    stamps = dict(zip(days.normalize(), days, strict=True))
    same = {day: stamps.get(day.normalize(), day) for day in later.days}
    prices = None if later.prices is None else later.prices.rename(same)
    return later._replace(returns=later.returns.rename(same), prices=prices)


def _last_closes(history: xr.Dataset) -> pd.Series:
    closes = last_known(history["prices"].values)[-1] if "prices" in history else np.nan
    return pd.Series(closes, history.get_index("stock"), float)


def _check_spacing(days: pd.DatetimeIndex, rows: pd.DatetimeIndex) -> None:
    calendar = calendar_of(days)
    apart = np.median((rows[1:] - rows[:-1]).days)
    if calendar.unit != "day" and apart < 365.25 / calendar.rows_per_year / 2:
        raise InputError(
            f"The forecast has a row for each {calendar.unit}, and the new rows are closer. Give "
            f"one row for each whole {calendar.unit}."
        )


def _skipping(last: pd.Timestamp, skipped: pd.DatetimeIndex, remedy: str = "") -> InputError:
    return InputError(
        f"The forecast stands at {last:%Y-%m-%d}, and the new days skip "
        f"{listing(_text(skipped), most=4)}, when the market may have traded. Give prices that "
        f"start by {last:%Y-%m-%d}{remedy}."
    )


def _text(days: pd.Index) -> np.ndarray:
    return days.astype(str).to_numpy()


def _overlay(history: xr.Dataset, later: _Later) -> tuple[np.ndarray, Overlay]:
    """All the days, and both sides' values on them. Days before the history are passed over."""
    stored, new = history["day"].values, later.days.to_numpy()
    if stored.dtype.kind == "M":
        new = new.astype(stored.dtype)
        new = new[new >= stored[0]]
        days = np.sort(np.append(stored, np.setdiff1d(new, stored)))
        rows, new_rows = np.flatnonzero(np.isin(days, stored)), days.searchsorted(new, "right") - 1
    else:
        days = np.append(stored, new)
        rows, new_rows = np.split(np.arange(len(days)), [len(stored)])
    stocks = history.get_index("stock")
    stocks = stocks.append(later.returns.columns.difference(stocks, sort=False))
    check_size(len(days), len(stocks))

    def grid(values: np.ndarray | None, places: np.ndarray) -> np.ndarray:
        placed = np.full((1 + len(days), len(stocks)), np.nan)
        if values is not None:
            placed[1 + places, : values.shape[1]] = values
        return placed

    def of_later(table: pd.DataFrame | None) -> np.ndarray | None:
        if table is None:
            return None
        return table.reindex(columns=stocks).to_numpy(float)[len(table) - len(new) :]

    prices = grid(history["prices"].values if "prices" in history else None, rows)
    if first_close_of(history) is not None:
        prices[0, : history.sizes["stock"]] = history["first_prices"].values
    return days, Overlay(
        days=np.append("the start", _text(pd.Index(days))),
        stocks=stocks.to_numpy(),
        last=1 + rows[-1],
        returns=grid(values_of(history), rows),
        prices=prices,
        adjustments=later.adjustments.reindex(stocks, fill_value=1.0).to_numpy(),
        later_returns=grid(of_later(later.returns), new_rows),
        later_prices=grid(of_later(later.prices), new_rows),
    )


def _name_the_missing(panel: xr.Dataset, new_days: pd.Index) -> None:
    """Name each stock that has traded lately, and has no value where it last should have one."""
    days = panel.get_index("day")
    if days[-1] != new_days[-1]:
        return
    recent = slice(max(0, len(days) - len(new_days) - _RECENT_ROWS), None)
    known = ~np.isnan(values_of(panel)[recent])
    if "prices" in panel:
        known |= ~np.isnan(panel["prices"].values[recent])
    # A stock is due on the weekdays on which it has had values, and so not on a coin's weekend.
    weekdays = weekdays_of(panel)[recent]
    due = pd.DataFrame(known).groupby(weekdays).transform("any").to_numpy()
    last_known_rows = last_rows(known)
    missing = last_known_rows < last_rows(due & known.any(axis=1)[:, None])
    if missing.any():
        closes = zip(
            panel["stock"].values[missing],
            _text(days[recent][last_known_rows[missing]]),
            strict=True,
        )
        names = (f"{stock} (last on {day})" for stock, day in closes)
        warn(DataWarning("The new days have no price for", names))


# The common case: the same stocks on the very next days, with nothing to remark on. Such days are
# only noted, and `extended` joins them when the history is asked for. So an update takes the same
# time however long the history is.


class NewRows(NamedTuple):
    days: Any  # an array, or None if they are only counted
    returns: np.ndarray
    prices: Any = None


@dataclass(frozen=True)
class GrowingHistory:
    """A panel, and the rows that have come since."""

    panel: xr.Dataset
    stocks: pd.Index
    week: list[bool] | None  # the weekdays on which the market trades, if the days are dates
    last: NewRows
    rows: tuple[NewRows, ...] = ()

    @classmethod
    def of(cls, panel: xr.Dataset) -> GrowingHistory | None:
        """None unless the days are whole numbers, or the dates of trading days."""
        days, week = panel["day"].values, recent_week(panel)
        is_dated = week is not None and days[-1] == days[-1].astype("M8[D]")
        if not is_dated and days.dtype.kind not in "iu":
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
        coming = days_after(self.last.days, self.week, len(rows.returns))
        days = coming if rows.days is None else rows.days.copy()
        if days.dtype.kind != coming.dtype.kind:
            return None
        if not ((days == coming).all() if rows.prices is None else self._prices_continue(rows)):
            return None
        check_units(rows.returns)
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

    def _prices_continue(self, rows: NewRows) -> bool:
        """Then a weekday without a row was a holiday."""
        if self.last.prices is None or self.week is None:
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

"""Adding later days to a forecast's history. docs/reference/updating.md gives the rules.

Only the history's last rows are looked at, unless the new days reach further back.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multiherd.errors import DataWarning, InputError, listing, warn, worst_first
from multiherd.forecasting.calendar import (
    RECENT_ROWS,
    are_holidays,
    as_text,
    missing_days,
    missing_periods,
    trading_week,
    weekdays_of,
)
from multiherd.forecasting.corrections import (
    COMPARED_ROWS,
    Overlay,
    last_rows,
    with_later_prices,
    with_later_returns,
)
from multiherd.forecasting.history import History, Table
from multiherd.forecasting.new_days import Later, NewDays, in_turn, later_days
from multiherd.forecasting.splits import LIKE_A_SPLIT
from multiherd.panel import Labels, check_size
from multiherd.panel.trading_days import trading_rows

_MONTH_ROWS = 31  # even with weekend rows
_OWN_CALENDAR = 21  # a longer table of returns is trusted to know its holidays
_DAY = np.timedelta64(1, "D")


class Extension(NamedTuple):
    history: History
    is_plain: bool  # it only adds returns of the same stocks, and none is as large as a split


def extended(
    history: History, new: NewDays, sectors: Labels | None = None, *, expect_gaps: bool = False
) -> Extension:
    """The history with later days, and with whatever they correct in the days that it has.

    Stocks are matched by name, and a new one is added. Prices give each move from the stock's last
    close, so the result is what `booked_returns` gives for all the prices at once. Stocks that lack
    a last price are named, unless you `expect_gaps`.
    """
    is_plain = True
    for part in in_turn(history, new):
        later = later_days(history, part, sectors)
        if history.is_dated:
            later = _continuing(history, later)
        history, is_plain_too = _joined(history, later)
        is_plain &= is_plain_too
        if not expect_gaps:
            _name_the_missing(history, later.days)
    return Extension(history, is_plain)


# Whether the new days follow on from the old.


def _continuing(history: History, later: Later) -> Later:
    """The new days, once it is sure that no move lies between the history and them."""
    last = history.days[-1]
    if not len(ahead := later.days[later.days > last]):
        return later
    follows_on, starts_after = False, later.days[0] > last
    if later.prices is not None and starts_after:
        later, follows_on = _from_the_last_close(history, later)
    rows = np.concatenate([history.days[-1:], ahead])
    _check_spacing(history, rows)
    # A break after which the closes are the stored ones was a holiday.
    if not len(skipped := _skipped(history, later, ahead if follows_on else rows)):
        return later
    before = skipped[skipped < ahead[0]]
    if later.prices is None:
        if len(before) or len(ahead) <= _OWN_CALENDAR:
            raise _skipping(last, skipped, ", or a row of NaN for a day on which it was closed")
        message = "The new returns lack these days, taken for holidays"
    else:
        if len(before) and starts_after:
            raise _skipping(last, before)
        message = (
            "The new prices have no row for these days. Unless they were holidays, the move across "
            "them is booked as one row's"
        )
    warn(DataWarning(message, as_text(skipped)))
    return later


def _from_the_last_close(history: History, later: Later) -> tuple[Later, bool]:
    """For prices that start after the history, whether their first closes are the stored ones.

    A slice of a panel lacks those closes, and gets them from its first returns.
    """
    assert later.prices is not None
    is_a_slice, count = not np.isnan(later.returns[0]).all(), len(history.stocks)
    closes = later.prices[0] / (np.exp(later.returns[0]) if is_a_slice else 1)
    prices = history.prices_since(_reach(history, later, len(history.days) - 1))
    ratios = closes[:count] / prices[last_rows(~np.isnan(prices)), np.arange(count)]
    are_stored = np.sum(np.abs(ratios - 1) <= 1e-6) > 0.75 * np.sum(~np.isnan(ratios))
    if is_a_slice:
        closes[:count][np.isnan(history.returns.recent[-1])] = np.nan
        later = later.after(history.days[-1], closes)
    return later, bool(are_stored)


def _check_spacing(history: History, rows: np.ndarray) -> None:
    unit, days_a_row = history.calendar.unit, 365.25 / history.calendar.rows_per_year
    if unit != "day" and np.median(np.diff(rows) // _DAY) < days_a_row / 2:
        raise InputError(
            f"The forecast has a row for each {unit}, and the new rows are closer. Give one row "
            f"for each whole {unit}."
        )


def _skipped(history: History, later: Later, rows: np.ndarray) -> np.ndarray:
    """The trading days that are missing between these later rows."""

    def is_open(since: int) -> np.ndarray:
        returns = history.returns.since(since)
        if not (is_given := later.is_given[: len(history.stocks)]).all():
            returns = returns[:, is_given]
        # Without prices, even one coin's weekend would be lost.
        return (np.abs(returns) > 0).any(axis=1) if later.prices is None else trading_rows(returns)

    days, rows = history.days, rows.astype("M8[D]")
    if history.calendar.unit != "day":
        return missing_periods(rows, history.calendar)
    if len(missing := missing_days(rows)):
        week = trading_week(days, is_open(len(days) - RECENT_ROWS))
        if len(missing := missing[week[weekdays_of(missing, history.calendar)]]):
            return missing[~are_holidays(missing, days, is_open(0), week)]
    return missing


def _skipping(last: np.datetime64, skipped: np.ndarray, remedy: str = "") -> InputError:
    date = last.astype("M8[D]")
    return InputError(
        f"The forecast stands at {date}, and the new days skip "
        f"{listing(as_text(skipped), most=4)}, when the market may have traded. Give prices that "
        f"start by {date}{remedy}."
    )


# Joining them.


def _joined(history: History, later: Later) -> Extension:
    days, start, both = _overlay(history, later)
    first_prices, stored = history.first_prices, history.prices
    if later.prices is None:
        returns, prices = with_later_returns(both)
    else:
        returns, prices, factors = with_later_prices(both, later.max_return)
        if stored is None or (factors != 1).any():
            stored = Table.of(history.prices_since(0) * factors[: len(first_prices)])
            first_prices = first_prices * factors[: len(first_prices)]
    if more := len(later.stocks) - len(first_prices):
        first_prices = np.append(first_prices, np.full(more, np.nan))

    jumps = (np.abs(returns) > LIKE_A_SPLIT) & (returns != both.returns)
    if has_jumps := jumps.any():
        message = "These new log returns are so large that they may be splits or errors"
        sizes, stocks = returns[jumps], later.stocks[jumps.nonzero()[1]]
        names = (f"{stock} ({size:+.2f})" for stock, size in zip(stocks, sizes, strict=True))
        warn(DataWarning(message, worst_first(names, np.abs(sizes))))
    past = slice(both.last + 1)
    has_same_past = start + both.last == len(history.days) and not more
    has_same_past &= returns[past].tobytes() == both.returns[past].tobytes()
    longer = replace(
        history,
        days=days,
        stocks=later.stocks,
        sectors=later.sectors,
        returns=history.returns.replaced(start, returns[1:]),
        prices=stored and stored.replaced(start, prices[1:]),
        first_prices=first_prices if start else prices[0],
    )
    return Extension(longer, has_same_past and not has_jumps)


def _overlay(history: History, later: Later) -> tuple[np.ndarray, int, Overlay]:
    """All the days, the first row that the new ones bear on, and both sides' values from there.

    Days before the history are passed over.
    """
    stored, new = history.days, later.days
    if history.is_dated and new[0] <= stored[-1]:
        new = new[new >= stored[0]]
        start = _reach(history, later, int(stored.searchsorted(later.days[0])))
        days = np.sort(np.append(stored[start:], np.setdiff1d(new, stored[start:])))
        rows = np.flatnonzero(np.isin(days, stored[start:]))
        new_rows = days.searchsorted(new, "right") - 1
    else:
        start = _reach(history, later, len(stored))
        days = np.concatenate([stored[start:], new])
        rows, new_rows = np.arange(len(stored) - start), np.arange(len(stored) - start, len(days))
    check_size(start + len(days), len(later.stocks))

    returns, prices, later_returns, later_prices = np.full(
        (4, 1 + len(days), len(later.stocks)), np.nan
    )
    count, kept = len(history.stocks), slice(len(later.days) - len(new), None)
    returns[1 + rows, :count] = history.returns.since(start)
    later_returns[1 + new_rows] = later.returns[kept]
    if history.prices:
        prices[1 + rows, :count] = history.prices.since(start)
    if not start:
        prices[0, :count] = history.first_prices
    if later.prices is not None:
        later_prices[1 + new_rows] = later.prices[kept]
    both = Overlay(
        days,
        later.stocks,
        1 + rows[-1],
        returns,
        prices,
        later_returns,
        later_prices,
        later.adjustments,
    )
    return np.concatenate([stored[:start], days]), start, both


def _reach(history: History, later: Later, row: int) -> int:
    """How far back the history matters to new days that start at this row.

    Prices need the rows that show each stock's usual move, and its last value however old.
    """
    if later.prices is None:
        return max(row - 1, 0)
    start = max(row - COMPARED_ROWS - 1, 0)
    is_quoted = ~np.isnan(later.prices[:, : len(history.stocks)]).all(axis=0)
    returns, prices = history.returns.since(start), history.prices_since(start)
    is_absent = (np.isnan(returns) & np.isnan(prices))[: row - start].all(axis=0)
    return 0 if (is_quoted & is_absent).any() else start


def _name_the_missing(history: History, new_days: np.ndarray) -> None:
    """Name each stock that has traded lately, and has no value where it last should have one."""
    if history.days[-1] != new_days[-1] or not np.isnan(history.returns.recent[-1]).any():
        return
    start = max(0, len(history.days) - len(new_days) - _MONTH_ROWS)
    days, unknown = history.days[start:], np.isnan(history.returns.since(start))
    if history.prices:
        unknown &= np.isnan(history.prices.since(start))
    stocks = unknown[-1].nonzero()[0]
    known, is_open = ~unknown[:, stocks], ~unknown.all(axis=1)
    # A stock is due on the weekdays on which it has had values, and so not on a coin's weekend.
    weekdays = weekdays_of(days, history.calendar)
    due = (weekdays[:, None] == weekdays) @ known & is_open[:, None]
    last_known_rows = last_rows(known)
    if (missing := last_known_rows < last_rows(due)).any():
        names, lasts = np.asarray(history.stocks)[stocks[missing]], days[last_known_rows[missing]]
        closes = (
            f"{stock} (last on {day})" for stock, day in zip(names, as_text(lasts), strict=True)
        )
        warn(DataWarning("The new days have no price for", closes))

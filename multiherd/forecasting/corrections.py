"""Joining later prices to stored ones, which they may correct or adjust anew.

A vendor changes a past price for one of two reasons. A correction concerns that price alone, so
the returns into and out of it change. An adjustment for a dividend or a split multiplies all the
earlier prices too, so no stored return changes. Only the first price that both sides hold is in
doubt, since the later file's own returns settle all that follows it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, InputError, listing, warn, worst_first
from multiherd.forecasting.calendar import as_text
from multiherd.forecasting.splits import LIKE_A_SPLIT
from multiherd.panel import last_known
from multiherd.panel.trading_days import trading_rows

_NOISE = 1e-5  # in a log price, as from single precision
_SAME = 1e-12  # likewise, from double precision
_CENT = 0.0101
_LARGEST_DIVIDEND = 0.05
# One shared row cannot tell a dividend from a correction. It may be taken for a dividend only up to
# so many times the stock's median move, within which a mistake hardly changes the risk.
_HARMLESS = 2
_SPLITS = np.log([1.5, 2.5, *range(2, 51), 60, 75, 80, 100, 200, 250, 500, 1000])
COMPARED_ROWS = 60  # before a changed price, which show its usual move
_UNKNOWN = -1.0  # the close of a day for which only a return was stored


@dataclass
class Overlay:
    """Stored and later values on one grid of (row, stock), with NaN where there is none.

    `last` is the history's last row. Row 0 is the close before the history's first return, or is
    empty if the grid starts later.
    """

    days: np.ndarray  # of the rows from 1 on
    stocks: pd.Index
    last: int
    returns: np.ndarray
    prices: np.ndarray
    later_returns: np.ndarray
    later_prices: np.ndarray
    adjustments: np.ndarray  # for each stock, a factor that the later file itself shows, or 1

    def day(self, row: int) -> str:
        return as_text(self.days)[row - 1] if row else "the start"

    def cells(self, where: np.ndarray, sizes: np.ndarray, form: str = "+.1%") -> list[str]:
        """Such as "QAA 2020-03-02 (+1.5%)", the largest first."""
        days = ["the start", *as_text(self.days)]
        names = (
            f"{self.stocks[stock]} {days[row]} ({sizes[row, stock]:{form}})"
            for row, stock in np.argwhere(where)
        )
        return worst_first(names, np.abs(sizes[where]))


def with_later_returns(both: Overlay) -> tuple[np.ndarray, np.ndarray]:
    """The returns and the prices, after a table of returns alone."""
    changes = both.later_returns - both.returns
    corrected = np.abs(changes) > _NOISE
    if corrected.any():
        message = "Took corrected log returns, which differ from the stored ones"
        warn(DataWarning(message, both.cells(corrected, changes, "+.4f")))
    returns = np.where(np.isnan(both.later_returns), both.returns, both.later_returns)
    is_outdated = np.logical_or.accumulate(corrected)
    return returns, np.where(is_outdated, np.nan, both.prices)


def with_later_prices(both: Overlay, max_return: float | None) -> tuple[np.ndarray, ...]:
    """The returns and the prices after later prices, and the factors on all the earlier prices.

    Each move runs from the last close.
    """
    later = both.later_prices
    factors = _adjustments(both)
    stored = both.prices * factors
    prices = np.where(np.isnan(later), stored, later)
    is_new = ~np.isnan(later) & ~(np.abs(later - stored) <= _SAME * stored)

    closes = _before(np.where(np.isnan(prices) & ~np.isnan(both.returns), _UNKNOWN, prices))
    _require_closes(both, is_new & (closes == _UNKNOWN))
    moves = np.log(prices / np.where(closes == _UNKNOWN, np.nan, closes))
    follows_new = _before(np.where(np.isnan(prices), np.nan, is_new)) == 1
    changed = (is_new | follows_new) & ~np.isnan(moves)
    in_file = ~np.isnan(_before(later))
    _refuse_unseen_splits(both, np.where(changed & ~in_file, moves, np.nan))

    moves[in_file & ~np.isnan(later) & np.isnan(both.later_returns)] = np.nan  # masked when read
    if max_return is not None and (beyond := changed & (np.abs(moves) > max_return)).any():
        message = f"Log returns beyond ±{max_return:g} are treated as missing"
        warn(DataWarning(message, both.cells(beyond, moves, "+.2f")))
        moves[beyond] = np.nan
    returns = np.where(changed, moves, both.returns)
    _refuse_outdated(both, returns)
    _name_corrections(both, stored, factors)
    return returns, prices, factors


def _before(values: np.ndarray) -> np.ndarray:
    """For each cell, the stock's last value in an earlier row."""
    return np.vstack([np.full(values.shape[1], np.nan), last_known(values[:-1])])


def _name_corrections(both: Overlay, stored: np.ndarray, factors: np.ndarray) -> None:
    changes = both.later_prices / stored - 1
    is_adjusted = np.abs(factors - 1) > _NOISE
    corrected = np.abs(changes) > np.where(is_adjusted, _rounding(stored), _NOISE)
    if corrected.any():
        message = "Took corrected prices, which differ from the stored ones"
        warn(DataWarning(message, both.cells(corrected, changes, "+.2%")))
    if is_adjusted.any():
        pairs = zip(both.stocks[is_adjusted], factors[is_adjusted], strict=True)
        message = "Past prices were adjusted anew, as for a dividend or a split, by these factors"
        warn(DataWarning(message, (f"{stock} ({factor:.4g})" for stock, factor in pairs)))


def _rounding(prices: np.ndarray) -> np.ndarray:
    """How far rounding to cents can move the logarithm of a ratio of such prices."""
    return np.clip(_CENT / prices, _NOISE, 0.005)


def _require_closes(both: Overlay, lacks_close: np.ndarray) -> None:
    stocks = lacks_close[both.last + 1 :].any(axis=0)
    if stocks.any():
        row = last_rows(~np.isnan(both.returns[:, stocks])).min()
        raise InputError(
            f"The forecast has no last close of {listing(both.stocks[stocks])}, and nor have the "
            f"new prices, so a move would be lost. Give prices that start by {both.day(row)}."
        )


def last_rows(marks: np.ndarray) -> np.ndarray:
    """The last marked row of each column, or the last row if none is marked."""
    return len(marks) - 1 - marks[::-1].argmax(axis=0)


def _refuse_outdated(both: Overlay, returns: np.ndarray) -> None:
    """Refuse an old file that would add a jump, which may be an error since corrected."""
    if not np.isnan(both.later_prices[both.last :]).all():
        return
    growth = np.nansum(np.abs(returns) - np.abs(both.returns), axis=0)
    if (stocks := growth > _LARGEST_DIVIDEND).any():
        raise InputError(
            f"These prices end before the forecast's last day, and would put a jump into "
            f"{listing(both.stocks[stocks])}, so they may be out of date. If they are right, give "
            f"prices that run to {both.day(both.last)}."
        )


def _refuse_unseen_splits(both: Overlay, moves: np.ndarray) -> None:
    """`moves` run from a stored close that the file lacks, and so cannot show to be adjusted.

    After a halt a large move is taken as real. Between two trading days it may well be a split.
    """
    jumps = np.abs(moves[both.last + 1 :]) > LIKE_A_SPLIT
    if not jumps.any():
        return
    row = np.flatnonzero(trading_rows(both.returns[: both.last + 1])).max(initial=0)
    if (stocks := jumps.any(axis=0) & ~np.isnan(both.prices[row])).any():
        raise InputError(
            f"The new prices of {listing(both.stocks[stocks])} are so far from the stored closes "
            f"that there may have been a split. Give prices that start by {both.day(row)}, which "
            "will show it."
        )


def _adjustments(both: Overlay) -> np.ndarray:
    """The factor by which the vendor has multiplied each stock's past prices, or 1."""
    ratios = both.later_prices / both.prices
    shared, shifts = ~np.isnan(ratios), np.log(ratios)
    firsts = shared.argmax(axis=0)
    first_shifts = shifts[firsts, np.arange(len(firsts))]
    # Dividends only lower past prices. If many rise too, a whole day's prices were replaced.
    rises = np.count_nonzero(first_shifts > _NOISE)
    may_be_dividends = bool(rises < max(2, np.count_nonzero(first_shifts < -_NOISE) / 3))

    factors, doubts = np.ones(len(firsts)), np.zeros_like(shared)
    differing = np.flatnonzero(np.abs(first_shifts) > _SAME)
    own_returns = {row: _idiosyncratic_returns(both.returns, row) for row in {*firsts[differing]}}
    for stock in differing:
        rows = np.flatnonzero(shared[:, stock])[:3]
        onward = both.later_prices[rows[0] :, stock]
        onward = onward[~np.isnan(onward)]
        revision = _Revision(
            shifts=shifts[rows, stock],
            rounding=float(_rounding(min(onward[0], both.prices[rows[0], stock]))),
            own_return=own_returns[rows[0]][0][stock],
            usual_size=own_returns[rows[0]][1][stock],
            next_return=np.log(onward[1] / onward[0]) if len(onward) > 1 else 0.0,
        )
        is_explained = np.isclose(ratios[rows[0], stock], both.adjustments[stock], rtol=1e-9)
        if is_explained or np.isnan(both.prices[: rows[0], stock]).all():  # or nothing precedes it
            adjustment: float | None = revision.shifts[0]
        else:
            adjustment = revision.adjustment(may_be_dividends)
        if adjustment is None:
            doubts[rows[0], stock] = True
        else:
            factors[stock] = np.exp(adjustment)
    if doubts.any():
        start = both.day(max(1, int(doubts.any(axis=1).argmax()) - 1))
        raise InputError(
            f"The new prices differ from the stored closes of "
            f"{listing(both.cells(doubts, ratios - 1))}. That may be a correction, or an "
            f"adjustment for a split or a dividend. Give one more row, from {start}, which will "
            "show it."
        )
    return factors


def _idiosyncratic_returns(returns: np.ndarray, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Each stock's stored return in a row, less the market's; and its usual size."""
    recent = pd.DataFrame(returns[max(0, row - COMPARED_ROWS) : row + 1])
    market = recent.median(axis=1).where(recent.count(axis=1) >= 5, 0)
    own = recent.sub(market, axis=0)
    return own.iloc[-1].to_numpy(), own.abs().median().to_numpy()


@dataclass(frozen=True)
class _Revision:
    """One stock whose first price in the later file differs from the stored one."""

    shifts: np.ndarray  # ln(later / stored price), in the first rows that both hold
    rounding: float
    own_return: float  # the stored return into the first of these rows, less the market's
    usual_size: float  # the median size of such returns
    next_return: float  # the later file's return out of that row

    def adjustment(self, may_be_dividend: bool) -> float | None:
        """The part of the first shift that holds for all earlier prices, or None if in doubt."""
        if len(self.shifts) == 1:
            return self._from_one_row(may_be_dividend)
        first, second = self.shifts[:2]
        if abs(first) <= _NOISE:
            return first
        if self._equal(first, second) and abs(second) > _NOISE:
            if abs(first) < _LARGEST_DIVIDEND or not self._undoes_a_jump(first):
                return first
            return None if self._is_split(first) else 0.0  # a price that was wrong for days
        if self._undoes_a_jump(first - second):
            return second
        # Rows that agree among themselves leave the first as the odd one, unless the vendor has
        # only now adjusted it for a split that the history holds as a jump.
        agree = abs(second) <= _NOISE or (self.shifts[2:].size and self._equal(*self.shifts[1:]))
        return second if agree and not self._is_split(first - second) else first

    def _from_one_row(self, may_be_dividend: bool) -> float | None:
        shift = self.shifts[0]
        if abs(shift) <= _NOISE:
            return shift
        if self._undoes_a_jump(shift) or 0 < shift < LIKE_A_SPLIT:
            return 0.0
        if abs(shift) < _LARGEST_DIVIDEND:
            if not may_be_dividend:
                return 0.0
            return shift if abs(shift) <= _HARMLESS * self.usual_size else None
        comes_back = abs(shift + self.next_return) < abs(shift) / 2  # so this row may be the error
        return shift if self._is_split(shift) and not comes_back else None

    def _equal(self, one: float, other: float) -> bool:
        return abs(one - other) <= 2 * self.rounding

    def _is_split(self, shift: float) -> bool:
        return bool(np.abs(abs(shift) - _SPLITS).min() <= 2 * self.rounding)

    def _undoes_a_jump(self, shift: float) -> bool:
        """Whether the stored return was unusual, and as a correction the shift takes most away."""
        is_unusual = abs(shift) > _LARGEST_DIVIDEND or abs(self.own_return) > 6 * self.usual_size
        return is_unusual and abs(self.own_return + shift) < abs(self.own_return) / 2

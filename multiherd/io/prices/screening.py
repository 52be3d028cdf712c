"""From quotes to a panel of log returns, naming all that is left out."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._dates import SATURDAY, SUNDAY, weekday_of
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, counted, listing, worst_first
from multiherd.io.periods import date_window
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.quotes import Quotes
from multiherd.panel import (
    LEAST_DAYS,
    UNLABELLED,
    hardly_falls,
    last_known,
    new_panel,
    varies,
    with_prices,
    with_variables,
)
from multiherd.panel.calendar import judge_calendar, judge_weeks
from multiherd.panel.checks import judge_jumps, judge_returns, look_like_percentages, typical_size

_MISSING_RETURN_CODES = (-99.99, -999.0)  # Kenneth French's
_LEAST_PRICE = 1e-100  # so that no ratio of two prices overflows
_TINY_TYPICAL_RETURN = 3e-4
_LEAST_WEEKENDS = 0.05  # fewer rows or prices than this share are strays
# An asset is a coin if Saturdays, and also Sundays, have this share of its moves. 1/7 is usual.
_WEEKEND_SHARE = 0.05
_DATE_PART = re.compile(r"y(ea)?r|quarter|qtr|month|day|weekday|dow|(yy)?yymm(dd)?|date", re.I)


def screened(
    quotes: Quotes, chosen: np.ndarray, options: ReadOptions, warnings: list[DataWarning]
) -> tuple[xr.Dataset, list[str]]:
    """The panel of the `chosen` stocks, by every rule of docs/reference/reading.md in its order.

    Beside it come the coins whose weekends were skipped, since the panel no longer shows them.
    """
    screen = _Screen(quotes, options, warnings)
    screen.keep_stocks(chosen)
    screen.cut_to_window()
    if quotes.returns is None:
        screen.check_prices()
    else:
        screen.check_returns(quotes.returns)
    screen.leave_out_unusable()
    warnings += judge_calendar(screen.days)
    first_close = screen.days[0]
    screen.take_log_returns()
    days, tickers = screen.days, screen.tickers
    sectors = [quotes.sectors.get(ticker, UNLABELLED) for ticker in tickers]
    panel = new_panel(screen.values, days.astype("datetime64[s]"), tickers, sectors)
    if screen.prices is not None:
        panel = with_prices(panel, screen.prices, first_close)
        if (gap_returns := screen.span_gaps(screen.prices)) is not None:
            panel = with_variables(panel, gap_returns=gap_returns)
    warnings += judge_returns(
        screen.values, days, tickers, can_mask=True, known_splits=quotes.splits
    )
    if quotes.sectors and (lacking := [t for t in tickers if t not in quotes.sectors]):
        warnings.append(DataWarning(f"These stocks have no sector, and are {UNLABELLED}", lacking))
    return panel, screen.coins


def are_coins(returns: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Whether each asset of (day, asset) returns trades all week, as a coin does."""
    moved = np.abs(returns) > 0
    on_weekends = np.minimum(*(moved[weekdays == day].sum(axis=0) for day in (SATURDAY, SUNDAY)))
    return on_weekends > _WEEKEND_SHARE * moved.sum(axis=0)


class _Screen:
    """Dated values by ticker, narrowed step by step to a panel's returns."""

    def __init__(self, quotes: Quotes, options: ReadOptions, warnings: list[DataWarning]) -> None:
        self.source = quotes.sources[0]["file"]
        if len(quotes.sources) > 1:
            self.source += " and the other files"
        self.days, self.values, self.returns = quotes.days, quotes.values, quotes.returns
        self.tickers = np.array(quotes.tickers, dtype=object)
        self.options, self.warnings = options, warnings
        self.prices: np.ndarray | None = None  # once the values are returns; they have a row more
        self.keeps_all = options.min_coverage == 0  # even stocks that are constant or seldom trade
        self.coins: list[str] = []  # whose weekends were skipped

    def _warn(self, message: str, items: Iterable[object] = ()) -> None:
        self.warnings.append(DataWarning(message, items))

    def keep_stocks(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.tickers, self.values = self.tickers[kept], self.values[:, kept]
            if self.prices is not None:
                self.prices = self.prices[:, kept]

    def _keep_days(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.days, self.values = self.days[kept], self.values[kept]

    def leave_out_unusable(self) -> None:
        """Leave out columns that are no stock's, days that are no trading days, and thin stocks."""
        # A few rows cannot show that a price never changes, or that a stock seldom trades.
        is_short = self._count_returns() < LEAST_DAYS
        self.keeps_all |= is_short
        if self.keeps_all:
            self._leave_out(np.isnan(self.values).all(axis=0), "being empty")
        else:
            self._leave_out(~varies(self.values), "being constant or empty")
        if len(steps := np.diff(self.values[:50], axis=0)) > 9:
            counters = (steps == 1).all(axis=0) | (steps == -1).all(axis=0)
            self._leave_out(counters, "counting the rows")
        date_parts = _calendar_columns(self.values, self.days)
        if is_short:  # a price of 20 and then 21 may fall on the 20th and the 21st
            date_parts &= [bool(_DATE_PART.fullmatch(ticker)) for ticker in self.tickers]
        self._leave_out(date_parts, "being a part of the date")
        if np.isnan(self.values).any():
            self._skip_holidays()
            if self.returns is None and not self.keeps_all:
                self._skip_weekends_of_coins()
            self._require_coverage(0 if is_short else self.options.min_coverage)
            self._skip_holidays()  # days on which only the dropped stocks traded
            self._count_returns()

    def take_log_returns(self) -> None:
        if self.returns is None:
            self.prices, ratios = self.values, self.values[1:] / self.values[:-1]
            self.days, self.values = self.days[1:], np.log(ratios, out=ratios)
        elif self.returns != "log":
            self.values = np.log1p(self.values)
        if (largest := self.options.max_return) is not None:
            message = f"Log returns beyond ±{largest:g} are treated as missing"
            self._mask(np.abs(self.values) > largest, message, " ({:+.2f})")
        if not self.keeps_all:
            self._leave_out(~varies(self.values), "having no returns that vary")
        if (gaps := np.isnan(self.values).sum(axis=0)).any():
            names = (f"{t} ({n})" for t, n in zip(self.tickers, gaps, strict=True) if n)
            message = "Returns are missing, and are not filled, for"
            self._warn(message, worst_first(names, gaps[gaps > 0]))

    def cut_to_window(self) -> None:
        first, last = date_window(self.options.start, self.options.end)
        inside = (self.days >= first) & (self.days <= last)
        if not inside.any():
            raise InputError(
                f"{self.source} runs from {self.days[0]} to {self.days[-1]}, so no day is left. "
                f"Widen {option('start')} and {option('end')}."
            )
        self._keep_days(inside)

    def _cells(self, where: np.ndarray, note: str = "") -> list[str]:
        """The largest values first if the note shows them, or else the stock with the most."""
        stocks, days = np.nonzero(where.T)
        values = self.values[days, stocks]
        cells = zip(self.tickers[stocks], self.days[days].astype(str), values, strict=True)
        names = (f"{ticker} {day}" + note.format(value) for ticker, day, value in cells)
        return worst_first(names, np.abs(values) if note else np.bincount(stocks)[stocks])

    def _mask(self, where: np.ndarray, message: str, note: str = "") -> None:
        if where.any():
            self._warn(message, self._cells(where, note))
            self.values = np.where(where, np.nan, self.values)

    def check_prices(self) -> None:
        if (impossible := self.values < _LEAST_PRICE).any():
            negative = (self.values < 0) & ~np.isin(self.values, _MISSING_RETURN_CODES)
            # Returns change sign every other day. A vendor's bad prices stay negative for a spell.
            turns = np.count_nonzero(negative[1:] != negative[:-1])
            is_short = len(self.days) <= LEAST_DAYS
            if (is_short and negative.mean() > 0.25) or turns > max(
                2, 0.15 * np.count_nonzero(np.abs(self.values) > 0)
            ):
                raise InputError(
                    f"{self.source}: the values often change sign, so they look like returns and "
                    f"not prices. Set {option('returns')} to log, simple or percent."
                )
            self._mask(impossible, "Prices of zero or less are treated as missing")
        some = self.values[:, :20]
        far_from_one = np.abs(some - 1) > 0.25
        if (
            len(some) > 40
            and far_from_one.mean() < 0.01
            and np.diff(some > 1, axis=0).mean() > 0.35
        ):
            raise InputError(
                f"{self.source}: the values hover round 1, so they look like gross returns and "
                f"not prices. Subtract 1, and set {option('returns', 'simple')}."
            )

    def check_returns(self, kind: str) -> None:
        self._mask(np.isin(self.values, _MISSING_RETURN_CODES), "-99.99 and -999 mean missing")
        if hardly_falls(self.values):
            raise InputError(
                f"{self.source}: hardly a value is negative, so these look like prices and not "
                f"returns. Leave out {option('returns')}, or name the returns with "
                f"{option('price_column')}."
            )
        if kind == "percent":
            self.values = self.values / 100
        typical = typical_size(self.values)
        size = f"{self.source}: as {kind} returns, a typical one is {100 * typical:.3g}%"
        if kind == "simple" and look_like_percentages(self.values):
            raise InputError(
                f"{size}, so these look like percentages. Set {option('returns', 'percent')}."
            )
        if kind == "log" and look_like_percentages(self.values):
            self._warn(f"{size}. For percentages, set {option('returns', 'percent')}.")
        if kind == "percent" and typical < _TINY_TYPICAL_RETURN:
            self._warn(f"{size}. For fractions, set {option('returns', 'simple')}.")
        if kind != "log":
            self._mask(self.values <= -1, "Losses of 100% or more are treated as missing")
        if np.isnan(self.values[0]).all():  # the day of the first price has no return
            self.days, self.values = self.days[1:], self.values[1:]

    def _skip_holidays(self) -> None:
        holidays = np.isnan(self.values).all(axis=1)
        if len(self.days) > LEAST_DAYS and (moving := varies(self.values)).any():
            holidays = (np.isnan(self.values) | ~moving).all(axis=1)  # cash is quoted every day
        if holidays.any():
            message = "Skipped dates on which no stock that is kept has a value"
            self._warn(message, self.days[holidays].astype(str))
        self._keep_days(~holidays)

    def _weekends_of_coins(self) -> np.ndarray:
        """The weekend rows, if half the stocks or more rest then and another trades all week."""
        weekends = weekday_of(self.days.astype("datetime64[D]")) >= SATURDAY
        if weekends.mean() < _LEAST_WEEKENDS or weekends.mean() > 0.5:
            return np.zeros_like(weekends)
        known = ~np.isnan(self.values)
        resting = known[weekends].mean(axis=0) < _LEAST_WEEKENDS
        # A market that trades from Sunday to Thursday has only five rows in seven.
        has_coin = (known.mean(axis=0) > 6 / 7)[~resting].any()
        return weekends & (has_coin and resting.mean() >= 0.5)

    def _skip_weekends_of_coins(self) -> None:
        if (weekends := self._weekends_of_coins()).any():
            quoted = self.tickers[~np.isnan(self.values[weekends]).all(axis=0)]
            message = "Skipped the weekends, so Monday's return runs from Friday for these too"
            self._warn(message, quoted)
            changes = self.values[1:] - last_known(self.values[:-1])
            weekdays = weekday_of(self.days[1:].astype("datetime64[D]"))
            self.coins = self.tickers[are_coins(changes, weekdays)].tolist()
            self._keep_days(~weekends)

    def _count_returns(self) -> int:
        """How many rows of returns the days give. It is an error if there is none."""
        count = len(self.days) if self.returns else len(self.days) - 1
        if count < 1:
            raise InputError(
                f"{self.source} has values on {counted(len(self.days), 'day')}, which gives no "
                "return. Give a longer period, of at least two days of prices."
            )
        return count

    def _leave_out(self, stocks: np.ndarray, why: str) -> None:
        if stocks.all():
            raise InputError(
                f"{self.source}: every stock is left out, {why}: {listing(self.tickers)}. Check "
                f"the file and {option('price_column')}."
            )
        if stocks.any():
            self._warn(f"Left out, {why}", self.tickers[stocks])
            self.keep_stocks(~stocks)

    def _require_coverage(self, least: float) -> None:
        coverage = (~np.isnan(self.values))[~self._weekends_of_coins()].mean(axis=0)
        thin = coverage < least
        period = f"of the days from {self.days[0]} to {self.days[-1]}"
        remedy = f"lower {option('min_coverage')}, or narrow {option('start')} and {option('end')}"
        out_of_step = list(judge_weeks(self.values, self.days, self.tickers))
        if thin.all():
            refusal = f"{self.source}: no stock covers {least:.0%} {period}; {remedy}."
            raise InputError(" ".join([refusal, *map(str, out_of_step)]))
        self.warnings += out_of_step
        if thin.any():
            shares = np.floor(100 * coverage[thin])
            names = [f"{t} ({s:.0f}%)" for t, s in zip(self.tickers[thin], shares, strict=True)]
            message = f"Left out, covering under {least:.0%} {period} (to keep them, {remedy})"
            self._warn(message, worst_first(names, -shares))
            self.keep_stocks(~thin)

    def span_gaps(self, prices: np.ndarray) -> np.ndarray | None:
        """The log return since the last price on each day of reopening, if there is such a day."""
        missing, largest = np.isnan(prices), self.options.max_return
        reopens = missing[:-1] & ~missing[1:]
        if not reopens.any():
            return None
        moves = np.where(reopens, np.log(prices[1:] / last_known(prices[:-1])), np.nan)
        if np.isnan(moves).all():  # late listings only
            return None
        if largest is not None and (beyond := np.abs(moves) > largest).any():
            message = f"Log returns across a gap beyond ±{largest:g} are treated as missing"
            self._warn(message, self._cells(beyond))
            moves[beyond] = np.nan
        self.warnings += judge_jumps(moves, self.days, self.tickers, (), can_mask=False)
        return moves


def _calendar_columns(values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Whether each column only repeats a part of the date, such as its year or month."""
    found = (values[:20] % 1 == 0).all(axis=0)
    if found.any():
        dates = pd.DatetimeIndex(days)
        months = 100 * dates.year + dates.month
        parts = [dates.year, dates.quarter, dates.month, dates.day, dates.day_of_week]
        parts += [dates.day_of_week + 1, months, 100 * months + dates.day]
        whole = values[:, found].T
        found[found] = np.any([(whole == np.array(part)).all(axis=1) for part in parts], axis=0)
    return found

"""From values to log returns, naming all that is left out."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from multiherd._dates import SATURDAY, weekday_of
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, counted, listing, worst_first
from multiherd.io.periods import date_window
from multiherd.io.prices.options import ReadOptions
from multiherd.panel import LEAST_DAYS, hardly_falls, last_known, varies
from multiherd.panel.calendar import judge_calendar, judge_weeks
from multiherd.panel.checks import judge_jumps, judge_returns, look_like_percentages, typical_size

_MISSING_RETURN_CODES = (-99.99, -999.0)  # Kenneth French's
_LEAST_PRICE = 1e-100  # so that no ratio of two prices overflows
_TINY_TYPICAL_RETURN = 3e-4
_LEAST_WEEKENDS = 0.05  # fewer rows or prices than this share are strays
_DATE_PART = re.compile(r"y(ea)?r|quarter|qtr|month|day|weekday|dow|(yy)?yymm(dd)?|date", re.I)


class Screen:
    """Dated values by ticker, narrowed step by step to a panel's returns."""

    def __init__(
        self,
        source: str,
        days: np.ndarray,
        tickers: Sequence[str],
        values: np.ndarray,
        warnings: list[DataWarning],
    ) -> None:
        self.source, self.days, self.values, self.warnings = source, days, values, warnings
        self.tickers = np.array(tickers, dtype=object)
        # If the values were prices: those prices, with one row more than the returns
        self.prices: np.ndarray | None = None
        self.first_close = days[0]
        self.gap_returns: np.ndarray | None = None

    def keep_stocks(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.tickers, self.values = self.tickers[kept], self.values[:, kept]
            if self.prices is not None:
                self.prices = self.prices[:, kept]

    def _keep_days(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.days, self.values = self.days[kept], self.values[kept]

    def to_log_returns(self, options: ReadOptions, known_splits: Collection[str]) -> None:
        """Apply every rule of docs/reference/reading.md, in its order."""
        self._cut_to_window(*date_window(options.start, options.end))
        if options.returns is None:
            self._check_prices()
        else:
            self._check_returns(options.returns)
            if np.isnan(self.values[0]).all():  # the day of the first price has no return
                self.days, self.values = self.days[1:], self.values[1:]
        self._require_days(options.returns is None)
        # A few rows cannot show that a price never changes, or that a stock seldom trades.
        least_rows = LEAST_DAYS + 1 if options.returns is None else LEAST_DAYS
        is_short = len(self.days) < least_rows
        keeps_all = is_short or options.min_coverage == 0
        if keeps_all:
            self._leave_out(np.isnan(self.values).all(axis=0), "being empty")
        else:
            self._leave_out(~varies(self.values), "being constant or empty")
        steps = np.diff(self.values[:50], axis=0)
        self._leave_out(
            ((steps == 1).all(axis=0) | (steps == -1).all(axis=0)) & (len(steps) > 9),
            "counting the rows",
        )
        date_parts = _calendar_columns(self.values, self.days)
        if is_short:  # a price of 20 and then 21 may fall on the 20th and the 21st
            date_parts &= [bool(_DATE_PART.fullmatch(ticker)) for ticker in self.tickers]
        self._leave_out(date_parts, "being a part of the date")
        if np.isnan(self.values).any():
            self._skip_holidays()
            if options.returns is None and not keeps_all:
                self._skip_weekends_of_coins()
            self._require_coverage(0 if is_short else options.min_coverage)
            self._skip_holidays()  # days on which only the dropped stocks traded
            self._require_days(options.returns is None)
        self.warnings += judge_calendar(self.days)
        if options.returns is None:
            self.prices, self.first_close = self.values, self.days[0]
            ratios = self.values[1:] / self.values[:-1]
            self.days, self.values = self.days[1:], np.log(ratios, out=ratios)
        elif options.returns != "log":
            self.values = np.log1p(self.values)
        if (largest := options.max_return) is not None:
            message = f"Log returns beyond ±{largest:g} are treated as missing"
            self._mask(np.abs(self.values) > largest, message, " ({:+.2f})")
        if not keeps_all:
            self._leave_out(~varies(self.values), "having no returns that vary")
        self._report_gaps()
        if self.prices is not None:
            self._span_gaps(self.prices, options.max_return)
        self.warnings += judge_returns(
            self.values, self.days, self.tickers, can_mask=True, known_splits=known_splits
        )

    def _cut_to_window(self, first: np.datetime64, last: np.datetime64) -> None:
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
            self.warnings.append(DataWarning(message, self._cells(where, note)))
            self.values = np.where(where, np.nan, self.values)

    def _check_prices(self) -> None:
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

    def _check_returns(self, kind: str) -> None:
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
            self.warnings.append(
                DataWarning(f"{size}. For percentages, set {option('returns', 'percent')}.")
            )
        if kind == "percent" and typical < _TINY_TYPICAL_RETURN:
            self.warnings.append(
                DataWarning(f"{size}. For fractions, set {option('returns', 'simple')}.")
            )
        if kind != "log":
            self._mask(self.values <= -1, "Losses of 100% or more are treated as missing")

    def _skip_holidays(self) -> None:
        holidays = np.isnan(self.values).all(axis=1)
        if len(self.days) > LEAST_DAYS and (moving := varies(self.values)).any():
            holidays = (np.isnan(self.values) | ~moving).all(axis=1)  # cash is quoted every day
        if holidays.any():
            message = "Skipped dates on which no stock that is kept has a value"
            self.warnings.append(DataWarning(message, self.days[holidays].astype(str)))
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
            coins = self.tickers[~np.isnan(self.values[weekends]).all(axis=0)]
            message = "Skipped the weekends, so Monday's return runs from Friday for these too"
            self.warnings.append(DataWarning(message, coins))
            self._keep_days(~weekends)

    def _require_days(self, are_prices: bool) -> None:
        if len(self.days) < 1 + are_prices:
            raise InputError(
                f"{self.source} has values on {counted(len(self.days), 'day')}, which gives no "
                "return. Give a longer period, of at least two days of prices."
            )

    def _leave_out(self, stocks: np.ndarray, why: str) -> None:
        if stocks.all():
            raise InputError(
                f"{self.source}: every stock is left out, {why}: {listing(self.tickers)}. Check "
                f"the file and {option('price_column')}."
            )
        if stocks.any():
            self.warnings.append(DataWarning(f"Left out, {why}", self.tickers[stocks]))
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
            self.warnings.append(DataWarning(message, worst_first(names, -shares)))
            self.keep_stocks(~thin)

    def _span_gaps(self, prices: np.ndarray, largest: float | None) -> None:
        """Find the log return since the last price, on each day of reopening."""
        missing = np.isnan(prices)
        reopens = missing[:-1] & ~missing[1:]
        if not reopens.any():
            return
        moves = np.where(reopens, np.log(prices[1:] / last_known(prices[:-1])), np.nan)
        if np.isnan(moves).all():  # late listings only
            return
        if largest is not None and (beyond := np.abs(moves) > largest).any():
            message = f"Log returns across a gap beyond ±{largest:g} are treated as missing"
            self.warnings.append(DataWarning(message, self._cells(beyond)))
            moves[beyond] = np.nan
        self.gap_returns = moves
        self.warnings += judge_jumps(moves, self.days, self.tickers, (), can_mask=False)

    def _report_gaps(self) -> None:
        if (gaps := np.isnan(self.values).sum(axis=0)).any():
            names = (f"{t} ({n})" for t, n in zip(self.tickers, gaps, strict=True) if n)
            message = "Returns are missing, and are not filled, for"
            self.warnings.append(DataWarning(message, worst_first(names, gaps[gaps > 0])))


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

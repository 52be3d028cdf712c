"""From values to log returns, naming all that is left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io._periods import date_window
from multiherd.io.prices._options import ReadOptions
from multiherd.io.prices._suspects import calendar_columns, dead_spells, twins
from multiherd.panel import LEAST_DAYS, hardly_falls, varies

_MISSING_RETURN_CODES = (-99.99, -999.0)  # Kenneth French's
_LEAST_PRICE = 1e-100  # so that no ratio of two prices overflows
_SUSPECT_JUMP = 0.6  # a halving is 0.69, less the day's own move
_HUGE_TYPICAL_RETURN = 0.15
_TINY_TYPICAL_RETURN = 3e-4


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

    def keep_stocks(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.tickers, self.values = self.tickers[kept], self.values[:, kept]

    def _keep_days(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.days, self.values = self.days[kept], self.values[kept]

    def to_log_returns(self, options: ReadOptions) -> None:
        """Apply every rule of docs/reading.md, in its order."""
        self._cut_to_window(*date_window(options.start, options.end))
        if options.returns is None:
            self._check_prices()
        else:
            self._check_returns(options.returns)
            if np.isnan(self.values[0]).all():  # the day of the first price has no return
                self.days, self.values = self.days[1:], self.values[1:]
        self._require_days(options.returns is None)
        self._leave_out(~varies(self.values), "being constant or empty")
        steps = np.diff(self.values[:50], axis=0)
        self._leave_out(
            (steps == steps[0]).all(axis=0) & (abs(steps[0]) == 1) & (len(steps) > 9),
            "counting the rows",
        )
        self._leave_out(calendar_columns(self.values, self.days), "being a part of the date")
        if np.isnan(self.values).any():
            self._skip_holidays()
            self._require_coverage(options.min_coverage)
            self._skip_holidays()  # days on which only the dropped stocks traded
            self._require_days(options.returns is None)
        self._check_spacing()
        if options.returns is None:
            ratios = self.values[1:] / self.values[:-1]
            self.days, self.values = self.days[1:], np.log(ratios, out=ratios)
        elif options.returns != "log":
            self.values = np.log1p(self.values)
        self._screen_jumps(options.max_return)
        self._leave_out(~varies(self.values), "having no returns that vary")
        self._report_gaps()
        self._report_padding()
        self._report_twins()

    def _cut_to_window(self, first: np.datetime64, last: np.datetime64) -> None:
        inside = (self.days >= first) & (self.days <= last)
        if not inside.any():
            raise InputError(
                f"{self.source} runs from {self.days[0]} to {self.days[-1]}, so no day is left. "
                f"Widen {option('start')} and {option('end')}."
            )
        self._keep_days(inside)

    def _cells(self, where: np.ndarray, note: str = "") -> list[str]:
        stocks, days = np.nonzero(where.T)
        return [
            f"{ticker} {day}" + note.format(value)
            for ticker, day, value in zip(
                self.tickers[stocks],
                self.days[days].astype(str),
                self.values[days, stocks],
                strict=True,
            )
        ]

    def _mask(self, where: np.ndarray, message: str, note: str = "") -> None:
        if where.any():
            self.warnings.append(DataWarning(message, self._cells(where, note)))
            self.values = np.where(where, np.nan, self.values)

    def _check_prices(self) -> None:
        if (impossible := self.values < _LEAST_PRICE).any():
            negative = (self.values < 0) & ~np.isin(self.values, _MISSING_RETURN_CODES)
            # Returns change sign every other day. A vendor's bad prices stay negative for a spell.
            turns = np.count_nonzero(negative[1:] != negative[:-1])
            if turns > max(2, 0.15 * np.count_nonzero(np.abs(self.values) > 0)):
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
        sizes = np.abs(self.values[np.abs(self.values) > 0])
        typical = np.median(sizes) if sizes.size else np.nan
        size = f"{self.source}: as {kind} returns, a typical one is {100 * typical:.3g}%"
        if kind == "simple" and typical > _HUGE_TYPICAL_RETURN:
            raise InputError(
                f"{size}, so these look like percentages. Set {option('returns', 'percent')}."
            )
        if kind == "log" and typical > _HUGE_TYPICAL_RETURN:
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
        if holidays.any():
            message = "Skipped dates on which no stock that is kept has a value"
            self.warnings.append(DataWarning(message, self.days[holidays].astype(str)))
        self._keep_days(~holidays)

    def _require_days(self, are_prices: bool) -> None:
        if len(self.days) < LEAST_DAYS + are_prices:
            raise InputError(
                f"{self.source} has values on {len(self.days)} days, and at least "
                f"{LEAST_DAYS + are_prices} are needed. Give a longer period."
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
        coverage = np.count_nonzero(~np.isnan(self.values), axis=0) / len(self.days)
        thin = coverage < least
        period = f"of the days from {self.days[0]} to {self.days[-1]}"
        remedy = f"lower {option('min_coverage')}, or narrow {option('start')} and {option('end')}"
        if thin.all():
            raise InputError(f"{self.source}: no stock covers {least:.0%} {period}; {remedy}.")
        if thin.any():
            shares = np.floor(100 * coverage[thin])
            names = [f"{t} ({s:.0f}%)" for t, s in zip(self.tickers[thin], shares, strict=True)]
            message = f"Left out, covering under {least:.0%} {period} (to keep them, {remedy})"
            self.warnings.append(DataWarning(message, names))
            self.keep_stocks(~thin)

    def _check_spacing(self) -> None:
        steps = np.diff(self.days).astype(int)
        usual = np.median(steps)
        if usual > 4:
            message = f"Rows are about {usual:.0f} days apart. Each still counts as one day."
            self.warnings.append(DataWarning(message))
        if len(breaks := np.flatnonzero(steps > max(15, 3 * usual))):
            spans = [f"{self.days[row]} to {self.days[row + 1]}" for row in breaks]
            self.warnings.append(DataWarning("No rows for weeks, which count as one day", spans))

    def _screen_jumps(self, largest: float | None) -> None:
        note = " ({:+.2f})"
        if largest is not None:
            message = f"Log returns beyond ±{largest:g} are treated as missing"
            self._mask(np.abs(self.values) > largest, message, note)
        jumps = (self.values > _SUSPECT_JUMP) | (self.values < -_SUSPECT_JUMP)
        wild = (
            np.count_nonzero(jumps, axis=0) > max(5, 0.05 * len(jumps)) if jumps.any() else jumps[0]
        )
        if wild.any():
            message = "Kept, though so many days jump that these may be volumes or other units"
            self.warnings.append(DataWarning(message, self.tickers[wild]))
            jumps &= ~wild
        if jumps.any():
            message = (
                "Kept log returns so large that they may be splits or changes of unit "
                f"({option('max_return', 0.6)} masks them)"
            )
            self.warnings.append(DataWarning(message, self._cells(jumps, note)))

    def _report_gaps(self) -> None:
        if (missing := np.isnan(self.values)).any():
            gaps = pd.Series(missing.sum(axis=0), self.tickers)
            names = [f"{ticker} ({count})" for ticker, count in gaps[gaps > 0].items()]
            self.warnings.append(DataWarning("Returns are missing, and are not filled, for", names))

    def _report_padding(self) -> None:
        """A vendor may fill holidays, or the time after a delisting, with the last price."""
        unchanged = self.values == 0
        if (stale := np.count_nonzero(unchanged, axis=0) > len(self.days) / 2).any():
            message = "Kept, though the price is unchanged on most days"
            self.warnings.append(DataWarning(message, self.tickers[stale]))
        if spells := [
            f"{self.tickers[stock]} ({n} days, {self.days[row]} to {self.days[row + n - 1]})"
            for stock, row, n in dead_spells(unchanged)
            if not stale[stock]
        ]:
            message = "Kept, though unchanged on successive days, as when suspended or delisted"
            self.warnings.append(DataWarning(message, spells))
        if len(self.tickers) >= 3 and (idle := unchanged.all(axis=1)).any():
            message = "Kept dates on which no price changed, which may be filled holidays"
            self.warnings.append(DataWarning(message, self.days[idle].astype(str)))

    def _report_twins(self) -> None:
        if pairs := [" = ".join(self.tickers[[*pair]]) for pair in twins(self.values)]:
            message = "Kept stocks with the same returns, which may be one stock twice"
            self.warnings.append(DataWarning(message, pairs))

"""What a price file cannot say about itself."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiherd._checks import number, one_of
from multiherd.errors import InputError

Date = str | datetime.date | np.datetime64


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_prices`, which documents them."""

    price_column: str | None
    ticker_column: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    returns: str | None
    start: Date | None
    end: Date | None
    min_coverage: float
    max_return: float | None
    keep_sectors: Sequence[str] | None
    keep_tickers: Sequence[str] | None
    sector_column: str | None

    def __post_init__(self) -> None:
        check_decimal(self.decimal)
        if self.returns is not None:
            one_of("--returns", self.returns, ("log", "simple", "percent"))
        number("--min-coverage", self.min_coverage, 0, 1)
        if self.max_return is not None:
            number("--max-return", self.max_return, 0, 1e6, above=True)
        date_window(self.start, self.end)


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {decimal!r}.")


def date_window(start: Date | None, end: Date | None) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day. A year or a month stands for all of its days."""
    first = first_day_of("--start", start or "0001")
    period = _period("--end", end or "9999")
    following = period + np.ones((), f"timedelta64[{np.datetime_data(period.dtype)[0]}]")
    last = following.astype("datetime64[D]") - np.timedelta64(1, "D")
    if first > last:
        raise InputError(f"--start {start} is after --end {end}. Swap them.")
    return first, last


def first_day_of(name: str, date: Date) -> np.datetime64:
    return _period(name, date).astype("datetime64[D]")


def _period(name: str, date: Date) -> np.datetime64:
    match = re.fullmatch(r"(\d{4}(?:-\d\d){0,2})(?:[T ].*)?", str(date))
    try:
        return np.datetime64(match[1] if match else "?")
    except ValueError:
        raise InputError(
            f"{name} must be like 2020-03-31, 2020-03 or 2020, not {date!r}."
        ) from None

"""Adjusted closes from Yahoo Finance, through yfinance."""

import datetime
import time
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from multiherd._checks import need_extra, of_kind, whole_number
from multiherd._parallel import progress_bar
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io._periods import Date, date_window
from multiherd.io._yahoo_chart import NoAnswer, NoPrices, RateLimit, adjusted_closes
from multiherd.io._yahoo_progress import Progress
from multiherd.market import MAX_STOCKS

_WAITS = (5, 20, 60)  # seconds before each new try, when Yahoo gives no answer
_MOST_UNANSWERED = 5  # tickers in a row, after which Yahoo is taken to be down
_EARLIEST = np.datetime64("1900-01-01")  # before any of Yahoo's prices


def download(
    tickers: Sequence[str], *, start: Date, end: Date | None = None, progress: bool = False
) -> pd.DataFrame:
    """Fetch daily adjusted closes from Yahoo Finance. Needs the `download` extra.

    Yahoo's terms govern the data. Unlike the command `multiherd download`, this writes nothing,
    and so cannot resume.

    Args:
        tickers: Yahoo's symbols, such as "XOM" or "0005.HK".
        start: The first day, month or year.
        end: The last one, which is included. By default, today.
        progress: Whether to show a progress bar on standard error.

    Returns:
        Prices with a row for each date and a column for each ticker that was found, as
        `read_prices` and `write_prices` take. NaN marks a missing price.

    Raises:
        InputError: If no ticker could be downloaded.

    Warns:
        DataWarning: Names the tickers that failed, each with its cause.
    """
    return fetch(tickers, start, end, shown=progress)[0]


def fetch(
    tickers: Sequence[str],
    start: Date,
    end: Date | None,
    *,
    shown: bool,
    kept: Progress | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The prices, and the tickers for which a later attempt may find some."""
    tickers = _distinct(tickers)
    first, last = _days(start, end)
    last = kept.last_day(last) if kept else last
    need_extra("yfinance", "download")
    closes: dict[str, pd.Series] = {}
    failures: dict[str, Exception] = {}
    yahoo = _Yahoo(first, last)
    with progress_bar("Downloading", len(tickers), shown=shown) as advance:
        for ticker in tickers:
            try:
                if (found := kept.closes(ticker) if kept else None) is None:
                    found = yahoo.ask(ticker)
                    if kept:
                        kept.keep(ticker, found, last)
                closes[ticker] = found
            except (NoAnswer, NoPrices) as failure:
                failures[ticker] = failure
            advance(1)
    causes = [f"{ticker} ({failure})" for ticker, failure in failures.items()]
    if not closes:
        raise InputError(
            f"No ticker could be downloaded: {listing(causes, most=3)}. Check the connection, "
            "the dates and Yahoo's spelling of the tickers."
        )
    if causes:
        warn(DataWarning("Not downloaded", causes))
    unanswered = [ticker for ticker, failure in failures.items() if isinstance(failure, NoAnswer)]
    return _table(closes), unanswered


def _distinct(tickers: Sequence[str]) -> list[str]:
    of_kind("tickers", tickers, Iterable, "a list of Yahoo's symbols")
    names = [tickers] if isinstance(tickers, str) else list(tickers)
    for name in names:
        of_kind("Each ticker", name, str, "text")
    names = list(dict.fromkeys(names))
    whole_number("The number of tickers", len(names), 1, MAX_STOCKS)
    return names


def _days(start: Date, end: Date | None) -> tuple[np.datetime64, np.datetime64]:
    if start is None:
        raise InputError("start must be the first day, month or year, such as 2010.")
    first, last = date_window(start, end)
    today = np.datetime64(datetime.date.today())
    if first > today or last < _EARLIEST:
        raise InputError(
            f"Yahoo has no prices from {first} to {last}. Choose dates from 1900 to today."
        )
    # An exchange to the east may already be in tomorrow.
    latest = today + np.timedelta64(1, "D") if end else today
    return max(first, _EARLIEST), min(last, latest)


class _Yahoo:
    """Asks again when there is no answer, and stops asking when that lasts."""

    def __init__(self, first: np.datetime64, last: np.datetime64) -> None:
        self._days = first, last
        self._unanswered: list[NoAnswer] = []  # since the last answer

    def ask(self, ticker: str) -> pd.Series:
        if self._unanswered:
            latest = self._unanswered[-1]
            if isinstance(latest, RateLimit) or len(self._unanswered) >= _MOST_UNANSWERED:
                raise NoAnswer(str(latest))
        earlier, self._unanswered = self._unanswered, []
        try:
            return self._with_retries(ticker, () if earlier else _WAITS)
        except NoAnswer as failure:
            self._unanswered = [*earlier, type(failure)(f"{failure}; try again later")]
            raise self._unanswered[-1] from None

    def _with_retries(self, ticker: str, waits: Sequence[int]) -> pd.Series:
        for wait in waits:
            try:
                return self._once(ticker)
            except NoAnswer:
                time.sleep(wait)
        return self._once(ticker)

    def _once(self, ticker: str) -> pd.Series:
        closes = adjusted_closes(ticker.upper(), *self._days)
        if not _are_prices(closes).any():
            raise NoPrices("no adjusted close is finite and above zero")
        return closes


def _are_prices(closes: pd.Series) -> pd.Series:
    return closes.between(0, np.inf, inclusive="neither")


def _table(closes: dict[str, pd.Series]) -> pd.DataFrame:
    prices = {ticker: values[_are_prices(values)] for ticker, values in closes.items()}
    lost = {ticker: len(closes[ticker]) - len(prices[ticker]) for ticker in closes}
    spoilt = [f"{ticker} ({n:,} of {len(closes[ticker]):,})" for ticker, n in lost.items() if n]
    if spoilt:
        warn(DataWarning("Prices that are infinite, zero or negative are left empty", spoilt))
    return pd.DataFrame(prices).sort_index().rename_axis("date")

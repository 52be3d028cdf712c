"""Adjusted closes from Yahoo Finance, in a download that can be stopped and resumed.

yfinance makes the request, with the cookies that Yahoo wants. Its `history` is not used: that
reports an outage as a delisting, caches the outage, and passes off closes as adjusted ones.
"""

import datetime
import hashlib
import json
import shutil
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from multiherd._checks import need_extra, of_kind, whole_number
from multiherd._parallel import progress_bar
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.files.writing import writing
from multiherd.io.periods import Date, date_window
from multiherd.market.base import MAX_STOCKS

# One request to Yahoo Finance, and what its reply means.

_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
_DAY = 86_400  # seconds
_LATEST = 2**33  # seconds since 1970, in the year 2242


class NoPrices(Exception):
    """Yahoo's answer is that it has none, so asking again is of no use."""


class NoAnswer(Exception):
    """Nothing was learnt about the ticker."""


class RateLimit(NoAnswer):
    """Yahoo wants fewer requests."""


def adjusted_closes(ticker: str, first: np.datetime64, last: np.datetime64) -> pd.Series:
    """The values that Yahoo gives from `first` to `last`, by the exchange's own dates."""
    chart = _chart(ticker, first, last)
    try:
        if not chart.get("timestamp"):
            raise NoPrices("no prices in this period")
        values = (chart["indicators"].get("adjclose") or [{}])[0].get("adjclose")
        if not values:
            raise NoPrices("Yahoo gives no adjusted close")
        if (step := chart["meta"].get("dataGranularity", "1d")) != "1d":
            raise NoPrices(f"Yahoo gives prices at intervals of {_brief(step)}, and not daily")
        closes = pd.Series(np.array(values, dtype=float), _local_days(chart)).dropna()
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise NoAnswer("Yahoo's reply is garbled") from None
    closes = closes[~closes.index.duplicated(keep="last")].sort_index().loc[str(first) : str(last)]
    if closes.empty:
        raise NoPrices("no adjusted close in this period")
    if not _are_prices(closes).any():
        raise NoPrices("no adjusted close is finite and above zero")
    return closes


def _chart(ticker: str, first: np.datetime64, last: np.datetime64) -> Any:
    yfinance = need_extra("yfinance", "download")
    start, end = (int(day.astype("datetime64[s]").astype(int)) for day in (first, last))
    # A day to spare on each side covers every time zone.
    query = {"period1": start - _DAY, "period2": end + 2 * _DAY, "interval": "1d"}
    query |= {"includePrePost": False, "events": "div,splits,capitalGains"}
    session = yfinance.data.YfData()
    try:
        reply = session.get(_CHART + quote(ticker, safe="^="), params=query, timeout=10)
    except yfinance.exceptions.YFRateLimitError:
        raise RateLimit("rate limit") from None
    except Exception as error:  # each of yfinance's HTTP libraries has its own errors
        raise NoAnswer(f"no connection: {_brief(error) or type(error).__name__}") from None
    if reply.status_code == 429:
        raise RateLimit("rate limit")
    if reply.status_code not in (200, 400, 404, 422):
        raise NoAnswer(f"Yahoo is unavailable: HTTP {reply.status_code}")
    try:
        body = reply.json()["chart"]
        if not body.get("error"):
            return body["result"][0]
        code, cause = body["error"]["code"], _brief(body["error"]["description"])
    except (AttributeError, LookupError, TypeError, ValueError):
        raise NoAnswer("Yahoo is unavailable: its reply holds no chart") from None
    if code in ("Not Found", "Bad Request", "Unprocessable Entity"):
        raise NoPrices(cause)
    raise NoAnswer(f"Yahoo is unavailable: {cause}")


def _local_days(chart: Any) -> pd.DatetimeIndex:
    """In UTC, a morning in Sydney is the day before."""
    if not all(abs(stamp) < _LATEST for stamp in chart["timestamp"]):
        raise ValueError
    moments = pd.to_datetime(chart["timestamp"], unit="s", utc=True)
    local = moments.tz_convert(str(chart["meta"]["exchangeTimezoneName"])).tz_localize(None)
    # Around a change of the clocks, Yahoo can stamp a day an hour or two before its midnight.
    early = (local.hour >= 22) & (local.minute == 0)
    return local.normalize() + pd.to_timedelta(early.astype(int), unit="D")


def _brief(cause: object) -> str:
    return " ".join(str(cause).split())[:120]


# What an unfinished download has fetched, kept on disk ticker by ticker.


class Progress:
    """A hidden folder in `parent`, which only the same `request` finds again."""

    def __init__(self, parent: Path, request: object) -> None:
        self.folder = parent / f".download-{_digest(json.dumps(request).encode())}"

    def last_day(self, proposed: np.datetime64) -> np.datetime64:
        """The last day of the first attempt, so that all tickers end together."""
        with suppress(OSError, ValueError):
            return np.datetime64(self._read("last-day"))
        self.clear()
        return proposed

    def closes(self, ticker: str) -> pd.Series | None:
        with suppress(OSError, ValueError):  # a damaged file is fetched again
            days, values = self._read(_digest(ticker.encode()))
            return pd.Series(values, pd.to_datetime(days), dtype=float)
        return None

    def keep(self, ticker: str, closes: pd.Series, last: np.datetime64) -> None:
        if not (self.folder / "last-day").exists():
            self._write("last-day", str(last))
        self._write(_digest(ticker.encode()), [list(closes.index.astype(str)), closes.tolist()])

    def note_written(self, path: Path) -> None:
        self._write(_digest(path.read_bytes()), path.name)

    def wrote(self, path: Path) -> bool:
        """Whether the file is as an earlier attempt left it, so that replacing it loses nothing."""
        with suppress(OSError):
            return self.folder.is_dir() and (self.folder / _digest(path.read_bytes())).exists()
        return False

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _write(self, name: str, content: object) -> None:
        text = json.dumps(content).encode()
        with writing(self.folder / name, force=True, tidy=False) as temporary:
            temporary.write_bytes(_digest(text).encode() + b"\n" + text)

    def _read(self, name: str) -> Any:
        digest, _, text = (self.folder / name).read_bytes().partition(b"\n")
        if digest != _digest(text).encode():
            raise ValueError(f"{name} does not match its digest")
        return json.loads(text)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# The whole download.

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
    causes: list[str] = []
    unanswered: list[str] = []
    outage: list[NoAnswer] = []  # the failures since Yahoo's last answer
    with progress_bar("Downloading", len(tickers), shown=shown) as advance:
        for ticker in tickers:
            try:
                if (found := kept.closes(ticker) if kept else None) is None:
                    found = _ask(ticker.upper(), first, last, outage)
                    if kept:
                        kept.keep(ticker, found, last)
                closes[ticker] = found
            except NoPrices as failure:
                causes.append(f"{ticker} ({failure})")
            except NoAnswer as failure:
                causes.append(f"{ticker} ({failure}; try again later)")
                unanswered.append(ticker)
            advance(1)
    if not closes:
        raise InputError(
            f"No ticker could be downloaded: {listing(causes, most=3)}. Check the connection, "
            "the dates and Yahoo's spelling of the tickers."
        )
    if causes:
        warn(DataWarning("Not downloaded", causes))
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


def _ask(
    ticker: str, first: np.datetime64, last: np.datetime64, outage: list[NoAnswer]
) -> pd.Series:
    """Ask again when there is no answer, and stop asking when the `outage` lasts."""
    if outage and (isinstance(outage[-1], RateLimit) or len(outage) >= _MOST_UNANSWERED):
        raise NoAnswer(outage[-1])
    earlier = outage.copy()
    outage.clear()
    for wait in () if earlier else _WAITS:
        try:
            return adjusted_closes(ticker, first, last)
        except NoAnswer:
            time.sleep(wait)
    try:
        return adjusted_closes(ticker, first, last)
    except NoAnswer as failure:
        outage += [*earlier, failure]
        raise


def _are_prices(closes: pd.Series) -> pd.Series:
    return closes.between(0, np.inf, inclusive="neither")


def _table(closes: dict[str, pd.Series]) -> pd.DataFrame:
    prices = {ticker: values[_are_prices(values)] for ticker, values in closes.items()}
    lost = {ticker: len(closes[ticker]) - len(prices[ticker]) for ticker in closes}
    spoilt = [f"{ticker} ({n:,} of {len(closes[ticker]):,})" for ticker, n in lost.items() if n]
    if spoilt:
        warn(DataWarning("Prices that are infinite, zero or negative are left empty", spoilt))
    return pd.DataFrame(prices).sort_index().rename_axis("date")

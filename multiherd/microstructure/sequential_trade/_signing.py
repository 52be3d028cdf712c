"""Trades, signed as buys or sells by Lee and Ready's rule."""

from typing import Unpack

import numpy as np
import pandas as pd

from multiherd._checks import number, whole_number
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io._records import SECOND, SIDES, Reading, Records, Source, clock_of, time_order

DAY = 86_400 * SECOND
HOURS = "09:30-16:00"
NUMBERS = {
    "price": "tradeprice prc last",
    "bid": "bidprice bestbid",
    "ask": "ofr offer askprice bestask",
    "correction": "corr trcorr",
}
TEXTS = {
    "date": "day",
    "time": "dt datetime timestamp timem",
    "side": "sign direction buysell action",
    "exchange": "ex",
    "ticker": "symbol symroot",
}
SIGNS = SIDES | {"0": 0}
_PAPERS_LAG = 5
_SIXTEENTH = 1 / 16


def sign_trades(
    trades: Source,
    *,
    quotes: Source | None = None,
    quote_lag: float | None = None,
    exchange: str | None = None,
    ticker: str | None = None,
    hours: str = HOURS,
    tick: float | None = None,
    first_tick: int = 0,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Each trade's `time` and `sign`: 1 above the midquote, -1 below, and else by the tick test.

    Args:
        trades: A table with a date and time, and a price or else a side. It may have a bid and ask.
        quotes: A table with a date and time, a bid and an ask.
        quote_lag: The seconds by which a quote must precede a trade. By default the paper's 5 for
            a table of quotes, and none for quotes beside the trades.
        exchange: Use only this exchange's trades and quotes.
        ticker: Use only this stock's.
        hours: The first and last time of day, both included.
        tick: Prices and quotes are snapped to multiples of this. Sixteenths that were cut to cents
            are noticed without it.
        first_tick: The tick test's answer before a day's first price change. 0 leaves no sign.
        reading: `date_format`, `decimal`, `encoding` and `sheet`, as in `read_prices`.
    """
    records = Records(trades, numbers=NUMBERS, texts=TEXTS, **reading)
    return signed(records, quotes, quote_lag, exchange, ticker, hours, tick, first_tick, reading)


def signed(
    records: Records,
    quotes: Source | None,
    quote_lag: float | None,
    exchange: str | None,
    ticker: str | None,
    hours: str,
    tick: float | None,
    first_tick: int,
    reading: Reading,
) -> pd.DataFrame:
    first_tick = whole_number("first_tick", first_tick, -1, 1)
    tick = None if tick is None else number("tick", tick, 1e-9, 1e9)
    lag = None if quote_lag is None else number("quote_lag", quote_lag, 0, 3600)
    trades = _selected(records, exchange, ticker, hours)
    if "side" in records and quotes is None:
        signs = records.choices("side", SIGNS, gap=0)[trades.index]
        return pd.DataFrame({"time": trades["time"].to_numpy("M8[ns]"), "sign": signs})
    trades["price"] = records.numbers("price", gaps=True)[trades.index]
    unusable = ~(trades["price"] > 0)
    if "correction" in records:  # TAQ's codes above 2 mark errors and their cancellations
        unusable |= records.numbers("correction", gaps=True)[trades.index] > 2
    if unusable.any():
        message = (
            f"{records.source}: left out {unusable.sum():,} trades, cancelled or without a price"
        )
        warn(DataWarning(message, records.lines(trades.index[unusable])))
        trades = trades[~unusable]
    if quotes is not None:
        quoted = Records(quotes, numbers=NUMBERS, texts=TEXTS, **reading)
        book = _with_quotes(_selected(quoted, exchange, ticker, hours), quoted)
        trades = _prevailing(trades, book, _PAPERS_LAG if lag is None else lag)
    elif "bid" in records or "ask" in records:
        book = _with_quotes(trades[["time"]], records)
        trades = _prevailing(trades, book, lag) if lag else trades.join(book[["bid", "ask"]])
    else:
        warn(DataWarning(f"{records.source} has no quotes, so the tick test signs every trade."))
        trades = trades.assign(bid=np.nan, ask=np.nan)
    prices = _snapped(trades[["price", "bid", "ask"]].to_numpy(), tick)
    signs = _lee_ready(*prices.T, days=trades["time"].to_numpy() // DAY, first_tick=first_tick)
    return pd.DataFrame({"time": trades["time"].to_numpy("M8[ns]"), "sign": signs})


def session(hours: str) -> tuple[int, int]:
    first, _, last = (clock_of(part.strip()) for part in str(hours).partition("-"))
    if not 0 <= first < last:
        raise InputError(f"hours must be like {HOURS}, within one day, not {hours!r}.")
    return first, last


def _selected(
    records: Records, exchange: str | None, ticker: str | None, hours: str
) -> pd.DataFrame:
    """The times of the wanted rows, in order, indexed by row."""
    times, (first, last) = records.moments(), session(hours)
    wanted = (times % DAY >= first) & (times % DAY <= last)
    if not wanted.any():
        raise InputError(f"{records.source} has nothing within {hours}. Set --hours to its clock.")
    if wanted.mean() < 0.8:
        warn(
            DataWarning(
                f"{records.source}: {1 - wanted.mean():.0%} of rows lie outside --hours {hours}."
            )
        )
    if (
        ticker is None
        and "ticker" in records
        and len(found := pd.unique(records.texts("ticker"))) > 1
    ):
        raise InputError(
            f"{records.source} has several stocks. Set --ticker to one of {listing(found)}."
        )
    for name, value in ("ticker", ticker), ("exchange", exchange):
        if value is not None:
            labels = records.texts(name)
            if not (wanted & (labels == value)).any():
                found = pd.unique(labels[wanted])
                raise InputError(
                    f"{records.source} has no {name} {value}. Choose from {listing(found)}."
                )
            wanted &= labels == value
    rows = np.flatnonzero(wanted)
    rows = rows[time_order(times[rows], records.source)]
    return pd.DataFrame({"time": times[rows]}, rows)


def _with_quotes(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """The rows that have a sound bid and ask."""
    bid, ask = (records.numbers(name, gaps=True)[rows.index] for name in ("bid", "ask"))
    sound = (bid > 0) & (ask >= bid)
    if sound.sum() < 0.5 * sound.size and (bid > ask).sum() > sound.sum():
        raise InputError(f"{records.source}: most bids are above their asks. Swap the columns.")
    if not sound.all():
        message = f"{records.source}: ignored {(~sound).sum():,} quotes that are crossed or missing"
        warn(DataWarning(message, records.lines(rows.index[~sound])))
    return rows.assign(bid=bid, ask=ask)[sound]


def _prevailing(trades: pd.DataFrame, book: pd.DataFrame, lag: float) -> pd.DataFrame:
    """Each trade with the day's latest quote that is `lag` old. A day's first quote has no lag."""
    days = book["time"] // DAY
    opening = ~days.duplicated()
    valid = book.assign(day=days, time=book["time"] + round(lag * SECOND) * ~opening)
    dated = trades.assign(day=trades["time"] // DAY)
    matched = pd.merge_asof(dated, valid.sort_values("time", kind="stable"), on="time", by="day")
    if (unquoted := matched["bid"].isna().mean()) > 0.05:
        warn(
            DataWarning(
                f"{unquoted:.0%} of the trades have no earlier quote, and take the tick test."
            )
        )
    return matched


def _snapped(prices: np.ndarray, tick: float | None) -> np.ndarray:
    if tick is None:
        distinct = np.unique(prices[~np.isnan(prices)])
        off = np.abs(distinct - _SIXTEENTH * np.round(distinct / _SIXTEENTH))
        if distinct.size < 30 or not (off.max() > 1e-9 and (off < 0.008).mean() > 0.95):
            return prices
        warn(DataWarning("The prices are sixteenths cut to decimals, and were snapped to 1/16."))
    return np.round(prices / (tick or _SIXTEENTH))


def _lee_ready(
    price: np.ndarray, bid: np.ndarray, ask: np.ndarray, *, days: np.ndarray, first_tick: int
) -> np.ndarray:
    above = 2 * price - bid - ask
    by_quote = np.where(np.abs(above) > 1e-11 * price, np.sign(above), 0)  # not by rounding
    changes = np.sign(pd.Series(price).groupby(days).diff()).replace(0, np.nan)
    by_tick = changes.groupby(days).ffill().fillna(first_tick)
    return np.where(by_quote != 0, by_quote, by_tick).astype(int)

"""Trades, signed as buys or sells by Lee and Ready's rule."""

from dataclasses import dataclass
from typing import Unpack, get_args

import numpy as np
import pandas as pd

from multiherd._checks import number, one_of, whole_number
from multiherd._dates import DAY, SECOND
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables.records import ColumnMap, Reading, Records, Source
from multiherd.microstructure.inputs import column_option, warn_about
from multiherd.microstructure.sequential_trade.vendors import (
    AFTER_HOURS,
    HOURS,
    IRREGULAR,
    Selection,
    SideCodes,
    Sides,
    are_book_events,
    are_extended,
    are_fine,
    are_irregular,
    checked_signs,
    labels_of,
    prices_of,
    read_tape,
    selected,
    side_column,
    stated_signs,
)

_PAPERS_LAG = 5
_SIXTEENTH = 1 / 16
_JUMP = 0.1  # in the log price, from one trade to the next


@dataclass(frozen=True, eq=False)
class Signing:
    """The options of `sign_trades` that decide each trade's side."""

    quotes: Source | None
    quote_lag: float | None
    quote_columns: ColumnMap | None
    sides: Sides | None
    drop_conditions: str
    tick: float | None
    first_tick: int
    side_codes: SideCodes | None

    def __post_init__(self) -> None:
        whole_number("first_tick", self.first_tick, -1, 1)
        if self.tick is not None:
            number("tick", self.tick, 1e-9, 1e9)
        if self.quote_lag is not None:
            number("quote_lag", self.quote_lag, 0, 3600)
        if self.sides is not None:
            one_of("sides", self.sides, get_args(Sides))
        if self.quote_columns and self.quotes is None:
            raise InputError(
                f"{option('quote_columns', flag='quote-column')} describes the file of "
                f"{option('quotes')}. Give that too."
            )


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
    sides: Sides | None = None,
    side_codes: SideCodes | None = None,
    drop_conditions: str = IRREGULAR,
    quote_columns: ColumnMap | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Tell buys from sells, by Lee and Ready's rule or by the sides that the table states.

    A trade above the midquote is a buy, and one below it a sell. At the midquote, or without a
    quote, the tick test decides: the trade takes the sign of the day's last price change.

    Args:
        trades: A file or DataFrame with a date and time, and a `price` or else a `side`. It may
            have a `bid` and `ask`.
        quotes: A file or DataFrame with a date and time, a `bid` and an `ask`.
        quote_lag: The seconds by which a quote must precede a trade. Where stamps have fractions of
            a second, 0 means strictly earlier, and is the default. Otherwise the default is the
            paper's 5 for a table of quotes. Quotes beside the trades have none by default.
        exchange: Use only this exchange's trades and quotes.
        ticker: Use only this stock's.
        hours: The first and last time of day, both included. A comma parts two sessions, as in
            "09:30-12:00,13:00-16:00".
        tick: Prices and quotes are snapped to multiples of this. Sixteenths that were cut to cents
            are noticed without it.
        first_tick: The tick test's answer before a day's first price change, which is 1, -1, or 0
            for no sign.
        sides: Whose side the table states, the "taker" or the "maker". By default the taker's,
            unless quotes beside the trades contradict it. With `quotes`, stated sides are used only
            if this or `side_codes` is given.
        side_codes: What the table's codes for a side mean, if they are not the usual ones, as in
            `{1: "buy", 2: "sell", 3: "none"}` or "1=buy,2=sell,3=none".
        drop_conditions: The letters of the TAQ sale conditions whose trades are left out. By
            default auctions, reports out of sequence, trades not made at the market and, within
            regular `hours`, those after an early close. "" keeps all.
        quote_columns: What `columns` is for the trades, for the table of quotes.
        **reading: How to read the table. `columns` maps our names to its headings, or to column
            numbers from 1, as in `{"price": "PX"}`. `timezone`, such as "America/New_York", is the
            clock to which epoch times and times with an offset are turned. `date_format`,
            `decimal`, `encoding` and `sheet` are as in `multiherd.read_prices`.

    Returns:
        A row for each trade, in order, with its `time` and its `sign`. That is 1 for a buy, -1 for
        a sell, and 0 if nothing tells. Fills of one order are not merged.

    References:
        C. Lee and M. Ready (1991), "Inferring trade direction from intraday data", as applied in M.
        Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in financial
        markets", section III.

    Example:
        >>> import multiherd as mh
        >>> import pandas as pd
        >>> times = ["2024-03-04 10:00:00", "2024-03-04 10:00:10", "2024-03-04 10:00:20"]
        >>> trades = pd.DataFrame({"time": times, "price": [102, 100, 101], "bid": 100, "ask": 102})
        >>> mh.microstructure.sequential_trade.sign_trades(trades)["sign"].tolist()
        [1, -1, 1]
    """
    how = Signing(
        quotes, quote_lag, quote_columns, sides, drop_conditions, tick, first_tick, side_codes
    )
    signs = signed(read_tape(trades, reading), Selection(exchange, ticker, hours), how, reading)
    return signs.reset_index(drop=True)


def signed(records: Records, selection: Selection, how: Signing, reading: Reading) -> pd.DataFrame:
    """The trades' times and signs, indexed by their rows among the records."""
    trades, column = _regular(records, selection, how.drop_conditions), side_column(records)
    insisted = how.sides or how.side_codes
    if insisted and not column:
        raise InputError(f"{records.source} has no sides. Name them with {column_option('side')}")
    stated = column if how.quotes is None or insisted else None
    signs = np.zeros(len(records), int)
    if stated:
        signs = stated_signs(records, stated, how.sides, how.side_codes)
        if "price" in records and 2 * np.count_nonzero(signs[trades.index]) < len(trades):
            warn_about(
                records, "most trades state no side, and were signed by their prices instead."
            )
            stated = None
    if stated:
        trades = _without(trades, signs == 0, records, "without a side")
        prices = prices_of(records, "price") if "price" in records else np.full(signs.size, np.nan)
        trades["sign"] = signs[trades.index]
    else:
        prices = prices_of(records, "price")
        trades = _without(trades, np.isnan(prices), records, "without a price")
    trades["price"] = prices[trades.index]
    _warn_of_pooled_stocks(trades["price"].dropna().to_numpy(), records)
    if how.quotes is not None:
        if "ticker" in records and len(trades):  # the quotes must be of the same stock
            selection = selection._replace(ticker=labels_of(records, "ticker")[trades.index[0]])
        quoted = read_tape(how.quotes, reading | {"columns": how.quote_columns}, quotes=True)
        book = _with_quotes(selected(quoted, selection, quotes=True), quoted)
        trades = _prevailing(trades, book, how.quote_lag)
    elif stated:  # quotes only check the sides, so gaps in them do no harm
        for name in "bid", "ask":
            trades[name] = prices_of(records, name)[trades.index] if name in records else np.nan
    else:
        trades = _beside_own_quotes(trades, records, how.quote_lag)
    if stated:
        signs = _by_side(trades, records, how)
    else:
        signs = np.where(signs[trades.index] != 0, signs[trades.index], _by_price(trades, how))
    return pd.DataFrame({"time": trades["time"].to_numpy("M8[ns]"), "sign": signs}, trades.index)


def _regular(records: Records, selection: Selection, drop_conditions: str) -> pd.DataFrame:
    trades = selected(records, selection)
    trades = trades[~are_book_events(records)[trades.index]]
    if "correction" in records:  # TAQ's codes above 2 mark errors and their cancellations
        cancelled = records.numbers("correction", gaps=True) > 2
        trades = _without(trades, cancelled, records, "that were cancelled")
    days = trades["time"].to_numpy() // DAY
    if drop_conditions == IRREGULAR and are_extended(selection.hours):
        drop_conditions = IRREGULAR.replace(AFTER_HOURS, "")
    irregular = are_irregular(records, drop_conditions, trades.index, days)
    return _without(trades, irregular, records, "for their sale conditions")


def _warn_of_pooled_stocks(prices: np.ndarray, records: Records) -> None:
    """Frequent price jumps suggest several stocks, whose column of tickers was not read."""
    leaps = np.abs(np.diff(np.log(prices))) > _JUMP
    if leaps.sum() > max(0.02 * leaps.size, 10):
        remedy = f"If it holds several stocks, name their column with {column_option('ticker')}"
        share = f"{leaps.mean():.0%} of the trades"
        warn_about(records, f"the price leaps by over a tenth at {share}. {remedy}")


def _by_side(trades: pd.DataFrame, records: Records, how: Signing) -> np.ndarray:
    price, bid, ask = trades[["price", "bid", "ask"]].to_numpy().T
    return checked_signs(
        trades["sign"].to_numpy(),
        _by_quote(price, bid, ask),
        _price_changes(price, trades["time"].to_numpy() // DAY).fillna(0).to_numpy(),
        records.source,
        may_turn=how.sides is None,
    )


def _by_price(trades: pd.DataFrame, how: Signing) -> np.ndarray:
    spread = trades["ask"] - trades["bid"]
    off = ((trades["price"] - trades["bid"] - spread / 2).abs() > 3 * spread.mean()).mean()
    if off > 0.2:
        warn(DataWarning(f"{off:.0%} of the trades lie far from their quotes. Check the clocks."))
    price, bid, ask = _snapped(trades[["price", "bid", "ask"]].to_numpy(), how.tick).T
    by_quote, days = _by_quote(price, bid, ask), trades["time"].to_numpy() // DAY
    by_tick = _price_changes(price, days).groupby(days).ffill().fillna(how.first_tick)
    return np.where(by_quote != 0, by_quote, by_tick).astype(int)


def _without(
    trades: pd.DataFrame, unusable: np.ndarray, records: Records, why: str
) -> pd.DataFrame:
    if (dropped := trades.index[unusable[trades.index]]).size:
        warn_about(records, f"left out {dropped.size:,} trades {why}", dropped)
    return trades.drop(dropped)


def _beside_own_quotes(trades: pd.DataFrame, records: Records, lag: float | None) -> pd.DataFrame:
    if "bid" not in records and "ask" not in records:
        message = f"{records.source} has no quotes, so the tick test signs every trade."
        warn(DataWarning(f"{message} If it states sides, name them with {column_option('side')}"))
        return trades.assign(bid=np.nan, ask=np.nan)
    book = _with_quotes(trades[["time"]], records)
    if len(book) < 0.5 * len(trades):
        remedy = f"If the quotes have rows of their own, give the same file as {option('quotes')}."
        warn_about(
            records, f"most trades have no quote beside them, and take the tick test. {remedy}"
        )
    return _prevailing(trades, book, lag) if lag else trades.join(book[["bid", "ask"]])


def _with_quotes(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """The rows that have a valid bid and ask."""
    bid, ask = (prices_of(records, name)[rows.index] for name in ("bid", "ask"))
    sound = ask >= bid
    if sound.sum() < 0.5 * sound.size and (bid > ask).sum() > sound.sum():
        raise InputError(f"{records.source}: most bids are above their asks. Swap the columns.")
    if not sound.all():
        message = f"ignored {(~sound).sum():,} quotes that are crossed or missing"
        warn_about(records, message, rows.index[~sound])
    return rows.assign(bid=bid, ask=ask)[sound]


def _prevailing(trades: pd.DataFrame, book: pd.DataFrame, lag: float | None) -> pd.DataFrame:
    """Each trade with the day's latest quote that is `lag` old. A day's first quote has no lag."""
    fine = are_fine(trades["time"].to_numpy()) and are_fine(book["time"].to_numpy())
    if lag is None and fine:
        message = (
            "The stamps have fractions of a second, so each trade takes the last quote before it, "
            f"without the paper's lag of {_PAPERS_LAG} s. Set {option('quote_lag')} to choose."
        )
        warn(DataWarning(message))
    if lag is None:
        lag = 0 if fine else _PAPERS_LAG
    days = book["time"] // DAY
    opening = ~days.duplicated()
    valid = book.assign(day=days, time=book["time"] + round(lag * SECOND) * ~opening)
    dated, valid = (
        trades.assign(day=trades["time"] // DAY),
        valid.sort_values("time", kind="stable"),
    )
    # With fine stamps and no lag, a quote of the same instant is the trade's effect.
    exact = lag > 0 or not fine
    matched = pd.merge_asof(dated, valid, on="time", by="day", allow_exact_matches=exact)
    if (unquoted := matched["bid"].isna().mean()) > 0.05:
        message = f"{unquoted:.0%} of the trades have no earlier quote, and take the tick test."
        warn(DataWarning(message))
    return matched.set_axis(trades.index)


def _snapped(prices: np.ndarray, tick: float | None) -> np.ndarray:
    if tick is None:
        distinct = pd.unique(prices[~np.isnan(prices)])
        off = np.abs(distinct - _SIXTEENTH * np.round(distinct / _SIXTEENTH))
        if distinct.size < 30 or not (off.max() > 1e-9 and (off < 0.008).mean() > 0.95):
            return prices
        warn(DataWarning("The prices are sixteenths cut to decimals, and were snapped to 1/16."))
    elif np.mean(prices[:, 2] - prices[:, 1] < tick / 2) > 0.5:
        raise InputError(f"A tick of {tick:g} is wider than most spreads. Give the quotes' own.")
    return np.round(prices / (tick or _SIXTEENTH))


def _by_quote(price: np.ndarray, bid: np.ndarray, ask: np.ndarray) -> np.ndarray:
    above = 2 * price - bid - ask
    return np.where(np.abs(above) > 1e-11 * price, np.sign(above), 0)  # ignoring rounding error


def _price_changes(price: np.ndarray, days: np.ndarray) -> pd.Series:
    """The sign of each change within a day, and NaN where there is none."""
    return np.sign(pd.Series(price).groupby(days).diff()).replace(0, np.nan)

"""What vendors call their columns, and which of their rows are trades in the model's sense."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.tables import (
    BEST_QUOTES,
    DAY,
    MISSING,
    Reading,
    Records,
    Source,
    clock_of,
    unpacked,
    word,
)

_NUMBERS = {
    "price": "tradeprice prc last",
    "bid": "bidpx00",
    "ask": "askpx00 offerprice",
    "correction": "corr trcorr tradecorrectionindicator",
}
_TEXTS = {
    "date": "",
    "time": "tsevent transacttime transactiontime createdtime tradetime tsrecv",
    "side": "sign takerside aggressorside aggressor",
    "maker_side": "",
    "buyer_maker": "isbuyermaker buyerismaker",
    "action": "",
    "condition": "cond trscond salecondition conditions",
    "exchange": "ex",
    "ticker": "instrumentid instrumentname instrument sym ric isin pair productid",
    "suffix": "symsuffix",
    "flags": "",
    "trader": "traderid takerid account accountid clientid userid participantid",
    "buyer_id": "buyeraccount",
    "seller_id": "selleraccount",
}
_AGGREGATED = "id", "price", "quantity", "first_id", "last_id", "time", "buyer_maker"
_SINGLE = "id", "price", "quantity", "value", "time", "buyer_maker"
_DUMPS = {  # the aggregated ones come first, since a large id can pass for a time
    "Binance's aggregated spot trades": (*_AGGREGATED, "best_match"),
    "Binance's aggregated futures trades": _AGGREGATED,
    "Binance's spot trades": (*_SINGLE, "best_match"),
    "Binance's futures trades": _SINGLE,
    "times, prices and quantities": ("time", "price", "quantity"),
}

# TAQ's sale conditions, which docs/reference/trades.md spells out
_AUCTIONS = "OX56"
AFTER_HOURS = "T"
IRREGULAR = "BCGHLMNPQRUVWZ479" + _AUCTIONS + AFTER_HOURS
_TAQ_CODE = re.compile(r"[@A-Z04-9]{0,4}")
_NO_PRICE = 9e18  # Databento writes the largest 64-bit integer
_DAY_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d-?[01]\d-?[0-3]\d(?!\d)")
_MT5_LAST, _MT5_VOLUME, _MT5_BUY, _MT5_SELL = 8, 16, 32, 64  # MetaTrader's flags of a trade


def read_trades(source: Source, reading: Reading) -> Records:
    return _without_trailer(
        Records(source, numbers=_NUMBERS, texts=_TEXTS, dumps=_DUMPS, **reading)
    )


def read_quotes(source: Source, reading: Reading) -> Records:
    return _without_trailer(Records(source, numbers=_NUMBERS, texts=_TEXTS, **reading))


def _without_trailer(records: Records) -> Records:
    """Daily TAQ ends with a row of END, the day and a count."""
    if "time" in records:
        records.keep(records.texts("time") != "END")
    return records


def moments_of(records: Records) -> np.ndarray:
    """Each row's time. A file with only times of day, like Daily TAQ, has the day in its name."""
    named = _DAY_IN_NAME.findall(Path(records.source).name)
    if "date" not in records and "time" in records and len(named) == 1:
        day = pd.to_datetime(named[0].replace("-", ""), format="%Y%m%d", errors="coerce")
        codes, texts = pd.factorize(records.texts("time"))
        texts = unpacked(texts.tolist(), clocks=True)
        if pd.notna(day) and re.match(r"\d\d?:", texts[0]):
            clocks = np.array([*map(clock_of, texts)])[codes]
            records.refuse(clocks < 0, "time", "expected a time of day. Correct it.")
            return day.to_datetime64().astype("M8[D]").astype(np.int64) * DAY + clocks
    return records.moments()


def has_best_quotes(records: Records) -> bool:
    return "bid" in records and word(records.heading("bid")) in BEST_QUOTES["bid"]


def prices_of(records: Records, name: str) -> np.ndarray:
    """A column of prices, with NaN where there is none."""
    prices = records.numbers(name, gaps=True)
    return np.where((prices > 0) & (prices < _NO_PRICE), prices, np.nan)


def are_book_events(records: Records) -> np.ndarray:
    """The rows that are no trades. In Databento's books a fill (F) repeats its trade (T).

    A ticker tape repeats the `last` price beside each new quote, and only MetaTrader flags that.
    """
    if "action" in records and "side" in records and "tsevent" in map(word, records.header):
        return records.texts("action") != "T"
    if (
        all(name in records for name in ("price", "bid"))
        and word(records.heading("price")) == "last"
    ):
        if "flags" in records:
            flags = pd.to_numeric(records.texts("flags"), errors="coerce")
            if not np.isnan(flags).any():
                return flags.astype(int) & (_MT5_LAST | _MT5_VOLUME | _MT5_BUY | _MT5_SELL) == 0
        if np.sum(np.diff(prices_of(records, "price")) == 0) > 0.25 * len(records):
            message = (
                f"{records.source}: the column {records.heading('price')} often repeats, and every "
                "row counts as a trade. Remove any rows that only report a new quote."
            )
            warn(DataWarning(message))
    return np.zeros(len(records), bool)


def are_irregular(records: Records, dropped: str, rows: pd.Index, days: np.ndarray) -> np.ndarray:
    """The trades with a sale condition among `dropped`, but for an auction that opens a day.

    `prepare` drops each day's first trade, so without that auction it would drop a regular one.
    """
    if not isinstance(dropped, str):
        raise InputError(
            f"{option('drop_conditions')} must be letters such as WZ4, not {dropped!r}."
        )
    irregular, unwanted = np.zeros(len(records), bool), set(dropped.upper())
    if "condition" not in records or not unwanted:
        return irregular
    which, texts = pd.factorize(records.texts("condition")[rows])
    codes = ["" if text.casefold() in MISSING else re.sub(r"[^\w@]", "", text) for text in texts]
    foreign = np.array([not _TAQ_CODE.fullmatch(code) for code in codes], bool)
    if foreign[which].sum() > 0.01 * rows.size:
        message = f"sale conditions such as {listing(texts[foreign], most=3)} are not TAQ's"
        warn(DataWarning(f"{records.source}: {message}, so no trade was left out for them."))
        return irregular
    faults = [unwanted & set(code) for code in codes]
    faulty = np.array([*map(bool, faults)], bool)[which]
    may_open = np.array([fault <= set(_AUCTIONS) for fault in faults], bool)[which]
    faulty[np.flatnonzero(may_open)[~pd.Index(days[may_open]).duplicated()]] = False
    if faulty.sum() > max(0.5 * rows.size, 20):
        message = "most trades have an irregular condition, if these are TAQ's codes."
        remedy = f'If not, set {option("drop_conditions")} to "".'
        warn(DataWarning(f"{records.source}: {message} {remedy}"))
    irregular[rows] = faulty
    return irregular

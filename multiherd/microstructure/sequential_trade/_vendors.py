"""What vendors call their columns, and which of their rows are trades in the model's sense."""

import re

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.tables import MISSING, Reading, Records, Source, word

_NUMBERS = {
    "price": "tradeprice prc last",
    "bid": "bidpx00 bestbidprice",
    "ask": "askpx00 offerprice bestaskprice",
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

# TAQ's sale conditions, which docs/trades.md spells out
_AUCTIONS = "OX56"
IRREGULAR = "BCGHLMNPQRUVWZ479" + _AUCTIONS
_TAQ_CODE = re.compile(r"[@A-Z04-9]{0,4}")
_NO_PRICE = 9e18  # Databento writes the largest 64-bit integer


def read_trades(source: Source, reading: Reading) -> Records:
    return Records(source, numbers=_NUMBERS, texts=_TEXTS, dumps=_DUMPS, **reading)


def read_quotes(source: Source, reading: Reading) -> Records:
    return Records(source, numbers=_NUMBERS, texts=_TEXTS, **reading)


def prices_of(records: Records, name: str) -> np.ndarray:
    """A column of prices, with NaN where there is none."""
    prices = records.numbers(name, gaps=True)
    return np.where((prices > 0) & (prices < _NO_PRICE), prices, np.nan)


def are_book_events(records: Records) -> np.ndarray:
    """The rows of Databento's book schemas that are no trades. A fill (F) repeats its trade (T)."""
    if "action" in records and "side" in records and "tsevent" in map(word, records.header):
        return records.texts("action") != "T"
    return np.zeros(len(records), bool)


def are_irregular(records: Records, dropped: str, rows: pd.Index, days: np.ndarray) -> np.ndarray:
    """The trades with a sale condition among `dropped`, but for an auction that opens a day.

    `prepare` drops each day's first trade, so without that auction it would drop a regular one.
    """
    if not isinstance(dropped, str):
        raise InputError(f"drop_conditions must be letters such as 'WZ4', not {dropped!r}.")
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

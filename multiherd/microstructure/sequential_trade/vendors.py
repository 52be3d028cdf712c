"""What vendors call their columns, which of their rows count, and the sides that they state."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from multiherd._dates import DAY, SECOND, clock_of
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.tables.moments import time_order, unpacked
from multiherd.io.tables.numbers import MISSING
from multiherd.io.tables.records import (
    BEST_QUOTES,
    SIDE_WORDS,
    SIDES,
    YES_OR_NO,
    Reading,
    Records,
    Source,
)
from multiherd.io.tables.table import word
from multiherd.microstructure.inputs import chosen_label, warn_about

# What vendors call their columns, and which of their rows are trades in the model's sense.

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


def read_tape(source: Source, reading: Reading, *, quotes: bool = False) -> Records:
    """A table of trades or of quotes. Only trades may come without a header."""
    dumps = None if quotes else _DUMPS
    records = Records(source, numbers=_NUMBERS, texts=_TEXTS, dumps=dumps, **reading)
    if "time" in records:  # Daily TAQ ends with a row of END, the day and a count
        records.keep(records.stamps("time").where(lambda text: text != "END"))
    return records


def moments_of(records: Records) -> np.ndarray:
    """Each row's time. A file with only times of day, like Daily TAQ, has the day in its name."""
    named = _DAY_IN_NAME.findall(Path(records.source).name)
    if "date" not in records and "time" in records and len(named) == 1:
        day = pd.to_datetime(named[0].replace("-", ""), format="%Y%m%d", errors="coerce")
        stamps = records.stamps("time")
        stamps = stamps._replace(texts=unpacked(stamps.texts, clocks=True))
        if pd.notna(day) and re.match(r"\d\d?:", stamps.texts[0]):
            clocks = stamps.clocks()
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
            cause = f"the column {records.heading('price')} often repeats, and every row counts as"
            warn_about(records, f"{cause} a trade. Remove any rows that only report a new quote.")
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
        warn_about(records, f"{message}, so no trade was left out for them.")
        return irregular
    faults = [unwanted & set(code) for code in codes]
    faulty = np.array([*map(bool, faults)], bool)[which]
    may_open = np.array([fault <= set(_AUCTIONS) for fault in faults], bool)[which]
    faulty[np.flatnonzero(may_open)[~pd.Index(days[may_open]).duplicated()]] = False
    if faulty.sum() > max(0.5 * rows.size, 20):
        message = "most trades have an irregular condition, if these are TAQ's codes."
        remedy = f'If not, set {option("drop_conditions")} to "".'
        warn_about(records, f"{message} {remedy}")
    irregular[rows] = faulty
    return irregular


# The rows of a trade or quote file that count: one stock, one exchange, within trading hours.

HOURS = "09:30-16:00"


class Selection(NamedTuple):
    exchange: str | None
    ticker: str | None
    hours: str


def session_of(times: np.ndarray, hours: str) -> np.ndarray:
    """The number of the day's session in which each time lies, or -1."""
    ends = _sessions(hours)
    session = np.searchsorted(ends[:, 0], times % DAY, "right") - 1
    return np.where(times % DAY <= ends[session, 1], session, -1)


def are_extended(hours: str) -> bool:
    """Whether the hours reach beyond New York's regular session."""
    ends, ((opens, closes),) = _sessions(hours), _sessions(HOURS)
    return bool(ends.min() < opens or ends.max() > closes)


def _sessions(hours: str) -> np.ndarray:
    spans = [part.partition("-")[::2] for part in str(hours).split(",")]
    ends = np.array([[_end_at(end.strip()) for end in span] for span in spans])
    if (np.diff(ends.ravel(), prepend=-1) <= 0).any():
        raise InputError(
            f"{option('hours')} must be like {HOURS} or 09:30-12:00,13:00-16:00, not {hours!r}."
        )
    return ends


def _end_at(clock: str) -> int:
    return DAY if clock == "24:00" else clock_of(clock)


def labels_of(records: Records, name: str) -> np.ndarray:
    labels = records.texts(name)
    if name == "ticker" and "suffix" in records:  # TAQ's share class, as in BRK.B
        suffixes = records.texts("suffix")
        return np.where(suffixes == "", labels, labels + "." + suffixes)
    return labels


def labelled(records: Records, name: str, value: str | None, among: np.ndarray) -> np.ndarray:
    """The rows `among` that have this ticker or exchange. Several stocks are never pooled."""
    if value is None and name == "exchange":
        return among
    labels = labels_of(records, name)
    return among & (labels == chosen_label(pd.unique(labels[among]), name, value, records.source))


def selected(records: Records, selection: Selection, *, quotes: bool = False) -> pd.DataFrame:
    """The times of the wanted rows, in order, indexed by row. `quotes` need not have labels."""
    times, source = moments_of(records), records.source
    wanted = _within_hours(records, times, selection.hours)
    national = quotes and has_best_quotes(records)  # whichever exchange last changed them
    exchange = None if national else selection.exchange
    for name, value in ("ticker", selection.ticker), ("exchange", exchange):
        if name in records or not (quotes or value is None):
            wanted = labelled(records, name, value, wanted)
    local = quotes and not national and "exchange" in records
    if local and (n := len({*records.texts("exchange")[wanted]})) > 1:
        warn(DataWarning(f"{source} mixes {n} exchanges' quotes. Set {option('exchange')}."))
    rows = np.flatnonzero(wanted)
    rows = rows[time_order(times[rows], source)]
    return pd.DataFrame({"time": times[rows]}, rows)


def are_fine(times: np.ndarray) -> bool:
    """Whether the stamps have fractions of a second, so that equal ones mean one event."""
    return bool(np.count_nonzero(times % SECOND) > 0.1 * times.size)


def _within_hours(records: Records, times: np.ndarray, hours: str) -> np.ndarray:
    within, source = session_of(times, hours) >= 0, records.source
    if records.in_utc:
        message = (
            f"{source} has times in UTC, so {option('hours')} and the days are in UTC too, with no "
            f"summer time. Give the exchange's {option('timezone')}, such as "
            "America/New_York, or UTC."
        )
        warn(DataWarning(message))
    if not within.any():
        remedy = (
            f"Set {option('timezone')}, or {option('hours')} in UTC"
            if records.in_utc
            else f"Set {option('hours')} to its clock"
        )
        raise InputError(f"{source} has nothing within {hours}. {remedy}.")
    if within.mean() < 0.8:
        outside = 1 - within.mean()
        warn_about(records, f"{outside:.0%} of rows lie outside {option('hours')} {hours}.")
    return within


# The sides that a file states. The model needs the taker's, and some vendors give the maker's.

Sides: TypeAlias = Literal["taker", "maker"]
SideCodes: TypeAlias = Mapping[str, str] | Mapping[int, str] | str
_MEANINGS = {"buy": 1, "sell": -1, "none": 0}
SIGNS = SIDES | {"0": 0}
_STATED = SIGNS | {"a": -1, "n": 0, "unknown": 0, "none": 0} | SIDE_WORDS  # A and N are Databento's
_MOST_CODES = 10
_COLUMNS = "side", "maker_side", "buyer_maker", "action"


def side_column(records: Records) -> str | None:
    return next((name for name in _COLUMNS if name in records), None)


def stated_signs(
    records: Records, column: str, sides: Sides | None, side_codes: SideCodes | None
) -> np.ndarray:
    """Each row's taker: 1 for a buyer, -1 for a seller and 0 if the file does not say."""
    if side_codes:
        signs = records.choices(column, _meanings(side_codes), gap=0)
    elif column == "buyer_maker":
        meanings = {text: -1 if true else 1 for text, true in YES_OR_NO.items()}
        return records.choices(column, meanings | {"t": -1, "f": 1}, gap=0)
    else:
        signs = _usual_signs(records, column)
    return -signs if sides == "maker" or column == "maker_side" else signs


def _meanings(side_codes: SideCodes) -> dict[str, int]:
    """From a mapping, or from a text such as 1=buy,2=sell."""
    if isinstance(side_codes, Mapping):
        pairs = [(str(code), str(side)) for code, side in side_codes.items()]
    else:
        pairs = [entry.partition("=")[::2] for entry in str(side_codes).split(",")]
    sides = {code.strip().casefold(): side.strip().casefold() for code, side in pairs}
    if not {"buy", "sell"} <= {*sides.values()} <= {*_MEANINGS}:
        raise InputError(
            f"{option('side_codes')} must be like 1=buy,2=sell,3=none, not {side_codes!r}."
        )
    return {code: _MEANINGS[side] for code, side in sides.items()}


def _usual_signs(records: Records, column: str) -> np.ndarray:
    codes, texts = pd.factorize(records.texts(column))
    amounts = pd.to_numeric(texts, errors="coerce")
    if amounts.size > _MOST_CODES and amounts.min() < 0 < amounts.max():  # signed quantities
        return np.sign(amounts).astype(int)[codes]
    try:
        signs = records.choices(column, _STATED, gap=0)
    except InputError as error:
        example = option("side_codes", "1=buy,2=sell,3=none")
        raise InputError(f"{error} Or say what each code means, as in {example}.") from None
    if signs.min() == 0 and (records.texts(column) == "0").mean() > 0.1:
        raise InputError(
            f"{records.source} has sides of 1 and 0. Say what they mean, as in "
            f"{option('side_codes', '1=buy,0=sell')}."
        )
    return signs


def checked_signs(
    signs: np.ndarray, by_quote: np.ndarray, by_tick: np.ndarray, source: str, *, may_turn: bool
) -> np.ndarray:
    """Check that the signs are the takers', who buy above the midquote and lift the price."""
    against, count = _contradicted(signs, by_quote)
    evidence, clear = "quotes", count >= 3 and against > 0.75
    if clear and may_turn:
        message = (
            f"{source}: {against:.0%} of the sides contradict the quotes, so they were taken for "
            f"the makers' and reversed. Say which they are with {option('sides', 'maker')} or "
            f"{option('sides', 'taker')}."
        )
        warn(DataWarning(message))
        return -signs
    suspect = clear or (count >= 20 and against > 0.4)
    if not count:
        evidence, (against, count) = "price changes", _contradicted(signs, by_tick)
        suspect = (against - 0.5) * math.sqrt(count) > 1.5  # three standard errors
    if suspect:
        message = (
            f"{source}: {against:.0%} of the sides contradict the {evidence}. If the file gives "
            f"the resting order's side, as Coinbase does, it needs {option('sides', 'maker')}, "
            "and else not."
        )
        warn(DataWarning(message))
    return signs


def _contradicted(signs: np.ndarray, evidence: np.ndarray) -> tuple[float, int]:
    """The share of signs that go against the evidence, and how many signs it can judge."""
    count = int(np.count_nonzero(signs * evidence))
    return float(np.sum(signs * evidence < 0) / max(count, 1)), count

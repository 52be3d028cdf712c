"""From LOBSTER's message and book files to a table of orders."""

import re
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.files.writing import PathLike
from multiherd.io.tables.moments import time_order
from multiherd.io.tables.records import Reading, Records, Source
from multiherd.microstructure.inputs import warn_about

_MESSAGE = ("time", "type", "id", "size", "price", "direction")
_BOOK = ("ask", "ask_size", "bid", "bid_size")
_SUBMISSION, _EXECUTION, _HIDDEN_EXECUTION = 1, 4, 5
_PRICE_UNIT, _NO_QUOTE = 10_000, 9_999_999_999
_NAME = re.compile(r"([^_]+)_(\d{4}-\d\d-\d\d)_")  # the ticker and the day
_DAY = 86_400
_ROUNDING = 5e-7  # seconds: the rounding error of an epoch time as a float


def is_lobster(path: object) -> bool:
    return isinstance(path, str | Path) and "_message_" in Path(path).name


def read_lobster(
    messages: PathLike,
    *,
    book: PathLike | None = None,
    factor: Source | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Turn one LOBSTER file of messages into a table of orders.

    Executions at one instant on one side make one market order. A limit order counts as executed if
    the file shows any of it executed, so one that trades out of view counts as unexecuted. Like the
    quotes, the factor is the last one strictly before the order or the execution.

    Args:
        messages: The message file.
        book: Its order-book file. By default, the one with "orderbook" for "message" in its name.
        factor: A table of `time` and `factor` on the same day; or another stock's message file,
            whose midquote then serves. `fit` needs one, and `describe` does not.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet` for the
            factor's table, as in `read_orders`.

    Returns:
        The table that `read_orders` describes, with `time` in seconds after midnight.
    """
    events, after = _events(messages, book)
    events = events.join(after.shift())
    orders = pd.concat([_limit_orders(events), _market_orders(events, messages)])
    orders = orders.sort_index().dropna(subset=list(_BOOK))
    orders["side"] = np.where(orders["direction"] > 0, "buy", "sell")
    orders["executed"] = orders["execution_time"].notna().astype(int)
    columns = ["time", "side", "price", "bid", "ask", "bid_size", "ask_size", "executed"]
    if factor is not None:
        orders = _with_factor(orders, *_factor(factor, messages, reading))
        columns[-1:] = ["factor", "executed", "factor_at_execution"]
    table = orders[[*columns, "size", "execution_time"]].reset_index(drop=True)
    table.attrs["source"] = str(messages)
    return table


def _limit_orders(events: pd.DataFrame) -> pd.DataFrame:
    first_executions = events[events["type"] == _EXECUTION].groupby("id")["time"].first()
    limits = events[events["type"] == _SUBMISSION]
    return limits.assign(execution_time=limits["id"].map(first_executions))


def _market_orders(events: pd.DataFrame, messages: PathLike) -> pd.DataFrame:
    trades = events[events["type"].isin([_EXECUTION, _HIDDEN_EXECUTION])]
    trades = trades.assign(direction=_aggressors(trades), execution_time=trades["time"])
    if unsigned := (trades["direction"] == 0).sum():
        message = f"left out {unsigned:,} hidden executions at the midquote, whose side is unknown."
        warn(DataWarning(f"{messages}: {message}"))
    trades = trades[trades["direction"].abs() == 1]
    sizes = trades.groupby(["time", "direction"])["size"].transform("sum")
    markets = trades.assign(size=sizes).drop_duplicates(["time", "direction"])
    return markets.assign(price=markets["ask"].where(markets["direction"] > 0, markets["bid"]))


def _aggressors(trades: pd.DataFrame) -> pd.Series:
    """1 for a market buy and -1 for a sell; 0 or NaN where nothing tells.

    A message has the resting order's direction, but since July 2014 every hidden one has 1. Those
    go by the visible executions of their instant, or else by their side of the midquote.
    """
    stated, hidden = -trades["direction"], trades["type"] == _HIDDEN_EXECUTION
    if (trades["direction"][hidden] < 0).any():
        return stated
    by_instant = np.sign(stated.mask(hidden).groupby(trades["time"]).transform("sum"))
    by_quotes = np.sign((2 * trades["price"] - trades["bid"] - trades["ask"]).round(6))
    return stated.mask(hidden, by_instant.mask(by_instant == 0, by_quotes))


def _with_factor(orders: pd.DataFrame, times: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    outside = (~orders["time"].between(times[0], times[-1] + _ROUNDING)).mean()
    if outside > 0.5:
        raise InputError(
            "The factor's times miss most orders. Give seconds after midnight, or its "
            f"{option('timezone')}."
        )
    if outside > 0.01:
        warn(DataWarning(f"{outside:.0%} of the orders lie outside the factor's times."))

    def before(moments: pd.Series) -> np.ndarray:
        earlier = np.searchsorted(times, moments - _ROUNDING)
        return np.where(moments.notna(), np.append(np.nan, values)[earlier], np.nan)

    return orders.assign(
        factor=before(orders["time"]), factor_at_execution=before(orders["execution_time"])
    ).dropna(subset="factor")


def _events(messages: PathLike, book: PathLike | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The messages, and the best quotes after each."""
    if book is None and not is_lobster(messages):
        raise InputError(
            f"{messages} is not named as LOBSTER names messages. Give its {option('book')}."
        )
    book = book or Path(messages).with_name(Path(messages).name.replace("_message_", "_orderbook_"))
    tables = []
    for path, names in (messages, _MESSAGE), (book, _BOOK):
        records = Records(path, numbers=dict.fromkeys(names, ""), texts={}, header=names)
        tables.append(pd.DataFrame({name: records.numbers(name) for name in names}))
        if path is messages:
            odd = np.abs(records.numbers("direction")) != 1
            records.refuse(odd, "direction", "expected 1 or -1. Give LOBSTER's message file.")
            back = np.diff(records.numbers("time"), prepend=0) < 0
            records.refuse(back, "time", "time goes back. Give the file as LOBSTER wrote it.")
    events, after = tables
    if len(events) != len(after):
        raise InputError(
            f"{messages} has {len(events):,} rows and {book} {len(after):,}. Give a matching pair."
        )
    events["price"] /= _PRICE_UNIT
    quotes = after[["bid", "ask"]]
    after[["bid", "ask"]] = quotes.where(quotes.abs() < _NO_QUOTE) / _PRICE_UNIT
    return events, after


def _ticker_and_day(path: object) -> tuple[str | None, str | None]:
    named = _NAME.match(Path(str(path)).name)
    return (named[1], named[2]) if named else (None, None)


def _factor(source: Source, messages: PathLike, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The factor's times, in seconds after midnight, and its values."""
    own_ticker, own_day = _ticker_and_day(messages)
    if is_lobster(source):
        events, after = _events(source, None)
        times, values = events["time"].to_numpy(), ((after["bid"] + after["ask"]) / 2).to_numpy()
        ticker, day = _ticker_and_day(source)
        if (ticker and ticker == own_ticker) or Path(source).samefile(messages):
            raise InputError(f"{source} is the same stock, so it is no factor. Give another's.")
    else:
        numbers, texts = {"factor": "value index price mid close"}, {"time": "", "date": ""}
        records = Records(source, numbers=numbers, texts=texts, **reading)
        days, times = np.divmod(records.seconds(), _DAY)
        if np.ptp(days):
            raise InputError(f"{records.source} spans several days. Give the day of the messages.")
        if records.in_utc:
            remedy = f"Give {option('timezone')}."
            warn_about(records, f"the times are in UTC, and LOBSTER's are New York's. {remedy}")
        values = records.numbers("factor", gaps=True)
        day = str(np.datetime64(int(days[0]), "D")) if days[0] else None
        day = day or (str(records.days("date")[0]) if "date" in records else None)
    if day and own_day and day != own_day:
        raise InputError(f"The factor is of {day}, and {messages} of {own_day}. Give the same day.")
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise InputError("The factor has no values. Check its file.")
    known = known[time_order(times[known], "The factor")]
    return times[known], values[known]

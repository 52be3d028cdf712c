"""Laboratories' files of orders or trades, as logs with checked times."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables.records import SIDE_WORDS, YES_OR_NO, Reading, Records, Source
from multiherd.io.tables.table import word
from multiherd.microstructure.double_auction.log import (
    KEYS,
    LEVELS,
    MAX_UNITS,
    as_log,
    in_order,
    is_clean,
    unmatched_units,
)
from multiherd.microstructure.double_auction.runs import MAX_ORDERS, Data, Runs, as_stored
from multiherd.microstructure.double_auction.schedule import MARKETS, limits_of, numbered
from multiherd.microstructure.inputs import (
    LEAST_EPOCH,
    check_size,
    chosen_label,
    column_option,
    counts_of,
    time_of,
    warn_about,
)

# A laboratory's times, as seconds since the period began.


def with_times(log: pd.DataFrame, records: Records) -> pd.DataFrame:
    """The log with its `time`, and its `match_time` if it has one."""
    counts, speed = counts_of(records, "time"), 1
    if counts is not None and not counts[0] >= LEAST_EPOCH:
        untimed_tape = "side" not in log and np.isnan(counts).all()
        records.refuse(np.isnan(counts) & ~untimed_tape, "time", "this is missing. Fill it in.")
        records.refuse(counts < 0, "time", "a time cannot be negative. Correct it.")
        times, starts = counts, np.zeros(len(log))
    elif (first := records.stamps("time").texts[0]).count(":") == 1 and len(first) <= len("12:34"):
        warn_about(records, f"times such as {first} were read as minutes:seconds.")
        times, starts, speed = records.seconds(), np.zeros(len(log)), 60
    else:
        message = "the times are a clock's, so each period's seconds count from its first row."
        warn_about(records, message)
        times = records.seconds()
        starts = log.assign(time=times).groupby(KEYS)["time"].transform("min").to_numpy()
    log = log.assign(time=(times - starts) / speed)
    if "match_time" in log:
        log["match_time"] = (time_of(records, "match_time", times) - starts) / speed
    _warn_of_restarts(log, records)
    return log


def _warn_of_restarts(log: pd.DataFrame, records: Records) -> None:
    """A time that starts again within a period suggests a column of markets that was not read."""
    periods = log.groupby(KEYS)
    times = periods["time"]
    falls, spans = -times.diff(), times.transform("max") - times.transform("min")
    if not (falls > 0.5 * spans).any() or (falls > 0).mean() > 0.25:
        return  # the rows are sorted by time, or are shuffled
    for name in log.columns.intersection(["side", "trader", "buyer", "seller"]):
        stretches = (log[name] != periods[name].shift()).sum()
        if stretches == periods[name].nunique().sum() < len(log):
            return  # listed by side or by trader
    message = (
        f"{records.source} may pool markets or periods, whose column {column_option('group')} or "
        f"{column_option('period')} would name. The time starts again at"
    )
    warn(DataWarning(message, records.lines((falls > 0).to_numpy())))


_NUMBERS = {
    "period": f"{numbered('period', 'round')} subsessionroundnumber tradingperiod",
    "time": "seconds",
    "quote": "bid shout orderprice",
    "ask": "",
    "price": "tradeprice contractprice transactionprice",
    "value": "valuation buyervalue redemptionvalue",
    "cost": "costs sellercost unitcost",
    "quantity": "qty units volume size shares",
    "filled": "filledquantity filledqty tradedquantity quantitytraded tradedvolume",
    "match_time": "",
    "equilibrium": "",
    "prior": "",
}
_TEXTS = MARKETS | {
    "trader": f"{numbered('trader', 'subject', 'participant', 'player')} id",
    "partner": "matchid",
    "buyer": "buyerid",
    "seller": "sellerid",
    "side": "role",
    "event": "eventtype action type status",
    "informed": "",
    "treatment": "",
}
_TRADE_WORDS = (
    "trd trade traded contract transaction fill filled executed execution accepted matched done "
    "completed"
)


def read_log(
    source: Data, *, treatment: str | None = None, **reading: Unpack[Reading]
) -> pd.DataFrame:
    """Read and check a log of orders, or a tape of trades.

    A log has a row for each order. It needs the `time` in seconds since the period began, the
    `side`, the `quote`, and the `price` of both orders of a trade, which is empty or 0 for the
    others. It may have the `period`, `trader`, the trader's `value` or `cost`, the `quantity` (and
    how much of it was `filled`), the `partner` and `match_time` of a trade, whether the trader is
    `informed`, the `equilibrium` price and the public expected value, `prior`.

    A `bid` and an `ask` may stand for the quote. A clock's times count from each period's first.

    A tape has a row for each trade, and no side or quote. It needs the `price`, and the `time` or
    `period`. It may name the `buyer` and `seller`, with their `value` and `cost`.

    Each combination of `run`, `game`, `session`, `market` and `group` is a run of its own.

    Args:
        source: A file, a DataFrame, or a simulation, stored or not.
        treatment: The one to use, if a column of that name has several.
        **reading: How to read the table. `columns` maps our names to its headings, or to column
            numbers from 1, as in `{"price": "PX"}`. `decimal`, `encoding` and `sheet` are as in
            `multiherd.read_prices`. A log's dates are not used, so it needs no `timezone`.

    Returns:
        The rows under our headings, in order of `run`, `period` and `time`.
    """
    source = as_stored(source)
    table: Source = source.orders if isinstance(source, Runs) else source
    if isinstance(table, pd.DataFrame) and treatment is None and not reading and is_clean(table):
        return in_order(table)
    records = Records(table, numbers=_NUMBERS, texts=_TEXTS, **reading)
    if "treatment" in records or treatment is not None:
        found = records.texts("treatment")
        records.keep(
            found == chosen_label(pd.unique(found), "treatment", treatment, records.source)
        )
    check_size(len(records), MAX_ORDERS, "rows", "Measure fewer runs at once")
    log = _tape(records) if _is_tape(records) else _orders(records)
    log["run"] = _runs(records, log)
    if "time" in records or "period" not in records or "side" in log:
        log = with_times(log, records)
    _warn_of_numbered_orders(log, records)
    if (unmatched := unmatched_units(log)).any():
        run = unmatched.abs().idxmax()
        more, fewer = ("buy", "sell") if unmatched[run] > 0 else ("sell", "buy")
        raise InputError(
            f"{records.source}, run {run}: the {more} orders with a price hold "
            f"{abs(unmatched[run]):,.0f} more units than the {fewer} orders. Give the price and "
            "the quantity traded on both orders of each trade, and a price on no others."
        )
    return in_order(log)


def _bids_and_asks(records: Records) -> tuple[np.ndarray, np.ndarray] | None:
    """The quotes, if they stand in two columns."""
    if "ask" in records and "quote" in records and word(records.heading("quote")) == "bid":
        return records.numbers("quote", gaps=True), records.numbers("ask", gaps=True)
    return None


def _is_tape(records: Records) -> bool:
    if "quote" not in records:
        return "side" not in records or ("buyer" in records and "seller" in records)
    if "side" in records or not (both := _bids_and_asks(records)):
        return False
    return bool(np.isfinite([*both, records.numbers("price", gaps=True)]).all())


def _sides_and_quotes(records: Records) -> tuple[np.ndarray, np.ndarray]:
    both = _bids_and_asks(records)
    if both and (np.isnan(both[0]) != np.isnan(both[1])).all() and "side" not in records:
        sides = np.where(np.isnan(both[0]), -1, 1)
    else:
        sides = records.choices("side", SIDE_WORDS)
    if "quote" not in records:
        raise InputError(
            f"{records.source} has sides but no column quote. Name it with "
            f"{column_option('quote')}, or, if each row is a whole trade, remove the sides."
        )
    if both and not np.isnan(quotes := np.where(sides > 0, *both)).any():
        return sides, quotes
    return sides, records.numbers("quote")


def _orders(records: Records) -> pd.DataFrame:
    (sides, quotes), prices = _sides_and_quotes(records), records.numbers("price", gaps=True)
    # A price of 0 means no trade, unless every seller with that price also asked 0 or less.
    asks = (prices <= 0) & (sides < 0)
    if (prices <= 0).any() and not (asks.any() and (quotes <= prices)[asks].all()):
        warn_about(records, "a price of 0 or less was taken to mean no trade", prices <= 0)
        prices[prices <= 0] = np.nan
    columns: dict[str, Any] = {"side": sides, "quote": quotes, "price": prices}
    if "value" in records or "cost" in records:
        columns["value"] = limits_of(records, sides > 0)
    if "match_time" in records:
        columns["match_time"] = np.nan
    columns |= _shared_columns(records, ("trader", "partner"))
    if (units := _units(records, ~np.isnan(prices))) is not None:
        columns |= {"price": np.where(units == 0, np.nan, prices), "quantity": units.clip(1)}
    if "informed" in records:
        columns["informed"] = records.choices("informed", YES_OR_NO) > 0
    return as_log(columns)


def _tape(records: Records) -> pd.DataFrame:
    if "event" in records:
        events = pd.Series(records.texts("event")).map(word)
        trades = events.isin(_TRADE_WORDS.split()).to_numpy()
        if trades.any() or events.isin(SIDE_WORDS).any():
            _keep_trades(records, trades, f"their {records.heading('event')} is not a trade")
    _keep_trades(records, records.numbers("price", gaps=True) > 0, "they have no price above 0")
    if (units := _units(records, np.ones(len(records), bool))) is not None:
        _keep_trades(records, units > 0, "their quantity is 0")
    columns = _shared_columns(records, ("buyer", "seller"))
    for name in "price", "value", "cost":
        if name in records:
            columns[name] = records.numbers(name, gaps=True)
    return as_log(columns if units is None else columns | {"quantity": units[units > 0]})


def _keep_trades(records: Records, trades: np.ndarray, reason: str) -> None:
    if not trades.any():
        raise InputError(
            f"{records.source} was read as a tape, but no rows are trades: {reason}. For a log of "
            f"orders, name the side and the quote with {option('columns', flag='column')}."
        )
    if not trades.all():
        warn_about(records, f"left out rows, as {reason}", ~trades)
        records.keep(trades)


def _shared_columns(records: Records, people: tuple[str, str]) -> dict[str, Any]:
    columns: dict[str, Any] = {"run": 0, "period": 1, "time": np.nan}
    if "period" in records:
        periods = records.numbers("period")
        columns["period"] = periods if (periods % 1).any() else periods.astype(int)
    columns |= {name: records.numbers(name, gaps=True) for name in LEVELS if name in records}
    return columns | {name: _labels(records, name) for name in people if name in records}


def _units(records: Records, traded: np.ndarray) -> np.ndarray | None:
    """The units traded by the rows with a price, and those sought by the others."""
    units = None
    for name, rows in ("quantity", np.ones_like(traded)), ("filled", traded):
        if name in records:
            given = records.numbers(name, gaps=True)
            odd = (given % 1 > 0) | (given < 0) | (given > MAX_UNITS) | (np.isnan(given) & traded)
            records.refuse(odd, name, f"expected a whole number from 0 to {MAX_UNITS:,}.")
            units = np.where(rows & ~np.isnan(given), given, 1 if units is None else units)
    return None if units is None else units.astype(int)


def _labels(records: Records, name: str) -> pd.Series:
    labels = pd.Series(records.texts(name))
    return labels.astype(int) if labels.str.fullmatch(r"0|-?[1-9]\d{0,8}").all() else labels


def _warn_of_numbered_orders(log: pd.DataFrame, records: Records) -> None:
    """If `id` numbers the orders, each new quote passes for a new trader with a unit to trade."""
    if "trader" in log and "value" in log and word(records.heading("trader")) == "id":
        if log["trader"].is_unique and log.duplicated([*KEYS, "side", "value"]).any():
            cause = f"no {records.heading('trader')} repeats, so each order counts as a trader of"
            remedy = f"If it numbers the orders, give {column_option('trader')}"
            warn_about(records, f"{cause} its own. {remedy}")


def _runs(records: Records, log: pd.DataFrame) -> pd.Series:
    """Labels such as 1/2, for session 1 and group 2, from the columns that tell markets apart."""
    runs = None
    for name in (name for name in MARKETS if name in records):
        finer = _labels(records, name)
        if runs is not None:
            finer = runs.astype(str) + "/" + finer.astype(str)
            if finer.nunique() == runs.nunique():
                continue
        if name == "group" and unmatched_units(log.assign(run=finer)).any():
            heading = records.heading(name)
            message = f"trades cross the column {heading}, so it was not taken to name markets."
            warn_about(records, message)
        else:
            runs = finer
    return log["run"] if runs is None else runs

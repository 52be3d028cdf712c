"""Reading and checking a table of orders."""

from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import InputError
from multiherd.io.objects import restored
from multiherd.io.tables.moments import time_order
from multiherd.io.tables.records import SIDE_WORDS, YES_OR_NO, Reading, Records, Source
from multiherd.microstructure.inputs import check_size, time_of, warn_about
from multiherd.microstructure.limit_orders.lobster import is_lobster, read_lobster
from multiherd.microstructure.reports import ModelResult

Orders: TypeAlias = Source | ModelResult | xr.Dataset  # of results, only a simulation has orders
MAX_ORDERS = 20_000_000
_NEEDED = {"price": "", "bid": "", "ask": "", "bid_size": "bidsiz", "ask_size": "ofrsiz"}
_OPTIONAL = {"factor": "", "factor_at_execution": "", "size": "quantity", "execution_time": ""}
_TEXTS = {"time": "", "date": "", "side": "", "executed": "filled", "ticker": ""}
_OUTLIER_RANGES = 2  # an outlier lies this many times the usual range beyond that range
_MOST_UNFILLED = 0.1  # of the orders that meet the opposite quote
KNOWN = (*_NEEDED, *_OPTIONAL, *_TEXTS)


def read_orders(source: Orders, **reading: Unpack[Reading]) -> pd.DataFrame:
    """Read and check a table with a row for each order.

    It needs the `time`, `side` and `price`; the `bid`, `ask`, `bid_size` and `ask_size` just before
    the order; and whether it was ever `executed`. A fit also needs the `factor` then, and the
    `factor_at_execution`. It may have the order's `size` and, written like the `time`, its
    `execution_time`. Other columns of numbers are further state variables.

    Args:
        source: A file, a DataFrame, a simulation, or a LOBSTER message file. To give the last a
            factor, use `read_lobster`.
        **reading: How to read the table. `columns` maps our names to its headings, or to column
            numbers from 1, as in `{"price": "PX"}`. `timezone`, such as "America/New_York", is the
            clock to which epoch times and times with an offset are turned. `date_format`,
            `decimal`, `encoding` and `sheet` are as in `multiherd.read_prices`.

    Returns:
        The table in order of `time`, which is in seconds if it was a clock's. No function parses it
        again.

    Warns:
        DataWarning: If orders are left out for a gap, a crossed quote or a wild value.
    """
    source = restored(source)
    if isinstance(source, ModelResult):
        source = getattr(source, "orders", source)
    elif isinstance(source, xr.Dataset):
        raise InputError(
            "This stored result holds no orders. Give their table, such as orders.csv."
        )
    elif is_lobster(source):
        source = read_lobster(source)
    if isinstance(source, pd.DataFrame) and not reading and _is_clean(source):
        whole = dict.fromkeys(source.columns.drop("side"), float) | {"executed": int}
        return source.astype(whole).reset_index(drop=True)
    return _parsed(source, reading)


def _is_clean(table: pd.DataFrame) -> bool:
    """Whether multiherd made the table and it is still valid, so that parsing can be skipped."""
    names = table.columns
    headings = {*_TEXTS, *_NEEDED, *_OPTIONAL, *(_TEXTS | _NEEDED | _OPTIONAL).values()}
    ours = {"time", "side", "executed", *_NEEDED}
    if not (
        "source" in table.attrs
        and 0 < len(table) <= MAX_ORDERS
        and names.is_unique
        and ours <= set(names)
        and not any(str(name).lower() in headings for name in set(names) - ours - set(_OPTIONAL))
        and all(isinstance(t, np.dtype) and t.kind in "if" for t in table.dtypes.drop("side"))
    ):
        return False
    marketable = _marketable(table)
    return bool(
        table["time"].is_monotonic_increasing
        and table["time"].max() < 1e10  # larger ones count parts of a second
        and table["side"].isin(["buy", "sell"]).all()
        and table["executed"].isin([0, 1]).all()
        and not (table.drop(columns="side").abs() > 1e19).any(axis=None)
        and (table["price"] > 0).all()
        and (table[["bid_size", "ask_size"]] >= 0).all(axis=None)
        and not 1 - table["executed"][marketable].mean() > _MOST_UNFILLED
        and not _lacks_later_factor(table, marketable).any()
        and _without_outliers(table, _complete(table)).all()
    )


def _parsed(source: Source, reading: Reading) -> pd.DataFrame:
    records = Records(
        source, numbers=_NEEDED | _OPTIONAL, texts=_TEXTS, more_numbers=True, **reading
    )
    check_size(len(records), MAX_ORDERS, "orders", f"Split {records.source}")
    if "ticker" in records:
        tickers = records.texts("ticker")
        records.refuse(tickers != tickers[0], "ticker", "a second stock starts here. Give one.")
    sides = records.choices("side", SIDE_WORDS | {"a": -1})
    columns = {"time": records.seconds(), "side": np.where(sides > 0, "buy", "sell")}
    for name in (*_NEEDED, *(name for name in _OPTIONAL if name in records), *records.others):
        if name == "execution_time":
            columns[name] = _execution_times(records, columns["time"])
        else:
            columns[name] = records.numbers(name, gaps=True)
    columns["executed"] = records.choices("executed", YES_OR_NO | {"y": 1, "n": 0, "t": 1, "f": 0})
    table = pd.DataFrame(columns)
    for name in "bid_size", "ask_size":
        records.refuse(table[name].to_numpy() < 0, name, "a size cannot be negative. Correct it.")
    blank = table["price"].isna().to_numpy()
    unpriced = (table["price"].to_numpy() <= 0) | (blank & (blank.mean() > 0.02))
    records.refuse(unpriced, "price", "give a market order the quote that it met.")
    sound = _usable_rows(table, records)
    marketable = _marketable(table)
    if (unfilled := 1 - table["executed"][sound & marketable].mean()) > _MOST_UNFILLED:
        message = f"{unfilled:.0%} of the orders that meet the opposite quote were not executed."
        warn_about(records, f"{message} Are the sides reversed?")
    unknown = (sound & _lacks_later_factor(table, marketable)).to_numpy()
    records.refuse(unknown, "factor_at_execution", "the order was executed. Fill it in.")
    table = table[sound]
    resets = -np.diff(table["time"]) > 0.8 * np.ptp(table["time"])
    if resets.sum() > 1 and resets.mean() < 0.02:
        raise InputError(
            f"{records.source}: the time starts again {resets.sum()} times. Add a date column."
        )
    table = table.iloc[time_order(table["time"].to_numpy(), records.source)].reset_index(drop=True)
    table.attrs["source"] = records.source
    return table


def _execution_times(records: Records, times: np.ndarray) -> np.ndarray:
    executions = time_of(records, "execution_time", times)
    if (early := executions < times).any():
        rule = "write execution_time like the time, and leave it empty for an unexecuted order."
        warn_about(records, f"{rule} It precedes the order, and was not used, at", early)
    return np.where(early, np.nan, executions)


def _marketable(table: pd.DataFrame) -> pd.Series:
    buys = table["side"] == "buy"
    return (buys & (table["price"] >= table["ask"])) | (~buys & (table["price"] <= table["bid"]))


def _lacks_later_factor(table: pd.DataFrame, marketable: pd.Series) -> pd.Series:
    if "factor" not in table or "factor_at_execution" not in table:
        return pd.Series(False, table.index)
    return (table["executed"] > 0) & ~marketable & table["factor_at_execution"].isna()


def _complete(table: pd.DataFrame) -> pd.Series:
    """The orders that have every number, and an uncrossed quote."""
    needed = [*_NEEDED, *(["factor"] if "factor" in table else [])]
    return table[needed].notna().all(axis=1) & (table["ask"] > table["bid"]) & (table["bid"] > 0)


def _without_outliers(table: pd.DataFrame, kept: pd.Series) -> pd.Series:
    """Those of the `kept` orders that have no placeholder such as 99999."""
    for name in table.columns.intersection(["bid", "ask", "factor", "factor_at_execution"]):
        if (values := table[name][kept]).count():
            low, high = values.quantile([0.02, 0.98])
            reach = max(_OUTLIER_RANGES * (high - low), 0.5 * min(abs(low), abs(high)))
            kept = kept & ~((table[name] < low - reach) | (table[name] > high + reach))
    return kept


def _usable_rows(table: pd.DataFrame, records: Records) -> pd.Series:
    """The orders to keep, with a warning about the others."""
    sound = _complete(table)
    if sound.mean() < 0.5:
        raise InputError(
            f"{records.source}: most orders lack a number, or have no bid below the ask. "
            "Give the quotes from just before each order."
        )
    sound = _without_outliers(table, sound)
    if not sound.all():
        message = f"left out {(~sound).sum():,} orders with a gap, a crossed quote or a wild value"
        warn_about(records, message, ~sound)
    return sound


def further_states(orders: pd.DataFrame) -> list[str]:
    return [name for name in orders if name not in KNOWN]

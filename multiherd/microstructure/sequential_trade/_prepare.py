"""From trades to each day's sequence of buys, sells and no-trades."""

from typing import Unpack

import numpy as np
import pandas as pd

from multiherd._checks import number
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io._records import SECOND, Reading, Records, Source
from multiherd.microstructure.sequential_trade._signing import (
    DAY,
    HOURS,
    NUMBERS,
    SIGNS,
    TEXTS,
    session,
    signed,
)
from multiherd.microstructure.sequential_trade._thresholds import BUY, NONE, SELL

ACTIONS = {"sell": SELL, "none": NONE, "buy": BUY}
MAX_DECISIONS = 50_000_000


def prepare(
    trades: Source,
    *,
    quotes: Source | None = None,
    interval: float | None = None,
    keep_opening: bool = False,
    quote_lag: float | None = None,
    exchange: str | None = None,
    ticker: str | None = None,
    hours: str = HOURS,
    tick: float | None = None,
    first_tick: int = 0,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """A row for each decision, with its `day`, its `action` and, from raw trades, its `time`.

    Trades are signed as by `sign_trades`, which describes the other options, and those that get no
    sign are dropped. A table with the columns `day` and `action` is only checked.

    Args:
        trades: Raw trades, or a prepared table.
        interval: Every so many seconds between two trades are a no-trade. By default, the trading
            time over the mean number of trades a day. The result has it as `attrs["interval"]`.
        keep_opening: Whether to keep each day's first trade, which is usually an auction.
    """
    if interval is not None:
        interval = number("interval", interval, 1e-6, 86_400)
    records = Records(trades, numbers=NUMBERS, texts=TEXTS, **reading)
    if is_prepared(records):
        if any([quotes is not None, quote_lag, exchange, ticker, hours != HOURS, tick]):
            raise InputError(
                f"{records.source} is already prepared. Drop the options for raw trades."
            )
        table = _as_prepared(records)
        if isinstance(trades, pd.DataFrame):
            interval = trades.attrs.get("interval", interval)
    else:
        signs = signed(
            records, quotes, quote_lag, exchange, ticker, hours, tick, first_tick, reading
        )
        times = signs["time"].to_numpy().view(np.int64)
        kept = (signs["sign"].to_numpy() != 0) & (
            keep_opening | pd.Index(times // DAY).duplicated()
        )
        if not kept.any():
            raise InputError(
                f"{records.source} has no trade, after a day's first, that can be signed."
            )
        interval = interval or _mean_gap(times[kept], hours)
        table = _with_no_trades(times[kept], signs["sign"].to_numpy()[kept], interval)
    table.attrs = {
        "interval": interval,
        "source": records.source,
        "from_trades": not is_prepared(records),
    }
    return table


def is_prepared(records: Records) -> bool:
    headings = {heading.casefold() for heading in records.header}
    return {"day", "action"} <= headings or ("action" in headings and "time" not in records)


def decisions(days: np.ndarray, actions: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": days, "action": pd.Categorical.from_codes(actions + 1, list(ACTIONS))}
    )


def _as_prepared(records: Records) -> pd.DataFrame:
    days = records.texts("date")
    records.refuse(days == "", "date", "the day is missing. Fill it in.")
    table = decisions(days, records.choices("side", ACTIONS | SIGNS))
    if "time" in records:
        table["time"] = records.texts("time")
    codes = pd.factorize(days)[0]
    if (np.diff(codes) < 0).any():
        warn(DataWarning(f"{records.source} mixes its days. Each day's rows were taken in order."))
    return table.iloc[np.argsort(codes, kind="stable")].reset_index(drop=True)


def _mean_gap(times: np.ndarray, hours: str) -> float:
    """In whole seconds as in the paper, or to two digits for a busy stock."""
    first, last = session(hours)
    gap = (last - first) / SECOND * np.unique(times // DAY).size / times.size
    return float(round(gap)) if gap >= 10 else float(f"{gap:.2g}")


def _with_no_trades(times: np.ndarray, signs: np.ndarray, interval: float) -> pd.DataFrame:
    step = round(interval * SECOND)
    waits = np.append(np.where(np.diff(times // DAY) == 0, np.diff(times) // step, 0), 0)
    if (total := waits.sum() + times.size) > MAX_DECISIONS:
        raise InputError(
            f"An interval of {interval:g} s makes {total:,} decisions, past the limit of "
            f"{MAX_DECISIONS:,}. Lengthen --interval."
        )
    trade = np.repeat(np.arange(times.size), waits + 1)
    since = np.arange(total) - np.append(0, np.cumsum(waits + 1))[trade]
    moments = times[trade] + since * step
    days, day_codes = np.unique(moments // DAY, return_inverse=True)
    names = days.astype("M8[D]").astype(str).astype(object)
    seconds, clock_codes = np.unique(moments % DAY // SECOND, return_inverse=True)
    clocks = np.array(
        [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.tolist()], object
    )
    table = decisions(names[day_codes], np.where(since == 0, signs[trade], NONE))
    return table.assign(time=clocks[clock_codes])

"""From trades to each day's sequence of buys, sells and no-trades."""

from typing import Literal, TypeAlias, Unpack, get_args

import numpy as np
import pandas as pd

from multiherd._checks import number, one_of
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io import restored
from multiherd.io.tables import DAY, SECOND, Reading, Records, Source
from multiherd.microstructure.sequential_trade._prepared import ACTIONS as ACTIONS
from multiherd.microstructure.sequential_trade._prepared import as_prepared, decisions, is_prepared
from multiherd.microstructure.sequential_trade._selection import (
    HOURS,
    Selection,
    are_fine,
    session_of,
)
from multiherd.microstructure.sequential_trade._sides import SideCodes, Sides
from multiherd.microstructure.sequential_trade._signing import Columns, Signing, signed
from multiherd.microstructure.sequential_trade._thresholds import NONE
from multiherd.microstructure.sequential_trade._traders import continue_orders, names_traders
from multiherd.microstructure.sequential_trade._vendors import IRREGULAR, read_trades

Fills: TypeAlias = Literal["merge", "keep"]
_MANY_REPEATS = 0.15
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
    fills: Fills | None = None,
    sides: Sides | None = None,
    side_codes: SideCodes | None = None,
    drop_conditions: str = IRREGULAR,
    quote_columns: Columns | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Turn trades into each day's sequence of buys, sells and no-trades.

    Trades are signed as by `sign_trades`, and those that get no sign are dropped. Each whole
    `interval` between two trades becomes a no-trade. A table that already has the columns `day` and
    `action` is only checked.

    Args:
        trades: Raw trades as in `sign_trades`, or a prepared table.
        quotes, quote_lag, quote_columns: A separate table of quotes, the seconds by which they must
            precede a trade, and its columns, as in `sign_trades`.
        interval: The seconds that make one no-trade. By default, the trading time over the mean
            number of trades a day.
        keep_opening: Whether to keep each day's first trade, which is usually an auction.
        exchange, ticker, hours, drop_conditions: Which trades count, as in `sign_trades`.
        tick, first_tick, sides, side_codes: How they are signed, as in `sign_trades`.
        fills: Whether trades of one stamp and side are one order ("merge") or several ("keep"). By
            default they are merged where stamps have fractions of a second. If the table has a
            `trader`, or a `buyer_id` and a `seller_id`, a trader's successive trades on one side
            and day are one order too, unless this is "keep".
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `sign_trades`.

    Returns:
        A row for each decision, with its `day`, its `action` ("buy", "sell" or "none") and, from
        raw trades, its `time`. The interval is in `attrs["interval"]`.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section III.

    Example:
        >>> import multiherd as mh
        >>> import pandas as pd
        >>> times = ["2024-03-04 10:00:00", "2024-03-04 10:00:10", "2024-03-04 10:01:20"]
        >>> trades = pd.DataFrame({"time": times, "side": ["buy", "buy", "sell"]})
        >>> days = mh.microstructure.sequential_trade.prepare(trades, interval=60)
        >>> days["action"].tolist()  # without the opening trade
        ['buy', 'none', 'sell']
    """
    if interval is not None:
        interval = number("interval", interval, 1e-6, 86_400)
    if fills is not None:
        one_of("fills", fills, get_args(Fills))
    how = Signing(
        quotes, quote_lag, quote_columns, sides, drop_conditions, tick, first_tick, side_codes
    )
    trades = restored(trades)
    records = read_trades(trades, reading)
    earlier = trades.attrs if isinstance(trades, pd.DataFrame) else {}
    if from_trades := not is_prepared(records, "from_trades" in earlier):
        signs = signed(records, Selection(exchange, ticker, hours), how, reading)
        times, actions = _orders(signs, fills, records)
        kept = (actions != 0) & (keep_opening | pd.Index(times // DAY).duplicated())
        if not kept.any():
            raise InputError(
                f"{records.source} has no trade, after a day's first, that can be signed."
            )
        sessions = session_of(times, hours)
        _warn_of_break(times, sessions, records.source)
        interval = interval or _mean_gap(times, sessions, kept)
        table = _with_no_trades(times[kept], sessions[kept], actions[kept], interval)
    else:
        other_interval = interval and earlier.get("interval") not in (None, interval)
        changed = quotes is not None, hours != HOURS, drop_conditions != IRREGULAR, other_interval
        merging = fills and not names_traders(records)
        if any([*changed, quote_lag, exchange, tick, merging, sides, side_codes]):
            raise InputError(
                f"{records.source} is already prepared. Those options need raw trades."
            )
        table = as_prepared(records, ticker, merge=fills != "keep")
        interval = interval or earlier.get("interval")
    table.attrs = {"interval": interval, "source": records.source, "from_trades": from_trades}
    return table


def _orders(
    signs: pd.DataFrame, fills: Fills | None, records: Records
) -> tuple[np.ndarray, np.ndarray]:
    """The times and signs of orders. One that meets several resting orders prints several fills."""
    times, actions = signs["time"].to_numpy().view(np.int64), signs["sign"].to_numpy()
    repeats, source = signs.duplicated().to_numpy(), records.source
    if fills != "keep":
        new = ~continue_orders(records, signs.index, times // DAY, actions)
        times, actions, repeats = times[new], actions[new], repeats[new]
    if fills == "merge" or (fills is None and are_fine(times)):
        return times[~repeats], actions[~repeats]
    if fills is None and repeats.sum() > _MANY_REPEATS * repeats.size:
        message = (
            f"{source}: {repeats.mean():.0%} of the trades repeat the second and side of another. "
            "If they are fills of one order they will pass for herding. "
            f"Set {option('fills')} to merge or keep."
        )
        warn(DataWarning(message))
    return times, actions


def _warn_of_break(times: np.ndarray, sessions: np.ndarray, source: str) -> None:
    order = np.argsort(times % DAY)
    gaps = np.diff(times[order] % DAY) * (np.diff(sessions[order]) == 0)
    if gaps.size > 500 and gaps.max() > max(1200 * SECOND, 100 * gaps.mean()):
        start = _clock(times[order[gaps.argmax()]] % DAY // SECOND)
        message = (
            f"{source} never has a trade in the {gaps.max() // SECOND // 60} minutes after {start}."
        )
        warn(
            DataWarning(
                f"{message} Leave a break out of {option('hours')}, as in 09:30-12:00,13:00-16:00."
            )
        )


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _mean_gap(times: np.ndarray, sessions: np.ndarray, kept: np.ndarray) -> float:
    """Trading time over trades a day: in whole seconds as in the paper, or else to two digits."""
    open_for = sum(np.ptp(times[sessions == session] % DAY) for session in np.unique(sessions))
    gap = open_for / SECOND * np.unique(times[kept] // DAY).size / kept.sum()
    return float(round(gap)) if gap >= 10 else max(float(f"{gap:.2g}"), 1e-6)


def _with_no_trades(
    times: np.ndarray, sessions: np.ndarray, signs: np.ndarray, interval: float
) -> pd.DataFrame:
    step = round(interval * SECOND)
    unbroken = (np.diff(times // DAY) == 0) & (np.diff(sessions) == 0)
    waits = np.append(np.where(unbroken, np.diff(times) // step, 0), 0)
    if (total := waits.sum() + times.size) > MAX_DECISIONS:
        raise InputError(
            f"An interval of {interval:g} s makes {total:,} decisions, past the limit of "
            f"{MAX_DECISIONS:,}. Lengthen {option('interval')}."
        )
    trade = np.repeat(np.arange(times.size), waits + 1)
    since = np.arange(total) - np.append(0, np.cumsum(waits + 1))[trade]
    moments = times[trade] + since * step
    days, day_codes = np.unique(moments // DAY, return_inverse=True)
    names = days.astype("M8[D]").astype(str).astype(object)
    seconds, clock_codes = np.unique(moments % DAY // SECOND, return_inverse=True)
    clocks = np.array([*map(_clock, seconds.tolist())], object)
    table = decisions(names[day_codes], np.where(since == 0, signs[trade], NONE))
    return table.assign(time=clocks[clock_codes])

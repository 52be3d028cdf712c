"""From trades to each day's sequence of buys, sells and no-trades."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, Unpack, get_args

import numpy as np
import pandas as pd

from multiherd._checks import number, one_of
from multiherd._dates import DAY, SECOND
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.objects import restored
from multiherd.io.tables.numbers import MISSING
from multiherd.io.tables.records import ColumnMap, Reading, Records, Source
from multiherd.microstructure.inputs import check_size, warn_about
from multiherd.microstructure.sequential_trade.signing import Signing, signed
from multiherd.microstructure.sequential_trade.vendors import (
    HOURS,
    IRREGULAR,
    SIGNS,
    Selection,
    SideCodes,
    Sides,
    are_fine,
    labelled,
    read_tape,
    session_of,
)

# Traders' identifiers. A trader who keeps to one side is working one order, and not herding.

_UNKNOWN = MISSING | {"0", "unknown", "anonymous", "anon"}


def names_traders(records: Records) -> bool:
    return "trader" in records or ("buyer_id" in records and "seller_id" in records)


def continue_orders(
    records: Records, rows: pd.Index, days: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Which of these rows repeat the side of their trader's previous trade of the day."""
    continuing = np.zeros(len(rows), bool)
    if not names_traders(records):
        return continuing
    if "trader" in records:
        traders = records.texts("trader")[rows]
    else:
        traders = np.where(signs > 0, *(records.texts(n)[rows] for n in ("buyer_id", "seller_id")))
    codes, names = pd.factorize(traders)
    named = np.array([name.casefold() not in _UNKNOWN for name in names], bool)
    if named.sum() < 2:  # a single identifier cannot tell traders apart
        return continuing
    known = named[codes] & (signs != 0)
    previous = pd.Series(signs[known]).groupby([days[known], codes[known]]).shift()
    continuing[known] = signs[known] == previous
    if continuing.any():
        warn_about(
            records,
            f"{continuing.sum():,} of {np.count_nonzero(signs):,} trades repeat the side of their "
            "trader's last trade that day, and were taken for parts of one order. If its "
            f"{named.sum():,} identifiers are brokers with many clients, set "
            f"{option('fills', 'keep')}.",
        )
    return continuing


# Tables that already have a row for each decision.

BUY, SELL, NONE = 1, -1, 0
ACTIONS = {"sell": SELL, "none": NONE, "buy": BUY}
_ISO_DATE = re.compile(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])")


def decisions(days: np.ndarray | pd.Index, actions: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": days, "action": pd.Categorical.from_codes(actions + 1, list(ACTIONS))}
    )


def is_prepared(records: Records, by_us: bool) -> bool:
    """Whether the rows are decisions. Signed trades differ in having times, and no no-trades."""
    if "action" not in records:
        return False
    return (
        by_us
        or not records.has_clock()
        or "none" in map(str.casefold, set(records.texts("action")))
    )


def as_prepared(records: Records, ticker: str | None, *, merge: bool) -> pd.DataFrame:
    """One stock's decisions, grouped by day. With `merge`, a split order counts as one trade."""
    table = decisions(_day_labels(records), records.choices("action", ACTIONS | SIGNS))
    if "time" in records:
        table["time"] = records.texts("time")
    if ticker is not None or "ticker" in records:
        table = table[labelled(records, "ticker", ticker, np.ones(len(table), bool))]
    codes = pd.factorize(table["day"])[0]
    if merge:
        signs = table["action"].cat.codes.to_numpy() - 1
        later = continue_orders(records, table.index, codes, signs)
        table = table.assign(action=table["action"].mask(later, "none"))
    if (returns := table.index[1:][np.diff(codes) < 0]).size:
        message = f"{records.source} mixes its days. Each day's rows were taken in order, from"
        warn(DataWarning(message, records.lines(returns)))
    return table.iloc[np.argsort(codes, kind="stable")].reset_index(drop=True)


def _day_labels(records: Records) -> np.ndarray:
    """Each row's day. Any label is allowed, so warn of labels that look like mistyped dates."""
    days = records.keys("date")
    if days.dtype != object:
        return days
    codes, names = pd.factorize(days)
    spellings = pd.DataFrame({"name": names, "rows": np.bincount(codes)})
    by_use = spellings.sort_values("rows", ascending=False, kind="stable")["name"]
    alike = by_use.groupby(by_use.map(_plain_spelling))
    usual = alike.transform("first").sort_index().to_numpy(object)
    if (respelt := (usual != names)[codes]).any():
        warn_about(records, "a day is spelt in two ways, which were taken for one", respelt)
    forms = pd.factorize(np.array([*map(_form_of, usual)], object))[0][codes]
    if 0 < (odd := forms != np.bincount(forms).argmax()).mean() < 0.25:
        message = f"the day {days[odd][0][:40]!r} is not written like the others, and counts as a"
        warn_about(records, f"{message} day of its own. Check", odd)
    return usual[codes]


def _plain_spelling(name: str) -> str:
    """The same text for 2024-03-04 and 2024/3/4, or for 7, 07 and a full-width 7."""
    name = unicodedata.normalize("NFKC", name)
    parts = re.fullmatch(r"(\d{1,4})\W(\d{1,2})\W(\d{1,4})|(\d{1,18})", name)
    return "-".join(str(int(part)) for part in parts.groups() if part) if parts else name


def _form_of(name: str) -> str:
    if _ISO_DATE.fullmatch(name):
        return "date"
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name))


# Preparing a table of trades.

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
    quote_columns: ColumnMap | None = None,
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
    records = read_tape(trades, reading)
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
        check_size(len(records), MAX_DECISIONS, "decisions", "Give fewer days")
        table = as_prepared(records, ticker, merge=fills != "keep")
        interval = interval or earlier.get("interval")
    table.attrs = {"interval": interval, "source": records.source, "from_trades": from_trades}
    return table


def _orders(
    signs: pd.DataFrame, fills: Fills | None, records: Records
) -> tuple[np.ndarray, np.ndarray]:
    """The times and signs of orders. One that meets several resting orders prints several fills."""
    times, actions = signs["time"].to_numpy().view(np.int64), signs["sign"].to_numpy()
    repeats = signs.duplicated().to_numpy()
    if fills != "keep":
        new = ~continue_orders(records, signs.index, times // DAY, actions)
        times, actions, repeats = times[new], actions[new], repeats[new]
    if fills == "merge" or (fills is None and are_fine(times)):
        return times[~repeats], actions[~repeats]
    if fills is None and repeats.sum() > _MANY_REPEATS * repeats.size:
        warn_about(
            records,
            f"{repeats.mean():.0%} of the trades repeat the second and side of another. If they "
            f"are fills of one order they will pass for herding. Set {option('fills')} to merge "
            "or keep.",
        )
    return times, actions


def _warn_of_break(times: np.ndarray, sessions: np.ndarray, source: str) -> None:
    order = np.argsort(times % DAY)
    gaps = np.diff(times[order] % DAY) * (np.diff(sessions[order]) == 0)
    if gaps.size > 500 and gaps.max() > max(1200 * SECOND, 100 * gaps.mean()):
        start = _clock(times[order[gaps.argmax()]] % DAY // SECOND)
        silence = f"never has a trade in the {gaps.max() // SECOND // 60} minutes after {start}."
        remedy = f"Leave a break out of {option('hours')}, as in 09:30-12:00,13:00-16:00."
        warn(DataWarning(f"{source} {silence} {remedy}"))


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
    total, remedy = waits.sum() + times.size, f"Lengthen {option('interval')} from {interval:g} s"
    check_size(total, MAX_DECISIONS, "decisions", remedy)
    trade = np.repeat(np.arange(times.size), waits + 1)
    since = np.arange(total) - np.append(0, np.cumsum(waits + 1))[trade]
    moments = times[trade] + since * step
    day_codes, days = pd.factorize(moments // DAY)
    names = pd.Index(days.astype("M8[D]").astype(str))
    clock_codes, seconds = pd.factorize(moments % DAY // SECOND)
    clocks = pd.Index([*map(_clock, seconds.tolist())])
    table = decisions(names.take(day_codes), np.where(since == 0, signs[trade], NONE))
    return table.assign(time=clocks.take(clock_codes))


# Days of decisions, as the kernels take them.

Decisions: TypeAlias = Source | Sequence[str]


class Days(NamedTuple):
    table: pd.DataFrame
    actions: np.ndarray  # of all days, end to end
    starts: np.ndarray  # each day's first decision, then the number of decisions

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    def sums(self, values: Any) -> np.ndarray:
        """Each day's sum of a value for each decision."""
        return np.add.reduceat(np.asarray(values, dtype=float), self.starts[:-1])


def days_of(data: Decisions, **preparation: Any) -> Days:
    """From whatever `prepare` takes, or from one day's list of actions."""
    data = restored(data)
    if isinstance(data, list | tuple | np.ndarray | pd.Series):
        if not len(data) or np.ndim(data) != 1:
            raise InputError('Give one day as a list of actions, such as ["buy", "none"].')
        data = pd.DataFrame({"day": 0, "action": list(data)})
    if not preparation and (days := _without_parsing(data)):
        return days
    table = prepare(data, **preparation)
    return _days(table, pd.factorize(table["day"])[0])


def day_named(table: pd.DataFrame, day: object) -> Any:
    """The table's own label for a day. 7 and "7" are the same day."""
    labels = {str(label): label for label in table["day"].unique().tolist()}
    if str(day) not in labels:
        raise InputError(f"There is no day {day}. Choose from {listing(labels)}.")
    return labels[str(day)]


def _without_parsing(table: Any) -> Days | None:
    """The days of a valid table from `prepare` or `simulate`, or None if it must be parsed."""
    if not (
        isinstance(table, pd.DataFrame)
        and 0 < len(table) <= MAX_DECISIONS
        and table.columns.is_unique
        and {"day", "action"} <= {*table.columns} <= {"day", "action", "time", "news"}
        and isinstance(table["action"].dtype, pd.CategoricalDtype)
        and list(table["action"].cat.categories) == list(ACTIONS)
        and not table["action"].hasnans
    ):
        return None
    codes = pd.factorize(table["day"])[0]
    if codes[0] < 0 or (np.diff(codes) < 0).any():  # a day is missing, or out of order
        return None
    checked = table.drop(columns="news", errors="ignore").reset_index(drop=True)
    checked.attrs = {"interval": None, "source": "The table"} | table.attrs | {"from_trades": False}
    return _days(checked, codes)


def _days(table: pd.DataFrame, day_codes: np.ndarray) -> Days:
    actions = np.array(list(ACTIONS.values()), np.int8)[table["action"].cat.codes]
    return Days(table, actions, np.append(0, np.bincount(day_codes).cumsum()))

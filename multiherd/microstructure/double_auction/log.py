"""A checked log of orders or tape of trades, what its rows mean, and their sums by period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiherd._checks import whole_number
from multiherd.errors import DataWarning, InputError, warn

KEYS = ["run", "period"]
LEVELS = "equilibrium", "prior"
MAX_UNITS = 10_000_000
MAX_CELLS = 10_000_000
_SIDES = ["buy", "sell"]
_ORDER = [*KEYS, "time", "trader", "side", "value", "quote", "price", "partner", "match_time"]
_FLOATS = {"time", "value", "quote", "price", "match_time", *LEVELS}
_OF_ORDERS = {*_ORDER, *LEVELS, "quantity", "informed"}
_OF_TAPES = {*KEYS, "time", "price", "buyer", "seller", "value", "cost", "quantity", *LEVELS}


def as_log(columns: Mapping[str, Any]) -> pd.DataFrame:
    ordered = {name: columns[name] for name in [*_ORDER, *columns] if name in columns}
    if "side" in columns:
        ordered["side"] = pd.Categorical.from_codes((columns["side"] < 0).astype(np.int8), _SIDES)
    return pd.DataFrame(ordered)


def is_tape(log: pd.DataFrame) -> bool:
    return "side" not in log


def is_clean(table: pd.DataFrame) -> bool:
    """Whether a table is already a valid log, so that parsing can be skipped."""
    names, tape = {*table}, is_tape(table)
    needed = {*KEYS, "time", "price"} | (set() if tape else {"quote"})
    if table.empty or not table.columns.is_unique:
        return False
    if not needed <= names <= (_OF_TAPES if tape else _OF_ORDERS):
        return False
    kinds = dict.fromkeys([*_FLOATS, "cost"], "f")
    kinds |= {"period": "i", "quantity": "i", "informed": "b"}
    for name in names & kinds.keys():
        dtype = table[name].dtype
        if not isinstance(dtype, np.dtype) or dtype.kind != kinds[name]:
            return False
        if np.isinf(table[name].to_numpy()).any():
            return False
    if not tape and not (table["side"].dtype == "category" and table["side"].isin(_SIDES).all()):
        return False
    units = units_of(table)
    return bool(
        pd.api.types.infer_dtype(table["run"]) in ("integer", "string")
        and table["run"].notna().all()
        and table["price" if tape else "quote"].notna().all()
        and (table["time"] >= 0).all()
        and not (table["price"] <= 0).any()
        and 1 <= units.min() <= units.max() <= MAX_UNITS
        and not unmatched_units(table).any()
    )


def in_order(log: pd.DataFrame) -> pd.DataFrame:
    """A copy, sorted by run, period and time."""
    later = np.ones(len(log) - 1, bool)
    for name in "time", "period", "run":
        values = log[name].to_numpy()
        later = (values[1:] > values[:-1]) | ((values[1:] == values[:-1]) & later)
    if later.all():
        return log.reset_index(drop=True)
    return log.sort_values([*KEYS, "time"], kind="stable", ignore_index=True)


def units_of(log: pd.DataFrame) -> np.ndarray:
    return log["quantity"].to_numpy() if "quantity" in log else np.ones(len(log), int)


def unmatched_units(log: pd.DataFrame) -> pd.Series:
    """How many more units were bought than sold in each run."""
    signs = 0 if is_tape(log) else sides_of(log)
    return (log["price"].notna() * units_of(log) * signs).groupby(log["run"]).sum()


def trade_rows(log: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """One row of the log for each trade, and the trades' times."""
    filled = log["price"].notna().to_numpy()
    times = log["time"].to_numpy()
    if is_tape(log):
        return np.arange(len(log)), times
    if "match_time" in log:
        times = log["match_time"].fillna(log["time"]).to_numpy()
        # The incoming order is in the period of the trade, where the resting one may not be.
        incoming = filled & (times == log["time"].to_numpy())
        if 2 * incoming.sum() == filled.sum() and "quantity" not in log:
            return np.flatnonzero(incoming), times[incoming]
    sides, chosen = sides_of(log), np.ones(len(log))
    if "quantity" in log:  # one order may meet several, whose rows then hold the trades' prices
        excess = log[KEYS].assign(buys=sides * filled).groupby(KEYS)["buys"].transform("sum")
        chosen[excess < 0] = -1
    rows = np.flatnonzero(filled & (sides == chosen))
    rows = rows[np.lexsort([times[rows], log.iloc[rows].groupby(KEYS).ngroup()])]
    return rows, times[rows]


def trades_of(log: pd.DataFrame) -> pd.DataFrame:
    rows, times = trade_rows(log)
    orders = log.iloc[rows].reset_index(drop=True)
    trades = orders[KEYS].assign(time=times, price=orders["price"])
    if "quantity" in log:
        trades["quantity"] = orders["quantity"]
    if "trader" in log and "partner" in log:
        for name, side in ("buyer", "buy"), ("seller", "sell"):
            trades[name] = orders["trader"].where(orders["side"] == side, orders["partner"])
    return trades


def sides_of(log: pd.DataFrame) -> np.ndarray:
    return np.where(log["side"] == "buy", 1, -1)


def signals_of(orders: pd.DataFrame) -> np.ndarray:
    """1 for a bid above the prior, -1 for an ask below it, and 0 for a compatible order."""
    sides = sides_of(orders)
    return sides * (sides * (orders["quote"] - orders["prior"]).to_numpy() > 0)


def bubbles_of(periods: pd.DataFrame, priors: pd.Series) -> pd.Series:
    """1 where the close is on the wrong side of the prior. NaN without news or without a trade."""
    news = periods["equilibrium"] - priors
    agreement = (periods["close"] - priors) * news
    return (agreement < 0).astype(float).where(agreement.notna() & (news != 0))


# Sums over the periods or minutes of a log.


def measured(
    orders: pd.DataFrame,
    codes: np.ndarray,
    cells: pd.DataFrame,
    last_trades: int,
    by_minute: bool = False,
) -> pd.DataFrame:
    """The measures of the `cells`, to which `codes` assign the orders."""
    rows, times = trade_rows(orders)
    trade_codes = codes[rows]
    if by_minute:
        if np.isnan(times).any():
            raise InputError("The tape has no times. Measure it by period.")
        last = max(orders["time"].max(), times.max(initial=0))
        minutes = whole_number(
            "A period's minutes", int(last // 60) + 1, 1, MAX_CELLS // len(cells)
        )
        codes = codes * minutes + orders["time"].to_numpy(int) // 60
        trade_codes = trade_codes * minutes + times.astype(int) // 60
        numbered = pd.DataFrame({"minute": range(1, minutes + 1)})
        cells = cells.reset_index().merge(numbered, how="cross").set_index([*KEYS, "minute"])

    def total(members: np.ndarray, values: np.ndarray | None = None) -> pd.Series:
        return pd.Series(np.bincount(members, values, len(cells)), cells.index)

    def mean(members: np.ndarray, values: np.ndarray, weights: np.ndarray) -> pd.Series:
        return total(members, values * weights) / total(members, weights)

    def alpha(members: np.ndarray, prices: np.ndarray, weights: np.ndarray) -> pd.Series:
        errors = prices / cells["equilibrium"].to_numpy()[members] - 1
        return 100 * np.sqrt(mean(members, errors**2, weights))

    prices, units = orders["price"].to_numpy()[rows], units_of(orders)[rows]
    closing = pd.Series(trade_codes).groupby(trade_codes).cumcount(ascending=False) < last_trades
    table = cells[["equilibrium"]].assign(
        orders=np.nan,
        trades=total(trade_codes),
        alpha=alpha(trade_codes, prices, units),
        order_alpha=np.nan,
        close=mean(trade_codes, prices, units * closing.to_numpy()),
    )
    if "quantity" in orders:
        table.insert(3, "units", total(trade_codes, units).astype(int))
    if not is_tape(orders):
        table["orders"] = total(codes)
        table["order_alpha"] = alpha(codes, orders["quote"].to_numpy(), np.ones(len(orders)))
    if "surplus" in cells and not by_minute:
        surplus = cells["surplus"].where(cells["surplus"] > 0)
        table["efficiency"] = total(codes, _gains(orders)) / surplus
    if "prior" in orders and not is_tape(orders):
        signals = signals_of(orders)
        table["bids_above"], table["asks_below"] = (total(codes[signals == s]) for s in (1, -1))
        if "informed" in orders:
            table["informed"] = total(codes[(signals != 0) & orders["informed"].to_numpy()])
    if not by_minute and (empty := (table["trades"] == 0).sum()):
        warn(
            DataWarning(f"{empty:,} of {len(table):,} periods had no trade, and so have no alpha.")
        )
    return table


def _gains(log: pd.DataFrame) -> np.ndarray:
    """Each row's part in the surplus. Prices cancel between the two sides."""
    gains = log["value"] - log["cost"] if is_tape(log) else sides_of(log) * log["value"]
    return np.where(log["price"].isna(), 0, gains * units_of(log))

"""What a log shows: convergence, efficiency, and the signals in its orders."""

from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy.special import expit

from multiherd._checks import number, one_of, whole_number
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables import Source
from multiherd.microstructure.double_auction._log import (
    KEYS,
    MAX_UNITS,
    is_tape,
    sides_of,
    signals_of,
    units_of,
)
from multiherd.microstructure.double_auction._read import read_log
from multiherd.microstructure.double_auction._runs import Data
from multiherd.microstructure.double_auction._scenario import checked_pair
from multiherd.microstructure.double_auction._schedule import (
    MAX_VALUE,
    Schedule,
    as_schedule,
    clearing,
)
from multiherd.microstructure.double_auction._tally import measured

Step: TypeAlias = Literal["period", "minute"]


def measure(
    log: Data,
    *,
    by: Step = "period",
    schedule: Schedule | Source | None = None,
    equilibrium: float | None = None,
    prior: float | None = None,
    last_trades: int = 5,
) -> pd.DataFrame:
    """Measure how close a market's prices came to equilibrium, and how efficient it was.

    Smith's α = 100 × RMS(price - P₀) / P₀, where P₀ is the equilibrium price. Efficiency is the
    surplus that the traders gained, as a share of the greatest possible.

    Args:
        log: A file, table or simulation that `read_log` takes.
        by: Whether a row is a "period" or a "minute" of one.
        schedule: The design, or its file. By default, the values that appear in a period.
        equilibrium: The price to measure from, in place of the log's or the schedule's.
        prior: The public expected value, in place of the log's.
        last_trades: The `close` is the mean price of so many trades.

    Returns:
        A row for each `run` and `period`, and perhaps `minute`. It has the `equilibrium`; the
        numbers of `orders`, `trades` and, with quantities, `units`; `alpha` and the `close`, both
        weighted by units; `order_alpha`, for quotes; and by period the `efficiency`, where each
        trader keeps to one side. With a prior it counts the non-compatible orders, `bids_above` it
        and `asks_below` it, and how many of them were `informed`. A tape has NaN for what needs
        orders.

    References:
        J. Grazzini (2011), "Experimental based, agent based stock market", equation 1.

    Example:
        >>> import multiherd as mh
        >>> import pandas as pd
        >>> tape = pd.DataFrame({"time": [5, 12], "price": [110, 90]})
        >>> table = mh.microstructure.double_auction.measure(tape, equilibrium=100)
        >>> table["alpha"].round(6).tolist()
        [10.0]
    """
    one_of("by", by, get_args(Step))
    orders = with_prior(read_log(log), prior)
    periods = orders.groupby(KEYS)
    codes = periods.ngroup().to_numpy()
    cells = pd.DataFrame({"equilibrium": np.nan}, periods.size().index)
    if schedule is not None:
        design = as_schedule(schedule).equilibrium
        cells = cells.assign(equilibrium=design.price, surplus=design.surplus)
    elif "value" in orders and "trader" in orders:
        cells = _designs(orders, codes).set_axis(cells.index)
    if equilibrium is not None:
        cells["equilibrium"] = number("equilibrium", equilibrium, 0, MAX_VALUE, above=True)
    elif schedule is None and "equilibrium" in orders:
        cells["equilibrium"] = periods["equilibrium"].first()
    elif schedule is None and cells["equilibrium"].groupby("run").nunique().max() > 1:
        message = "The equilibrium varies, being taken from the traders who quoted in each period."
        warn(DataWarning(f"{message} Give the design as {option('schedule')}."))
    if unknown := cells["equilibrium"].isna().sum():
        message = (
            f"{unknown:,} periods have no equilibrium: no trade can gain, or values are unknown."
        )
        remedy = f"Give {option('equilibrium')} or {option('schedule')} to measure alpha there."
        warn(DataWarning(f"{message} {remedy}"))
    if "value" not in orders or (is_tape(orders) and "cost" not in orders):
        cells = cells[["equilibrium"]]
    last_trades = whole_number("last_trades", last_trades, 1, 10**6)
    table = measured(orders, codes, cells, last_trades, by_minute=by == "minute")
    if "efficiency" in table and (beyond := (table["efficiency"] > 1 + 1e-9).sum()):
        message = f"{beyond:,} periods gained more than the schedule allows."
        warn(DataWarning(f"{message} Check that it is theirs, and has every unit."))
    return table


def with_prior(orders: pd.DataFrame, prior: float | None) -> pd.DataFrame:
    return orders if prior is None else orders.assign(prior=number("prior", prior, 0, MAX_VALUE))


def _designs(orders: pd.DataFrame, codes: np.ndarray) -> pd.DataFrame:
    """Each period's equilibrium price and greatest surplus, from the units that it shows."""
    sought = units_of(orders)
    rows = orders[["trader", "value"]].assign(
        cell=codes, side=sides_of(orders), sought=sought, traded=sought * orders["price"].notna()
    )
    by_unit = rows.groupby(["cell", "trader", "value", "side"])
    units = np.maximum(by_unit["traded"].sum(), by_unit["sought"].max()).reset_index(name="count")
    # If buyers and sellers are numbered separately, buyer 1 and seller 1 have different values.
    one_value = rows.groupby(["cell", "trader"])["value"].nunique().groupby("cell").max() == 1
    on_both_sides = units.duplicated(["cell", "trader", "value"]).groupby(units["cell"]).any()
    two_sided = on_both_sides & (one_value | ("prior" in orders))
    medians = rows.drop_duplicates(["cell", "trader"]).groupby("cell")["value"].median()

    values, sides, counts = (units[name].to_numpy() for name in ("value", "side", "count"))
    designs = np.full((len(medians), 2), np.nan)
    for cell, members in units.groupby("cell").indices.items():
        if two_sided[cell]:
            designs[cell, 0] = medians[cell]
            continue
        whole_number("The number of units in a period", int(counts[members].sum()), 0, MAX_UNITS)
        each = members.repeat(counts[members])
        found = clearing(*(values[each[sides[each] == side]] for side in (1, -1)))
        designs[cell] = found.price, found.surplus
    return pd.DataFrame(designs, columns=["equilibrium", "surplus"])


def observe(
    log: Data, *, prior: float | None = None, omega: tuple[float, float] = (0.4, 0.1)
) -> pd.DataFrame:
    """Replay a log to an observer who learns from the orders by Bayes's rule.

    The observer starts each period at even odds of good news. A bid above the prior multiplies the
    odds by ω₁/ω₂, and an ask below it divides them by that.

    Args:
        log: A file, table or simulation that `read_log` takes. A tape will not do.
        prior: The public expected value, in place of the log's.
        omega: ω₁ and ω₂, the chances of a right and of a wrong signal.

    Returns:
        The log, with each order's `signal` (1, -1 or 0) and the `belief` in good news after it.

    References:
        J. Grazzini (2011), "Experimental based, agent based stock market", equations 17 and 18.

    Example:
        >>> import multiherd as mh
        >>> import pandas as pd
        >>> bids = pd.DataFrame({"time": [1, 2, 3], "side": "buy", "quote": [510, 490, 520]})
        >>> seen = mh.microstructure.double_auction.observe(bids.assign(price=None), prior=500)
        >>> seen["belief"].round(2).tolist()
        [0.8, 0.8, 0.94]
    """
    orders = with_prior(read_log(log), prior)
    if is_tape(orders):
        raise InputError("The observer learns from orders, and a tape has none. Give the full log.")
    if "prior" not in orders:
        raise InputError(f"The log has no public expected value. Give it as {option('prior')}.")
    right, wrong = checked_pair("omega", omega)
    orders["signal"] = signals_of(orders)
    balance = orders.groupby(KEYS)["signal"].cumsum()
    return orders.assign(belief=expit(balance * np.log(right / wrong)))

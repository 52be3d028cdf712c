"""What a log shows: convergence, efficiency, and the signals in its orders."""

from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy.special import expit

from multiherd._checks import number, one_of, whole_number
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables.records import Source
from multiherd.microstructure.double_auction.log import (
    KEYS,
    MAX_CELLS,
    MAX_UNITS,
    bubbles_of,
    is_tape,
    measured,
    sides_of,
    signals_of,
    units_of,
)
from multiherd.microstructure.double_auction.reading import read_log
from multiherd.microstructure.double_auction.runs import Data, Runs, as_stored
from multiherd.microstructure.double_auction.scenario import checked_pair
from multiherd.microstructure.double_auction.schedule import (
    MAX_VALUE,
    Schedule,
    as_schedule,
    clearing,
)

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


# Who sends signals, and which way, in periods that converge and in bubbles.

OUTCOMES = "converging", "bubble"


def signals_by_minute(
    log: Data,
    *,
    prior: float | None = None,
    equilibrium: float | None = None,
    last_trades: int | None = None,
) -> pd.DataFrame:
    """Count who sends signals, and which way, in periods that converge and in bubbles.

    A signal is a non-compatible order: a bid above the prior, or an ask below it. It is right if it
    points to the equilibrium. Periods without news or without a trade are left out.

    Args:
        log: What `read_log` takes, with a column that says who was `informed`.
        prior: The public expected value, in place of the log's.
        equilibrium: The informed traders' expected value, in place of the log's.
        last_trades: A bubble is a period whose last trades, so many, average on the wrong side of
            the prior. By default a simulation's own number, or 5.

    Returns:
        A row for each `outcome`, "converging" or "bubble", and each `minute`. It has the number of
        `periods`; their mean `informed_orders`, `uninformed_orders`, `signals`, `informed_signals`,
        `right_signals` and `wrong_signals`; and ratios of those means, which are the
        `informed_order_share`, `informed_signal_share` and `right_share`.

    References:
        J. Grazzini (2011), "Experimental based, agent based stock market", section 6.1 and Figures
        13 to 15.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.double_auction
        >>> table = model.signals_by_minute(model.simulate("patient-insiders", runs=500, seed=1))
        >>> right = table["right_share"].xs(1, level="minute")
        >>> round(float(right["converging"]), 1), round(float(right["bubble"]), 1)
        (0.9, 0.1)
    """
    log = as_stored(log)
    if last_trades is None:
        last_trades = log.scenario.last_trades if isinstance(log, Runs) else 5
    orders = with_prior(read_log(log), prior)
    known = {*orders} | ({"equilibrium"} if equilibrium is not None else set())
    if lacking := [n for n in ("quote", "informed", "prior", "equilibrium") if n not in known]:
        raise InputError(f"The log has no {' or '.join(lacking)}. Signals need an insider market.")
    periods = measure(orders, equilibrium=equilibrium, last_trades=last_trades)
    grouped = orders.groupby(KEYS)
    priors, codes = grouped["prior"].first(), grouped.ngroup().to_numpy()
    outcomes = bubbles_of(periods, priors).map(dict(enumerate(OUTCOMES)))
    if outcomes.isna().all():
        raise InputError("No period has both news and a trade. Signals need an insider market.")
    if (minutes := int(orders["time"].max() // 60) + 1) > MAX_CELLS:
        raise InputError("The times are too large. Give seconds since the period began.")

    news = np.sign(periods["equilibrium"] - priors).to_numpy()[codes]
    signals, informed = signals_of(orders) * news, orders["informed"]
    kinds = {
        "informed_orders": informed,
        "uninformed_orders": ~informed,
        "signals": signals != 0,
        "informed_signals": (signals != 0) & informed,
        "right_signals": signals > 0,
        "wrong_signals": signals < 0,
    }
    sizes = outcomes.value_counts().sort_index(ascending=False)
    cells = [sizes.index, range(1, minutes + 1)]
    index = pd.MultiIndex.from_product(cells, names=["outcome", "minute"])
    keys = [outcomes.to_numpy()[codes], orders["time"].to_numpy(int) // 60 + 1]
    counts = pd.DataFrame(kinds).groupby(keys).sum().reindex(index, fill_value=0)
    number = sizes.to_numpy().repeat(minutes)
    return counts.div(number, axis=0).assign(
        informed_order_share=counts["informed_orders"]
        / (counts["informed_orders"] + counts["uninformed_orders"]),
        informed_signal_share=counts["informed_signals"] / counts["signals"],
        right_share=counts["right_signals"] / counts["signals"],
        periods=number,
    )

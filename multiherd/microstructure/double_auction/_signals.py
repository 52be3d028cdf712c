"""Who sends signals, and which way, in periods that converge and in bubbles."""

import numpy as np
import pandas as pd

from multiherd.errors import InputError
from multiherd.microstructure.double_auction._log import KEYS, MAX_CELLS, bubbles_of, signals_of
from multiherd.microstructure.double_auction._measures import measure, with_prior
from multiherd.microstructure.double_auction._read import read_log
from multiherd.microstructure.double_auction._runs import Data, Runs, as_stored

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

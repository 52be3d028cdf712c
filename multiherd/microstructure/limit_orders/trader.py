"""The trader's problem (section 3.3).

An order on side d = ±1 at price p pays d Ψ (v - p) + ξ to a trader of valuation v. That is a line
in v, so the best orders form an upper envelope, from the market sell up to the market buy.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiherd._checks import one_of
from multiherd._jit import allocating_kernel
from multiherd.errors import InputError
from multiherd.io.tables.records import SIDES, Records, Source

Side: TypeAlias = Literal["buy", "sell"]


def threshold(
    side: Side,
    prices: Sequence[float],
    probabilities: Sequence[float],
    curses: Sequence[float] = (0, 0),
) -> float:
    """The valuation at which a trader is indifferent between two orders of one side.

    An order at price p pays dΨ(v - p) + ξ to a trader of valuation v, where d is 1 for a buy and -1
    for a sell. The threshold is the v at which two such lines cross.

    Args:
        side: "buy" or "sell".
        prices: The two orders' prices p.
        probabilities: Their chances of execution Ψ, which must differ.
        curses: Their expected gains ξ from the common value's move until execution. A negative one
            is the winner's curse.

    Returns:
        The valuation, in the prices' units.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", equation 6, with its sign corrected.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.limit_orders
        >>> model.threshold("sell", prices=(110, 111), probabilities=(1, 0.5))
        109.0
    """
    direction = SIDES[one_of("side", side, get_args(Side))]
    are_pairs = all(np.shape(pair) == (2,) for pair in (prices, probabilities, curses))
    if not are_pairs or np.ptp(probabilities) == 0:
        raise InputError("Give two orders, with different chances of execution.")
    slopes = direction * np.asarray(probabilities, dtype=float)
    return float(np.diff(slopes * prices - curses)[0] / np.diff(slopes)[0])


def undominated(options: Source) -> pd.DataFrame:
    """Find the orders that someone would choose, and the valuations that choose each.

    Args:
        options: A file or table with a row for each order, which has its `side`, `price`,
            `probability` of execution and, if it has one, its winner's `curse` ξ. See `threshold`.

    Returns:
        Those rows, from the lowest valuations to the highest, with the `lower` and `upper` ends of
        the valuations for which each is best.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", section 3.3.
    """
    numbers = dict.fromkeys(("price", "probability", "curse"), "")
    records = Records(options, numbers=numbers, texts={"side": ""})
    sides = records.choices("side", SIDES)
    prices, chances = records.numbers("price"), records.numbers("probability")
    records.refuse((chances < 0) | (chances > 1), "probability", "it must lie from 0 to 1.")
    curses = records.numbers("curse") if "curse" in records else np.zeros(sides.size)
    table = pd.DataFrame(
        {
            "side": np.where(sides > 0, "buy", "sell"),
            "price": prices,
            "probability": chances,
            "curse": curses,
        }
    )
    slopes, heights = sides * chances, curses - sides * chances * prices
    order = np.lexsort([-heights, slopes])
    order = order[np.append(True, np.diff(slopes[order]) > 0)]  # the best of parallel lines
    cuts = envelope_cuts(slopes[order, None], heights[order, None]).ravel()
    table = table.iloc[order].assign(lower=np.append(-np.inf, cuts), upper=np.append(cuts, np.inf))
    return table[table["lower"] < table["upper"]]


def optimal_order(options: Source, valuations: ArrayLike) -> pd.DataFrame:
    """Find the best order for each valuation.

    Args:
        options: The orders to choose from, as in `undominated`.
        valuations: One or more values of v, the common value plus the private one.

    Returns:
        A row of `undominated` for each valuation, indexed by the order's row among the options.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", section 3.3.

    Example:
        >>> import multiherd as mh
        >>> import pandas as pd
        >>> sells = pd.DataFrame({"side": "sell", "price": [110, 111], "probability": [1, 0.5]})
        >>> best = mh.microstructure.limit_orders.optimal_order(sells, [108, 110])
        >>> best["price"].tolist()  # the keener seller takes the sure price
        [110.0, 111.0]
    """
    table = undominated(options)
    return table.iloc[np.searchsorted(table["lower"].to_numpy()[1:], np.atleast_1d(valuations))]


@allocating_kernel
def envelope_cuts(slopes: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """For (option, trader) lines of rising slope, the valuations at which the best one changes.

    Cut c is max over i <= c of min over j > c of θ(i, j), which skips dominated orders.
    """
    options, traders = slopes.shape
    cuts, least = np.full((options - 1, traders), -np.inf), np.empty(traders)
    for i in range(options - 1):
        least[:] = np.inf
        for j in range(options - 1, i, -1):
            for t in range(traders):
                crossing = (heights[i, t] - heights[j, t]) / (slopes[j, t] - slopes[i, t])
                least[t] = crossing if crossing < least[t] else least[t]
                cuts[j - 1, t] = least[t] if least[t] > cuts[j - 1, t] else cuts[j - 1, t]
    return cuts

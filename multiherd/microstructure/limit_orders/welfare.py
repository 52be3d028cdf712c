"""Bounds on the gains from trade and on the losses (the paper's sections 3.5 and 4.3).

Private values are measured from their median. An order shows only that its u lies between two cuts,
so the gains and the losses are known only within bounds.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

Payoff = Callable[[np.ndarray], np.ndarray]  # of u, and linear on each side of zero
Bounds = Callable[[Payoff, np.ndarray, np.ndarray], np.ndarray]  # (lower and upper, interval)
_LOSSES = ["unexecuted", "wrong_side_buys", "wrong_side_sells"]
_LEAST_TAIL = 1e-6  # G may reach 0 or 1 in a sample, yet some u lies beyond


def welfare_bounds(
    cuts: np.ndarray, option: np.ndarray, trades: np.ndarray, valuations: pd.DataFrame
) -> pd.DataFrame:
    """Means per order. `trades` is equation 12: 1 for an executed buy, -1 for a sell, or else 0."""
    low, high = _revealed_intervals(cuts, option)
    worst = _measures(_worst_case, low, high, trades)
    paper = _measures(partial(_riemann_bounds, valuations["G"]), low, high, trades)
    # The paper's realised gains are the potential gains less the losses.
    paper.loc["realised", "lower"] = paper["lower"]["potential"] - paper["upper"][_LOSSES].sum()
    for table in worst, paper:
        table.loc["efficiency"] = _least_efficiency(table), 1
    return worst.join(paper.add_prefix("paper_"))


def _revealed_intervals(cuts: np.ndarray, option: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cuts on either side of each order's choice. A market order's interval has one end."""
    endless = np.full(option.size, np.inf)
    ends, orders = np.column_stack([-endless, cuts, endless]), np.arange(option.size)
    return ends[orders, option], ends[orders, option + 1]


def _measures(
    bounds: Bounds, low: np.ndarray, high: np.ndarray, trades: np.ndarray
) -> pd.DataFrame:
    """Equations 11 and 13 to 15.

    A trader could gain |u|, by buying if u is positive and else by selling. Not trading loses that,
    and a trade on the wrong side loses it twice.
    """

    def per_order(payoff: Payoff, who: np.ndarray) -> np.ndarray:
        return bounds(payoff, low[who], high[who]).sum(axis=1) / trades.size

    bought, sold, everyone = trades > 0, trades < 0, np.full(trades.size, True)
    rows = {
        "potential": per_order(np.abs, everyone),
        "realised": per_order(lambda u: u, bought) + per_order(lambda u: -u, sold),
        "unexecuted": per_order(np.abs, trades == 0),
        "wrong_side_buys": per_order(lambda u: 2 * np.maximum(-u, 0), bought),
        "wrong_side_sells": per_order(lambda u: 2 * np.maximum(u, 0), sold),
    }
    return pd.DataFrame(rows, ["lower", "upper"]).T


def _least_efficiency(measures: pd.DataFrame) -> float:
    """The least ratio of realised to potential gains that the bounds allow.

    The potential is the realised gains plus the losses. A positive ratio is least where the losses
    are greatest, and a negative one where the potential is least. None is below -1.
    """
    realised = measures["lower"]["realised"]
    if realised > 0:
        return realised / (realised + measures["upper"][_LOSSES].sum())
    return max(realised / max(measures["lower"]["potential"], 1e-300), -1)


def _worst_case(payoff: Payoff, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The least and the greatest payoff of any u in each interval: at an end, or at zero."""
    values = payoff(np.array([low, np.clip(0, low, high), high]))
    return np.array([values.min(axis=0), values.max(axis=0)])


def _riemann_bounds(
    distribution: pd.Series, payoff: Payoff, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Equations 31 to 38: the mean payoff in each interval, by lower and upper Riemann sums over G.

    In the two tails, where only G's mass is known, u may be anywhere.
    """
    nodes, shares = distribution.index.to_numpy(), distribution.to_numpy()

    def rise(cumulative: np.ndarray) -> np.ndarray:
        """Across each interval, of a running total over the nodes."""
        return np.interp(high, nodes, cumulative) - np.interp(low, nodes, cumulative)

    # Both bounds on the integral of the payoff over G, and G's mass, in each interval
    steps = _worst_case(payoff, nodes[:-1], nodes[1:]) * np.diff(shares)
    total = np.array([rise(np.append(0, row.cumsum())) for row in steps])
    mass = rise(shares)
    tails = (-np.inf, nodes[0], shares[0]), (nodes[-1], np.inf, 1 - shares[-1])
    for start, end, share in tails:
        reaches, weight = (low < end) & (high > start), max(share, _LEAST_TAIL)
        in_tail = _worst_case(
            payoff, np.maximum(low, start)[reaches], np.minimum(high, end)[reaches]
        )
        total[:, reaches] += weight * in_tail
        mass[reaches] += weight
    # Where G is flat it says nothing, and u may be anywhere.
    return np.where(mass > 1e-9, total / mass.clip(1e-9), _worst_case(payoff, low, high))

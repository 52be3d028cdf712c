"""Bounds on the gains from trade and on the losses (sections 3.5 and 4.3).

Private values are measured from their median. An order shows only that its u lies between two cuts.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

Payoff = Callable[[np.ndarray], np.ndarray]  # linear on each side of zero
Bounds = Callable[[Payoff, np.ndarray, np.ndarray], np.ndarray]


def welfare_bounds(
    cuts: np.ndarray, option: np.ndarray, trades: np.ndarray, valuations: pd.DataFrame
) -> pd.DataFrame:
    """Means per order. `trades` is equation 12: 1 for an executed buy, -1 for a sell, or else 0."""
    ends = np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, np.inf)))
    low, high = (ends[np.arange(option.size), option + step] for step in (0, 1))
    nodes, shares = valuations.index.to_numpy(), valuations["G"].to_numpy()

    def table(bounds: Bounds) -> pd.DataFrame:
        def mean(payoff: Payoff, who: np.ndarray) -> np.ndarray:
            return bounds(payoff, low[who], high[who]).sum(axis=1) / option.size

        rows = {
            "potential": mean(np.abs, np.full(option.size, True)),
            "realised": mean(np.positive, trades > 0) + mean(np.negative, trades < 0),
            "unexecuted": mean(np.abs, trades == 0),
            "wrong_side_buys": mean(lambda u: 2 * np.maximum(-u, 0), trades > 0),
            "wrong_side_sells": mean(lambda u: 2 * np.maximum(u, 0), trades < 0),
        }
        return pd.DataFrame(rows, ["lower", "upper"]).T

    worst = table(_anywhere)
    paper = table(lambda payoff, low, high: _by_distribution(payoff, low, high, nodes, shares))
    paper.loc["realised", "lower"] = paper["lower"]["potential"] - paper["upper"].iloc[2:].sum()
    for bounds in worst, paper:
        gains, losses = bounds["lower"]["realised"], bounds["upper"].iloc[2:].sum()
        least = gains / (gains + losses if gains > 0 else max(bounds["lower"]["potential"], 1e-300))
        bounds.loc["efficiency"] = max(least, -1), 1
    return worst.join(paper.add_prefix("paper_"))


def _anywhere(payoff: Payoff, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The least and the greatest payoff of any u in each interval."""
    values = payoff(np.array([low, np.clip(0, low, high), high]))
    return np.array([values.min(axis=0), values.max(axis=0)])


def _by_distribution(
    payoff: Payoff, low: np.ndarray, high: np.ndarray, nodes: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Equations 31 to 38: Riemann sums over G. Where G is unknown, u may be anywhere."""
    steps = _anywhere(payoff, nodes[:-1], nodes[1:]) * np.diff(shares)
    sums = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
    total = np.array([np.interp(high, nodes, row) - np.interp(low, nodes, row) for row in sums])
    mass = np.interp(high, nodes, shares) - np.interp(low, nodes, shares)
    for beyond, share, ends in (
        (low < nodes[0], shares[0], (low, np.minimum(high, nodes[0]))),
        (high > nodes[-1], 1 - shares[-1], (np.maximum(low, nodes[-1]), high)),
    ):
        total[:, beyond] += max(share, 1e-6) * _anywhere(payoff, *ends)[:, beyond]
        mass[beyond] += max(share, 1e-6)
    return np.where(mass > 1e-9, total / mass.clip(1e-9), _anywhere(payoff, low, high))

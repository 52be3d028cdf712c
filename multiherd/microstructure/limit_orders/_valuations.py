"""G, the distribution of private values, on the range that the cuts cover."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from multiherd.microstructure.limit_orders._envelope import binned, isotonic

_NODES, PERIODS = 121, 6
_OUTLYING = 0.01
_SMOOTHING = 3  # nodes
_BLOCKS = 40  # of successive orders, whose means are about independent


def valuations_of(cuts: np.ndarray, option: np.ndarray) -> tuple[pd.DataFrame, float]:
    """G by u measured from its median, and that median on the scale of the cuts."""
    first, low, high, last = np.quantile(cuts, [_OUTLYING, 0.16, 0.84, 1 - _OUTLYING])
    # Cuts far from the rest come from chances near 1, and are mostly noise.
    first, last = max(first, 2 * low - high), min(last, 2 * high - low)
    width = (last - first) / (_NODES - 1)

    def tallies(rows: np.ndarray | slice) -> np.ndarray:
        # Two more nodes at each end take the outlying cuts.
        padded = binned(cuts[rows], option[rows], first - 2 * width, width, _NODES + 4)
        return np.array(padded)[:, 2:-2]

    def smooth(rows: np.ndarray | slice) -> np.ndarray:
        counts, below = gaussian_filter1d(tallies(rows), _SMOOTHING, mode="constant")
        return below / np.where(counts > 5, counts, np.nan)

    nodes, shares = np.linspace(first, last, _NODES), isotonic(*tallies(slice(None)))
    median = float(np.interp(0.5, shares + 1e-12 * np.arange(_NODES), nodes))
    periods = enumerate(np.array_split(np.arange(option.size), PERIODS), 1)
    columns = {"G": shares, "kernel": smooth(slice(None))}
    columns |= {f"period_{k}": smooth(rows) for k, rows in periods}
    return pd.DataFrame(columns, pd.Index(nodes - median, name="u")), median


def choice_response(cuts: np.ndarray, below: np.ndarray) -> float:
    """The t-statistic of the cumulative choices on the cuts' ranks, within each equation.

    Without it a fit could find α in the quotes alone, even if the orders were random.
    """
    ranks = pd.DataFrame(cuts).rank().to_numpy()
    products = ((ranks - ranks.mean(axis=0)) * (below - below.mean(axis=0))).sum(axis=1)
    means = np.array([block.mean() for block in np.array_split(products, _BLOCKS)])
    return float(means.mean() / max(means.std(ddof=1), 1e-300) * np.sqrt(_BLOCKS))

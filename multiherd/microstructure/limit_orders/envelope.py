"""The envelope fit: the α for which one rising curve G best explains every cumulative choice.

G is the distribution of private values.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.ndimage import gaussian_filter1d

from multiherd._jit import allocating_kernel
from multiherd._parallel import stop_if_abandoned
from multiherd.microstructure.limit_orders.choices import Choices
from multiherd.microstructure.limit_orders.first_stage import Expectations
from multiherd.microstructure.limit_orders.trader import envelope_cuts

FirstStage = Callable[[Choices, float], Expectations]
_BINS, _BINS_AN_SD = 401, 16
_MOST_ROUNDS = 8


def cuts_by_alpha(choices: Choices, expected: Expectations) -> Callable[[float], np.ndarray]:
    """From α to (order, cut) private values, plus a constant, at which the best option changes."""
    slopes = choices.sides * expected.chance
    loadings = slopes * choices.factor[:, None] + choices.sides * expected.move
    by_option = (np.ascontiguousarray(x.T) for x in (slopes, loadings, slopes * choices.prices))
    slopes, loadings, costs = by_option
    return lambda alpha: envelope_cuts(slopes, alpha * loadings - costs).T


def fit_envelope(
    choices: Choices, first_stage: FirstStage, start: float, *, wide: bool = True
) -> tuple[float, bool]:
    """α, and whether it converged. The first stage depends on α, so this seeks a fixed point."""
    alpha, previous = start, None
    for _ in range(_MOST_ROUNDS):
        stop_if_abandoned()
        best, unit = _best_alpha(choices, first_stage(choices, alpha), alpha, wide and not previous)
        if abs(step := best - alpha) < 0.003 * unit:
            return best, True
        # The secant method, as far as the steps shrink steadily
        rate = 0 if previous is None else (step - previous[1]) / (alpha - previous[0])
        previous, alpha = (alpha, step), alpha + step / (np.clip(-rate, 0.3, 2) if rate < 0 else 1)
    return best, abs(step) < 0.1 * unit


def _best_alpha(
    choices: Choices, expected: Expectations, start: float, wide: bool
) -> tuple[float, float]:
    """The best α, and its natural unit: the change that moves the cuts by their own SD."""
    kept = choices.take(expected.usual)
    cuts = cuts_by_alpha(kept, Expectations(*(values[expected.usual] for values in expected)))
    low, middle, high = np.quantile(cuts(start)[::7], [0.16, 0.5, 0.84])
    width, centre = (high - low) / 2 / _BINS_AN_SD, kept.factor.mean()
    unit = width * _BINS_AN_SD / choices.factor.std()

    def misfit(alpha: float) -> float:
        origin = middle - (alpha - start) * centre - _BINS // 2 * width
        counts, below = binned(cuts(alpha), kept.option, origin, width, _BINS)
        return -float(counts @ isotonic(counts, below) ** 2)  # the squared error, less a constant

    around, reach = start, 0.5 * unit
    if wide:
        around, reach = min(start + unit * np.linspace(-3, 3, 25), key=misfit), 0.25 * unit
    bounds, options = (around - reach, around + reach), {"xatol": 0.002 * unit}
    return float(optimize.minimize_scalar(misfit, bounds=bounds, options=options).x), unit


def isotonic(counts: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The isotonic regression of binned choices."""
    return optimize.isotonic_regression((below + 5e-10) / (counts + 1e-9), weights=counts + 1e-9).x


@allocating_kernel
def binned(
    cuts: np.ndarray, option: np.ndarray, origin: float, width: float, bins: int
) -> tuple[np.ndarray, np.ndarray]:
    """The cuts at each node, and the choices below them. Linear binning keeps both smooth in α."""
    counts, below = np.zeros(bins), np.zeros(bins)
    for c in range(cuts.shape[1]):
        for t in range(option.size):
            place = min(max((cuts[t, c] - origin) * (1 / width), 0.0), bins - 1.000001)
            node, share, is_below = int(place), place - int(place), option[t] <= c
            counts[node] += 1 - share
            counts[node + 1] += share
            below[node] += (1 - share) * is_below
            below[node + 1] += share * is_below
    return counts, below


# G, the distribution of private values, on the range that the cuts cover.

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

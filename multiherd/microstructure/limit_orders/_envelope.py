"""The envelope fit: the α for which one rising curve G best explains every cumulative choice."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from multiherd._jit import allocating_kernel
from multiherd._parallel import stop_if_abandoned
from multiherd.microstructure.limit_orders._choices import Choices
from multiherd.microstructure.limit_orders._first_stage import Expectations
from multiherd.microstructure.limit_orders._trader import envelope_cuts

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

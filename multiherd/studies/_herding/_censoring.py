"""Returns that were cut short or deleted, which hold the stocks together on wild days."""

from typing import Any, NamedTuple

import numpy as np

from multiherd._flags import option
from multiherd._judging import price_limits
from multiherd.errors import DataWarning

_TIES_OF_WINSORISING = 3
_NEAR_THE_MASK, _MOST_NEAR_THE_MASK = 0.75, 0.001  # shares of `max_return`, and of the returns
_NEAR_THE_EXTREME = 0.98  # a share of a stock's largest rise or fall, which allows for ticks
_TAIL = 0.002  # a quantile near the edge of a cut tail, yet no freak return if it is whole
_LONGEST_HOLE = 4  # days; a longer gap is a suspension
_HELD_TOGETHER = (
    "so on wild days the stocks are held together whether or not anybody herds. The usual test "
    "cannot be trusted."
)
_NO_VERDICT = "Ours gives no verdict where that could explain a finding."


class Censoring(NamedTuple):
    """What cuts a panel's returns short."""

    capped: np.ndarray  # (day, stock): whether the true return may lie beyond the one shown
    warnings: list[DataWarning]


def censoring_of(logs: np.ndarray, reading: dict[str, Any]) -> Censoring:
    """Find price limits and winsorising in log returns, given the options that read them."""
    lowest, highest = np.fmin.reduce(logs), np.fmax.reduce(logs)
    ties = (logs == lowest).sum(axis=0) + (logs == highest).sum(axis=0)
    is_fine = [np.unique(column).size > np.isfinite(column).sum() / 2 for column in logs.T[:50]]
    is_winsorised = np.median(ties) > _TIES_OF_WINSORISING and np.mean(is_fine) > 0.5
    limits = price_limits(logs)
    # A few winsorised stocks can share a level by chance, but a limit accounts for most ties.
    if limits and not (is_winsorised and sum(limit.hits for limit in limits) < np.sum(ties) / 2):
        levels = " and ".join(f"{np.expm1(limit.level):+.1%}" for limit in limits[:2])
        message = (
            f"Returns pile up at {levels}, as at a price limit, {_HELD_TOGETHER} {_NO_VERDICT}"
        )
    elif is_winsorised:
        message = f"Most stocks' extreme returns repeat, as if winsorised, {_HELD_TOGETHER}"
        message += f" {_NO_VERDICT} Give the raw returns."
    else:
        return Censoring(np.zeros(logs.shape, bool), _about_masking(logs, reading))
    # Each stock's extremes count too, since a limit on its other side may be hit too seldom to see.
    capped = (logs <= _NEAR_THE_EXTREME * lowest) | (logs >= _NEAR_THE_EXTREME * highest)
    for limit in limits:
        capped |= limit.reached
    return Censoring(capped, [DataWarning(message)])


def _about_masking(logs: np.ndarray, reading: dict[str, Any]) -> list[DataWarning]:
    if largest := reading.get("max_return"):
        near = (np.abs(logs) > _NEAR_THE_MASK * largest).sum()
        if near > _MOST_NEAR_THE_MASK * np.isfinite(logs).sum():
            cause = f"{option('max_return')} cuts into ordinary returns"
            return [DataWarning(f"{cause}, {_HELD_TOGETHER} Raise it above {largest}.")]
    return []


def holes(returns: np.ndarray) -> dict[str, np.ndarray]:
    """The (day, stock) places where a large return may have been deleted, or replaced by zero."""
    observed, day = np.isfinite(returns), np.arange(len(returns), dtype=np.float32)[:, None]
    last = np.maximum.accumulate(np.where(observed, day, -np.inf))
    following = np.minimum.accumulate(np.where(observed, day, np.inf)[::-1])[::-1]
    return {"gaps": ~observed & (following - last <= _LONGEST_HOLE + 1), "zeros": returns == 0}


def filled(returns: np.ndarray, market: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Put at each place one of the stock's largest moves, in the market's direction."""
    low, high = np.zeros((2, returns.shape[1]))
    needed = places.any(axis=0)
    if needed.any():
        low[needed], high[needed] = np.nanquantile(returns[:, needed], [_TAIL, 1 - _TAIL], axis=0)
    extremes = np.where(market[:, None] < 0, low, high)
    return np.where(places, extremes, returns)

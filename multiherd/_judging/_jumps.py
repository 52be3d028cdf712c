"""Returns so large that they may be splits, and the `max_return` that masks only those."""

from collections.abc import Collection, Iterator

import numpy as np

from multiherd._flags import option
from multiherd.errors import DataWarning, worst_first

_JUMP = 0.6  # a halving is 0.69, less that day's real return
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30])
_SPLIT_TOLERANCE = 0.03  # how far from its ratio a split may leave the day's return
_PAST_ANY_CRASH = 3.5  # a loss of 97% in a day
_MARKET_CRASH = (0.04, 0.3)  # the median stock's move; a larger one is a change of currency
_LEAST_STOCKS = 5  # to tell the market's move


def judge_jumps(
    returns: np.ndarray,
    days: np.ndarray,
    stocks: np.ndarray,
    known_splits: Collection[str],
    *,
    can_mask: bool,
) -> Iterator[DataWarning]:
    rows, columns = np.divmod(np.flatnonzero(np.abs(returns) > _JUMP), len(stocks))
    counts = np.bincount(columns, minlength=len(stocks))
    if (wild := counts > max(5, 0.05 * len(returns))).any():
        message = "Kept, though so many days jump that these may be volumes or other units"
        yield DataWarning(message, worst_first(stocks[wild], counts[wild]))
    jumps, market = returns[rows, columns], _market_moves(returns, rows)
    sizes = np.abs(jumps)
    fits_a_split = (np.abs(np.abs(jumps - market)[:, None] - _SPLITS) < _SPLIT_TOLERANCE).any(
        axis=1
    )
    is_split = (fits_a_split | (sizes > _PAST_ANY_CRASH)) & ~wild[columns]
    with_the_market = (market * jumps > 0) & (sizes < _SPLITS[2])
    named = is_split | ~(with_the_market | wild[columns])
    places = [
        f"{s} {day}" for s, day in zip(stocks[columns[named]], days[rows[named]], strict=True)
    ]
    if all(place in known_splits for place in places):
        return
    remedy = "check each, and adjust the prices before any that is not a real move"
    bound = max(_JUMP, round(float(sizes[~is_split].max(initial=0)) + 0.01, 2))
    if can_mask and (masked := np.count_nonzero(sizes > bound)):
        largest = f"the {masked:,} largest" if masked > 1 else "the largest"
        remedy += f"; {option('max_return', bound)} masks only {largest}"
    cells = (f"{place} ({jump:+.2f})" for place, jump in zip(places, jumps[named], strict=True))
    message = f"Kept log returns so large that they may be splits or changes of unit ({remedy})"
    yield DataWarning(message, worst_first(cells, sizes[named]))


def _market_moves(returns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The median return in each of some rows, if it is a crash or a rebound, and otherwise 0."""
    distinct, places = np.unique(rows, return_inverse=True)
    known = (day[~np.isnan(day)] for day in map(returns.__getitem__, distinct))
    moves = np.array([np.median(day) if len(day) >= _LEAST_STOCKS else 0.0 for day in known])
    return (moves * (np.digitize(np.abs(moves), _MARKET_CRASH) == 1))[places]

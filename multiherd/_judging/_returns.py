"""Every check of a panel's returns, in the order of their warnings."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from multiherd._judging._calendar import judge_calendar, judge_weeks
from multiherd._judging._indexes import index_columns
from multiherd._judging._jumps import judge_jumps
from multiherd._judging._limits import PriceLimit, price_limits
from multiherd._judging._repeats import judge_repeats
from multiherd.errors import DataWarning

_LARGEST_TYPICAL_RETURN = 0.15  # a day's is about 0.01, and a month's about 0.06
_LEAST_ROWS = 3  # in fewer, two stocks' returns agree by chance


def typical_size(returns: np.ndarray) -> float:
    """The median size of the returns that are neither missing nor zero. NaN if there are none."""
    sizes = np.abs(returns)
    sizes = sizes[sizes > 0]
    return float(np.median(sizes)) if sizes.size else np.nan


def look_like_percentages(returns: np.ndarray) -> bool:
    """Whether returns are too large to be fractions, in which 0.01 is 1%."""
    return typical_size(returns) > _LARGEST_TYPICAL_RETURN


def judge_table(returns: np.ndarray, labels: pd.Index, stocks: np.ndarray) -> Iterator[DataWarning]:
    """Warnings about returns that no reader has seen, whose units and row labels may be any."""
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        moments = labels.to_numpy()
        out_of_step = list(judge_weeks(returns, moments, stocks))
        yield from out_of_step or judge_calendar(moments)
        days = moments.astype("datetime64[D]")
    else:
        days = np.array([f"row {label}" for label in labels.tolist()])
    some = returns[:: max(1, len(returns) // 20)]
    if not np.nan_to_num(some % 1).any():  # simulated counts of agents
        return
    if look_like_percentages(some):
        yield from judge_returns(returns / 100, days, stocks, are_log_returns=False)
    else:
        yield from judge_returns(returns, days, stocks)


def judge_returns(
    returns: np.ndarray,
    days: np.ndarray,
    stocks: np.ndarray,
    *,
    are_log_returns: bool = True,
    can_mask: bool = False,
    known_splits: Collection[str] = (),
) -> Iterator[DataWarning]:
    """Warnings about (day, stock) returns.

    `can_mask` says that the user has `max_return`. `known_splits` holds "ticker day" for each jump
    that has been warned of.
    """
    with np.errstate(over="ignore"):  # quicker, and equal returns stay equal after rounding errors
        returns = returns.astype(np.float32, order="C")
    returns[np.isinf(returns)] = np.nan
    if are_log_returns:
        yield from judge_jumps(returns, days, stocks, known_splits, can_mask=can_mask)
    if len(returns) < _LEAST_ROWS:
        return
    yield from judge_repeats(returns, days, stocks)
    if columns := index_columns(returns):
        yield DataWarning(
            "Kept, though each looks like an index or fund of the other stocks, which inflates "
            "the market mode and becomes the hub of a tree. Leave out",
            stocks[columns],
        )
    if limits := price_limits(returns):
        yield DataWarning(
            "Returns pile up at what looks like a daily price limit, or clipping. That thins the "
            "tails, and spreads a large move over several days. They pile up at",
            _limit_names(limits),
        )


def _limit_names(limits: list[PriceLimit]) -> list[str]:
    """Such as "±10% (312 returns)", with a rise and a fall of one size as one entry."""
    levels = np.array([limit.level for limit in limits])
    # The returns may be simple ones, so take the reading that is nearer to whole percentages.
    readings = 100 * np.expm1(levels), 100 * levels
    percents = np.round(2 * min(readings, key=lambda p: np.abs(p - p.round()).sum())) / 2
    hits: dict[str, int] = {}
    for percent, limit in zip(percents, limits, strict=True):
        name = f"±{abs(percent):g}%" if -percent in percents else f"{percent:+g}%"
        hits[name] = hits.get(name, 0) + limit.hits
    return [f"{name} ({count:,} returns)" for name, count in hits.items()]

"""Patterns in the numbers that betray a misread or padded file."""

import numpy as np
import pandas as pd

_LONG_RUN = 10  # days; two weeks without a change of price


def look_like_one_stock(values: np.ndarray) -> bool:
    """Open, high, low and close under unknown headings would pass for four stocks."""
    if not 4 <= values.shape[1] <= 12:
        return False
    rows = values[~np.isnan(values).any(axis=1)]
    if len(rows) < 20:
        return False
    near = np.abs(rows[:, :, None] - rows[:, None, :]) < 0.2 * np.abs(rows[:, :, None])
    above = ((rows[:, :, None] >= rows[:, None, :]) & near).mean(axis=0) > 0.97
    crossing = ~above & ~above.T
    for high, low in np.argwhere(above & ~above.T):
        between = above[high] & above[:, low]
        for pair in np.argwhere(crossing & np.outer(between, between)):
            one, other = rows[:, pair].T
            # Unlike two stocks, an open and a close swap places every few days, and the high and
            # the low come back to them.
            margins = rows[:, high] - np.maximum(one, other), np.minimum(one, other) - rows[:, low]
            hugs = np.quantile(margins, 0.25, axis=1).max() < np.abs(np.diff(one)).mean()
            if hugs and np.mean(np.diff(one > other)) > 0.3:
                return True
    return False


def calendar_columns(values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Whether each column only repeats a part of the date, such as its year or month."""
    found = (values[:20] % 1 == 0).all(axis=0)
    if found.any():
        dates = pd.DatetimeIndex(days)
        months = 100 * dates.year + dates.month
        parts = [dates.year, dates.quarter, dates.month, dates.day, dates.day_of_week]
        parts += [dates.day_of_week + 1, months, 100 * months + dates.day]
        whole = values[:, found].T
        found[found] = np.any([(whole == np.array(part)).all(axis=1) for part in parts], axis=0)
    return found


def dead_spells(unchanged: np.ndarray) -> list[tuple[int, int, int]]:
    """The column, first row and length of each stock's longest run of no change, if it is long."""
    half = _LONG_RUN // 2  # a long run fills at least one block of half its length
    whole = len(unchanged) // half * half
    blocks = np.logical_and.reduce([unchanged[row:whole:half] for row in range(half)])
    spells = []
    for column in np.flatnonzero(blocks.any(axis=0)):
        edges = np.flatnonzero(np.diff(unchanged[:, column], prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        if lengths.max() >= _LONG_RUN:
            spells.append((int(column), int(edges[2 * lengths.argmax()]), int(lengths.max())))
    return spells


def twins(returns: np.ndarray) -> list[tuple[int, int]]:
    """Pairs of columns that agree but for rounding. Sorting by a checksum makes them neighbours."""
    sample = np.nan_to_num(returns[:: max(1, len(returns) // 64)])
    order = np.argsort(np.sin(np.arange(1, len(sample) + 1) ** 2) @ sample, kind="stable")
    sample = sample[:, order]
    pairs = []
    for step in 1, 2, 3:
        for place in np.flatnonzero(_agree(sample[:, step:], sample[:, :-step])):
            one, other = sorted(order[[place, place + step]].tolist())
            if _agree(*np.nan_to_num(returns[:, [one, other]]).T):
                pairs.append((one, other))
    return sorted(pairs)


def _agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other).sum(axis=0) < 0.02 * np.abs(one).sum(axis=0)

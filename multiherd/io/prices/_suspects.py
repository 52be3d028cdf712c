"""Patterns in the numbers that betray a misread file."""

import numpy as np
import pandas as pd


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

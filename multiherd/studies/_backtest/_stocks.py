"""Which stocks can be held on a day, and the history of them that the rivals learn from."""

import zlib

import numpy as np
import pandas as pd

from multiherd._seeding import generator

SEASONED_DAYS, QUOTED_DAYS, CHANGED_DAYS = 60, 5, 15
_SD_OVER_MEAN_SIZE = np.sqrt(np.pi / 2)


def can_be_held(returns: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock is seasoned and still trades."""

    def count(events: np.ndarray, days: int) -> np.ndarray:
        return pd.DataFrame(events).rolling(days, min_periods=0).sum().shift().to_numpy()

    quoted = np.isfinite(returns)
    return (
        (count(quoted, len(returns)) >= SEASONED_DAYS)
        & (count(quoted, QUOTED_DAYS) > 0)
        & (count(quoted & (returns != 0), CHANGED_DAYS) > 0)
    )


def without_gaps(returns: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """A missing return becomes a typical stock's: that day's mean, with noise of that day's size.

    Zeros, or the mean alone, would make a young stock look safe. The noise depends only on the
    stock's name and the day's number.
    """
    table, filled = pd.DataFrame(returns), returns.copy()
    mean = table.mean(axis=1).fillna(0).to_numpy()
    spread = table.sub(mean, axis=0).abs().mean(axis=1).fillna(0).to_numpy() * _SD_OVER_MEAN_SIZE
    for column, stock in zip(filled.T, stocks, strict=True):
        if (gaps := np.isnan(column)).any():
            noise = generator(zlib.crc32(str(stock).encode()), 0).standard_normal(len(column))
            column[gaps] = (mean + spread * noise)[gaps]
    return filled


def growth(logs: np.ndarray) -> np.ndarray:
    """Each stock's simple return over (day, stock) log returns. A missing one counts as 0."""
    return np.expm1(np.nansum(logs, axis=0))

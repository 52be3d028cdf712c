"""Which stocks can be held on a day, and the history of them that the rivals learn from."""

import zlib

import numpy as np
import pandas as pd

from multiherd._seeding import generator

SEASONED_DAYS, QUOTED_DAYS, CHANGED_DAYS = 60, 5, 15
_LEAST_SIZED = 20  # returns, from which a stock's stand-ins take its own size
_SD_OVER_MEAN_SIZE = np.sqrt(np.pi / 2)


def _count(events: np.ndarray, days: int) -> np.ndarray:
    """(day, stock): the events in so many days before that one."""
    return pd.DataFrame(events).rolling(days, min_periods=0).sum().shift().to_numpy()


def can_be_held(returns: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock is seasoned and still trades."""
    quoted = np.isfinite(returns)
    return (
        (_count(quoted, len(returns)) >= SEASONED_DAYS)
        & (_count(quoted, QUOTED_DAYS) > 0)
        & ~is_stale(returns)
    )


def is_stale(returns: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock's price has long stood still."""
    return ~(_count(np.abs(returns) > 0, CHANGED_DAYS) > 0)


def relistings(returns: np.ndarray, rows_per_year: float) -> np.ndarray:
    """(day, stock): whether the stock comes back on that day, after more than a year."""
    rows, quoted = np.arange(len(returns))[:, None], np.isfinite(returns)
    last_quoted = pd.DataFrame(np.where(quoted, rows, np.nan)).ffill().shift().to_numpy()
    return quoted & (rows - last_quoted > rows_per_year)


def newly_relisted(relisted: np.ndarray) -> np.ndarray:
    """(day, stock): whether, on the eve of that day, the stock is not yet seasoned again."""
    return _count(relisted, SEASONED_DAYS) > 0


def with_stand_ins(returns: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """Like `without_gaps`, but a suspended stock stays as much wilder or calmer as it has been."""
    sizes, filled = pd.DataFrame(np.abs(returns)), without_gaps(returns, stocks)
    typical = sizes.notna().mul(sizes.mean(axis=1), axis=0)
    ratios = (sizes.fillna(0).cumsum() / typical.fillna(0).cumsum()).fillna(1)
    ratios = ratios.where(sizes.notna().cumsum() >= _LEAST_SIZED, 1)
    return np.where(np.isnan(returns), filled * ratios, returns)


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

"""How far the stocks' returns lie from the market's, day by day."""

import numpy as np
import pandas as pd

_FILLER_SHARE = 0.8  # of the stocks unchanged, as on a holiday whose prices were carried forward


def mean_return(returns: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Each day's mean over the stocks that trade, or NaN. Weights may change from day to day."""
    shares = np.isfinite(returns) * (1.0 if weights is None else weights)
    total = shares.sum(axis=1)
    return (np.nan_to_num(returns) * shares).sum(axis=1) / np.where(total > 0, total, np.nan)


def daily_dispersion(returns: np.ndarray, market: np.ndarray) -> pd.DataFrame:
    """The cross-sectional absolute deviation (CSAD) and standard deviation (CSSD) about `market`.

    CSAD = Σ|r - m| / n, and CSSD = √(Σ(r - m)² / (n - 1)), over the n stocks that trade.
    """
    deviations = returns - market[:, None]
    stocks = np.isfinite(returns).sum(axis=1)
    n = np.where((stocks > 1) & np.isfinite(market), stocks, np.nan)
    columns = {
        "market": market,
        "CSAD": np.nansum(np.abs(deviations), axis=1) / n,
        "CSSD": np.sqrt(np.nansum(np.square(deviations), axis=1) / (n - 1)),
        "stocks": stocks,
    }
    return pd.DataFrame(columns)


def is_filler(returns: np.ndarray) -> np.ndarray:
    """The days on which hardly a price moved."""
    trading = np.isfinite(returns).sum(axis=1)
    return (trading > 0) & ((returns == 0).sum(axis=1) >= _FILLER_SHARE * trading)


def past_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted mean of the days before each. The first day has its own value."""
    means = pd.Series(values).ewm(halflife=half_life, ignore_na=True).mean()
    return means.shift().bfill().to_numpy()

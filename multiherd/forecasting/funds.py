"""A few funds or share classes, whose tight hedges the model's separate volatilities would blur.

Their returns' own recent covariance has no such blur, and with few of them it has little noise. So
the two inverse covariances are averaged.
"""

import numpy as np

from multiherd.forecasting.baseline import decaying
from multiherd.forecasting.close import Close

_LOOSE = 0.06  # from this shrinkage up, no hedge is tight. Below half of it, the averaging is even
_MANY = 60  # stocks, likewise
_LEAST_HALF_LIFE, _DAYS_A_STOCK = 40, 2.5
_SURE = 0.8  # by which the weight of the returns' own covariance can grow
_HALF_LIVES = 10  # that are looked back on


def share_of_recent_returns(close: Close, shrinkage: float) -> float:
    """Their weight in the average, from 0 to ½."""
    count = len(close.stocks)
    if count >= _MANY or shrinkage >= _LOOSE or len(close.pool.returns) < 5 * count:
        return 0.0
    return min(2 - 2 * shrinkage / _LOOSE, 1) * min(2 - 2 * count / _MANY, 1) / 2


def averaged(
    close: Close, covariance: np.ndarray, share: float, jump_days: np.ndarray
) -> np.ndarray:
    """A covariance of the series' moves, changed to give the stocks the averaged one."""
    first, model = close.first_stock, close.of_stocks(covariance)
    model.flat[:: len(model) + 1] *= 1 + 1e-9  # copies of a stock leave it singular
    recent = _recent_covariance(close, jump_days)
    # The model knows better how volatile the market is today.
    with_mean = recent.mean(axis=1)
    betas = with_mean / (with_mean.mean() or np.inf)
    recent += (model.mean() - recent.mean()) * np.outer(betas, betas)

    # In coordinates in which the model's covariance is the identity, the averaging is by modes.
    root = np.linalg.cholesky(model)
    whiten = np.linalg.inv(root)
    ratios, modes = np.linalg.eigh(whiten @ recent @ whiten.T)
    ratios = ratios.clip(1e-6)
    # A mode that has been far tighter than the model says is the model's blur, and not chance.
    shares = share * (1 + _SURE * np.maximum(1 - ratios, 0) ** 3)
    gains = np.sqrt(ratios / (shares + (1 - shares) * ratios))
    change = (root @ modes * (gains - 1)) @ (
        modes.T @ whiten
    )  # of the returns, put on idiosyncratic returns
    transform = np.eye(len(covariance))
    transform[first:] += close.exposures(change)
    changed = transform @ covariance @ transform.T
    return (changed + changed.T) / 2


def _recent_covariance(close: Close, jump_days: np.ndarray) -> np.ndarray:
    """Without the days of jumps. Each day is scaled halfway to the market's volatility today."""
    pool, half_life = close.pool, max(_LEAST_HALF_LIFE, _DAYS_A_STOCK * len(close.stocks))
    weights = decaying(len(pool.returns), half_life).copy()
    weights[jump_days] = 0
    days = slice(-int(_HALF_LIVES * half_life), None)
    weights = weights[days] / weights.sum() * close.sds[0] / np.sqrt(pool.variances[days, 0])
    scaled = pool.returns[days, close.first_stock :] * np.sqrt(weights)[:, None]
    return scaled.T @ scaled

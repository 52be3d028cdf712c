"""From a correlation matrix to each stock's loadings on the market and on every sector."""

import numpy as np
from scipy.optimize import Bounds, minimize

SECTOR_REACH = 8  # sector loadings sum to at most this many times the market loading
_MOST_COMMON = 0.92  # the share of a stock's variance that its loadings may explain
_LIMIT_WEIGHT = 100  # of the penalties that hold those two limits
_FOREIGN_COST = 0.02 / 150  # for each stock: an L1 penalty on the loadings on other sectors
_OWN_COST = _FOREIGN_COST / 10  # a lone stock's own column is otherwise undetermined
_STEPS, _LEAST_GRADIENT = 200, 1e-5
_SHORT_STEP = 0.05  # a scale, divided by the number of stocks, with which the gradient grows
_CLEARLY_BETTER = 0.9  # a ratio of squared errors


def first_guess(matrix: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(stock, 1 + sector) loadings that follow the labels."""
    market = np.sqrt(max(matrix.mean(), 0.01))
    return np.column_stack([np.full(codes.size, market), np.where(_own(codes), 0.3, 0.01)])


def fit_loadings(
    matrix: np.ndarray, codes: np.ndarray, start: np.ndarray, proximal: float = 0
) -> np.ndarray:
    """Loadings L >= 0 for which LLᵀ is nearest to `matrix` off the diagonal.

    `proximal` weighs a penalty on the distance from `start`. Many L give nearly the same LLᵀ, but
    each has its own `simulation_bias`, and that is known only near `start`.
    """
    target = matrix - np.diag(np.diag(matrix))
    costs = np.zeros_like(start)
    costs[:, 1:] = codes.size * np.where(_own(codes), _OWN_COST, _FOREIGN_COST)

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        # ½‖LLᵀ - C‖² off the diagonal, less a constant, without forming LLᵀ
        loadings = flat.reshape(start.shape)
        gram, pulled = loadings.T @ loadings, target @ loadings
        common = np.square(loadings).sum(axis=1)
        value = (np.square(gram).sum() - common @ common) / 2 - (pulled * loadings).sum()
        gradient = 2 * (loadings @ gram - common[:, None] * loadings - pulled)

        too_common = np.maximum(common - _MOST_COMMON, 0)
        too_weak = np.maximum(_least_market(loadings) - loadings[:, 0], 0)
        value += (costs * loadings).sum() + _LIMIT_WEIGHT * (too_common**2 + too_weak**2).sum()
        gradient += costs + 4 * _LIMIT_WEIGHT * too_common[:, None] * loadings
        gradient[:, 0] -= 2 * _LIMIT_WEIGHT * too_weak
        gradient[:, 1:] += 2 * _LIMIT_WEIGHT * too_weak[:, None] / SECTOR_REACH
        moved = loadings - start
        value += proximal * np.square(moved).sum() / 2
        return value, (gradient + proximal * moved).ravel()

    def descend(scale: float) -> tuple[float, np.ndarray]:
        found = minimize(
            lambda flat: tuple(scale * part for part in objective(flat)),
            start.ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, 1),
            options={"maxiter": _STEPS, "ftol": 0, "gtol": scale * _LEAST_GRADIENT},
        )
        return found.fun / scale + np.square(target).sum() / 2, found.x.reshape(start.shape)

    error, loadings = descend(1)
    if (start.any(axis=0) & ~loadings.any(axis=0)).any():
        # The first step is as long as the gradient, and may leap to a column of zeros, where no
        # gradient leads out again. A smaller scale shortens it.
        retried_error, retried = descend(_SHORT_STEP / codes.size)
        if retried_error < _CLEARLY_BETTER * error:
            loadings = retried
    loadings[:, 0] = np.maximum(loadings[:, 0], _least_market(loadings))
    return (
        loadings / np.sqrt(np.maximum(np.square(loadings).sum(axis=1) / _MOST_COMMON, 1))[:, None]
    )


def simulation_bias(loadings: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """What to add to a target so that simulated correlations, rather than LLᵀ, will meet it.

    The part along the market's own loadings is left out, because the search fits their scale.
    """
    gap, market = loadings @ loadings.T - simulated, np.outer(loadings[:, 0], loadings[:, 0])
    np.fill_diagonal(gap, 0)
    np.fill_diagonal(market, 0)
    return gap - market * (gap.sum() / market.sum()) if market.sum() > 0 else gap


def own_sector_share(attention: np.ndarray, codes: np.ndarray) -> float:
    """The share of stocks that attend to their own sector more than to any other."""
    to_sectors = attention[:, 1:]
    return float(np.mean((to_sectors.argmax(axis=1) == codes) & to_sectors.any(axis=1)))


def _own(codes: np.ndarray) -> np.ndarray:
    return codes[:, None] == np.arange(codes.max() + 1)


def _least_market(loadings: np.ndarray) -> np.ndarray:
    """S-groups join M-groups, so whoever follows a sector also follows the market."""
    return loadings[:, 1:].sum(axis=1) / SECTOR_REACH

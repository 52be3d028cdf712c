"""The extended fit's trial markets: their loadings, and the dynamics that the search moves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from multiherd.analysis.spectrum import membership
from multiherd.market import ExtendedMarket

# From a correlation matrix to each stock's loadings on the market and on every sector.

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
    return np.column_stack([np.full(codes.size, market), np.where(membership(codes), 0.3, 0.01)])


def fit_loadings(
    matrix: np.ndarray, codes: np.ndarray, start: np.ndarray, proximal: float = 0
) -> np.ndarray:
    """Loadings L >= 0 for which LLᵀ is nearest to `matrix` off the diagonal.

    `proximal` weighs a penalty on the distance from `start`. Many L give nearly the same LLᵀ, but
    each has its own `simulation_bias`, and that is known only near `start`.
    """
    target = matrix - np.diag(np.diag(matrix))
    costs = np.zeros_like(start)
    costs[:, 1:] = codes.size * np.where(membership(codes), _OWN_COST, _FOREIGN_COST)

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


def _least_market(loadings: np.ndarray) -> np.ndarray:
    """S-groups join M-groups, so whoever follows a sector also follows the market."""
    return loadings[:, 1:].sum(axis=1) / SECTOR_REACH


# The parameters that the search moves, each on a scale from 0 to 1.


class Parameter(NamedTuple):
    """`start`, `low` and `high` are on a scale on which the facts change about evenly."""

    name: str
    start: float
    low: float
    high: float
    natural: Callable[[float], float] = float

    def at(self, position: float) -> float:
        return float(self.natural(self.low + position * (self.high - self.low)))


TREND_RESPONSE = Parameter("trend_response", 0.35, 0, 2)
DYNAMICS = (
    Parameter("stock_response", 0.7, 0, 2.5),
    Parameter("market_response", 1.8, 0, 4),
    Parameter("contagion", 0.4, 0, 1.5),
    TREND_RESPONSE,
    # As angles: once falls drive nearly all of a surprise, a larger δ changes little.
    Parameter("stock_asymmetry", 0.2, -1, 1.5, np.tan),
    Parameter("market_asymmetry", 1.1, -1, 1.5, np.tan),
    Parameter("stock_dispersion", 0.25, 0, 0.45),
    Parameter("market_dispersion", 0.03, 0, 0.4),
    Parameter("horizon_exponent", 1.0, 0.3, 2.2),
    Parameter("market_horizon_exponent", 1.15, 0.3, 2.2),
    Parameter("recency", 0.2, 0, 1),
    Parameter("idle_chance", 0.02, 0, 0.6),
    Parameter("market_herd_ceiling", np.log(100), np.log(5), np.log(2000), np.exp),
)
# A factor on every market loading, which makes up for what the market's construction only
# approximates
LOADING_SCALE = Parameter("loading_scale", 0, -2.5, 2.5, np.exp)
PARAMETERS = (*DYNAMICS, LOADING_SCALE)

START = np.array([(p.start - p.low) / (p.high - p.low) for p in PARAMETERS])
PRIOR_SD = 0.5  # a weak pull to START, which settles what the data leave open


def values_at(point: np.ndarray) -> dict[str, float]:
    return {p.name: p.at(position) for p, position in zip(PARAMETERS, point, strict=True)}


# From loadings and dynamics to a market: the shares of attention and the numbers of groups.

_DECIMALS = 4  # of a share, so that a market file stays readable
_TREND_SD = 0.6  # of |T|
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)  # for means over a normal law
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Markets:
    """The markets that have these loadings, at any point of the search."""

    def __init__(self, loadings: np.ndarray, sectors: dict[str, int], **fixed: Any) -> None:
        over_noise = loadings / np.sqrt(1 - np.square(loadings).sum(axis=1, keepdims=True))
        # Shares are probabilities, so they are scaled to at most 1. Fewer groups make up for it.
        self._unit = max(1.0, over_noise[:, 0].max())
        to_sectors = _rounded_down(over_noise[:, 1:] / (self._unit * SECTOR_REACH))
        to_market = _rounded_down(
            np.maximum(over_noise[:, 0] / self._unit - to_sectors.sum(axis=1), 0)
        )
        shares = np.column_stack([to_market, to_sectors])
        self._base = ExtendedMarket.from_arrays(shares, sectors, **fixed)

    def at(self, point: np.ndarray, digits: int = 12) -> ExtendedMarket:
        values = values_at(point)
        loading_scale, base = values.pop(LOADING_SCALE.name), self._base
        own, sector, market = _typical_variances(values, base)
        groups = base.i_groups / (own * self._unit**2)
        values["s_groups"] = max(1, groups * sector / SECTOR_REACH**2)
        values["m_groups"] = max(1, groups * market / loading_scale**2)
        return base.replace(**{name: float(f"{v:.{digits}g}") for name, v in values.items()})


def _rounded_down(shares: np.ndarray) -> np.ndarray:
    """Shares are rounded down, so that they still sum to at most 1."""
    return np.floor(shares * 10**_DECIMALS) / 10**_DECIMALS


def _typical_variances(values: dict[str, float], base: ExtendedMarket) -> tuple[float, ...]:
    """About the mean herd factor of a stock, a sector and the market, were memories normal.

    Allowing for them keeps the correlations nearly still while the dynamics move.
    """

    def mean_factor(sd: float, ceiling: float, shift: float = 0) -> float:
        return float(_WEIGHTS @ (1 / (np.exp(shift - sd * _NODES) + 1 / ceiling)))

    own = math.hypot(values["stock_response"], _TREND_SD * values["trend_response"])
    common = values["contagion"]
    return (
        mean_factor(math.hypot(own, common), base.herd_ceiling),
        mean_factor(common, base.herd_ceiling, own**2 / 3),  # a sector averages 1/D over stocks
        mean_factor(values["market_response"], values["market_herd_ceiling"])
        * (1 + base.selling_lean**2),
    )

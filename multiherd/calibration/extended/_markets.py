"""From loadings and dynamics to a market: the shares of attention and the numbers of groups."""

import math
from typing import Any

import numpy as np

from multiherd.calibration.extended._loadings import SECTOR_REACH
from multiherd.calibration.extended._parameters import LOADING_SCALE, values_at
from multiherd.market import ExtendedMarket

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

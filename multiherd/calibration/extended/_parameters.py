"""The parameters that the search moves, each on a scale from 0 to 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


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
# A factor on every market loading, which makes up for what `_markets` only approximates
LOADING_SCALE = Parameter("loading_scale", 0, -2.5, 2.5, np.exp)
PARAMETERS = (*DYNAMICS, LOADING_SCALE)

START = np.array([(p.start - p.low) / (p.high - p.low) for p in PARAMETERS])
PRIOR_SD = 0.5  # a weak pull to START, which settles what the data leave open


def values_at(point: np.ndarray) -> dict[str, float]:
    return {p.name: p.at(position) for p, position in zip(PARAMETERS, point, strict=True)}

"""From a market to a panel of returns."""

from multiherd.simulation.ensemble import market_of, simulate
from multiherd.simulation.herd_members import Groups, groups
from multiherd.simulation.horizon import horizon_weights
from multiherd.simulation.replay import rerun
from multiherd.simulation.scale import to_prices, to_returns

__all__ = [
    "Groups",
    "groups",
    "horizon_weights",
    "market_of",
    "rerun",
    "simulate",
    "to_prices",
    "to_returns",
]

"""From a market to a panel of returns."""

from multiherd.simulation._agents import Groups
from multiherd.simulation._horizon import horizon_weights
from multiherd.simulation._prices import to_prices
from multiherd.simulation._run import groups
from multiherd.simulation._simulate import market_of, rerun, simulate

__all__ = ["Groups", "groups", "horizon_weights", "market_of", "rerun", "simulate", "to_prices"]

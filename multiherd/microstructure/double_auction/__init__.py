"""Laboratory double auctions with learning and bubbles (Grazzini, 2011)."""

from multiherd.microstructure.double_auction._log import read_log
from multiherd.microstructure.double_auction._measures import measure, observe
from multiherd.microstructure.double_auction._plots import (
    plot_convergence,
    plot_orders,
    plot_prices,
    plot_schedule,
)
from multiherd.microstructure.double_auction._scenario import Scenario
from multiherd.microstructure.double_auction._schedule import Schedule
from multiherd.microstructure.double_auction._simulate import Simulation, simulate

__all__ = [
    "Scenario",
    "Schedule",
    "Simulation",
    "measure",
    "observe",
    "plot_convergence",
    "plot_orders",
    "plot_prices",
    "plot_schedule",
    "read_log",
    "simulate",
]

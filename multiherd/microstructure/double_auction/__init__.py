"""Laboratory double auctions with learning and bubbles (Grazzini, 2011)."""

from multiherd.microstructure.double_auction._measures import measure, observe
from multiherd.microstructure.double_auction._plots import (
    plot_convergence,
    plot_orders,
    plot_prices,
    plot_schedule,
    plot_signals,
)
from multiherd.microstructure.double_auction._read import read_log
from multiherd.microstructure.double_auction._scenario import Scenario
from multiherd.microstructure.double_auction._schedule import Equilibrium, Schedule
from multiherd.microstructure.double_auction._signals import signals_by_minute
from multiherd.microstructure.double_auction._simulate import Simulation, simulate
from multiherd.microstructure.double_auction.measures_report import report, save_measures

__all__ = [
    "Equilibrium",
    "Scenario",
    "Schedule",
    "Simulation",
    "measure",
    "observe",
    "plot_convergence",
    "plot_orders",
    "plot_prices",
    "plot_schedule",
    "plot_signals",
    "read_log",
    "report",
    "save_measures",
    "signals_by_minute",
    "simulate",
]

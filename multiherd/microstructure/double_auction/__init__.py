"""Laboratory double auctions with learning and bubbles (Grazzini, 2011)."""

from multiherd.microstructure.double_auction.measures_report import report, save_measures
from multiherd.microstructure.double_auction.measuring import measure, observe, signals_by_minute
from multiherd.microstructure.double_auction.plots import (
    plot_convergence,
    plot_orders,
    plot_prices,
    plot_schedule,
    plot_signals,
)
from multiherd.microstructure.double_auction.reading import read_log
from multiherd.microstructure.double_auction.scenario import Scenario
from multiherd.microstructure.double_auction.schedule import Equilibrium, Schedule
from multiherd.microstructure.double_auction.simulation import Simulation, simulate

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

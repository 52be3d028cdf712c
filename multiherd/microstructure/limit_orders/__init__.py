"""Valuations and gains from trade in a limit-order market (Hollifield, Miller and Sandås, 1999)."""

from multiherd.microstructure.limit_orders.description import Description, describe
from multiherd.microstructure.limit_orders.estimation import (
    Fit,
    fit,
    plot_common_value,
    plot_valuations,
)
from multiherd.microstructure.limit_orders.lobster import read_lobster
from multiherd.microstructure.limit_orders.orders import read_orders
from multiherd.microstructure.limit_orders.simulation import Parameters, Simulation, simulate
from multiherd.microstructure.limit_orders.specification import specification_tests
from multiherd.microstructure.limit_orders.trader import optimal_order, threshold, undominated

__all__ = [
    "Description",
    "Fit",
    "Parameters",
    "Simulation",
    "describe",
    "fit",
    "optimal_order",
    "plot_common_value",
    "plot_valuations",
    "read_lobster",
    "read_orders",
    "simulate",
    "specification_tests",
    "threshold",
    "undominated",
]

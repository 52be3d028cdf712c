"""Informational herding, measured from trades (Cipriani and Guarino, 2014)."""

from multiherd.microstructure.sequential_trade.beliefs import equilibrium
from multiherd.microstructure.sequential_trade.estimation import Fit, fit, fit_intervals
from multiherd.microstructure.sequential_trade.herding_days import Herding, herding
from multiherd.microstructure.sequential_trade.likelihood import log_likelihood
from multiherd.microstructure.sequential_trade.parameters import Parameters, UnevenParameters
from multiherd.microstructure.sequential_trade.plots import (
    plot_decision,
    plot_price,
    plot_signals,
    plot_thresholds,
)
from multiherd.microstructure.sequential_trade.preparation import prepare
from multiherd.microstructure.sequential_trade.shuffling import HerdingTest, herding_test
from multiherd.microstructure.sequential_trade.signing import sign_trades
from multiherd.microstructure.sequential_trade.simulation import inefficiency, report, simulate

__all__ = [
    "Fit",
    "Herding",
    "HerdingTest",
    "Parameters",
    "UnevenParameters",
    "equilibrium",
    "fit",
    "fit_intervals",
    "herding",
    "herding_test",
    "inefficiency",
    "log_likelihood",
    "plot_decision",
    "plot_price",
    "plot_signals",
    "plot_thresholds",
    "prepare",
    "report",
    "sign_trades",
    "simulate",
]

"""Informational herding, measured from trades (Cipriani and Guarino, 2014)."""

from multiherd.microstructure.sequential_trade._equilibrium import equilibrium
from multiherd.microstructure.sequential_trade._fit import Fit, fit, fit_intervals
from multiherd.microstructure.sequential_trade._herding import Herding, herding
from multiherd.microstructure.sequential_trade._likelihood import log_likelihood
from multiherd.microstructure.sequential_trade._parameters import Parameters
from multiherd.microstructure.sequential_trade._plots import plot_price, plot_thresholds
from multiherd.microstructure.sequential_trade._prepare import prepare
from multiherd.microstructure.sequential_trade._signing import sign_trades
from multiherd.microstructure.sequential_trade._simulate import inefficiency, simulate

__all__ = [
    "Fit",
    "Herding",
    "Parameters",
    "equilibrium",
    "fit",
    "fit_intervals",
    "herding",
    "inefficiency",
    "log_likelihood",
    "plot_price",
    "plot_thresholds",
    "prepare",
    "sign_trades",
    "simulate",
]

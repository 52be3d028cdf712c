"""Insider trading in call auctions (Brünner, 2019)."""

from multiherd.microstructure.call_auction._fit import Fit, fit, fit_stocks, table_of
from multiherd.microstructure.call_auction._integration import integrate
from multiherd.microstructure.call_auction._model import log_likelihood, simulate
from multiherd.microstructure.call_auction._plots import plot_posterior, plot_predictive, plot_trace

__all__ = [
    "Fit",
    "fit",
    "fit_stocks",
    "integrate",
    "log_likelihood",
    "plot_posterior",
    "plot_predictive",
    "plot_trace",
    "simulate",
    "table_of",
]

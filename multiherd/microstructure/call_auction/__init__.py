"""Insider trading in call auctions (Brünner, 2019)."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.microstructure.call_auction._auctions import Auctions, read_auctions
from multiherd.microstructure.call_auction._fit import Fit, fit, fit_stocks
from multiherd.microstructure.call_auction._integration import integrate
from multiherd.microstructure.call_auction._model import Parameters, log_likelihood, simulate
from multiherd.microstructure.call_auction._plots import plot_posterior, plot_predictive, plot_trace
from multiherd.microstructure.call_auction._result import table_of
from multiherd.microstructure.call_auction.stock_fits import FILES, report, save_stocks

__all__ = [
    "Auctions",
    "Fit",
    "Parameters",
    "fit",
    "fit_stocks",
    "integrate",
    "log_likelihood",
    "plot_posterior",
    "plot_predictive",
    "plot_trace",
    "read_auctions",
    "report",
    "save_stocks",
    "simulate",
    "table_of",
]

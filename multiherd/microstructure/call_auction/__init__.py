"""Insider trading in call auctions (Brünner, 2019)."""

from multiherd.microstructure.call_auction.auctions import Auctions, read_auctions
from multiherd.microstructure.call_auction.estimation import fit, fit_stocks
from multiherd.microstructure.call_auction.model import Parameters, log_likelihood, simulate
from multiherd.microstructure.call_auction.posterior import integrate
from multiherd.microstructure.call_auction.result import (
    Fit,
    plot_posterior,
    plot_predictive,
    plot_trace,
    report,
    save_stocks,
    table_of,
)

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

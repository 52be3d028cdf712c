"""From a panel to a market."""

from multiherd.calibration.extended import ExtendedFit, fit_extended
from multiherd.calibration.methods import calibrate, report
from multiherd.calibration.recipe import comovement, investor_probability
from multiherd.calibration.simulated_moments import Fit, fit

__all__ = [
    "ExtendedFit",
    "Fit",
    "calibrate",
    "comovement",
    "fit",
    "fit_extended",
    "investor_probability",
    "report",
]

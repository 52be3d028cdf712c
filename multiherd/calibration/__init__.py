"""From a panel to a market."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.calibration._calibrate import calibrate, report
from multiherd.calibration._degrees import comovement, investor_probability
from multiherd.calibration._fit import Fit, fit
from multiherd.calibration._garch import FactorGarch, fit_garch
from multiherd.calibration._methods import METHODS, Method, chosen_methods, method_named
from multiherd.calibration._recipe import Recipe
from multiherd.calibration._task import (
    LEAST_FIT_DAYS,
    Calibration,
    Task,
    calibration_panel,
    in_sector_order,
)
from multiherd.calibration.extended import ExtendedFit, fit_extended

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

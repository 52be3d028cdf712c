"""Fitting the paper's model by simulation. The name is private so as not to hide `fit`."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.calibration._fit._fit import fit, fit_task
from multiherd.calibration._fit._result import Fit
from multiherd.calibration._fit._surrogate import mean_correlation as expected_correlation

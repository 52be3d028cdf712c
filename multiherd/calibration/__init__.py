"""From a panel to a market."""

from multiherd.calibration._calibrate import calibrate
from multiherd.calibration._fit import Fit, fit
from multiherd.calibration._recipe import comovement, investor_probability

__all__ = ["Fit", "calibrate", "comovement", "fit", "investor_probability"]

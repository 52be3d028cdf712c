"""Fitting the extended herding model. docs/reference/extended.md gives the method."""

from multiherd.calibration.extended.estimation import ExtendedFit, fit_extended

__all__ = ["ExtendedFit", "fit_extended"]

"""Fitting the extended herding model. docs/reference/extended.md gives the method."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.calibration.extended._fit import ExtendedFit, check_size, fit_extended, fit_task

__all__ = ["ExtendedFit", "fit_extended"]

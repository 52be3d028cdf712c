"""Whole studies, which calibrate, simulate and analyse."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.studies._compare import (
    ERROR_KINDS,
    SIGNED,
    Comparison,
    compare,
    file_names,
)
from multiherd.studies._sweep import sweep

__all__ = ["Comparison", "compare", "sweep"]

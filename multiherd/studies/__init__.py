"""Whole studies, which calibrate, simulate and analyse."""

from multiherd.studies._compare import compare
from multiherd.studies._comparison import Comparison
from multiherd.studies._sweep import sweep

__all__ = ["Comparison", "compare", "sweep"]

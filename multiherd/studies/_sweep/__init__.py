"""Sweeps: a market's statistics at many values of its parameters, on threads or a cluster."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.studies._sweep._grid import checked_events, is_whole, truth_of
from multiherd.studies._sweep._points import checked_points
from multiherd.studies._sweep._sweep import sweep

"""Sweeps: a market's statistics over a grid of parameters, on threads or a cluster."""

from multiherd.studies._sweep._sweep import sweep as sweep

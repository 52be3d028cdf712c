"""Sweeps: a market's statistics at many values of its parameters, on threads or a cluster."""

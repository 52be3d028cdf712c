"""Fitting the paper's model by simulation."""

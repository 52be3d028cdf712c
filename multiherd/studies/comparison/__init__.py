"""Real data beside calibrations of the models."""

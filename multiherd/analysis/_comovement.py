"""Equations 10 to 12: how far some stocks move together."""

import numpy as np

_LEAST_DEGREE = 1e-9  # a market needs H > 0, which only mirror-image stocks miss


def degree(values: np.ndarray, observed: np.ndarray | None) -> float:
    """Equations 10 to 12: H = <ζ>·<v^d - v^n> of normalised (stock, day) returns.

    With gaps, each day counts only the stocks that have a return on it.
    """
    n_days = values.shape[1]
    stocks = np.full(n_days, len(values)) if observed is None else observed.sum(axis=0)
    trading = stocks > 0
    imbalance = np.einsum("ij,ij->j", values, np.abs(values))  # n_s (v⁺ - v⁻)
    dominating = np.where(imbalance >= 0, (values > 0).sum(axis=0), (values < 0).sum(axis=0))
    share = np.mean(dominating[trading] / stocks[trading])
    amplitude = np.mean(np.abs(imbalance[trading]) / stocks[trading])
    return float(np.clip(share * amplitude, _LEAST_DEGREE, 1))

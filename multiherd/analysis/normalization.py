"""Equation 9: returns with zero mean and unit variance. Also `lazy`, which caches attributes."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

_DAYS_AT_ONCE = 256  # keeps the transposition in cache
_ROUNDING = 1e-12  # an SD this small beside the mean is that of a constant


class Normalized(NamedTuple):
    """Normalised returns r_i(t), one row for each stock."""

    values: np.ndarray  # (stock, day), zero in a gap
    observed: np.ndarray | None  # (stock, day) ones and zeros; None where there is no gap
    days: np.ndarray  # (stock,) the number of observed days
    spread: np.ndarray  # (stock,) the SD of the raw returns


def normalize(returns: np.ndarray) -> Normalized:
    """Normalise (day, stock) returns by each stock's own mean and population SD."""
    values: np.ndarray = np.empty(returns.shape[::-1])
    for day in range(0, len(returns), _DAYS_AT_ONCE):
        values[:, day : day + _DAYS_AT_ONCE] = returns[day : day + _DAYS_AT_ONCE].T
    means = values.mean(axis=1, keepdims=True)
    if not np.isnan(means).any():
        observed, days = None, np.full(len(values), float(values.shape[1]))
        values -= means
    else:
        missing = np.isnan(values)
        observed = (~missing).astype(float)
        days = np.maximum(observed.sum(axis=1), 1)
        values[missing] = 0
        means = (values.sum(axis=1) / days)[:, None]
        values -= means
        values[missing] = 0
    spread = np.sqrt(np.einsum("ij,ij->i", values, values) / days)
    spread[spread <= _ROUNDING * np.abs(means[:, 0])] = 0
    values *= 1 / np.where(spread > 0, spread, np.inf)[:, None]
    return Normalized(values, observed, days, spread)


def standardised(values: np.ndarray) -> np.ndarray:
    """`normalize` as a (day, series) array, with NaN in gaps and for a series that is constant."""
    r = normalize(values)
    return np.where(np.isnan(values) | (r.spread == 0), np.nan, r.values.T)


# Attributes that are computed when they are first read.

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """`functools.cached_property` without Python 3.11's lock, for which all threads would queue."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, owner: Any, kind: type | None = None) -> Value:
        value = vars(owner)[self._compute.__name__] = self._compute(owner)
        return value

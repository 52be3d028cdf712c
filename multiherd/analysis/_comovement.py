"""Equations 10 to 12: how far some stocks move together."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_LEAST_DEGREE = 1e-9  # a market needs H > 0, which only mirror-image stocks miss


class Trends(NamedTuple):
    """What sets of stocks did on each day. All are (set, day), and zero if no stock traded."""

    share: np.ndarray  # ζ, the share of the stocks that follow the day's trend
    amplitude: np.ndarray  # v^d - v^n
    trading: np.ndarray  # whether any stock has a return

    def totals(self) -> np.ndarray:
        """The three sums over the days, (3, set), which `degree_of` takes."""
        return np.array([part.sum(axis=-1, dtype=float) for part in self])


def trends(values: np.ndarray, observed: np.ndarray | None, sets: sparse.csr_array) -> Trends:
    """Equations 10 and 11, for normalised (stock, day) returns and (set, stock) ones and zeros.

    With gaps, each day counts only the stocks that have a return on it.
    """
    imbalance = sets @ (values * np.abs(values))  # n_s (v⁺ - v⁻)
    dominating = np.where(imbalance >= 0, sets @ (values > 0), sets @ (values < 0))
    stocks = sets.sum(axis=1)[:, None] if observed is None else sets @ observed
    trading, stocks = np.broadcast_to(stocks > 0, imbalance.shape), np.maximum(stocks, 1)
    return Trends(dominating / stocks, np.abs(imbalance) / stocks, trading)


def degree_of(totals: np.ndarray) -> np.ndarray:
    """Equation 12, H = <ζ>·<v^d - v^n>, from sums of `Trends` over some days. NaN for no day."""
    share, amplitude, days = totals
    return share * amplitude / np.where(days > 0, days, np.nan) ** 2


def degree(values: np.ndarray, observed: np.ndarray | None) -> float:
    """H of all the stocks and days of normalised (stock, day) returns, as a market takes it."""
    everything = sparse.csr_array(np.ones((1, len(values))))
    (H,) = degree_of(trends(values, observed, everything).totals())
    return float(np.clip(H, _LEAST_DEGREE, 1))


def market_and_sectors(codes: np.ndarray, n_sectors: int) -> sparse.csr_array:
    """The sets of all stocks, and then of each sector's."""
    members = np.vstack([np.ones(len(codes)), codes == np.arange(n_sectors)[:, None]])
    return sparse.csr_array(members)

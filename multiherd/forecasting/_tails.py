"""A portfolio's outcomes over some days, and its value at risk and expected shortfall."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from multiherd.forecasting._paths import Paths
from multiherd.forecasting._state import State

PATHS = 10_000
_SEED = 0  # fixed, so that one forecast always gives the same risk


class Outcomes(NamedTuple):
    moves: np.ndarray  # (outcome, series), over all the days
    profits: np.ndarray  # (portfolio, outcome), in the units of the weights
    scales: np.ndarray  # (portfolio,), by which the profits were multiplied


def outcomes(state: State, weights: np.ndarray, days: int) -> Outcomes:
    """Of (portfolio, stock) weights that are bought and held. One day replays each past day once.

    The past's correlations are not today's, so each portfolio is scaled to today's variance.
    """
    sds = state.sds.astype(np.float32)
    moves = (
        state.shocks * sds if days == 1 else Paths(state, state.shocks, _SEED).totals(PATHS, days)
    )
    exposures = state.exposures(weights) * state.sds
    today = np.einsum("ps,ps->p", exposures @ state.shock_covariance, exposures)
    past = np.square(exposures.astype(np.float32) @ state.shocks.T).mean(axis=1, dtype=float)
    scales = np.sqrt(today / np.where(past > 0, past, np.inf))
    profits = weights.astype(np.float32) @ np.expm1(state.returns_of(moves)).T
    return Outcomes(moves, profits * scales[:, None], scales)


def value_at_risk(profits: np.ndarray, level: float) -> np.ndarray:
    """Harrell and Davis's quantile of the losses, which averages the outcomes around it."""
    count, tail = profits.shape[-1], 1 - level
    edges = betainc((count + 1) * tail, (count + 1) * level, np.arange(count + 1) / count)
    return -np.sort(profits) @ np.diff(edges)


def shortfall_weights(profits: np.ndarray, level: float) -> np.ndarray:
    """Each outcome's weight in the expected shortfall, for one portfolio's profits."""
    tail = (1 - level) * profits.size
    return np.clip(tail - np.argsort(np.argsort(profits)), 0, 1) / tail

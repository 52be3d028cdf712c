"""A portfolio's outcomes over some days, and its value at risk and expected shortfall."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from multiherd.forecasting._own_history import corrections
from multiherd.forecasting._paths import Paths
from multiherd.forecasting._state import State

PATHS = 10_000
_SEED = 0  # fixed, so that one forecast always gives the same risk


class Outcomes(NamedTuple):
    moves: np.ndarray  # (outcome, series), over all the days, without their jumps
    jumps: np.ndarray  # (outcome, series)
    scales: np.ndarray  # (2, portfolio), by which the moves and the jumps are multiplied
    corrections: np.ndarray  # (2, portfolio), the part of the scales that its own history gave
    profits: np.ndarray  # (portfolio, outcome), in the units of the weights
    volatility: np.ndarray  # (portfolio,)


def outcomes(state: State, weights: np.ndarray, days: int) -> Outcomes:
    """Of (portfolio, stock) weights that are bought and held. One day replays each past day."""
    if days == 1:
        moves = state.shocks * state.sds.astype(np.float32)
        jumps = np.zeros_like(moves)
        jumps[state.jumps.days] = state.jumps.moves
    else:
        moves, jumps = Paths(state, state.shocks, _SEED).totals(PATHS, days)
    jumps -= days * state.jumps.mean
    factors = corrections(state, weights, days)
    scales = np.array([factors[0] * to_todays_variance(state, weights, days), factors[1]])
    usual, sudden = state.returns_of(moves), state.returns_of(jumps)
    profits = np.empty((len(weights), len(moves)))
    for row, portfolio, scale in zip(profits, weights, scales.T.astype(np.float32), strict=True):
        held = slice(None) if portfolio.all() else portfolio != 0
        gains = np.expm1(scale[0] * usual[:, held] + scale[1] * sudden[:, held])
        row[:] = gains @ portfolio[held].astype(np.float32)
    variances = factors[0] ** 2 * state.variances(weights, days)
    variances += factors[1] ** 2 * state.jump_variances_by_series(weights, days).sum(axis=1).clip(0)
    return Outcomes(moves, jumps, scales, factors, profits, np.sqrt(variances))


def to_todays_variance(state: State, weights: np.ndarray, days: int) -> np.ndarray:
    """Each portfolio's factor from independent past days to today's correlations and lags."""
    past = np.square(state.exposures(weights) * state.sds @ state.shocks.T).mean(axis=1)
    today = state.variances(weights, 1) * state.variance_ratios(weights, days)
    return np.sqrt(today / np.where(past > 0, past, np.inf))


def value_at_risk(profits: np.ndarray, level: float) -> np.ndarray:
    """Harrell and Davis's quantile of the losses, which averages the outcomes around it."""
    return -np.sort(profits) @ quantile_weights(profits.shape[-1], level)


def quantile_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the value at risk, from the worst to the best."""
    tail = 1 - level
    return np.diff(betainc((count + 1) * tail, (count + 1) * level, np.arange(count + 1) / count))


def shortfall_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the expected shortfall, from the worst to the best."""
    tail = (1 - level) * count
    return np.clip(tail - np.arange(count), 0, 1) / tail

"""A portfolio's outcomes over some days, and its value at risk and expected shortfall."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import betainc

from multiherd._jit import kernel
from multiherd.forecasting.own_history import corrections
from multiherd.forecasting.paths import Paths, add_common_moves, chained_sum
from multiherd.forecasting.state import State
from multiherd.simulation.exp import exp

PATHS = 10_000
_SEED = 0  # fixed, so that one forecast always gives the same risk


class Futures(NamedTuple):
    """Each series' total move over some days, in each of many outcomes."""

    values: np.ndarray  # (outcome, series); the usual moves are (values - centres) * units
    centres: np.ndarray
    units: np.ndarray
    jumps: sparse.csr_array  # (outcome, series)
    mean_jumps: np.ndarray  # which are taken off, so that there is no drift

    def chosen(self, outcomes: np.ndarray) -> np.ndarray:
        """(2, outcome, series): the usual moves and the jumps of these outcomes."""
        usual = (self.values[outcomes] - self.centres) * self.units
        return np.array([usual, self.jumps[outcomes].toarray() - self.mean_jumps])


class Outcomes(NamedTuple):
    futures: Futures
    scales: np.ndarray  # (2, portfolio), by which the usual moves and the jumps are multiplied
    corrections: np.ndarray  # (2, portfolio), the part of the scales that its own history gave
    profits: np.ndarray  # (portfolio, outcome), in the units of the weights
    volatility: np.ndarray  # (portfolio,)


def outcomes(state: State, weights: np.ndarray, days: int) -> Outcomes:
    """Of (portfolio, stock) weights that are bought and held. One day replays each past day.

    Weights in single precision are quicker, and serve all but differences between portfolios.
    """
    if days == 1:
        usual = state.pool.shocks, state.baseline.means, state.sds
        futures = Futures(*usual, state.jumps, state.mean_jumps)
    else:
        totals, jumps = Paths(state, state.shocks, _SEED).totals(PATHS, days)
        zeros = np.zeros(len(state.sds))
        futures = Futures(totals, zeros, zeros + 1, jumps, days * state.mean_jumps)
    factors = corrections(state, weights, days)
    scales = np.array([factors[0] * to_todays_variance(state, weights, days), factors[1]])
    profits = np.empty((len(weights), len(futures.values)))
    for row, portfolio, (of_usual, of_jumps) in zip(profits, weights, scales.T, strict=True):
        slopes = of_usual * futures.units
        offsets = -slopes * futures.centres - of_jumps * futures.mean_jumps
        jumps = futures.jumps.indptr, futures.jumps.indices, of_jumps * futures.jumps.data
        of_series = np.array([slopes, offsets, offsets], np.float32)
        of_stocks = np.array([state.betas, state.gammas, portfolio], np.float32)
        _profits(futures.values, *of_series, *jumps, *of_stocks, state.bounds, row)
    of_jumps = np.square(state.jumps @ state.exposures(weights).T).sum(axis=0) * days / state.n_days
    variances = factors[0] ** 2 * state.variances(weights, days) + factors[1] ** 2 * of_jumps
    return Outcomes(futures, scales, factors, profits, np.sqrt(variances))


@kernel
def _profits(
    values: np.ndarray,
    slopes: np.ndarray,
    offsets: np.ndarray,
    moves: np.ndarray,
    jump_starts: np.ndarray,
    jump_series: np.ndarray,
    jump_sizes: np.ndarray,
    betas: np.ndarray,
    gammas: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    profits: np.ndarray,
) -> None:
    """Fill one portfolio's profit in each outcome. `moves` is scratch."""
    own = moves[len(moves) - len(betas) :]
    for outcome in range(len(values)):
        row = values[outcome]
        for i in range(len(moves)):
            moves[i] = slopes[i] * row[i] + offsets[i]
        for jump in range(jump_starts[outcome], jump_starts[outcome + 1]):
            moves[jump_series[jump]] += jump_sizes[jump]
        add_common_moves(moves, betas, gammas, bounds)
        for i in range(len(own)):
            own[i] = weights[i] * (exp(own[i]) - np.float32(1))
        profits[outcome] = chained_sum(own)


def to_todays_variance(state: State, weights: np.ndarray, days: int) -> np.ndarray:
    """Each portfolio's factor from independent past days to today's correlations and lags."""
    exposures = state.exposures(weights) * state.sds.astype(weights.dtype)
    past = np.square(exposures @ state.pool.shocks.T - (exposures @ state.baseline.means)[:, None])
    today = state.variances(weights) * state.variance_ratios(weights, days)
    past = past.mean(axis=1, dtype=float)
    return np.sqrt(today / np.where(past > 0, past, np.inf))


def value_at_risk(profits: np.ndarray, level: float) -> np.ndarray:
    """Harrell and Davis's quantile of the losses, which averages the outcomes around it."""
    return -np.sort(profits) @ quantile_weights(profits.shape[-1], level)


@functools.lru_cache(maxsize=64)
def quantile_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the value at risk, from the worst to the best."""
    rank = (count + 1) * (1 - level)
    edges = np.ones(count + 1)
    last = min(int(rank + 8 * np.sqrt(rank)) + 30, count)  # later outcomes have no weight
    edges[:last] = betainc(rank, (count + 1) * level, np.arange(last) / count)
    return np.diff(edges)


def shortfall_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the expected shortfall, from the worst to the best."""
    tail = (1 - level) * count
    return np.clip(tail - np.arange(count), 0, 1) / tail

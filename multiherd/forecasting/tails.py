"""A portfolio's outcomes over some days, and its value at risk and expected shortfall."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import betainc

from multiherd._jit import kernel
from multiherd.forecasting.own_history import corrections
from multiherd.forecasting.paths import Paths, add_common_moves, chained_sum
from multiherd.forecasting.portfolios import Portfolios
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
    """Of (portfolio, stock) weights that are bought and held. One day replays each past day."""
    portfolios, futures = Portfolios(state, weights), _futures(state, days)
    scales, factors, volatility = _scales(portfolios, days)
    every = np.arange(len(futures.values))
    profits = [_profits(state, futures, *one, every) for one in zip(weights, scales.T, strict=True)]
    return Outcomes(futures, scales, factors, np.array(profits), volatility)


def loss_and_volatility(portfolio: Portfolios, days: int, level: float) -> tuple[float, float]:
    """One portfolio's value at risk and volatility, as `outcomes` gives them, but sooner.

    Only the worst outcomes count in the value at risk. A long position makes at least its log
    return, so without short ones most outcomes can be ruled out before they are valued.
    """
    state, (weights,) = portfolio.state, portfolio.weights
    futures, (scales, _, volatility) = _futures(state, days), _scales(portfolio, days)
    profits_in = functools.partial(_profits, state, futures, weights, scales[:, 0])
    by_rank = _weights_of_worst(len(futures.values), level)
    count = len(by_rank)
    if days == 1 and (weights >= 0).all():
        jumps = portfolio.jumps[:, 0] - portfolio.exposures[0] @ futures.mean_jumps
        least = scales[0, 0] * portfolio.replayed[0] + scales[1, 0] * jumps
        # Value the likely worst, then any others whose least profit is below the best of those.
        likely = np.argpartition(least, count - 1)[:count]
        profits = profits_in(likely)
        may_be_worse = least < profits.max()
        may_be_worse[likely] = False
        profits = np.concatenate([profits, profits_in(np.flatnonzero(may_be_worse))])
    else:
        profits = profits_in(np.arange(len(futures.values)))
    return float(-np.sort(profits)[:count] @ by_rank), float(volatility[0])


def _futures(state: State, days: int) -> Futures:
    if days == 1:
        usual = state.pool.shocks, state.baseline.means, state.sds
        return Futures(*usual, state.jumps, state.mean_jumps)
    totals, jumps = Paths(state, state.shocks, _SEED).totals(PATHS, days)
    zeros = np.zeros(len(state.sds))
    return Futures(totals, zeros, zeros + 1, jumps, days * state.mean_jumps)


def _scales(portfolios: Portfolios, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `scales`, `corrections` and `volatility` of their `Outcomes`."""
    state, factors = portfolios.state, corrections(portfolios, days)
    scales = np.array([factors[0] * to_todays_variance(portfolios, days), factors[1]])
    usual = portfolios.variances if days == 1 else state.variances(portfolios.weights, days)
    of_jumps = np.square(portfolios.jumps).sum(axis=0) * days / state.n_days
    return scales, factors, np.sqrt(factors[0] ** 2 * usual + factors[1] ** 2 * of_jumps)


def _profits(
    state: State, futures: Futures, weights: np.ndarray, scales: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """One portfolio's profit in each of the chosen outcomes."""
    (of_usual, of_jumps), profits = scales, np.empty(len(chosen))
    slopes = of_usual * futures.units
    offsets = -slopes * futures.centres - of_jumps * futures.mean_jumps
    jumps = futures.jumps.indptr, futures.jumps.indices, of_jumps * futures.jumps.data
    of_series = np.array([slopes, offsets, offsets], np.float32)
    of_stocks = np.array([state.betas, state.gammas, weights], np.float32)
    _fill_profits(futures.values, chosen, *of_series, *jumps, *of_stocks, state.bounds, profits)
    return profits


@kernel
def _fill_profits(
    values: np.ndarray,
    chosen: np.ndarray,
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
    """Fill one portfolio's profit in each chosen outcome. `moves` is scratch."""
    own = moves[len(moves) - len(betas) :]
    for place, outcome in enumerate(chosen):
        row = values[outcome]
        for i in range(len(moves)):
            moves[i] = slopes[i] * row[i] + offsets[i]
        for jump in range(jump_starts[outcome], jump_starts[outcome + 1]):
            moves[jump_series[jump]] += jump_sizes[jump]
        add_common_moves(moves, betas, gammas, bounds)
        for i in range(len(own)):
            own[i] = weights[i] * (exp(own[i]) - np.float32(1))
        profits[place] = chained_sum(own)


def to_todays_variance(portfolios: Portfolios, days: int) -> np.ndarray:
    """Each portfolio's factor from independent past days to today's correlations and lags."""
    past = np.square(portfolios.replayed).mean(axis=1, dtype=float)
    today = portfolios.variances * portfolios.variance_ratios(days)
    return np.sqrt(today / np.where(past > 0, past, np.inf))


def value_at_risk(profits: np.ndarray, level: float) -> np.ndarray:
    """Harrell and Davis's quantile of the losses, which averages the outcomes around it."""
    by_rank = _weights_of_worst(profits.shape[-1], level)
    return -np.sort(profits)[..., : len(by_rank)] @ by_rank


def quantile_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the value at risk, from the worst to the best."""
    by_rank = _weights_of_worst(count, level)
    return np.pad(by_rank, (0, count - len(by_rank)))


@functools.lru_cache(maxsize=64)
def _weights_of_worst(count: int, level: float) -> np.ndarray:
    """The same, without the outcomes that lie so far from the quantile that they have no weight."""
    rank = (count + 1) * (1 - level)
    last = min(int(rank + 8 * np.sqrt(rank)) + 30, count)
    edges = np.ones(last + 1)
    edges[:last] = betainc(rank, (count + 1) * level, np.arange(last) / count)
    return edges[1:] - edges[:-1]


def shortfall_weights(count: int, level: float) -> np.ndarray:
    """Each outcome's weight in the expected shortfall, from the worst to the best."""
    tail = (1 - level) * count
    return np.clip(tail - np.arange(count), 0, 1) / tail

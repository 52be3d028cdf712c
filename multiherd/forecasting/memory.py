"""Each series' log variance is a slow level, plus a power-law memory of surprises.

With g a move over its forecast SD, the surprise is u = |g| - 0.75 - δg, as in the extended model.
A series takes in its own u, the mean u of its group and of its level, and the market's. Five
exponentials with weights ∝ τ^-α stand for the power law. All is in single precision.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy import float32

from multiherd._jit import inline_kernel, kernel
from multiherd.simulation.exp import exp
from multiherd.simulation.samplers import fast_max, fast_min

TIME_SCALES = np.array([2, 8, 32, 128, 512])  # days
DECAYS = np.exp(-1 / TIME_SCALES).astype(float32)
_D0, _D1, _D2, _D3, _D4 = DECAYS
_ZERO, HALF = float32(0), float32(0.5)
_MEAN_SIZE = float32(0.75)
JUMP = float32(7)  # SDs
# A stock's or a sector's larger jump brings no larger storm. The market's does, but only as the
# fourth root of g. In a straight line, a fall of 20% would bring an SD of over 100%.
LARGEST_SURPRISE = {"market": float32(14), "sectors": JUMP, "stocks": JUMP}
_SLOW_GAIN = float32(0.002)  # of the slow level
_LEARNING, _PRIOR_DAYS = float32(2), float32(10)  # a young series' gain is 2 / (its days + 10)
_LOWEST_LEVEL = float32(-20)
_LEAST_FIRST_VARIANCE = 1e-5
SLOW, AGE, ROWS = 5, 6, 7  # the rows of a state, after the five memories


class Dynamics(NamedTuple):
    """The parameters that all the series of one level share."""

    own: float = 0.0  # the weight of the series' own surprise
    sector: float = 0.0  # of the mean surprise of the stocks in its sector
    shared: float = 0.0  # of the mean surprise of its level
    market: float = 0.0  # of the market's surprise
    asymmetry: float = 0.0  # δ
    exponent: float = 0.0  # α

    @property
    def weights(self) -> np.ndarray:
        return _power_law(float(self.exponent))


@functools.lru_cache(maxsize=16)
def _power_law(exponent: float) -> np.ndarray:
    weights = TIME_SCALES**-exponent
    return (weights / weights.sum()).astype(float32)


def felt_sizes(g: np.ndarray, level: str) -> np.ndarray:
    """|g|, as far as it counts towards a storm."""
    limits = np.minimum(np.sqrt(JUMP * np.sqrt(JUMP * np.abs(g))), LARGEST_SURPRISE[level])
    return np.minimum(np.abs(g), limits)


def surprises(g: np.ndarray, asymmetry: float, level: str) -> np.ndarray:
    """u of standardised moves, and 0 where there is none."""
    sizes = felt_sizes(g, level)
    u = sizes - _MEAN_SIZE - float32(asymmetry) * np.copysign(sizes, g)
    return np.where(np.isnan(u), _ZERO, u)


def remember(
    moves: np.ndarray,
    trust: np.ndarray,
    bounds: np.ndarray,
    market_surprises: np.ndarray,
    dynamics: Dynamics,
    state: np.ndarray,
    level: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Advance one level's `state` over (day, series) moves.

    Returns the log variances of each day and of the coming one, and each day's mean surprise.
    """
    days, count = moves.shape
    logs, means = np.empty((days + 1, count), float32), np.zeros(days, float32)
    scratch = np.empty(count, float32), np.empty(len(bounds) - 1, float32)
    moves, trust = np.ascontiguousarray(moves), np.ascontiguousarray(trust)
    parameters = _parameters(dynamics, level)
    _remember(moves, trust, bounds, market_surprises, *parameters, state, logs, means, *scratch)
    return logs, means


@functools.lru_cache(maxsize=16)
def _parameters(dynamics: Dynamics, level: str) -> tuple[np.ndarray, np.ndarray]:
    return np.array([*dynamics, LARGEST_SURPRISE[level]], float32), dynamics.weights


@inline_kernel
def recalled(state: np.ndarray, weights: np.ndarray, i: int) -> float32:
    fast = weights[0] * state[0, i] + weights[1] * state[1, i] + weights[2] * state[2, i]
    return state[SLOW, i] + (fast + weights[3] * state[3, i] + weights[4] * state[4, i])


@inline_kernel
def take_in(state: np.ndarray, i: int, news: float32) -> None:
    state[0, i] = _D0 * state[0, i] + news
    state[1, i] = _D1 * state[1, i] + news
    state[2, i] = _D2 * state[2, i] + news
    state[3, i] = _D3 * state[3, i] + news
    state[4, i] = _D4 * state[4, i] + news


@kernel
def _remember(
    moves: np.ndarray,
    trust: np.ndarray,
    bounds: np.ndarray,
    market_surprises: np.ndarray,
    parameters: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    logs: np.ndarray,
    means: np.ndarray,
    u: np.ndarray,
    group_means: np.ndarray,
) -> None:
    own, of_group, shared, of_market, asymmetry, _, largest = parameters
    n_series, slow, age = moves.shape[1], state[SLOW], state[AGE]
    for day in range(len(moves)):
        today, log_variance = moves[day], logs[day]
        newcomers = trading = 0
        for i in range(n_series):
            trading += today[i] == today[i]
            newcomers += (today[i] == today[i]) & (age[i] == 0)
        if newcomers:
            _start_newcomers(today, bounds, state)
        for i in range(n_series):
            log_variance[i] = recalled(state, weights, i)
        if not trading:  # a holiday passes no time
            continue
        for i in range(n_series):
            seen = today[i] == today[i]
            g = (today[i] if seen else _ZERO) * exp(-HALF * log_variance[i])
            limit = JUMP
            if largest > JUMP:
                limit = fast_min(np.sqrt(JUMP * np.sqrt(JUMP * abs(g))), largest)
            g = fast_max(fast_min(g, limit), -limit)
            size = abs(g) - _MEAN_SIZE if seen else _ZERO
            u[i] = (size - asymmetry * g) * trust[day, i]
            gain = fast_max(_SLOW_GAIN, _LEARNING / (age[i] + _PRIOR_DAYS))
            slow[i] = fast_max(slow[i] + gain * size, _LOWEST_LEVEL)
            age[i] += float32(seen)
        total = _ZERO
        for group in range(len(group_means)):
            count, subtotal = 0, _ZERO
            for i in range(np.uint64(bounds[group]), np.uint64(bounds[group + 1])):
                count += today[i] == today[i]
                subtotal += u[i]
            group_means[group] = subtotal / float32(max(count, 1))
            total += subtotal
        means[day] = total / float32(trading)
        common = shared * total / float32(trading) + of_market * market_surprises[day]
        for group in range(len(group_means)):
            news = common + of_group * group_means[group]
            for i in range(np.uint64(bounds[group]), np.uint64(bounds[group + 1])):
                u[i] = own * u[i] + news
        for i in range(n_series):
            take_in(state, i, u[i])
    for i in range(n_series):
        logs[len(moves), i] = recalled(state, weights, i)


@inline_kernel
def _start_newcomers(today: np.ndarray, bounds: np.ndarray, state: np.ndarray) -> None:
    """A new series takes the mean state of its group or its level, or else today's size."""
    for group in range(len(bounds) - 1):
        for i in range(bounds[group], bounds[group + 1]):
            if today[i] != today[i] or state[AGE, i] > 0:
                continue
            if _copy_peers(today, state, i, bounds[group], bounds[group + 1]):
                continue
            if not _copy_peers(today, state, i, 0, len(today)):
                count, squares = 0, 0.0
                for value in today:
                    count += value == value
                    squares += value * value if value == value else 0.0
                state[SLOW, i] = np.log(max(squares / count, _LEAST_FIRST_VARIANCE))


@inline_kernel
def _copy_peers(today: np.ndarray, state: np.ndarray, i: int, first: int, last: int) -> bool:
    peers = 0
    for row in range(AGE):
        peers, total = 0, 0.0
        for peer in range(first, last):
            if today[peer] == today[peer] and state[AGE, peer] > 0:
                peers += 1
                total += state[row, peer]
        state[row, i] = total / max(peers, 1)
    return peers > 0

"""The extended model's equations, one to a function.

They are in single precision, like the memory that feeds them. A bare Python number would turn a
whole expression to double precision, so every constant is a float32.
"""

import math

import numpy as np
from numpy import float32

from multiherd._jit import inline_kernel
from multiherd.simulation.exp import exp
from multiherd.simulation.horizon import horizon_weights
from multiherd.simulation.samplers import fast_max, fast_min

ONE = float32(1)
_MOST_GROUPS = float32(2**44)  # the samplers count in doubles, and need room for fractions

_LARGEST_SURPRISE = float32(4)  # in standard deviations
_MEAN_SIZE = float32(0.75)  # about the mean of |g|, for the model's fat tails
_SIZE_VARIANCE = 0.42  # and its variance
_MEAN_TREND = float32(0.8)  # about the mean of |T|, which sums many days and so is nearly normal


def memory_weights(horizon: int, exponent: float, recency: float = 0.0) -> np.ndarray:
    """v: the paper's weights over √Σw², with `recency` added to the latest day's."""
    weights = horizon_weights(horizon, exponent)
    weights /= math.sqrt(math.fsum(weights * weights))
    weights[0] += recency
    return weights


@inline_kernel
def trend_feedback(trend: float32, response: float32) -> float32:
    """ψ(|T| - 0.8): what a stock's trend T, up or down, adds to its memory x."""
    return response * (abs(trend) - _MEAN_TREND)


@inline_kernel
def inverse_herd_factor(memory: float32, least: float32) -> float32:
    """1/D = exp(-x) + 1/ceiling, the inverse of the herd factor. x already holds φ."""
    return exp(-memory) + least


@inline_kernel
def expected_groups(usual: float32, inverse_factor: float32) -> float32:
    """Ḡ = G₀/D, and likewise S̄ and M̄."""
    return fast_min(usual * inverse_factor, _MOST_GROUPS)


@inline_kernel
def actual_groups(expected: float32, mixing: float) -> float:
    """The expected number times χ²_ν/(ν - 2), rounded, and at least 1."""
    return fast_min(fast_max(np.floor(expected * mixing + 0.5), 1.0), _MOST_GROUPS)


@inline_kernel
def tilt(lean: float32, mood: float32, trading: float32, m_groups: float32) -> float32:
    """t = γ(E - 1)√(2P/M̄)/2, within ±P. An M-group sells with chance P + t, and buys with P - t."""
    twice = lean * (mood - ONE) * np.sqrt(trading / m_groups)
    return fast_max(fast_min(twice, trading), -trading) / float32(2)


@inline_kernel
def market_variance(lean: float32, m_groups: float32) -> float32:
    """(1 + γ²)/M̄: the expected variance of the M-groups' mean decision, over 2P."""
    return (ONE + lean * lean) / m_groups


@inline_kernel
def expected_variance(
    trading: float32,
    own: float32,
    from_sectors: float32,
    total_share: float32,
    from_market: float32,
) -> float32:
    """2P((1/N + 1/Ḡ) + Σ a_j²/S̄_j + A²(1 + γ²)/M̄), of a stock's return for each of its agents."""
    return trading * (own + from_sectors + total_share * total_share * from_market)


@inline_kernel
def standardised(move: float32, variance: float32) -> float32:
    """g: a move over its expected SD, clipped to ±4."""
    return fast_max(fast_min(move / np.sqrt(variance), _LARGEST_SURPRISE), -_LARGEST_SURPRISE)


@inline_kernel
def surprise(g: float32, asymmetry: float32, scale: float32) -> float32:
    """φe, where e = (|g| - 0.75 - δg)/√(0.42 + δ²) has a variance near 1."""
    return (abs(g) - _MEAN_SIZE - asymmetry * g) * scale


def surprise_scale(response: float, asymmetry: float) -> float:
    """φ/√(0.42 + δ²), the part of a surprise that is the same on every day."""
    return response / math.sqrt(_SIZE_VARIANCE + asymmetry * asymmetry)

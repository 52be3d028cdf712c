"""The paper's equation 1 in closed form: what informed traders do at given public beliefs.

Beliefs are carried as a = (1 - δ) P(none) / P(low) and b = δ P(none) / P(high), which both start
at (1 - α) / α. Selling is buying with the roles of a and b, and of high and low, exchanged.
"""

import math

from multiherd._jit import inline_kernel

BUY, SELL, NONE = 1, -1, 0
_LARGEST_LOG = 80 * math.log(10)


@inline_kernel
def with_bounded_signals(
    a: float, b: float, mu: float, tau: float, epsilon: float
) -> tuple[float, float, float]:
    """For τ <= 1: β, and an informed trader's chance of buying on a high and on a low day."""
    k = epsilon * (2 * (1 - mu) + a + b)
    c = max(k + epsilon / tau * (a - b), 0.0)
    m = min(1.0, c / (k + math.sqrt(k * k + 4 * mu * c)))
    tilt = tau * m * (1 - m)
    return 1 - m, m + tilt, m - tilt


@inline_kernel
def with_revealing_signals(
    a: float, b: float, mu: float, tau: float, epsilon: float
) -> tuple[float, float, float]:
    """The same for τ > 1, where extreme signals are certain."""
    linear = epsilon * (2 * (1 - mu) + a + b) + 2 * mu * (1 - 1 / tau)
    constant = 2 * epsilon * (1 - mu + a)
    w = 2 * constant / (linear + math.sqrt(linear * linear + 4 * mu / tau * constant))
    quarter = 0.25 / tau
    return 0.5 + 2 * quarter * (1 - w), 1 - quarter * (2 - w) * (2 - w), quarter * w * w


@inline_kernel
def buying(a: float, b: float, mu: float, tau: float, epsilon: float) -> tuple[float, float, float]:
    if tau <= 1:
        return with_bounded_signals(a, b, mu, tau, epsilon)
    return with_revealing_signals(a, b, mu, tau, epsilon)


@inline_kernel
def likelihood_ratio(action: int, buys: float, sells: float, mu: float, epsilon: float) -> float:
    """P(action | event) / P(action | no event), given the informed traders' chances."""
    traded = (buys if action == BUY else sells) * (2 * mu / epsilon)
    waited = max(1 - buys - sells, 0.0) * (mu / (1 - epsilon))
    return 1 - mu + (waited if action == NONE else traded)


@inline_kernel
def in_range(log_a: float, log_b: float) -> tuple[float, float]:
    """a and b within 10^±80. Past that only their ratio matters, and a common shift keeps it."""
    shift = max(log_a, log_b, _LARGEST_LOG) - _LARGEST_LOG
    return math.exp(max(log_a - shift, -_LARGEST_LOG)), math.exp(max(log_b - shift, -_LARGEST_LOG))


@inline_kernel
def beliefs(log_a: float, log_b: float, delta: float) -> tuple[float, float, float]:
    """P(high), P(low) and P(none). Taking one as 1 less the others would lose a tiny one."""
    least = min(log_a, log_b, 0.0)
    high, low = delta * math.exp(least - log_b), (1 - delta) * math.exp(least - log_a)
    none = math.exp(least)
    total = high + low + none
    return high / total, low / total, none / total

"""What informed traders do at given public beliefs, and the likelihood of days of decisions.

Beliefs are carried as a = (1 - δ) P(none) / P(low) and b = δ P(none) / P(high), which both start
at (1 - α) / α. Selling is buying with the roles of a and b, and of high and low, exchanged.

A day's likelihood is that of a day without an event, times 1 + (1 - δ)/a + δ/b at its close. So
the work is to carry a and b through the day, which is done for many days side by side.
"""

import copy
import math

import numpy as np
from scipy.special import softmax

from multiherd._jit import allocating_kernel, inline_kernel
from multiherd.microstructure.sequential_trade.parameters import (
    TABLE_1,
    Given,
    as_parameters,
    shifted,
)
from multiherd.microstructure.sequential_trade.preparation import (
    BUY,
    NONE,
    Days,
    Decisions,
    days_of,
)

# The paper's equation 1 in closed form.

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


# The likelihood.

_LANES = 32
_GRID_RANGE, _LEAST_STEP = 4, 0.05  # of the grid of daily ε, in standard deviations
_PADDING = 2  # pads a day that ends before its neighbours


def log_likelihood(data: Decisions, parameters: Given = TABLE_1) -> float:
    """The log-likelihood of some days' decisions.

    A day's probability is αδ P(actions | good) + α(1 - δ) P(actions | bad) + (1 - α) P(actions | no
    news). It depends on the order of the actions, because each one moves the next trader's
    thresholds.

    Args:
        data: Prepared days, or one day's list of actions such as `["buy", "none"]`.
        parameters: `Parameters`, `UnevenParameters`, a fit, or some of the values by name.

    Returns:
        The sum over the days of the logarithm of each one's probability.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section II.

    Example:
        >>> import multiherd as mh
        >>> round(mh.microstructure.sequential_trade.log_likelihood(["buy"] * 20), 3)
        -19.013
    """
    days = days_of(data)
    return float(Likelihood(days).by_day(*vars(as_parameters(parameters)).values()).sum())


class Likelihood:
    """Days of similar length, packed in (period, day) blocks."""

    def __init__(self, days: Days, chosen: np.ndarray | None = None) -> None:
        chosen = np.arange(days.lengths.size) if chosen is None else chosen
        lengths = days.lengths[chosen]
        self._order = np.argsort(-lengths, kind="stable")
        self._waits = days.sums(days.actions == NONE)[chosen]
        self._trades, self._mean_length = lengths - self._waits, lengths.mean()
        blocks = []
        for first in range(0, chosen.size, _LANES):
            members = chosen[self._order[first : first + _LANES]]
            places = days.starts[members] + np.arange(days.lengths[members[0]])[:, None]
            blocks.append(np.where(places < days.starts[members + 1], places, -1).ravel())
        self._places = np.concatenate(blocks, dtype=np.int32)
        self._ends = np.cumsum([0, *map(len, blocks)])
        self._cells = self._packed(days.actions)
        self.trading_share = self._trades.sum() / lengths.sum()

    def _packed(self, actions: np.ndarray) -> np.ndarray:
        return np.append(actions, np.int8(_PADDING)).take(self._places)

    def reordered(self, actions: np.ndarray) -> "Likelihood":
        """The likelihood of the same days, with each one's actions in another order."""
        other = copy.copy(self)
        other._cells = self._packed(actions)
        return other

    def by_day(
        self, alpha: float, delta: float, mu: float, tau: float, epsilon: float, spread: float = 0
    ) -> np.ndarray:
        if spread:
            return np.logaddexp.reduce(self._by_level(alpha, delta, mu, tau, epsilon, spread)[1])
        quiet = self._trades * math.log(epsilon / 2) + self._waits * math.log1p(-epsilon)
        _add_events(self._cells, self._ends, self._order, alpha, delta, mu, tau, epsilon, quiet)
        return quiet

    def daily_epsilon(self, *values: float) -> np.ndarray:
        """Each day's expected ε, given its decisions and the six uneven parameters."""
        levels, joint = self._by_level(*values)
        return (levels[:, None] * softmax(joint, axis=0)).sum(axis=0)

    def _by_level(self, *values: float) -> tuple[np.ndarray, np.ndarray]:
        """A grid of ε, as fine as a day can resolve, and ln P(level and day) for each pair."""
        alpha, delta, mu, tau, epsilon, spread = values
        step = min(max(1.3 / math.sqrt(1 + self._mean_length * spread**2 / 4), _LEAST_STEP), 1)
        z = step * np.arange(-(_GRID_RANGE // step), _GRID_RANGE // step + 1)
        levels = shifted(epsilon, spread * z)
        given = [self.by_day(alpha, delta, mu, tau, level) for level in levels.tolist()]
        return levels, np.log(softmax(-z * z / 2))[:, None] + given


@allocating_kernel
def _add_events(
    cells: np.ndarray,
    ends: np.ndarray,
    order: np.ndarray,
    alpha: float,
    delta: float,
    mu: float,
    tau: float,
    epsilon: float,
    by_day: np.ndarray,
) -> None:
    # Logarithms are slow, so they are taken only as often as a and b could move by 10^60.
    largest_move = max(1 / (1 - mu), 1 + mu / min(epsilon / 2, 1 - epsilon))
    stretch = int(60 / math.log10(largest_move))
    a, b, log_a, log_b = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for block in range(ends.size - 1):
        days = order[block * _LANES : (block + 1) * _LANES]
        actions = cells[ends[block] : ends[block + 1]].reshape(-1, days.size)
        log_a[:] = log_b[:] = math.log((1 - alpha) / alpha)
        for first in range(0, len(actions), stretch):
            for lane in range(days.size):
                a[lane], b[lane] = in_range(log_a[lane], log_b[lane])
                log_a[lane] -= math.log(a[lane])
                log_b[lane] -= math.log(b[lane])
            for period in range(first, min(first + stretch, len(actions))):
                _update_beliefs(actions[period], a, b, mu, tau, epsilon)
            for lane in range(days.size):
                log_a[lane] += math.log(a[lane])
                log_b[lane] += math.log(b[lane])
        for lane, day in enumerate(days):
            events = np.logaddexp(math.log1p(-delta) - log_a[lane], math.log(delta) - log_b[lane])
            by_day[day] += math.log1p(-alpha) + np.logaddexp(0.0, events)


@inline_kernel
def _update_beliefs(
    actions: np.ndarray, a: np.ndarray, b: np.ndarray, mu: float, tau: float, epsilon: float
) -> None:
    """One period of every day. Each range of τ has its own loop, so that both are vectorised."""
    if tau <= 1:
        for i in range(actions.size):
            buys = with_bounded_signals(a[i], b[i], mu, tau, epsilon)
            sells = with_bounded_signals(b[i], a[i], mu, tau, epsilon)
            a[i], b[i] = _updated(actions[i], a[i], b[i], buys, sells, mu, epsilon)
    else:
        for i in range(actions.size):
            buys = with_revealing_signals(a[i], b[i], mu, tau, epsilon)
            sells = with_revealing_signals(b[i], a[i], mu, tau, epsilon)
            a[i], b[i] = _updated(actions[i], a[i], b[i], buys, sells, mu, epsilon)


@inline_kernel
def _updated(
    action: int,
    a: float,
    b: float,
    buys: tuple[float, float, float],
    sells: tuple[float, float, float],
    mu: float,
    epsilon: float,
) -> tuple[float, float]:
    high = likelihood_ratio(action, buys[1], sells[2], mu, epsilon)
    low = likelihood_ratio(action, buys[2], sells[1], mu, epsilon)
    return a / (1.0 if action == _PADDING else low), b / (1.0 if action == _PADDING else high)

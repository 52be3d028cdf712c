"""Portfolios at one close, and their own history as a check on the covariance.

A covariance matrix of many stocks blurs a tight hedge, and cannot hold every way in which one stock
lags another. The profits that today's holdings would have made show both. Where they disagree with
the covariance beyond chance, or where the holdings cancel most of each other's moves, the
portfolio's volatility is taken from them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from multiherd._jit import inline_kernel, kernel
from multiherd.forecasting.autocorrelation import beyond_chance, overlapping_sums, ratio_threshold
from multiherd.forecasting.state import SLOW_HALF_LIFE, State, decaying

TINY = 1e-30  # keeps an empty portfolio from dividing by 0


class Portfolios:
    """(portfolio, stock) weights in a state's stocks. Each sum is made once, when first needed.

    Weights in single precision are quicker, and serve all but differences between portfolios.

    Args:
        earlier: Those of an earlier close. If the weights are the same, their `past` is extended.
    """

    def __init__(
        self, state: State, weights: np.ndarray, earlier: Portfolios | None = None
    ) -> None:
        self.state, self.weights, self.exposures = state, weights, state.exposures(weights)
        if earlier is None or earlier.state.series is not state.series:
            return
        if np.array_equal(earlier.weights, weights):
            self._factors = earlier._factors
            days_since = state.source.n_pooled - earlier.state.source.n_pooled
            new = self._past_from(max(state.n_days - days_since, 0))
            self.past = np.concatenate([earlier.past, new], axis=2)[..., -state.n_days :]

    @cached_property
    def past(self) -> np.ndarray:
        """What today's weights give on each day of the pool, as three (portfolio, day) arrays.

        They are the variance of the stocks' idiosyncratic returns, were those independent; the
        profit; and the share of the holdings that had a price.
        """
        return self._past_from(0)

    @cached_property
    def _factors(self) -> np.ndarray:
        """The weights on the pool's variances, returns and marks of trading."""
        sizes = np.abs(self.weights)
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), TINY)
        return np.array([np.square(self.weights), self.weights, shares])

    def _past_from(self, day: int) -> np.ndarray:
        rows = self.state.rows.values[1:, day:, self.state.first_stock :]
        return (self._factors @ rows.transpose(0, 2, 1)).astype(float)

    @cached_property
    def jumps(self) -> np.ndarray:
        """(portfolio, day), the profit from each past day's jumps, in log returns."""
        days, series, sizes, _ = self.state.jump_list
        by_day = [np.bincount(days, e[series] * sizes, self.state.n_days) for e in self.exposures]
        return np.array(by_day, float)

    @cached_property
    def replayed(self) -> np.ndarray:
        """(portfolio, day), the profit from each past day's usual moves at today's volatility.

        It is in log returns, and without the drift.
        """
        state = self.state
        scaled = self.exposures * state.sds.astype(self.weights.dtype)
        return scaled @ state.pool.shocks.T - (scaled @ state.baseline.means)[:, None]

    @cached_property
    def variances(self) -> np.ndarray:
        """Of tomorrow's usual moves."""
        return self.state.variances(self.weights)

    def variance_ratios(self, days: int) -> np.ndarray:
        """By how much the lags multiply each portfolio's variance over so many days."""
        if days == 1:
            return np.ones(len(self.weights))
        state, plain = self.state, self.variances
        carried = state.variances(state.baseline.lags.long_run_weights(self.weights))
        return 1 + (days - 1) / days * (carried - plain) / np.where(plain > 0, plain, np.inf)


# The corrections from a portfolio's own history.

_USUAL_DISAGREEMENT = 0.07  # in the log of an SD, since today's correlations are not the past's
_TIGHT = 0.5  # in the same units: holdings that cancel 40% of the SD of their separate moves
_QUICK_HALF_LIFE, _QUICK_SHARE = 30, 0.5
_JUMP_MARGIN = 2  # jumps are in logs, and a loss of 80% is half as large as its log
_NEGLIGIBLE = 0.01  # a jump's square, over the portfolio's variance
_STRICTNESS = 20  # a day on which 5% of the holdings had no price counts for 1 / e
_MOST_SUMMED_DAYS = 21


def corrections(portfolios: Portfolios, days: int) -> np.ndarray:
    """(2, portfolio): the factors on the usual moves of some weights, and on their jumps.

    For most portfolios both are exactly 1.
    """
    state, (own_variances, profits, _) = portfolios.state, portfolios.past
    first, pool, modelled = state.first_stock, state.pool, portfolios.variances + TINY
    # (portfolio, day), until the kernel has filled them
    counted, profits, slow = _counted_days(portfolios), profits.copy(), np.empty(profits.shape)
    growth = (
        np.square(portfolios.exposures[:, :first]) @ pool.variances[:, :first].T + own_variances
    )
    trust, real_share = np.empty((2, len(modelled)))
    _judge(
        portfolios.exposures.astype(float), first, state.sds, modelled, pool.shocks, pool.variances,
        portfolios.jumps, counted, decaying(state.n_days, SLOW_HALF_LIFE),
        profits, growth, slow, trust, real_share,
    )  # fmt: skip
    if days == 1 and not trust.any():
        return np.ones((2, len(modelled)))
    profits, counted, slow = profits.T, counted.T, slow.T
    rise = np.log(growth.T) / 2  # of the log SD
    rescaled = profits * np.exp(rise * _elasticity(profits, -rise, slow))
    quick = _normalised(decaying(len(profits), _QUICK_HALF_LIFE)[:, None] * counted)
    own = ((slow + _QUICK_SHARE * (quick - slow)) * np.square(rescaled)).sum(axis=0) + TINY
    factors = (own / modelled) ** (trust / 2)
    if days > 1:
        factors *= _for_autocorrelation(portfolios, rescaled, counted, days)
    return np.array([factors, np.minimum(real_share, 1) ** (trust / 2)])


def _counted_days(portfolios: Portfolios) -> np.ndarray:
    """(portfolio, day) weights. A day counts only if nearly all of the holdings truly traded."""
    counted = np.exp(_STRICTNESS * (portfolios.past[2] - 1))
    jumps, first = portfolios.state.jump_list, portfolios.state.first_stock
    if len(days := jumps.days[jumps.is_spike]):
        holders, spikes = portfolios.weights[:, jumps.series[jumps.is_spike] - first].nonzero()
        around = days[spikes] + np.array([[-1], [0], [1]])
        counted[holders, around.clip(0, counted.shape[1] - 1)] = TINY
    return counted


@kernel
def _judge(
    exposures: np.ndarray,
    first_stock: int,
    sds: np.ndarray,
    modelled: np.ndarray,
    shocks: np.ndarray,
    variances: np.ndarray,
    jumps: np.ndarray,
    counted: np.ndarray,
    fading: np.ndarray,
    profits: np.ndarray,
    growth: np.ndarray,
    slow: np.ndarray,
    trust: np.ndarray,
    real_share: np.ndarray,
) -> None:
    """Fill the `trust` in each portfolio's own history, from 0 to 1, and its jumps' `real_share`.

    The `profits` lose their jumps, and `slow` gets each day's weight. `growth` comes as the
    holdings' variance on each day, were they independent, and is left as today's over that.
    """
    for k in range(len(exposures)):
        real_share[k] = _take_out_jumps(
            exposures[k], modelled[k], shocks, variances, jumps[k], counted[k], profits[k]
        )
        unhedged, total, squares, whole_days, past = TINY, 0.0, 0.0, 0.0, 0.0
        for i in range(len(sds)):
            unhedged += (exposures[k, i] * sds[i]) ** 2
        for day in range(len(fading)):
            growth[k, day] = unhedged / (growth[k, day] + TINY)
            weight = fading[day] * counted[k, day]
            total, squares, whole_days = (
                total + weight,
                squares + weight**2,
                whole_days + counted[k, day],
            )
            past += weight * profits[k, day] ** 2 * growth[k, day]
        for day in range(len(fading)):
            slow[k, day] = fading[day] * counted[k, day] / total
        n_days = min(total**2 / squares, whole_days)
        flattery = _flattery(exposures[k, first_stock:], sds[first_stock:], n_days)
        trust[k] = _trust(past / total + TINY, modelled[k], unhedged, n_days, flattery)


@inline_kernel
def _trust(past: float, modelled: float, unhedged: float, n_days: float, flattery: float) -> float:
    """It grows as the past variance leaves the modelled one, or falls far below the unhedged."""
    disagreement = np.log(past / modelled) / 2
    threshold = _USUAL_DISAGREEMENT + 2 * np.sqrt(max(1 / n_days - 1 / 1000, 0.0))
    trust = max(
        beyond_chance(disagreement, threshold + (flattery if disagreement < 0 else 0.0)),
        beyond_chance(max(np.log(unhedged / past) / 2, 0.0), _TIGHT + threshold + flattery),
    )
    return 1 - (1 - trust) ** 2


@inline_kernel
def _take_out_jumps(
    exposures: np.ndarray,
    modelled: float,
    shocks: np.ndarray,
    variances: np.ndarray,
    jumps: np.ndarray,
    counted: np.ndarray,
    profits: np.ndarray,
) -> float:
    """Limit one portfolio's profits on the days of its jumps, which are judged apart.

    Returns how much of the jumps' variance was real, since those of a hedge's two sides may cancel.
    """
    real = apparent = TINY
    for day in range(len(jumps)):
        square, profit = jumps[day] ** 2, profits[day]
        if square <= _NEGLIGIBLE * modelled:
            continue
        is_jump, usual = square / (square + 4 * modelled), 0.0
        for i in range(len(exposures)):
            usual += shocks[day, i] * np.sqrt(variances[day, i]) * exposures[i]
        profits[day] += is_jump * (min(max(profit, -abs(usual)), abs(usual)) - profit)
        real += is_jump * ((_JUMP_MARGIN * profit) ** 2 if counted[day] > 0.5 else square)
        apparent += is_jump * square
    return real / apparent


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=0)


@inline_kernel
def _flattery(weights: np.ndarray, sds: np.ndarray, n_days: float) -> float:
    """How far an optimiser could have lowered the log SD in the past, by chance alone.

    That is the lower edge of Marchenko and Pastur's law, for the number of holdings that matter.
    """
    held, squares, fourths = 0.0, 0.0, TINY**2
    for i in range(len(weights)):
        square = (weights[i] * sds[i]) ** 2
        held, squares, fourths = held + (square > 0), squares + square, fourths + square**2
    choices = max(min(held, 4 * squares**2 / fourths) - 1, 0.0)
    return -np.log(max(1 - np.sqrt(choices / n_days), 1e-6))


def _elasticity(profits: np.ndarray, log_sds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How far the profits' size has followed the holdings' volatility, from 0 to 1."""
    centred, sizes = log_sds - (weights * log_sds).sum(axis=0), weights * np.abs(profits)
    spread = sizes.sum(axis=0) * (weights * np.square(centred)).sum(axis=0)
    return np.clip((sizes * centred).sum(axis=0) / (spread + TINY), 0, 1)


def _for_autocorrelation(
    portfolios: Portfolios, profits: np.ndarray, counted: np.ndarray, days: int
) -> np.ndarray:
    """The factor by which sums of days have varied more than the stocks' own lags explain."""
    days = min(days, _MOST_SUMMED_DAYS, len(profits) // 10)
    centred = (profits - (_normalised(counted) * profits).sum(axis=0)) * np.sqrt(counted)
    summed = np.square(overlapping_sums(centred, days)).mean(axis=0) + TINY
    ratio = summed / (days * np.square(centred).mean(axis=0) + TINY)
    excess = np.log(ratio / portfolios.variance_ratios(days))
    return np.exp(excess * beyond_chance(excess, ratio_threshold(days, counted.sum(axis=0))) / 2)

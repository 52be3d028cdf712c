"""Portfolios at one close, and their own history as a check on the covariance.

A covariance matrix of many stocks blurs a tight hedge, and cannot hold every way in which one stock
lags another. The profits that today's holdings would have made show both. Where they disagree with
the covariance beyond chance, or where the holdings cancel most of each other's moves, the
portfolio's volatility is taken from them.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiherd.forecasting.autocorrelation import beyond_chance, overlapping_sums, ratio_threshold
from multiherd.forecasting.state import SLOW_HALF_LIFE, State, decaying

TINY = 1e-30  # keeps an empty portfolio from dividing by 0


class Past(NamedTuple):
    """(day, portfolio): what today's weights give on each day of the pool."""

    profits: np.ndarray
    traded: np.ndarray  # the share of the holdings that had a price
    own_variances: np.ndarray  # of the stocks' idiosyncratic returns, were they independent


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
        if (
            earlier
            and np.array_equal(earlier.state.series, state.series)
            and np.array_equal(earlier.weights, weights)
        ):
            days_since = state.source.n_pooled - earlier.state.source.n_pooled
            new = self._past_from(max(state.n_days - days_since, 0))
            both = zip(earlier.past, new, strict=True)
            self.past = Past(*(np.concatenate(parts)[-state.n_days :] for parts in both))

    @cached_property
    def past(self) -> Past:
        return self._past_from(0)

    def _past_from(self, day: int) -> Past:
        pool, part = self.state.pool, np.s_[day:, self.state.first_stock :]
        sizes = np.abs(self.weights)
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), TINY)
        return Past(
            pool.returns[part] @ self.weights.T,
            pool.traded[part] @ shares.T,
            pool.variances[part] @ np.square(self.weights).T,
        )

    @cached_property
    def jumps(self) -> np.ndarray:
        """(day, portfolio), the profit from each past day's jumps, in log returns."""
        return self.state.jumps @ self.exposures.T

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
    state, weights, exposures = portfolios.state, portfolios.weights, portfolios.exposures
    first, modelled = state.first_stock, portfolios.variances + TINY
    # (day, portfolio), like most of what follows
    profits, counted = portfolios.past.profits.astype(float), _counted_days(portfolios)
    real_share = _take_out_jumps(portfolios, profits, counted)

    slow = _normalised(decaying(len(profits), SLOW_HALF_LIFE)[:, None] * counted)
    n_days = np.minimum(1 / np.square(slow).sum(axis=0), counted.sum(axis=0))
    unhedged = np.square(exposures) @ np.square(state.sds) + TINY
    common = state.pool.variances[:, :first] @ np.square(exposures[:, :first]).T
    # By how much the holdings' variance has grown, from each day to today
    growth = unhedged / ((common + portfolios.past.own_variances).astype(float) + TINY)
    past = (slow * np.square(profits) * growth).sum(axis=0) + TINY

    disagreement = np.log(past / modelled) / 2
    threshold = _USUAL_DISAGREEMENT + 2 * np.sqrt(np.maximum(1 / n_days - 1 / 1000, 0))
    flattery = _flattery(np.abs(weights) * state.sds[first:], n_days)
    trust = np.maximum(
        beyond_chance(disagreement, threshold + np.where(disagreement < 0, flattery, 0)),
        beyond_chance(np.maximum(np.log(unhedged / past) / 2, 0), _TIGHT + threshold + flattery),
    )
    trust = 1 - (1 - trust) ** 2
    if days == 1 and not trust.any():
        return np.ones((2, len(weights)))
    rise = np.log(growth) / 2  # of the log SD
    rescaled = profits * np.exp(rise * _elasticity(profits, -rise, slow))
    quick = _normalised(decaying(len(profits), _QUICK_HALF_LIFE)[:, None] * counted)
    own = ((slow + _QUICK_SHARE * (quick - slow)) * np.square(rescaled)).sum(axis=0) + TINY
    factors = (own / modelled) ** (trust / 2)
    if days > 1:
        factors *= _for_autocorrelation(portfolios, rescaled, counted, days)
    return np.array([factors, np.minimum(real_share, 1) ** (trust / 2)])


def _counted_days(portfolios: Portfolios) -> np.ndarray:
    """(day, portfolio) weights. A day counts only if nearly all of the holdings truly traded."""
    counted = np.exp(_STRICTNESS * (portfolios.past.traded - 1), dtype=float)
    jumps, first = portfolios.state.jump_list, portfolios.state.first_stock
    for day, series in zip(jumps.days[jumps.is_spike], jumps.series[jumps.is_spike], strict=True):
        counted[max(day - 1, 0) : day + 2, portfolios.weights[:, series - first] != 0] = TINY
    return counted


def _take_out_jumps(portfolios: Portfolios, profits: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Limit the profits on the days of each portfolio's jumps, which are judged apart.

    Returns how much of the jumps' variance was real, since those of a hedge's two sides may cancel.
    """
    pool, exposures = portfolios.state.pool, portfolios.exposures
    jumps, variances = np.square(portfolios.jumps), portfolios.variances + TINY
    days = np.flatnonzero((jumps > _NEGLIGIBLE * variances).any(axis=1))
    if not len(days):
        return np.ones(len(exposures))
    jumps, then = jumps[days], profits[days]
    is_jump = jumps / (jumps + 4 * variances)
    really = np.where(counted[days] > 0.5, np.square(_JUMP_MARGIN * then), jumps)
    usual = np.abs(pool.shocks[days] * np.sqrt(pool.variances[days]) @ exposures.T)
    profits[days] += is_jump * (then.clip(-usual, usual) - then)
    return ((is_jump * really).sum(axis=0) + TINY) / ((is_jump * jumps).sum(axis=0) + TINY)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=0)


def _flattery(risks: np.ndarray, n_days: np.ndarray) -> np.ndarray:
    """How far an optimiser could have lowered the log SD in the past, by chance alone.

    That is the lower edge of Marchenko and Pastur's law, for the number of holdings that matter.
    """
    effective = np.square(np.square(risks).sum(axis=1)) / ((risks**4).sum(axis=1) + TINY**2)
    choices = np.minimum(np.count_nonzero(risks, axis=1), 4 * effective) - 1
    return -np.log(np.maximum(1 - np.sqrt(choices.clip(0) / n_days), 1e-6))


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

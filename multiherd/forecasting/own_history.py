"""A portfolio's own history, as a check on the risk that the covariance gives it.

A covariance matrix of many stocks blurs a tight hedge, and cannot hold every way in which one stock
lags another. The profits that today's holdings would have made show both. Where they disagree with
the covariance beyond chance, or where the holdings cancel most of each other's moves, the
portfolio's volatility is taken from them.
"""

import numpy as np

from multiherd.forecasting.autocorrelation import beyond_chance, overlapping_sums, ratio_threshold
from multiherd.forecasting.baseline import SLOW_HALF_LIFE, decaying
from multiherd.forecasting.state import State

_USUAL_DISAGREEMENT = 0.07  # in the log of an SD, since today's correlations are not the past's
_TIGHT = 0.5  # in the same units: holdings that cancel 40% of the SD of their separate moves
_QUICK_HALF_LIFE, _QUICK_SHARE = 30, 0.5
_JUMP_MARGIN = 2  # jumps are in logs, and a loss of 80% is half as large as its log
_NEGLIGIBLE = 0.01  # a jump's square, over the portfolio's variance
_STRICTNESS = 20  # a day on which 5% of the holdings had no price counts for 1 / e
_MOST_SUMMED_DAYS = 21
_TINY = 1e-30


def corrections(state: State, weights: np.ndarray, days: int) -> np.ndarray:
    """(2, portfolio): the factors on the usual moves of some weights, and on their jumps.

    For most portfolios both are exactly 1.
    """
    pool, first, exposures = state.pool, state.first_stock, state.exposures(weights)
    sizes, modelled = np.abs(weights), state.variances(weights) + _TINY
    # (day, portfolio), like most of what follows
    profits = (pool.returns[:, first:] @ weights.T).astype(float)
    counted = _counted_days(state, sizes)
    real_share = _take_out_jumps(state, exposures, modelled, profits, counted)

    slow = _normalised(decaying(len(profits), SLOW_HALF_LIFE)[:, None] * counted)
    n_days = np.minimum(1 / np.square(slow).sum(axis=0), counted.sum(axis=0))
    unhedged = np.square(exposures) @ np.square(state.sds) + _TINY
    then = (pool.variances @ np.square(exposures).T).astype(float) + _TINY
    rise = np.log(unhedged / then) / 2  # of the log SD, from each day to today
    past = (slow * np.square(profits * np.exp(rise))).sum(axis=0) + _TINY

    disagreement = np.log(past / modelled) / 2
    threshold = _USUAL_DISAGREEMENT + 2 * np.sqrt(np.maximum(1 / n_days - 1 / 1000, 0))
    flattery = _flattery(sizes * state.sds[first:], n_days)
    trust = np.maximum(
        beyond_chance(disagreement, threshold + np.where(disagreement < 0, flattery, 0)),
        beyond_chance(np.maximum(np.log(unhedged / past) / 2, 0), _TIGHT + threshold + flattery),
    )
    trust = 1 - (1 - trust) ** 2
    if days == 1 and not trust.any():
        return np.ones((2, len(weights)))
    rescaled = profits * np.exp(rise * _elasticity(profits, -rise, slow))
    quick = _normalised(decaying(len(profits), _QUICK_HALF_LIFE)[:, None] * counted)
    own = ((slow + _QUICK_SHARE * (quick - slow)) * np.square(rescaled)).sum(axis=0) + _TINY
    factors = (own / modelled) ** (trust / 2)
    if days > 1:
        factors *= _for_autocorrelation(state, weights, rescaled, counted, days)
    return np.array([factors, np.minimum(real_share, 1) ** (trust / 2)])


def _counted_days(state: State, sizes: np.ndarray) -> np.ndarray:
    """(day, portfolio) weights. A day counts only if nearly all of the holdings truly traded."""
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), _TINY)
    real = state.pool.traded[:, state.first_stock :] @ shares.T
    counted = np.exp(_STRICTNESS * (real - 1), dtype=float)
    jumps = state.jump_list
    for day, series in zip(jumps.days[jumps.is_spike], jumps.series[jumps.is_spike], strict=True):
        counted[max(day - 1, 0) : day + 2, shares[:, series - state.first_stock] > 0] = _TINY
    return counted


def _take_out_jumps(
    state: State,
    exposures: np.ndarray,
    variances: np.ndarray,
    profits: np.ndarray,
    counted: np.ndarray,
) -> np.ndarray:
    """Limit the profits on the days of each portfolio's jumps, which are judged apart.

    Returns how much of the jumps' variance was real, since those of a hedge's two sides may cancel.
    """
    jumps = np.square(state.jumps @ exposures.T)
    days = np.flatnonzero((jumps > _NEGLIGIBLE * variances).any(axis=1))
    jumps, pool, then = jumps[days], state.pool, profits[days]
    is_jump = jumps / (jumps + 4 * variances)
    really = np.where(counted[days] > 0.5, np.square(_JUMP_MARGIN * then), jumps)
    usual = np.abs(pool.shocks[days] * np.sqrt(pool.variances[days]) @ exposures.T)
    profits[days] += is_jump * (then.clip(-usual, usual) - then)
    return ((is_jump * really).sum(axis=0) + _TINY) / ((is_jump * jumps).sum(axis=0) + _TINY)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=0)


def _flattery(risks: np.ndarray, n_days: np.ndarray) -> np.ndarray:
    """How far an optimiser could have lowered the log SD in the past, by chance alone.

    That is the lower edge of Marchenko and Pastur's law, for the number of holdings that matter.
    """
    effective = np.square(np.square(risks).sum(axis=1)) / ((risks**4).sum(axis=1) + _TINY**2)
    choices = np.minimum(np.count_nonzero(risks, axis=1), 4 * effective) - 1
    return -np.log(np.maximum(1 - np.sqrt(choices.clip(0) / n_days), 1e-6))


def _elasticity(profits: np.ndarray, log_sds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How far the profits' size has followed the holdings' volatility, from 0 to 1."""
    centred, sizes = log_sds - (weights * log_sds).sum(axis=0), weights * np.abs(profits)
    spread = sizes.sum(axis=0) * (weights * np.square(centred)).sum(axis=0)
    return np.clip((sizes * centred).sum(axis=0) / (spread + _TINY), 0, 1)


def _for_autocorrelation(
    state: State, weights: np.ndarray, profits: np.ndarray, counted: np.ndarray, days: int
) -> np.ndarray:
    """The factor by which sums of days have varied more than the stocks' own lags explain."""
    days = min(days, _MOST_SUMMED_DAYS, len(profits) // 10)
    centred = (profits - (_normalised(counted) * profits).sum(axis=0)) * np.sqrt(counted)
    summed = np.square(overlapping_sums(centred, days)).mean(axis=0) + _TINY
    ratio = summed / (days * np.square(centred).mean(axis=0) + _TINY)
    excess = np.log(ratio / state.variance_ratios(weights, days))
    return np.exp(excess * beyond_chance(excess, ratio_threshold(days, counted.sum(axis=0))) / 2)

"""A portfolio's own history, as a check on the risk that the covariance gives it.

A covariance matrix of many stocks blurs a tight hedge, and cannot hold every way in which one stock
lags another. The profits that today's holdings would have made show both. Where they disagree with
the covariance beyond chance, or where the holdings cancel most of each other's moves, the
portfolio's volatility is taken from them.
"""

import numpy as np

from multiherd.forecasting._autocorrelation import beyond_chance, overlapping_sums, ratio_threshold
from multiherd.forecasting._correlations import SLOW_HALF_LIFE, decaying
from multiherd.forecasting._state import State

_USUAL_DISAGREEMENT = 0.07  # in the log of an SD, since today's correlations are not the past's
_TIGHT = 0.5  # in the same units: holdings that cancel 40% of the SD of their separate moves
_QUICK_HALF_LIFE, _QUICK_SHARE = 30, 0.5
_JUMP_MARGIN = 2  # jumps are in logs, and a loss of 80% is half as large as its log
_MOST_SUMMED_DAYS = 21
_TINY = 1e-30


def corrections(state: State, weights: np.ndarray, days: int) -> np.ndarray:
    """(2, portfolio): the factors on the usual moves of some weights, and on their jumps.

    For most portfolios both are exactly 1.
    """
    held = np.flatnonzero(weights.any(axis=0))
    sizes, exposures = np.abs(weights[:, held]), state.exposures(weights)
    modelled = state.variances(weights, 1) + _TINY
    returns, traded = state.past_returns(held)
    profits = returns @ weights[:, held].T  # (day, portfolio), like most of what follows
    # A day counts only if nearly all of the holdings traded on it.
    counted = ((traded @ sizes.T + _TINY) / (sizes.sum(axis=1) + _TINY)) ** 20 + _TINY

    # The days of the portfolio's jumps are judged apart. Those of a hedge's two sides may cancel.
    jump_days, jumps = state.jumps.days, np.square(state.jumps.moves @ exposures.T)
    is_jump = jumps / (jumps + 4 * modelled)
    really = np.where(counted[jump_days] > 0.5, np.square(_JUMP_MARGIN * profits[jump_days]), jumps)
    real_share = ((is_jump * really).sum(axis=0) + _TINY) / ((is_jump * jumps).sum(axis=0) + _TINY)
    usual = np.abs(state.shocks[jump_days] * state.pool.sds[jump_days] @ exposures.T)
    profits[jump_days] += is_jump * (profits[jump_days].clip(-usual, usual) - profits[jump_days])

    slow = _normalised(decaying(len(profits), SLOW_HALF_LIFE)[:, None] * counted)
    n_days = np.minimum(1 / np.square(slow).sum(axis=0), counted.sum(axis=0))
    unhedged = np.square(exposures) @ np.square(state.sds) + _TINY
    then = np.square(state.pool.sds) @ np.square(exposures).T + _TINY
    rise = np.log(unhedged / then) / 2  # of the log SD, from each day to today
    past = (slow * np.square(profits * np.exp(rise))).sum(axis=0) + _TINY

    disagreement = np.log(past / modelled) / 2
    threshold = _USUAL_DISAGREEMENT + 2 * np.sqrt(np.maximum(1 / n_days - 1 / 1000, 0))
    flattery = _flattery(sizes * state.sds[state.first_stock + held], n_days)
    trust = np.maximum(
        beyond_chance(disagreement, threshold + np.where(disagreement < 0, flattery, 0)),
        beyond_chance(np.maximum(np.log(unhedged / past) / 2, 0), _TIGHT + threshold + flattery),
    )
    trust = 1 - (1 - trust) ** 2
    rescaled = profits * np.exp(rise * _elasticity(profits, -rise, slow))
    quick = _normalised(decaying(len(profits), _QUICK_HALF_LIFE)[:, None] * counted)
    own = ((slow + _QUICK_SHARE * (quick - slow)) * np.square(rescaled)).sum(axis=0) + _TINY
    factors = (own / modelled) ** (trust / 2)
    if days > 1:
        factors *= _for_autocorrelation(state, weights, rescaled, counted, days)
    return np.array([factors, np.minimum(real_share, 1) ** (trust / 2)])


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

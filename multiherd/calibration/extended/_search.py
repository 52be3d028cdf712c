"""The search: rounds that measure the whole market, then correct its loadings and dynamics."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from multiherd._parallel import Advance
from multiherd.analysis import Sample, leading_modes
from multiherd.analysis.scoring import DataMoments
from multiherd.calibration.extended._loadings import first_guess, fit_loadings, simulation_bias
from multiherd.calibration.extended._markets import Markets
from multiherd.calibration.extended._objective import Objective, best_step, residuals
from multiherd.calibration.extended._parameters import PARAMETERS, START, TREND_RESPONSE
from multiherd.calibration.extended._trials import SmallMarket, WholeMarket
from multiherd.market import ExtendedMarket


class _Round(NamedTuple):
    runs: int  # of the whole market, which measure where the search stands
    trend_runs: int  # those of them in which trend feedback is measured
    small_share: float  # of the small market's runs, which predict the effect of a step
    descents: int  # each takes a new Jacobian, then some Levenberg–Marquardt steps
    damping: float = 3  # of those steps
    mode_gain: float = 0  # the share of the sector eigenvalues' error that is corrected
    proximal: float = 0  # the weight that holds the loadings near those that were measured


# Early rounds are far from the optimum, so a few noisy runs show the way. Each later one measures
# more exactly, and takes shorter steps. No round checks the last, so it only nudges the point,
# with the Jacobian that it inherits. The eigenvalues are corrected once the dynamics are near.
_ROUNDS = (
    _Round(runs=8, trend_runs=1, small_share=0.35, descents=2),
    _Round(runs=12, trend_runs=1, small_share=0.35, descents=1),
    _Round(runs=24, trend_runs=1, small_share=0.5, descents=1, mode_gain=1, proximal=0.2),
    _Round(runs=56, trend_runs=2, small_share=1, descents=1, damping=6, mode_gain=1, proximal=0.2),
    _Round(
        runs=88, trend_runs=4, small_share=0.35, descents=0, damping=40, mode_gain=0.8, proximal=0.2
    ),
)
_STEPS_A_DESCENT = 4
_RUNS_A_DESCENT = 30  # about its cost, for the progress bar
WORK = sum(one.runs + _RUNS_A_DESCENT * one.descents for one in _ROUNDS)
_DIFFERENCE = 0.01  # of the Jacobian's finite differences
_TREND_DIFFERENCE = 0.1  # wider, because the trend slope is less smooth
# Trend feedback is slow to measure, and nearly linear. So its own Jacobian is taken only once, when
# the dynamics are near. Until then the mean slope is taken to be a usual share of the response.
_TREND_ROUND, _USUAL_SLOPE = 2, 0.11
_MOST_MODES = 6
_DIGITS = 4

Moments = Callable[[list[np.ndarray]], np.ndarray]  # (point, moment), of some points


class Optimum(NamedTuple):
    """Where the search ended, and what the standard errors need."""

    market: ExtendedMarket
    point: np.ndarray
    moments: np.ndarray
    jacobian: np.ndarray  # (moment, parameter)
    scores_of_runs: np.ndarray  # (run, fact)
    scores_of_resamples: np.ndarray
    feedback_noise: np.ndarray  # (fact,): the SD that trend feedback has from its few runs


def search(
    returns: np.ndarray,
    data: DataMoments,
    sectors: dict[str, int],
    labels: dict[str, Any],
    seed: int,
    workers: int,
    advance: Advance,
) -> Optimum:
    """Fit (day, stock) returns whose stocks are in order of sector. `labels` go to the market."""
    codes = np.repeat(np.arange(len(sectors)), list(sectors.values()))
    n_modes = min(1 + len(sectors), _MOST_MODES, codes.size)
    whole, objective = WholeMarket(np.isnan(returns), n_modes, seed, workers), Objective(data)
    small = SmallMarket(codes, len(returns), data.values["mean_correlation"], seed, workers)
    target = whole.correlation(Sample(returns, compiled=True))
    eigenvalues, modes = leading_modes(target, n_modes)
    loadings = fit_loadings(target, codes, first_guess(target, codes))
    point, jacobian = START, np.empty(0)
    shifts, bias = np.zeros(n_modes), np.zeros_like(target)
    usual = [_USUAL_SLOPE * (p.high - p.low) if p is TREND_RESPONSE else 0 for p in PARAMETERS]
    trend_jacobian = objective.moved_by(np.array(usual))

    for number, this in enumerate(_ROUNDS):
        market = Markets(loadings, sectors, **labels).at(point)
        sample = whole.sample(market, this.runs, this.trend_runs, advance)
        moments = objective.moments(sample.facts, smooth=False)
        if number == _TREND_ROUND:
            trend_jacobian = objective.moved_by(_trend_gradient(small, loadings, point))
        surrogate = _surrogate(
            small, loadings, this.small_share, objective, point, moments, trend_jacobian
        )
        for descent in range(max(1, this.descents)):
            if descent < this.descents:
                jacobian = _jacobian(surrogate, point, moments)
                advance(_RUNS_A_DESCENT)
            point, moments = _descend(surrogate, point, moments, jacobian, this.damping)
        if number > 0:  # before that, the dynamics were far from the data's
            bias, before = simulation_bias(loadings, sample.correlation), bias
            # Runs are compared with the data by their sample eigenvalues, which noise raises alike.
            # The new bias correction will itself move them, so only the rest of the gap is closed.
            from_bias = ((bias - before) @ modes * modes).sum(axis=0)
            gaps = eigenvalues - sample.eigenvalues.mean(axis=0) - from_bias
            shifts[1:] += this.mode_gain * gaps[1:]
            wanted = target + bias + (modes * shifts) @ modes.T
            loadings = fit_loadings(wanted, codes, loadings, this.proximal)

    market = Markets(loadings, sectors, **labels).at(point, _DIGITS)
    scores = objective.scores(sample.facts), objective.scores(data.resamples)
    noise = objective.feedback_weights / np.sqrt(_ROUNDS[-1].trend_runs)
    return Optimum(market, point, moments, jacobian, *scores, noise)


def _trend_gradient(small: SmallMarket, loadings: np.ndarray, point: np.ndarray) -> np.ndarray:
    """How the mean trend slope changes with each parameter."""
    markets, steps = small.markets(loadings), _steps(point, _TREND_DIFFERENCE)
    slopes = small.trend_slopes([markets.at(one) for one in (point, *point + np.diag(steps))])
    return np.nan_to_num(slopes[1:] - slopes[0]) / steps


def _surrogate(
    small: SmallMarket,
    loadings: np.ndarray,
    small_share: float,
    objective: Objective,
    known: np.ndarray,
    moments: np.ndarray,
    trend_jacobian: np.ndarray,
) -> Moments:
    """The whole market's moments near a `known` point: its own, plus the small market's change."""
    markets = small.markets(loadings)

    def of_small(points: list[np.ndarray]) -> np.ndarray:
        facts = small.facts([markets.at(point) for point in points], small_share)
        return np.array([objective.moments(runs, smooth=True) for runs in facts])

    offset = moments - of_small([known])
    return lambda points: of_small(points) + offset + (points - known) @ trend_jacobian


def _steps(point: np.ndarray, size: float) -> np.ndarray:
    """Finite differences that stay within the parameters' bounds."""
    return np.where(point + size <= 1, size, -size)


def _jacobian(surrogate: Moments, point: np.ndarray, moments: np.ndarray) -> np.ndarray:
    steps = _steps(point, _DIFFERENCE)
    return (surrogate(list(point + np.diag(steps))) - moments).T / steps


def _descend(
    surrogate: Moments, point: np.ndarray, moments: np.ndarray, jacobian: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray]:
    """Take the steps that help. Each also corrects the Jacobian, by Broyden's rule."""
    for _ in range(_STEPS_A_DESCENT):
        step = best_step(point, moments, jacobian, damping)
        if not step.any():
            break
        (found,) = surrogate([point + step])
        jacobian = jacobian + np.outer(found - moments - jacobian @ step, step) / (step @ step)
        before, after = residuals(point, moments), residuals(point + step, found)
        if after @ after < before @ before:
            point, moments = point + step, found
        else:
            damping *= 2.5
    return point, moments

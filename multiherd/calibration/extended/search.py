"""The extended fit's search, with its objective and the runs that measure a trial market.

Each round measures the whole market, and then corrects its loadings and dynamics.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from multiherd._parallel import Advance, in_threads
from multiherd.analysis.correlation import Overlaps, correlation_of
from multiherd.analysis.sample import Sample
from multiherd.analysis.scoring.moments import DataMoments
from multiherd.analysis.spectrum import leading_eigenvalues, leading_modes
from multiherd.analysis.statistics import MEAN_TREND_SLOPE, Use, measure, statistics_for
from multiherd.calibration.extended.markets import (
    DYNAMICS,
    PARAMETERS,
    PRIOR_SD,
    START,
    TREND_RESPONSE,
    Markets,
    Parameter,
    first_guess,
    fit_loadings,
    simulation_bias,
)
from multiherd.market import ExtendedMarket
from multiherd.simulation.extended.limit import Shocks, draw_shocks, limit_run, redraw_shocks

# The objective of the simulated method of moments: distances from the data's facts.

Facts = list[dict[str, float]]  # by key, for each of some runs

# Each of these has a parameter to itself, so matching it closely costs the other facts little.
_WEIGHTS = {"mean_correlation": 4, MEAN_TREND_SLOPE: 2}
_SPREAD_RANGE, _SPREAD_SD = np.log([0.8, 1.2]), 0.05


class Objective:
    """Moments are the facts that the data can judge, over their errors, and last the log spread.

    The spread is how much runs differ, over the data's errors. It costs nothing within a range.
    Trend feedback is one of the facts here, though it is measured in only a few runs.
    """

    def __init__(self, data: DataMoments) -> None:
        keys = [statistic.key for statistic in statistics_for(Use.FITTED)]
        fitted = data.errors[[*keys, MEAN_TREND_SLOPE]].dropna()
        self._keys, self._errors = list(fitted.index), fitted.to_numpy()
        self._data = data.values[self._keys].to_numpy()
        self._weights = np.array([_WEIGHTS.get(key, 1) for key in self._keys])
        self.is_feedback = fitted.index == MEAN_TREND_SLOPE
        self.feedback_weights = self._weights * self.is_feedback

    def scores(self, facts: Facts | pd.DataFrame) -> np.ndarray:
        """(run, fact), the weighted distances from the data's values."""
        table = pd.DataFrame(facts, columns=self._keys, dtype=float)
        if self.is_feedback.any():
            slopes = table[MEAN_TREND_SLOPE]
            table[MEAN_TREND_SLOPE] = slopes.fillna(slopes.mean())
        return np.nan_to_num((table.to_numpy() - self._data) / self._errors) * self._weights

    def moved_by(self, slopes: np.ndarray) -> np.ndarray:
        """(change, moment): what each change in the mean trend slope does to the moments."""
        return np.outer(slopes, np.append(self.feedback_weights / self._errors, 0))

    def moments(self, facts: Facts, *, smooth: bool) -> np.ndarray:
        """The spread is a median over facts, or if `smooth` a mean."""
        scores = self.scores(facts)
        spreads = np.log(np.maximum(scores.std(axis=0, ddof=1) / self._weights, 1e-3))
        spreads = spreads[~self.is_feedback]
        return np.append(scores.mean(axis=0), spreads.mean() if smooth else np.median(spreads))


def _residuals(point: np.ndarray, moments: np.ndarray) -> np.ndarray:
    excess = (moments[-1] - np.clip(moments[-1], *_SPREAD_RANGE)) / _SPREAD_SD
    return np.concatenate([moments[:-1], [excess], (point - START) / PRIOR_SD])


def _best_step(
    point: np.ndarray,
    moments: np.ndarray,
    jacobian: np.ndarray,
    damping: float,
    *,
    with_spread: bool = True,
) -> np.ndarray:
    """The Levenberg–Marquardt step on the `_residuals`, within the parameters' bounds.

    The spread's excess is its distance from the nearest value in its range. With that value as one
    more unknown, the problem is linear.
    """
    weights = np.append(np.ones(moments.size - 1), 1 / _SPREAD_SD if with_spread else 0)
    identity = np.eye(point.size)
    of_step = np.vstack([weights[:, None] * jacobian, identity / PRIOR_SD, damping * identity])
    of_nearest = np.zeros(len(of_step))
    of_nearest[moments.size - 1] = -1 / _SPREAD_SD
    now = np.concatenate([weights * moments, (point - START) / PRIOR_SD, np.zeros_like(point)])
    bounds = np.append(-point, _SPREAD_RANGE[0]), np.append(1 - point, _SPREAD_RANGE[1])
    found = lsq_linear(np.column_stack([of_step, of_nearest]), -now, bounds, method="bvls")
    return np.clip(point + found.x[:-1], 0, 1) - point


# Runs of the normal limit: the whole market's give the facts, and a small one's their Jacobian.

_POOL_RUN, _FIRST_SMALL_RUN = 2**39, 2**40  # far from the whole market's runs
_LEAST_POOL_RUNS, _LEAST_POOL_CELLS = 2, 4_000_000
_SMALL_STOCKS = (32, 128)
_INDEX_SIGNAL = 8  # stocks times mean correlation, at which the market dominates the index
_SMALL_RUNS, _SMALL_STOCK_RUNS = (8, 16), 512


class Runs(NamedTuple):
    """What some runs of the whole market show."""

    facts: Facts
    eigenvalues: np.ndarray  # (run, mode)
    correlation: np.ndarray  # their mean


class WholeMarket:
    """Measures fresh runs under the data's gaps, and the data in the same way."""

    def __init__(self, gaps: np.ndarray, n_modes: int, seed: int, workers: int) -> None:
        self._gaps, self._n_modes, self._seed, self._workers = gaps, n_modes, seed, workers
        self._overlaps = Overlaps((~gaps).astype(np.float32) if gaps.any() else None)
        self._run_numbers = itertools.count()
        self._pool: Shocks | None = None

    def correlation(self, sample: Sample) -> np.ndarray:
        """C in single precision, which is close enough to compare like with like."""
        return correlation_of(sample.stocks.r, self._overlaps, rough=True).astype(float)

    def sample(self, market: ExtendedMarket, runs: int, trend_runs: int, advance: Advance) -> Runs:
        """Trend feedback is slow to measure, so only the first `trend_runs` have it."""
        days = market.burn_in + market.days
        pool_days = max(_LEAST_POOL_RUNS * days, _LEAST_POOL_CELLS // market.n_stocks)
        size = market.n_stocks, len(market.sectors), pool_days
        pool = self._pool = self._pool or draw_shocks(*size, self._seed, _POOL_RUN)
        numbers = list(itertools.islice(self._run_numbers, runs))

        def one(run: int) -> tuple[dict[str, float], np.ndarray, np.ndarray]:
            shocks = redraw_shocks(pool, days, self._seed, run)
            returns = limit_run(market, shocks)
            returns[self._gaps] = np.nan
            sample = Sample(returns, compiled=True)
            matrix = self.correlation(sample)
            use = Use.FITTED | Use.FEEDBACK if run in numbers[:trend_runs] else Use.FITTED
            return measure(sample, use), leading_eigenvalues(matrix, self._n_modes), matrix

        facts, eigenvalues, total = [], [], np.zeros((market.n_stocks, market.n_stocks))
        for of_run, values, matrix in in_threads(one, numbers, self._workers, advance):
            facts.append(of_run)
            eigenvalues.append(values)
            total += matrix
        return Runs(facts, np.array(eigenvalues), total / runs)


class SmallMarket:
    """Some of the stocks, on common random numbers, so that their facts change smoothly."""

    def __init__(
        self, codes: np.ndarray, days: int, mean_correlation: float, seed: int, workers: int
    ) -> None:
        wanted = np.clip(_INDEX_SIGNAL / max(mean_correlation, 1e-3), *_SMALL_STOCKS)
        size = min(codes.size, int(wanted))
        self._stocks = ((np.arange(size) + 0.5) * codes.size / size).astype(int)
        present, sizes = np.unique(codes[self._stocks], return_counts=True)
        self._columns = np.append(0, 1 + present)
        self._sectors = {str(code): int(count) for code, count in zip(present, sizes, strict=True)}
        self._days, self._seed, self._workers = days, seed, workers
        self._n_runs = int(np.clip(_SMALL_STOCK_RUNS // size, *_SMALL_RUNS))
        self._shocks: list[Shocks] = []

    def markets(self, loadings: np.ndarray) -> Markets:
        kept = loadings[np.ix_(self._stocks, self._columns)]
        return Markets(kept, self._sectors, days=self._days)

    def facts(self, markets: list[ExtendedMarket], share: float) -> list[Facts]:
        """Each market's, on a `share` of the runs."""
        shocks = self._all_shocks(markets[0])[: round(share * self._n_runs)]
        found = in_threads(
            lambda pair: measure(Sample(limit_run(*pair), compiled=True), Use.FITTED),
            itertools.product(markets, shocks),
            self._workers,
        )
        return [list(itertools.islice(found, len(shocks))) for _ in markets]

    def trend_slopes(self, markets: list[ExtendedMarket]) -> np.ndarray:
        """Each market's mean slope, on one run."""
        shocks = self._all_shocks(markets[0])[0]

        def one(market: ExtendedMarket) -> float:
            run = Sample(limit_run(market, shocks))
            return measure(run, Use.FEEDBACK)[MEAN_TREND_SLOPE]

        return np.array(list(in_threads(one, markets, self._workers)))

    def _all_shocks(self, market: ExtendedMarket) -> list[Shocks]:
        if not self._shocks:
            numbers = range(_FIRST_SMALL_RUN, _FIRST_SMALL_RUN + self._n_runs)
            size = market.n_stocks, len(market.sectors), market.burn_in + self._days
            self._shocks = [draw_shocks(*size, self._seed, run) for run in numbers]
        return self._shocks


# The rounds of the search.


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


def search(
    returns: np.ndarray,
    data: DataMoments,
    sectors: dict[str, int],
    labels: dict[str, Any],
    seed: int,
    workers: int,
    advance: Advance,
) -> tuple[ExtendedMarket, pd.DataFrame]:
    """Fit (day, stock) returns whose stocks are in order of sector. `labels` go to the market.

    Returns:
        The market, and a row for each dynamic parameter, with its error if it is identified.
    """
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
    errors = _standard_errors(objective, point, moments, jacobian, sample.facts, data.resamples)
    rows = {
        p.name: {"estimate": getattr(market, p.name)} | _uncertainty(p, position, error)
        for p, position, error in zip(DYNAMICS, point, errors, strict=False)
    }
    return market, pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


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
        step = _best_step(point, moments, jacobian, damping)
        if not step.any():
            break
        (found,) = surrogate([point + step])
        jacobian = jacobian + np.outer(found - moments - jacobian @ step, step) / (step @ step)
        before, after = _residuals(point, moments), _residuals(point + step, found)
        if after @ after < before @ before:
            point, moments = point + step, found
        else:
            damping *= 2.5
    return point, moments


# Standard errors of the dynamics, and which of them the data identify.

_Z_95 = 1.96
_WIDEST_IDENTIFIED = 0.15  # an error, as a share of the range searched
# A panel holds one market. Where these seemed identified, their intervals mostly missed the truth.
_NEVER_IDENTIFIED = "market_response", "market_asymmetry", "market_dispersion"


def _standard_errors(
    objective: Objective,
    point: np.ndarray,
    moments: np.ndarray,
    jacobian: np.ndarray,
    runs: Facts,
    resamples: pd.DataFrame,
) -> np.ndarray:
    """The sandwich estimator of the simulated method of moments, on the search's scale.

    The block bootstrap understates the facts' variance, because blocks cut long memory. So do
    the model's runs, if it lacks some of the data's risks. The larger of the two is used.
    """
    of_facts, identity = jacobian[:-1], np.eye(point.size)
    response = np.linalg.solve(of_facts.T @ of_facts + identity / PRIOR_SD**2, of_facts.T)
    by_runs, by_resamples = (
        (objective.scores(facts) @ response.T).var(axis=0, ddof=1) for facts in (runs, resamples)
    )
    sampling = np.maximum(by_runs, by_resamples) + by_runs / len(runs)
    feedback_noise = objective.feedback_weights / np.sqrt(_ROUNDS[-1].trend_runs)  # from few runs
    sampling += np.square(response @ feedback_noise)
    from_prior = np.square(identity - response @ of_facts).sum(axis=1) * PRIOR_SD**2
    # The penalty on the spread, and stopping early, leave the estimate this far from the optimum.
    bias = _best_step(point, moments, jacobian, 0, with_spread=False)
    return np.sqrt(sampling + from_prior + bias**2)


def _uncertainty(parameter: Parameter, position: float, error: float) -> dict[str, float | bool]:
    low, high = position - _Z_95 * error, position + _Z_95 * error
    # Zero is a true limit. Any other end of the range is only where the search stops.
    open_ended = high > 1 or (low < 0 and parameter.at(0) != 0)
    if open_ended or error > _WIDEST_IDENTIFIED or parameter.name in _NEVER_IDENTIFIED:
        return {"std_error": np.nan, "lower": np.nan, "upper": np.nan, "identified": False}
    return {
        "std_error": (parameter.at(high) - parameter.at(low)) / (2 * _Z_95),
        "lower": parameter.at(max(low, 0)),
        "upper": parameter.at(high),
        "identified": True,
    }

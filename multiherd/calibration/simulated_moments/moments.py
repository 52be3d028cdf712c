"""The moments that the fit matches, which values it can reach, and their simulation."""

import itertools
from typing import NamedTuple

import numpy as np

from multiherd._parallel import Advance, in_threads
from multiherd.analysis.sample import Sample
from multiherd.analysis.volatility import mean_over_stocks, time_correlations
from multiherd.market import Market
from multiherd.simulation.run import simulate_run

MAX_LAG = 100
CORRELATION_RANGE = (0.002, 0.97)
_EIGENVALUE_SCALE = 0.04  # this relative error in λ0 counts as much as ...
_LARGEST_LIFT = 0.015  # ... this error in every correlation
_WITHIN_FLOOR = 0.85  # about the least that a sector's correlation can be, over that across sectors


class Moments(NamedTuple):
    across: float  # with only one sector, the mean correlation of all pairs
    within: np.ndarray  # NaN for a sector of one stock
    memory: np.ndarray  # A(1) onwards
    eigenvalue: float  # λ0

    @property
    def correlations(self) -> np.ndarray:
        """That across sectors and then each sector's own, or a lone sector's just once."""
        return (
            np.append(self.across, self.within) if self.within.size > 1 else np.array([self.across])
        )


def moments_of(returns: np.ndarray, codes: np.ndarray) -> Moments:
    sample, max_lag = Sample(returns, codes), min(MAX_LAG, len(returns) // 2)
    within, across = sample.sector_correlations
    clustering = time_correlations(sample.normalized, max_lag, only_clustering=True).clustering
    memory = np.nan_to_num(mean_over_stocks(clustering)[1:])
    largest = float(sample.leading_eigenvalues[0])
    return Moments(within[0] if np.isnan(across) else across, within, memory, largest)


def mean_of(samples: list[Moments]) -> Moments:
    return Moments(*(np.mean(values, axis=0) for values in zip(*samples, strict=True)))


def sd_of(samples: list[Moments]) -> Moments:
    return Moments(*(np.std(values, axis=0, ddof=1) for values in zip(*samples, strict=True)))


def aim_for(target: Moments, sizes: np.ndarray) -> Moments:
    """The correlations to aim at: the data's, lifted a little for λ0.

    Real stocks differ in how closely they follow the market, and the model's do not, so the same
    mean correlations give the model a smaller λ0. A common lift shares that error between λ0
    and the correlations, by least squares.
    """

    def lifted(lift: float) -> Moments:
        across = float(np.clip(target.across + lift, *CORRELATION_RANGE))
        within = np.clip(np.nan_to_num(target.within + lift, nan=across), *CORRELATION_RANGE)
        blocks = across * np.sqrt(np.outer(sizes, sizes))
        np.fill_diagonal(blocks, 1 + (sizes - 1) * np.maximum(within, _WITHIN_FLOOR * across))
        return Moments(across, within, target.memory, float(np.linalg.eigvalsh(blocks)[-1]))

    gap = 1 - lifted(0).eigenvalue / target.eigenvalue
    slope = (sizes.sum() - 1) / target.eigenvalue
    best = gap * slope / (slope**2 + (_EIGENVALUE_SCALE / _LARGEST_LIFT) ** 2)
    return lifted(float(np.clip(best, -_LARGEST_LIFT, _LARGEST_LIFT)))


# Simulating a trial market for the fit, as long as its noise demands and no longer.

_FIRST_RUN = 2**40  # far from the runs that `simulate` gives for the same seed
_RUN_PRECISION = 0.03  # the relative error in λ0 that is enough from one run
_RUN_BUDGET = 38_000 * 150  # the most work in one run, in units of about a stock-day
_BUDGETED_STOCKS = (40, 150)  # a market outside this range is allowed the days of the nearer end
_SIMULATING = 0.68  # the work of simulating a stock-day, apart from its memory
_REMEMBERING = 0.04  # the further work for each 1,000 days of horizon
_MEASURING = 0.7  # the work of measuring a stock-day
_MOST_SAMPLES = 40  # from one run
_ROUGH_DAYS = 2000  # a rough run has as many samples as fit in these days, and at least one
_RECENT_CALLS = 8  # those from which the noise of a sample is judged


class Trials:
    """Gives the moments of fresh runs.

    The burn-in is most of a run's cost, so a run yields several samples of the panel's length.
    """

    def __init__(self, codes: np.ndarray, seed: int, workers: int, advance: Advance) -> None:
        self._codes, self._seed, self._workers, self._advance = codes, seed, workers, advance
        self._run_numbers = itertools.count(_FIRST_RUN)
        self._variances: list[float] = []  # of λ0, relative, at each call

    def __call__(self, market: Market, runs: int, precise: bool) -> list[Moments]:
        pieces = self._samples_a_run(market) if precise else max(1, _ROUGH_DAYS // market.days)
        longer = market.replace(days=pieces * market.days)

        def one(run: int) -> list[Moments]:
            returns = simulate_run(longer, self._seed, run)
            self._advance(1)
            return [moments_of(piece, self._codes) for piece in np.split(returns, pieces)]

        finished = in_threads(one, itertools.islice(self._run_numbers, runs), self._workers)
        samples = [sample for run in finished for sample in run]
        self._variances.append(float(np.log([s.eigenvalue for s in samples]).var(ddof=1)))
        return samples

    def _samples_a_run(self, market: Market) -> int:
        wanted = 1 + np.mean(self._variances[-_RECENT_CALLS:]) / _RUN_PRECISION**2
        simulating = _SIMULATING + _REMEMBERING * market.horizon / 1000
        budget = (
            _RUN_BUDGET / np.clip(market.n_stocks, *_BUDGETED_STOCKS) - simulating * market.burn_in
        )
        affordable = budget / (simulating + _MEASURING) / market.days
        return int(np.clip(round(min(wanted, affordable)), 1, _MOST_SAMPLES))

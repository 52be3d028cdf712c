"""Simulating a trial market for the fit, as long as its noise demands and no longer."""

import itertools

import numpy as np

from multiherd._parallel import Advance, in_threads
from multiherd.calibration._fit._moments import Moments, moments_of
from multiherd.market import Market
from multiherd.simulation import simulate_run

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

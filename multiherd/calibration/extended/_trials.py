"""Runs of the normal limit: the whole market's give the facts, and a small one's their Jacobian."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from multiherd._parallel import Advance, in_threads
from multiherd.analysis import (
    MEAN_TREND_SLOPE,
    Overlaps,
    Sample,
    Use,
    correlation_of,
    leading_eigenvalues,
    measure,
)
from multiherd.calibration.extended._markets import Markets
from multiherd.calibration.extended._objective import Facts
from multiherd.market import ExtendedMarket

# The extended engines load numba, which is slow, so each is imported where it is used.
if TYPE_CHECKING:
    from multiherd.simulation.extended._shocks import Shocks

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
        return correlation_of(sample.stocks.r, self._overlaps).astype(float)

    def sample(self, market: ExtendedMarket, runs: int, trend_runs: int, advance: Advance) -> Runs:
        """Trend feedback is slow to measure, so only the first `trend_runs` have it."""
        from multiherd.simulation.extended._limit import limit_run
        from multiherd.simulation.extended._shocks import redraw_shocks

        days = market.burn_in + market.days
        pool_days = max(_LEAST_POOL_RUNS * days, _LEAST_POOL_CELLS // market.n_stocks)
        pool = self._pool = self._pool or _shocks(market, self._seed, _POOL_RUN, pool_days)

        numbers = list(itertools.islice(self._run_numbers, runs))

        def one(run: int) -> tuple[dict[str, float], np.ndarray, np.ndarray]:
            shocks = redraw_shocks(pool, days, self._seed, run)
            returns = limit_run(market, shocks)
            returns[self._gaps] = np.nan
            sample = Sample(returns, compiled=True)
            matrix = self.correlation(sample)
            use = Use.FITTED | Use.FEEDBACK if run in numbers[:trend_runs] else Use.FITTED
            return measure(sample, use), leading_eigenvalues(matrix, self._n_modes), matrix

        facts, eigenvalues, total = [], [], np.zeros((market.n_stocks,) * 2)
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
        from multiherd.simulation.extended._limit import limit_run

        shocks = self._all_shocks(markets[0])[: round(share * self._n_runs)]
        found = in_threads(
            lambda pair: measure(Sample(limit_run(*pair), compiled=True), Use.FITTED),
            itertools.product(markets, shocks),
            self._workers,
        )
        return [list(itertools.islice(found, len(shocks))) for _ in markets]

    def trend_slopes(self, markets: list[ExtendedMarket]) -> np.ndarray:
        """Each market's mean slope, on one run."""
        from multiherd.simulation.extended._limit import limit_run

        shocks = self._all_shocks(markets[0])[0]

        def one(market: ExtendedMarket) -> float:
            run = Sample(limit_run(market, shocks))
            return measure(run, Use.FEEDBACK)[MEAN_TREND_SLOPE]

        return np.array(list(in_threads(one, markets, self._workers)))

    def _all_shocks(self, market: ExtendedMarket) -> list["Shocks"]:
        if not self._shocks:
            numbers = range(_FIRST_SMALL_RUN, _FIRST_SMALL_RUN + self._n_runs)
            days = market.burn_in + self._days
            self._shocks = [_shocks(market, self._seed, run, days) for run in numbers]
        return self._shocks


def _shocks(market: ExtendedMarket, seed: int, run: int, days: int) -> "Shocks":
    from multiherd.simulation.extended._shocks import draw_shocks

    return draw_shocks(market.n_stocks, len(market.sectors), days, seed, run)

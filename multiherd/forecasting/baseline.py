"""What changes slowly, and is estimated afresh on a fixed schedule: above all, the correlations.

R is the correlation matrix of all the standardised moves together. Its slow part has its
eigenvalues cleaned, and a fast part is mixed in.
"""

from __future__ import annotations

import copy
import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiherd.analysis.cleaning import shrunk
from multiherd.analysis.correlation import unit_diagonal
from multiherd.analysis.spectrum import modes
from multiherd.forecasting.autocorrelation import Lags, fit_lags
from multiherd.forecasting.close import Close
from multiherd.forecasting.filter import Filter, Pool
from multiherd.forecasting.memory import DECAYS

SLOW_HALF_LIFE, _SIZE_HALF_LIFE = 500, 1000
FAST_DECAY, _FAST_DAYS = 0.5 ** (1 / 34), 300
LARGEST_G = 4  # SDs, to which a shock is limited in the correlations
_MOST_SHRINKAGE, _HEDGE_ALLOWANCE = 0.2, 0.3
_SAMPLED_NEWS = 20_000
_NEVER_MOVED = 1e-9  # the variance that is given to a series that has never moved
# A log return of over 0.2 is a spike if the day before or after it undoes all but 15% of it.
_SPIKE, _SPIKE_REMAINDER = 0.2, 0.15
_LEAST_LIFE = 250  # days; a young stock's jump is taken to come at most once in so many


class Jumps(NamedTuple):
    """The parts of past moves beyond 7 SDs, which keep their size in calm and in storm.

    There is an entry for each jump, by the pool's rows and a close's series.
    """

    days: np.ndarray
    series: np.ndarray
    sizes: np.ndarray  # in log returns
    is_spike: np.ndarray  # the next day undid it, or it undid the last: one price was wrong

    def joined(self, later: Jumps) -> Jumps:
        return Jumps(*map(np.concatenate, zip(self, later, strict=True)))

    def matrix(self, shape: tuple[int, ...]) -> sparse.csr_array:
        """(day, series), without the spikes."""
        order = self.days.argsort(kind="stable")
        starts = np.bincount(self.days + 1, minlength=shape[0] + 1).cumsum()
        sizes = np.where(self.is_spike, 0, self.sizes)
        return sparse.csr_array((sizes[order], self.series[order], starts), shape)


def jumps_between(close: Close, first: int, last: int) -> Jumps:
    """Those of the pool's rows from `first` up to `last`."""
    records, returns = close.source.jumps, Pool(*close.source.pool.values).returns
    rows = records["day"] - (close.source.n_pooled - len(returns))
    chosen = slice(*rows.searchsorted([first, last]))
    records, rows = records[chosen], rows[chosen]
    if not len(rows):
        return Jumps(rows, rows, np.empty(0), np.empty(0, bool))
    series = close.series.searchsorted(records["series"]).clip(max=len(close.series) - 1)
    is_live = close.series[series] == records["series"]
    records, rows, series = records[is_live], rows[is_live], series[is_live]

    around = np.array([rows - 1, rows, rows + 1]).clip(0, len(returns) - 1)
    before, itself, after = np.log(np.maximum(1.0 + returns[around, records["series"]], 1e-30))
    remainder = np.minimum(np.abs(itself + before), np.abs(itself + after))
    is_spike = (np.abs(itself) > _SPIKE) & (remainder < _SPIKE_REMAINDER * np.abs(itself))
    return Jumps(rows, series, records["excess"], is_spike)


def with_repeats(close: Close, jumps: Jumps) -> Jumps:
    """A stock that traded for only a part of the pool has its jumps as often in the rest."""
    pool, n_days = close.pool, len(close.pool.shocks)
    lives = np.maximum(pool.traded.sum(axis=0), _LEAST_LIFE).astype(int)[jumps.series]
    repeats = np.maximum(np.rint(n_days / lives) - 1, 0).astype(int) * ~jumps.is_spike
    jump = np.repeat(np.arange(len(repeats)), repeats)
    lives_back = 1 + np.arange(len(jump)) - jump.searchsorted(jump)
    days, series = jumps.days[jump], jumps.series[jump]
    whole = jumps.sizes[jump] + pool.shocks[days, series] * np.sqrt(pool.variances[days, series])
    moved = (days - lives_back * lives[jump]) % n_days
    return jumps.joined(Jumps(moved, series, whole, jumps.is_spike[jump]))


@functools.lru_cache(maxsize=256)
def decaying(days: int, half_life: float) -> np.ndarray:
    """Weights for so many days, the latest last, which add up to 1."""
    weights = np.exp2(np.arange(1 - days, 1) / half_life)
    return weights / weights.sum()


def weighted_products(shocks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # Tight hedges are small differences between correlations, which single precision would lose.
    scaled = shocks.clip(-LARGEST_G, LARGEST_G) * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


class Baseline:
    """The estimates at one close, for the series of that close or of a later one.

    Attributes:
        n_days: The rows of the pool that they come from.
        means, sds: Those that each series' shocks have really had.
        slow: The cleaned correlations.
        fast: The sums of the latest days' products, which later days add to.
        shrinkage: By how much the correlations of the stocks' idiosyncratic returns are shrunk.
        jumps: Those of all but the last day, which the next may yet show to be a wrong price.
        jump_products: Their sums of products.
    """

    def __init__(self, close: Close) -> None:
        self._close, self.series, shocks = close, close.series, close.pool.shocks
        self.n_days, self._places = len(shocks), np.arange(len(close.series))
        self._derived: Baseline | None = None
        self._on_demand: dict[int | str, np.ndarray] = {}  # by the series of `close`
        self.means = np.full(len(shocks), 1 / len(shocks), np.float32) @ shocks
        weights = decaying(len(shocks), _SIZE_HALF_LIFE).astype(np.float32)
        self.sds = np.sqrt(np.maximum(weights @ np.square(shocks - self.means), 0.01), dtype=float)

        weights, floor = decaying(len(shocks), SLOW_HALF_LIFE), np.eye(len(self.sds)) * _NEVER_MOVED
        values, vectors = modes(unit_diagonal(weighted_products(shocks, weights) + floor))
        cleaned = shrunk(values, float(1 / (weights @ weights)))
        self.slow = unit_diagonal((vectors * cleaned) @ vectors.T)
        recent = shocks[-_FAST_DAYS:]
        self.fast = weighted_products(recent, FAST_DECAY ** np.arange(len(recent))[::-1]) + floor
        self.shrinkage = self._bearable_shrinkage()

        self.jumps = with_repeats(close, jumps_between(close, 0, len(shocks) - 1))
        matrix = self.jumps.matrix(shocks.shape)
        self.jump_products = (matrix.T @ matrix).toarray()

    @classmethod
    def of(cls, source: Filter, held: np.ndarray, series: np.ndarray) -> Baseline:
        """That of a filter's last renewal, for these of the layout's series."""
        renewal = source.renewal or source
        if (key := held.tobytes()) not in renewal.estimates:
            # Were the baseline to refer to the filter that holds it, neither would be freed soon.
            twin = copy.copy(renewal)
            twin.estimates = {}
            renewal.estimates = {key: cls(Close(twin, held))}
        return renewal.estimates[key]._for(series)

    def _bearable_shrinkage(self) -> float:
        """Shrinking by δ adds up to δ Σ w²σ² to a portfolio's variance, where σ are the own SDs.

        That steadies a matrix of many stocks, but would swamp a tight hedge. So δ is as large as
        adds 30% to the variance of the tightest hedge that the data show.
        """
        close, sds = self._close, self._close.sds * self.sds
        covariance, own = close.of_stocks(self.slow * np.outer(sds, sds)), sds[close.first_stock :]
        tightest = np.linalg.eigvalsh(covariance / np.outer(own, own))[0] if own.size else 0
        return float(np.clip(_HEDGE_ALLOWANCE * tightest, 0, _MOST_SHRINKAGE))

    def _for(self, series: np.ndarray) -> Baseline:
        """Without the stocks that have left since. Those that have come start uncorrelated."""
        for known in self, self._derived:
            if known is not None and np.array_equal(known.series, series):
                return known
        other = copy.copy(self)
        other.series, other._derived = series, None
        other._places = self.series.searchsorted(series).clip(max=len(self.series) - 1)
        is_new = self.series[other._places] != series
        other._places[is_new] = -1
        other.means, other.sds = other._placed(self.means, 0), other._placed(self.sds, 1)
        for name, diagonal in ("slow", 1), ("fast", 1), ("jump_products", 0):
            matrix = getattr(self, name).take(other._places, 0).take(other._places, 1)
            matrix[is_new], matrix[:, is_new] = 0, 0
            matrix[is_new, is_new] = diagonal
            setattr(other, name, matrix)
        named = self.series[self.jumps.series]
        jumps = self.jumps._replace(series=series.searchsorted(named))
        other.jumps = Jumps(*(values[np.isin(named, series)] for values in jumps))
        self._derived = other
        return other

    def _placed(self, values: np.ndarray, of_new: float) -> np.ndarray:
        """From the series of the close that was estimated, to these."""
        return np.where(self._places < 0, of_new, values[..., self._places])

    @property
    def lags(self) -> Lags:
        close, shocks = self._close, self._close.pool.shocks
        if "lags" not in self._on_demand:
            found = fit_lags(close.returns_of((shocks - shocks.mean(axis=0)) * close.sds))
            self._on_demand["lags"] = np.pad(found, ((0, 0), (close.first_stock, 0)))
        return Lags(*self._placed(self._on_demand["lags"], 0)[:, close.first_stock :])

    def expected_growth(self, days: int) -> np.ndarray:
        """(day, series), what coming surprises add to the log of each day's expected variance.

        Past days are drawn independently, so each adds the cumulant of its faded news. The series
        of one level share that cumulant, which steadies it.
        """
        if days not in self._on_demand:
            close, growth = self._close, np.zeros((days, len(self._close.series)))
            fading = DECAYS.astype(float) ** np.arange(days - 1)[:, None]
            for level, part in close.parts.items():
                news = close.pool_news[:, part]
                means = news.mean(axis=0, dtype=float)
                sample = (news - means).ravel()[:: max(1, news.size // _SAMPLED_NEWS) | 1]
                if sample.size:
                    sample = sample - sample.mean()
                    effects = fading @ close.source.dynamics[level].weights
                    cumulants = np.cumsum([np.log(np.exp(e * sample).mean()) for e in effects])
                    growth[1:, part] = cumulants[:, None] + np.outer(effects.cumsum(), means)
            self._on_demand[days] = growth
        return self._placed(self._on_demand[days], 0)

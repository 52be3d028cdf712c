"""The covariance of the coming moves: a close's volatilities, joined by the latest correlations.

R is the correlation matrix of all the standardised moves together. Its slow part has its
eigenvalues cleaned, and a fast part is mixed in. What changes slowly is a `Baseline`, which is
estimated afresh on a fixed schedule. A `State` adds the days since.
"""

from __future__ import annotations

import copy
import functools
import itertools
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import blas, eigvalsh

from multiherd._jit import kernel
from multiherd.analysis.cleaning import shrunk
from multiherd.analysis.correlation import unit_diagonal
from multiherd.analysis.spectrum import modes
from multiherd.forecasting.autocorrelation import Lags, fit_lags
from multiherd.forecasting.close import Close
from multiherd.forecasting.filter import Filter
from multiherd.forecasting.jumps import Jumps, jumps_between, with_repeats
from multiherd.forecasting.memory import DECAYS
from multiherd.simulation.samplers import fast_max, fast_min

SLOW_HALF_LIFE, _SIZE_HALF_LIFE = 500, 1000
FAST_DECAY, _FAST_DAYS = 0.5 ** (1 / 34), 300
_FAST_WEIGHTS = FAST_DECAY ** np.arange(_FAST_DAYS)[::-1]
LARGEST_G = np.float32(4)  # SDs, to which a shock is limited in the correlations
_MOST_SHRINKAGE, _HEDGE_ALLOWANCE = 0.2, 0.3
_SAMPLED_NEWS = 20_000
_NEVER_MOVED = 1e-9  # the variance that is given to a series that has never moved
_LEAST_BLOCK = 250  # days

Blocks: TypeAlias = dict[tuple[int, int], np.ndarray]  # sums of products, by their span of days


@functools.lru_cache(maxsize=64)
def decaying(days: int, half_life: float) -> np.ndarray:
    """Weights for so many days, the latest last, which add up to 1."""
    weights = np.exp2(np.arange(1 - days, 1) / half_life)
    return weights / weights.sum()


def _weighted(shocks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The limited shocks, scaled so that each day's products have its weight."""
    # Tight hedges are small differences between correlations, which single precision would lose.
    scaled = np.empty(shocks.shape)
    _limit_and_scale(shocks, weights, scaled)
    return scaled


@kernel
def _limit_and_scale(shocks: np.ndarray, weights: np.ndarray, scaled: np.ndarray) -> None:
    for day in range(len(shocks)):
        root = np.sqrt(weights[day])
        for i in range(shocks.shape[1]):
            scaled[day, i] = root * fast_max(fast_min(shocks[day, i], LARGEST_G), -LARGEST_G)


def _products(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows


def _means_and_sds(shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = np.full(len(shocks), 1 / len(shocks), np.float32) @ shocks
    centred, weights = shocks - means, decaying(len(shocks), _SIZE_HALF_LIFE).astype(np.float32)
    return means, np.sqrt(np.maximum(weights @ np.square(centred, out=centred), 0.01), dtype=float)


def _slow_products(shocks: np.ndarray, first_day: int, known: Blocks) -> tuple[np.ndarray, Blocks]:
    """The faded sums of products of the pool from day number `first_day`, and its whole blocks.

    The days are summed in fixed blocks, so that the `known` ones of an earlier baseline change no
    digit. A block is so long that all of them take less memory than the pool.
    """
    (days, count), blocks = shocks.shape, {}
    size, total = max(_LEAST_BLOCK, 2 * count), np.eye(count) * _NEVER_MOVED
    edges = [0, *range(size - first_day % size, days, size), days]
    latest = decaying(days, SLOW_HALF_LIFE)[-1]
    for start, end in itertools.pairwise(edges):
        if (products := known.get((first_day + start, first_day + end))) is None:
            weights = np.exp2(np.arange(start + 1 - end, 1) / SLOW_HALF_LIFE)
            products = _products(_weighted(shocks[start:end], weights))
        if end - start == size:
            blocks[first_day + start, first_day + end] = products
        total += latest * 0.5 ** ((days - end) / SLOW_HALF_LIFE) * products
    return total, blocks


def _cleaned(products: np.ndarray, days: int) -> np.ndarray:
    """The correlations of the slow products, with their eigenvalues cleaned."""
    weights = decaying(days, SLOW_HALF_LIFE)
    values, vectors = modes(unit_diagonal(products))
    vectors *= np.sqrt(shrunk(values, float(1 / (weights @ weights))))
    return unit_diagonal(_products(vectors.T))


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
        summed: The blocks that a later baseline of the same history can use, by their series.
    """

    def __init__(self, close: Close, summed: dict[bytes, Blocks]) -> None:
        self._close, self.series = close, close.series
        shocks = close.of_series(close.source.pool.values[0])
        self.n_days, self._places = len(shocks), np.arange(len(close.series))
        self._derived: Baseline | None = None
        self._on_demand: dict[int | str, np.ndarray] = {}  # by the series of `close`
        self.means, self.sds = _means_and_sds(shocks)
        key, first_day = close.series.tobytes(), close.source.n_pooled - len(shocks)
        products, blocks = _slow_products(shocks, first_day, summed.get(key, {}))
        self.slow, self.summed = _cleaned(products, len(shocks)), {key: blocks}
        recent = shocks[-_FAST_DAYS:]
        self.fast = _products(_weighted(recent, _FAST_WEIGHTS[-len(recent) :]))
        self.fast.flat[:: len(self.fast) + 1] += _NEVER_MOVED
        self.shrinkage = self._bearable_shrinkage()

        self.jumps = with_repeats(close, jumps_between(close, 0, len(shocks) - 1))
        matrix = self.jumps.matrix(shocks.shape)
        self.jump_products = (matrix.T @ matrix).toarray()

    @classmethod
    def of(
        cls, source: Filter, held: np.ndarray, series: np.ndarray, summed: dict[bytes, Blocks]
    ) -> Baseline:
        """That of a filter's last renewal, for these of the layout's series."""
        renewal = source.renewal or source
        if (key := held.tobytes()) not in renewal.estimates:
            # Were the baseline to refer to the filter that holds it, neither would be freed soon.
            twin = copy.copy(renewal)
            twin.estimates = {}
            renewal.estimates = {key: cls(Close(twin, held), summed)}
        return renewal.estimates[key]._for(series)

    def _bearable_shrinkage(self) -> float:
        """Shrinking by δ adds up to δ Σ w²σ² to a portfolio's variance, where σ are the own SDs.

        That steadies a matrix of many stocks, but would swamp a tight hedge. So δ is as large as
        adds 30% to the variance of the tightest hedge that the data show.
        """
        close, sds = self._close, self._close.sds * self.sds
        covariance, own = close.of_stocks(self.slow * np.outer(sds, sds)), sds[close.first_stock :]
        if not own.size:
            return 0.0
        covariance /= np.outer(own, own)
        (tightest,) = eigvalsh(covariance.T, overwrite_a=True, subset_by_index=(0, 0), driver="evx")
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


_LEAST_OWN_SHARE = 1e-9  # of a stock's variance. Copies of a stock would leave the matrix singular


class _JumpSums(NamedTuple):
    """What a state needs of its jumps. It changes only when one comes, and on the day after."""

    entries: Jumps
    totals: np.ndarray  # of each series
    recent_pairs: tuple[np.ndarray, np.ndarray]  # of those that the baseline lacks
    recent_products: np.ndarray


class State(Close):
    """A `Close`, with the baseline of its last renewal and the days since.

    Args:
        earlier: The state of an earlier day of the same history. If it has the same stocks, what
            it has worked out is carried forward.
    """

    def __init__(self, source: Filter, held: np.ndarray, earlier: State | None = None) -> None:
        super().__init__(source, held)
        self.held, self.n_days = held, source.pool.values.shape[1]
        self._summed: dict[bytes, Blocks] = {}
        if earlier is None or earlier.held.tobytes() != held.tobytes():
            return
        before, known = earlier.source, vars(earlier)
        self._summed = earlier.baseline.summed if "baseline" in known else earlier._summed
        if earlier.series is not self.series:
            return
        if "rows" in known and len(self.series) < source.layout.width:
            kept = self.n_days - (source.n_pooled - before.n_pooled)
            self.rows = earlier.rows.extended(self.of_series(source.pool.values[:, kept:]), kept)
        if source.renewal and source.renewal is before.renewal and "baseline" in known:
            self.baseline = earlier.baseline
            may_be_spike = len(before.jumps) and before.jumps["day"][-1] == before.n_pooled - 1
            if source.jumps is before.jumps and not may_be_spike and "_jump_sums" in known:
                self._jump_sums = earlier._jump_sums

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline.of(self.source, self.held, self.series, self._summed)

    @cached_property
    def shocks(self) -> np.ndarray:
        """The pool's, without their drift."""
        return self.pool.shocks - self.baseline.means

    @cached_property
    def _jump_sums(self) -> _JumpSums:
        recent = jumps_between(self, self.baseline.n_days - 1, self.n_days)
        entries = self.baseline.jumps.joined(recent)
        totals = np.bincount(entries.series, entries.sizes, len(self.series))
        return _JumpSums(entries, totals, *recent.products())

    @property
    def jump_list(self) -> Jumps:
        return self._jump_sums.entries

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """(day, series), in log returns."""
        return self.jump_list.matrix((self.n_days, len(self.series)))

    @property
    def mean_jumps(self) -> np.ndarray:
        return self._jump_sums.totals / self.n_days

    @cached_property
    def shock_covariance(self) -> np.ndarray:
        """R, with the idiosyncratic correlations shrunk, times the shocks' SDs."""
        baseline = self.baseline
        recent = self.of_series(self.source.pool.values[0, baseline.n_days :])
        recent = _weighted(recent, _FAST_WEIGHTS[_FAST_DAYS - len(recent) :]).T
        # For few days of many series, the general product is quicker than the symmetric one.
        matrix = blas.dgemm(1, recent, recent, trans_b=True).T
        _mix(
            matrix, FAST_DECAY ** recent.shape[1], baseline.fast, baseline.slow,
            baseline.sds, baseline.shrinkage, self.first_stock, *np.empty((2, len(matrix))),
        )  # fmt: skip
        if of_returns := share_of_recent_returns(self, baseline.shrinkage):
            scales = np.outer(self.sds, self.sds)
            return averaged(self, matrix * scales, of_returns, self.jump_list.days) / scales
        return matrix

    def _expected_sds(self, days: int) -> np.ndarray:
        """(day, series), the root of each coming day's expected variance."""
        if days == 1:
            return self.sds[None]
        logs = np.array([self.log_variances(ahead) for ahead in range(days)])
        return np.exp((logs + self.baseline.expected_growth(days)) / 2)

    def covariance(self, days: int = 1) -> np.ndarray:
        """Of the stocks' log returns over the coming days."""
        if days == 1:
            series = np.empty_like(self.shock_covariance)
            jumps = self.baseline.jump_products
            _scale_and_add(self.shock_covariance, self.sds, jumps, 1 / self.n_days, series)
            self._add_recent_jumps(series, 1 / self.n_days)
            matrix = self.of_stocks(series)
        else:
            matrix = self.usual_covariance(days) + self.jump_covariance(days)
            matrix = (matrix + matrix.T) / 2
        matrix.flat[:: len(matrix) + 1] *= 1 + _LEAST_OWN_SHARE
        return matrix

    def usual_covariance(self, days: int) -> np.ndarray:
        """Σ = A R Aᵀ, with the lags and without the jumps."""
        sds = self._expected_sds(days)
        matrix = self.of_stocks(sds.T @ sds * self.shock_covariance)
        if days > 1:  # all but the last day have carried over
            carried = self.baseline.lags.carried
            matrix += (days - 1) / days * (carried(carried(matrix).T) - matrix)
        return matrix

    def jump_covariance(self, days: int) -> np.ndarray:
        series = days / self.n_days * self.baseline.jump_products
        self._add_recent_jumps(series, days / self.n_days)
        return self.of_stocks(series)

    def _add_recent_jumps(self, products: np.ndarray, weight: float) -> None:
        sums = self._jump_sums
        np.add.at(products, sums.recent_pairs, weight * sums.recent_products)

    def variances(self, weights: np.ndarray, days: int = 1) -> np.ndarray:
        """Of (portfolio, stock) weights over the coming days, without jumps."""
        return np.maximum(self.variances_by_series(weights, days).sum(axis=1), 0)

    def variances_by_series(self, weights: np.ndarray, days: int) -> np.ndarray:
        if days == 1:
            exposures = self.exposures(weights) * self.sds
            return exposures @ self.shock_covariance * exposures
        sds = self._expected_sds(days)
        covariance = sds.T @ sds * self.shock_covariance
        both = weights, self.baseline.lags.long_run_weights(weights)
        last, carried = (e @ covariance * e for e in map(self.exposures, both))
        return last + (days - 1) / days * (carried - last)

    def jump_variances_by_series(self, weights: np.ndarray, days: int) -> np.ndarray:
        exposures = self.exposures(weights)
        return days / self.n_days * (self.jumps.T @ (self.jumps @ exposures.T)).T * exposures


@kernel
def _mix(
    recent: np.ndarray,
    faded: float,
    fast: np.ndarray,
    slow: np.ndarray,
    sds: np.ndarray,
    shrinkage: float,
    first_stock: int,
    of_fast: np.ndarray,
    of_slow: np.ndarray,
) -> None:
    """Turn the recent days' products into the shocks' covariance. The last two are scratch."""
    # The fewer the series, the less noise the fast correlations bring.
    share = 0.08 + 0.25 / (1 + len(sds) / 40)
    for i in range(len(sds)):
        kept = sds[i] if i < first_stock else sds[i] * np.sqrt(1 - shrinkage)
        of_fast[i] = kept * np.sqrt(share / (recent[i, i] + faded * fast[i, i]))
        of_slow[i] = kept * np.sqrt(1 - share)
    for i in range(len(recent)):
        for j in range(len(recent)):
            products = recent[i, j] + faded * fast[i, j]
            recent[i, j] = of_fast[i] * of_fast[j] * products + of_slow[i] * of_slow[j] * slow[i, j]
        recent[i, i] = sds[i] * sds[i]


@kernel
def _scale_and_add(
    matrix: np.ndarray, scales: np.ndarray, other: np.ndarray, weight: float, result: np.ndarray
) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            result[i, j] = scales[i] * scales[j] * matrix[i, j] + weight * other[i, j]


# Separate volatilities would blur the tight hedges among a few funds or share classes. Their
# returns' own recent covariance has no such blur, and with few of them it has little noise. So the
# two inverse covariances are averaged.

_LOOSE = 0.06  # from this shrinkage up, no hedge is tight. Below half of it, the averaging is even
_MANY = 60  # stocks, likewise
_LEAST_HALF_LIFE, _DAYS_A_STOCK = 40, 2.5
_SURE = 0.8  # by which the weight of the returns' own covariance can grow
_HALF_LIVES = 10  # that are looked back on


def share_of_recent_returns(close: Close, shrinkage: float) -> float:
    """Their weight in the average, from 0 to ½."""
    count = len(close.stocks)
    if count >= _MANY or shrinkage >= _LOOSE or len(close.pool.returns) < 5 * count:
        return 0.0
    return min(2 - 2 * shrinkage / _LOOSE, 1) * min(2 - 2 * count / _MANY, 1) / 2


def averaged(
    close: Close, covariance: np.ndarray, share: float, jump_days: np.ndarray
) -> np.ndarray:
    """A covariance of the series' moves, changed to give the stocks the averaged one."""
    first, model = close.first_stock, close.of_stocks(covariance)
    model.flat[:: len(model) + 1] *= 1 + 1e-9  # copies of a stock leave it singular
    recent = _recent_covariance(close, jump_days)
    # The model knows better how volatile the market is today.
    with_mean = recent.mean(axis=1)
    betas = with_mean / (with_mean.mean() or np.inf)
    recent += (model.mean() - recent.mean()) * np.outer(betas, betas)

    # In coordinates in which the model's covariance is the identity, the averaging is by modes.
    root = np.linalg.cholesky(model)
    whiten = np.linalg.inv(root)
    ratios, modes = np.linalg.eigh(whiten @ recent @ whiten.T)
    ratios = ratios.clip(1e-6)
    # A mode that has been far tighter than the model says is the model's blur, and not chance.
    shares = share * (1 + _SURE * np.maximum(1 - ratios, 0) ** 3)
    gains = np.sqrt(ratios / (shares + (1 - shares) * ratios))
    change = (root @ modes * (gains - 1)) @ (
        modes.T @ whiten
    )  # of the returns, put on idiosyncratic returns
    transform = np.eye(len(covariance))
    transform[first:] += close.exposures(change)
    changed = transform @ covariance @ transform.T
    return (changed + changed.T) / 2


def _recent_covariance(close: Close, jump_days: np.ndarray) -> np.ndarray:
    """Without the days of jumps. Each day is scaled halfway to the market's volatility today."""
    pool, half_life = close.pool, max(_LEAST_HALF_LIFE, _DAYS_A_STOCK * len(close.stocks))
    weights = decaying(len(pool.returns), half_life).copy()
    weights[jump_days] = 0
    days = slice(-int(_HALF_LIVES * half_life), None)
    weights = weights[days] / weights.sum() * close.sds[0] / np.sqrt(pool.variances[days, 0])
    scaled = pool.returns[days, close.first_stock :] * np.sqrt(weights)[:, None]
    return scaled.T @ scaled

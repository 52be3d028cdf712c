"""The market at one close: the stocks that trade, and the law of their coming moves."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiherd.forecasting._autocorrelation import Lags, fit_lags
from multiherd.forecasting._correlations import (
    bearable_shrinkage,
    decaying,
    slow_correlations,
    with_recent_days,
)
from multiherd.forecasting._filter import ABSENT_DAYS, Filter, Pool
from multiherd.forecasting._memory import DECAYS, JUMP, SLOW, surprises
from multiherd.forecasting._moves import LARGEST_OUTLIER, MOST_ZEROS

_SECTOR_DAYS = 5  # a sector with no move on so many days has too few stocks left
_SAMPLED_NEWS = 20_000
_SIZE_HALF_LIFE = 1000
_SPIKE, _SPIKE_REMAINDER = 0.2, 0.15
_LEAST_LIFE = 250  # days; a young stock's jump is taken to come at most once in so many


class Jumps(NamedTuple):
    """The parts of past moves beyond 7 SDs. A crash keeps its size, whatever today's volatility."""

    days: np.ndarray  # the pool's days that have any
    moves: np.ndarray  # (those days, series), in log returns
    mean: np.ndarray  # (series,), over all the pool's days


class State:
    """What follows from a `Filter`. Its series are the market, the sectors and the live stocks.

    Attributes:
        live: Which of the layout's stocks trade, or are held though they are suspended.
        stocks, groups, betas, gammas: Their names, groups and exposures. γ is 0 without a sector.
        first_stock: The number of series before theirs.
        pool: The past days of these series.
        memories: (row, series), as in `_memory`.
        weights: (time scale, series).
    """

    def __init__(
        self, source: Filter, earlier: "State | None" = None, held: Collection[str] = ()
    ) -> None:
        """An `earlier` state lends its cleaned correlations, if it has the same stocks."""
        layout, self._dynamics = source.layout, source.dynamics
        self.live = source.absences[layout.parts["stocks"]] < ABSENT_DAYS
        if len(held):
            self.live |= np.isin(layout.stocks, list(held)) & (source.stocks["days"] > 0)
        self.stocks, self.groups = layout.stocks[self.live], layout.groups[self.live]
        self.first_stock = first = 1 + len(layout.sectors)
        has_moves = source.absences[1:first] < _SECTOR_DAYS
        self.betas = source.stocks["beta"][self.live]
        self.gammas = source.stocks["gamma"][self.live] * np.append(has_moves, False)[self.groups]
        # A stock without a sector points to the market, with γ = 0.
        self.sector_series = (1 + self.groups) % first
        series = np.append(np.ones(first, bool), self.live)
        self.pool = pool = source.pool
        if not series.all():
            columns = zip(pool, (series, series, self.live), strict=True)
            self.pool = Pool(*(values.compress(kept, axis=1) for values, kept in columns))
        self.memories = np.hstack(list(source.states.values()))[: SLOW + 1].compress(series, axis=1)
        # A thin stock makes several days' moves at once, which is no jump.
        moving = 1 - source.stocks["share_of_zeros"][self.live].clip(max=MOST_ZEROS)
        self._jump_sizes = (JUMP / np.append(np.ones(first), moving)).astype(np.float32)
        self._trust = source.trust[series]
        self.parts = {"market": slice(1), "sectors": slice(1, first), "stocks": slice(first, None)}
        sizes = 1, first - 1, len(self.stocks)
        self.weights = np.repeat(
            [d.weights for d in self._dynamics.values()], sizes, axis=0
        ).T.copy()
        if earlier is not None and np.array_equal(earlier.live, self.live):
            self._cleaning = earlier._cleaning
        self._expected: dict[int, np.ndarray] = {}

    @cached_property
    def _cleaning(self) -> tuple[np.ndarray, float]:
        """The slow correlations, and the shrinkage that they can bear."""
        slow, sds = slow_correlations(self.pool.g), self.sds * self._shock_sds
        covariance = self._of_stocks(slow * np.outer(sds, sds))
        return slow, bearable_shrinkage(covariance, sds[self.first_stock :])

    @cached_property
    def shocks(self) -> np.ndarray:
        """(day, series) standardised moves, without their jumps and their drift."""
        shocks = self.pool.g.clip(-self._jump_sizes, self._jump_sizes)
        return shocks - shocks.mean(axis=0, dtype=float).astype(np.float32)

    @cached_property
    def spikes(self) -> tuple[np.ndarray, np.ndarray]:
        """The (days, stocks) of large returns that undo each other at once: one price was wrong."""
        returns = self.pool.returns
        days, stocks = np.divmod(np.flatnonzero(np.abs(returns[:-1]) > _SPIKE), returns.shape[1])
        first, second = returns[days, stocks], returns[days + 1, stocks]
        undone = np.abs(first + second) < _SPIKE_REMAINDER * np.abs(first)
        return np.append(days[undone], days[undone] + 1), np.tile(stocks[undone], 2)

    @cached_property
    def jumps(self) -> Jumps:
        pool, n_days = self.pool, len(self.pool.g)
        is_jump = np.abs(pool.g) > self._jump_sizes
        is_jump[self.spikes[0], self.first_stock + self.spikes[1]] = False
        days, series = np.divmod(np.flatnonzero(is_jump), pool.g.shape[1])
        g, limits = pool.g[days, series], self._jump_sizes[series]
        whole, excess = np.array([g, g - g.clip(-limits, limits)]) * pool.sds[days, series]
        # A stock that traded for a part of the pool has its jumps as often in the rest.
        traded = np.isfinite(pool.returns[:, (series - self.first_stock).clip(0)]).sum(axis=0)
        lives = np.where(series < self.first_stock, n_days, np.maximum(traded, _LEAST_LIFE))
        repeats = np.maximum(np.rint(n_days / lives), 1).astype(int)
        jump = np.repeat(np.arange(len(days)), repeats)
        lives_back = np.arange(len(jump)) - jump.searchsorted(jump)
        days, rows = np.unique(
            (days[jump] - lives_back * lives[jump]) % n_days, return_inverse=True
        )
        moves = np.zeros((len(days), pool.g.shape[1]), np.float32)
        moves[rows, series[jump]] = np.where(lives_back, whole[jump], excess[jump])
        return Jumps(days, moves, moves.sum(axis=0) / n_days)

    @cached_property
    def lags(self) -> Lags:
        return fit_lags(self.returns_of(self.shocks * self.sds))

    @cached_property
    def _shock_sds(self) -> np.ndarray:
        """The SD that each series' standardised moves have really had."""
        weights = decaying(len(self.shocks), _SIZE_HALF_LIFE).astype(np.float32)
        return np.sqrt(np.maximum(weights @ np.square(self.shocks), 0.01), dtype=float)

    @cached_property
    def shock_covariance(self) -> np.ndarray:
        """R, with the correlations of the stocks' own moves shrunk, times the shocks' SDs."""
        (slow, shrinkage), sds = self._cleaning, self._shock_sds
        kept = sds * np.where(np.arange(sds.size) < self.first_stock, 1, np.sqrt(1 - shrinkage))
        matrix = with_recent_days(slow, self.pool.g) * np.outer(kept, kept)
        np.fill_diagonal(matrix, np.square(sds))
        return matrix

    @cached_property
    def sds(self) -> np.ndarray:
        """Tomorrow's forecast SD of each series."""
        return np.exp(self._log_variances(0) / 2)

    @cached_property
    def pool_news(self) -> np.ndarray:
        return self.news(self.pool.g)

    def news(self, g: np.ndarray) -> np.ndarray:
        """What (day, series) standardised moves add to each series' memories."""
        news, of_market = np.empty_like(g), np.zeros(len(g), g.dtype)
        for level, part in self.parts.items():
            dynamics = self._dynamics[level]
            u = surprises(g[:, part], dynamics.asymmetry, level) * self._trust[part]
            common = (
                dynamics.shared * u.sum(axis=1) / max(u.shape[1], 1) + dynamics.market * of_market
            )
            news[:, part] = dynamics.own * u + common[:, None]
            if level == "market":
                of_market = u[:, 0]
        _, starts, places, sizes = np.unique(
            self.groups, return_index=True, return_inverse=True, return_counts=True
        )
        news[:, part] += dynamics.sector * (np.add.reduceat(u, starts, axis=1) / sizes)[:, places]
        return news

    def _log_variances(self, ahead: int) -> np.ndarray:
        """After so many more days, were there no surprise."""
        faded = self.weights * DECAYS[:, None].astype(float) ** ahead * self.memories[:SLOW]
        return self.memories[SLOW] + faded.sum(axis=0)

    def expected_sds(self, days: int) -> np.ndarray:
        """(day, series), the root of each coming day's expected variance.

        Past days are drawn independently, so each adds the cumulant of its faded news to the
        logarithm. The series of one level share that cumulant, which steadies it.
        """
        logs = np.array([self._log_variances(ahead) for ahead in range(days)])
        fading = DECAYS.astype(float) ** np.arange(days - 1)[:, None]
        for level, part in self.parts.items() if days > 1 else ():
            news = self.pool_news[:, part]
            means = news.mean(axis=0, dtype=float)
            sample = (news - means).ravel()[:: max(1, news.size // _SAMPLED_NEWS) | 1]
            if sample.size:
                sample = sample - sample.mean()
                effects = fading @ self._dynamics[level].weights
                cumulants = [np.log(np.exp(effect * sample).mean()) for effect in effects]
                logs[1:, part] += np.cumsum(cumulants)[:, None] + np.outer(effects.cumsum(), means)
        return np.exp(logs / 2)

    def series_covariance(self, days: int) -> np.ndarray:
        """Of each series' total move over the coming days, without jumps or lags."""
        if days not in self._expected:
            self._expected[days] = self.expected_sds(days)
        sds = self._expected[days]
        return sds.T @ sds * self.shock_covariance

    def covariance(self, days: int = 1) -> np.ndarray:
        """Of the stocks' log returns over the coming days."""
        matrix = self.usual_covariance(days) + self.jump_covariance(days)
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-9  # copies of a stock have no own moves
        return (matrix + matrix.T) / 2

    def usual_covariance(self, days: int) -> np.ndarray:
        """Σ = A R Aᵀ, with the lags."""
        matrix = self._of_stocks(self.series_covariance(days))
        if days > 1:  # all but the last day have carried over
            carried = self.lags.carried(self.lags.carried(matrix).T)
            matrix += (days - 1) / days * (carried - matrix)
        return matrix

    def jump_covariance(self, days: int) -> np.ndarray:
        jumps = self.returns_of(self.jumps.moves.astype(float))
        return days / len(self.shocks) * (jumps.T @ jumps)

    def variances(self, weights: np.ndarray, days: int) -> np.ndarray:
        """Of (portfolio, stock) weights over the coming days, without jumps."""
        return self.variances_by_series(weights, days).sum(axis=1).clip(0)

    def variances_by_series(self, weights: np.ndarray, days: int) -> np.ndarray:
        return self._with_lags(weights, self.series_covariance(days), days)

    def variance_ratios(self, weights: np.ndarray, days: int) -> np.ndarray:
        """By how much the lags multiply each portfolio's variance over so many days."""
        daily = self.series_covariance(1)
        lagged, plain = (self._with_lags(weights, daily, h).sum(axis=1) for h in (days, 1))
        return np.divide(lagged, plain, out=np.ones(len(weights)), where=(plain > 0) & (lagged > 0))

    def _with_lags(self, weights: np.ndarray, covariance: np.ndarray, days: int) -> np.ndarray:
        """(portfolio, series) parts of the variance."""
        exposures = self.exposures(weights)
        parts = exposures @ covariance * exposures
        if days > 1:
            exposures = self.exposures(self.lags.long_run_weights(weights))
            parts += (days - 1) / days * (exposures @ covariance * exposures - parts)
        return parts

    def jump_variances_by_series(self, weights: np.ndarray, days: int) -> np.ndarray:
        exposures, jumps = self.exposures(weights), self.jumps.moves
        return days / len(self.shocks) * (exposures @ jumps.T @ jumps * exposures)

    def past_returns(self, stocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some stocks' (day, stock) simple returns, and whether each is real.

        A missing return is made of that day's moves of the market and the sector, and a stand-in.
        """
        pool = self.pool
        logs = pool.returns.take(stocks, axis=1)
        spiked, columns = np.nonzero(self.spikes[1][:, None] == stocks)
        logs[self.spikes[0][spiked], columns] = np.nan
        traded = np.isfinite(logs)
        days = np.flatnonzero(~traded.all(axis=1))
        filled = self.returns_of(self.shocks[days] * pool.sds[days]).take(stocks, axis=1)
        logs[days] = np.where(traded[days], logs[days], filled)
        return np.expm1(logs), traded

    def _of_stocks(self, series_covariance: np.ndarray) -> np.ndarray:
        return self.returns_of(self.returns_of(series_covariance).T)

    def parts_of(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """βm, γs and e of each stock, from (row, series) moves."""
        betas, gammas = self.betas.astype(moves.dtype), self.gammas.astype(moves.dtype)
        own = moves[:, self.first_stock :]
        return moves[:, :1] * betas, moves.take(self.sector_series, axis=1) * gammas, own

    def returns_of(self, moves: np.ndarray) -> np.ndarray:
        market, sector, own = self.parts_of(moves)
        return market + sector + own

    def moves_of(self, returns: np.ndarray) -> np.ndarray:
        """(row, series) moves from (row, stock) returns, split as the filter would split them."""
        sizes, first = np.abs(returns), self.first_stock
        others = (sizes.sum(axis=1, keepdims=True) - sizes) / max(sizes.shape[1] - 1, 1)
        limits = LARGEST_OUTLIER * np.maximum(others, self.sds[first:])
        limited, moves = returns.clip(-limits, limits), np.zeros((len(returns), len(self.sds)))
        moves[:, 0] = limited.mean(axis=1)
        left = limited - np.outer(moves[:, 0], self.betas)
        for series in np.unique(self.sector_series[self.gammas != 0]):
            moves[:, series] = left.compress(self.sector_series == series, axis=1).mean(axis=1)
        moves[:, first:] = returns - self.returns_of(moves)
        return moves

    def exposures(self, weights: np.ndarray) -> np.ndarray:
        """(portfolio, series) from (portfolio, stock) weights: the transpose of `returns_of`."""
        common = np.zeros((self.first_stock, len(weights)))
        np.add.at(common, self.sector_series, (weights * self.gammas).T)
        common[0] = weights @ self.betas
        return np.hstack([common.T, weights])

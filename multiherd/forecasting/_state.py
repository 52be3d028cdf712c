"""The market at one close: the stocks that trade, and the law of their coming moves."""

from functools import cached_property

import numpy as np

from multiherd.forecasting._correlations import slow_correlations, with_recent_days
from multiherd.forecasting._filter import ABSENT_DAYS, Filter
from multiherd.forecasting._memory import DECAYS, SLOW, surprises

# The own moves are nearly dependent, so their correlations are shrunk, to keep Σ definite.
_OWN_SHRINKAGE = 0.12
_SECTOR_DAYS = 5  # a sector with no move on so many days has too few stocks left
_SAMPLED_NEWS = 20_000


class State:
    """What follows from a `Filter`. Its series are the market, the sectors and the live stocks.

    Attributes:
        live: Which of the layout's stocks trade.
        stocks, groups, betas, gammas: Their names, groups and exposures. γ is 0 without a sector.
        first_stock: The number of series before theirs.
        pool: (day, series), the standardised moves of the past.
        memories: (row, series), as in `_memory`.
        weights: (time scale, series).
    """

    def __init__(self, source: Filter, earlier: "State | None" = None) -> None:
        """An `earlier` state lends its cleaned correlations, if it has the same stocks."""
        layout, self._dynamics = source.layout, source.dynamics
        self.live = source.absences[layout.parts["stocks"]] < ABSENT_DAYS
        self.stocks, self.groups = layout.stocks[self.live], layout.groups[self.live]
        self.first_stock = first = 1 + len(layout.sectors)
        has_moves = source.absences[1:first] < _SECTOR_DAYS
        self.betas = source.stocks["beta"][self.live]
        self.gammas = source.stocks["gamma"][self.live] * np.append(has_moves, False)[self.groups]
        # A stock without a sector points to the market, with γ = 0.
        self.sector_series = (1 + self.groups) % first
        series = np.append(np.ones(first, bool), self.live)
        self.pool = source.pool if series.all() else source.pool[:, series]
        self.memories = np.hstack(list(source.states.values()))[: SLOW + 1].compress(series, axis=1)
        self.parts = {"market": slice(1), "sectors": slice(1, first), "stocks": slice(first, None)}
        sizes = 1, first - 1, len(self.stocks)
        self.weights = np.repeat(
            [d.weights for d in self._dynamics.values()], sizes, axis=0
        ).T.copy()
        if earlier is not None and np.array_equal(earlier.live, self.live):
            self.slow_correlations = earlier.slow_correlations

    @cached_property
    def slow_correlations(self) -> np.ndarray:
        return slow_correlations(self.pool)

    @cached_property
    def shocks(self) -> np.ndarray:
        """The pool without its drift."""
        return self.pool - self.pool.mean(axis=0, dtype=float).astype(np.float32)

    @cached_property
    def shock_covariance(self) -> np.ndarray:
        """R, scaled by the SD that each series' standardised moves have really had."""
        sds = np.sqrt(np.maximum(np.square(self.shocks).mean(axis=0, dtype=float), 0.01))
        kept = (
            np.where(np.arange(sds.size) < self.first_stock, 1, np.sqrt(1 - _OWN_SHRINKAGE)) * sds
        )
        matrix = with_recent_days(self.slow_correlations, self.pool) * np.outer(kept, kept)
        np.fill_diagonal(matrix, np.square(sds))
        return matrix

    @cached_property
    def sds(self) -> np.ndarray:
        """Tomorrow's forecast SD of each series."""
        return np.exp(self._log_variances(0) / 2)

    @cached_property
    def pool_news(self) -> np.ndarray:
        return self.news(self.pool)

    def news(self, g: np.ndarray) -> np.ndarray:
        """What (day, series) standardised moves add to each series' memories."""
        news, of_market = np.empty_like(g), np.zeros(len(g), g.dtype)
        for level, part in self.parts.items():
            dynamics = self._dynamics[level]
            u = surprises(g[:, part], dynamics.asymmetry)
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
        """Of each series' total move over the coming days."""
        sds = self.expected_sds(days)
        return sds.T @ sds * self.shock_covariance

    def covariance(self, days: int = 1) -> np.ndarray:
        """Σ = A R Aᵀ, of the stocks' log returns over the coming days."""
        matrix = self.returns_of(self.returns_of(self.series_covariance(days)).T)
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-9  # copies of a stock have no own moves
        return (matrix + matrix.T) / 2

    def parts_of(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """βm, γs and e of each stock, from (row, series) moves."""
        betas, gammas = self.betas.astype(moves.dtype), self.gammas.astype(moves.dtype)
        own = moves[:, self.first_stock :]
        return moves[:, :1] * betas, moves.take(self.sector_series, axis=1) * gammas, own

    def returns_of(self, moves: np.ndarray) -> np.ndarray:
        market, sector, own = self.parts_of(moves)
        return market + sector + own

    def exposures(self, weights: np.ndarray) -> np.ndarray:
        """(portfolio, series) from (portfolio, stock) weights: the transpose of `returns_of`."""
        common = np.zeros((self.first_stock, len(weights)))
        np.add.at(common, self.sector_series, (weights * self.gammas).T)
        common[0] = weights @ self.betas
        return np.hstack([common.T, weights])

"""The market at one close: the stocks that trade, their exposures, and each series' volatility."""

from functools import cached_property

import numpy as np

from multiherd._jit import kernel
from multiherd.forecasting.filter import ABSENT_DAYS, Filter, Pool, Rows
from multiherd.forecasting.memory import DECAYS, SLOW, surprises
from multiherd.forecasting.moves import LARGEST_OUTLIER

_SECTOR_DAYS = 5  # a sector with no move on so many days has too few stocks left


class Close:
    """What a `Filter` says of its last day. Its series are the market, sectors and live stocks.

    Args:
        held: Which of the layout's stocks to keep however long they have been suspended.

    Attributes:
        live: Which of the layout's stocks trade, or are held.
        series: The place of each series among the layout's.
        columns: The place of each stock among the panel's.
        stocks, groups, betas, gammas: The stocks' names, groups and exposures. γ is 0 without a
            sector.
        first_stock: The number of series before theirs.
        sds: Tomorrow's forecast SD of each series.
    """

    def __init__(self, source: Filter, held: np.ndarray) -> None:
        layout, stocks, first = source.layout, source.stocks, 1 + len(source.layout.sectors)
        self.source, self.first_stock = source, first
        self.live = (source.absences[first:] < ABSENT_DAYS) | (held & (stocks["days"] > 0))
        self.series = np.flatnonzero(np.append(np.ones(first, bool), self.live))
        self.stocks, self.groups = layout.stocks[self.live], layout.groups[self.live]
        self.columns = layout.order[self.live]
        has_moves = np.append(source.absences[1:first] < _SECTOR_DAYS, False)
        self.betas = stocks["beta"][self.live]
        self.gammas = stocks["gamma"][self.live] * has_moves[self.groups]
        # A stock without a sector points to the market, with γ = 0.
        self.sector_series = (1 + self.groups) % first
        self.parts = {"market": slice(1), "sectors": slice(1, first), "stocks": slice(first, None)}
        self.memories = np.hstack(list(source.states.values()))[: SLOW + 1].take(self.series, 1)
        sizes, dynamics = (1, first - 1, len(self.stocks)), source.dynamics.values()
        self.weights = np.repeat(np.array([d.weights for d in dynamics]).T, sizes, axis=1)
        self.sds = np.exp(self.log_variances(0) / 2)

    @cached_property
    def rows(self) -> Rows:
        """The filter's pool, of these series alone."""
        pool = self.source.pool
        return pool if self.live.all() else Rows(pool.values.take(self.series, axis=2))

    @cached_property
    def pool(self) -> Pool:
        return Pool(*self.rows.values)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Where each sector's stocks start, then those without one, and their end."""
        return np.searchsorted(self.groups, np.arange(self.first_stock + 1))

    def log_variances(self, ahead: int) -> np.ndarray:
        """After so many more days, were there no surprise."""
        faded = self.weights * DECAYS[:, None].astype(float) ** ahead * self.memories[:SLOW]
        return self.memories[SLOW] + faded.sum(axis=0)

    @cached_property
    def pool_news(self) -> np.ndarray:
        return self.news(self.pool.shocks)

    def news(self, g: np.ndarray) -> np.ndarray:
        """What (day, series) standardised moves add to each series' memories."""
        news, of_market = np.empty_like(g), np.zeros(len(g), g.dtype)
        trust = self.source.trust[self.series]
        for level, part in self.parts.items():
            dynamics = self.source.dynamics[level]
            u = surprises(g[:, part], dynamics.asymmetry, level) * trust[part]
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

    @cached_property
    def _loadings(self) -> np.ndarray:
        """(stock, common series): β and γ."""
        loadings = np.zeros((len(self.stocks), self.first_stock))
        loadings[np.arange(len(self.stocks)), self.sector_series] = self.gammas
        loadings[:, 0] = self.betas
        return loadings

    def exposures(self, weights: np.ndarray) -> np.ndarray:
        """(portfolio, series) from (portfolio, stock) weights: the transpose of `returns_of`."""
        return np.concatenate([weights @ self._loadings, weights], axis=1, dtype=weights.dtype)

    def of_stocks(self, covariance: np.ndarray) -> np.ndarray:
        """A C Aᵀ: the covariance of the stocks' returns, from that of the series' moves."""
        first, loadings = self.first_stock, self._loadings
        half = covariance[:first, first:] + covariance[:first, :first] @ loadings.T / 2
        matrix = np.empty((len(self.stocks),) * 2)
        _add_common(covariance, half, self.betas, self.gammas, self.bounds, matrix)
        return matrix


@kernel
def _add_common(
    covariance: np.ndarray,
    half: np.ndarray,
    betas: np.ndarray,
    gammas: np.ndarray,
    bounds: np.ndarray,
    matrix: np.ndarray,
) -> None:
    """The idiosyncratic returns' covariance, plus B H and its transpose, where B holds β and γ."""
    first = len(half)
    for group in range(first):
        sector = (1 + group) % first
        for i in range(bounds[group], bounds[group + 1]):
            own, row, beta, gamma = covariance[first + i, first:], matrix[i], betas[i], gammas[i]
            with_market, with_sector, market_with = half[0], half[sector], half[0, i]
            for other in range(first):
                sector_with = half[(1 + other) % first, i]
                for j in range(np.uint64(bounds[other]), np.uint64(bounds[other + 1])):
                    ours = beta * with_market[j] + gamma * with_sector[j]
                    row[j] = own[j] + (ours + (betas[j] * market_with + gammas[j] * sector_with))

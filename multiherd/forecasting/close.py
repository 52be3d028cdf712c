"""The market at one close: the stocks that trade, their exposures, and each series' volatility."""

from functools import cached_property, lru_cache

import numpy as np

from multiherd._jit import kernel
from multiherd.forecasting.filter import Filter, Layout
from multiherd.forecasting.memory import DECAYS, SLOW, surprises
from multiherd.forecasting.moves import LARGEST_OUTLIER
from multiherd.forecasting.pool import ABSENT_DAYS, Pool, Rows

_SECTOR_DAYS = 5  # a sector with no move on so many days has too few stocks left


@lru_cache(maxsize=4)
def _members(layout: Layout, is_live: bytes) -> tuple[np.ndarray, ...]:
    """What depends only on which stocks trade, and so seldom changes from one close to the next."""
    live, first = np.frombuffer(is_live, bool), 1 + len(layout.sectors)
    series, groups = np.flatnonzero(np.append(np.ones(first, bool), live)), layout.groups[live]
    bounds = np.searchsorted(groups, np.arange(first + 1))
    return series, layout.stocks[live], layout.order[live], groups, (1 + groups) % first, bounds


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
        sector_series: Each stock's sector among the series. One without points to the market.
        bounds: Where each sector's stocks start, then those without one, and their end.
        first_stock: The number of series before theirs.
        sds: Tomorrow's forecast SD of each series.
    """

    def __init__(self, source: Filter, held: np.ndarray) -> None:
        layout, stocks, first = source.layout, source.stocks, 1 + len(source.layout.sectors)
        self.source, self.first_stock = source, first
        self.live = (source.absences[first:] < ABSENT_DAYS) | (held & (stocks["days"] > 0))
        self.series, self.stocks, self.columns, self.groups, self.sector_series, self.bounds = (
            _members(layout, self.live.tobytes())
        )
        has_moves = source.absences[:first] < _SECTOR_DAYS
        has_moves[0] = False
        self.betas = stocks["beta"][self.live]
        self.gammas = stocks["gamma"][self.live] * has_moves[self.sector_series]
        self.parts = {"market": slice(1), "sectors": slice(1, first), "stocks": slice(first, None)}
        self.sds = source.sds[self.series].astype(float)

    @cached_property
    def memories(self) -> np.ndarray:
        """Each series' five memories, and its slow level."""
        return np.hstack(list(self.source.states.values()))[: SLOW + 1].take(self.series, 1)

    @cached_property
    def weights(self) -> np.ndarray:
        """Those of the memories."""
        sizes, dynamics = (1, self.first_stock - 1, len(self.stocks)), self.source.dynamics.values()
        return np.repeat(np.array([d.weights for d in dynamics]).T, sizes, axis=1)

    def of_series(self, values: np.ndarray) -> np.ndarray:
        """Values by the layout's series, for these series alone."""
        return values if len(self.series) == values.shape[-1] else values.take(self.series, axis=-1)

    @cached_property
    def rows(self) -> Rows:
        """The filter's pool, of these series alone."""
        return Rows(self.of_series(self.source.pool.values))

    @cached_property
    def pool(self) -> Pool:
        values = self.rows.values
        return Pool(values[0], values[1], values[2], values[3])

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

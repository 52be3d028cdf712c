"""Run the filter forward on whole days from the past (filtered historical simulation)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiherd._jit import inline_kernel, kernel
from multiherd._parallel import Advance, in_threads, stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis.spectrum import modes
from multiherd.forecasting.memory import HALF, recalled, take_in
from multiherd.forecasting.state import State
from multiherd.forecasting.stress import Stress
from multiherd.simulation.exp import exp

_PATHS_A_STREAM = 250  # path k has the same draws, however many paths and threads there are
_CELLS_AT_ONCE = 20_000_000  # between two looks for Ctrl-C
_RIDGE = 0.05  # keeps the nearly empty modes of the moves from being blown up


class _OfStocks(NamedTuple):
    """What turns the series' moves into the stocks' returns."""

    terms: np.ndarray  # (5, stock): β, γ, the drift, θ and ψ
    jumps: np.ndarray  # (day with a jump, stock)
    jump_rows: np.ndarray  # each past day's row in `jumps`, or -1
    order: np.ndarray


class Paths:
    """Future days of a state, drawn from these (day, series) shocks. A stress sets the first."""

    def __init__(
        self, state: State, shocks: np.ndarray, seed: int, stress: Stress | None = None
    ) -> None:
        self._state, self._seed, self._stress = state, seed, stress
        self._shocks, self._news = np.ascontiguousarray(shocks, np.float32), state.pool_news

    def totals(self, paths: int, days: int) -> tuple[np.ndarray, sparse.csr_array]:
        """(path, series): each series' move over all the days, and apart from it its jumps."""
        state, nothing = self._state, np.empty((5, 0), np.float32)
        of_stocks = _OfStocks(nothing, nothing, np.full(state.n_days, -1), np.empty(0, np.uint32))
        sizes = np.diff([*range(0, paths, _PATHS_A_STREAM), paths])
        streams = (
            self._stream(number, np.empty((size, days, 0), np.float32), of_stocks)
            for number, size in enumerate(sizes)
        )
        totals, drawn = map(np.concatenate, zip(*streams, strict=True))
        entries = np.ones(drawn.size, np.float32), drawn.ravel(), days * np.arange(paths + 1)
        return totals, sparse.csr_array(entries, (paths, state.n_days)) @ state.jumps

    def returns(
        self,
        paths: int,
        days: int,
        order: np.ndarray,
        drifts: np.ndarray,
        workers: int,
        advance: Advance,
    ) -> np.ndarray:
        """(path, day, stock) log returns with these drifts, and with the stocks in this order."""
        state, returns = self._state, np.empty((paths, days, len(order)), np.float32)
        has_jumps = np.diff(state.jumps.indptr) > 0
        of_stocks = _OfStocks(
            np.array([state.betas, state.gammas, drifts, *state.baseline.lags], np.float32),
            state.returns_of(state.jumps[has_jumps].toarray()).astype(np.float32),
            np.where(has_jumps, has_jumps.cumsum() - 1, -1),
            order.astype(np.uint32),
        )

        def one(first: int) -> int:
            part = returns[first : first + _PATHS_A_STREAM]
            self._stream(first // _PATHS_A_STREAM, part, of_stocks)
            return len(part)

        for done in in_threads(one, range(0, paths, _PATHS_A_STREAM), workers):
            advance(done)
        return returns

    def _stream(
        self, number: int, returns: np.ndarray, of_stocks: _OfStocks
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fill `returns` if it has stocks, or else give the totals. Also give the days drawn."""
        state, (paths, days, _) = self._state, returns.shape
        random = generator(self._seed, number).random
        for_stress, uniform = random(_PATHS_A_STREAM), random((days, _PATHS_A_STREAM))[:, :paths]
        drawn = np.ascontiguousarray((uniform * len(self._shocks)).astype(int).T)
        opening = self._shocks[drawn[:, 0]], self._news[drawn[:, 0]]
        jumped = of_stocks.jump_rows[drawn]
        if self._stress:
            shocks = self._stress.imposed(opening[0], for_stress[:paths])
            opening, jumped[:, 0] = (shocks, state.news(shocks)), -1
        width = self._shocks.shape[1]
        totals = np.zeros((paths, width), np.float32)
        scratch = np.empty_like(state.memories), *np.empty((2, width), np.float32)
        step = max(1, _CELLS_AT_ONCE // (days * width))
        for first in range(0, paths, step):
            stop_if_abandoned()
            some = slice(first, first + step)
            _forward(
                drawn[some], jumped[some], opening[0][some], opening[1][some], self._shocks,
                self._news, of_stocks.jumps, state.memories, state.weights, of_stocks.terms,
                state.bounds, of_stocks.order, *scratch, totals[some], returns[some],
            )  # fmt: skip
        return totals, drawn


def with_todays_correlations(state: State) -> np.ndarray:
    """The past's shocks, mixed as little as gives them today's covariance.

    With over half as many series as days, the past cannot hold every mode, and stays as it is.
    """
    shocks = state.shocks.astype(float)
    if 2 * shocks.shape[1] > len(shocks):
        return shocks

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        values, vectors = modes(matrix)
        return (vectors * (values + _RIDGE) ** exponent) @ vectors.T

    past = shocks.T @ shocks / len(shocks)
    return shocks @ (power(past, -0.5) @ power(state.shock_covariance, 0.5))


@kernel
def _forward(
    drawn: np.ndarray,
    jumped: np.ndarray,
    first_shocks: np.ndarray,
    first_news: np.ndarray,
    shocks: np.ndarray,
    news: np.ndarray,
    jumps: np.ndarray,
    start: np.ndarray,
    weights: np.ndarray,
    terms: np.ndarray,
    bounds: np.ndarray,
    order: np.ndarray,
    memories: np.ndarray,
    moves: np.ndarray,
    carried: np.ndarray,
    totals: np.ndarray,
    returns: np.ndarray,
) -> None:
    """Fill `returns` if it has stocks. Otherwise add up each path's moves."""
    n_series = len(moves)
    own = moves[n_series - terms.shape[1] :]
    for path in range(len(drawn)):
        carried[:] = 0
        for row in range(len(start)):
            for i in range(n_series):
                memories[row, i] = start[row, i]
        for day in range(drawn.shape[1]):
            g = shocks[drawn[path, day]] if day else first_shocks[path]
            heard = news[drawn[path, day]] if day else first_news[path]
            for i in range(n_series):
                moves[i] = recalled(memories, weights[:, i], i)
            for i in range(n_series):
                moves[i] = g[i] * exp(HALF * moves[i])
            for i in range(n_series):
                take_in(memories, i, heard[i])
            if returns.shape[2]:
                _to_returns(moves, terms, bounds, carried)
                if jumped[path, day] >= 0:
                    for i in range(len(own)):
                        own[i] += jumps[jumped[path, day], i]
                today = returns[path, day]
                for i in range(len(today)):
                    today[i] = own[order[i]]
            else:
                for i in range(n_series):
                    totals[path, i] += moves[i]


@inline_kernel
def _to_returns(
    moves: np.ndarray, terms: np.ndarray, bounds: np.ndarray, carried: np.ndarray
) -> None:
    """Put each stock's return in the place of its e, and leave what carries over to tomorrow."""
    betas, gammas, drifts, own_lags, market_lags = terms[0], terms[1], terms[2], terms[3], terms[4]
    add_common_moves(moves, betas, gammas, bounds)
    own = moves[len(moves) - len(betas) :]
    mean = chained_sum(own) / np.float32(len(own))
    for i in range(len(own)):
        today = own[i]
        own[i] = today + carried[i] + drifts[i]
        carried[i] = own_lags[i] * today + market_lags[i] * mean


@inline_kernel
def add_common_moves(
    moves: np.ndarray, betas: np.ndarray, gammas: np.ndarray, bounds: np.ndarray
) -> None:
    """r = βm + γs + e, in the place of each e."""
    first_stock = len(moves) - len(betas)
    market, own = moves[0], moves[first_stock:]
    for group in range(first_stock):
        sector = moves[(1 + group) % first_stock]
        for i in range(np.uint64(bounds[group]), np.uint64(bounds[group + 1])):
            own[i] += betas[i] * market + gammas[i] * sector


@inline_kernel
def chained_sum(values: np.ndarray) -> np.float32:
    """In four chains, which a processor can work on at once."""
    a = b = c = d = np.float32(0)
    whole = len(values) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = a + values[i], b + values[i + 1], c + values[i + 2], d + values[i + 3]
    for i in range(whole, len(values)):
        a += values[i]
    return (a + b) + (c + d)

"""Step 5: run the filter forward on whole days from the past (filtered historical simulation)."""

import itertools

import numpy as np

from multiherd._jit import kernel
from multiherd._parallel import Advance, in_threads, stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis import modes
from multiherd.errors import DataWarning, warn
from multiherd.forecasting._memory import HALF, LARGEST_G, recalled, take_in
from multiherd.forecasting._state import State
from multiherd.simulation import exp

_PATHS_A_STREAM = 250  # path k has the same draws, however many paths and threads there are
_CELLS_AT_ONCE = 20_000_000  # between two looks for Ctrl-C
_NO_STOCKS = np.empty(0, int)
_RIDGE = 0.05  # keeps the nearly empty modes of the moves from being blown up


class Paths:
    """Future days of a state, drawn from these (day, series) shocks."""

    def __init__(self, state: State, shocks: np.ndarray, seed: int) -> None:
        self._state, self._seed = state, seed
        self._shocks, self._news = np.ascontiguousarray(shocks, np.float32), state.pool_news
        self._stress: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def stress(self, portfolios: np.ndarray, targets: np.ndarray) -> None:
        """Fix the first day's log return of some (portfolio, stock) weights.

        Every other move shifts by its regression on those, as it does in a normal law.
        """
        exposures = self._state.exposures(portfolios) * self._state.sds
        covariances = exposures @ self._state.shock_covariance
        among = covariances @ exposures.T
        self._stress = exposures, targets, np.linalg.solve(among, covariances)
        if (size := np.sqrt(targets @ np.linalg.solve(among, targets))) > LARGEST_G:
            warn(
                DataWarning(
                    f"This stress is a move of {size:.0f} SDs for today. The other stocks follow "
                    "it in a straight line, which is rough so far out, and the storm after it is "
                    f"no larger than after {LARGEST_G:.0f} SDs."
                )
            )

    def totals(self, paths: int, days: int) -> np.ndarray:
        """(path, series), each series' move over all the days."""
        sizes = np.diff([*range(0, paths, _PATHS_A_STREAM), paths])
        nothing = (np.empty((size, days, 0), np.float32) for size in sizes)
        return np.concatenate(list(itertools.starmap(self._stream, enumerate(nothing))))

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
        returns = np.empty((paths, days, len(order)), np.float32)

        def one(first: int) -> int:
            part = returns[first : first + _PATHS_A_STREAM]
            self._stream(first // _PATHS_A_STREAM, part, order, drifts)
            return len(part)

        for done in in_threads(one, range(0, paths, _PATHS_A_STREAM), workers):
            advance(done)
        return returns

    def _stream(
        self,
        number: int,
        returns: np.ndarray,
        order: np.ndarray = _NO_STOCKS,
        drifts: np.ndarray = _NO_STOCKS,
    ) -> np.ndarray:
        state, (paths, days, _) = self._state, returns.shape
        uniform = generator(self._seed, number).random((days, _PATHS_A_STREAM))[:, :paths]
        drawn = np.ascontiguousarray((uniform * len(self._shocks)).astype(int).T)
        opening = self._shocks[drawn[:, 0]], self._news[drawn[:, 0]]
        if self._stress:
            exposures, targets, slopes = self._stress
            # Not a matrix product, whose rounding would vary with the number of paths
            gaps = targets - np.einsum("ps,cs->pc", opening[0].astype(float), exposures)
            shocks = (opening[0] + np.einsum("pc,cs->ps", gaps, slopes)).astype(np.float32)
            opening = shocks, state.news(shocks)
        totals = np.zeros((paths, self._shocks.shape[1]), np.float32)
        loadings = [values.astype(np.float32) for values in (state.betas, state.gammas, drifts)]
        places = order.astype(np.uint32)
        bounds = np.searchsorted(state.groups, np.arange(state.first_stock + 1))
        scratch = np.empty_like(state.memories), np.empty(totals.shape[1], np.float32)
        step = max(1, _CELLS_AT_ONCE // (days * totals.shape[1]))
        for first in range(0, paths, step):
            stop_if_abandoned()
            some = slice(first, first + step)
            _forward(
                drawn[some], opening[0][some], opening[1][some], self._shocks, self._news,
                state.memories, state.weights, *loadings, bounds, places, *scratch,
                totals[some], returns[some],
            )  # fmt: skip
        return totals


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
    first_shocks: np.ndarray,
    first_news: np.ndarray,
    shocks: np.ndarray,
    news: np.ndarray,
    start: np.ndarray,
    weights: np.ndarray,
    betas: np.ndarray,
    gammas: np.ndarray,
    drifts: np.ndarray,
    bounds: np.ndarray,
    order: np.ndarray,
    memories: np.ndarray,
    moves: np.ndarray,
    totals: np.ndarray,
    returns: np.ndarray,
) -> None:
    """Add up each path's moves in `totals`, and if `returns` has stocks, fill that too."""
    n_series, first_stock = len(moves), len(moves) - len(betas)
    own = moves[first_stock:]
    for path in range(len(drawn)):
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
            if not returns.shape[2]:
                for i in range(n_series):
                    totals[path, i] += moves[i]
                continue
            market, today = moves[0], returns[path, day]
            for group in range(first_stock):
                sector = moves[(1 + group) % first_stock]
                for i in range(np.uint64(bounds[group]), np.uint64(bounds[group + 1])):
                    own[i] += betas[i] * market + gammas[i] * sector + drifts[i]
            for i in range(len(today)):
                today[i] = own[order[i]]

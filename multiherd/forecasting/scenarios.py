"""Possible futures, stresses, and the replay of a past period.

Paths run the filter forward on whole days from the past (filtered historical simulation).

A stress gives some of the first day's returns. In a normal law every other move would follow them
in a straight line, so that one bank's crash would take the market with it. Real tails are fat, and
a stock's own are the fattest. So each level has a variance of its own on that day, as in a
Student's t. The given returns say which level was likely wild, and the other moves follow by their
regression under those variances.
"""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from multiherd._checks import number, of_kind, one_of
from multiherd._jit import inline_kernel, kernel
from multiherd._parallel import Advance, in_threads, stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis.spectrum import modes
from multiherd.errors import DataWarning, InputError, warn
from multiherd.forecasting.filter import Layout
from multiherd.forecasting.memory import HALF, felt_sizes, recalled, take_in
from multiherd.forecasting.moves import new_stocks
from multiherd.forecasting.state import State
from multiherd.simulation.exp import exp

_DEGREES = np.array([6, 4.5, 3.5])  # of the t of the market's, the sectors' and the stocks' moves
_SCALES = 2.0 ** np.arange(0, 8, 0.5)  # by which a level's SD may be multiplied
# On days when the market moved by g SDs, the other moves' variance was about 1 + 0.07 g² in the
# real panels. docs/validation/forecasting.md compares stresses with history.
_DISPERSION = 0.07


class Stress:
    """A day on which the "market", some sectors or some stocks have given log returns.

    Args:
        moves: The log return of each name.
        sectors: Each of the state's stocks' sector, by ticker.
        benchmark: The weights that "market" stands for.
        drifts: What will be added to each stock's return.
    """

    def __init__(
        self,
        state: State,
        moves: Mapping[str, float],
        sectors: pd.Series,
        benchmark: np.ndarray,
        drifts: np.ndarray,
    ) -> None:
        of_kind("stress", moves, Mapping, 'a mapping such as {"market": -0.1}')
        self._state, self._portfolios = state, _named_portfolios(moves, sectors, benchmark)
        targets = [number(f"The log return of {name}", v, -1.99, 1) for name, v in moves.items()]
        self._targets = targets - self._portfolios @ drifts

        # A stock's crash is no move of its sector, nor a sector's of the market. So each level is
        # measured by the stocks that the stress does not name.
        names = [str(name) for name in moves]
        others = ~sectors.index.isin(names)
        market = benchmark if "market" in names else 1.0 * (others & ~sectors.isin(names).values)
        in_sectors = others & (state.groups == np.arange(state.first_stock - 1)[:, None])
        covariance = state.usual_covariance(1)
        by_market, by_both = (
            _explained(covariance, np.vstack(factors))
            for factors in ([market], [market, *in_sectors])
        )
        levels = by_market, by_both - by_market, covariance - by_both
        self._market = market / (np.sqrt(market @ covariance @ market) or np.inf)
        self._betas = covariance @ self._market

        # (portfolio, stock) covariances: the usual, and what each level adds as it grows wild
        self._usual = self._portfolios @ covariance
        self._wild = np.array([self._portfolios @ _among_near_copies(level) for level in levels])
        scales = np.array(list(itertools.product(_SCALES, repeat=len(levels))))
        self._excess = scales**2 - 1
        among = np.einsum("cl,lpq->cpq", self._excess, self._wild @ self._portfolios.T)
        self._among = among + self._usual @ self._portfolios.T
        # A t with unit variance is a normal law whose variance is inverse gamma.
        prior = -(_DEGREES * np.log(scales) + (_DEGREES - 2) / scales**2 / 2).sum(axis=1)
        distances = np.linalg.solve(self._among, self._targets) @ self._targets
        posterior = prior - (np.linalg.slogdet(self._among)[1] + distances) / 2
        self._cumulative = np.exp(posterior - posterior.max()).cumsum()

    def imposed(self, shocks: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """(path, series) standardised moves of drawn days, changed so as to meet the stress.

        It has no matrix products, whose rounding would vary with the number of paths.
        """
        state = self._state
        cases = self._cumulative.searchsorted(uniform * self._cumulative[-1])
        drawn = state.returns_of(shocks * state.sds)
        before, after = (
            np.einsum("ns,s->n", r, self._market) for r in (drawn, self._met(drawn, cases))
        )
        variances = 1 + _DISPERSION * felt_sizes(np.array([before, after]), "market") ** 2
        common = np.outer(before, self._betas)
        dispersed = common + (drawn - common) * np.sqrt(variances[1] / variances[0])[:, None]
        return (state.moves_of(self._met(dispersed, cases)) / state.sds).astype(np.float32)

    def _met(self, returns: np.ndarray, cases: np.ndarray) -> np.ndarray:
        gaps = self._targets - np.einsum("ns,ps->np", returns, self._portfolios)
        pulls = np.linalg.solve(self._among[cases], gaps[..., None])[..., 0]
        shifts = np.einsum("nl,np,lps->ns", self._excess[cases], pulls, self._wild)
        return returns + shifts + np.einsum("np,ps->ns", pulls, self._usual)


def _named_portfolios(
    names: Iterable[str], sectors: pd.Series, benchmark: np.ndarray
) -> np.ndarray:
    """The (portfolio, stock) weights that the names in a stress stand for."""
    known, portfolios = dict.fromkeys(["market", *sectors, *sectors.index]), []
    for name in names:
        name = one_of("A name in a stress", str(name), known)
        sets = (np.asarray(labels == name) for labels in (sectors, sectors.index))
        meanings = [members / members.sum() for members in sets if members.any()]
        meanings += [benchmark] if name == "market" else []
        if not np.allclose(meanings, meanings[0]):
            raise InputError(f"{name!r} names more than one set of stocks. Rename that sector.")
        portfolios.append(meanings[0])
    if np.linalg.matrix_rank(portfolios) < len(portfolios):
        raise InputError("One of this stress's moves is one that the others settle. Leave it out.")
    return np.array(portfolios)


def _explained(covariance: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The part of a covariance that a regression on some (factor, stock) portfolios explains."""
    with_factors = factors @ covariance
    among = np.linalg.pinv(with_factors @ factors.T, rcond=1e-10, hermitian=True)
    return with_factors.T @ among @ with_factors


def _among_near_copies(covariance: np.ndarray) -> np.ndarray:
    """With its correlations cubed: a crash spreads to a stock's twin, but not along weak ties."""
    variances = covariance.diagonal().clip(0) + 1e-9 * covariance.diagonal().max() + 1e-30
    return covariance * np.square(covariance) / np.outer(variances, variances)


def replayed(
    state: State, layout: Layout, returns: pd.DataFrame, first: int, held: pd.Index
) -> pd.DataFrame:
    """Some stocks' log returns from row `first` of a history, with stand-ins where they had none.

    A gap that ends within the period needs none, since its move is booked on reopening.
    """
    moves = layout.split(returns.to_numpy(float), new_stocks(returns.shape[1]))[0]
    common = np.zeros((len(returns), len(state.sds)))
    common[:, : state.first_stock] = np.nan_to_num(moves[:, : state.first_stock])
    stand_ins = pd.DataFrame(state.returns_of(common), returns.index, state.stocks)[held]
    known = returns[held].notna()
    is_listed = known.cummax() & known[::-1].cummax()[::-1]
    logs = returns[held].fillna(0).where(is_listed, stand_ins)[first:]
    if len(lacking := held[(~is_listed & (stand_ins != 0))[first:].any()]):
        message = (
            "These did not trade for all of that period, and follow the market and their sector"
        )
        warn(DataWarning(message, lacking))
    return logs


# Paths of future days.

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

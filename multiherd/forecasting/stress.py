"""Stresses: a day on which some returns are given, or the replay of a past period.

In a normal law every other move would follow the given ones in a straight line, so that one bank's
crash would take the market with it. Real tails are fat, and a stock's own are the fattest. So each
level has a variance of its own on that day, as in a Student's t. The given returns say which level
was likely wild, and the other moves follow by their regression under those variances.
"""

import itertools
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from multiherd._checks import number, of_kind, one_of
from multiherd.errors import DataWarning, InputError, warn
from multiherd.forecasting.filter import Layout
from multiherd.forecasting.memory import felt_sizes
from multiherd.forecasting.moves import new_stocks
from multiherd.forecasting.state import State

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
    moves = layout.split(returns.to_numpy(float), new_stocks(returns.shape[1])).moves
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

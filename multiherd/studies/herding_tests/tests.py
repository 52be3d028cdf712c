"""The rows of the tables: the usual regressions and the verdict, on each sample of days.

A finding of herding has to survive three doubts: that large returns were deleted, that one ticker
made it, and that price limits did. Each is met by testing again, and the weakest test stands.
Erratic stocks are left out from the start, since they can hide herding as well as imitate it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiherd.analysis.comovement import holm
from multiherd.errors import listing
from multiherd.studies.herding_tests.regressions import (
    chang_cheng_khorana,
    christie_huang,
    daily_dispersion,
    mean_return,
)
from multiherd.studies.herding_tests.verdict import (
    LEAST_STOCKS,
    LEVEL,
    IdiosyncraticReturns,
    Verdict,
    filled,
    holes,
)

FOUND, NOT_FOUND, NO_VERDICT = "herding", "not found", "no verdict"
_CLEAR_EXCESS = 1.5  # binomial errors
_ERRATIC = 4  # times the median stock's root mean square return


class _Doubts(NamedTuple):
    """How the returns are changed for one test."""

    deleted: tuple[str, ...] = ()  # the kinds of `holes` that are taken for deleted tails
    left_out: tuple[int, ...] = ()
    limits: bool = False  # whether capped returns are taken to have been larger


class Group:
    """The whole market or a sector: some stocks, and the return from which they disperse.

    Args:
        returns: (day, stock), with NaN in the gaps.
        weights: The stocks' weights in their mean, by stock or by day and stock.
        index: The market's return, if it is not that mean.
        capped: The (day, stock) returns that a limit may have cut short.
        tickers: The stocks' names. By default, their numbers.
    """

    def __init__(
        self,
        returns: np.ndarray,
        *,
        weights: np.ndarray | None = None,
        index: np.ndarray | None = None,
        capped: np.ndarray | None = None,
        tickers: Sequence[Any] | np.ndarray | None = None,
    ) -> None:
        self._returns, self._index = returns, index
        self._weights = np.ones(returns.shape[1]) if weights is None else weights
        self._capped = np.zeros(returns.shape, bool) if capped is None else capped
        self._tickers = range(returns.shape[1]) if tickers is None else tickers
        self._market = mean_return(returns, weights) if index is None else index
        own = IdiosyncraticReturns(returns, self._market)
        self._fits, self._start = {_Doubts(): own}, _Doubts(left_out=_erratic(returns))
        self._own = self._fit(self._start)
        self.daily = daily_dispersion(returns, self._market).assign(expected_CSAD=own.expected_csad)
        self.usable = self.daily["CSAD"].notna().to_numpy()

    def row(self, sample: np.ndarray, lags: int | None) -> dict[str, Any]:
        days = self.daily[sample & self.usable]
        sizes = {"days": len(days), "stocks": days["stocks"].mean()}
        return sizes | chang_cheng_khorana(days, lags) | self.verdict(sample)

    def verdict(self, sample: np.ndarray) -> dict[str, Any]:
        """The columns of the test that decides, and in `allowing_for` how its returns differ."""
        verdict, doubts = self._own.verdict(sample), self._start
        if verdict.single_p_value <= LEVEL:
            verdict, doubts = self._weakest(sample, verdict, doubts, limits=False)
        ignoring_limits = verdict.single_p_value
        if verdict.single_p_value <= LEVEL and self._capped[sample].any():
            verdict, doubts = self._weakest(sample, verdict, doubts, limits=True)
        return verdict._asdict() | {
            "p_value_ignoring_limits": ignoring_limits,
            "allowing_for": self._in_words(doubts),
        }

    def extremes(self, sample: np.ndarray, lags: int | None) -> dict[float, dict[str, float]]:
        return christie_huang(self.daily[sample & self.usable], lags)

    def _weakest(
        self, sample: np.ndarray, verdict: Verdict, doubts: _Doubts, *, limits: bool
    ) -> tuple[Verdict, _Doubts]:
        """Test again under each doubt, until one undoes the finding."""
        wild = self._own.wild_days(sample)
        others = sample & self._own.days & ~wild
        deleted = tuple(self._likely_deletions(wild, others))
        for left_out in self._suspects(wild, others):
            trial = _Doubts(deleted, left_out, limits)
            again = self._fit(trial).verdict(sample)
            if not again.single_p_value <= verdict.single_p_value:  # NaN is weaker too
                verdict, doubts = again, trial
            if not verdict.single_p_value <= LEVEL:
                break
        return verdict, doubts

    @cached_property
    def _holes(self) -> dict[str, np.ndarray]:
        judged_days = self._own.days[:, None]
        return {kind: places & judged_days for kind, places in holes(self._returns).items()}

    def _likely_deletions(self, wild: np.ndarray, others: np.ndarray) -> Iterator[str]:
        """The kinds of hole that are clearly commoner on wild days than on the others."""
        share = wild.sum() / (wild.sum() + others.sum())
        for kind, places in self._holes.items():
            on_wild, in_all = places[wild].sum(), places[wild | others].sum()
            if on_wild - share * in_all > _CLEAR_EXCESS * np.sqrt(in_all * share * (1 - share)):
                yield kind

    def _suspects(self, wild: np.ndarray, others: np.ndarray) -> list[tuple[int, ...]]:
        """Whom to leave out: the erratic stocks, and then each likely culprit with them.

        To try every stock would take quadratic time.
        """
        days = wild | others
        erratic = sorted({*self._start.left_out, *_erratic(self._returns[days])})
        returns, market, is_wild = self._returns[days], self._own.market[days], wild[days]
        returns[:, erratic] = np.nan
        observed, returns = np.isfinite(returns), np.nan_to_num(returns)
        betas = market @ returns / np.maximum(market**2 @ observed, 1e-300)
        own = np.abs(returns - np.outer(market, betas)) * observed
        weighted = returns * np.broadcast_to(self._weights, self._returns.shape)[days]
        influences = (
            own[~is_wild].mean(axis=0) - own[is_wild].mean(axis=0),  # on the first route
            np.abs(betas - 1) * observed.mean(axis=0),  # on the betas' spread
            market[is_wild] @ np.nan_to_num(weighted[is_wild]),  # on which days are wild
        )
        suspects = sorted({int(influence.argmax()) for influence in influences} - {*erratic})
        return [tuple(erratic), *((*erratic, suspect) for suspect in suspects)]

    def _fit(self, doubts: _Doubts) -> IdiosyncraticReturns:
        if doubts not in self._fits:
            cut = np.zeros(self._returns.shape, bool)
            for kind in doubts.deleted:
                cut |= self._holes[kind]
            returns = filled(self._returns, self._market, cut)
            returns[:, list(doubts.left_out)] = np.nan
            market = mean_return(returns, self._weights) if self._index is None else self._index
            if doubts.limits:
                cut |= self._capped
            self._fits[doubts] = IdiosyncraticReturns(returns, market, cut, LEAST_STOCKS - 1)
        return self._fits[doubts]

    def _in_words(self, doubts: _Doubts) -> str:
        names = [str(self._tickers[stock]) for stock in doubts.left_out]
        words = [listing(names)] if names else []
        if doubts.deleted:
            words.append("deleted tails")
        if doubts.limits:
            words.append("price limits")
        return ", ".join(words) or "nothing"


def _erratic(returns: np.ndarray) -> tuple[int, ...]:
    """The stocks that move so much more than the rest, as when a price flips, as to drown them."""
    days = np.maximum(np.isfinite(returns).sum(axis=0), 1)
    size = np.sqrt(np.nansum(np.square(returns), axis=0) / days)
    if np.count_nonzero(size) < LEAST_STOCKS:
        return ()
    is_erratic = size > _ERRATIC * np.median(size[size > 0])
    if np.count_nonzero(size[~is_erratic]) < LEAST_STOCKS - 1:
        return ()
    return tuple(np.flatnonzero(is_erratic).tolist())


def judged(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `p_value`, which allows by Holm's method for the number of these rows, and its word.

    There is no verdict where herding would have been found but for price limits.
    """
    p_values = holm(rows["single_p_value"].to_numpy(float))
    ignoring_limits = holm(rows["p_value_ignoring_limits"].to_numpy(float))
    p_values[(ignoring_limits <= LEVEL) & (p_values > LEVEL)] = np.nan
    words = np.select([np.isnan(p_values), p_values <= LEVEL], [NO_VERDICT, FOUND], NOT_FOUND)
    return rows.assign(p_value=p_values, verdict=words.tolist())

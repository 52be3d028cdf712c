"""The verdict on dispersion: are the stocks drawn to the market on its wildest days?

The usual γ₂ turns negative whenever stocks share their volatility. So this test looks at each
stock's idiosyncratic return, which is what its beta leaves, beside those of the days just before.

A finding of herding then has to survive three doubts: that large returns were deleted, that one
ticker made it, and that price limits did. Each is met by testing again, and the weakest test
stands. Erratic stocks are left out from the start, since they can hide herding as well as imitate
it. docs/validation/herding.md explains the test's two routes, and measures their errors.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from multiherd._flags import option
from multiherd.analysis.comovement import holm
from multiherd.errors import DataWarning, listing
from multiherd.panel.price_limits import price_limits
from multiherd.studies.herding_tests.regressions import (
    daily_dispersion,
    is_filler,
    mean_return,
    newey_west,
    past_mean,
)

FOUND, NOT_FOUND, NO_VERDICT = "herding", "not found", "no verdict"
LEVEL, LEAST_STOCKS, LEAST_DAYS = 0.05, 5, 60
_WILD_SHARE, _LEAST_WILD_DAYS = 0.05, 10
_RECENT, _SLOW, _MARKET = 3, 20, 10  # half-lives in days: two for the stocks, one for the market
_BETA_PRIOR = 20  # days on which a stock's beta is 1, which steady a short history
_BURST_DAYS = 500  # a shorter sample has too few wild days for the second route's regressions
_LEVEL_SHARE = 0.4  # of the test's size goes to the first route, where both are open
_WINSORISED_AT = 4  # standard deviations
_POWER = 0.8
# Scheduled announcements move the market on days with little company news. Monthly ones can shrink
# the wild days' idiosyncratic returns by this share, which alone is thus no sign of herding.
_QUIET_NEWS = 0.04
# How far a return is taken to have passed its cap: a share of the cap, which is the mean excess in
# a power-law tail with the exponent 3.5, or a multiple of recent idiosyncratic returns if more.
_EXCESS_OF_CAP, _EXCESS_OF_OWN = 0.4, 1.5


class Verdict(NamedTuple):
    """One sample's result. It is all NaN where there are too few days or stocks."""

    wild_day_effect: float = np.nan  # the share by which idiosyncratic returns grow on wild days
    wild_day_t: float = np.nan  # the first route: that effect's t
    surprise_t: float = np.nan  # the second: of those, beside days that surprised as much
    beta_spread_t: float = np.nan  # and of the betas' spread on wild days
    detectable: float = np.nan  # the shrinking that would have been found four times in five
    single_p_value: float = np.nan


class IdiosyncraticReturns:
    """The stocks' idiosyncratic returns on the days that can be judged, which are `self.days`.

    The (day, stock) returns that `cut` marks are taken to have been larger than they are shown.
    """

    def __init__(
        self,
        returns: np.ndarray,
        market: np.ndarray,
        cut: np.ndarray | None = None,
        least_stocks: int = LEAST_STOCKS,
    ) -> None:
        stocks = np.isfinite(returns).sum(axis=1)
        differ = np.fmax.reduce(returns, axis=1) > np.fmin.reduce(returns, axis=1)
        self.days = (stocks >= least_stocks) & np.isfinite(market) & differ & ~is_filler(returns)
        self.market, self.expected_csad = market, np.full(len(market), np.nan)
        if self.days.sum() < LEAST_DAYS or not market[self.days].any():
            self.days[:] = False
            return
        observed = np.isfinite(returns[self.days])
        r, m, n = np.nan_to_num(returns[self.days]), market[self.days], stocks[self.days]
        prior = _BETA_PRIOR * np.mean(m**2)
        precision = m**2 @ observed + prior
        explained = np.outer(m, (m @ r + prior) / precision) * observed
        own = np.abs(r - explained)
        if cut is not None and cut.any():
            own = np.where(cut[self.days] & observed, _uncut(r, explained, n), own)
        # Fitting the betas, and the mean, shrinks the residuals most on wild and on thin days.
        studentised = own / np.sqrt(1 - np.outer(m**2, 1 / precision) * observed)
        size = studentised.sum(axis=1) / np.sqrt(n * (n - 1))
        self._log_size = np.log(np.maximum(size, 1e-3 * size.mean()))
        self._recent, slow = (past_mean(self._log_size, days) for days in (_RECENT, _SLOW))
        volatility = np.maximum(past_mean(np.abs(m), _MARKET), 1e-3 * np.abs(m).mean())
        volatility[:_MARKET] = volatility[_MARKET]
        shock = np.log1p(np.abs(m) / volatility)
        history = np.column_stack([np.ones_like(m), self._recent, slow])
        self._controls = np.column_stack([history, np.log(volatility), shock, shock**2])
        self._beta_spread = _beta_spread(r, observed, m * np.exp(-2 * self._recent), m)

        rescaled = (r - explained) * _without_herding(self._log_size, history, shock)[:, None]
        deviations = np.abs(explained + rescaled - m[:, None]) * observed
        self.expected_csad[self.days] = deviations.sum(axis=1) / n

    def wild_days(self, sample: np.ndarray) -> np.ndarray:
        """The mask of a sample's judged days on which the market moved most."""
        sizes = np.abs(self.market[sample & self.days])
        count = max(round(_WILD_SHARE * sizes.size), _LEAST_WILD_DAYS)
        wild = np.zeros(sample.size, bool)
        wild[np.flatnonzero(sample & self.days)[np.argsort(-sizes)[:count]]] = True
        return wild

    def verdict(self, sample: np.ndarray) -> Verdict:
        """Judge the days of a mask."""
        if (chosen := sample[self.days]).sum() < LEAST_DAYS:
            return Verdict()
        wild = self.wild_days(sample)[sample & self.days]
        effect, error = _wild_day_effect((self._log_size - self._recent)[chosen], wild)
        if not error > 0:
            return Verdict()
        p_value, share, signs = ndtr((effect + _QUIET_NEWS) / error), 1.0, [np.nan, np.nan]
        if wild.size >= _BURST_DAYS:
            share, signs = _LEVEL_SHARE, self._despite_bursts(chosen, wild)
            of_surprise, of_betas = np.nan_to_num(ndtr(signs), nan=1)
            # Quiet news leaves the betas alone, so if they draw together any shrinking counts.
            first_route = min(p_value, max(ndtr(effect / error), of_betas))
            p_value = min(first_route / share, max(of_surprise, of_betas) / (1 - share), 1)
        needed = max(effect, 0) + _QUIET_NEWS + (ndtri(_POWER) - ndtri(share * LEVEL)) * error
        statistics = np.expm1(effect), effect / error, *signs, -np.expm1(-needed), p_value
        return Verdict(*map(float, statistics))

    def _despite_bursts(self, chosen: np.ndarray, wild: np.ndarray) -> list[float]:
        """A burst of one day swells every move, and hides herding from the first route.

        Two signs survive it. Idiosyncratic returns are smaller than on other days that surprised
        the market as much, and the betas draw together. Each alone can have another cause, so both
        must show. This gives the t of each.
        """
        log_size = self._log_size[chosen]
        weights = np.exp(-log_size)
        market = self.market[self.days][chosen] * weights
        fits = [
            newey_west(log_size, np.column_stack([self._controls[chosen], wild])),
            newey_west(
                self._beta_spread[chosen] * weights, np.column_stack([market, market * wild])
            ),
        ]
        return [fit.tvalues[-1] if fit else np.nan for fit in fits]


def _uncut(r: np.ndarray, explained: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """The idiosyncratic return that each return would hide if it was cut short. It errs high.

    Even where the market itself passed the limit, and every stock shows the same return, the
    stocks are so given more than their usual dispersion.
    """
    recent = past_mean(np.abs(r - explained).sum(axis=1) / stocks, _RECENT)
    excess = np.maximum(_EXCESS_OF_CAP * np.abs(r), _EXCESS_OF_OWN * recent[:, None])
    return np.maximum(np.sign(r) * (r - explained), 0) + excess


def _wild_day_effect(growth: np.ndarray, wild: np.ndarray) -> tuple[float, float]:
    """The mean on wild days less that on the others, and its error.

    The error is its SD over every circular shift of the days, or Welch's error if that is larger.
    """
    growth = growth - growth.mean()
    growth = growth.clip(-_WINSORISED_AT * growth.std(), _WINSORISED_AT * growth.std())
    contrast = wild / wild.sum() - ~wild / (~wild).sum()
    shifted = np.fft.irfft(np.fft.rfft(contrast).conj() * np.fft.rfft(growth), growth.size)
    welch = np.sqrt(sum(part.var(ddof=1) / part.size for part in (growth[wild], growth[~wild])))
    return shifted[0], max(shifted[1:].std(), welch)


def _beta_spread(
    r: np.ndarray, observed: np.ndarray, weighted_market: np.ndarray, market: np.ndarray
) -> np.ndarray:
    """Each day's slope of the returns on the betas. It is m, unless the betas have drawn together.

    Odd days use the betas of the even ones, and the reverse, so that no day explains itself.
    """
    slopes = np.zeros(len(r))
    for days, others in (
        (slice(0, None, 2), slice(1, None, 2)),
        (slice(1, None, 2), slice(0, None, 2)),
    ):
        squares = (weighted_market * market)[others]
        prior = _BETA_PRIOR * squares.mean() + 1e-300
        betas = (weighted_market[others] @ r[others] + prior) / (squares @ observed[others] + prior)
        seen = observed[days]
        centred = (betas - (seen @ betas / seen.sum(axis=1))[:, None]) * seen
        slopes[days] = (centred * r[days]).sum(axis=1) / np.maximum((centred**2).sum(axis=1), 1e-12)
    return slopes


def _without_herding(log_size: np.ndarray, history: np.ndarray, shock: np.ndarray) -> np.ndarray:
    """The factor that gives each day's idiosyncratic returns the size to expect if nobody herds.

    That size follows the recent past, and may rise with the market's shock but never fall.
    """
    left = log_size - history @ np.linalg.lstsq(history, log_size)[0]
    order = np.argsort(shock)
    left[order] -= isotonic_regression(left[order]).x
    return np.exp(left).mean() / np.exp(left)


# The test of a group of stocks, repeated under each doubt.

_CLEAR_EXCESS = 1.5  # binomial errors
_ERRATIC = 4  # times the median stock's root mean square return


class _Doubts(NamedTuple):
    """How the returns are changed for one test."""

    deleted: tuple[str, ...] = ()  # the kinds of hole that are taken for deleted tails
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

    def verdict(self, sample: np.ndarray) -> dict[str, Any]:
        """The columns of the test that decides, and in `allowing_for` how its returns differ."""
        verdict, doubts = self._own.verdict(sample), self._start
        # A clear effect is reported even where it makes no finding, so it is doubted too.
        if verdict.single_p_value <= LEVEL or ndtr(verdict.wild_day_t) <= LEVEL:
            verdict, doubts = self._weakest(sample, verdict, doubts, limits=False)
        ignoring_limits = verdict.single_p_value
        if verdict.single_p_value <= LEVEL and self._capped[sample].any():
            verdict, doubts = self._weakest(sample, verdict, doubts, limits=True)
        return verdict._asdict() | {
            "p_value_ignoring_limits": ignoring_limits,
            "allowing_for": self._in_words(doubts),
        }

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
        return {kind: places & judged_days for kind, places in _holes_in(self._returns).items()}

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
            returns = _filled(self._returns, self._market, cut)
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
    return rows.assign(p_value=p_values, verdict=verdicts(p_values, FOUND))


def verdicts(p_values: np.ndarray, found: str) -> list[str]:
    """Each p-value in a word."""
    words = np.select([np.isnan(p_values), p_values <= LEVEL], [NO_VERDICT, found], NOT_FOUND)
    return words.tolist()


# Returns that were cut short or deleted, which hold the stocks together on wild days.

_TIES_OF_WINSORISING = 3
_NEAR_THE_MASK, _MOST_NEAR_THE_MASK = 0.75, 0.001  # shares of `max_return`, and of the returns
_NEAR_THE_EXTREME = 0.98  # a share of a stock's largest rise or fall, which allows for ticks
_TAIL = 0.002  # a quantile near the edge of a cut tail, yet no freak return if it is whole
_LONGEST_HOLE = 4  # days; a longer gap is a suspension
_HELD_TOGETHER = (
    "so on wild days the stocks are held together whether or not anybody herds. The usual test "
    "cannot be trusted."
)
_NO_VERDICT = "Ours gives no verdict where that could explain a finding."


class Censoring(NamedTuple):
    """What cuts a panel's returns short."""

    capped: np.ndarray  # (day, stock): whether the true return may lie beyond the one shown
    warnings: list[DataWarning]


def censoring_of(logs: np.ndarray, reading: dict[str, Any]) -> Censoring:
    """Find price limits and winsorising in log returns, given the options that read them."""
    lowest, highest = np.fmin.reduce(logs), np.fmax.reduce(logs)
    ties = (logs == lowest).sum(axis=0) + (logs == highest).sum(axis=0)
    is_fine = [np.unique(column).size > np.isfinite(column).sum() / 2 for column in logs.T[:50]]
    is_winsorised = np.median(ties) > _TIES_OF_WINSORISING and np.mean(is_fine) > 0.5
    limits = price_limits(logs)
    # A few winsorised stocks can share a level by chance, but a limit accounts for most ties.
    if limits and not (is_winsorised and sum(limit.hits for limit in limits) < np.sum(ties) / 2):
        levels = " and ".join(f"{np.expm1(limit.level):+.1%}" for limit in limits[:2])
        message = (
            f"Returns pile up at {levels}, as at a price limit, {_HELD_TOGETHER} {_NO_VERDICT}"
        )
    elif is_winsorised:
        message = f"Most stocks' extreme returns repeat, as if winsorised, {_HELD_TOGETHER}"
        message += f" {_NO_VERDICT} Give the raw returns."
    else:
        return Censoring(np.zeros(logs.shape, bool), _about_masking(logs, reading))
    # Each stock's extremes count too, since a limit on its other side may be hit too seldom to see.
    capped = (logs <= _NEAR_THE_EXTREME * lowest) | (logs >= _NEAR_THE_EXTREME * highest)
    for limit in limits:
        capped |= limit.reached
    return Censoring(capped, [DataWarning(message)])


def _about_masking(logs: np.ndarray, reading: dict[str, Any]) -> list[DataWarning]:
    if largest := reading.get("max_return"):
        near = (np.abs(logs) > _NEAR_THE_MASK * largest).sum()
        if near > _MOST_NEAR_THE_MASK * np.isfinite(logs).sum():
            cause = f"{option('max_return')} cuts into ordinary returns"
            return [DataWarning(f"{cause}, {_HELD_TOGETHER} Raise it above {largest}.")]
    return []


def _holes_in(returns: np.ndarray) -> dict[str, np.ndarray]:
    """The (day, stock) places where a large return may have been deleted, or replaced by zero."""
    observed, day = np.isfinite(returns), np.arange(len(returns), dtype=np.float32)[:, None]
    last = np.maximum.accumulate(np.where(observed, day, -np.inf))
    following = np.minimum.accumulate(np.where(observed, day, np.inf)[::-1])[::-1]
    return {"gaps": ~observed & (following - last <= _LONGEST_HOLE + 1), "zeros": returns == 0}


def _filled(returns: np.ndarray, market: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Put at each place one of the stock's largest moves, in the market's direction."""
    low, high = np.zeros((2, returns.shape[1]))
    needed = places.any(axis=0)
    if needed.any():
        low[needed], high[needed] = np.nanquantile(returns[:, needed], [_TAIL, 1 - _TAIL], axis=0)
    extremes = np.where(market[:, None] < 0, low, high)
    return np.where(places, extremes, returns)

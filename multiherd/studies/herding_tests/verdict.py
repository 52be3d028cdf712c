"""The test behind `p_value`: are the stocks drawn to the market on its wildest days?

The usual γ₂ turns negative whenever stocks share their volatility. So this test looks at each
stock's idiosyncratic return, which is what its beta leaves, beside those of the days just before.
Returns that were cut short or deleted can imitate herding, so they are found here too.
docs/validation/herding.md explains its two routes, and measures their errors.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from multiherd._flags import option
from multiherd.errors import DataWarning
from multiherd.panel.price_limits import price_limits
from multiherd.studies.herding_tests.regressions import is_filler, newey_west, past_mean

LEVEL, LEAST_STOCKS, LEAST_DAYS = 0.05, 5, 60
_WILD_SHARE, _LEAST_WILD_DAYS = 0.05, 10
_RECENT, _SLOW, _MARKET = 3, 20, 10  # half-lives in days: two for the stocks, one for the market
_BETA_PRIOR = 20  # days on which a stock's beta is 1, which steady a short history
_BURST_DAYS = 500  # a shorter sample has too few wild days for the second route's regressions
_LEVEL_SHARE = 0.4  # of the test's size goes to the first route, where both are open
_WINSORISED_AT = 4  # standard deviations
_POWER = 0.8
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
        p_value, share, signs = ndtr(effect / error), 1.0, [np.nan, np.nan]
        if wild.size >= _BURST_DAYS:
            share, signs = _LEVEL_SHARE, self._despite_bursts(chosen, wild)
            of_both = np.nan_to_num(ndtr(signs), nan=1).max()
            p_value = min(p_value / share, of_both / (1 - share), 1)
        needed = max(effect, 0) + (ndtri(_POWER) - ndtri(share * LEVEL)) * error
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


def holes(returns: np.ndarray) -> dict[str, np.ndarray]:
    """The (day, stock) places where a large return may have been deleted, or replaced by zero."""
    observed, day = np.isfinite(returns), np.arange(len(returns), dtype=np.float32)[:, None]
    last = np.maximum.accumulate(np.where(observed, day, -np.inf))
    following = np.minimum.accumulate(np.where(observed, day, np.inf)[::-1])[::-1]
    return {"gaps": ~observed & (following - last <= _LONGEST_HOLE + 1), "zeros": returns == 0}


def filled(returns: np.ndarray, market: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Put at each place one of the stock's largest moves, in the market's direction."""
    low, high = np.zeros((2, returns.shape[1]))
    needed = places.any(axis=0)
    if needed.any():
        low[needed], high[needed] = np.nanquantile(returns[:, needed], [_TAIL, 1 - _TAIL], axis=0)
    extremes = np.where(market[:, None] < 0, low, high)
    return np.where(places, extremes, returns)

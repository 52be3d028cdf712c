"""Returns that carry over to later days, as stale prices and the bid-ask bounce make them do.

A stock's return is taken to be r(t) = ε(t) + θ ε(t - 1) + ψ mean ε(t - 1), where the ε of different
days are uncorrelated. θ and ψ are set so that sums of ten days have the variances and the β that
they had in the past. Whatever is within chance of no autocorrelation is taken as none.
"""

from typing import NamedTuple

import numpy as np

from multiherd._jit import inline_kernel

_MATCHED_DAYS = 10
_STANDARD_ERRORS = 2.5
_LEAST_GAIN = 0.05


class Lags(NamedTuple):
    own: np.ndarray  # θ of each stock
    market: np.ndarray  # ψ

    def carried(self, returns: np.ndarray) -> np.ndarray:
        """What (row, stock) ε come to, once they have carried over."""
        return returns * (1 + self.own) + np.outer(returns.mean(axis=1), self.market)

    def long_run_weights(self, weights: np.ndarray) -> np.ndarray:
        """The (portfolio, stock) exposures to one day's ε, once it has carried over."""
        return weights * (1 + self.own) + (weights @ self.market)[:, None] / len(self.own)


@inline_kernel
def beyond_chance(estimate: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
    """Breiman's garrote: the share of an estimate to keep, from 0 at the threshold towards 1."""
    return 1 - np.square(threshold / np.maximum(np.abs(estimate), threshold))


def overlapping_sums(values: np.ndarray, days: int) -> np.ndarray:
    """Of every so many days in a row of (day, series) values, less their mean."""
    totals = np.pad(np.cumsum(values, axis=0, dtype=float), ((1, 0), (0, 0)))
    sums = totals[days:] - totals[:-days]
    return sums - sums.mean(axis=0)


def ratio_threshold(days: int, n_days: np.ndarray | int) -> np.ndarray:
    """How far chance takes the log of a variance ratio, by Lo and MacKinlay's standard error."""
    return _STANDARD_ERRORS * np.sqrt(2 * (2 * days - 1) * (days - 1) / (3 * days * n_days))


def fit_lags(returns: np.ndarray) -> Lags:
    """From (day, stock) returns that are free of changes in volatility, and have a mean of 0."""
    sums = overlapping_sums(returns, _MATCHED_DAYS) / np.sqrt(_MATCHED_DAYS)
    threshold = ratio_threshold(_MATCHED_DAYS, len(returns))

    def variance(values: np.ndarray) -> np.ndarray:
        return np.square(values).mean(axis=0) + 1e-20

    def gain(daily: np.ndarray, summed: np.ndarray) -> np.ndarray:
        """By how much a day's move has grown once it has carried over."""
        log_ratio = np.log(variance(summed) / variance(daily))
        ratio = np.exp(log_ratio * beyond_chance(log_ratio, threshold))
        return np.sqrt(np.maximum((_MATCHED_DAYS * ratio - 1) / (_MATCHED_DAYS - 1), _LEAST_GAIN))

    market, summed_market = returns.mean(axis=1, dtype=float), sums.mean(axis=1)
    betas = market @ returns / len(market) / variance(market)
    own = returns - np.outer(market, betas)
    late = summed_market @ sums / len(sums) / variance(summed_market) - betas
    late *= beyond_chance(late, threshold * np.sqrt(variance(own) / variance(summed_market) / 2))
    own_gains = gain(own, sums - np.outer(summed_market, betas + late))
    return Lags(own_gains - 1, (betas + late) * gain(market, summed_market) - betas * own_gains)

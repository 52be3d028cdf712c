"""Some portfolios at one close, with the sums that several steps of their risk need."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiherd.forecasting.state import State

TINY = 1e-30  # keeps an empty portfolio from dividing by 0


class Past(NamedTuple):
    """(day, portfolio): what today's weights give on each day of the pool."""

    profits: np.ndarray
    traded: np.ndarray  # the share of the holdings that had a price
    own_variances: np.ndarray  # of the stocks' idiosyncratic returns, were they independent


class Portfolios:
    """(portfolio, stock) weights in a state's stocks. Each sum is made once, when first needed.

    Weights in single precision are quicker, and serve all but differences between portfolios.

    Args:
        earlier: Those of an earlier close. If the weights are the same, their `past` is extended.
    """

    def __init__(
        self, state: State, weights: np.ndarray, earlier: Portfolios | None = None
    ) -> None:
        self.state, self.weights, self.exposures = state, weights, state.exposures(weights)
        if (
            earlier
            and np.array_equal(earlier.state.series, state.series)
            and np.array_equal(earlier.weights, weights)
        ):
            days_since = state.source.n_pooled - earlier.state.source.n_pooled
            new = self._past_from(max(state.n_days - days_since, 0))
            both = zip(earlier.past, new, strict=True)
            self.past = Past(*(np.concatenate(parts)[-state.n_days :] for parts in both))

    @cached_property
    def past(self) -> Past:
        return self._past_from(0)

    def _past_from(self, day: int) -> Past:
        pool, part = self.state.pool, np.s_[day:, self.state.first_stock :]
        sizes = np.abs(self.weights)
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), TINY)
        return Past(
            pool.returns[part] @ self.weights.T,
            pool.traded[part] @ shares.T,
            pool.variances[part] @ np.square(self.weights).T,
        )

    @cached_property
    def jumps(self) -> np.ndarray:
        """(day, portfolio), the profit from each past day's jumps, in log returns."""
        return self.state.jumps @ self.exposures.T

    @cached_property
    def replayed(self) -> np.ndarray:
        """(portfolio, day), the profit from each past day's usual moves at today's volatility.

        It is in log returns, and without the drift.
        """
        state = self.state
        scaled = self.exposures * state.sds.astype(self.weights.dtype)
        return scaled @ state.pool.shocks.T - (scaled @ state.baseline.means)[:, None]

    @cached_property
    def variances(self) -> np.ndarray:
        """Of tomorrow's usual moves."""
        return self.state.variances(self.weights)

    def variance_ratios(self, days: int) -> np.ndarray:
        """By how much the lags multiply each portfolio's variance over so many days."""
        if days == 1:
            return np.ones(len(self.weights))
        state, plain = self.state, self.variances
        carried = state.variances(state.baseline.lags.long_run_weights(self.weights))
        return 1 + (days - 1) / days * (carried - plain) / np.where(plain > 0, plain, np.inf)

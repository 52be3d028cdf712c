"""Thresholds, beliefs and quotes along a day."""

import math
from typing import Any

import numpy as np
import pandas as pd

from multiherd._jit import inline_kernel, kernel
from multiherd.io.objects import restored
from multiherd.microstructure.sequential_trade.likelihood import (
    Likelihood,
    beliefs,
    buying,
    in_range,
    likelihood_ratio,
)
from multiherd.microstructure.sequential_trade.parameters import (
    TABLE_1,
    Given,
    Parameters,
    UnevenParameters,
    as_parameters,
)
from multiherd.microstructure.sequential_trade.preparation import (
    BUY,
    SELL,
    Days,
    Decisions,
    days_of,
)

_PATH = np.dtype(
    [(name, float) for name in ("beta", "sigma", "bid", "ask", "price", "high", "low", "none")]
    + [(name, float) for name in ("buy_high", "buy_low", "sell_high", "sell_low")]
)


def equilibrium(data: Decisions, parameters: Given = TABLE_1) -> pd.DataFrame:
    """The thresholds, beliefs and quotes just before each decision.

    The asset is worth 1 after good news, 0 after bad news, and δ otherwise. A quote is its expected
    value given the trade that would take it. A threshold is the signal at which an informed trader
    values the asset at that quote.

    Args:
        data: Prepared days, or one day's list of actions such as `["buy", "none"]`.
        parameters: `Parameters`, a fit, or some of the values by name. If days are uneven, each
            takes its expected ε.

    Returns:
        The decisions, with their `period` (from 1) and the day's earlier buys less sells,
        `imbalance`. Informed traders buy on signals above `beta` and sell on those below `sigma`.
        `buy_high`, `buy_low`, `sell_high` and `sell_low` are their chances of that on a good and a
        bad day. `high`, `low` and `none` are the public beliefs in good, bad and no news, from
        which follow the `price`, `bid` and `ask`. A fit's verdict is kept in `attrs["verdict"]`,
        and the pictures show it.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section I and equation 1.

    Example:
        >>> import multiherd as mh
        >>> path = mh.microstructure.sequential_trade.equilibrium(["buy", "buy"])
        >>> path["beta"].round(3).tolist()  # after one buy, a slightly bad signal will do
        [0.548, 0.464]
    """
    parameters = restored(parameters)
    path = paths_of(days_of(data), as_parameters(parameters))[0]
    if verdict := getattr(parameters, "verdict", ""):
        path.attrs["verdict"] = verdict
    return path


def paths_of(days: Days, parameters: Parameters) -> tuple[pd.DataFrame, np.ndarray]:
    """The equilibrium, and each day's closing P(high), P(low) and P(none)."""
    path, closes = np.empty(days.actions.size, _PATH), np.empty((days.lengths.size, 3))
    values, epsilons = list(vars(parameters).values()), daily_epsilons(days, parameters)
    _follow(days.actions, days.starts, *values[:4], epsilons, path, closes)
    first = np.repeat(days.starts[:-1], days.lengths)
    before = np.cumsum(days.actions) - days.actions
    table = days.table.assign(
        period=np.arange(first.size) - first + 1, imbalance=before - before[first]
    )
    return table.join(pd.DataFrame(path)), closes


def daily_epsilons(days: Days, parameters: Parameters) -> np.ndarray:
    if isinstance(parameters, UnevenParameters):
        return Likelihood(days).daily_epsilon(*vars(parameters).values())
    return np.full(days.lengths.size, parameters.epsilon)


@kernel
def _follow(
    actions: np.ndarray,
    starts: np.ndarray,
    alpha: float,
    delta: float,
    mu: float,
    tau: float,
    epsilons: np.ndarray,
    path: np.ndarray,
    closes: np.ndarray,
) -> None:
    for day, epsilon in enumerate(epsilons):
        log_a = log_b = math.log((1 - alpha) / alpha)
        for t in range(starts[day], starts[day + 1]):
            now, (a, b) = path[t], in_range(log_a, log_b)
            now.beta, now.buy_high, now.buy_low = buying(a, b, mu, tau, epsilon)
            mirrored, now.sell_low, now.sell_high = buying(b, a, mu, tau, epsilon)
            now.sigma = 1 - mirrored
            now.high, now.low, now.none = beliefs(log_a, log_b, delta)
            now.price = now.high + delta * now.none
            now.ask = _value_after(BUY, now, delta, mu, epsilon)
            now.bid = _value_after(SELL, now, delta, mu, epsilon)
            high, low = _ratios(actions[t], now, mu, epsilon)
            log_a, log_b = log_a - math.log(low), log_b - math.log(high)
        closes[day, 0], closes[day, 1], closes[day, 2] = beliefs(log_a, log_b, delta)


@inline_kernel
def _ratios(action: int, now: Any, mu: float, epsilon: float) -> tuple[float, float]:
    return (
        likelihood_ratio(action, now.buy_high, now.sell_high, mu, epsilon),
        likelihood_ratio(action, now.buy_low, now.sell_low, mu, epsilon),
    )


@inline_kernel
def _value_after(action: int, now: Any, delta: float, mu: float, epsilon: float) -> float:
    """A quote is the expected value given the trade that would take it."""
    high, low = _ratios(action, now, mu, epsilon)
    return (now.high * high + delta * now.none) / (now.high * high + now.low * low + now.none)

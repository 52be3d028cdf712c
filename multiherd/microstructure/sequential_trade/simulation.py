"""Simulated days, and how far herding takes their price from an efficient one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._checks import whole_number
from multiherd._jit import inline_kernel, kernel
from multiherd._parallel import in_threads, progress_bar
from multiherd._seeding import generator, resolve_seed
from multiherd.microstructure.sequential_trade.parameters import (
    TABLE_1,
    Given,
    Parameters,
    as_parameters,
    shifted,
)
from multiherd.microstructure.sequential_trade.preparation import MAX_DECISIONS, decisions
from multiherd.microstructure.sequential_trade.thresholds import (
    BUY,
    NONE,
    SELL,
    beliefs,
    buying,
    in_range,
    likelihood_ratio,
)

_EQUILIBRIUM, _NO_HERDING, _KNOWN_EVENT = range(3)
_CERTAIN_EVENT = -1000.0  # ln a at the open
_DECISIONS_AT_ONCE = 500_000
_MAX_PERIODS = 10_000_000


class _Traders(NamedTuple):
    """The random draws behind the traders of some days."""

    news: np.ndarray
    epsilons: np.ndarray
    draws: np.ndarray  # for each period, the uniform draws of a trader's type and signal


def simulate(
    parameters: Given = TABLE_1,
    *,
    days: int = 252,
    periods: int = 149,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate days of buys, sells and no-trades.

    Each day draws its news. Traders then arrive one at a time, and a market maker who learns from
    their actions quotes to each.

    Args:
        parameters: `Parameters`, `UnevenParameters`, a fit, or some of the values by name. The rest
            are the paper's.
        days: The number of days.
        periods: The decisions in a day.
        seed: Without one, a seed is drawn. It is recorded in `attrs["seed"]`.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.

    Returns:
        Prepared days, with a row for each decision. The columns are `day` (from 1), `action`, and
        the day's true `news`, which is 1 if good, -1 if bad and otherwise 0.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section I.

    Example:
        >>> import multiherd as mh
        >>> days = mh.microstructure.sequential_trade.simulate(seed=1)
        >>> buys = (days["action"] == "buy").groupby(days["news"]).mean()
        >>> round(float(buys[1]), 2), round(float(buys[-1]), 2)  # on good and on bad days
        (0.39, 0.26)
    """
    parameters = as_parameters(parameters)
    seed, periods = resolve_seed(seed), whole_number("periods", periods, 1, _MAX_PERIODS)
    days = whole_number("days", days, 1, MAX_DECISIONS // periods)
    with progress_bar("Simulating", days, shown=progress) as advance:

        def trade(traders: _Traders) -> tuple[np.ndarray, np.ndarray]:
            actions = _market(parameters, traders, _EQUILIBRIUM)[0]
            advance(len(actions))
            return traders.news, actions

        pieces = list(in_threads(trade, _traders(parameters, days, periods, seed), workers))
    news, actions = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    table = decisions(np.repeat(np.arange(1, days + 1), periods), actions.ravel())
    table["news"] = np.repeat(news, periods)
    table.attrs["seed"] = seed
    return table


def inefficiency(
    parameters: Given = TABLE_1,
    *,
    days: int = 50_000,
    periods: int = 149,
    seed: int | None = None,
) -> pd.DataFrame:
    """Measure by simulation how far herding takes the price from two benchmarks.

    In one, informed traders always follow their signals. In the other, the market maker knows that
    there is an event. All three markets meet the same traders with the same signals. The distance
    is the mean of `|price - benchmark| / δ`, δ being the asset's expected value.

    Args:
        parameters: As in `simulate`.
        days: The number of days to simulate.
        periods: The decisions in a day.
        seed: Without one, a seed is drawn. It is recorded in `attrs["seed"]`.

    Returns:
        The `distance` and its `std_error`. The row `no_herding` is over all days, and
        `no_herding_event_days` and `known_event` are over the days with news.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", Table 7.

    Example:
        >>> import multiherd as mh
        >>> table = mh.microstructure.sequential_trade.inefficiency(days=5000, seed=1)
        >>> f"{table['distance']['no_herding']:.0%}"
        '4%'
    """
    parameters = as_parameters(parameters)
    seed, periods = resolve_seed(seed), whole_number("periods", periods, 1, _MAX_PERIODS)
    days, pieces = whole_number("days", days, 1, 10_000_000), []
    for traders in _traders(parameters, days, periods, seed):
        model, *others = (_market(parameters, traders, rule)[1] for rule in range(3))
        no_herding, known = (np.abs(model - p).mean(axis=1) / parameters.delta for p in others)
        on_events = np.where(traders.news != 0, [no_herding, known], np.nan)
        pieces.append(np.vstack([no_herding, on_events]).T)
    names = ["no_herding", "no_herding_event_days", "known_event"]
    by_day = pd.DataFrame(np.concatenate(pieces), columns=names)
    table = pd.DataFrame({"distance": by_day.mean(), "std_error": by_day.sem()})
    table.attrs["seed"] = seed
    return table


def _traders(parameters: Parameters, days: int, periods: int, seed: int) -> Iterator[_Traders]:
    rng, at_once = generator(seed), max(1, _DECISIONS_AT_ONCE // periods)
    activity, spread = generator(seed, 1), vars(parameters).get("spread", 0)
    for first in range(0, days, at_once):
        draws = rng.random((min(at_once, days - first), periods + 1, 2))
        event, good = draws[:, 0].T
        news = (event < parameters.alpha) * np.where(good < parameters.delta, 1, -1)
        epsilons = np.full(news.size, parameters.epsilon)
        if spread:
            epsilons = shifted(parameters.epsilon, spread * activity.standard_normal(news.size))
        yield _Traders(news, epsilons, np.ascontiguousarray(draws[:, 1:]))


def _market(parameters: Parameters, traders: _Traders, rule: int) -> tuple[np.ndarray, np.ndarray]:
    shape, p = traders.draws.shape[:2], parameters
    actions, prices = np.empty(shape, np.int8), np.empty(shape)
    _trade(*traders, rule, (p.alpha, p.delta, p.mu, p.tau, p.correct_signal), actions, prices)
    return actions, prices


@kernel
def _trade(
    news: np.ndarray,
    epsilons: np.ndarray,
    draws: np.ndarray,
    rule: int,
    values: tuple[float, ...],
    actions: np.ndarray,
    prices: np.ndarray,
) -> None:
    alpha, delta, mu, tau, right = values
    for day, epsilon in enumerate(epsilons):
        log_a = log_b = _CERTAIN_EVENT if rule == _KNOWN_EVENT else math.log((1 - alpha) / alpha)
        for t in range(actions.shape[1]):
            high, _, none = beliefs(log_a, log_b, delta)
            prices[day, t] = high + delta * none
            if rule == _NO_HERDING:
                buy_high, buy_low, sell_high, sell_low = right, 1 - right, 1 - right, right
            else:
                a, b = in_range(log_a, log_b)
                _, buy_high, buy_low = buying(a, b, mu, tau, epsilon)
                _, sell_low, sell_high = buying(b, a, mu, tau, epsilon)
            if news[day] == 0 or draws[day, t, 0] >= mu:
                action = _choice(draws[day, t, 1], epsilon / 2, epsilon / 2)
            elif news[day] > 0:
                action = _choice(draws[day, t, 1], buy_high, sell_high)
            else:
                action = _choice(draws[day, t, 1], buy_low, sell_low)
            actions[day, t] = action
            log_a -= math.log(likelihood_ratio(action, buy_low, sell_low, mu, epsilon))
            log_b -= math.log(likelihood_ratio(action, buy_high, sell_high, mu, epsilon))


@inline_kernel
def _choice(quantile: float, buys: float, sells: float) -> int:
    """The action of a trader whose signal lies at this quantile."""
    return BUY if quantile >= 1 - buys else SELL if quantile < sells else NONE

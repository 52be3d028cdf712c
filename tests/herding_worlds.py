"""Invented markets with and without herding, for the tests and for benchmarks/validation."""

import numpy as np
from scipy.signal import lfilter

# docs/validation/herding.md says what each is, in this order.
FAULTS = (
    "carried", "wide limits", "winsorised", "deleted", "trimmed", "zeroed", "gaps", "flips",
    "two flips", "one herds",
)  # fmt: skip
WORLDS = (
    "constant", "market", "shared", "garch", "partly", "bursts", "limits", "sectors", "drift",
    "lives", "jumps", *FAULTS, "quiet news",
)  # fmt: skip


def _volatility(rng, shape, sd=0.4, memory=0.985):
    shocks = rng.standard_normal((shape[0] + 500, shape[1])) * sd * np.sqrt(1 - memory**2)
    return np.exp(lfilter([1], [1, -memory], shocks, axis=0)[500:])


def _garch(shocks, falls=0.08, rises=0.08):
    variances = np.ones(len(shocks))
    for day, shock in enumerate(shocks[:-1, 0], 1):
        news = (falls if shock < 0 else rises) * shock**2
        variances[day] = 0.02 + (news + 0.9) * variances[day - 1]
    return np.sqrt(variances)[:, None]


def carried_over(returns, limit):
    """What a limit cuts off is made up on the following days."""
    shown, owed = np.empty_like(returns), 0
    for day, today in enumerate(returns):
        shown[day] = (today + owed).clip(-limit, limit)
        owed = today + owed - shown[day]
    return shown


def _as_recorded(kind, returns, rng):
    """The faults of a file. They spoil the constant world, in which the verdict has least slack."""
    days = len(returns)
    low, high = np.quantile(returns, [0.01, 0.99], axis=0)
    if kind == "carried":
        return carried_over(returns, 0.05)
    if kind == "wide limits":
        return returns.clip(-0.1, 0.1)
    if kind == "winsorised":
        return returns.clip(low, high)
    if kind in ("deleted", "zeroed"):
        returns[np.abs(returns) > 0.055] = np.nan if kind == "deleted" else 0
    if kind == "trimmed":
        returns[(returns < low) | (returns > high)] = np.nan
    if kind in ("trimmed", "gaps"):
        returns[rng.random(returns.shape) < 0.02] = np.nan
    if kind in ("flips", "two flips"):
        for stock in range(1 if kind == "flips" else 2):
            returns[:, stock] += np.diff(np.log(5) * (rng.random(days + 1) < 0.1))
    if kind == "one herds":  # a volatile stock follows the market exactly on its larger moves
        market = returns[:, 1:].mean(axis=1)
        is_wild = np.abs(market) > np.quantile(np.abs(market), 0.8)
        returns[:, 0] = market + ~is_wild * rng.choice([-0.04, 0.04], days)
    return returns


def world(kind, rng, herding=0.0, days=2500, stocks=60):
    """Log returns r = m + k((β - 1)m + own). Herding lowers k by that share on the wildest days."""

    def student(columns):
        return rng.standard_t(5, (days, columns)) / np.sqrt(5 / 3)

    shock, own, beta = student(1), student(stocks), rng.normal(1, 0.3, stocks)
    of_market = _volatility(rng, (days, 1))
    if kind in ("garch", "drift"):
        of_market = _garch(shock) if kind == "garch" else _garch(shock, 0.14, 0.02)
    of_stocks = of_market**0.6 * _volatility(rng, (days, 1), 0.15)
    if kind in ("constant", "market", *FAULTS):
        of_market, of_stocks = of_market ** (kind == "market"), 1
    elif kind in ("shared", "garch"):
        of_stocks = of_market
    elif kind == "bursts":
        burst = 1 / np.sqrt(rng.chisquare(8, (days, 1)) / 6)
        of_market, of_stocks = of_market * burst, of_stocks * burst
    elif kind == "sectors":
        sector = np.arange(stocks) % 4
        beta = beta + 0.4 * (sector == 0)
        own = (0.8 * own + (student(4) * [1.2, 0.5, 0.5, 0.3])[:, sector]) * beta.clip(0.3)
    elif kind == "drift":
        beta = beta + np.log(_volatility(rng, (days, stocks), 0.3, 0.995))
    elif kind == "jumps":  # so a shock that surprises as much brings less dispersion in wild times
        news = 3.0 * (rng.random((days, 1)) < 0.05)
        of_market, of_stocks = np.hypot(of_market, news), np.hypot(of_stocks, news / 2)
    elif kind == "quiet news":  # a monthly announcement moves the market, and firms keep quiet
        is_announced = np.arange(days)[:, None] % 21 == 0
        of_market, of_stocks = np.where(is_announced, 2.5, 1), np.where(is_announced, 0.85, 1)
    market = 1.1 * of_market * shock
    k = 1 - herding * np.minimum(1, np.abs(market) / (3 * market.std())) ** 2
    returns = (market + k * ((beta - 1) * market + 1.8 * of_stocks * own)) / 100
    if kind == "limits":
        returns = returns.clip(-0.06, 0.06)
    elif kind == "lives":
        returns[rng.random(days) < 0.03] = 0
        age = np.arange(days)[:, None] - rng.integers(-days // 4, 3 * days // 4, stocks)
        returns[(age < 0) | (age > days // 2)] = np.nan
    elif kind in FAULTS:
        returns = _as_recorded(kind, returns, rng)
    return returns

"""Invented markets with and without herding, for the tests and for benchmarks/validation."""

import numpy as np
from scipy.signal import lfilter

# docs/validation/herding.md says what each is, in this order.
WORLDS = (
    "constant", "market", "shared", "garch", "partly", "bursts", "limits", "sectors", "drift",
    "lives", "jumps",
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


def world(kind, rng, herding=0.0, days=2500, stocks=60):
    """Log returns r = m + k((β - 1)m + own). Herding lowers k by that share on the wildest days."""

    def student(columns):
        return rng.standard_t(5, (days, columns)) / np.sqrt(5 / 3)

    shock, own, beta = student(1), student(stocks), rng.normal(1, 0.3, stocks)
    of_market = _volatility(rng, (days, 1))
    if kind in ("garch", "drift"):
        of_market = _garch(shock) if kind == "garch" else _garch(shock, 0.14, 0.02)
    of_stocks = of_market**0.6 * _volatility(rng, (days, 1), 0.15)
    if kind in ("constant", "market"):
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
    market = 1.1 * of_market * shock
    k = 1 - herding * np.minimum(1, np.abs(market) / (3 * market.std())) ** 2
    returns = (market + k * ((beta - 1) * market + 1.8 * of_stocks * own)) / 100
    if kind == "limits":
        returns = returns.clip(-0.06, 0.06)
    elif kind == "lives":
        returns[rng.random(days) < 0.03] = 0
        age = np.arange(days)[:, None] - rng.integers(-days // 4, 3 * days // 4, stocks)
        returns[(age < 0) | (age > days // 2)] = np.nan
    return returns

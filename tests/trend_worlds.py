"""Invented markets in which no move grows after a trend, for the tests and the validation."""

import numpy as np
from scipy.signal import lfilter

# docs/validation/trend-feedback.md says what each is, in this order.
WORLDS = (
    "constant", "garch", "gjr", "opposite", "stochastic", "skewed", "drift", "autocorrelated",
    "bounce", "limits", "carried", "stale", "level", "lives", "flips", "deleted", "one", "regimes",
)  # fmt: skip
_BURN_IN, _SECTORS, _LIMIT = 200, 4, 0.05


def _garch(shocks, rises, falls):
    moves, variance = np.empty_like(shocks), np.ones(shocks.shape[1])
    news = np.where(shocks > 0, rises, falls) * shocks**2 + 0.9
    for day, shock in enumerate(shocks):
        moves[day] = np.sqrt(variance) * shock
        variance = 0.02 + news[day] * variance
    return moves


def _slow(shocks, memory, sd):
    return lfilter([0, sd * np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)


def _carried(returns):
    """What a limit cuts off is made up on the following days."""
    shown, owed = np.empty_like(returns), 0
    for day, today in enumerate(returns):
        shown[day] = (today + owed).clip(-_LIMIT, _LIMIT)
        owed = today + owed - shown[day]
    return shown


def with_feedback(shocks, strength=0.5):
    """Moves that do grow with the size of their own trend over about a month."""
    moves, trend = np.empty_like(shocks), np.zeros(shocks.shape[1:])
    for day, shock in enumerate(shocks):
        moves[day] = shock * np.exp(strength * np.abs(trend))
        trend = 0.97 * trend + np.sqrt(1 - 0.97**2) * np.sign(shock)
    return moves


def world(kind, rng, days=2000, stocks=40):
    """Log returns, and each stock's sector. The market, sectors and stocks each follow the rule."""
    shape = days + _BURN_IN, 1 + _SECTORS + stocks
    shocks = rng.standard_t(6, shape) / np.sqrt(1.5)
    if kind == "skewed":
        shocks = (4 - rng.gamma(4, size=shape)) / 2
    if kind == "constant":
        moves = shocks
    elif kind in ("gjr", "skewed"):
        moves = _garch(shocks, 0.02, 0.13)
    elif kind == "opposite":
        rises = np.resize([0.02, 0.14], shape[1])
        moves = _garch(shocks, rises, 0.16 - rises)
    elif kind == "stochastic":
        moves = shocks * np.exp(_slow(0.8 * rng.standard_normal(shape) - 0.6 * shocks, 0.985, 0.4))
    elif kind == "regimes":  # all series switch at once between calm and three times the volatility
        is_wild = np.cumsum(rng.random((shape[0], 1)) < 0.01, axis=0) % 2
        moves = shocks * (0.6 + 1.2 * is_wild)
    else:
        moves = _garch(shocks, 0.08, 0.08)
    if kind == "drift":
        moves += _slow(rng.standard_normal(shape), 0.99, 0.1)
    elif kind == "autocorrelated":
        moves = lfilter([1], [1, -0.15], moves, axis=0)
    elif kind == "one":
        moves[:, -1] = with_feedback(shocks[:, -1], 1.0)
    moves, sectors = moves[_BURN_IN:], np.arange(stocks) % _SECTORS
    market, own = moves[:, :1] * rng.normal(1, 0.3, stocks), moves[:, 1 + _SECTORS :]
    returns = (market + 0.7 * moves[:, 1 + sectors] + 1.6 * own) / 100
    return _as_recorded(kind, returns, rng), sectors


def _as_recorded(kind, returns, rng):
    days, stocks = returns.shape
    if kind == "bounce":
        returns += np.diff(rng.choice([-0.007, 0.007], (days + 1, stocks)), axis=0)
    elif kind == "limits":
        returns = returns.clip(-_LIMIT, _LIMIT)
    elif kind == "carried":
        returns = _carried(returns)
    elif kind == "stale":
        trades = rng.random(returns.shape) > rng.uniform(0, 0.5, stocks)
        last_trade = np.maximum.accumulate(trades * np.arange(days)[:, None])
        prices = np.take_along_axis(returns.cumsum(axis=0), last_trade, axis=0)
        returns = np.diff(prices, axis=0, prepend=0)
    elif kind == "level":
        log_prices = np.zeros(stocks)
        for today in returns:
            today *= np.exp(-0.4 * log_prices.clip(-3, 3))
            log_prices += today
    elif kind == "lives":
        age = np.arange(days)[:, None] - rng.integers(-days // 4, days - 200, stocks)
        returns[(age < 0) | (age > rng.integers(200, days, stocks))] = np.nan
        returns[rng.random(returns.shape) < 0.02] = np.nan
    elif kind == "flips":
        is_wrong = (rng.random(days + 1) < 0.1) & (np.arange(days + 1) // 250 % 3 == 1)
        returns[:, 0] += np.diff(np.log(5) * is_wrong)
    elif kind == "deleted":
        returns[np.abs(returns) > _LIMIT] = np.nan
    return returns

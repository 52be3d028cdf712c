"""Which rows are trading days, and which unchanged prices are suspensions.

Both are judged from that row and the earlier ones, so that a forecast can go by them day by day.

- A row is no trading day if under half of the stocks that were lately quoted have a value, as on
  a weekend on which only a coin trades. Nor is it one if far fewer prices change than chance
  allows, as on a holiday that a vendor has filled. Its moves are booked on the next trading day.
- An unchanged price is a real return of 0, until its run is too long for that stock to be chance.

This module loads numba, so code that must start quickly imports it only when it is needed.
"""

import numpy as np

from multiherd._jit import inline_kernel, kernel

MOST_ZEROS = 0.97  # no stock is taken to be unchanged on a larger share of its days
_UNLIKELY = 1e-3  # a chance below which unchanged prices show that there was no trading
_LEAST_RUN = 3  # of unchanged prices, for a suspension
_HOLIDAY_MOVERS = 0.2  # the share of the usual movers that may move on a holiday
_LEAST_QUOTED = 1 / 2  # the share of the expected stocks that a trading day has
_EXPECTED_ROWS = 5  # for so long after its last value, a stock is expected to have another
_LONGEST_HOLIDAY = 21  # rows. A price that stands for longer while others move is a dead stock's
_ZEROS_GAIN = 1 / 250

# What the rule remembers of each stock. It starts as zeros.
ACTIVITY = np.dtype(
    [
        ("share_of_zeros", float),
        ("carried", float),  # its moves since the last trading day
        ("booked", int),  # the trading days on which it had a return
        ("moves", int),  # those on which that return was not 0
        ("unchanged", int),  # the length of its run of zeros, in trading days
        ("idle", int),  # the rows on which others have moved since it last did
        ("expected", int),  # for how many more rows it is expected to have a value
    ]
)


def trading_rows(returns: np.ndarray) -> np.ndarray:
    """Whether each row of (day, stock) returns is a trading day. NaN marks a missing return."""
    return _judged(returns)[0]


def without_suspensions(returns: np.ndarray) -> np.ndarray:
    """The (day, stock) returns, with NaN where a suspended stock's last price is only repeated."""
    is_open, booked = _judged(returns)
    return np.where(is_open[:, None] & (returns == 0) & np.isnan(booked), np.nan, returns)


def _judged(returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    returns = np.array(returns, float, order="C")
    is_open, booked = np.empty(len(returns), bool), np.full(returns.shape, np.nan)
    _judge(returns, np.zeros(returns.shape[1], ACTIVITY), is_open, booked)
    return is_open, booked


@kernel
def _judge(
    returns: np.ndarray, stocks: np.ndarray, is_open: np.ndarray, booked: np.ndarray
) -> None:
    for day in range(len(returns)):
        is_open[day] = book_row(returns[day], stocks, booked[day])


@inline_kernel
def book_row(returns: np.ndarray, stocks: np.ndarray, booked: np.ndarray) -> bool:
    """Take in one row, and say whether it is a trading day. `stocks` has the fields of ACTIVITY.

    If it is one, `booked` gets each stock's move since the last, or NaN if it did not trade.
    """
    if _is_holiday(returns, stocks) or _has_too_few_quotes(returns, stocks):
        for i in range(len(returns)):
            if not np.isnan(returns[i]):
                stocks[i].carried += returns[i]
        return False
    for i in range(len(returns)):
        booked[i] = _booked(returns[i], stocks[i])
    return True


@inline_kernel
def _is_holiday(returns: np.ndarray, stocks: np.ndarray) -> bool:
    quoted = movers = 0
    usual_movers, chance_of_none = 0.0, 1.0
    for i in range(len(returns)):
        if np.isnan(returns[i]):
            continue
        quoted += 1
        movers += returns[i] != 0
        if stocks[i].idle < _LONGEST_HOLIDAY:
            usual_movers += 1 - stocks[i].share_of_zeros
            if chance_of_none >= _UNLIKELY:  # a longer product would underflow, which is slow
                chance_of_none *= stocks[i].share_of_zeros
    if movers:
        for i in range(len(returns)):
            if not np.isnan(returns[i]):
                stocks[i].idle = stocks[i].idle + 1 if returns[i] == 0 else 0
    return not quoted or (movers <= _HOLIDAY_MOVERS * usual_movers and chance_of_none < _UNLIKELY)


@inline_kernel
def _has_too_few_quotes(returns: np.ndarray, stocks: np.ndarray) -> bool:
    quoted = expected = 0
    for i in range(len(returns)):
        expected += stocks[i].expected > 0
        if np.isnan(returns[i]):
            stocks[i].expected -= 1
        else:
            quoted += 1
            stocks[i].expected = _EXPECTED_ROWS
    return quoted < _LEAST_QUOTED * expected


@inline_kernel
def _booked(value: float, stock: np.void) -> float:
    """One stock's move since the last trading day, or NaN if it has none or is suspended."""
    if np.isnan(value) and stock["carried"] == 0:
        return np.nan
    move = stock["carried"] + (0.0 if np.isnan(value) else value)
    stock["carried"] = 0.0
    stock["unchanged"] = stock["unchanged"] + 1 if move == 0 else 0
    if stock["unchanged"] >= _LEAST_RUN:
        if min(stock["share_of_zeros"], MOST_ZEROS) ** stock["unchanged"] < _UNLIKELY:
            return np.nan
    gain = max(_ZEROS_GAIN, 1 / (stock["booked"] + 20))
    stock["share_of_zeros"] += gain * ((move == 0) - stock["share_of_zeros"])
    stock["booked"] += 1
    stock["moves"] += move != 0
    return move

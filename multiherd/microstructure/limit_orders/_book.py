"""A price–time order book, in which each period's trader acts on tabulated beliefs."""

import math
from typing import Any

import numpy as np

from multiherd._jit import allocating_kernel, inline_kernel

TICKS = 4  # the deepest limit order
MEAN_VALUE, INNOVATION, CANCELLATION = 110.0, 0.1, 0.005
GAP_STEP, GAP_REACH = 0.25, 3.0
# By spread, own queue, opposite queue, signed y - mid and ticks; then Ψ and ξ
BELIEF_SHAPE = (3, 4, 4, round(2 * GAP_REACH / GAP_STEP) + 1, TICKS, 2)
_BACKSTOP = 3
_BOOK_ROOM = 4096  # a book holds about 50 orders, and each lasts 200 periods at most on average

ORDER = np.dtype(
    [(name, float) for name in ("value", "valuation", "value_at_execution")]
    + [
        (name, np.int32)
        for name in ("side", "ticks", "price", "bid", "ask", "bid_size", "ask_size")
    ]
    + [("execution_time", np.int32)]
)
_RESTING = np.dtype([(name, np.int64) for name in ("row", "side", "price", "expiry")])


@allocating_kernel
def run_market(
    beliefs: np.ndarray, value_sd: float, exploring: float, log: np.ndarray, rng: Any
) -> None:
    """Fill the log, from an empty book. A share `exploring` of the orders is random."""
    book, size = np.empty(_BOOK_ROOM, _RESTING), 0
    persistence = math.sqrt(1 - (INNOVATION / value_sd) ** 2)
    deviation = value_sd * rng.standard_normal()
    for now in range(log.size):
        deviation = persistence * deviation + INNOVATION * rng.standard_normal()
        if abs(deviation) > 3 * value_sd:
            deviation = math.copysign(6 * value_sd, deviation) - deviation
        order = log[now]
        order.value, order.valuation = MEAN_VALUE + deviation, rng.standard_normal()
        size = _quote(book, size, now, order)
        order.side, order.ticks = _best_order(beliefs, order)
        if rng.random() < exploring:
            order.side = 1 if rng.random() < 0.5 else -1
            order.ticks = int(rng.random() * (TICKS + 1))
        order.price = order.ask - order.ticks if order.side > 0 else order.bid + order.ticks
        order.execution_time, order.value_at_execution = -1, np.nan
        if order.ticks == 0:
            order.execution_time, order.value_at_execution = now, order.value
            for place in range(size):  # oldest first
                if book[place].side != order.side and book[place].price == order.price:
                    met, book[place].expiry = log[book[place].row], now
                    met.execution_time, met.value_at_execution = now, order.value
                    break
        elif size < _BOOK_ROOM:
            resting: Any = book[size]
            resting.row, resting.side, resting.price = now, order.side, order.price
            resting.expiry = now + 1 + int(rng.standard_exponential() / -math.log1p(-CANCELLATION))
            size += 1


@inline_kernel
def _quote(book: np.ndarray, size: int, now: int, order: Any) -> int:
    """Drop the orders that are gone, and note the best quotes. Returns the book's new size."""
    kept, bid, ask, bid_size, ask_size = 0, -(10**6), 10**6, 0, 0
    for place in range(size):
        if book[place].expiry > now:
            book[kept] = book[place]
            price = book[kept].price
            if book[kept].side > 0:
                bid_size = 1 if price > bid else bid_size + (price == bid)
                bid = max(bid, price)
            else:
                ask_size = 1 if price < ask else ask_size + (price == ask)
                ask = min(ask, price)
            kept += 1
    if bid_size == 0:
        bid = min(round(order.value - _BACKSTOP), ask - 1)
    if ask_size == 0:
        ask = max(round(order.value + _BACKSTOP), bid + 1)
    order.bid, order.ask = bid, ask
    order.bid_size, order.ask_size = max(bid_size, 1), max(ask_size, 1)
    return kept


@inline_kernel
def _state(order: Any, side: int) -> tuple[int, int, int, int, float]:
    """Where the beliefs of one side lie in the table, and the weight of the next gap."""
    bids, asks = _queue_class(order.bid_size), _queue_class(order.ask_size)
    gap = side * (order.value - (order.bid + order.ask) / 2)
    place = (min(max(gap, -GAP_REACH), GAP_REACH - 1e-9) + GAP_REACH) / GAP_STEP
    own, opposite = (bids, asks) if side > 0 else (asks, bids)
    return min(order.ask - order.bid, 3) - 1, own, opposite, int(place), place - int(place)


@inline_kernel
def _queue_class(size: int) -> int:
    return (size >= 2) + (size >= 4) + (size >= 8)


@inline_kernel
def _best_order(beliefs: np.ndarray, order: Any) -> tuple[int, int]:
    """Equations 7 and 8."""
    best, choice = -np.inf, (0, 0)
    for side in -1, 1:
        at_once = side * (order.value + order.valuation - (order.ask if side > 0 else order.bid))
        if at_once > best:
            best, choice = at_once, (side, 0)
        spread, own, opposite, gap, weight = _state(order, side)
        below, above = beliefs[spread, own, opposite, gap], beliefs[spread, own, opposite, gap + 1]
        for k in range(TICKS):
            chance = (1 - weight) * below[k, 0] + weight * above[k, 0]
            payoff = chance * (at_once + k + 1) + (1 - weight) * below[k, 1] + weight * above[k, 1]
            if payoff > best:
                best, choice = payoff, (side, k + 1)
    return choice


@allocating_kernel
def tally(log: np.ndarray) -> np.ndarray:
    """For each belief, the sums of executions, of gains from the value's move, and of orders."""
    sums = np.zeros((*BELIEF_SHAPE[:-1], 3))
    for order in log:
        if order.ticks > 0:
            spread, own, opposite, gap, weight = _state(order, order.side)
            for step, share in (0, 1 - weight), (1, weight):
                cell = sums[spread, own, opposite, gap + step, order.ticks - 1]
                cell[2] += share
                if order.execution_time >= 0:
                    cell[0] += share
                    cell[1] += share * order.side * (order.value_at_execution - order.value)
    return sums

"""The continuous double auction: its rules, how its traders quote and learn, and its matching.

Traders arrive asynchronously, each has one order at a time, and all orders are logged.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from multiherd._jit import allocating_kernel, inline_kernel
from multiherd.microstructure.double_auction.scenario import CHOICES, Scenario

# A scenario, its traders and its log, in the form that kernels take.

BUY, SELL = 1, -1
ZIP, ZI, ZI_C = range(3)

TRADER = np.dtype(
    [(name, float) for name in ("value", "first_value", "price", "rate", "momentum", "drift")]
    + [(name, float) for name in ("odds", "cash")]  # `odds` are those of good news
    + [(name, np.int64) for name in ("assets", "resting", "role", "active", "informed")]
)
ORDER = np.dtype(
    [(name, float) for name in ("time", "value", "quote", "price", "match_time")]
    + [(name, np.int32) for name in ("run", "period", "trader", "partner", "side")],
    align=True,
)


class AuctionRules(NamedTuple):
    one_sided: bool
    dividend: bool
    periods: int
    duration: float
    wait: float
    incoming_share: float  # of a trade's price
    persistent_book: bool
    strategy: int
    ceiling: float
    margins: tuple[float, float]
    informed_margins: tuple[float, float]
    informed_follow_news: bool
    losses: bool
    learning_rate: tuple[float, float]
    momentum: tuple[float, float]
    same_traders: bool
    relative_step: float
    absolute_step: float
    expected_value: float
    news_size: float
    chance_up: float
    value_sd: float
    learning: bool
    evidence: float  # a signal's likelihood ratio
    against_current: bool
    keep_margin: bool


def opening_state(s: Scenario, rng: np.random.Generator) -> tuple[AuctionRules, np.ndarray]:
    """The rules, and the traders before a run. `rng` draws the β and γ that runs may share."""
    values = [*s.schedule.values, *s.schedule.costs]
    if s.market == "dividend":
        values = [s.expected_value] * s.traders
    traders = np.zeros(len(values), TRADER)
    traders["value"], traders["informed"] = values, np.arange(len(values)) < s.informed
    if s.market == "one-sided":
        traders["role"] = np.where(np.arange(len(values)) < len(s.schedule.values), BUY, SELL)
    else:
        traders["cash"], traders["assets"] = s.cash, s.assets
    for name, (low, high) in ("rate", s.learning_rate), ("momentum", s.momentum):
        traders[name] = low + (high - low) * rng.random(len(values))
    mean = float(np.mean(values))
    derived = {
        "one_sided": s.market == "one-sided",
        "dividend": s.market == "dividend",
        "incoming_share": CHOICES["trade_at"].index(s.trade_at) / 2,
        "strategy": CHOICES["strategy"].index(s.strategy),
        "ceiling": s.ceiling or max(2 * mean, *values),
        "informed_margins": s.informed_margins or s.margins,
        "informed_follow_news": s.informed_side == "news",
        "absolute_step": mean / 40 if s.absolute_step is None else s.absolute_step,
        "chance_up": {"random": 0.5, "up": 1.0, "down": 0.0}[s.news],
        "evidence": s.omega[0] / s.omega[1],
        "against_current": s.signal_against == "current",
        "keep_margin": s.keep == "margin",
    }
    known: dict[str, Any] = vars(s) | derived
    return AuctionRules(*(known[name] for name in AuctionRules._fields)), traders


# How traders quote, adapt their margins, and learn from others' orders.

_MOST_ODDS = 1e150


@allocating_kernel
def uniform(rng: Any, ends: tuple[float, float]) -> float:
    return ends[0] + (ends[1] - ends[0]) * rng.random()


@allocating_kernel
def begin(trader: Any, rules: AuctionRules, expected: float, news: int, rng: Any) -> None:
    """Draw a trader's margin and, in a dividend market, the value."""
    if rules.dividend:
        normal = math.sqrt(-2 * math.log1p(-rng.random())) * math.cos(2 * math.pi * rng.random())
        mean = expected + trader.informed * news * rules.news_size
        trader.value = max(mean + rules.value_sd * normal, 0.0)
    side = trader.role or (BUY if rng.random() < 0.5 else SELL)
    if trader.informed and rules.informed_follow_news:
        side = news
    size = uniform(rng, rules.informed_margins if trader.informed else rules.margins)
    trader.price = trader.value * (1 - side * size)  # equation 2
    trader.first_value, trader.odds, trader.drift = trader.value, 1.0, 0.0


@inline_kernel
def side_of(trader: Any) -> int:
    return trader.role or (BUY if trader.price < trader.value else SELL)


@allocating_kernel
def next_order(trader: Any, rules: AuctionRules, rng: Any) -> tuple[int, float]:
    if rules.strategy == ZIP:
        return side_of(trader), trader.price
    side = trader.role or (BUY if rng.random() < 0.5 else SELL)
    low, high = 0.0, rules.ceiling
    if rules.strategy != ZI:
        low, high = (0.0, trader.value) if side == BUY else (trader.value, max(high, trader.value))
    return side, uniform(rng, (low, high))


@inline_kernel
def direction(trader: Any, shouted: int, price: float, accepted: bool) -> int:
    """Algorithms 1 and 2: whether a ZIP trader moves its price up (1), down (-1) or not at all."""
    side = side_of(trader)
    eager = side * (trader.price - price)
    if accepted and eager >= 0:
        return -side
    undercut = shouted != side if accepted else shouted == side
    return side if undercut and trader.active and eager <= 0 else 0


@inline_kernel
def adapt(
    trader: Any, rules: AuctionRules, price: float, way: int, draws: tuple[float, float]
) -> None:
    """Equations 5 to 9: move towards a target a little past the last price."""
    target = price + way * (price * rules.relative_step * draws[0] + rules.absolute_step * draws[1])
    change = trader.rate * (target - trader.price)
    trader.drift = trader.momentum * trader.drift + (1 - trader.momentum) * change
    trader.price = max(trader.price + trader.drift, 0.0)
    if trader.role * (trader.price - trader.value) > 0 and not rules.losses:
        trader.price = trader.value


@inline_kernel
def learn(trader: Any, rules: AuctionRules, side: int, quote: float) -> None:
    """Equations 17 and 18, if the order is a bid above the trader's value or an ask below it."""
    if side * (quote - (trader.value if rules.against_current else trader.first_value)) > 0:
        odds = trader.odds * rules.evidence if side == BUY else trader.odds / rules.evidence
        trader.odds = odds = min(max(odds, 1 / _MOST_ODDS), _MOST_ODDS)
        value = trader.first_value + rules.news_size * (odds - 1) / (odds + 1)
        if rules.keep_margin and trader.value > 0:
            trader.price *= value / trader.value
        trader.value = value


# Running the auction.

NO_ORDER = -1


@allocating_kernel
def run_auctions(
    rules: AuctionRules, traders: np.ndarray, expected: np.ndarray, log: np.ndarray, rng: Any
) -> int:
    """Take (run, trader) `traders` through their runs. Returns the orders logged, or -1 if full.

    `expected` takes each run's public expected dividend in every period, and after the last.
    """
    logged = 0
    for run in range(len(traders)):
        if not rules.same_traders:
            for trader in traders[run]:
                trader.rate = uniform(rng, rules.learning_rate)
                trader.momentum = uniform(rng, rules.momentum)
        expected[run, 0] = rules.expected_value
        for period in range(rules.periods):
            news = 1 if rng.random() < rules.chance_up else -1
            expected[run, period + 1] = expected[run, period] + news * rules.news_size
            for trader in traders[run]:
                trader.active = 1
                if period == 0 or rules.dividend:
                    begin(trader, rules, expected[run, period], news, rng)
                if period == 0 or rules.dividend or rules.one_sided:
                    trader.resting = NO_ORDER
            first, logged = logged, _period(rules, traders[run], log, logged, rng)
            if logged < 0:
                return logged
            for order in log[first:logged]:
                order.run, order.period = run, period + 1
    return logged


@allocating_kernel
def _period(rules: AuctionRules, traders: np.ndarray, log: np.ndarray, row: int, rng: Any) -> int:
    time = 0.0
    while True:
        time -= rules.wait / traders.size * math.log1p(-rng.random())
        if time >= rules.duration:
            return row
        who = int(rng.random() * traders.size)
        trader = traders[who]
        if not trader.active:
            continue
        side, quote = next_order(trader, rules, rng)
        trader.resting = NO_ORDER
        if not (rules.one_sided or (trader.cash >= quote if side == BUY else trader.assets > 0)):
            continue
        if row == log.size:
            return -1
        order = log[row]
        order.time, order.trader, order.value = time, who, trader.value
        order.side, order.quote = side, quote
        order.price, order.match_time, order.partner = np.nan, np.nan, NO_ORDER
        best = _best_match(traders, log, side, quote)
        accepted = best != NO_ORDER
        if accepted:
            _settle(rules, traders, order, log[best])
        else:
            trader.resting = row
        row += 1
        price = order.price if accepted else quote
        for number in range(traders.size):
            other = traders[number]
            way = direction(other, side, price, accepted) if rules.strategy == ZIP else 0
            if way:
                adapt(other, rules, price, way, (rng.random(), rng.random()))
            if rules.learning and number != who and not other.informed:
                learn(other, rules, side, quote)


@inline_kernel
def _best_match(traders: np.ndarray, log: np.ndarray, side: int, quote: float) -> int:
    """The row of the best resting order that the quote meets; among equals, the oldest."""
    best, most = NO_ORDER, 0.0
    for number in range(traders.size):
        row = traders[number].resting
        if row != NO_ORDER and log[row].side != side:
            gain = side * (quote - log[row].quote)
            if gain > most or (gain == most and (best == NO_ORDER or row < best)):
                best, most = row, gain
    return best


@inline_kernel
def _settle(rules: AuctionRules, traders: np.ndarray, incoming: Any, resting: Any) -> None:
    price = (1 - rules.incoming_share) * resting.quote + rules.incoming_share * incoming.quote
    for order, other in (incoming, resting), (resting, incoming):
        trader = traders[order.trader]
        order.price, order.partner, order.match_time = price, other.trader, incoming.time
        trader.cash -= order.side * price
        trader.assets += order.side
        trader.active, trader.resting = not rules.one_sided, NO_ORDER
    if not rules.persistent_book:
        for number in range(traders.size):
            traders[number].resting = NO_ORDER

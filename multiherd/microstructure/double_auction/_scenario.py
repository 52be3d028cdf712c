"""Every choice that makes a double auction, and the paper's six scenarios."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiherd._checks import number, one_of, whole_number
from multiherd.errors import InputError
from multiherd.microstructure.double_auction._schedule import (
    MAX_TRADERS,
    MAX_VALUE,
    Schedule,
    as_schedule,
    either_side,
)

CHOICES = {
    "market": ("one-sided", "two-sided", "dividend"),
    "strategy": ("zip", "zi", "zi-c"),
    "trade_at": ("resting", "middle", "incoming"),
    "news": ("random", "up", "down"),
    "informed_side": ("random", "news"),
    "signal_against": ("initial", "current"),
    "keep": ("price", "margin"),
}
_PAIRS = ("margins", "informed_margins", "learning_rate", "momentum", "omega")
_SWITCHES = ("losses", "same_traders", "persistent_book", "learning")
_OF_DIVIDENDS = (
    "traders",
    "expected_value",
    "news_size",
    "news",
    "value_sd",
    "informed",
    "learning",
)
_SMITH = Schedule(range(75, 326, 25), range(75, 326, 25))


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A market and its traders. A pair is the range of a uniform draw, except for `omega`.

    Attributes:
        market: "one-sided": buyers and sellers trade one unit a period. "two-sided": the same
            traders take either side, in continuous time. "dividend": two-sided traders value an
            asset whose expected dividend moves up or down after each of up to three periods.
        schedule: The values and costs, unless the market is "dividend".
        periods: The number of periods.
        duration: A period's length in seconds.
        wait: The mean seconds between one trader's orders.
        trade_at: A trade's price: the "resting" order's, the "incoming" one's, or the "middle".
        persistent_book: Whether the other orders stay after a trade.
        cash: Each two-sided trader's money at the start.
        assets: Each two-sided trader's units at the start.
        strategy: "zip" adapts its margin, "zi" quotes at random, and "zi-c" at random without loss.
        ceiling: The highest random quote. By default, twice the mean value, or the highest value.
        margins: The size of ZIP's first margin. A two-sided trader's has a random sign.
        losses: Whether one-sided ZIP traders may quote at a loss.
        learning_rate: ZIP's β.
        momentum: ZIP's γ.
        same_traders: Whether every run of a seed has the same β and γ.
        relative_step: ZIP's target passes the last price by up to this share, ...
        absolute_step: ... and by up to this amount. By default, 2.5% of the mean value.
        traders: The number in a dividend market.
        expected_value: The dividend's first expected value.
        news_size: How far it moves after a period.
        news: Which way it moves.
        value_sd: The SD of a trader's value around the dividend that the trader expects.
        informed: How many traders know the period's news beforehand.
        informed_margins: The size of their first margin. By default, as the others'.
        informed_side: The sign of that margin: "random", or the side that the "news" favours.
        learning: Whether the uninformed learn from non-compatible orders.
        omega: The chances that they give a signal of being right and of being wrong.
        signal_against: Whether a signal must pass the trader's "initial" or "current" value.
        keep: Whether the quoted "price" or the "margin" stays when a value is revised.
        last_trades: A period closes at the mean price of so many trades.
    """

    market: str = "one-sided"
    schedule: Schedule = _SMITH
    periods: int = 10
    duration: float = 500
    wait: float = 20
    trade_at: str = "resting"
    persistent_book: bool = False
    cash: float = 1e9
    assets: int = 1_000_000
    strategy: str = "zip"
    ceiling: float | None = None
    margins: tuple[float, float] = (0.05, 0.35)
    losses: bool = False
    learning_rate: tuple[float, float] = (0.1, 0.5)
    momentum: tuple[float, float] = (0.0, 0.1)
    same_traders: bool = False
    relative_step: float = 0.05
    absolute_step: float | None = None
    traders: int = 12
    expected_value: float = 500
    news_size: float = 100
    news: str = "random"
    value_sd: float = 5
    informed: int = 0
    informed_margins: tuple[float, float] | None = None
    informed_side: str = "random"
    learning: bool = False
    omega: tuple[float, float] = (0.44, 0.1)
    signal_against: str = "initial"
    keep: str = "price"
    last_trades: int = 5

    def __post_init__(self) -> None:
        given, tree = vars(self), self.market == "dividend"
        for name, choices in CHOICES.items():
            one_of(name, given[name], choices)
        for name in _SWITCHES:
            if not isinstance(given[name], bool):
                raise InputError(f"{name} must be true or false, not {given[name]!r}.")
        for name in _PAIRS:
            if (name, given[name]) != ("informed_margins", None):
                given[name] = checked_pair(name, given[name])
        for name, low, high in (
            ("periods", 1, 3 if tree else 1_000_000),
            ("assets", 0, 10**12),
            ("traders", 2, MAX_TRADERS),
            ("informed", 0, self.traders),
            ("last_trades", 1, 10**6),
        ):
            given[name] = whole_number(name, given[name], low, high)
        for name in "duration", "wait", "expected_value", "ceiling":
            if (name, given[name]) != ("ceiling", None):
                given[name] = number(name, given[name], 0, MAX_VALUE, above=True)
        for name in "cash", "absolute_step", "news_size", "value_sd", "relative_step":
            if (name, given[name]) != ("absolute_step", None):
                given[name] = number(name, given[name], 0, 1 if name == "relative_step" else 1e18)
        given["schedule"] = as_schedule(self.schedule)
        if not tree and (idle := [n for n in _OF_DIVIDENDS if given[n] != getattr(Scenario, n)]):
            raise InputError(f"{idle[0]} applies only to the dividend and insider scenarios.")
        if tree and self.schedule != _SMITH:
            raise InputError("A dividend market draws its own values. Use smith or two-sided.")
        if tree and self.periods * self.news_size + 4 * self.value_sd >= self.expected_value:
            raise InputError("Values could fall below zero. Lower news_size or value_sd.")

    @staticmethod
    def preset(name: str) -> Scenario:
        """smith, two-sided, dividend, no-learning, insiders or patient-insiders."""
        return Scenario(**PRESETS[one_of("The scenario", name, PRESETS)])

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some choices changed. `schedule` may be a file."""
        for name in changes:
            one_of("A parameter of the scenario", name, vars(self))
        return dataclasses.replace(self, **changes)


def curves_of(scenario: Scenario) -> Schedule:
    """Demand and supply, for a market with a schedule."""
    return scenario.schedule if scenario.market == "one-sided" else either_side(scenario.schedule)


def checked_pair(name: str, value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise InputError(f"{name} must be two numbers, not {value!r}.")
    first, second = (number(name, v, 0, 1, above=name == "omega") for v in value)
    if name != "omega" and first > second:
        raise InputError(f"{name} must run from low to high, not {value!r}.")
    return first, second


_TWO_SIDED: dict[str, Any] = {"market": "two-sided", "duration": 100, "margins": (0, 0.25)}
_DIVIDEND = _TWO_SIDED | {"market": "dividend", "periods": 3, "duration": 300, "absolute_step": 5}
_DIVIDEND |= {"cash": 10_000, "assets": 10}
_INSIDERS = _DIVIDEND | {"periods": 1, "informed": 4, "learning": True}
PRESETS: dict[str, dict[str, Any]] = {
    "smith": {},
    "two-sided": _TWO_SIDED,
    "dividend": _DIVIDEND,
    "no-learning": _INSIDERS | {"learning": False, "news": "up"},
    "insiders": _INSIDERS,
    "patient-insiders": _INSIDERS | {"margins": (0, 0.01), "informed_margins": (0.55, 0.75)},
}

"""Every choice that makes a double auction, and the paper's six scenarios."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args, get_origin, get_type_hints

import numpy as np

from multiherd._checks import number, one_of, whole_number
from multiherd.errors import InputError
from multiherd.microstructure.double_auction.schedule import (
    MAX_TRADERS,
    MAX_VALUE,
    Schedule,
    as_schedule,
)

Preset: TypeAlias = Literal[
    "smith", "two-sided", "dividend", "no-learning", "insiders", "patient-insiders"
]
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
_DIVIDEND_PERIODS = 3
_DEFAULT_PERIODS: Any = None  # the market's usual number of periods, which construction fills in
_SMITH = Schedule(range(75, 326, 25), range(75, 326, 25))


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A market and its traders. The defaults are Smith's market, and `preset` has five more.

    A pair is the range of a uniform draw, except for `omega`. A ZIP trader quotes its value times
    1 + margin. After an order it may move that quote a share β of the way to a target near the last
    price, with momentum γ. `traders` and the fields after it serve only a dividend market, but for
    `last_trades`.

    Attributes:
        market: "one-sided": buyers and sellers trade one unit a period. "two-sided": the same
            traders take either side, in continuous time. "dividend": two-sided traders value an
            asset whose expected dividend moves up or down after each of up to three periods.
        schedule: The values and costs, unless the market is "dividend".
        periods: The number of periods. By default 10, or 3 in a dividend market.
        duration: A period's length in seconds.
        wait: The mean seconds between one trader's orders.
        trade_at: A trade's price: the "resting" order's, the "incoming" one's, or the "middle".
        persistent_book: Whether the other orders stay after a trade.
        cash: Each two-sided trader's money at the start.
        assets: Each two-sided trader's units at the start.
        strategy: "zip" adapts its margin, "zi" quotes at random, and "zi-c" at random without loss.
        ceiling: The highest random quote. By default twice the mean value, or the highest value
            if that is more.
        margins: The size of ZIP's first margin. A two-sided trader's has a random sign.
        losses: Whether one-sided ZIP traders may quote at a loss.
        learning_rate: ZIP's β, from 0 to 1.
        momentum: ZIP's γ, from 0 to 1.
        same_traders: Whether every run of a seed has the same β and γ.
        relative_step: ZIP's target passes the last price by up to this share of it.
        absolute_step: It passes it by up to this amount more. By default, 2.5% of the mean value.
        traders: The number of traders in a dividend market.
        expected_value: The dividend's first expected value.
        news_size: How far it moves after a period.
        news: Whether it moves "up", "down", or either way at "random".
        value_sd: The SD of a trader's value around the dividend that the trader expects.
        informed: How many traders know the period's news beforehand.
        informed_margins: The size of their first margin. By default, as the others'.
        informed_side: The sign of that margin: "random", or the side that the "news" favours.
        learning: Whether the uninformed learn from non-compatible orders.
        omega: The chances that they give a signal of being right and of being wrong.
        signal_against: Whether a signal must pass the trader's "initial" or "current" value.
        keep: Whether the quoted "price" or the "margin" stays when a value is revised.
        last_trades: A period closes at the mean price of so many trades.

    References:
        J. Grazzini (2011), "Experimental based, agent based stock market", sections 2 to 6. The
        paper leaves many of these choices open.

    Example:
        >>> import multiherd as mh
        >>> scenario = mh.microstructure.double_auction.Scenario.preset("insiders")
        >>> scenario.traders, scenario.informed, scenario.replace(informed=6).informed
        (12, 4, 6)
    """

    market: Literal["one-sided", "two-sided", "dividend"] = "one-sided"
    schedule: Schedule = _SMITH
    periods: int = _DEFAULT_PERIODS
    duration: float = 500
    wait: float = 20
    trade_at: Literal["resting", "middle", "incoming"] = "resting"
    persistent_book: bool = False
    cash: float = 1e9
    assets: int = 1_000_000
    strategy: Literal["zip", "zi", "zi-c"] = "zip"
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
    news: Literal["random", "up", "down"] = "random"
    value_sd: float = 5
    informed: int = 0
    informed_margins: tuple[float, float] | None = None
    informed_side: Literal["random", "news"] = "random"
    learning: bool = False
    omega: tuple[float, float] = (0.44, 0.1)
    signal_against: Literal["initial", "current"] = "initial"
    keep: Literal["price", "margin"] = "price"
    last_trades: int = 5

    def __post_init__(self) -> None:
        for name, value in _checked(self).items():
            object.__setattr__(self, name, value)
        _check_market(self)

    @property
    def curves(self) -> Schedule | None:
        """Demand and supply. None in a dividend market, which draws its values."""
        if self.market == "dividend":
            return None
        everyone = [*self.schedule.values, *self.schedule.costs]  # if each may take either side
        return self.schedule if self.market == "one-sided" else Schedule(everyone, everyone)

    @staticmethod
    def preset(name: Preset) -> Scenario:
        """One of the paper's six markets.

        Args:
            name: "smith" has buyers and sellers of one unit, and in "two-sided" they take either
                side. "dividend" trades an asset whose expected dividend moves. "no-learning" adds
                insiders who know the news, and in "insiders" the others learn from their orders. In
                "patient-insiders" the insiders start with wide margins, and bubbles form.

        Returns:
            The scenario.
        """
        return Scenario(**PRESETS[one_of("The scenario", name, get_args(Preset))])

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some choices changed.

        Args:
            **changes: New values for any fields of `Scenario`. `schedule` may be a file. A market
                that turns into a "dividend" one is cut to three periods, unless `periods` is given.

        Returns:
            The new scenario, checked.
        """
        for name in changes:
            one_of("A parameter of the scenario", name, vars(self))
        if changes.get("market") == "dividend" and self.periods > _DIVIDEND_PERIODS:
            changes = {"periods": _DEFAULT_PERIODS} | changes
        return dataclasses.replace(self, **changes)


CHOICES = {
    name: get_args(kind)
    for name, kind in get_type_hints(Scenario).items()
    if get_origin(kind) is Literal
}


def _checked(s: Scenario) -> dict[str, Any]:
    """The fields in the types that kernels take, such as 3 for 3.0 and a tuple for a list."""
    given = {name: value for name, value in vars(s).items() if value is not None}
    for name in vars(s).keys() - given.keys():
        if getattr(Scenario, name) is not None:
            raise InputError(f"{name} must have a value, not None.")
    for name, choices in CHOICES.items():
        one_of(name, given[name], choices)
    for name in _SWITCHES:
        if not isinstance(given[name], bool):
            raise InputError(f"{name} must be true or false, not {given[name]!r}.")
    usual, most = 10, 1_000_000
    if s.market == "dividend":
        usual = most = _DIVIDEND_PERIODS
    traders = whole_number("traders", s.traders, 2, MAX_TRADERS)
    checked: dict[str, Any] = {
        "schedule": as_schedule(s.schedule),
        "periods": whole_number("periods", given.get("periods", usual), 1, most),
        "assets": whole_number("assets", s.assets, 0, 10**12),
        "traders": traders,
        "informed": whole_number("informed", s.informed, 0, traders),
        "last_trades": whole_number("last_trades", s.last_trades, 1, 10**6),
        "relative_step": number("relative_step", s.relative_step, 0, 1),
    }
    for name, value in given.items():
        if name in _PAIRS:
            checked[name] = checked_pair(name, value)
        elif name in ("duration", "wait", "expected_value", "ceiling"):
            checked[name] = number(name, value, 0, MAX_VALUE, above=True)
        elif name in ("cash", "absolute_step", "news_size", "value_sd"):
            checked[name] = number(name, value, 0, 1e18)
    return checked


def _check_market(s: Scenario) -> None:
    """Refuse the choices that do not suit the kind of market."""
    if s.market != "dividend":
        for name in _OF_DIVIDENDS:
            if getattr(s, name) != getattr(Scenario, name):
                raise InputError(f"{name} applies only to the dividend and insider scenarios.")
    elif s.schedule != _SMITH:
        raise InputError("A dividend market draws its own values. Use smith or two-sided.")
    elif s.periods * s.news_size + 4 * s.value_sd >= s.expected_value:
        raise InputError("Values could fall below zero. Lower news_size or value_sd.")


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

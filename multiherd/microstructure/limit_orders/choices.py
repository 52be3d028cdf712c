"""Orders as choices from a menu, which runs from the market sell up to the market buy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from multiherd._checks import number, one_of
from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.microstructure.inputs import check_size
from multiherd.microstructure.limit_orders.orders import further_states

Classes = Literal["auto", "ticks", "queue"]
_WIDE_SPREAD = 3  # ticks


class Menu(NamedTuple):
    """Each side's kinds of order, from the market order to the most patient."""

    names: list[str]
    tick: float
    depth: np.ndarray  # of each order: its kind
    exact: np.ndarray  # whether it is at its kind's price, and not deeper
    offsets: np.ndarray  # (order, kind): that price's distance from the opposite quote


def menu_of(orders: pd.DataFrame, classes: str, tick: float | None, deepest: int = 3) -> Menu:
    """By ticks from the opposite quote or, where the spread is wide, by place in the queue."""
    tick = number("tick", _usual_tick(orders) if tick is None else tick, 1e-10, 1e19)
    away = np.where(
        orders["side"] == "buy", orders["ask"] - orders["price"], orders["price"] - orders["bid"]
    )
    ticks = np.ceil(away / tick - 1e-3).clip(0)
    spread = np.round((orders["ask"] - orders["bid"]).to_numpy() / tick).clip(1)
    if np.median(orders["ask"] - orders["bid"]) < tick / 2 < 1e18:
        raise InputError(f"A tick of {tick:g} is wider than most spreads. Give the quotes' own.")
    if one_of("classes", classes, get_args(Classes)) == "auto":
        classes = "queue" if np.median(spread) > _WIDE_SPREAD else "ticks"
    if classes == "ticks":
        names = ["market", *(str(k) for k in range(1, deepest)), f"{deepest}+"]
        offsets = np.broadcast_to(tick * np.arange(deepest + 1), (len(orders), deepest + 1))
        return Menu(names, tick, ticks.clip(max=deepest).astype(int), ticks <= deepest, offsets)
    depth = (ticks > 0).astype(int) + (ticks >= spread)
    step = np.mean((spread - ticks)[depth == 1]) if (depth == 1).any() else 1
    improving = np.maximum(spread - step, np.minimum(spread - 1, 1))
    offsets = tick * np.column_stack([0 * spread, improving, spread])
    return Menu(["market", "improving", "joining"], tick, depth, ticks <= spread, offsets)


def _usual_tick(orders: pd.DataFrame) -> float:
    """The least step between quoted prices, leaving out the rarest hundredth of the quotes."""
    shares = pd.Series(orders[["bid", "ask"]].to_numpy().round(9).ravel()).value_counts(
        normalize=True
    )
    usual = shares.index[shares.cumsum().shift(fill_value=0) < 0.99]
    return float(np.diff(np.sort(usual)).min(initial=1e19).round(9))


class Choices(NamedTuple):
    """Arrays with a row for each order, and for some a column for each option."""

    option: np.ndarray
    exact: np.ndarray
    executed: np.ndarray
    move: np.ndarray  # of the factor until execution, and 0 without one
    factor: np.ndarray
    mid: np.ndarray
    book: np.ndarray  # the state variables other than the gap between mid and common value
    prices: np.ndarray

    def take(self, rows: np.ndarray) -> Choices:
        return Choices(*(values[rows] for values in self))

    @property
    def sides(self) -> np.ndarray:
        """The side of each option: -1 to sell and 1 to buy."""
        return np.repeat([-1.0, 1.0], self.prices.shape[1] // 2)

    @property
    def limit_options(self) -> range:
        return range(1, self.prices.shape[1] - 1)

    @property
    def least_squares(self) -> float:
        """The slope of the midquote on the factor."""
        centred = self.factor - self.factor.mean()
        return float(centred @ self.mid / (centred @ centred))

    @property
    def cumulative(self) -> np.ndarray:
        """(order, cut): whether the order lies below the cut, as in equations 16 and 17."""
        return self.option[:, None] <= np.arange(self.prices.shape[1] - 1)


def choices_of(orders: pd.DataFrame, menu: Menu, states: list[str]) -> Choices:
    bid, ask, factor = (orders[name].to_numpy() for name in ("bid", "ask", "factor"))
    options = options_of(orders, menu)
    executed = (orders["executed"] > 0).to_numpy() | (menu.depth == 0)
    move = np.where(executed & (menu.depth > 0), orders["factor_at_execution"] - factor, 0)
    queues = orders[["bid_size", "ask_size"]].to_numpy()
    least = queues[queues > 0].min(initial=1e19)
    book = np.column_stack([np.log(ask - bid).round(6), np.log(queues.clip(least)), orders[states]])
    prices = np.hstack([bid[:, None] + menu.offsets, ask[:, None] - menu.offsets[:, ::-1]])
    return Choices(options, menu.exact, executed, move, factor, (bid + ask) / 2, book, prices)


def options_of(orders: pd.DataFrame, menu: Menu) -> np.ndarray:
    return np.where(orders["side"] == "buy", 2 * len(menu.names) - 1 - menu.depth, menu.depth)


def with_behind(menu: Menu) -> Menu:
    """Give the orders behind their own quote a kind of their own.

    A fit needs no such kind: it takes them as at least as patient as joining, and keeps them out of
    that kind's chance of execution.
    """
    if menu.names[-1] != "joining":
        return menu
    return menu._replace(names=[*menu.names, "behind"], depth=menu.depth + ~menu.exact)


def option_names(menu: Menu) -> list[str]:
    return [f"sell {name}" for name in menu.names] + [f"buy {name}" for name in menu.names[::-1]]


# From a user's orders to the choices that the estimators and tests take.

LEAST_ORDERS = 1000
_MOST_STATES = 20  # the first stage takes all their products
_LEAST_OF_A_KIND, _USUAL_SHARE = 30, 0.01


class Sample(NamedTuple):
    choices: Choices
    names: list[str]  # of the options
    tick: float


def sample_of(
    orders: pd.DataFrame, classes: str, tick: float | None, states: Sequence[str] = ()
) -> Sample:
    """The deepest kinds of order are merged until each has enough on both sides."""
    source = orders.attrs["source"]
    if "factor" not in orders or "factor_at_execution" not in orders:
        raise InputError(
            f"{source} lacks a factor, or its value at execution. Add those columns, or give "
            f"{option('factor')} with LOBSTER files. `describe` needs neither."
        )
    if len(orders) < LEAST_ORDERS:
        raise InputError(
            f"{source} has too few orders: {len(orders):,}. The fit needs {LEAST_ORDERS:,}."
        )
    for name in "factor", "bid":
        if np.ptp(orders[name]) == 0:
            raise InputError(f"{source}: the {name} never changes, so alpha is not identified.")
    states = [states] if isinstance(states, str) else states
    check_size(len(states), _MOST_STATES, "states", "Condition on fewer columns")
    for name in states:
        if name not in further_states(orders) or orders[name].isna().any():
            raise InputError(f"{source} has no further column {name} of numbers without gaps.")
    enough = max(_LEAST_OF_A_KIND, _USUAL_SHARE * len(orders))
    for deepest in 3, 2, 1:
        menu = menu_of(orders, classes, tick, deepest)
        choices, names = choices_of(orders, menu, list(states)), option_names(menu)
        counts = np.bincount(choices.option[choices.exact], minlength=len(names))
        if counts[1:-1].min() >= enough:
            break
    if counts.min() < _LEAST_OF_A_KIND:
        raise InputError(
            f"{source} has only {counts.min()} '{names[counts.argmin()]}' orders, and the "
            f"fit needs {_LEAST_OF_A_KIND} of each kind. Check the sides, prices and "
            f"{option('tick')}."
        )
    for side in -1, 1:
        limits = (choices.sides[choices.option] == side) & (menu.depth > 0)
        if np.ptp(choices.executed[limits].astype(int)) == 0:
            raise InputError(
                f"{source}: of one side's limit orders, all or none were executed. Check them."
            )
    return Sample(choices, names, menu.tick)

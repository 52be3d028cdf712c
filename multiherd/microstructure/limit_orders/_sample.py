"""From a user's orders to the choices that the estimators and tests take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.microstructure.limit_orders._choices import (
    Choices,
    choices_of,
    menu_of,
    option_names,
)
from multiherd.microstructure.limit_orders._orders import further_states

LEAST_ORDERS = 1000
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

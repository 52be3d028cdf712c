"""What a user's rule may set for a day, and the check of its answer."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from multiherd._checks import one_of
from multiherd._jit import kernel
from multiherd.errors import InputError
from multiherd.market import LEAST_HERD, MAX_HERD, Market

_ROUNDING = 1e-12  # by which two chances that should sum to 1 may pass it


class Settings:
    """A day's herd sizes and chances. They share one array, so that one call checks them all."""

    def __init__(self, market: Market) -> None:
        stocks, sectors = market.tickers, market.sector_names
        layout = {
            "stock_herds": (stocks, 0, np.finfo(float).max),
            "sector_herds": (sectors, LEAST_HERD, MAX_HERD),
            "market_herds": (sectors, LEAST_HERD, MAX_HERD),
            "lean": (stocks, -1, 1),
            "buy": (("",), 0, 1),
            "sell": (("",), 0, 1),
        }
        names, lows, highs = zip(*layout.values(), strict=True)
        sizes = list(map(len, names))
        self._names = dict(zip(layout, names, strict=True))
        self._limits = np.repeat([lows, highs], sizes, axis=1)
        self.values = np.zeros(sum(sizes))
        self.parts = dict(zip(layout, np.split(self.values, np.cumsum(sizes)[:-1]), strict=True))

    def take(self, answer: Mapping[str, Any]) -> None:
        """Put a rule's answer in place of the values that it names."""
        if not isinstance(answer, dict | Mapping):
            raise InputError(
                f'It must return a dict, such as {{"buy": 0.3}}, not {_shown(answer)}.'
            )
        for key, value in answer.items():
            try:
                self.parts[key][:] = value
            except (KeyError, OverflowError, TypeError, ValueError):
                size = self.parts[one_of("A key of its answer", key, self.parts)].size
                wanted = f"one number or {size:,}" if size > 1 else "one number"
                raise InputError(f"{key} must be {wanted}, not {_shown(value)}.") from None
        if (place := _first_fault(self.values, self._limits)) >= 0:
            raise InputError(self._fault_at(place))

    def _fault_at(self, place: int) -> str:
        if place == self.values.size:
            return "buy and sell must sum to at most 1, not {} and {}.".format(*self.values[-2:])
        key, name = [(key, name) for key, names in self._names.items() for name in names][place]
        low, high = self._limits[:, place]
        span = f"from {low:g} to {high:g}" if high <= MAX_HERD else f"finite and at least {low:g}"
        return f"{key}{name and ' of '}{name} must be {span}, not {self.values[place]}."


def _shown(value: Any) -> str:
    shape = getattr(value, "shape", ())
    return f"an array of the shape {shape}" if shape else reprlib.repr(value)


@kernel
def _first_fault(values: np.ndarray, limits: np.ndarray) -> int:
    """The place of a value outside its limits; the size if the chances pass 1; or else -1."""
    for place in range(values.size):
        if not limits[0, place] <= values[place] <= limits[1, place]:
            return place
    return values.size if values[-2] + values[-1] > 1 + _ROUNDING else -1

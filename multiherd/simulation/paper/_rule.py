"""What a user's rule may set for a day, and the check of its answer."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import one_of
from multiherd._jit import kernel
from multiherd.errors import InputError, listing
from multiherd.market import LEAST_HERD, MAX_HERD, Market

_ROUNDING = 1e-12  # by which two chances that should sum to 1 may pass it
_LABELLED = (pd.Series, pd.DataFrame, xr.DataArray, dict)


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
        self._orders: dict[str, tuple[pd.Index, np.ndarray]] = {}  # by key, for its last labels
        self.values = np.zeros(sum(sizes))
        self.parts = dict(zip(layout, np.split(self.values, np.cumsum(sizes)[:-1]), strict=True))

    def take(self, answer: Mapping[str, Any]) -> None:
        """Put a rule's answer in place of the values that it names."""
        if not isinstance(answer, dict | Mapping):
            raise InputError(
                f'It must return a dict, such as {{"buy": 0.3}}, not {_shown(answer)}.'
            )
        for key, value in answer.items():
            if isinstance(value, _LABELLED) and key in self.parts and key not in ("buy", "sell"):
                value = self._in_order(key, value)
            try:
                self.parts[key][:] = value
            except (KeyError, OverflowError, TypeError, ValueError):
                size = self.parts[one_of("A key of its answer", key, self.parts)].size
                wanted = f"one number or {size:,}" if size > 1 else "one number"
                raise InputError(f"{key} must be {wanted}, not {_shown(value)}.") from None
        if (place := _first_fault(self.values, self._limits)) >= 0:
            raise InputError(self._fault_at(place))

    def _in_order(self, key: str, value: Any) -> Any:
        """Labelled values in the market's order of stocks or sectors."""
        if isinstance(value, dict):
            value = pd.Series(value)
        elif isinstance(value, xr.DataArray) and value.squeeze().ndim == 1:
            value = value.squeeze().to_series()
        elif isinstance(value, pd.DataFrame) and 1 in value.shape:
            value = value.iloc[0] if len(value) == 1 else value.iloc[:, 0]
        if not isinstance(value, pd.Series):
            return value
        if key not in self._orders or not self._orders[key][0].equals(value.index):
            self._orders[key] = value.index, _places(key, self._names[key], value.index)
        return value.to_numpy()[self._orders[key][1]]

    def _fault_at(self, place: int) -> str:
        if place == self.values.size:
            return "buy and sell must sum to at most 1, not {} and {}.".format(*self.values[-2:])
        key, name = [(key, name) for key, names in self._names.items() for name in names][place]
        low, high = self._limits[:, place]
        span = f"from {low:g} to {high:g}" if high <= MAX_HERD else f"finite and at least {low:g}"
        return f"{key}{name and ' of '}{name} must be {span}, not {self.values[place]}."


def _places(key: str, names: tuple[str, ...], index: pd.Index) -> np.ndarray:
    """Where each name is in an index, which may hold others too."""
    labels, positions = pd.Index(list(map(str, index))), list(range(len(names)))
    if labels.has_duplicates:
        raise InputError(f"{key} has two values for {listing(labels[labels.duplicated()])}.")
    places = labels.get_indexer(pd.Index(names))
    # pandas numbers the values that were given no labels, as in pd.Series(weighted).
    if index.dtype.kind in "iu" and sorted(index) == positions:
        by_number = index.get_indexer(pd.Index(positions))
        if (places >= 0).all() and (places != by_number).any():
            raise InputError(
                f"The labels of {key} could be positions or this market's names. Give names as "
                "text, or an array in the market's order."
            )
        return by_number
    if (places < 0).any():
        lacking = listing(np.array(names)[places < 0].tolist())
        raise InputError(f"{key} is matched by its labels, and has no value for {lacking}.")
    return places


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

"""A forecast's history as plain arrays, which take in a day as quickly however long they are.

A panel is made of them only when one is asked for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.io import reading_of
from multiherd.panel import Calendar, calendar_of, first_close_of, new_panel, values_of, with_prices

_LEAST_RECENT, _MOST_RECENT = 128, 384  # rows


class Table(NamedTuple):
    """(day, stock) values in two parts. A change to the last rows copies only the `recent` part."""

    settled: np.ndarray
    recent: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Table:
        return cls(values[:-_LEAST_RECENT], values[-_LEAST_RECENT:])

    def since(self, row: int) -> np.ndarray:
        """The rows from this one on, which must not be written to."""
        if row >= len(self.settled):
            return self.recent[row - len(self.settled) :]
        return np.concatenate([self.settled[max(row, 0) :], self.recent])

    def replaced(self, row: int, values: np.ndarray) -> Table:
        """With these rows from this one on. Any further stocks have NaN before them."""
        if more := values.shape[1] - self.recent.shape[1]:
            before = np.pad(self.since(0)[:row], ((0, 0), (0, more)), constant_values=np.nan)
            return Table.of(np.concatenate([before, values]))
        kept = self.recent[: max(row - len(self.settled), 0)]
        table = Table(self.settled[:row], np.concatenate([kept, values]))
        return table if len(table.recent) <= _MOST_RECENT else Table.of(table.since(0))


@dataclass(frozen=True)
class History:
    """The values and the labels of a panel.

    Attributes:
        prices: None if the history has only ever been given returns.
        first_prices: Those of the row before the first return, and NaN if they are not known.
        max_return: The reader's option, which stays in force.
        origin: The panel that it began as, whose attributes it keeps.
    """

    days: np.ndarray
    stocks: pd.Index
    sectors: np.ndarray
    returns: Table
    prices: Table | None
    first_prices: np.ndarray
    calendar: Calendar
    max_return: float | None
    origin: xr.Dataset

    @classmethod
    def of(cls, panel: xr.Dataset) -> History:
        first_prices = np.full(panel.sizes["stock"], np.nan)
        if first_close_of(panel) is not None:
            first_prices = panel["first_prices"].values
        return cls(
            days=panel["day"].values,
            stocks=panel.get_index("stock"),
            sectors=panel["sector"].values,
            returns=Table.of(values_of(panel)),
            prices=Table.of(panel["prices"].values) if "prices" in panel else None,
            first_prices=first_prices,
            calendar=calendar_of(panel["day"]),
            max_return=(reading_of(panel) or {"options": {}})["options"].get("max_return"),
            origin=panel.isel(day=[0]),
        )

    @property
    def is_dated(self) -> bool:
        return self.days.dtype.kind == "M"

    def prices_since(self, row: int) -> np.ndarray:
        if self.prices is None:
            return np.full((len(self.days) - max(row, 0), len(self.stocks)), np.nan)
        return self.prices.since(row)

    def panel(self) -> xr.Dataset:
        panel = new_panel(np.concatenate(self.returns), self.days, self.stocks, self.sectors)
        if self.prices is not None:
            prices = np.vstack([self.first_prices, *self.prices])
            panel = with_prices(panel, prices, first_close_of(self.origin))
        return panel.assign_attrs(self.origin.attrs)

"""Supply and demand, and their competitive equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np

from multiherd._checks import number, whole_number
from multiherd.io.objects import restored
from multiherd.io.tables.records import SIDE_WORDS, Reading, Records, Source
from multiherd.microstructure.inputs import warn_about

MAX_TRADERS = 10_000
MAX_VALUE = 1e12


def numbered(*nouns: str) -> str:
    """The headings of a column that tells such things apart, such as `Group No` or `group_id`."""
    endings = "", "id", "code", "number", "no", "nr", "num", "name", "label"
    return " ".join(noun + ending for noun in nouns for ending in endings)


MARKETS = {  # the columns that may tell markets apart, with their other headings
    **{name: numbered(name) for name in ("run", "game", "session", "market")},
    "group": f"{numbered('group', 'grp')} groupidinsubsession matchinggroup",
}


class Equilibrium(NamedTuple):
    """Where demand meets supply. The prices are NaN if every trade would make a loss.

    Attributes:
        price: The middle of the prices that clear the market.
        low, high: The least and the greatest of them.
        quantity: The units traded.
        surplus: The sum of value less cost over those units, which is the most that can be gained.
    """

    price: float
    low: float
    high: float
    quantity: int
    surplus: float


def clearing(values: Sequence[float], costs: Sequence[float]) -> Equilibrium:
    demand, supply = np.sort(values)[::-1], np.sort(costs)
    pairs = min(demand.size, supply.size)
    gains = demand[:pairs] - supply[:pairs]
    if not (quantity := int(np.count_nonzero(gains >= 0))):
        return Equilibrium(np.nan, np.nan, np.nan, 0, 0.0)
    low = float(max([supply[quantity - 1], *demand[quantity:]]))
    high = float(min([demand[quantity - 1], *supply[quantity:]]))
    return Equilibrium((low + high) / 2, low, high, quantity, float(gains[:quantity].sum()))


@dataclass(frozen=True)
class Schedule:
    """Demand and supply, as each buyer's value and each seller's cost for one unit.

    Attributes:
        values: The most that each buyer will pay. Up to 10,000 numbers above zero.
        costs: The least that each seller will take. Likewise.

    Example:
        >>> import multiherd as mh
        >>> mh.microstructure.double_auction.Schedule([10, 8, 4], [3, 6, 9]).equilibrium
        Equilibrium(price=7.0, low=6.0, high=8.0, quantity=2, surplus=9.0)
    """

    values: Sequence[float]
    costs: Sequence[float]

    def __post_init__(self) -> None:
        for name, who in ("values", "buyers"), ("costs", "sellers"):
            given = np.ravel(getattr(self, name)).tolist()
            whole_number(f"The number of {who}", len(given), 1, MAX_TRADERS)
            checked = tuple(
                number(f"Each of the {name}", v, 0, MAX_VALUE, above=True) for v in given
            )
            object.__setattr__(self, name, checked)

    @staticmethod
    def read(source: Source, **reading: Unpack[Reading]) -> Schedule:
        """Read a table with the columns `side` and `value`, or with `value` and `cost`.

        A `quantity` repeats its row, as so many traders.

        Args:
            source: A file or a DataFrame.
            **reading: `columns`, `decimal`, `encoding` and `sheet`, as in `read_log`.

        Returns:
            The schedule of one market.
        """
        designs = MARKETS | {"treatment": "", "period": "round"}
        records = Records(
            source,
            numbers={
                "value": "values valuation buyer buyers limit",
                "cost": "costs seller sellers",
                "quantity": "units qty",
            },
            texts={"side": "role type"} | designs,
            **reading,
        )
        for name in designs:
            if name in records and len({*records.texts(name)}) > 1:
                message = f"the rows of every {records.heading(name)} were pooled in one market."
                warn_about(records, f"{message} If they differ, keep one.")
        if "side" in records and (
            "cost" not in records or all(s.casefold() in SIDE_WORDS for s in records.texts("side"))
        ):
            buys = records.choices("side", SIDE_WORDS) > 0
            limits = limits_of(records, buys)
            records.refuse(np.isnan(limits), "value", "the number is missing. Fill it in.")
            values, costs = np.where(buys, limits, np.nan), np.where(buys, np.nan, limits)
        else:
            values, costs = (records.numbers(name, gaps=True) for name in ("value", "cost"))
        for name, column in ("value", values), ("cost", costs):
            place = name if name in records else "value"
            records.refuse(column <= 0, place, "this must be above zero. Correct it.")
        units = np.ones(len(records))
        if "quantity" in records:
            units = records.numbers("quantity")
            odd = (units % 1 > 0) | (units < 0) | (units.cumsum() > 2 * MAX_TRADERS)
            records.refuse(
                odd, "quantity", f"expected whole numbers, up to {2 * MAX_TRADERS:,} in all."
            )
        values, costs = (column.repeat(units.astype(int)) for column in (values, costs))
        return Schedule(values[~np.isnan(values)].tolist(), costs[~np.isnan(costs)].tolist())

    @property
    def equilibrium(self) -> Equilibrium:
        """The middle `price` of those from `low` to `high`, the `quantity` and the `surplus`."""
        return clearing(self.values, self.costs)


def limits_of(records: Records, buys: np.ndarray) -> np.ndarray:
    """The buyers' values and the sellers' costs, from one column or from two."""
    values, costs = (
        records.numbers(name, gaps=True) if name in records else np.full(len(records), np.nan)
        for name in ("value", "cost")
    )
    if (both := ~buys & (values > 0) & (costs > 0) & (values != costs)).any():
        warn_about(records, "sellers have a value and a cost, and the cost was used", both)
    no_cost = np.isnan(costs) | ((costs == 0) & (values > 0))
    return np.where(buys | no_cost, values, costs)


def as_schedule(schedule: Schedule | Source) -> Schedule:
    schedule = restored(schedule)
    return schedule if isinstance(schedule, Schedule) else Schedule.read(schedule)

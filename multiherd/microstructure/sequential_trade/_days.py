"""Days of decisions, as the kernels take them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from multiherd.errors import InputError, listing
from multiherd.io import restored
from multiherd.io.tables import Source
from multiherd.microstructure.sequential_trade._prepare import ACTIONS, prepare

Decisions: TypeAlias = Source | Sequence[str]


class Days(NamedTuple):
    table: pd.DataFrame
    actions: np.ndarray  # of all days, end to end
    starts: np.ndarray  # each day's first decision, then the number of decisions

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    def sums(self, values: Any) -> np.ndarray:
        """Each day's sum of a value for each decision."""
        return np.add.reduceat(np.asarray(values, dtype=float), self.starts[:-1])


def days_of(data: Decisions, **preparation: Any) -> Days:
    """From whatever `prepare` takes, or from one day's list of actions."""
    data = restored(data)
    if isinstance(data, list | tuple | np.ndarray | pd.Series):
        if not len(data) or np.ndim(data) != 1:
            raise InputError('Give one day as a list of actions, such as ["buy", "none"].')
        data = pd.DataFrame({"day": 0, "action": list(data)})
    if not preparation and (days := _without_parsing(data)):
        return days
    table = prepare(data, **preparation)
    return _days(table, pd.factorize(table["day"])[0])


def check_day(table: pd.DataFrame, day: object) -> None:
    """Refuse a day that the table lacks. 7 and "7" are the same day."""
    names = [str(name) for name in table["day"].unique()]
    if str(day) not in names:
        raise InputError(f"There is no day {day}. Choose from {listing(names)}.")


def _without_parsing(table: Any) -> Days | None:
    """The days of a valid table from `prepare` or `simulate`, or None if it must be parsed."""
    if not (
        isinstance(table, pd.DataFrame)
        and len(table)
        and table.columns.is_unique
        and {"day", "action"} <= {*table.columns} <= {"day", "action", "time", "news"}
        and isinstance(table["action"].dtype, pd.CategoricalDtype)
        and list(table["action"].cat.categories) == list(ACTIONS)
        and not table["action"].hasnans
    ):
        return None
    codes = pd.factorize(table["day"])[0]
    if codes[0] < 0 or (np.diff(codes) < 0).any():  # a day is missing, or out of order
        return None
    checked = table.drop(columns="news", errors="ignore").reset_index(drop=True)
    checked.attrs = {"interval": None, "source": "The table"} | table.attrs | {"from_trades": False}
    return _days(checked, codes)


def _days(table: pd.DataFrame, day_codes: np.ndarray) -> Days:
    actions = np.array(list(ACTIONS.values()), np.int8)[table["action"].cat.codes]
    return Days(table, actions, np.append(0, np.bincount(day_codes).cumsum()))

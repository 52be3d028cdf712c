"""Tables that already have a row for each decision."""

import re

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, warn
from multiherd.io.tables import Records
from multiherd.microstructure.sequential_trade._selection import labelled
from multiherd.microstructure.sequential_trade._sides import SIGNS
from multiherd.microstructure.sequential_trade._thresholds import BUY, NONE, SELL
from multiherd.microstructure.sequential_trade._traders import continue_orders

ACTIONS = {"sell": SELL, "none": NONE, "buy": BUY}
_ISO_DATE = re.compile(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])")


def decisions(days: np.ndarray, actions: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": days, "action": pd.Categorical.from_codes(actions + 1, list(ACTIONS))}
    )


def is_prepared(records: Records, by_us: bool) -> bool:
    """Whether the rows are decisions. Signed trades differ in having times, and no no-trades."""
    if "action" not in records:
        return False
    return (
        by_us
        or not records.has_clock()
        or "none" in map(str.casefold, set(records.texts("action")))
    )


def as_prepared(records: Records, ticker: str | None, *, merge: bool) -> pd.DataFrame:
    """One stock's decisions, grouped by day. With `merge`, a split order counts as one trade."""
    table = decisions(_days(records), records.choices("action", ACTIONS | SIGNS))
    if "time" in records:
        table["time"] = records.texts("time")
    if ticker is not None or "ticker" in records:
        table = table[labelled(records, "ticker", ticker, np.ones(len(table), bool))]
    codes = pd.factorize(table["day"])[0]
    if merge:
        signs = table["action"].cat.codes.to_numpy() - 1
        later = continue_orders(records, table.index, codes, signs)
        table = table.assign(action=table["action"].mask(later, "none"))
    if (returns := table.index[1:][np.diff(codes) < 0]).size:
        message = f"{records.source} mixes its days. Each day's rows were taken in order, from"
        warn(DataWarning(message, records.lines(returns)))
    return table.iloc[np.argsort(codes, kind="stable")].reset_index(drop=True)


def _days(records: Records) -> np.ndarray:
    """Each row's day. Any label is allowed, so warn of labels that look like mistyped dates."""
    days = records.keys("date")
    if days.dtype != object:
        return days
    codes, names = pd.factorize(days)
    spellings = pd.DataFrame({"name": names, "rows": np.bincount(codes)})
    by_use = spellings.sort_values("rows", ascending=False, kind="stable")["name"]
    usual = by_use.groupby(by_use.map(_date_in)).transform("first").sort_index().to_numpy(object)
    if (respelt := (usual != names)[codes]).any():
        message = f"{records.source}: a day is spelt in two ways, which were taken for one"
        warn(DataWarning(message, records.lines(respelt)))
    forms = pd.factorize(np.array([*map(_form_of, usual)], object))[0][codes]
    if 0 < (odd := forms != np.bincount(forms).argmax()).mean() < 0.25:
        message = (
            f"{records.source}: the day {days[odd][0][:40]!r} is not written like the others, and "
            "counts as a day of its own. Check"
        )
        warn(DataWarning(message, records.lines(odd)))
    return usual[codes]


def _date_in(name: str) -> str:
    """The same text for 2024-03-04 and 2024/3/4."""
    parts = re.fullmatch(r"(\d{1,4})\W(\d{1,2})\W(\d{1,4})", name)
    return "-".join(str(int(part)) for part in parts.groups()) if parts else name


def _form_of(name: str) -> str:
    if _ISO_DATE.fullmatch(name):
        return "date"
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name))

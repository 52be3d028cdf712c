"""Traders' identifiers. A trader who keeps to one side is working one order, and not herding."""

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, warn
from multiherd.io.tables import MISSING, Records

_UNKNOWN = MISSING | {"0", "unknown", "anonymous", "anon"}


def names_traders(records: Records) -> bool:
    return "trader" in records or ("buyer_id" in records and "seller_id" in records)


def continue_orders(
    records: Records, rows: pd.Index, days: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Which of these rows repeat the side of their trader's previous trade of the day."""
    continuing = np.zeros(len(rows), bool)
    if not names_traders(records):
        return continuing
    if "trader" in records:
        traders = records.texts("trader")[rows]
    else:
        traders = np.where(signs > 0, *(records.texts(n)[rows] for n in ("buyer_id", "seller_id")))
    codes, names = pd.factorize(traders)
    named = np.array([name.casefold() not in _UNKNOWN for name in names], bool)
    if named.sum() < 2:  # a single identifier cannot tell traders apart
        return continuing
    known = named[codes] & (signs != 0)
    previous = pd.Series(signs[known]).groupby([days[known], codes[known]]).shift()
    continuing[known] = signs[known] == previous
    if continuing.any():
        message = (
            f"{records.source}: {continuing.sum():,} of {np.count_nonzero(signs):,} trades repeat "
            "the side of their trader's last trade that day, and were taken for parts of one "
            f"order. If its {named.sum():,} identifiers are brokers with many clients, set "
            f"{option('fills', 'keep')}."
        )
        warn(DataWarning(message))
    return continuing

"""The sides that a file states. The model needs the taker's, and some vendors give the maker's."""

import math
from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.tables import SIDES, YES_OR_NO, Records

Sides: TypeAlias = Literal["taker", "maker"]
SideCodes: TypeAlias = Mapping[str, str] | Mapping[int, str] | str
_MEANINGS = {"buy": 1, "sell": -1, "none": 0}
SIGNS = SIDES | {"0": 0}
_STATED = SIGNS | {"a": -1, "n": 0, "unknown": 0}  # Databento's ask and none
_STATED |= {"bid": 1, "ask": -1, "buyer": 1, "seller": -1, "none": 0}
_MOST_CODES = 10
_COLUMNS = "side", "maker_side", "buyer_maker", "action"


def side_column(records: Records) -> str | None:
    return next((name for name in _COLUMNS if name in records), None)


def stated_signs(
    records: Records, column: str, sides: Sides | None, side_codes: SideCodes | None
) -> np.ndarray:
    """Each row's taker: 1 for a buyer, -1 for a seller and 0 if the file does not say."""
    if side_codes:
        signs = records.choices(column, _meanings(side_codes), gap=0)
    elif column == "buyer_maker":
        meanings = {text: -1 if true else 1 for text, true in YES_OR_NO.items()}
        return records.choices(column, meanings | {"t": -1, "f": 1}, gap=0)
    else:
        signs = _usual_signs(records, column)
    return -signs if sides == "maker" or column == "maker_side" else signs


def _meanings(side_codes: SideCodes) -> dict[str, int]:
    """From a mapping, or from a text such as 1=buy,2=sell."""
    if isinstance(side_codes, Mapping):
        pairs = [(str(code), str(side)) for code, side in side_codes.items()]
    else:
        pairs = [entry.partition("=")[::2] for entry in str(side_codes).split(",")]
    sides = {code.strip().casefold(): side.strip().casefold() for code, side in pairs}
    if not {"buy", "sell"} <= {*sides.values()} <= {*_MEANINGS}:
        raise InputError(
            f"{option('side_codes')} must be like 1=buy,2=sell,3=none, not {side_codes!r}."
        )
    return {code: _MEANINGS[side] for code, side in sides.items()}


def _usual_signs(records: Records, column: str) -> np.ndarray:
    codes, texts = pd.factorize(records.texts(column))
    amounts = pd.to_numeric(texts, errors="coerce")
    if amounts.size > _MOST_CODES and amounts.min() < 0 < amounts.max():  # signed quantities
        return np.sign(amounts).astype(int)[codes]
    try:
        signs = records.choices(column, _STATED, gap=0)
    except InputError as error:
        example = option("side_codes", "1=buy,2=sell,3=none")
        raise InputError(f"{error} Or say what each code means, as in {example}.") from None
    if signs.min() == 0 and (records.texts(column) == "0").mean() > 0.1:
        raise InputError(
            f"{records.source} has sides of 1 and 0. Say what they mean, as in "
            f"{option('side_codes', '1=buy,0=sell')}."
        )
    return signs


def checked_signs(
    signs: np.ndarray, by_quote: np.ndarray, by_tick: np.ndarray, source: str, *, may_turn: bool
) -> np.ndarray:
    """Check that the signs are the takers', who buy above the midquote and lift the price."""
    against, count = _contradicted(signs, by_quote)
    evidence, clear = "quotes", count >= 3 and against > 0.75
    if clear and may_turn:
        message = (
            f"{source}: {against:.0%} of the sides contradict the quotes, so they were taken for "
            f"the makers' and reversed. Say which they are with {option('sides', 'maker')} or "
            f"{option('sides', 'taker')}."
        )
        warn(DataWarning(message))
        return -signs
    suspect = clear or (count >= 20 and against > 0.4)
    if not count:
        evidence, (against, count) = "price changes", _contradicted(signs, by_tick)
        suspect = (against - 0.5) * math.sqrt(count) > 1.5  # three standard errors
    if suspect:
        message = (
            f"{source}: {against:.0%} of the sides contradict the {evidence}. If the file gives "
            f"the resting order's side, as Coinbase does, it needs {option('sides', 'maker')}, "
            "and else not."
        )
        warn(DataWarning(message))
    return signs


def _contradicted(signs: np.ndarray, evidence: np.ndarray) -> tuple[float, int]:
    """The share of signs that go against the evidence, and how many signs it can judge."""
    count = int(np.count_nonzero(signs * evidence))
    return float(np.sum(signs * evidence < 0) / max(count, 1)), count

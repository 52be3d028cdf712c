"""Checks of single arguments, so that every layer words its refusals alike."""

import difflib
import importlib
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from multiherd.errors import InputError, listing, must_be


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int. A float such as 6e5 counts when it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise must_be(name, f"a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def number(name: str, value: object, low: float, high: float, *, above: bool = False) -> float:
    """Return `value` as a float in [low, high], or in (low, high] with `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if low <= value <= high and not (above and value == low):  # type: ignore[operator]
            return float(value)
    span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    raise must_be(name, f"a number {span}, not {value!r}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`; otherwise suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise must_be(name, f"one of {listing(choices, most=40)}, not {value!r}.{hint}")


def need_extra(module: str, extra: str) -> Any:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"This needs {module}, which is not installed. In multiherd's folder, run: "
            f'pip install ".[{extra}]"'
        ) from None


def of_kind(name: str, value: object, kind: Any, wanted: str) -> None:
    """Refuse a `value` that is no instance of `kind`, which `wanted` puts in words."""
    if not isinstance(value, kind):
        found = "None" if value is None else type(value).__name__
        raise must_be(name, f"{wanted}, not {found}.")

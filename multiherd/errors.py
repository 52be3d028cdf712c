"""The error and the warnings that multiherd raises."""

import os
import sys
import warnings
from collections.abc import Iterable

__all__ = ["CalibrationWarning", "DataWarning", "InputError", "MultiherdWarning"]


class InputError(ValueError):
    """A parameter or file cannot be used. The message gives the place, cause and remedy."""

    _argument = ""  # the refused argument, if the message opens with its name


class MultiherdWarning(UserWarning):
    """Base class of every multiherd warning.

    A warning about many stocks or dates prints only the first few. `full` names them all.
    """

    def __init__(self, message: str, items: Iterable[object] = ()) -> None:
        message, names = str(message), [str(item) for item in items]
        super().__init__(f"{message}: {listing(names)}." if names else message)
        self.full = f"{message}: {', '.join(names)}." if names else message


class DataWarning(MultiherdWarning):
    """Some of the data was left out, or looks wrong."""


class CalibrationWarning(MultiherdWarning):
    """A parameter was bounded, or the model cannot match part of the data."""


def must_be(argument: str, wanted: str) -> InputError:
    """The refusal of an argument. A command names its flag instead, if the user typed that."""
    error = InputError(f"{argument} must be {wanted}")
    error._argument = argument
    return error


def listing(names: Iterable[object], *, most: int = 8) -> str:
    """Join names for a message, counting those past `most`."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def worst_first(names: Iterable[object], badness: Iterable[float]) -> list[str]:
    """Names in the order for a message, so that a shortened list keeps the worst."""
    return [str(name) for name, _ in sorted(zip(names, badness, strict=True), key=lambda p: -p[1])]


def counted(count: int, noun: str) -> str:
    """Such as "1 stock" or "1,500 stocks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def warn(warning: MultiherdWarning) -> None:
    """Issue a warning at the line of the user's code that led to it."""
    package, level = os.path.dirname(__file__) + os.sep, 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)

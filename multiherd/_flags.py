"""A message names an option as its reader types it: a flag in a command, an argument in Python."""

import contextlib
from collections.abc import Iterator

_commands: list[None] = []  # one entry while a command runs, for all its threads


@contextlib.contextmanager
def keeping_flags() -> Iterator[None]:
    """The context of a command."""
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def flag_of(argument: str) -> str:
    return "--" + argument.replace("_", "-")


def option(argument: str, value: object = None, *, flag: str = "") -> str:
    """An option as its user types it: --returns percent in a command, else `returns="percent"`.

    The `flag` is the argument's name with hyphens, unless it is given. True stands for a switch,
    and a mapping for an option that takes KEY=VALUE. Call this when the message is made.
    """
    pairs = value.items() if isinstance(value, dict) else None
    if _commands:
        typed = " ".join(f"{key}={place}" for key, place in pairs) if pairs else value
        name = flag_of(flag or argument)
        return name if value is None or value is True else f"{name} {typed}"
    if pairs:
        value = "{" + ", ".join(f'"{key}": {place}' for key, place in pairs) + "}"
    elif isinstance(value, str):
        value = f'"{value}"'
    return f"`{argument}`" if value is None else f"`{argument}={value}`"

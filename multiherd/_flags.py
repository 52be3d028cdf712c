"""Messages are written with the command line's flags. In Python they name the arguments instead."""

import contextlib
import re
from collections.abc import Iterator

# The flags that messages may name. Each is the argument of that name, unless it is renamed below.
FLAGS = (
    "book", "column", "date-column", "date-format", "decimal", "draws", "drop-conditions",
    "encoding", "end", "equilibrium", "exchange", "factor", "fills", "force", "header", "holdout",
    "hours", "interval", "keep-sectors", "keep-tickers", "layout", "max-return", "method",
    "min-coverage", "price-column", "prior", "quote-column", "quote-lag", "quotes", "returns",
    "schedule", "sector-column", "sheet", "sides", "start", "starts", "thin", "tick", "ticker",
    "ticker-column", "timezone", "treatment", "uneven",
)  # fmt: skip
_RENAMED = {"column": "columns", "quote-column": "quote_columns"}
_SWITCHES = ("force", "uneven")
_CHOICES = "fit|maker|none|pairs|percent|simple|taker|wide"

_USE = re.compile(
    rf"(?<![^\s(])--(?P<flag>{'|'.join(FLAGS)})(?![\w-])"
    rf"(?: (?P<text>(?:{_CHOICES})\b|[.,](?= or|$))"
    r"| (?P<number>0\.\d+)"
    r"| (?P<key>[a-z_]+)=(?P<place>\.\.\.|\d+))?"
)

_commands: list[None] = []  # one entry while a command runs, for all its threads


@contextlib.contextmanager
def keeping_flags() -> Iterator[None]:
    """The context of a command."""
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def option(argument: str, value: object = None, *, flag: str = "") -> str:
    """An option as its user types it: --returns percent in a command, else `returns="percent"`.

    The `flag` is the argument's name with hyphens, unless it is given. True stands for a switch,
    and a mapping for an option that takes KEY=VALUE. Call this when the message is made.
    """
    pairs = value.items() if isinstance(value, dict) else None
    if _commands:
        typed = " ".join(f"{key}={place}" for key, place in pairs) if pairs else value
        name = "--" + (flag or argument.replace("_", "-"))
        return name if value is None or value is True else f"{name} {typed}"
    if pairs:
        value = "{" + ", ".join(f'"{key}": {place}' for key, place in pairs) + "}"
    elif isinstance(value, str):
        value = f'"{value}"'
    return f"`{argument}`" if value is None else f"`{argument}={value}`"


def argument_of(flag: str) -> str:
    return _RENAMED.get(flag, flag.replace("-", "_"))


def for_caller(message: str) -> str:
    """Outside a command, turn "--returns percent" into `returns="percent"`."""
    return message if _commands else _USE.sub(_as_argument, message)


def with_flag(message: str, typed: list[str]) -> str:
    """The other way: if a message opens by refusing an argument, name the flag that was typed."""
    name, refusal, rest = message.partition(" must be ")
    flag = "--" + name.replace("_", "-")
    return flag + refusal + rest if flag in (word.partition("=")[0] for word in typed) else message


def _as_argument(use: re.Match[str]) -> str:
    name = argument_of(use["flag"])
    if use["key"]:
        return f'`{name}={{"{use["key"]}": {use["place"]}}}`'
    if use["text"]:
        return f'`{name}="{use["text"]}"`'
    value = use["number"] or ("True" if use["flag"] in _SWITCHES else "")
    return f"`{name}={value}`" if value else f"`{name}`"

"""The options for reading a file of holdings, which every command with --weights takes.

Each is the argument of `read_holdings` that its name ends with. A command takes them all at once:

    @with_reading(PRICE_OPTIONS | WEIGHTS_OPTIONS)
    def command(weights: Path, reading: dict[str, Any]) -> None:
        held = mh.read_holdings(weights, **take_weights_options(reading, weights))
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from multiherd._flags import flag_of
from multiherd.errors import InputError

_PANEL = "Reading the weights"


def _weights_option(kind: Any, text: str) -> Any:
    return Annotated[kind | None, Option(help=text, rich_help_panel=_PANEL)]


WeightsColumn = Annotated[
    str | None,
    Option(
        help="The column that says how much is held, by name or number.", rich_help_panel=_PANEL
    ),
]
WeightsUnit = Annotated[
    str | None,
    Option(
        help="What it holds: money, share (0.05 is 5%), percent (5 is 5%) or count (of shares).",
        rich_help_panel=_PANEL,
    ),
]
WEIGHTS_OPTIONS = {
    "weights_column": WeightsColumn,
    "weights_unit": WeightsUnit,
    "weights_ignore": _weights_option(
        list[str], "Leave out this holding. Repeat it, or use commas."
    ),
    "weights_decimal": _weights_option(str, "The decimal mark, . or ,"),
    "weights_sheet": _weights_option(str, "A spreadsheet's sheet, by name or number."),
    "weights_encoding": _weights_option(str, "Such as cp1250 or gbk."),
    "weights_date_format": _weights_option(str, "Such as %d/%m/%Y."),
}


def take_weights_options(reading: dict[str, Any], weights: Path | None) -> dict[str, Any]:
    """Remove these options from a command's `reading`, and name them as `read_holdings` does."""
    given = [name for name in WEIGHTS_OPTIONS if name in reading]
    if given and weights is None:
        raise InputError(f"{flag_of(given[0])} says how to read --weights. Give that file too.")
    return {name.removeprefix("weights_"): reading.pop(name) for name in given}

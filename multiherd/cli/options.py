"""Options that several commands share.

Every command with --weights takes the options for reading a file of holdings. Each is the argument
of `read_holdings` that its name ends with. A command takes them all at once:

    @with_reading(PRICE_OPTIONS | WEIGHTS_OPTIONS)
    def command(weights: Path, reading: dict[str, Any]) -> None:
        held = mh.read_holdings(weights, **take_weights_options(reading, weights))
"""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from multiherd._checks import whole_number
from multiherd._flags import flag_of
from multiherd._paper import PRESETS
from multiherd.errors import InputError

Seed = Annotated[int | None, Option(help="Random seed. Without one, a seed is drawn and shown.")]
Workers = Annotated[int | None, Option(help="Threads to use. By default, one for each core.")]
Folder = Annotated[
    Path | None, Option(help="Folder for the results. By default, a new one in results/.")
]
Force = Annotated[bool, Option("--force", help="Replace an earlier result, but never an input.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]
NoPlot = Annotated[bool, Option("--no-plot", help="Leave out the picture, which saves time.")]
_Formats = Literal["csv", "xlsx", "latex"]
TableFormat = Annotated[_Formats, Option("--tables", help="The format of the tables' files.")]
TablesIfAsked = Annotated[
    _Formats | None, Option("--tables", help="Also write the tables, in this format.")
]
Prices = Annotated[list[Path], Argument(help="Files or folders of daily prices.")]
MarketName = Annotated[str, Option(help=f"{', '.join(PRESETS)} or a market file.")]
Days = Annotated[int | None, Option(help="Days in a run, in place of the market's.")]
Agents = Annotated[int | None, Option(help="Number of agents, in place of the market's.")]
Engine = Annotated[str, Option(help="counts, or the far slower agents.")]

Command = Callable[..., None]


def reading_option(kind: Any, text: str, panel: str = "Reading the files") -> Any:
    return Annotated[kind | None, Option(help=text, rich_help_panel=panel)]


TABLE_OPTIONS = {
    "date_format": reading_option(
        str, "Such as %d/%m/%Y; excel, sas or unix for numbers; minguo or buddhist for their years."
    ),
    "decimal": reading_option(str, "The decimal mark, . or ,"),
    "encoding": reading_option(str, "Such as cp1250 or gbk."),
    "sheet": reading_option(str, "A spreadsheet's sheet, by name or number."),
}
RECORD_OPTIONS = {
    "columns": Annotated[
        list[str] | None,
        Option(
            "--column",
            help="Which column is which: NAME=HEADING or NAME=NUMBER, such as price=2. Repeat it.",
            rich_help_panel="Reading the files",
        ),
    ],
    "timezone": reading_option(
        str, "The exchange's zone, such as America/New_York, for times in UTC or epoch times."
    ),
    **TABLE_OPTIONS,
}
PRICE_OPTIONS = {
    "sectors": reading_option(Path, "A file of tickers and their sectors."),
    "sector_column": reading_option(str, "That file's column of sectors, by name or number."),
    "price_column": reading_option(
        str, "By name or number. By default a database's returns, or the adjusted close."
    ),
    "date_column": reading_option(str, "The column of dates, by name or number."),
    "layout": reading_option(str, "wide, long, one-stock, pairs or transposed."),
    "header": reading_option(str, "The line that names the columns, or none."),
    "ticker_column": reading_option(str, "A long table's column of tickers."),
    "returns": reading_option(str, "The values are returns: log, simple or percent."),
    "start": reading_option(str, "The first day, month or year, such as 2007-03."),
    "end": reading_option(str, "The last day, month or year."),
    "min_coverage": reading_option(
        float, "Leave out stocks with a smaller share of days. Default 0.9."
    ),
    "max_return": reading_option(float, "Treat log returns beyond this size as missing."),
    "keep_sectors": reading_option(list[str], "Use only these sectors. Repeat it, or use commas."),
    "keep_tickers": reading_option(list[str], "Use only these stocks. Repeat it, or use commas."),
    **TABLE_OPTIONS,
}
EVERY_STOCK_OPTIONS = PRICE_OPTIONS | {
    "min_coverage": reading_option(
        float, "Leave out stocks with a smaller share of days. Default 0."
    )
}


def with_reading(options: dict[str, Any]) -> Callable[[Command], Command]:
    """Give a command these options. It receives those that were set as `reading`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_options(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in options}
            reading = {name: value for name, value in given.items() if value not in (None, [])}
            command(**arguments, reading=reading)

        parameters = inspect.signature(command, eval_str=True).parameters
        own = [p for p in parameters.values() if p.name != "reading"]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in options.items()
        ]
        with_options.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        with_options.__annotations__ = {p.name: p.annotation for p in own + added}
        return with_options

    return decorate


def number_list(option: str, text: str) -> list[float]:
    """The numbers A,B,C, or COUNT evenly spaced ones for FIRST:LAST:COUNT."""
    if re.search(r",0\d", text):
        raise InputError(f"{option}: a comma parts two values, so write 450,000 as 450000.")
    try:
        if ":" not in text:
            return [float(value) for value in text.split(",")]
        first, last, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{option} takes A,B,C or FIRST:LAST:COUNT, not {text!r}.") from None
    steps = whole_number(f"The count of {option}", count, 2, 100_000) - 1
    return [float(f"{first + (last - first) * k / steps:.12g}") for k in range(steps + 1)]


# The options for reading a file of holdings, which every command with --weights takes.

_weights_option = functools.partial(reading_option, panel="Reading the weights")
WEIGHTS_OPTIONS = {
    "weights_column": _weights_option(
        str, "The column that says how much is held, by name or number."
    ),
    "weights_unit": _weights_option(
        str, "What it holds: money, share (0.05 is 5%), percent (5 is 5%) or count (of shares)."
    ),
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

"""The options for reading price files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

from multiherd._checks import number, of_kind, one_of
from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.io.periods import Date, date_window
from multiherd.io.tables.numbers import check_decimal

LayoutName = Literal["wide", "long", "one-stock", "pairs", "transposed"]
ReturnKind = Literal["log", "simple", "percent"]
_NAMES_OR_NUMBERS = (
    "price_column",
    "ticker_column",
    "date_column",
    "sector_column",
    "sheet",
    "header",
)


@dataclass
class ReadOptions:
    """The options of `read_prices`, which documents them. Numbers of columns become text."""

    price_column: str | None
    ticker_column: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    returns: str | None
    start: Date | None
    end: Date | None
    min_coverage: float
    max_return: float | None
    keep_sectors: Sequence[str] | None
    keep_tickers: Sequence[str] | None
    sector_column: str | None
    layout: str | None
    date_column: str | None
    header: str | None

    def __post_init__(self) -> None:
        for name in _NAMES_OR_NUMBERS:
            if (value := getattr(self, name)) is not None:
                of_kind(name, value, str | Real, "a name or a number")
                setattr(self, name, str(value))
        for name in "keep_sectors", "keep_tickers":
            if (value := getattr(self, name)) is not None:
                of_kind(name, value, Iterable, "a list of names")
                setattr(self, name, [value] if isinstance(value, str) else [*map(str, value)])
        for name in "date_format", "decimal", "encoding":
            of_kind(name, getattr(self, name), str | None, "text")
        if self.layout is not None:
            one_of(option("layout"), self.layout, get_args(LayoutName))
        if self.header not in (None, "none") and not str(self.header).isdecimal():
            raise InputError(
                f"{option('header')} takes a line's number or none, not {self.header!r}."
            )
        check_decimal(self.decimal)
        if self.returns is not None:
            one_of(option("returns"), self.returns, get_args(ReturnKind))
        number(option("min_coverage"), self.min_coverage, 0, 1)
        if self.max_return is not None:
            number(option("max_return"), self.max_return, 0, 1e6, above=True)
        date_window(self.start, self.end)

    @property
    def kept_spellings(self) -> list[str]:
        """Each entry of `keep_tickers`, both whole and as a list with commas."""
        entries = self.keep_tickers or ()
        return [part.strip() for entry in entries for part in (entry, *entry.split(","))]

"""The options for reading price files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from multiherd._checks import number, of_kind, one_of
from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.io.periods import Date, date_window
from multiherd.io.tables.numbers import check_decimal

LayoutName = Literal["wide", "long", "one-stock", "pairs", "transposed"]
ReturnKind = Literal["log", "simple", "percent"]


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_prices`, which documents them."""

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
    layout: str | None = None
    date_column: str | None = None
    header: str | None = None

    def __post_init__(self) -> None:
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

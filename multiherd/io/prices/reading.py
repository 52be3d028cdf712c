"""`read_prices`, which runs every step and records how the files were understood."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import of_kind
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, counted, listing, warn
from multiherd.files.writing import PathLike
from multiherd.io.periods import Date
from multiherd.io.prices.files import list_sources, read_all, sector_file_in
from multiherd.io.prices.options import LayoutName, ReadOptions, ReturnKind
from multiherd.io.prices.quotes import Quotes
from multiherd.io.prices.screening import screened
from multiherd.io.prices.sector_file import TickerList, open_list, sectors_in
from multiherd.io.prices.tickers import loose_matches, match_stocks
from multiherd.io.prices.vendors import is_field
from multiherd.io.stored import provenance
from multiherd.io.tables.numbers import DecimalMark
from multiherd.panel import UNLABELLED, sector_mapping

Source: TypeAlias = PathLike | pd.DataFrame
_SELECTING = ("start", "end", "min_coverage", "keep_sectors", "keep_tickers", "sector_column")


def read_prices(
    prices: Source | Sequence[Source],
    *,
    sectors: Source | Mapping[str, str] | pd.Series | None = None,
    price_column: str | int | None = None,
    ticker_column: str | int | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    returns: ReturnKind | None = None,
    start: Date | None = None,
    end: Date | None = None,
    min_coverage: float = 0.9,
    max_return: float | None = None,
    keep_sectors: Sequence[str] | None = None,
    keep_tickers: Sequence[str] | None = None,
    sector_column: str | int | None = None,
    layout: LayoutName | None = None,
    date_column: str | int | None = None,
    header: int | Literal["none"] | None = None,
) -> xr.Dataset:
    r"""Read daily prices as a panel of log returns, ln(price / the previous row's price).

    The layout, the dates and the spelling of numbers are worked out from the file, so most files
    need no option. Where a file could mean two things, the error names the option that settles
    it. Gaps are never filled. docs/reference/reading.md lists the forms and the rules.

    Args:
        prices: A file, a folder or a DataFrame, or a list of them to join on the date.
        sectors: A file or DataFrame of tickers and sectors, or a mapping between them. By
            default, a folder's own sectors.csv or a long table's sector column.
        price_column: The column to use, by name or by number from 1. By default a database's
            own returns, the adjusted close, or else the close.
        ticker_column: A long table's column of tickers, by name or by number from 1.
        date_format: Such as "%d/%m/%Y"; "excel", "sas" or "unix" for dates kept as numbers; or
            "minguo" or "buddhist" for the years of Taiwan's and Thailand's calendars.
        decimal: The decimal mark, "." or ",".
        encoding: The text's encoding, such as "cp1250" or "gbk".
        sheet: A spreadsheet's sheet, by name or by number from 1.
        returns: That the values are returns and not prices: "log", "simple" (0.01 for a rise of
            1%) or "percent" (1 for the same).
        start, end: The first and the last day, month or year to use, such as "2007-03".
        min_coverage: A stock with values on a smaller share of the days is left out.
        max_return: A log return larger than this, up or down, is treated as missing.
        keep_sectors: Use only these sectors.
        keep_tickers: Use only these stocks.
        sector_column: The sector file's column of sectors, by name or by number from 1.
        layout: If the guess is wrong: "wide" (a column for each stock), "long" (a row for each
            stock and date), "one-stock", "pairs" (each stock has its own column of dates) or
            "transposed" (dates across the top).
        date_column: The column of dates, by name or by number from 1.
        header: The line that names the columns, from 1, or "none".

    Returns:
        A panel: a Dataset with `returns(day, stock)` and the coordinate `sector(stock)`. A return
        is dated by the later of its two prices, and NaN marks a missing one. A panel from prices
        also has the `prices`, and the `first_prices` of the row before the first return. If a
        stock has a gap, `gap_returns` holds the move across it, on the day of reopening. Daily
        statistics leave that move out, while `forecast` and `backtest` count it.

    Raises:
        InputError: If the file cannot be understood, with the place, the cause and the remedy.

    Warns:
        DataWarning: For whatever is left out or looks wrong. `io.reading_of` keeps these.

    Example:
        >>> import multiherd as mh
        >>> from pathlib import Path
        >>> lines = ["Datum;AAA;BBB", "13.01.2020;100,0;20,0", "14.01.2020;110,0;19,5",
        ...          "15.01.2020;104,5;19,9", "16.01.2020;105,0;20,4"]
        >>> _ = Path("prices.csv").write_text("\n".join(lines))
        >>> panel = mh.read_prices("prices.csv", sectors={"AAA": "Banks", "BBB": "Shops"})
        >>> panel["returns"].sel(stock="AAA").values.round(3).tolist()  # ln(110/100) is first
        [0.095, -0.051, 0.005]
        >>> panel["sector"].values.tolist()
        ['Banks', 'Shops']
    """
    arguments = locals()
    options = ReadOptions(**{f.name: arguments[f.name] for f in dataclasses.fields(ReadOptions)})
    warnings: list[DataWarning] = []
    sectors = sector_file_in(prices) if sectors is None else sectors
    sources = list_sources(prices, sectors, warnings)
    given = _given_sectors(sectors, encoding, warnings)  # a bad file is refused before a long read
    quotes = read_all(sources, options, warnings)
    if given is not None:
        quotes.sectors = _matched_sectors(quotes, given, options, warnings)
    panel, coins = screened(quotes, _chosen(quotes, options, warnings), options, warnings)
    first_day, last_day = np.datetime_as_string(panel["day"].values[[0, -1]], "D").tolist()
    reading = {
        "summary": f"{_summary(quotes, panel)} from {first_day} to {last_day}.",
        "sources": quotes.sources,
        "sector_file": os.fspath(sectors) if isinstance(sectors, str | os.PathLike) else None,
        "options": {k: v for k, v in dataclasses.asdict(options).items() if v is not None},
        "stocks_read": len(quotes.tickers),
        "stocks_kept": panel.sizes["stock"],
        "first_day": first_day,
        "last_day": last_day,
        "warnings": [warning.full for warning in warnings],
    }
    if quotes.adjustments:
        reading["adjustments"] = quotes.adjustments
    if coins:
        reading["coins"] = coins
    for warning in warnings:
        warn(warning)
    record = json.dumps(reading, ensure_ascii=False, default=str)
    return panel.assign_attrs(provenance("panel") | {"reading": record})


def reading_of(result: xr.Dataset) -> dict[str, Any] | None:
    """Tell how a panel was read: what was understood, and what was left out or warned of.

    Args:
        result: A panel from `read_prices` or its statistics, even after `save` and `load`.

    Returns:
        None if the returns did not come from `read_prices`. Otherwise a dict with a `summary` in
        words; the `sources`, with each file's layout, column, date format and unused columns; the
        `sector_file` and the `options`; `stocks_read` and `stocks_kept`; the `first_day` and
        `last_day` of returns; and the `warnings` in full. If another column adjusted the prices,
        `adjustments` gives the factor by which each stock's first price was multiplied. If weekends
        were skipped, `coins` names the assets that trade then.

    Example:
        >>> import multiherd as mh
        >>> prices = mh.to_prices(mh.simulate("nyse", seed=1, days=100))
        >>> prices["CASH"] = 1.0
        >>> reading = mh.io.reading_of(mh.read_prices(prices))
        >>> reading["sources"][0]["layout"], reading["stocks_read"], reading["stocks_kept"]
        ('wide', 151, 150)
        >>> reading["warnings"]
        ['Left out, being constant or empty: CASH.']
    """
    of_kind("result", result, xr.Dataset | xr.DataArray, "a panel or a result of one")
    return json.loads(result.attrs["reading"]) if "reading" in result.attrs else None


def options_like(panel: xr.Dataset) -> dict[str, Any]:
    """The options with which to read more files of the kind that a panel came from.

    They include what its files showed and two rows cannot: the order of day and month, and the
    close among headings that the reader does not know.
    """
    if not (record := reading_of(panel)):
        return {}
    form, column = (record["sources"][0][key] for key in ("date_format", "column"))
    options = {"date_format": form} if form.startswith("%") else {}
    if column and not (is_field(column) or record["sources"][0]["vendor"]):
        options["price_column"] = column
    return options | {k: v for k, v in record["options"].items() if k not in _SELECTING}


def _given_sectors(
    sectors: object, encoding: str | None, warnings: list[DataWarning]
) -> TickerList | dict[str, str] | None:
    if sectors is None:
        return None
    if isinstance(sectors, Mapping | pd.Series):
        return sector_mapping(sectors)
    if isinstance(sectors, pd.DataFrame):
        return open_list(sectors, encoding, warnings)
    if isinstance(sectors, str | os.PathLike):
        return open_list(Path(sectors), encoding, warnings)
    raise InputError("sectors must be a path, a DataFrame or a mapping from ticker to sector.")


def _matched_sectors(
    quotes: Quotes,
    given: TickerList | dict[str, str],
    options: ReadOptions,
    warnings: list[DataWarning],
) -> dict[str, str]:
    if isinstance(given, TickerList):
        names = [*quotes.tickers, *quotes.symbols.values()]
        given = sectors_in(given, names, options.sector_column)
    matches = match_stocks(quotes.tickers, quotes.symbols, given)
    if loose := loose_matches(matches):
        warnings.append(DataWarning("Found in the list of sectors under another spelling", loose))
    if not (sectors := {ticker: given[name] for ticker, name in matches.items() if given[name]}):
        raise InputError(
            f"None of the tickers has a sector: {listing(quotes.tickers)}. Check the sectors given."
        )
    return sectors


def _chosen(quotes: Quotes, options: ReadOptions, warnings: list[DataWarning]) -> np.ndarray:
    """Whether each stock is among `keep_tickers` and in `keep_sectors`."""
    chosen = np.ones(len(quotes.tickers), dtype=bool)
    if options.keep_tickers is not None:
        matches = match_stocks(quotes.tickers, quotes.symbols, options.kept_spellings)
        if loose := loose_matches(matches):
            message = f"Found in {option('keep_tickers')} under another spelling"
            warnings.append(DataWarning(message, loose))
        as_asked = [matches.get(ticker, ticker) for ticker in quotes.tickers]
        chosen &= _are_among(as_asked, options.keep_tickers, "keep_tickers")
    if options.keep_sectors is not None:
        sectors = [quotes.sectors.get(ticker, UNLABELLED) for ticker in quotes.tickers]
        chosen &= _are_among(sectors, options.keep_sectors, "keep_sectors")
    if not chosen.any():
        raise InputError(
            f"No stock is in both {option('keep_tickers')} and {option('keep_sectors')}. Widen one."
        )
    return chosen


def _are_among(names: list[str], wanted: Sequence[str], argument: str) -> list[bool]:
    """In any letter case. An entry of `wanted` may be a list with commas, unless it is a name."""
    present = {name.casefold() for name in names}
    entries = [[entry] if entry.casefold() in present else entry.split(",") for entry in wanted]
    asked = {part.strip().casefold(): part for entry in entries for part in entry}
    if unknown := [part for key, part in asked.items() if key not in present]:
        raise InputError(
            f"{option(argument)} names {listing(unknown)}, which the data lack. "
            f"Choose from {listing(dict.fromkeys(names), most=12)}."
        )
    return [name.casefold() in asked for name in names]


def _summary(quotes: Quotes, panel: xr.Dataset) -> str:
    def seen(key: str) -> str:
        return " or ".join(dict.fromkeys(str(s[key]) for s in quotes.sources if s[key]))

    files = f"{len(quotes.sources)} files" if quotes.sources[1:] else seen("file")
    values = "prices" if quotes.returns is None else f"{quotes.returns} returns"
    column = f" from column {seen('column')}" if seen("column") else ""
    n_sectors = len({*panel["sector"].values} - {UNLABELLED})
    return (
        f"{files}: {seen('layout')} layout, {values}{column}, dates as {seen('date_format')}. "
        f"Kept {panel.sizes['stock']:,} of {len(quotes.tickers):,} stocks"
        + (f" in {counted(n_sectors, 'sector')}" if n_sectors else ", with no sectors")
        + f"; {panel.sizes['day']:,} returns"
    )

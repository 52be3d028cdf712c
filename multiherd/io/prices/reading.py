"""`read_prices`: bytes, cells, layout, dates and numbers, panel."""

import dataclasses
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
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
from multiherd.io.prices.layout import ticker_from_file_name
from multiherd.io.prices.merging import Quotes
from multiherd.io.prices.options import LayoutName, ReadOptions, ReturnKind
from multiherd.io.prices.quotes import read_all, understand
from multiherd.io.prices.screening import Screen
from multiherd.io.prices.sector_file import check_readable, match_sectors, read_sectors
from multiherd.io.prices.tickers import loose_matches, match_tickers
from multiherd.io.prices.vendors import is_field
from multiherd.io.stored import provenance
from multiherd.io.tables.numbers import DecimalMark
from multiherd.io.tables.sources import is_dataset_folder, is_table_name
from multiherd.panel import UNLABELLED, new_panel, sector_mapping, with_prices, with_variables

Source: TypeAlias = PathLike | pd.DataFrame
_MANY_FILES = 20
_SELECTING = ("start", "end", "min_coverage", "keep_sectors", "keep_tickers", "sector_column")
_NOT_PRICES = re.compile(r"(sectors|tickers|readme|license)\..*|~\$.*", re.IGNORECASE)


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
    options = ReadOptions(
        price_column=_text("price_column", price_column),
        ticker_column=_text("ticker_column", ticker_column),
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=_text("sheet", sheet),
        returns=returns,
        start=start,
        end=end,
        min_coverage=min_coverage,
        max_return=max_return,
        keep_sectors=_names("keep_sectors", keep_sectors),
        keep_tickers=_names("keep_tickers", keep_tickers),
        sector_column=_text("sector_column", sector_column),
        layout=layout,
        date_column=_text("date_column", date_column),
        header=_text("header", header),
    )
    warnings: list[DataWarning] = []
    sectors = _sector_file_in(prices) if sectors is None else sectors
    sources = _sources(prices, sectors, warnings)
    _check_sector_file(sectors, sources, options)
    quotes = read_all(sources, options, warnings)
    name = str(quotes.sources[0]["file"]) + (" and the other files" if len(sources) > 1 else "")
    labels = dict(
        zip(quotes.tickers, _sector_labels(quotes, sectors, options, warnings), strict=True)
    )

    screen = Screen(name, quotes.days, quotes.tickers, quotes.values, warnings)
    screen.keep_stocks(_chosen(labels, quotes.symbols, options, warnings))
    screen.to_log_returns(dataclasses.replace(options, returns=quotes.returns), quotes.splits)
    if any(labels.values()) and (lacking := [t for t in screen.tickers if not labels[t]]):
        warnings.append(DataWarning(f"These stocks have no sector, and are {UNLABELLED}", lacking))

    sector_names = [labels[ticker] or UNLABELLED for ticker in screen.tickers]
    panel = new_panel(
        screen.values, screen.days.astype("datetime64[s]"), screen.tickers, sector_names
    )
    if screen.prices is not None:
        panel = with_prices(panel, screen.prices, screen.first_close)
    if screen.gap_returns is not None:
        panel = with_variables(panel, gap_returns=screen.gap_returns)
    reading = {
        "summary": _summary(quotes, panel),
        "sources": quotes.sources,
        "sector_file": os.fspath(sectors) if isinstance(sectors, str | os.PathLike) else None,
        "options": {k: v for k, v in dataclasses.asdict(options).items() if v is not None},
        "stocks_read": len(quotes.tickers),
        "stocks_kept": len(screen.tickers),
        "first_day": str(screen.days[0]),
        "last_day": str(screen.days[-1]),
        "warnings": [warning.full for warning in warnings],
    }
    if quotes.adjustments:
        reading["adjustments"] = quotes.adjustments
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
        `adjustments` gives the factor by which each stock's first price was multiplied.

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


def _text(argument: str, value: str | int | None) -> str | None:
    of_kind(argument, value, str | Real | None, "a name or a number")
    return None if value is None else str(value)


def _names(argument: str, names: Sequence[str] | None) -> list[str] | None:
    of_kind(argument, names, Iterable | None, "a list of names")
    return None if names is None else [names] if isinstance(names, str) else list(map(str, names))


def _sector_file_in(prices: object) -> Path | None:
    """The sectors.csv that lies among the prices, if they are given as one folder."""
    folder = prices[0] if isinstance(prices, list | tuple) and len(prices) == 1 else prices
    if isinstance(folder, str | os.PathLike) and os.path.isdir(folder):
        return next(Path(folder).glob("[Ss]ectors.csv"), None)
    return None


def _sources(
    prices: Any, sectors: object, warnings: list[DataWarning]
) -> list[Path | pd.DataFrame]:
    sector_file = Path(sectors).resolve() if isinstance(sectors, str | os.PathLike) else None
    sources: list[Path | pd.DataFrame] = []
    for item in prices if isinstance(prices, list | tuple) else [prices]:
        if isinstance(item, pd.DataFrame | pd.Series):
            sources.append(pd.DataFrame(item))
            sources[-1].attrs = {"source": f"DataFrame {len(sources)}"}  # type: ignore[union-attr]
        elif not isinstance(item, str | os.PathLike):
            raise InputError(
                f"Expected a path or a DataFrame of prices, not {type(item).__name__}."
            )
        elif os.path.isdir(item) and not is_dataset_folder(Path(item)):
            sources += _tables_in(Path(item), sector_file, warnings)
        elif Path(item).resolve() != sector_file:
            sources.append(Path(item))
    if not sources:
        raise InputError("There are no prices to read. Give a file or folder of prices.")
    return sources


def _tables_in(folder: Path, sector_file: Path | None, warnings: list[DataWarning]) -> list[Path]:
    entries = [
        path
        for path in sorted(folder.glob("*"))
        if not path.name.startswith(".") and path.resolve() != sector_file
    ]
    tables = [
        path
        for path in entries
        if path.is_file() and is_table_name(path.name) and not _NOT_PRICES.fullmatch(path.name)
    ]
    if not tables:
        raise InputError(f"{folder} holds no CSV, Excel or Parquet file of prices. Check the name.")
    if skipped := sorted(path.name for path in {*entries} - {*tables}):
        warnings.append(DataWarning(f"{folder}: not read as prices", skipped))
    return tables


def _check_sector_file(
    sectors: object, sources: list[Path | pd.DataFrame], options: ReadOptions
) -> None:
    """Refuse a bad sector file before the prices are read, as far as their names tell."""
    if not isinstance(sectors, str | os.PathLike):
        return
    check_readable(Path(sectors), options.encoding)
    if len(sources) < _MANY_FILES:
        return
    try:
        ends = {understand(source, options, [])[1].name for source in (sources[0], sources[-1])}
    except InputError:
        return  # the read itself says why, or leaves the file out
    if ends == {"one stock"} and all(isinstance(source, Path) for source in sources):
        tickers = [ticker_from_file_name(str(source)) for source in sources]
        read_sectors(
            Path(sectors),
            tickers,
            sector_column=options.sector_column,
            encoding=options.encoding,
            warnings=[],
        )


def _sector_labels(
    quotes: Quotes, sectors: Any, options: ReadOptions, warnings: list[DataWarning]
) -> list[str]:
    if sectors is None:
        return [quotes.sectors.get(ticker, "") for ticker in quotes.tickers]
    if isinstance(sectors, Mapping | pd.Series):
        given = sector_mapping(sectors)
    elif isinstance(sectors, str | os.PathLike | pd.DataFrame):
        given = read_sectors(
            sectors if isinstance(sectors, pd.DataFrame) else Path(sectors),
            [*quotes.tickers, *quotes.symbols.values()],
            sector_column=options.sector_column,
            encoding=options.encoding,
            warnings=warnings,
        )
    else:
        raise InputError("sectors must be a path, a DataFrame or a mapping from ticker to sector.")
    labels = match_sectors(quotes.tickers, quotes.symbols, given, warnings)
    if not any(labels):
        raise InputError(
            f"None of the tickers has a sector: {listing(quotes.tickers)}. Check the sectors given."
        )
    return labels


def _chosen(
    labels: dict[str, str],
    symbols: dict[str, str],
    options: ReadOptions,
    warnings: list[DataWarning],
) -> np.ndarray:
    tickers = list(labels)
    if options.keep_tickers:  # spell the stocks as the user does
        parts = [p.strip() for entry in options.keep_tickers for p in (entry, *entry.split(","))]
        by_symbol = match_tickers(symbols.values(), parts)
        matches = {t: by_symbol[s] for t, s in symbols.items() if s in by_symbol}
        matches |= match_tickers(tickers, parts)
        if loose := loose_matches(matches):
            warnings.append(
                DataWarning(f"Found in {option('keep_tickers')} under another spelling", loose)
            )
        tickers = [matches.get(ticker, ticker) for ticker in tickers]
    chosen = np.ones(len(labels), dtype=bool)
    sectors = [name or UNLABELLED for name in labels.values()]
    for option_name, wanted, names in (
        (option("keep_tickers"), options.keep_tickers, tickers),
        (option("keep_sectors"), options.keep_sectors, sectors),
    ):
        if wanted is not None:
            folded = [name.casefold() for name in names]
            present = set(folded)
            # An entry may be a list with commas, unless a name holds them.
            entries = [[w] if w.casefold() in present else w.split(",") for w in wanted]
            asked = {part.strip().casefold(): part for entry in entries for part in entry}
            if unknown := [part for key, part in asked.items() if key not in present]:
                raise InputError(
                    f"{option_name} names {listing(unknown)}, which the data lack. "
                    f"Choose from {listing(dict.fromkeys(names), most=12)}."
                )
            chosen &= [name in asked for name in folded]
    if not chosen.any():
        raise InputError(
            f"No stock is in both {option('keep_tickers')} and {option('keep_sectors')}. Widen one."
        )
    return chosen


def _summary(quotes: Quotes, panel: xr.Dataset) -> str:
    def seen(key: str) -> str:
        return " or ".join(dict.fromkeys(str(s[key]) for s in quotes.sources if s[key]))

    files = f"{len(quotes.sources)} files" if quotes.sources[1:] else seen("file")
    values = "prices" if quotes.returns is None else f"{quotes.returns} returns"
    column = f" from column {seen('column')}" if seen("column") else ""
    days = np.datetime_as_string(panel["day"].values[[0, -1]], "D")
    n_sectors = len({*panel["sector"].values} - {UNLABELLED})
    return (
        f"{files}: {seen('layout')} layout, {values}{column}, dates as {seen('date_format')}. "
        f"Kept {panel.sizes['stock']:,} of {len(quotes.tickers):,} stocks"
        + (f" in {counted(n_sectors, 'sector')}" if n_sectors else ", with no sectors")
        + f"; {panel.sizes['day']:,} returns from {days[0]} to {days[1]}."
    )

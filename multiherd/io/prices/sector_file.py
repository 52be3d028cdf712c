"""Lists of tickers with their sectors."""

import itertools
import statistics
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.prices.tickers import bare
from multiherd.io.prices.vendors import SECTOR_WORDS, TICKER_WORDS
from multiherd.io.tables.grid import cell_text
from multiherd.io.tables.numbers import MISSING, looks_like_number
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import column_called, named_column, word

_MAX_ROWS = 1_000_000


class TickerList(NamedTuple):
    """A file of tickers, perhaps with their sectors, as it was typed."""

    source: str
    rows: dict[int, list[str]]  # by line; none is empty, and all have one width


def open_list(
    source: Path | pd.DataFrame, encoding: str | None, warnings: list[DataWarning]
) -> TickerList:
    grid = open_grid(source, encoding, None, warnings)
    lines = dict(itertools.islice(grid.rows(0), _MAX_ROWS + 1))
    if len(lines) > _MAX_ROWS:
        raise InputError(f"{grid.source} has over {_MAX_ROWS:,} rows. Give one for each ticker.")
    rows = {line: [*map(cell_text, row)] for line, row in lines.items()}
    rows = {line: row for line, row in rows.items() if any(row)}
    usual, *as_usual = statistics.multimode(map(len, rows.values()))
    for line, row in list(rows.items())[1:]:
        if usual > 1 and not as_usual and row[0] and any(row[usual:]):
            raise InputError(
                f"{grid.source}, line {line}: the row has more cells than the others. "
                "Put quotes round a name that holds the delimiter."
            )
    width = max(map(len, rows.values()))
    padded = {line: row + [""] * (width - len(row)) for line, row in rows.items()}
    return TickerList(grid.source, padded)


def sectors_in(
    file: TickerList, tickers: Collection[str] | None, sector_column: str | None
) -> dict[str, str]:
    """Each ticker's sector, or "" for none.

    The ticker column is the one that holds most of `tickers`. With no `tickers`, the file is a
    list of stocks: its heading tells the ticker column, or else that is the first.
    """
    name, rows = file
    if tickers is None:
        ticker, first = _column_by_heading(rows)
    else:
        ticker, first = _column_by_content(name, rows, tickers)
    lines = list(rows)
    headings = _headings([rows[line] for line in lines[: first + 1]], ticker, tickers is None)
    if first < len(lines) and rows[lines[first]] is headings:
        first += 1
    data = {line: rows[line] for line in lines[first:] if rows[line][ticker]}
    sector = _sector_column(name, headings, list(data.values()), ticker, sector_column, tickers)

    sectors: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for line, row in data.items():
        text = "" if sector is None or row[sector] in MISSING else row[sector]
        label = spellings.setdefault(text.casefold(), text)
        earlier = sectors.get(row[ticker])
        if label and earlier and label != earlier:
            raise InputError(
                f"{name}, line {line}: {row[ticker]} is in both {earlier} and {label}. "
                "Keep one line for each ticker."
            )
        sectors[row[ticker]] = earlier or label
    labels = {*sectors.values()} - {""}
    if len(labels) > 1 and labels <= {*(tickers or ())} and any(t != s for t, s in sectors.items()):
        raise InputError(
            f"{name}: its sectors would be tickers, such as {listing(sorted(labels), most=3)}. "
            "Give a row for each stock, with its ticker and its sector."
        )
    return sectors


def _column_by_content(
    name: str, rows: dict[int, list[str]], tickers: Collection[str]
) -> tuple[int, int]:
    known, loose = {ticker.casefold() for ticker in tickers}, {*map(bare, tickers)}
    # An exact match outweighs a loose one, which a column of row numbers could give.
    matches = pd.DataFrame(
        [
            [2 if c.casefold() in known else int(bare(c) in loose) for c in row]
            for row in rows.values()
        ]
    )
    if not matches.any(axis=None):
        examples = listing(sorted(ticker.upper() for ticker in known), most=3)
        raise InputError(
            f"{name} lists none of the prices' tickers, which are {examples}. "
            "Spell the tickers alike in both files."
        )
    column = int(matches.sum().to_numpy().argmax())
    return column, int((matches[column] > 0).to_numpy().argmax())


def _column_by_heading(rows: dict[int, list[str]]) -> tuple[int, int]:
    for number, row in enumerate(list(rows.values())[:20]):
        column = named_column(dict(enumerate(row)), TICKER_WORDS)
        alone = number == 0 or row[column or 0].istitle() or word(row[column or 0]) == "ticker"
        if column is not None and (alone or not row[column].isupper() or _names_sector(row)):
            return column, number
    return 0, 0


def _names_sector(row: list[str]) -> bool:
    return named_column(dict(enumerate(row)), SECTOR_WORDS) is not None


def _headings(opening: list[list[str]], ticker: int, is_list: bool) -> list[str]:
    """The header among the rows up to the first known ticker, or no names if there is none."""
    for row in opening:
        may_head = is_list or row is not opening[-1]  # else "Industry" may be a stock's sector
        if row[ticker] and (
            (may_head and _names_sector(row)) or word(row[ticker]) in TICKER_WORDS[:2]
        ):
            return row
    *above, first = opening
    if word(first[ticker]) in TICKER_WORDS and not first[ticker].isupper():
        return first
    return next((row for row in above if all(row[:2])), [""] * len(first))


def _sector_column(
    name: str,
    headings: list[str],
    rows: list[list[str]],
    ticker: int,
    wanted: str | None,
    tickers: Collection[str] | None,
) -> int | None:
    others = {
        column: heading
        for column, heading in enumerate(headings)
        if column != ticker and any(row[column] for row in rows)
    }
    column = named_column(others, SECTOR_WORDS) if wanted is None else column_called(others, wanted)
    if column is not None or (wanted is None and tickers is None and any(headings)):
        return column
    if len(others) > 1:  # leave aside row numbers
        others = {
            c: heading
            for c, heading in others.items()
            if heading or not all(looks_like_number(row[c]) for row in rows)
        }
    if wanted is None and (len(others) == 1 or (tickers is None and not others)):
        return next(iter(others), None)
    if not others:
        raise InputError(f"{name} has tickers but no sectors. Add a column of sectors.")
    choices = listing(heading or column + 1 for column, heading in others.items())
    raise InputError(
        f"{name}: cannot tell the sector's column. Set {option('sector_column')} to {choices}."
    )

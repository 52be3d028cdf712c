"""Tables of trades, orders or auctions, whose columns are found by name."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from multiherd._dates import DAY, SECOND, offset_of, parse_dates, split_time
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.files.writing import PathLike
from multiherd.io.tables.encodings import naming_encoding
from multiherd.io.tables.grid import Grid, NoData
from multiherd.io.tables.moments import Stamps, epoch_of, on_the_clock_of, unpacked, zone_named
from multiherd.io.tables.numbers import (
    MISSING,
    check_decimal,
    is_missing,
    is_text,
    looks_like_number,
)
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import Table, column_called, named_column, word

# Where a table of records has its header, and which column is which.

ColumnMap: TypeAlias = Mapping[str, str | int] | Sequence[str]

# Other headings of the columns that several models read
_SYNONYMS = {
    "date": "day",
    "time": "dt datetime timestamp timem",
    "ticker": "symbol symroot permno stock",
    "side": "direction buysell",
    "bid": "bidprice",
    "ask": "ofr offer askprice",
}
# The whole market's best quotes, which TAQ gives beside one exchange's bid and ask
BEST_QUOTES = {
    "bid": ("bestbid", "bestbidprice", "nbb"),
    "ask": ("bestask", "bestaskprice", "bestofr", "bestoffer", "bestofferprice", "nbo"),
}


class Header(NamedTuple):
    names: list[str]
    start: int  # the first data row of the grid's head
    columns: dict[str, int]  # by our name for each


def find_header(
    grid: Grid,
    wanted: Mapping[str, str],
    mapped: ColumnMap | None,
    fixed: Sequence[str] | None,
    dumps: Mapping[str, Sequence[str]],
    warnings: list[DataWarning],
) -> Header:
    """`wanted` gives each column's other headings. `Records` explains the rest."""
    given = _checked(mapped, wanted)
    words = {
        name: [
            *BEST_QUOTES.get(name, ()),
            word(name),
            *_SYNONYMS.get(name, "").split(),
            *others.split(),
        ]
        for name, others in wanted.items()
    }
    known = {*map(word, given.values()), *(w for ws in words.values() for w in ws)}
    matches = [sum(not w.isdecimal() for w in known & {*map(word, row)}) for row in grid.head]
    start = matches.index(max(matches)) + 1
    names = grid.head[start - 1]
    if fixed is not None or (not max(matches) and any(map(looks_like_number, names))):
        start, names = 0, list(fixed or (() if given else _dump_like(grid, dumps, warnings)))
        names += [f"column {column + 1}" for column in range(len(names), len(grid.head[0]))]

    columns = {name: _column_for(name, place, names, grid.source) for name, place in given.items()}
    free = {column: name for column, name in enumerate(names) if column not in columns.values()}
    for name, headings in words.items():
        if name not in columns and (column := named_column(free, headings)) is not None:
            if [*map(word, names)].count(word(names[column])) > 1:
                raise InputError(
                    f"{grid.source} has two columns called {names[column]}. Keep one, or choose "
                    f"by number with {option('columns', {name: column + 1}, flag='column')}."
                )
            columns[name] = column
    if not columns:
        raise lacking(grid.source, list(wanted)[:3], names)
    if start == len(grid.head):
        raise NoData(f"{grid.source} has a header but no rows. Check that it is whole.")
    return Header(names, start, columns)


def lacking(source: str, sought: Sequence[str], names: Iterable[str]) -> InputError:
    found = listing((name[:30] for name in names if name), most=15)
    return InputError(
        f"{source} has no column {' or '.join(sought)}, only {found}. Say which it is, by its "
        f"heading or its number, with {option('columns', {sought[0]: '...'}, flag='column')}"
    )


def _checked(mapped: ColumnMap | None, wanted: Mapping[str, str]) -> dict[str, str]:
    """A mapping, or entries such as "price=3" and "price=3,time=1", as a mapping of texts."""
    if not isinstance(mapped, Mapping):
        entries = [mapped] if isinstance(mapped, str) else mapped or []
        if not isinstance(entries, Sequence) or not all("=" in str(entry) for entry in entries):
            raise InputError(
                f"{option('columns', flag='column')} takes NAME=HEADING or NAME=NUMBER, not "
                f"{mapped!r}."
            )
        parts = (p for e in entries for p in (e.split(",") if e.count("=") > 1 else [e]))
        mapped = dict(part.partition("=")[::2] for part in parts)
    if unknown := [name for name in mapped if name not in wanted]:
        raise InputError(
            f"{option('columns', flag='column')} names {listing(unknown)}, which is not read "
            f"here. Choose from {listing(wanted, most=40)}."
        )
    return {name: str(place).strip() for name, place in mapped.items()}


def _column_for(name: str, place: str, names: list[str], source: str) -> int:
    if (column := column_called(dict(enumerate(names)), place)) is None:
        raise InputError(
            f"{source} has no column {place!r} for {name}. Give a number from 1 to {len(names)}, "
            f"or one of {listing(names, most=15)}."
        )
    return column


def _dump_like(
    grid: Grid, dumps: Mapping[str, Sequence[str]], warnings: list[DataWarning]
) -> Sequence[str]:
    """The headings of the exchange's dump that has as many columns, and its time in that place."""
    row = grid.head[0]
    for exchange, names in dumps.items():
        if len(names) == len(row) and epoch_of(row[names.index("time")]) >= 0:
            message = (
                f"{grid.source} has no header, and was read as {exchange}. If it is not, name its "
                f"columns with {option('columns', flag='column')}. They were taken for"
            )
            warnings.append(DataWarning(message, names))
            return names
    return ()


Source: TypeAlias = PathLike | pd.DataFrame
SIDES = {"buy": 1, "sell": -1, "b": 1, "s": -1, "1": 1, "-1": -1}
SIDE_WORDS = SIDES | {"buyer": 1, "seller": -1, "bid": 1, "ask": -1, "offer": -1}
YES_OR_NO = {"1": 1, "0": 0, "true": 1, "false": 0, "yes": 1, "no": 0}
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|sum|average|mean)\b.*|summe|gesamt|[合总總][计計]", re.IGNORECASE
)
_WHEN = "date", "time", "period"
_NO_LABEL = MISSING - {"NA"}  # which is a ticker
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)

_FAILED_FORMULA = re.compile(r"#[^\W\d][\w/]*[!?]|#{3,}|Err:\d+")
_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?(\w{0,2}[$€£¥₹₩₽%#]|usd|eur|gb[px]|jpy|chf|cny|rmb|hkd|twd|krw|inr|aud"
    r"|cad|sgd|[snd][eok]k|pln|brl|mxn|zar|usdt|btc|ecu|(dollar|euro|cent|franc|point|token|tick"
    r"|share|unit|lot|contract|second|sec|minute|min)s?|pence|yen|yuan|pcs|[mµun]?s|[元円股手株秒])"
    r"( ?(/|per ).+)?",
    re.IGNORECASE,
)


def is_record(row: Sequence[str], grid: Grid, header: Header) -> bool:
    """Whether a row shows itself to be data, so that a fault in it must be refused, not skipped."""
    cells = {name: row[column] for name, column in header.columns.items() if column < len(row)}
    is_dated = any(cells.get(name, "")[:1].isdigit() for name in _WHEN)
    if any(map(_TOTAL.fullmatch, row)) and not is_dated:
        return False
    has_side = cells.get("side", "").casefold() in SIDE_WORDS
    if has_side or any(map(_FAILED_FORMULA.fullmatch, cells.values())):
        return True
    if sum(map(bool, row)) < 2:  # a note, such as "200 rows selected"
        return False
    others = [dict(enumerate(other)) for other in grid.head[header.start :] if other != row]
    repeats_a_label = any(
        is_text(cell) and cell == other.get(header.columns[name])
        for name, cell in cells.items()
        for other in others
    )
    return is_dated or repeats_a_label or any(map(looks_like_number, cells.values()))


def is_units_row(grid: Grid, header: Header, numeric: Iterable[int]) -> bool:
    """Whether the first row holds units such as EUR where the next has numbers, and no data."""
    if len(rows := grid.head[header.start : header.start + 2]) < 2:
        return False
    first, second = (dict(enumerate(row)) for row in rows)
    cells = [(first.get(column, ""), second.get(column, "")) for column in numeric]
    return not is_record(rows[0], grid, header) and any(
        _UNIT.fullmatch(unit) and looks_like_number(value) for unit, value in cells
    )


class Reading(TypedDict, total=False):
    """Options for reading a table, for what cannot be told from the file.

    Attributes:
        columns: Which column is which, where the headings do not tell: our name for each, with
            its heading or its number from 1, as in `{"price": "PX", "time": 5}`.
        timezone: The exchange's zone, such as "America/New_York". Epoch times, and times with an
            offset from UTC, are turned to its clock. Without it they are taken as written.
        date_format: As in `read_prices`, like `decimal`, `encoding` and `sheet`.
    """

    columns: ColumnMap | None
    timezone: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None


class Records:
    """A table's wanted columns, under our names for them, without rows of units or totals.

    Args:
        source: A file or a DataFrame.
        numbers: For each column of numbers, its other headings, with spaces between.
        texts: The same for columns of names, dates and times.
        header: The first headings of a file that never has any.
        dumps: By their source, the headings that a file without any may have. Each has a `time`.
        more_numbers: Whether to take the other columns of numbers too. `others` names them.
        reading: The user's options.

    Attributes:
        in_utc: Whether `moments` met times in UTC, and had no zone to turn them to.
    """

    def __init__(
        self,
        source: Source,
        *,
        numbers: Mapping[str, str],
        texts: Mapping[str, str],
        header: Sequence[str] | None = None,
        dumps: Mapping[str, Sequence[str]] | None = None,
        more_numbers: bool = False,
        **reading: Unpack[Reading],
    ) -> None:
        if unknown := reading.keys() - Reading.__annotations__:
            raise TypeError(f"Unexpected argument: {listing(sorted(unknown))}.")
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"Expected a file or a DataFrame, not {type(source).__name__}.")
        check_decimal(reading.get("decimal"))
        self._zone, self.in_utc = zone_named(reading.get("timezone")), False
        self._date_format, sheet = reading.get("date_format"), reading.get("sheet")
        warnings: list[DataWarning] = []
        opened = _with_named_index(source) if isinstance(source, pd.DataFrame) else Path(source)
        with naming_encoding(warnings):
            grid = open_grid(opened, reading.get("encoding"), sheet and str(sheet), warnings)
            wanted = {**numbers, **texts}
            found = find_header(grid, wanted, reading.get("columns"), header, dumps or {}, warnings)
        self.source, (self.header, start, self._columns) = grid.source, found
        if is_units_row(grid, found, (c for name, c in found.columns.items() if name in numbers)):
            warnings.append(
                DataWarning(f"{grid.place(grid.line(start))}: left out a row of units.")
            )
            start += 1
        self.others = self._take_other_numbers(grid.head[start:]) if more_numbers else []
        numeric = [column for name, column in self._columns.items() if name not in texts]
        first_row = dict(enumerate(grid.head[start]))
        self._table = Table(
            grid,
            self.header,
            start,
            key=next((c for c in numeric if not is_text(first_row.get(c, ""))), None),
            text_columns=set(self._columns.values()) - set(numeric),
            number_columns=numeric,
            decimal=reading.get("decimal"),
            warnings=warnings,
            is_record=lambda row: is_record(row, grid, found),
        )
        self._stamps: dict[str, Stamps] = {}
        self._drop_totals()
        for warning in warnings:
            warn(warning)

    def _drop_totals(self) -> None:
        """A row of totals has no date or time. That tells it from one of the stock TOTAL."""
        when = next((self._columns[n] for n in _WHEN if n in self), None)
        if when is None or self._table.holds_numbers(when):
            return
        undated = self._table.stamps(when).where(lambda text: not text[:1].isdigit())
        if undated.any() and not undated.all():
            labelled = [self._table.stamps(column).where(_TOTAL.fullmatch) for column in (0, when)]
            if (totals := undated & np.any(labelled, axis=0)).any():
                self._table.warn(f"{self.source}: left out totals", self.lines(totals))
                self.keep(~totals)

    def _take_other_numbers(self, rows: list[list[str]]) -> list[str]:
        found = {}
        for column, name in enumerate(self.header):
            cells = [row[column] for row in rows if row[column:] and not is_missing(row[column])]
            known = name in self._columns or column in self._columns.values()
            if name and not known and cells and not any(map(is_text, cells)):
                found[name] = column
        self._columns |= found
        return list(found)

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def _column(self, name: str) -> int:
        if name not in self:
            raise lacking(self.source, [name], self.header)
        return self._columns[name]

    def keep(self, rows: np.ndarray) -> None:
        """Leave out the other rows."""
        if not rows.all():
            self._table.keep(rows)
            self._stamps = {}

    def heading(self, name: str) -> str:
        """The file's own heading for a column."""
        return self.header[self._column(name)]

    def refuse(self, bad: np.ndarray, name: str, complaint: str) -> None:
        """Raise an error at the first row that is `bad`, if any is."""
        if bad.any():
            raise InputError(
                f"{self._table.place(int(bad.argmax()), self._column(name))}: {complaint}"
            )

    def lines(self, rows: np.ndarray) -> list[str]:
        """Where some rows are, for a warning."""
        return [f"line {line}" for line in self._table.lines[rows][:1000]]

    def numbers(self, name: str, *, gaps: bool = False) -> np.ndarray:
        """A column as floats. With `gaps` a missing one is NaN, and otherwise an error."""
        values = self._table.numbers([self._column(name)])[:, 0].copy()
        self.refuse(np.isnan(values) & (not gaps), name, "the number is missing. Fill it in.")
        self.refuse(np.abs(values) > 1e19, name, "this number is far too large. Correct it.")
        return values

    def texts(self, name: str) -> np.ndarray:
        codes, texts = self._table.texts(self._column(name))
        return np.array(texts, dtype=object)[codes]

    def choices(self, name: str, meanings: Mapping[str, int], gap: int | None = None) -> np.ndarray:
        """A column of a few words, in any case, as their meanings. A missing one means `gap`."""
        codes, texts = self._table.texts(self._column(name))
        spelled = (re.sub(r"^\+|[.,]0+$", "", text.casefold().replace("−", "-")) for text in texts)
        found = [meanings.get(text, gap if text in MISSING else None) for text in spelled]
        if None in found:
            code = found.index(None)
            complaint = f"{texts[code][:40]!r} is none of {listing(meanings)}. Correct it."
            self.refuse(codes == code, name, complaint)
        return np.array(found)[codes]

    def stamps(self, name: str) -> Stamps:
        """A column of dates or times, with its texts in their usual form."""
        if name not in self._stamps:
            codes, texts, rest = self._table.stamps(self._column(name))
            usual = unpacked(texts, clocks=name.endswith("time") and "date" in self)
            self._stamps[name] = Stamps(codes, usual, rest)
        return self._stamps[name]

    def days(self, name: str) -> np.ndarray:
        codes, texts, _ = self.stamps(name)
        if epoch_of(texts[0]) >= 0 and self._date_format in (None, "unix"):
            return (self._epochs(name) // DAY).astype("datetime64[D]")
        date_codes, dates = pd.factorize(np.array([split_time(t)[0] for t in texts], dtype=object))
        codes = date_codes[codes]
        days, _ = parse_dates(
            dates.tolist(),
            self._date_format,
            lambda code: self._table.place(int((codes == code).argmax()), self._column(name)),
        )
        return days[codes]

    def seconds(self) -> np.ndarray:
        """Times as numbers, or in seconds from epoch counts or times of day, dated or not."""
        stamps = self.stamps("time")
        texts = stamps.texts
        if epoch_of(texts[0]) >= 0:
            return self.moments() / SECOND
        if any(":" in text for text in texts[:10]):
            if "date" in self or split_time(texts[0])[1]:
                return self.moments() / SECOND
            clocks = stamps.clocks()
            values = np.where(clocks < 0, np.nan, clocks / SECOND)
        else:
            values = self.numbers("time")
        self.refuse(~np.isfinite(values), "time", "expected a number or a time. Correct it.")
        if "date" in self and np.ptp(days := self.days("date").astype(np.int64)):
            self.refuse(values > 86_400, "time", "beside a date, give seconds after midnight.")
            return days * 86_400 + values
        return values

    def labels(self, name: str) -> np.ndarray:
        """A column of texts that must have no gap."""
        gaps = self._table.where(self._column(name), lambda text: text in _NO_LABEL)
        self.refuse(gaps, name, "this is missing. Fill it in.")
        return self.texts(name)

    def keys(self, name: str) -> np.ndarray:
        """Labels that are whole numbers if all are written as such, and otherwise texts."""
        labels, (codes, texts) = self.labels(name), self._table.texts(self._column(name))
        return np.array(texts, np.int64)[codes] if all(map(_WHOLE.fullmatch, texts)) else labels

    def has_clock(self) -> bool:
        """Whether the rows have a time of day."""
        if "time" in self:
            return True
        first = self.stamps("date").texts[0]
        return bool(split_time(first)[1]) or epoch_of(first) >= 0

    def moments(self) -> np.ndarray:
        """Nanoseconds since 1970, from the columns `date` and `time`, or from one with both."""
        name = "date" if "time" not in self and "date" in self else "time"
        codes, texts, _ = stamps = self.stamps(name)
        if epoch_of(texts[0]) >= 0:
            return self._epochs(name)
        if name == "time" and "date" in self and looks_like_number(texts[0]):
            seconds = self.numbers(name)
            clocks = np.where(abs(seconds) <= 86_400, np.round(seconds * SECOND), -1).astype(
                np.int64
            )
        else:
            clocks = stamps.clocks()
        self.refuse(clocks < 0, name, "expected a time of day, such as 09:30:15. Correct it.")
        offsets = self._offsets(name, codes, texts)
        if split_time(texts[0])[0] == "0 days" or not split_time(texts[0])[1]:  # pandas' timedelta
            name = "date"
        days = self.days(name).astype(np.int64)
        self.refuse(np.abs(days) > 100_000, name, "this date is centuries away. Correct it.")
        moments = days * DAY + clocks
        return moments if offsets is None else self._local(moments - offsets, moments)

    def _offsets(self, name: str, codes: np.ndarray, texts: list[str]) -> np.ndarray | None:
        """How far each row's clock is ahead of UTC, if the first says."""
        if offset_of(split_time(texts[0])[1] or texts[0]) is None:
            if self._zone is not None:
                message = (
                    f"the times name no zone, so {option('timezone')} is not used. They stay as "
                    "written."
                )
                warn(DataWarning(f"{self.source}: {message}"))
            return None
        offsets = [offset_of(split_time(text)[1] or text) for text in texts]
        unsaid = np.array([offset is None for offset in offsets])[codes]
        self.refuse(unsaid, name, "this time lacks the offset from UTC that others have. Add it.")
        return np.array(offsets)[codes]

    def _epochs(self, name: str) -> np.ndarray:
        codes, texts, _ = self._table.stamps(self._column(name))
        utc = np.array([*map(epoch_of, texts)])[codes]
        self.refuse(utc < 0, name, "expected a time since 1970, as in the first row. Correct it.")
        return self._local(utc, utc)

    def _local(self, utc: np.ndarray, as_written: np.ndarray) -> np.ndarray:
        if self._zone is not None:
            return on_the_clock_of(self._zone, utc)
        self.in_utc = bool((utc == as_written).all())
        return as_written


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(index := frame.index, pd.DatetimeIndex) or index.name:
        return frame
    name = "date" if (index == index.normalize()).all() else "time"
    return frame if name in frame else frame.rename_axis(name)

"""Step 3 of reading prices: which row is the header, and which columns matter."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from multiherd.errors import InputError, listing
from multiherd.io._cells import Grid
from multiherd.io._dates import look_like_dates
from multiherd.io._numbers import MISSING, is_text, looks_like_number
from multiherd.io._table import word

DATE_WORDS = {"date", "dates", "datetime", "timestamp", "time", "day", "tradedate", "datadate"} | {
    "datum", "data", "fecha", "日期", "日付", "дата"
}  # fmt: skip
TICKER_WORDS = (
    "ticker", "symbol", "tic", "stock", "permno", "ric", "code", "tscode", "isin", "security",
    "asset", "instrument", "id", "name", "company", "variable", "代码", "股票代码",
)  # fmt: skip
SECTOR_WORDS = ("sector", "gicssector", "sectorname", "industry", "sektor", "branche", "行业")
# In order of preference
_PRICE_WORDS = (
    "adjclose", "adjustedclose", "closeadj", "adjusted", "adjprice", "close", "closelast",
    "closeprice", "closingprice", "pxlast", "last", "lastprice", "price", "prc", "schlusskurs",
    "schluss", "zuletzt", "kurs", "dernier", "clôture", "cierre", "último", "zamkniecie", "收盘",
    "收盘价", "終値", "value",
)  # fmt: skip
_RETURN_WORDS = ("return", "returns", "ret", "logreturn", "dailyreturn", "change", "value")
_OTHER_FIELD = re.compile(
    r"(adj(usted)?)?(open|high|low|volume)(price)?|vol|vwap|turnover|change(pct)?|openint|per"
    r"|(ex)?dividends?(amount)?|(stock)?splits?(ratio|coefficient)?|capitalgains|currency|exchange"
    r"|eröffnung|hoch|tief|volumen|otwarcie|najwyzszy|najnizszy|wolumen|开盘价?|最高价?|最低价?|成交量"
)
_ROW_NUMBER = re.compile(r"|unnamed0|index")
_FILE_ENDINGS = re.compile(
    r"( Historical Data|_us_d)?(\.(csv|tsv|txt|xlsx?|xlsm|ods|parquet|gz|zip))*$", re.IGNORECASE
)


@dataclass(frozen=True)
class Layout:
    """Where a table keeps its dates and values."""

    name: str
    header: list[str]
    start: int  # the first data row of the grid's head
    date: int
    values: list[int]
    tickers: list[str]  # one for each value column; none in the long layout
    field: str | None = None  # the heading that was chosen among open, close and so on
    ticker: int | None = None
    sector: int | None = None


def find_layout(
    grid: Grid, price_column: str | None, date_format: str | None, *, returns: bool
) -> Layout:
    """Understand a table from its first rows."""
    date, first = _first_data_row(grid, date_format)
    above = [number for number in range(first) if any(_without(grid.head[number], date))]
    if not above:
        raise InputError(
            f"{grid.source}, line {first + 1}: there is no header above the data. "
            "Add a row that names the columns."
        )
    width = max(len(grid.head[number]) for number in [*above[-2:], first])
    rows = [row + [""] * (width - len(row)) for row in grid.head]
    choose = _FieldChooser(grid.source, price_column, returns)

    if len(above) > 1 and (levels := _two_levels(rows[above[-2]], rows[above[-1]], date)):
        return _by_ticker_and_field(*levels, date, _start(rows, above[-1], date), choose)
    top = _header_row(rows, above, date)
    header, start = rows[top], _start(rows, top, date)
    header = [name or ("date" if column == date else "") for column, name in enumerate(header)]
    columns = [
        column
        for column, name in enumerate(header)
        if name and column != date and not (column < date and _ROW_NUMBER.fullmatch(word(name)))
    ]
    if levels := _compound_names(header, columns):
        return _by_ticker_and_field(*levels, date, start, choose)

    names = {column: header[column] for column in columns}
    sector = named_column(names, SECTOR_WORDS)
    ticker = _ticker_column(names, rows[start:], date, sector)
    if ticker is not None:
        value = choose({c: name for c, name in names.items() if c not in (ticker, sector)})
        return Layout("long", header, start, date, [value], [], header[value], ticker, sector)
    if price_column is not None or _describe_one_stock(names):
        value, own = choose(names), [ticker_from_file_name(grid.source)]
        return Layout("one stock", header, start, date, [value], own, header[value])
    return Layout("wide", header, start, date, columns, list(names.values()))


def ticker_from_file_name(source: str) -> str:
    name = Path(source).name
    return _FILE_ENDINGS.sub("", name, count=1) or name


def named_column(names: dict[int, str], words: tuple[str, ...]) -> int | None:
    """The column whose heading comes first among `words`."""
    by_word = {word(name): column for column, name in reversed(names.items())}
    return next((by_word[known] for known in words if known in by_word), None)


def _without(row: list[str], column: int) -> list[str]:
    return row[:column] + row[column + 1 :]


def _is_field(name: str) -> bool:
    known = word(name)
    return known in _PRICE_WORDS or known in _RETURN_WORDS or bool(_OTHER_FIELD.fullmatch(known))


def _has_close(names: dict[int, str]) -> bool:
    """Whether a heading is a closing price, and too long to be mistaken for a ticker."""
    return any("close" in word(name) and word(name) in _PRICE_WORDS for name in names.values())


def _describe_one_stock(names: dict[int, str]) -> bool:
    """Whether the headings are fields, and not tickers. LOW and OPEN can be either."""
    fields = [name for name in names.values() if _is_field(name)]
    only_tickers = {*fields} <= {"LOW", "OPEN"}
    return _has_close(names) or (len(fields) > len(names) / 2 and not only_tickers)


def _first_data_row(grid: Grid, date_format: str | None) -> tuple[int, int]:
    """The date column, and the first row that has a date and a value."""
    headed = {
        column
        for row in grid.head
        for column, cell in enumerate(row[:50])
        if cell[:1].isalpha() and word(cell) in DATE_WORDS
    }
    widest = max(map(len, grid.head))
    dated = {
        column: look_like_dates(
            ["".join(row[column : column + 1]) for row in grid.head], date_format
        )
        for column in sorted({*range(min(widest, 12)), *headed, widest - 1})
    }
    most = max(int(rows.sum()) for rows in dated.values())
    likely = [column for column, rows in dated.items() if rows.sum() > most / 2]
    date = next((column for column in likely if column in headed), likely[0] if likely else None)
    if date is None or (headed and date not in headed and date > min(headed)):
        raise InputError(
            f"{grid.source}: found no dates in the first {len(grid.head)} lines. Prices need a "
            "column of dates, with a row for each day. If the dates have an unusual form, set "
            "--date-format, such as %Y%m, or excel for Excel's day numbers. In a spreadsheet, "
            "check --sheet."
        )
    rows = [number for number in range(len(grid.head)) if dated[date][number]]
    valued = (n for n in rows if any(map(looks_like_number, _without(grid.head[n], date))))
    first = next(valued, rows[0])
    while first - 1 in rows and not any(map(is_text, _without(grid.head[first - 1], date))):
        first -= 1
    return date, first


def _header_row(rows: list[list[str]], above: list[int], date: int) -> int:
    """The row above the data; or one higher up that says Date, over a damaged first row."""
    filled = sum(map(bool, rows[above[-1]]))
    for number in reversed(above):
        if word(rows[number][date]) in DATE_WORDS and sum(map(bool, rows[number])) >= filled:
            return number
    return above[-1]


def _start(rows: list[list[str]], header: int, date: int) -> int:
    """The first row after the header that is not empty, nor yfinance's lone `Date`."""
    for number in range(header + 1, len(rows)):
        if any(_without(rows[number], date)) or re.search(r"\d", rows[number][date]):
            return number
    return len(rows) - 1


def _two_levels(
    upper: list[str], lower: list[str], date: int
) -> tuple[list[str], list[str]] | None:
    """Fields and tickers, if two header rows hold them in either order."""
    for fields, tickers in (upper, lower), (lower, upper):
        named = [c for c in range(len(fields)) if c != date and fields[c]]
        labelled = word(fields[date]) == "price" and word(tickers[date]) in TICKER_WORDS
        known = _describe_one_stock({c: fields[c] for c in named})
        if named and (labelled or known) and not re.search(r"\d", lower[date]):
            if all(tickers[c] for c in named) and not _is_title(tickers, named, labelled):
                return fields, tickers
            if fields is lower and _is_merged(fields, tickers, named):
                return fields, _fill_right(tickers)
    return None


def _is_title(row: list[str], named: list[int], labelled: bool) -> bool:
    return not labelled and (len(named) == 1 or any(" " in row[c] for c in named[:1]))


def _is_merged(fields: list[str], tickers: list[str], named: list[int]) -> bool:
    """Whether each ticker heads a run of fields, as a spreadsheet's merged cells do."""
    starts = [c for c in named if fields[c] == fields[named[0]]]
    return len(starts) > 1 and starts == [c for c in named if tickers[c]]


def _fill_right(row: list[str]) -> list[str]:
    filled = list(row)
    for column in range(1, len(row)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _compound_names(header: list[str], columns: list[int]) -> tuple[list[str], list[str]] | None:
    """Fields and tickers, if every heading is like AAPL.Close or Close_AAPL."""
    for pattern in (
        r"(?P<ticker>.+?)[._ ](?P<field>(?:adj(?:usted)?[._ ]?)?[a-z]+)",
        r"(?P<field>(?:adj(?:usted)?[._ ]?)?[a-z]+)[._ ](?P<ticker>.+)",
    ):
        fields, tickers = [""] * len(header), [""] * len(header)
        for column in columns:
            match = re.fullmatch(pattern, header[column], re.IGNORECASE)
            if not match or not _is_field(match["field"]) or _is_field(header[column]):
                break
            fields[column], tickers[column] = match["field"], match["ticker"]
        else:
            if _has_close(dict(enumerate(fields))):
                return fields, tickers
    return None


def _ticker_column(
    names: dict[int, str], rows: list[list[str]], date: int, sector: int | None
) -> int | None:
    """The column that names each row's stock, if the table is long."""
    rows = [row for row in rows if re.search(r"\d", row[date])]

    def holds_words(column: int) -> bool:
        cells = [row[column] for row in rows if row[column] not in MISSING - {"NA"}]
        return sum(not looks_like_number(cell) for cell in cells) > len(cells) / 2

    has_values = any(map(_is_field, names.values()))
    named = named_column(names, TICKER_WORDS)
    if named is not None and len(names) > 1:
        codes = Counter(row[named] for row in rows)
        dates_repeat = len({row[date] for row in rows}) < len(rows)
        like_codes = all(code.isdecimal() for code in codes) and (dates_repeat or len(codes) == 1)
        if holds_words(named) or like_codes or (has_values and len(names) < 20):
            return named
    if len(names) > 20:
        return None
    wordy = [c for c in names if c != sector and not _is_field(names[c]) and holds_words(c)]
    beside_one_value = len(names) - (sector is not None) == 2
    dates_repeat = len({row[date] for row in rows}) < len(rows)
    if len(wordy) == 1 and (has_values or beside_one_value):
        return wordy[0] if dates_repeat or len({row[wordy[0]] for row in rows}) == 1 else None
    return None


@dataclass(frozen=True)
class _FieldChooser:
    """Picks the column of values among open, close, volume and the like."""

    source: str
    wanted: str | None
    returns: bool

    def __call__(self, names: dict[int, str]) -> int:
        if self.wanted is not None:
            exact = [column for column, name in names.items() if name == self.wanted]
            column = exact[0] if exact else named_column(names, (word(self.wanted),))
        else:
            column = named_column(names, (_RETURN_WORDS if self.returns else ()) + _PRICE_WORDS)
            if column is None and len({*names.values()}) == 1:
                only, name = next(iter(names.items()))
                column = None if _OTHER_FIELD.fullmatch(word(name)) else only
        if column is None:
            sought = f"column {self.wanted!r}" if self.wanted else "closing price"
            raise InputError(
                f"{self.source}: the header has no {sought}. Set --price-column to one of "
                f"{listing(dict.fromkeys(names.values()), most=15)}."
            )
        return column


def _by_ticker_and_field(
    fields: list[str], tickers: list[str], date: int, start: int, choose: _FieldChooser
) -> Layout:
    names = {column: name for column, name in enumerate(fields) if name and column != date}
    # A failed ticker can add a field that the others lack, so choose among those that all have.
    owners = Counter(name for name, _ in {(names[c], tickers[c]) for c in names})
    common = {c: name for c, name in names.items() if owners[name] == max(owners.values())}
    field = fields[choose(names if choose.wanted else common)]
    values = [column for column, name in names.items() if name == field]
    header = [f"{tickers[c]} {fields[c]}" if c in names else "" for c in range(len(fields))]
    header[date] = "date"
    name = "ticker and field"
    return Layout(name, header, start, date, values, [tickers[c] for c in values], field)

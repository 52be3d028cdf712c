"""Which layout a price table has, where its fields and tickers are, and which columns matter."""

import dataclasses
import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from multiherd._flags import option
from multiherd.errors import InputError
from multiherd.io.prices.head import Head, Row
from multiherd.io.prices.vendors import (
    DATASTREAM,
    DATASTREAM_PRICES,
    DATE_WORDS,
    SECTOR_WORDS,
    TICKER_LABELS,
    TICKER_WORDS,
    UNKNOWN,
    Vendor,
    are_fields,
    best_price,
    best_return,
    is_field,
    is_other_field,
    is_return,
    no_price,
    pick_column,
    split_heading,
    vendor_of,
)
from multiherd.io.tables.sources import TABLE_ENDINGS
from multiherd.io.tables.table import named_column, word

_VENDOR_ENDING = re.compile(r"( Historical Data|_us_d)$", re.IGNORECASE)
MOST_LONG_COLUMNS = 200


@dataclass(frozen=True)
class Layout:
    """Where a table keeps its dates and values."""

    name: str
    header: Row
    start: int  # the first data row of the grid's head
    date: int
    values: list[int]
    tickers: list[str]  # one for each value column; none in the long layout
    field: str | None = None  # the heading that was chosen among open, close and so on
    ticker: int | None = None
    sector: int | None = None
    issue: int | None = None
    symbol: int | None = None
    series: int | None = None
    vendor: Vendor = UNKNOWN
    factors: dict[int, int] = dataclasses.field(default_factory=dict)  # column and power
    own_dates: list[int] = dataclasses.field(default_factory=list)  # one for each value column
    # For each other field, its column beside each of the values, by their place in `values`
    beside: dict[str, dict[int, int]] = dataclasses.field(default_factory=dict)

    @property
    def has_one_column(self) -> bool:
        """Whether all values stand in one column, so that the other columns are fields."""
        return self.name in ("long", "one stock")

    @property
    def texts(self) -> list[int]:
        labels = self.ticker, self.sector, self.issue, self.symbol, self.series, *self.own_dates
        return [column for column in labels if column is not None]

    @property
    def unused(self) -> dict[int, str]:
        used = {self.date, *self.values, *self.factors, *self.texts}
        return {c: name for c, name in enumerate(self.header) if name and c not in used}


def find_layout(head: Head) -> Layout:
    """The layout that the options name, or else the first that fits."""
    options, vendor = head.options, vendor_of(head.header)
    asked = None if options.layout == "transposed" else options.layout
    if asked == "wide":
        return _wide(head)
    if asked == "one-stock":
        return _one_field(head, None)
    if asked == "pairs" or not (asked or options.date_column or options.ticker_column):
        if layout := _pairs(head, insist=asked == "pairs"):
            return layout
    # In a database's long table, the other rows of the header are titles and units.
    if not (asked or options.ticker_column or vendor.stock) and (rows := _in_two_rows(head)):
        return _by_ticker_and_field(*rows, head)
    if (ticker := _ticker_column(head)) is not None:
        return _one_field(head, ticker)
    if asked == "long":  # whose tickers the values must tell
        return _wide(head)
    if rows := _in_one_row(head):
        return _by_ticker_and_field(*rows, head)
    if options.price_column is None and (stray := _field_among_tickers(head)):
        head.warn(f"took {stray} for a stock like the others (see {option('layout')}).")
    elif options.price_column or are_fields([*head.names.values()]) or vendor.name:
        return _one_field(head, None)
    if options.date_column is None and (more := {*head.date_columns} & {*head.names}):
        raise InputError(
            f"{head.source}: column {min(more) + 1} ({head.names[min(more)]}) is a second column "
            f"of dates. Set {option('date_column', head.date + 1)}, or "
            f"{option('layout', 'pairs')} if stocks have dates of their own."
        )
    return _wide(head)


def _ticker_from_file_name(source: str) -> str:
    name = Path(source).name
    return _VENDOR_ENDING.sub("", TABLE_ENDINGS.sub("", name)) or name


def _headings(head: Head) -> Row:
    """The header, in which a column of dates that has no name is called "date"."""
    return [
        "date" if column == head.date and not name else name
        for column, name in enumerate(head.header)
    ]


def _wide(head: Head) -> Layout:
    names = {c: name for c, name in head.names.items() if c not in head.date_columns}
    return Layout("wide", _headings(head), head.start, head.date, [*names], [*names.values()])


def _field_among_tickers(head: Head) -> str | None:
    """A lone heading such as Close, after two or more that are spelt like tickers."""
    names = [*head.names.values()]
    fields = [name for name in names if is_field(name)]
    if len(fields) != 1 or names.index(fields[0]) < 2 or not are_fields(names):
        return None
    others = (name for name in names if name not in fields)
    return fields[0] if all(re.fullmatch(r"[A-Z\d.^-]{1,9}", name) for name in others) else None


def _value_column(head: Head, names: dict[int, str], preferred: tuple[str, ...] = ()) -> int | None:
    """The column to read among open, close, volume and the like, if the headings tell."""
    if (wanted := head.options.price_column) is not None:
        return pick_column(head.source, names, wanted, option("price_column"))
    column = best_return(names, preferred) if head.options.returns else None
    if column is None:
        column = best_price(names, preferred)
    if column is None and len({*names.values()}) == 1 and not is_other_field(names[min(names)]):
        return min(names)
    return column


def _one_field(head: Head, ticker: int | None) -> Layout:
    """A long table, or with no `ticker` one stock's, read by its vendor's conventions."""
    header, vendor, are_returns = _headings(head), vendor_of(head.header), head.options.returns
    sector = None if ticker is None else named_column(head.names, SECTOR_WORDS)
    names = {c: name for c, name in head.names.items() if c not in (ticker, sector)}
    value = _value_column(head, names, tuple(vendor.returns) if are_returns else vendor.values)
    kind = "one stock" if ticker is None else "long"
    if value is None:  # the values must tell
        numbers = [c for c in names if not head.holds_words(c) and c not in head.date_columns]
        return Layout(kind, header, head.start, head.date, numbers or [*names], [], ticker=ticker)
    field = word(header[value])
    is_guess = not (head.options.price_column or is_return(field) or field in vendor.returns)
    if are_returns and is_guess and len(names) > 1:
        head.warn(f"took {header[value]} for returns. {option('price_column')} picks another.")
    factors = {c: vendor.factors[word(n)] for c, n in names.items() if word(n) in vendor.factors}
    is_vendors_code = ticker is not None and word(header[ticker]) in vendor.stock
    return Layout(
        kind,
        header,
        head.start,
        head.date,
        values=[value],
        tickers=[_ticker_from_file_name(head.source)] if ticker is None else [],
        field=header[value],
        ticker=ticker,
        sector=sector,
        issue=named_column(names, vendor.issue) if is_vendors_code else None,
        symbol=named_column(names, vendor.symbol) if is_vendors_code else None,
        series=None if ticker is None else named_column(names, vendor.series),
        vendor=vendor,
        factors=factors if field in vendor.unadjusted and not are_returns else {},
        beside={name: {0: c} for c, name in names.items() if c != value},
    )


def _ticker_column(head: Head) -> int | None:
    """The column that names each row's stock, if the first rows show that the table is long."""
    names, rows = head.names, head.data
    if (wanted := head.options.ticker_column) is not None:
        return pick_column(head.source, names, wanted, option("ticker_column"))
    if not 2 <= len(names) <= MOST_LONG_COLUMNS:
        return None
    if (column := named_column(names, vendor_of(head.header).stock)) is not None:
        return column
    dates_repeat = len({row[head.date] for row in rows}) < 0.8 * len(rows)

    def repeats(column: int) -> bool:
        return len({row[column] for row in rows}) <= len(rows) / 4

    by_word = {word(name): column for column, name in reversed(names.items())}
    for known in filter(by_word.__contains__, TICKER_WORDS):
        column = by_word[known]
        # An id may be the row's own, and numbers under a heading such as Stock may be prices.
        is_label = head.holds_words(column) or (dates_repeat and column in head.label_columns)
        if (is_label and known != "id") or (repeats(column) and column in head.label_columns):
            return column
    # Only the plainest case of an unknown heading is settled here; `find_tickers` does more.
    if not (dates_repeat or len(names) == 2) or len(head.label_columns) != 1:
        return None
    column = head.label_columns[0]
    labels = [row[column] for row in rows]
    is_beside_price = any(map(is_field, names.values()))
    is_plain = head.holds_words(column) and ":" not in labels[0] and not are_fields(labels)
    return (
        column if is_plain and repeats(column) and (dates_repeat or not is_beside_price) else None
    )


# Stocks side by side, each with dates of its own.


def _pairs(head: Head, *, insist: bool) -> Layout | None:
    """Stocks side by side, each beside a column of its own dates."""
    dates = head.date_columns
    if len(dates) < 2 and not insist:
        return None
    header = head.above[-1] if head.above else head.header
    edges = [-1, *dates, len(header)]
    between = [
        {c: header[c] for c in range(a + 1, b) if header[c] or any(row[c] for row in head.data)}
        for a, b in itertools.pairwise(edges)
    ]
    dates_follow = insist and between[0] and not between[-1]
    blocks = dict(zip(dates, between[:-1] if dates_follow else between[1:], strict=True))
    # Differing blocks mean that the second date is something else, such as a dividend's.
    kinds = {tuple(word(n) for n in block.values() if are_fields([n])) for block in blocks.values()}
    is_long = named_column(head.names, TICKER_LABELS) is not None or vendor_of(header).name
    if not insist and (is_long or len(kinds) > 1 or not all(blocks.values())):
        return None
    stocks: list[tuple[int, int, str]] = []
    field, unnamed = None, []
    alike = len(blocks) > 1 and len({tuple(block.values()) for block in blocks.values()}) == 1
    for date, block in blocks.items():
        names = [*block.values()]
        name_fields = alike or are_fields(names) or head.options.price_column
        if not names or (all(names) and not name_fields):
            stocks += [(date, column, name) for column, name in block.items()]
            continue
        if (value := _value_column(head, block)) is None:
            raise no_price(head.source, names)
        field = header[value] or None
        ticker = _title_over(head, date, block)
        if not ticker:
            unnamed.append(f"column {value + 1}")
        stocks.append((date, value, ticker or unnamed[-1]))
    if not stocks:
        raise InputError(f"{head.source} has no prices after its dates. Check {option('layout')}.")
    if unnamed:
        head.warn("no ticker stands above", unnamed)
    own_dates, values, tickers = map(list, zip(*stocks, strict=True))
    ticker_of = dict(zip(values, tickers, strict=True))  # BDH writes no headings unless asked to
    header = [name or ticker_of.get(column, "") for column, name in enumerate(header)]
    return Layout(
        "pairs", header, head.start, head.date, values, tickers, field, own_dates=own_dates
    )


def _title_over(head: Head, date: int, block: dict[int, str]) -> str:
    """The nearest text above a stock's columns that is no heading, or ""."""
    for row in head.above[::-1]:
        for text in (row[column] for column in (date, *block)):
            if text and not (
                are_fields([text]) or word(text) in DATE_WORDS or text in block.values()
            ):
                return text
    return ""


# Headers that give each column both a field and a ticker.

# As in X(RI) or DPL#(X(RI),6). None follows a space: in ACME (XET), the brackets name an exchange.
_DATATYPE = re.compile(r"(?:[A-Z]+#\()*(.*?\S)\(([A-Z][A-Z0-9#]*)\)(?:~+[^\s,]+)?(?:,[^()]*\))*")
_CURRENCY = re.compile(r" ?\(~+\S+\)$")
_DATATYPE_OF_ENDING = {ending: datatype for datatype, ending in DATASTREAM.items() if ending}


def _by_ticker_and_field(fields: Row, tickers: Row, head: Head) -> Layout:
    date, start = head.date, head.start
    names = {c: name for c, name in enumerate(fields) if name not in ("", "*") and c != date}
    # A failed ticker can add a field that the others lack, so choose among those that all have.
    owners = Counter(name for name, _ in {(names[c], tickers[c]) for c in names})
    common = {c: name for c, name in names.items() if owners[name] == max(owners.values())}
    choices = names if head.options.price_column else common
    if (value := _value_column(head, choices, tuple(map(word, DATASTREAM_PRICES)))) is None:
        raise no_price(head.source, choices.values())
    field = fields[value]
    values = [c for c, name in enumerate(fields) if name in (field, "*") and c != date]
    if lacking := {tickers[c] for c in names} - {tickers[c] for c in values}:
        head.warn(f"left out, having no {field}", sorted(lacking))
    header = [f"{ticker} {name}".strip() for ticker, name in zip(tickers, fields, strict=False)]
    header[date] = "date"
    stocks = [tickers[c] for c in values]
    place = {ticker: n for n, ticker in enumerate(stocks)}
    beside: dict[str, dict[int, int]] = {}
    for column, name in names.items():
        if name != field and tickers[column] in place:
            beside.setdefault(name, {})[place[tickers[column]]] = column
    return Layout("ticker and field", header, start, date, values, stocks, field, beside=beside)


def _in_two_rows(head: Head) -> tuple[Row, Row] | None:
    """Fields and tickers from two of the header's rows, or from Datastream's names and codes."""
    pairs = itertools.permutations(head.above[:-5:-1], 2)
    readings = [found for pair in pairs if (found := _as_rows(*pair, head))]

    def merit(reading: tuple[Row, Row]) -> tuple[int, bool, bool, int]:
        """Rows of currencies or sectors have fewer names, another label, or come lower."""
        tickers = reading[1]
        label, names = word(tickers[head.date]), {*tickers[head.date + 1 :]}
        height = -head.above.index(tickers) if tickers in head.above else 0
        return len(names), label in TICKER_LABELS, label in TICKER_WORDS, height

    return max(readings, key=merit, default=None) or _datastream(head)


def _as_rows(fields: Row, tickers: Row, head: Head) -> tuple[Row, Row] | None:
    date, wanted = head.date, head.options.price_column
    named = [c for c in range(len(fields)) if c != date and fields[c]]
    labelled = word(fields[date]) == "price" and word(tickers[date]) in TICKER_WORDS
    kinds = [fields[c] for c in named]
    known = labelled or are_fields(kinds) or {*kinds} <= {*DATASTREAM}
    if not named or not (known or (wanted and word(wanted) in map(word, kinds))):
        return None
    # A spreadsheet's merged cells give each ticker once, over its first field.
    starts = [c for c in named if fields[c] == fields[named[0]]]
    if len(starts) > 1 and starts == [c for c in named if tickers[c]]:
        tickers = list(itertools.accumulate(tickers, _own_or_left))
    own = [tickers[c] for c in named]
    repeats = len(starts) > 1 or len({*own}) < len(own)
    if all(own) and (labelled or (repeats and not are_fields(own))):
        return fields, tickers
    return None


def _own_or_left(left: str, own: str) -> str:
    return own or left


def _datastream(head: Head) -> tuple[Row, Row] | None:
    rows = {word(row[head.date]): row for row in head.above}
    labelled = rows.get("code") or rows.get("name") or head.header
    if not re.search(r"\(| - ", "".join(labelled)):
        return None
    fields, tickers = _datatypes_and_stocks(labelled)
    found = {field for c, field in enumerate(fields) if field and c != head.date}
    repeats = "code" in rows or len({*tickers} - {""}) < sum(map(bool, tickers))
    if len(found if repeats else found & {*DATASTREAM}) < 2 or not found & {*DATASTREAM}:
        return None
    names = _datatypes_and_stocks(rows.get("name", labelled))[1]
    return fields, names if len({*names}) == len({*tickers}) else tickers


def _datatypes_and_stocks(row: Row) -> tuple[Row, Row]:
    """An ending is a datatype if it is a known one, or follows a name that stands elsewhere."""
    cuts = [_CURRENCY.sub("", cell).rpartition(" - ") for cell in row]
    stocks = {*row} | {name for name, _, ending in cuts if ending in _DATATYPE_OF_ENDING}
    fields, tickers = [], []
    for cell, (name, _, ending) in zip(row, cuts, strict=True):
        if name and name in stocks:
            field, ticker = _DATATYPE_OF_ENDING.get(ending, ending), name
        elif match := _DATATYPE.fullmatch(cell):
            field, ticker = match[2], match[1]
        else:
            field, ticker = "P" if cell else "", cell
        fields.append(field)
        tickers.append(ticker)
    return fields, tickers


def _in_one_row(head: Head) -> tuple[Row, Row] | None:
    """Fields and tickers, if most headings hold both. The others then have the field "*"."""
    names, wanted = head.names, head.options.price_column
    if wanted and (wanted.isdecimal() or word(wanted) in map(word, names.values())):
        return None
    split = {c: (wanted, rest) for c, n in names.items() if wanted and (rest := _less(n, wanted))}
    is_named = bool(split) and not any(map(split_heading, names.values()))
    if not is_named:
        split = {column: pair for column, name in names.items() if (pair := split_heading(name))}
        if not split or not are_fields([field for field, _ in split.values()]):
            return None
    tickers = {ticker for _, ticker in split.values()}
    for column in names.keys() - split.keys():  # an unknown field of a known ticker
        name = names[column]
        halves = ((name[: m.start()], name[m.end() :]) for m in re.finditer(r"[._ ]", name))
        readings = (pair for half in halves for pair in (half, half[::-1]))
        if pair := next((pair for pair in readings if pair[1] in tickers), None):
            split[column] = pair
    # Stocks share their fields, which the parts of HIGH_1, LOW_1 and OPEN_PRC do not.
    owners = Counter(field for field, _ in split.values())
    has_price = len(tickers) > 1 or best_price(dict(enumerate(owners))) is not None
    is_grid = max(owners.values()) > len(tickers) / 2 and len(split) > len(names) / 2
    if not (is_named or (is_grid and has_price)):
        return None
    other = "" if is_named else "*"
    pairs = [
        split.get(c, (other, name) if c in names else ("", ""))
        for c, name in enumerate(head.header)
    ]
    return [field for field, _ in pairs], [ticker for _, ticker in pairs]


def _less(heading: str, field: str) -> str:
    """What is left of a heading that starts or ends with a field, or else ""."""
    rest = re.sub(rf"(?i)^{re.escape(field)}[._ ]|[._ ]{re.escape(field)}$", "", heading)
    return rest if rest != heading else ""

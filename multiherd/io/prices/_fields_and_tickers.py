"""Headers that give each column both a field and a ticker."""

import itertools
import re
from collections import Counter

from multiherd.io.prices._head import Head, Row
from multiherd.io.prices._headings import TICKER_WORDS, are_fields, best_price, split_heading
from multiherd.io.prices._vendors import DATASTREAM
from multiherd.io.tables import word

# As in X(RI) or DPL#(X(RI),6). None follows a space: in ACME (XET), the brackets name an exchange.
_DATATYPE = re.compile(r"(?:[A-Z]+#\()*(.*?\S)\(([A-Z][A-Z0-9#]*)\)(?:~+[^\s,]+)?(?:,[^()]*\))*")
_CURRENCY = re.compile(r" ?\(~+\S+\)$")
_DATATYPE_OF_ENDING = {ending: datatype for datatype, ending in DATASTREAM.items() if ending}


def in_two_rows(head: Head, wanted: str | None) -> tuple[Row, Row] | None:
    """Fields and tickers from two of the header's rows, or from Datastream's names and codes."""
    pairs = itertools.permutations(head.above[:-5:-1], 2)
    readings = [found for pair in pairs if (found := _as_rows(*pair, head.date, wanted))]

    def merit(reading: tuple[Row, Row]) -> tuple[int, bool, bool, int]:
        """Rows of currencies or sectors have fewer names, another label, or come lower."""
        tickers = reading[1]
        label, names = word(tickers[head.date]), {*tickers[head.date + 1 :]}
        height = -head.above.index(tickers) if tickers in head.above else 0
        return len(names), label in TICKER_WORDS[:8], label in TICKER_WORDS, height

    return max(readings, key=merit, default=None) or _datastream(head)


def _as_rows(fields: Row, tickers: Row, date: int, wanted: str | None) -> tuple[Row, Row] | None:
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


def in_one_row(head: Head, wanted: str | None) -> tuple[Row, Row] | None:
    """Fields and tickers, if most headings hold both. The others then have the field "*"."""
    names = head.names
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

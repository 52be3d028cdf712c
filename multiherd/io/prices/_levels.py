"""Headers that give each column both a field and a ticker."""

import re

from multiherd.io.prices._head import Head, Row
from multiherd.io.prices._headings import TICKER_WORDS, are_fields, split_heading
from multiherd.io.prices._vendors import DATASTREAM
from multiherd.io.tables import word

# A datatype never follows a space: in ACME (XET), the brackets name an exchange.
_DATATYPE = re.compile(r"(.*\S)\(([A-Z][A-Z0-9#]*)\)(?:~+\S+)?")
_CURRENCY = re.compile(r" ?\(~+\S+\)$")
_DATATYPE_OF_ENDING = {ending: datatype for datatype, ending in DATASTREAM.items() if ending}


def stacked_levels(head: Head, wanted: str | None) -> tuple[Row, Row] | None:
    """Fields and tickers from two of the header's rows, or from Datastream's names and codes."""
    for upper in head.above[-2:-4:-1]:
        if levels := _two_levels(upper, head.above[-1], head.date, wanted):
            return levels
    return _datastream(head)


def _datastream(head: Head) -> tuple[Row, Row] | None:
    rows = {word(row[head.date]): row for row in head.above}
    labelled = rows.get("code") or rows.get("name") or head.header
    if not re.search(r"\(| - ", "".join(labelled)):
        return None
    fields, tickers = map(list, zip(*map(_datatype_and_stock, labelled), strict=True))
    found = {field for c, field in enumerate(fields) if field and c != head.date}
    if len(found if "code" in rows else found & {*DATASTREAM}) < 2 or not found & {*DATASTREAM}:
        return None
    names = [_datatype_and_stock(cell)[1] for cell in rows.get("name", labelled)]
    return fields, names if len({*names}) == len({*tickers}) else tickers


def _datatype_and_stock(cell: str) -> tuple[str, str]:
    name, _, ending = _CURRENCY.sub("", cell).rpartition(" - ")
    if ending in _DATATYPE_OF_ENDING:
        return _DATATYPE_OF_ENDING[ending], name
    match = _DATATYPE.fullmatch(cell)
    return (match[2], match[1]) if match else ("P" if cell else "", cell)


def _two_levels(upper: Row, lower: Row, date: int, wanted: str | None) -> tuple[Row, Row] | None:
    """Fields and tickers, if two header rows hold them in either order."""
    for fields, tickers in (upper, lower), (lower, upper):
        named = [c for c in range(len(fields)) if c != date and fields[c]]
        labelled = word(fields[date]) == "price" and word(tickers[date]) in TICKER_WORDS
        kinds = [fields[c] for c in named]
        known = labelled or are_fields(kinds) or {*kinds} <= {*DATASTREAM}
        if not named or not (known or (wanted and word(wanted) in map(word, kinds))):
            continue
        # A spreadsheet's merged cells give each ticker once, over its first field.
        starts = [c for c in named if fields[c] == fields[named[0]]]
        if len(starts) > 1 and starts == [c for c in named if tickers[c]]:
            tickers = _fill_right(tickers)
        own = [tickers[c] for c in named]
        repeats = len(starts) > 1 or len({*own}) < len(own)
        if all(own) and (labelled or (repeats and not are_fields(own))):
            return fields, tickers
    return None


def _fill_right(row: Row) -> Row:
    filled = list(row)
    for column in range(1, len(row)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def compound_levels(
    header: Row, names: dict[int, str], wanted: str | None
) -> tuple[Row, Row] | None:
    """Fields and tickers, if most headings hold both. The others then have the field "*"."""
    split = {column: pair for column, name in names.items() if (pair := split_heading(name))}
    if len(split) <= len(names) / 2 or not are_fields([field for field, _ in split.values()]):
        return _levels_of(wanted, header) if wanted else None
    pairs = [split.get(c, ("*", name) if c in names else ("", "")) for c, name in enumerate(header)]
    return [field for field, _ in pairs], [ticker for _, ticker in pairs]


def _levels_of(field: str, header: Row) -> tuple[Row, Row] | None:
    """Fields and tickers, if the user names a field that only starts or ends the headings."""
    if word(field) in map(word, header) or field.isdecimal():
        return None
    affix = re.compile(rf"^{re.escape(field)}[._ ]|[._ ]{re.escape(field)}$", re.IGNORECASE)
    tickers = [affix.sub("", name) for name in header]
    fields = [field * (ticker != name) for ticker, name in zip(tickers, header, strict=True)]
    return (fields, tickers) if any(fields) else None

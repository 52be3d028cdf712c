"""Where a table of records has its header, and which column is which."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.tables._grid import Grid, NoData
from multiherd.io.tables._moments import epoch_of
from multiherd.io.tables._numbers import is_text, looks_like_number
from multiherd.io.tables._table import named_column, word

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


def is_units_row(grid: Grid, header: Header, numeric: Iterable[int]) -> bool:
    """Whether the first row holds words such as EUR where the next has numbers, and no date."""
    if len(rows := grid.head[header.start : header.start + 2]) < 2:
        return False
    first, second = (dict(enumerate(row)) for row in rows)
    when = [first.get(header.columns.get(name, -1), "") for name in ("date", "time")]
    cells = [(first.get(column, ""), second.get(column, "")) for column in numeric]
    return (
        not any(character.isdigit() for character in "".join(when))
        and not any(looks_like_number(unit) for unit, _ in cells)
        and any(is_text(unit) and looks_like_number(value) for unit, value in cells)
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
    column = names.index(place) if place in names else None
    if column is None and place.isdecimal() and 1 <= int(place) <= len(names):
        return int(place) - 1
    if column is None and (column := named_column(dict(enumerate(names)), [word(place)])) is None:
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

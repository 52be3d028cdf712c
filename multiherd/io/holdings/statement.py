"""The tables of positions in a file, without the titles and other tables round them."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._dates import look_like_dates, split_time
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.holdings.headings import (
    AMOUNT_ROLES,
    AS_OF,
    CURRENCIES,
    Heading,
    Role,
    currency_code,
    meaning,
    scale_in_title,
    split_currency,
)
from multiherd.io.holdings.options import Options, setting
from multiherd.io.tables.grid import Grid, cell_text
from multiherd.io.tables.numbers import (
    evident_decimal,
    is_missing,
    is_text,
    looks_like_number,
    parse_numbers,
)
from multiherd.io.tables.table import word

Row = tuple[int, list[str]]  # a line's number, and its cells

MAPPING = "The weights"  # the source of a table that was made from a mapping, and has no lines
MAX_ROWS = 1_000_000
REMEDY = "Give a row for each stock, with its ticker and its weight."
_PLAIN_NUMBER = re.compile(r"-?[\d.,]*")
_EITHER_MARK = re.compile(r"[-+(]?[1-9]\d{0,2}([.,])\d{3}\)?")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # so that Excel keeps the zeros of ="000001"
_OF_CURRENCY = re.compile(r"(?:currency|ccy|crncy|währung)(?:name|code|id|iso)?$")
_DAY_OF_PURCHASE = re.compile(r"(?:trade|purchase|buy|entry|open)date|date(?:acquired|bought)")
_OF_ONE_ROW = re.compile(r"acqui|bought|purchase|open|trade|entry|lot|settle|expir|holdingperiod")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\w{1,3}[-/.]\d{2,4}|\w+ \d\d?, \d{4}")
_LONG_OR_SHORT = re.compile(r"(?i)(?<![a-z])(long|short)(?![a-z])")
_MAGNITUDES = {"K": 3, "M": 6, "B": 9, "T": 12}
_CELLS_FOR_DECIMAL = 5000
_MOST_TITLES = 50


@dataclass
class _Block:
    """A header and the rows below it."""

    headings: list[str]
    rows: list[Row]
    title: str = ""

    @property
    def roles(self) -> set[Role]:
        return {meaning(heading).role for heading in self.headings}


class Statement:
    """The rows of positions as texts, indexed by line, with a column for each heading."""

    def __init__(self, grid: Grid, options: Options, warnings: list[DataWarning]) -> None:
        self.source, self._point_is_usual = grid.source, grid.point_is_usual
        self.options, self.warnings = options, warnings
        rows = _rows(grid)
        blocks = _blocks(rows, grid.source, warnings)
        frames = [_netted(_frame(block, grid.source), grid.source) for block in blocks]
        above = itertools.takewhile(lambda row: row[1] != blocks[0].headings, rows[:_MOST_TITLES])
        titles = ("".join(cells) for _, cells in above if sum(map(bool, cells)) == 1)
        self.scale = max(map(scale_in_title, titles), default=1.0)
        self.cells = pd.concat(frames).fillna("")
        for heading in self.cells:
            if meaning(heading).role in ("cap", "value"):
                self.cells[heading] = each(self.cells[heading], _without_magnitude)
        # The number of the table that each row is in, and that table's title
        self.tables = pd.Series(np.repeat(range(len(frames)), [*map(len, frames)]), self.lines)
        self.titles = self.tables.map(dict(enumerate(block.title for block in blocks)))
        self.widths = pd.Series({line: len(row) for line, row in rows}).loc[self.lines]
        self._numbers: dict[str, pd.Series] = {}
        filled = [heading for heading in self.cells if (self.cells[heading] != "").any()]
        if len(filled) < 2:
            raise InputError(f"{self.source} holds no weights. {REMEDY}")
        self.meanings = {heading: meaning(heading) for heading in filled}
        self.ticker = self._ticker_column()
        self._judge_by_contents()

    def _judge_by_contents(self) -> None:
        """Correct the meanings of the columns whose headings say too little."""
        for heading in self.columns("unknown", "unrelated"):
            if heading != self.ticker and self._holds_currencies(heading):
                self.meanings[heading] = Heading("currency", rank=100)
            elif heading != self.ticker and self._holds_dates(heading):
                self.meanings[heading] = Heading("date", rank=100)
        has_purchases = any(_DAY_OF_PURCHASE.fullmatch(word(h)) for h in self.meanings)
        if has_purchases and not self.columns("value"):
            for heading in self.columns("price"):
                if word(heading) == "price":  # which was paid on that day
                    self.meanings[heading] = Heading("unrelated")

    def _holds_dates(self, heading: str) -> bool:
        """Whether a column whose heading is not known lists some stock under several dates."""
        cells = self.cells[heading][self.cells[heading] != ""]
        if _OF_ONE_ROW.search(word(heading)) or not all(map(_DATE.match, cells.unique())):
            return False
        return bool(cells.groupby(self.cells[self.ticker]).nunique().max() > 1)

    def _holds_currencies(self, heading: str) -> bool:
        cells = self.cells[heading].unique()
        if meaning(heading).role == "unrelated":  # such as the currency of the cost
            return False
        if _OF_CURRENCY.search(word(heading)):
            return not any(map(is_figure, cells))
        return all(currency_code(cell) in (*CURRENCIES, "") for cell in cells)

    @property
    def lines(self) -> pd.Index:
        return self.cells.index

    def place(self, rows: pd.Series) -> str:
        """Where the first of some rows is, for a message."""
        return self.source if self.source == MAPPING else f"{self.source}, line {rows.idxmax()}"

    def columns(self, *roles: Role) -> list[str]:
        """The filled columns that have these roles, the most telling first."""
        known = self.meanings
        found = [heading for heading in known if known[heading].role in roles]
        return sorted(found, key=lambda h: (roles.index(known[h].role), known[h].rank))

    def numeric_columns(self, *roles: Role) -> list[str]:
        return [heading for heading in self.columns(*roles) if heading in self.numeric]

    def texts(self, role: Role) -> pd.Series:
        """The best column of a role, in which a missing value is ""."""
        if not (columns := self.columns(role)):
            return pd.Series("", self.lines)
        cells = self.cells[columns[0]]
        return cells.mask(each(cells, is_missing), "")

    def figures(self, role: Role) -> pd.Series:
        """The best numeric column of a role, with NaN for all that is no number."""
        if not (columns := self.numeric_columns(role)):
            return pd.Series(np.nan, self.lines)
        return self.finite(columns[0]) * meaning(columns[0]).scale

    def is_dated(self) -> bool:
        """Whether the rows are of several dates, and are not one export's lots or quotes."""
        dates = self.texts("date")
        texts = list({split_time(text)[0] for text in dates.unique()})
        is_date = look_like_dates(texts, self.options.date_format)
        if sum(shaped or t[:4].isdecimal() for t, shaped in zip(texts, is_date, strict=True)) < 2:
            return False
        tickers, price = self.cells[self.ticker][dates != ""], self.figures("price")[dates != ""]
        if word(self.columns("date")[0]) in AS_OF.split() and not tickers.is_unique:
            if dates[dates != ""].groupby(tickers).nunique().max() > 1:
                return True
        if price.notna().any():
            return bool(price.groupby(tickers).nunique().max() > 1)
        return not (self.columns("count") and tickers.is_unique)

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that hold a number, other than the tickers."""
        return [
            heading
            for heading in self.meanings
            if heading != self.ticker and any(map(is_figure, self.cells[heading].unique()))
        ]

    def numbers(self, heading: str) -> pd.Series:
        """A column as floats: NaN where it is missing, and infinity where it is no number."""
        if heading not in self._numbers:
            bare = each(self.cells[heading], _without_ornaments).astype(object)
            values = parse_numbers(bare, self._decimal(heading) or ".", percent=True)[0]
            self._numbers[heading] = pd.Series(values, self.lines)
        return self._numbers[heading]

    def finite(self, heading: str) -> pd.Series:
        return self.numbers(heading).replace(np.inf, np.nan)

    def check_decimal(self, heading: str) -> None:
        """Refuse a column whose numbers could be a thousand times larger than they seem."""
        if self._decimal(heading) is None:
            cell = next(c for c in self.cells[heading] if _unclear_mark(c))
            raise InputError(
                f"{self.source}: the mark in {cell} could be a decimal mark or separate thousands. "
                f"Say which is the decimal mark, with {setting('decimal', ',')} or "
                f"{setting('decimal', '.')}"
            )

    def _decimal(self, heading: str) -> str | None:
        """A column's decimal mark, or None if nothing shows it."""
        cells = self.cells[heading].unique()[:_CELLS_FOR_DECIMAL].tolist()
        own = self.options.decimal or evident_decimal(map(_without_ornaments, cells))
        marks = {*map(_unclear_mark, cells)} - {""}
        if own or self._shared_decimal or not marks:
            return own or self._shared_decimal or "."
        currencies = {split_currency(cell)[1] for cell in cells if is_figure(cell)} - {""}
        if marks == {","} and currencies & {"USD", "GBP", "JPY", "CNY", "¥"}:
            return "."
        if len(marks) > 1 or not self._point_is_usual or "EUR" in currencies:
            return None
        is_sum = meaning(heading).role in ("value", "count", "amount", "cap")
        if marks == {","}:  # nobody gives money to three decimals
            return "." if is_sum else None
        # No program writes the decimals 50.000 and 800 in one column.
        is_padded = any(_unclear_mark(cell) and cell.endswith("0") for cell in cells)
        has_whole = any(re.fullmatch(r"-?\d{3}", _without_ornaments(cell)) for cell in cells)
        return None if is_padded and (has_whole or meaning(heading).role == "value") else "."

    @cached_property
    def _shared_decimal(self) -> str | None:
        columns = [h for h in self.numeric if meaning(h).role not in ("account", "date", "name")]
        cells = self.cells[columns].to_numpy().ravel()[:_CELLS_FOR_DECIMAL]
        return evident_decimal(map(_without_ornaments, cells))

    def _ticker_column(self) -> str:
        if named := self.columns("ticker", "name"):
            return named[0]
        others = self.columns("unknown", "unrelated") or list(self.meanings)
        with_text = (h for h in others if each(self.cells[h], is_text).mean() > 0.5)
        return next(with_text, others[0])


def names_fields(headings: list[str]) -> bool:
    """Whether headings are those of a long table. Tickers such as CAP and W are short capitals."""
    roles = {meaning(h).role for h in headings if not (h.isupper() and len(h) < 5)}
    return "ticker" in roles or ("name" in roles and bool(roles & {*AMOUNT_ROLES}))


class WideLayout(NamedTuple):
    headings: list[str]
    start: int  # the first row of figures in the grid's head
    dates: int  # their column


def wide_layout(grid: Grid, options: Options) -> WideLayout | None:
    """The layout of a table with a row for each date and a column for each ticker, if it is one."""
    start = next((n for n, row in enumerate(grid.head) if any(map(is_figure, row))), 0)
    first = grid.head[start] if grid.head else []
    while start > 1 and _is_dated_like(grid.head[start - 1], grid.head[start], options):
        start -= 1  # a first row of bad cells, or of none, is a row all the same
    above = [row for row in grid.head[:start] if any(row[1:])]
    if not above:
        return None
    headed = [row for row in above if any(meaning(cell).role == "date" for cell in row)]
    headings = (headed or above)[-1]
    is_date = look_like_dates(first, options.date_format)
    named = [n for n, heading in enumerate(headings) if meaning(heading).role == "date"]
    spelt = [n for n, cell in enumerate(first) if not is_figure(cell)] if not named else []
    dates = next(
        (n for n in [0, *named, *spelt] if n < len(first) and is_date[n]), min(named, default=None)
    )
    if dates is None:
        return None
    days = [row[dates] for row in grid.head[start:] if row[dates:] and row[dates]]
    # Words may be tickers under a heading that is not known, and not notes on each date.
    has_words = any(is_text(cell) for n, cell in enumerate(first) if n != dates)
    names_amount = any(meaning(h).role in AMOUNT_ROLES for h in headings if not h.isupper())
    if any(map(names_fields, grid.head[:_MOST_TITLES])):
        # A column headed ID or Code may only number the dates, if each date has one row.
        is_long = not names_fields(headings) or any(
            meaning(h).role in AMOUNT_ROLES for h in headings
        )
        if has_words or is_long or len({*days}) < max(2, len(days)):
            return None
    if has_words and (len({*days}) < len(days) or len(first) < 3 or names_amount):
        return None
    return WideLayout(headings, start, dates)


def _is_dated_like(row: list[str], below: list[str], options: Options) -> bool:
    """Whether two rows of one length both start with a date."""
    if len(row) != len(below):
        return False
    return all(look_like_dates([row[0], below[0]], options.date_format))


def each(cells: pd.Series, function: Callable[[str], object]) -> pd.Series:
    """A function of each cell, computed once for each distinct text."""
    codes, distinct = pd.factorize(cells)
    return pd.Series([*map(function, distinct)]).take(codes).set_axis(cells.index)


def is_figure(cell: str) -> bool:
    return looks_like_number(_without_ornaments(cell))


def has_no_heading(heading: str) -> bool:
    return re.fullmatch(r"column \d+|\d", heading) is not None  # pandas heads a Series with 0


def _without_ornaments(cell: str) -> str:
    """A number without its currency, and with its sign in front."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell
    text = re.sub(r"^([-+(])\s+|\s+(?=\)$)", r"\1", split_currency(cell)[0])
    if re.fullmatch(r"<\s?0[.,]0+1\s?%?", text):  # Vanguard's smallest weights
        return "0%" if text.endswith("%") else "0"
    if re.fullmatch(r"\d[\d.,]*-", text):
        return "-" + text[:-1]
    return (text or cell).replace(")%", "%)")


def _without_magnitude(cell: str) -> str:
    """A sum such as $2.5B with an exponent in place of its letter."""
    match = re.fullmatch(r"(\D{0,3}[\d.]+) ?(K|M|B|T)", cell)
    return f"{match[1]}e{_MAGNITUDES[match[2]]}" if match else cell


def _unclear_mark(cell: str) -> str:
    """The mark in a number such as 1,234, or else ""."""
    match = _EITHER_MARK.fullmatch(_without_ornaments(cell).rstrip("% "))
    return match[1] if match else ""


def _rows(grid: Grid) -> list[Row]:
    """The rows that hold anything."""
    if grid.count_lines() > MAX_ROWS:
        raise InputError(f"{grid.source} has over {MAX_ROWS:,} rows. Keep those that you need.")
    rows = []
    for line, cells in grid.rows(0):
        texts = [*map(cell_text, cells)]
        if any(texts):
            rows.append((line, [_KEPT_AS_TEXT.sub(r"\1", t) if t[:1] == "=" else t for t in texts]))
    if any(row[1:2] == ["Header"] for _, row in rows[:5]):
        return list(_open_positions(rows, grid.source))
    return rows


def _open_positions(rows: list[Row], source: str) -> Iterator[Row]:
    """From a statement of Interactive Brokers, in which each row starts with its section's name."""
    section = [(line, row) for line, row in rows if word(row[0]).endswith("openpositions")]
    if not section:
        raise InputError(f"{source} has no section Open Positions. Export it with that section.")
    for line, row in section:
        if row[1:2] in (["Header"], ["Data"]) and row[2:3] != ["Lot"]:  # lots repeat the summary
            yield line, row[2:]
    yield from _ending_cash(rows, [row for _, row in section])


def _ending_cash(rows: list[Row], section: list[list[str]]) -> Iterator[Row]:
    """The Cash Report's closing balance as one more position, if it is in the others' currency."""
    headings = [row for row in section if row[1:2] == ["Header"]][-1:]
    if not headings or "Currency" not in headings[0]:
        return
    place = headings[0].index("Currency")
    currency = next((row[place] for row in section if row[1:2] == ["Data"] and row[place:]), "")
    base = next((row[3] for _, row in rows if row[2:3] == ["Base Currency"] and row[3:]), currency)
    wanted = "Base Currency Summary" if base == currency else currency
    for line, row in rows:
        if row[:4] == ["Cash Report", "Data", "Ending Cash", wanted] and row[4:]:
            cells = {"Symbol": "Cash balance", "Currency": currency, "Value": row[4]}
            yield line, [cells.get(heading, "") for heading in headings[0][2:]]


def _is_header(cells: list[str]) -> bool:
    if any(map(is_figure, reversed(cells))):
        return False
    if not any(meaning(cell).role in ("ticker", "name") for cell in cells):
        return False
    known = [cell for cell in cells if cell and meaning(cell).role != "unknown"]
    return len(known) > 1 or (word(known[0]) in ("ticker", "symbol") and any(cells[1:]))


def _is_title(rows: list[Row], number: int, first_header: int) -> bool:
    """Whether the row above a header is its title, and not the last row of the table before."""
    if number < 0 or sum(map(bool, rows[number][1])) > 1:
        return False
    line, cells = rows[number]
    return number < first_header or rows[number - 1][0] < line - 1 or not "".join(cells).isupper()


def _blocks(rows: list[Row], source: str, warnings: list[DataWarning]) -> list[_Block]:
    """The tables of positions. A broker may give one for each account or class of assets."""
    headers = [number for number, (_, cells) in enumerate(rows) if _is_header(cells)]
    if not headers:
        return [_without_known_header(rows, source, warnings)]
    titles = [number - 1 for number in headers if _is_title(rows, number - 1, headers[0])]
    blocks = []
    for start, end in itertools.pairwise([*headers, len(rows)]):
        body = rows[start + 1 : end - 1 if end - 1 in titles else end]
        title = next(filter(None, rows[start - 1][1])) if start - 1 in titles else ""
        blocks.append(_Block(rows[start][1], body, title))
    with_figures = [b for b in blocks if any(any(map(is_figure, row)) for _, row in b.rows)]
    held = [block for block in with_figures or blocks if "trade" not in block.roles]
    if not held:
        raise InputError(f"{source} lists trades, and not what is held. Export the positions.")
    held = [block for block in held if block.roles & {*AMOUNT_ROLES}] or held
    # A summary by account or by class of assets may come before the first table with tickers.
    held = held[next((n for n, block in enumerate(held) if "ticker" in block.roles), 0) :]
    _check_one_date([block.title for block in held], source)
    if others := [b.rows[0][0] for b in with_figures if not any(b is kept for kept in held)]:
        message = f"{source}: passed over tables that list no holdings, from these lines"
        warnings.append(DataWarning(message, others))
    return held


def _check_one_date(titles: list[str], source: str) -> None:
    """Titles that differ only in a date are those of one portfolio on several days."""
    dated = {title for title in titles if _DATE.search(title)}
    if len({_DATE.sub("", title) for title in dated}) < len(dated):
        raise InputError(
            f"{source} has tables for several dates: {listing(sorted(dated), most=3)}. Keep one, "
            "or make them one table with a column of dates."
        )


def _without_known_header(rows: list[Row], source: str, warnings: list[DataWarning]) -> _Block:
    full = [number for number, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1]
    if not full:
        raise InputError(f"{source} needs two columns. {REMEDY}")
    first = full[0]
    line, cells = rows[first]
    if len(rows) == 2 and all(map(is_figure, rows[1][1])) and not any(map(is_figure, rows[0][1])):
        raise InputError(f"{source} has a column for each stock, and no dates. {REMEDY}")
    if first and not rows[first - 1][1][0]:  # pandas gives a Series' tickers no heading
        return _Block(rows[first - 1][1], rows[first:])
    if not any(map(is_figure, cells)):
        if any(meaning(cell).role != "unknown" for cell in cells[1:]) or not cells[0]:
            return _Block(cells, rows[first + 1 :])
        if all(is_text(cell) for cell in cells if cell) and cells[0] != cells[0].upper():
            warnings.append(DataWarning(f"{source}, line {line}: taken for headings", cells))
            return _Block(cells, rows[first + 1 :])
    return _Block([""] * min(len(rows[number][1]) for number in full), rows)


def _frame(block: _Block, source: str) -> pd.DataFrame:
    """A block's cells under headings that are all different."""
    given = block.headings
    width = max((n for n, heading in enumerate(given, 1) if heading), default=len(given))
    for line, cells in block.rows:
        if any(cells[width:]) and any(map(is_figure, cells[1:])) and not _is_prose(cells[0]):
            raise InputError(
                f"{source}, line {line}: the row has more cells than the table's {width} columns. "
                'Put quotes round numbers and names that hold the delimiter, as in "50,000".'
            )
    rows = [(cells + [""] * width)[:width] for _, cells in block.rows]
    headings = [heading or f"column {n}" for n, heading in enumerate(given[:width], 1)]
    for n in range(1, width):  # DEGIRO heads the currency of a sum, and not the sum beside it
        if not given[n] and given[n - 1] and {row[n - 1] for row in rows} <= {*CURRENCIES, ""}:
            headings[n - 1 : n + 1] = "Currency", given[n - 1]
    repeated = {heading for heading in headings if headings.count(heading) > 1}
    if doubled := [h for h in repeated if meaning(h).role in ("ticker", *AMOUNT_ROLES)]:
        raise InputError(f"{source} has two columns called {listing(doubled)}. Rename one.")
    headings = [f"{h} ({n})" if h in headings[: n - 1] else h for n, h in enumerate(headings, 1)]
    return pd.DataFrame(rows, [line for line, _ in block.rows], headings, dtype=object)


def _netted(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """One signed column in the place of a pair such as Long Value and Short Value."""
    pairs: dict[str, dict[str, str]] = {}
    for heading in cells:
        if side := _LONG_OR_SHORT.search(heading):
            rest = _LONG_OR_SHORT.sub("", heading).strip(" _()") or "Position"
            pairs.setdefault(rest, {})[side[1].lower()] = heading
    for rest, pair in pairs.items():
        if len(pair) < 2 or rest in cells or meaning(rest).role not in AMOUNT_ROLES:
            continue
        # A total of each side would be no sum of the net amounts.
        is_filled = (cells[[*pair.values()]] != "").all(axis=1)
        cells = cells[~(is_filled & each(cells.iloc[:, 0], word).eq("total"))]
        longs, shorts = cells[pair["long"]], cells[pair["short"]]
        is_long, is_short = (column.str.contains("[1-9]") for column in (longs, shorts))
        if (both := is_long & is_short).any():
            raise InputError(
                f"{source}, line {both.idxmax()}: the row is both long and short. Give each side "
                "a row of its own."
            )
        net = longs.mask(is_short & ~is_long, "-" + shorts.str.replace(r"[-−()]", "", regex=True))
        cells = cells.drop(columns=[*pair.values()]).assign(**{rest: net.mask(net == "", shorts)})
    return cells


def _is_prose(cell: str) -> bool:
    return len(cell.split()) > 5

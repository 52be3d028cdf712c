"""What the headings of price tables mean."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from multiherd._flags import option
from multiherd.errors import InputError, listing
from multiherd.io.tables import named_column, word


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Each list is in order of preference.
DATE_WORDS = _words(
    "date dates datetime timestamp time day tradedate datadate datum data fecha 日期 日付 "
    "dlycaldt mthcaldt caldt yyyymmdd trddt tradedt traddt tradingdate refdate date1 交易日期"
)
TICKER_WORDS = _words(
    "ticker symbol tic stock permno gvkey ric code tscode stkcd isin security asset instrument "
    "name company variable id 代码 股票代码 证券代码 wind代码 コード cusip ncusip sedol secid"
)
SECTOR_WORDS = _words("sector gicssector icbsector sectorname gsector industry sektor branche 行业")
_PRICE_WORDS = _words(
    "close closelast closeprice closingprice pxlast last lastprice price prc schlusskurs schluss "
    "zuletzt kurs dernier clôture cierre último fechamento chiusura zamkniecie "
    "priceclose 收盘 收盘价 收盘价元 終値 value"
)
_RETURN_WORDS = _words(
    "return returns ret logreturn dailyreturn dailyreturns retadjustedprices retclosingprices "
    "changepct pctchange pctchg chgpct1d 涨跌幅 涨跌幅pct change value"
)
_ADJUSTED = re.compile(
    r"adj(usted|ustment)?(clos(e|ing))?(price)?(?<!adj)|(close|closingprice|price)adj(usted)?"
    r"|調整後終値|[前后]?复权收盘价?元?|收盘价[前后]复权元?|totreturnindex(gross|net)dvds"
)
_UNRELATED_TO_RETURNS = re.compile(
    r"(px|adj(usted)?)?(open|high|low|volume|bid|ask)(price)?|vol|ltp|vwap|turnover|openint|per"
    r"|(ex)?dividends?(amount)?|(stock)?splits?(ratio|coefficient)?|capitalgains|currency|exchange"
    r"|eröffnung|hoch|tief|volumen|otwarcie|najwyzszy|najnizszy|wolumen"
    r"|(开盘|最高|最低|均)价?元?|成交[量额].?|始値|高値|安値|出来高"
    r"|curmktcap|market(cap|value)|price(open|high|low)"
)
_PREVIOUS_CLOSE = re.compile(r"prev?(ious)?close|前收盘价?元?")
_OTHER_FIELD = re.compile(rf"{_UNRELATED_TO_RETURNS.pattern}|{_PREVIOUS_CLOSE.pattern}")
_ALSO_TICKERS = {"LOW", "OPEN", "BID", "PER"}
_SEPARATOR = re.compile(r"[._ ]|', ?'")


def is_adjusted(name: str) -> bool:
    return bool(_ADJUSTED.fullmatch(word(name)))


def is_previous_close(name: str) -> bool:
    return bool(_PREVIOUS_CLOSE.fullmatch(word(name)))


def is_return(name: str) -> bool:
    return word(name) in _RETURN_WORDS


def pick_column(source: str, names: dict[int, str], wanted: str, option_name: str) -> int:
    """The column that an option names, by its heading or by its number from 1."""
    exact = [column for column, name in names.items() if name == wanted]
    column = exact[0] if exact else named_column(names, (word(wanted),))
    if column is None and wanted.isdecimal() and int(wanted) - 1 in names:
        column = int(wanted) - 1
    if column is None:
        raise InputError(
            f"{source}: the header has no column {wanted!r}. Set {option_name} to one of "
            f"{listing(dict.fromkeys(filter(None, names.values())), most=15)}, or to its number."
        )
    return column


def is_other_field(name: str) -> bool:
    """Whether a heading is open, volume or the like, and so not the price."""
    return bool(_OTHER_FIELD.fullmatch(word(name)))


def is_unrelated_to_returns(name: str) -> bool:
    return bool(_UNRELATED_TO_RETURNS.fullmatch(word(name)))


def is_field(name: str) -> bool:
    """Whether a heading is open, close, volume or the like."""
    known = word(name)
    is_listed = known in _PRICE_WORDS or known in _RETURN_WORDS
    return is_listed or bool(_ADJUSTED.fullmatch(known) or _OTHER_FIELD.fullmatch(known))


def best_price(names: dict[int, str], preferred: tuple[str, ...] = ()) -> int | None:
    """The adjusted close, or else a vendor's `preferred` column, or else the close."""
    adjusted = tuple(word(name) for name in names.values() if is_adjusted(name))
    return named_column(names, adjusted + preferred + _PRICE_WORDS)


def no_price(source: str, names: Iterable[str]) -> InputError:
    return InputError(
        f"{source}: the header has no closing price. Set {option('price_column')} to "
        f"one of {listing(dict.fromkeys(names), most=15)}."
    )


def are_fields(names: list[str]) -> bool:
    """Whether headings describe one stock, and are not tickers."""
    fields = [name for name in names if is_field(name)]
    unmistakable = any(re.search("close|volume|pxlast|終値|收盘", word(name)) for name in fields)
    return unmistakable or (len(fields) > len(names) / 2 and not {*fields} <= _ALSO_TICKERS)


def split_heading(name: str) -> tuple[str, str] | None:
    """The field and ticker in a heading like AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    bare = name.removeprefix("('").removesuffix("')")
    if is_field(bare):
        return None
    halves = [(bare[: cut.start()], bare[cut.end() :]) for cut in _SEPARATOR.finditer(bare)]
    readings = [pair for one, other in halves for pair in ((one, other), (other, one))]
    possible = [(field, ticker) for field, ticker in readings if ticker and is_field(field)]
    return max(
        possible, key=lambda pair: (pair[0] not in _ALSO_TICKERS, len(pair[0])), default=None
    )


@dataclass(frozen=True)
class FieldChooser:
    """Picks the column of values among open, close, volume and the like."""

    source: str
    wanted: str | None
    returns: bool

    def __call__(self, names: dict[int, str], preferred: tuple[str, ...] = ()) -> int:
        if (column := self.by_heading(names, preferred)) is None:
            raise no_price(self.source, names.values())
        return column

    def by_heading(self, names: dict[int, str], preferred: tuple[str, ...] = ()) -> int | None:
        if self.wanted is not None:
            return pick_column(self.source, names, self.wanted, option("price_column"))
        column = named_column(names, preferred + _RETURN_WORDS) if self.returns else None
        if column is None:
            column = best_price(names, preferred)
        if column is None and len({*names.values()}) == 1:
            only, name = next(iter(names.items()))
            column = None if is_other_field(name) else only
        return column

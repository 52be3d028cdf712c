"""What vendors' exports hold, and what their headings mean."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from string import ascii_uppercase

from multiherd._flags import option
from multiherd.errors import InputError, listing
from multiherd.io.tables.table import column_called, named_column, word

# What each vendor's export holds, as data. Headings are spelt as `word` gives them.


@dataclass(frozen=True)
class Vendor:
    """A database's conventions. Each tuple of headings is in order of preference."""

    name: str = ""
    signs: tuple[str, ...] = ()  # any one of these sets of headings tells the vendor
    stock: tuple[str, ...] = ()  # the lasting name of a security
    issue: tuple[str, ...] = ()  # tells apart one firm's securities, whose symbols are not reused
    symbol: tuple[str, ...] = ()  # a familiar name, which sector files may use
    values: tuple[str, ...] = ()
    returns: Mapping[str, str] = field(default_factory=dict)  # the kind of each return column
    unadjusted: tuple[str, ...] = ()  # the prices to which `factors` apply
    factors: Mapping[str, int] = field(default_factory=dict)  # 1 multiplies, -1 divides
    split_factors: tuple[str, ...] = ()  # without one of these, an unadjusted price stays so
    remedy: str = ""  # for a price that stays unadjusted
    unadjusted_flag: tuple[str, int] | None = None  # a column, and its code for unadjusted prices
    delisting_returns: tuple[str, ...] = ()  # those that the returns leave out
    missing_texts: tuple[str, ...] = ()
    missing_returns: tuple[float, ...] = ()
    signed_prices: bool = False  # a minus marks the midpoint of bid and ask
    series: tuple[str, ...] = ()
    ordinary_series: str = ""


UNKNOWN = Vendor()
_CRSP_RETURNS = ("ret", "dlyret", "mthret", "retx", "dlyretx", "mthretx")
_CRSP_PRICES = ("prc", "dlyprc", "mthprc", "dlyclose")
_DRETWD, _DRETND = "考虑现金红利再投资的日个股回报率", "不考虑现金红利的日个股回报率"
VENDORS = (
    Vendor(
        "Compustat",
        signs=("prccd", "prccm"),
        stock=("gvkey",),
        issue=("iid", "liid", "tic"),
        symbol=("tic",),
        values=("prccd", "prccm"),
        unadjusted=("prccd", "prccm"),
        factors={"ajexdi": -1, "ajexm": -1, "qunit": -1, "trfd": 1, "trfm": 1},
        split_factors=("ajexdi", "ajexm"),
        remedy="Export ajexdi and trfd too.",
    ),
    Vendor(
        "CRSP",
        signs=("permno", "lpermno", "dlycaldt", "prc cfacpr", "prc ret"),
        stock=("permno", "lpermno"),
        symbol=("ticker", "tradingsymbol", "tsymbol"),
        values=_CRSP_RETURNS + _CRSP_PRICES,
        returns=dict.fromkeys(_CRSP_RETURNS, "simple"),
        unadjusted=_CRSP_PRICES,
        factors={"cfacpr": -1, "dlycumfacpr": -1},
        split_factors=("cfacpr", "dlycumfacpr"),
        remedy="Use RET or DlyRet.",
        delisting_returns=("dlret",),
        missing_texts=(*ascii_uppercase, *(f".{letter}" for letter in ascii_uppercase), "."),
        missing_returns=(-44, -55, -66, -77, -88, -99),
        signed_prices=True,
    ),
    Vendor(
        "CSMAR",
        signs=("stkcd trddt", "clsprc", _DRETWD, "证券代码 日收盘价"),
        stock=("stkcd", "证券代码"),
        values=("dretwd", _DRETWD, "adjprcwd", "dretnd", _DRETND, "adjprcnd", "clsprc", "日收盘价"),
        returns=dict.fromkeys(("dretwd", _DRETWD, "dretnd", _DRETND), "simple"),
        unadjusted=("clsprc", "日收盘价"),
        remedy="Use Dretwd.",
    ),
    Vendor(
        "Wind",
        signs=("sinfowindcode",),
        stock=("sinfowindcode",),
        values=("sdqadjclose", "sdqpctchange", "sdqclose"),
        returns={"sdqpctchange": "percent"},
        unadjusted=("sdqclose",),
        factors={"sdqadjfactor": 1},
        split_factors=("sdqadjfactor",),
        remedy="Export S_DQ_ADJCLOSE too.",
    ),
    Vendor(
        "Tushare",
        signs=("tscode tradedate",),
        stock=("tscode",),
        values=("closehfq", "closeqfq", "pctchg", "pctchange", "close"),
        returns={"pctchg": "percent", "pctchange": "percent"},
        unadjusted=("close",),
        factors={"adjfactor": 1},
        split_factors=("adjfactor",),
        remedy="Unless you asked for adjusted prices, export pct_chg too.",
    ),
    Vendor(
        "baostock",
        signs=("code pctchg", "code adjustflag"),
        stock=("code",),
        values=("pctchg", "close"),
        returns={"pctchg": "percent"},
        unadjusted=("close",),
        unadjusted_flag=("adjustflag", 3),
        remedy="That is what adjustflag 3 means. Ask for adjustflag 1 or 2, or export pctChg too.",
    ),
    Vendor(
        "NSE",
        signs=("symbol series", "tckrsymb"),
        stock=("symbol", "tckrsymb"),
        values=("close", "closeprice", "clspric"),
        unadjusted=("close", "closeprice", "clspric"),
        remedy="Use adjusted prices if a stock split in the period.",
        series=("series", "sctysrs"),
        ordinary_series="EQ",
    ),
)

# Files with no header, by the kinds of their cells: date, clock time, number or word
_WIKI = "date open high low close volume dividend split adj_open adj_high adj_low adj_close adj_vol"
HEADERLESS = {
    "dcnnnnn": "date hour open high low close volume",  # MetaTrader 4
    "d" + "n" * 12: _WIKI,  # Quandl WIKI
    "wd" + "n" * 12: f"ticker {_WIKI}",
}

# Datastream's datatypes, as in CODE(P), with the ending that each gives a name
DATASTREAM = {
    "RI": "TOT RETURN IND",
    "P": "",
    "PI": "PRICE INDEX",
    "UP": "UNADJUSTED PRICE",
    "MV": "MARKET VALUE",
    "VO": "TURNOVER BY VOLUME",
    "NOSH": "NUMBER OF SHARES",
    "PO": "OPENING PRICE",
    "PH": "PRICE HIGH",
    "PL": "PRICE LOW",
    "DY": "DIVIDEND YIELD",
    "PE": "PER",
}
DATASTREAM_PRICES = ("RI", "P", "P#S", "P#T", "PI", "UP")

# As in QAX.NS. The letters of share classes, as in BRK.B, are left out.
EXCHANGES = (
    "ns bo hk ss sh sz bj t ks kq tw two si ax nz to l de f pa as br mi mc sw st ol co he vi ls "
    "ir wa is sa mx jk bk kl jo ta us n o oq"
)


def vendor_of(headings: Iterable[str]) -> Vendor:
    words = {*map(word, headings)}
    signed = [v for v in VENDORS if any({*sign.split()} <= words for sign in v.signs)]
    # A merged table has the signs of two. Take the one whose returns it holds, or else prices.
    return max(
        signed,
        key=lambda v: (not words.isdisjoint(v.returns), not words.isdisjoint(v.values)),
        default=UNKNOWN,
    )


# What the headings of price tables mean.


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
TICKER_LABELS = TICKER_WORDS[:8]  # those that cannot label a row of company names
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
    if (column := column_called(names, wanted)) is None:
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


def best_return(names: dict[int, str], preferred: tuple[str, ...] = ()) -> int | None:
    return named_column(names, preferred + _RETURN_WORDS)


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

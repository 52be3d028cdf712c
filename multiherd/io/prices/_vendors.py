"""What each vendor's export holds, as data. Headings are spelt as `word` gives them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from string import ascii_uppercase

from multiherd.io.tables import word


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

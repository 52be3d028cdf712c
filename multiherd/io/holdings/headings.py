"""What the headings and labels of brokers' and funds' exports mean, and the reader's options.

Words are spelt as `word` gives them: in lower case, without spaces, and with pct for %.
"""

import contextlib
import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from multiherd._checks import of_kind, one_of
from multiherd._flags import flag_of, option
from multiherd.errors import DataWarning, InputError, listing, must_be
from multiherd.io.prices.tickers import match_tickers
from multiherd.io.prices.vendors import DATE_WORDS
from multiherd.io.tables.grid import Grid
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import word
from multiherd.io.tables.workbooks import OtherSheets

Role = Literal[
    "ticker",
    "name",
    "weight",  # a share of the capital, or plain numbers in any unit
    "of_account",  # a share of one account, which may be one of several
    "value",
    "local_value",  # in each stock's own currency
    "notional",
    "cap",
    "count",
    "amount",  # money at some brokers, and a number of shares at others
    "price",
    "multiplier",
    "rate",
    "currency",
    "account",
    "side",
    "kind",
    "put_or_call",
    "maturity",
    "date",
    "trade",
    "unrelated",
    "unknown",
]

# The date of a whole portfolio, and never that on which one lot was bought
AS_OF = (
    "asof asofdate reportdate reportingdate holdingsdate positiondate valuationdate businessdate "
    "statementdate snapshotdate navdate cob cobdate rebalancedate stichtag"
)
# Each role's headings, in order of preference
_HEADINGS: dict[Role, str] = {
    "ticker": (
        "ticker symbol holdingticker tickersymbol stockticker stocksymbol tradingsymbol "
        "issuerticker emittententicker tickers symbols tic stockcode securitycode symbolisin slice "
        "financialinstrument epic tidm ric tscode stkcd 证券代码 股票代码 成分券代码 代码 wind代码 "
        "證券代號 股票代號 銘柄コード コード 종목코드 symbole símbolo kürzel stock permno gvkey "
        "code instrument isin cusip sedol wkn identifier securityidentifier secid id"
    ),
    "name": (
        "name securityname holdingname investmentname company companyname description "
        "securitydescription nameofissuer security asset holdings holding investment product "
        "produkt producto produit bezeichnung wertpapier aktie titel nom libellé 证券名称 股票名称 "
        "名称 銘柄名 銘柄 종목명"
    ),
    "weight": (
        "weight weights weighting portfolioweight fundweight currentweight actualweight netweight "
        "indexweight targetweight marketweight wgt wt w allocation "
        "gewicht gewichtung anteil poids pondération peso weging 权重 權重 ウェイト 비중"
    ),
    "value": (
        "marketvalue currentvalue mktval mktvalue marketval curval currentmarketvalue mv "
        "positionvalue holdingvalue totalvalue endingvalue presentvalue value values valuation "
        "exposure netexposure money dollars kurswert marktwert depotwert aktuellerwert wert valeur "
        "valorisation valor valore controvalore waarde wartość hodnota värde marknadsvärde "
        "市值 最新市值 参考市值 持仓市值 证券市值 股票市值 評価額 時価評価額 평가금액"
    ),
    "local_value": "localvalue localmarketvalue marketvaluelocal valorlocal lokalewaarde",
    "notional": "notionalvalue notional notionalexposure nominalwert",
    "cap": (
        "marketcap mktcap marketcapitalization marketcapitalisation curmktcap cap caps mcap "
        "marktkapitalisierung 总市值 流通市值 時価総額"
    ),
    "count": (
        "quantity qty shares sharesheld sharesowned ownedquantity quantityheld numberofshares "
        "noofshares numshares sharecount sharesparvalue sharespar units unitsheld count stück "
        "stk nb nombre "
        "stücke stückzahl stücknom stücknominale nominale anzahl bestand quantité cantidad "
        "quantità quantidade aantal antal množství 股票余额 证券数量 持仓数量 持股数量 股份余额 "
        "当前持仓 持有数量 数量 股数 股數 保有数量 保有株数 보유수량"
    ),
    "amount": (
        "amount position positions pos size lots contracts balance held nominal "
        "betrag montant 持仓 金额"
    ),
    "price": (
        "lastprice currentprice marketprice closeprice closingprice markprice shareprice mktprice "
        "latestprice last close closing mark ltp pxlast price aktuellerkurs aktkurs schlusskurs "
        "kurs cours slotkoers koers precio preciode 最新价 当前价 市价 现价 参考市价 現在値 현재가"
    ),
    "multiplier": "multiplier mult",
    "rate": "fxratetobase",
    "currency": (
        "currency ccy curr cur currencyprimary currencycode localcurrency marketcurrency "
        "tradingcurrency währung marktwährung devise divisa moneda valuta 币种 货币 通貨"
    ),
    "account": (
        "account accountnumber accountname accountnamenumber accountid accountno acct "
        "clientaccountid fundaccountnumber portfolio fund fundticker broker depot konto 资金账号"
    ),
    "side": (
        "side longshort ls longshortindicator lsindicator lsind longshortflag direction "
        "positionside buysell bs richtung sens 方向 多空 持仓方向 買賣 売買"
    ),
    "kind": (
        "assetclass assettype assetcategory securitytype sectype instrumenttype producttype "
        "holdingtype classofshares type anlageklasse typ"
    ),
    "put_or_call": "putcall callput optiontype strike strikeprice",
    "maturity": "maturity maturitydate coupon couponrate fälligkeit",
    "date": " ".join(DATE_WORDS) + f" {AS_OF} month",
    "trade": "transactiontype transcode proceeds netamount principalamount tprice 成交金额",
}
_ROLES = {
    heading: (role, rank)
    for role, headings in _HEADINGS.items()
    for rank, heading in enumerate(map(word, headings.split()))
}
AMOUNT_ROLES: tuple[Role, ...] = (
    "weight",
    "value",
    "of_account",
    "local_value",
    "notional",
    "count",
    "amount",
    "cap",
)

_CODE = (
    "USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|CNY|CNH|RMB|HKD|TWD|KRW|SGD|INR|SEK|NOK|DKK|PLN|CZK|HUF|"
    "TRY|ILS|ZAR|BRL|MXN|CLP|THB|MYR|IDR|PHP|AED|SAR|RUB"
)
CURRENCIES = _CODE.split("|")
_CURRENCY = re.compile(
    rf"(?<![A-Za-z])(?:{_CODE}|GBp)(?![A-Za-z])|[A-Z]{{0,2}}\$|[€£¥￥₹₩₽元円]|(?<=\d)p$"
)
_SAME_CURRENCY = {
    **{"$": "USD", "US$": "USD", "HK$": "HKD", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"},
    **{"p": "GBX", "GBp": "GBX", "RMB": "CNY", "元": "CNY", "人民币": "CNY", "円": "JPY"},
}
_STATED_CURRENCY = re.compile(
    r"(?:\b(?:in|en|v|w)\s+)?"
    rf"(?:(?<![a-z])(?:{_CODE}|base(?: currency| ccy)?)(?![a-z])|[$€£¥元円])",
    re.IGNORECASE,
)
_PER_CENT = re.compile(r"(?:\bin\s+)?(?:[%％]|per ?cent(?:age)?|pct|prozent)", re.IGNORECASE)
_BASIS_POINTS = re.compile(r"(?<=[ (_])(?:bps?|basis points)\b", re.IGNORECASE)
_SCALES = {
    0.01: r"\b(?:pence|gbx|(?-i:GBp))\b|\(p\)",
    1e3: r"(?:x\s*)?\W?(?:1,?)?000s?\b|\bthousands?\b|(?<=[($€£])k\b",
    1e4: "万",
    1e5: r"\b(?:lakhs?|lacs?)\b",
    1e6: r"\b(?:millions?|mn|mm|mio)\b|(?<=[($€£])m\b",
    1e7: r"\b(?:crores?|cr)\b",
    1e8: "亿",
    1e9: r"\b(?:billions?|bn)\b|(?<=[($€£])b\b",
}
_OF_THE_FUND = re.compile(r"(?:of)?(?:total)?(?:net)?(?:funds?|assets|nav|index|etf)|.*净值比例")
_OF_AN_ACCOUNT = re.compile(
    r"(?:of)?(?:total|account|acct|portfolio|holdings|marketvalue|capital|depot)?|(?:仓位|持仓|市值)占比"
)
_UNRELATED = re.compile(
    r"cost|basis|paid|invested|gain|loss|profit|pl$|pnl|change|chng|chg|return|result|yield|divid"
    r"|volume|outstanding|beta|ratio|average|avg|accru|einstand|kauf|gewinn|term|period|duration"
    r"|prev|prior|purchase|entry|begin|book|成本|盈亏|涨跌|損益|取得"
)


class Heading(NamedTuple):
    role: Role
    rank: int = 0  # among the headings of its role
    per_cent: bool = False
    names_currency: bool = False  # as "Value in EUR" does
    scale: float = 1.0  # 1,000 for "Value ($000)"


@functools.lru_cache(2**12)
def meaning(heading: str) -> Heading:
    """What a column holds, as far as its heading tells."""
    if _BASIS_POINTS.search(heading):
        return meaning(_BASIS_POINTS.sub("%", heading))._replace(scale=0.01)
    text, per_cent = _PER_CENT.subn("", heading)
    if word(text) in _ROLES and not per_cent and text == _STATED_CURRENCY.sub("", text):
        return Heading(*_ROLES[word(text)])
    scale = 1.0
    for factor, pattern in _SCALES.items():
        text, found = re.subn(rf"(?:\bin\s+)?(?:{pattern})", "", text, flags=re.IGNORECASE)
        scale = factor if found else scale
    text, names_currency = _STATED_CURRENCY.subn("", text)
    # Schwab spells a heading twice, as in "Qty (Quantity)".
    spellings = [word(text), word(text.partition("(")[0])]
    role, rank = next((_ROLES[s] for s in spellings if s in _ROLES), ("unknown", 0))
    if _UNRELATED.search(word(text)) and word(text) not in _ROLES:
        role = "unrelated"
    elif role != "weight" and any(map(_OF_THE_FUND.fullmatch, spellings)) and per_cent:
        role = "weight"
    elif per_cent and role not in ("weight", "maturity"):
        is_share = role in AMOUNT_ROLES or any(map(_OF_AN_ACCOUNT.fullmatch, spellings))
        role = "of_account" if is_share else "unknown"
    elif names_currency and (role in ("amount", "weight") or not word(text)):
        role = "value"
    if role == "value" and "local" in word(text):
        role = "local_value"
    return Heading(role, rank, bool(per_cent), bool(names_currency), scale)


def scale_in_title(title: str) -> float:
    """1,000 for a title such as "Schedule of investments (in thousands)"."""
    found = re.search(r"\bin (?:\S+ )?(thousands|millions)\b|\(\W?(000)s?\)", title, re.IGNORECASE)
    # "Net assets (in millions): 500" gives the unit of its own figure, and not the table's.
    if not found or re.match(r"\W*\d", title[found.end() :]):
        return 1.0
    return meaning(f"value ({found[1] or found[2]})").scale


def split_currency(cell: str) -> tuple[str, str]:
    """A cell without its currency, and that currency or ""."""
    if not (match := _CURRENCY.search(cell)):
        return cell, ""
    return (cell[: match.start()] + cell[match.end() :]).strip(), currency_code(match[0])


def currency_code(text: str) -> str:
    return _SAME_CURRENCY.get(text, text.upper())


_CASH = re.compile(
    rf"(?:{_CODE}|us|total|net|free|settled|core|uninvested|other)?cash"
    rf"(?:{_CODE}|and|cash|balance|equivalents?|investments?|other|funds?|ftx|moneymarket|sweep"
    r"|collateral|position|account|reserves?|orderivatives|alternatives|holdings?|total)*"
    r"|usd|eur|gbp|jpy|chf|cad|aud|hkd|cny|rmb"  # NOK, SAR and other codes are likelier stocks
    r"|[a-z]{3}xx"  # the tickers of American money market funds
    rf"|(?:{_CODE})curncy|usdollars?|euro|poundsterling|japaneseyen|swissfranc"
    r"|pendingactivity|fcash|(?:net)?otherassets(?:(?:and|less)?liabilities)?|marginbalance"
    r"|accrued(?:dividends?|interest|income)|(?:dividend|interest)accruals?"
    r"|bargeld|barbestand|kasse|guthaben|liquidität|verrechnungskonto|liquidités|espèces|efectivo"
    r"|liquidità|现金|現金|可用资金|资金余额|人民币|현금",
    re.IGNORECASE,
)
_MONEY_MARKET = re.compile(
    r"moneymarket|moneymkt|geldmarkt|fdicinsured|货币基金|liquidityfund|liquidreserves"
    r"|(?:trsy|treasury|govt|government)(?:oblig|cash)"
)
_OF_CASH = re.compile(r"cash|money|currency|dollar|euro|pound|yen|franc|deposit|sweep|balance|现金")
_TOTAL = re.compile(
    r"\b(?:(?:sub|grand)?totals?|totale|totaal|sum|summe|gesamt\w*|depotwert)\b|[合总小][计計]|汇总",
    re.IGNORECASE,
)
_SURE_TOTAL = re.compile(
    r"(?:accounts?|positions?|portfolio|grand|sub)totals?|totals|netassetvalue|gesamt(?:summe|wert)?|summe"
    r"|total(?:account|portfolio|market|net)*(?:value|assets|holdings|positions|portfolio)"
    r"|netliquidation(?:value)?"
    r"|[合总小][计計]|汇总"
)
_KINDS = {
    "cash": r"cash.*|moneymarket.*|currency|geldmarkt|barmittel",
    "future": r".*futures?|fut|.*swaps?|.*forwards?|fx|.*cfds?",
    "option": r".*options?|opt|fop|calls?|puts?|warrants?|war",
    "bond": r".*bonds?|fixedincome|treasury.*|anleihen?|renten",
}
SIDES = {
    **dict.fromkeys(["long", "l", "buy", "b", "bought", "多", "多头", "买", "買", "買建"], 1),
    **dict.fromkeys(["short", "s", "sell", "sold", "sellshort", "shortsell", "ss"], -1),
    **dict.fromkeys(["longposition", "kauf", "achat", "compra"], 1),
    **dict.fromkeys(["shortposition", "shortsale", "soldshort", "leerverkauf"], -1),
    **dict.fromkeys(["sh", "verkauf", "vente", "venta"], -1),
    **dict.fromkeys(["空", "空头", "卖", "売", "売建"], -1),
}


def is_cash(label: str) -> bool:
    return bool(_CASH.fullmatch(word(label)))


def is_money_market(description: str) -> bool:
    return bool(_MONEY_MARKET.search(word(description)))


def may_describe_cash(description: str) -> bool:
    """Whether a row called CASH or USD could be cash, as it is not if it is a bank's shares."""
    return not description or is_cash(description) or bool(_OF_CASH.search(word(description)))


def may_be_total(label: str) -> bool:
    """Whether a label has a word for a total, as the names of some funds and firms have too."""
    return bool(_TOTAL.search(label))


def is_total(label: str) -> bool:
    return bool(_SURE_TOTAL.fullmatch(word(label)))


def kind_of(asset_class: str) -> str:
    """Which of cash, future, option and bond an asset class is, or else "stock"."""
    known = word(asset_class)
    return next((kind for kind, words in _KINDS.items() if re.fullmatch(words, known)), "stock")


# The options for reading holdings, and how a message names them.

UNITS = ("money", "share", "percent", "count")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_holdings`."""

    column: str | int | None = None
    unit: str | None = None
    ignore: Collection[str] = ()
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    date_format: str | None = None
    among: Collection[str] | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            one_of("unit", self.unit, UNITS)
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        for name in "column", "sheet":
            of_kind(name, getattr(self, name), str | int | None, "a name or a number")
        for name in "encoding", "date_format":
            of_kind(name, getattr(self, name), str | None, "text")
        _check_tickers("ignore", self.ignore)
        if self.among is not None:
            _check_tickers("among", self.among)

    def check_no_file_options(self) -> None:
        for name in "column", "sheet", "encoding", "date_format":
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` is for a file or table. Leave it out.")

    def ignores(self, names: pd.Series) -> pd.Series:
        """Which names are to be left out. An entry may list several, with commas between."""
        parts = [part for entry in self.ignore for part in (entry, *entry.split(","))]
        ignored = names.str.casefold().isin([part.strip().casefold() for part in parts])
        if self.among is not None and (known := match_tickers(names, map(str, self.among))):
            ignored |= ~names.isin(known)
        return ignored

    def open(self, source: Path | pd.DataFrame, warnings: list[DataWarning]) -> Grid:
        sheet = None if self.sheet is None else str(self.sheet)
        grid = open_grid(source, self.encoding, sheet, warnings, percent_signs=True)
        others = [name for w in warnings if isinstance(w, OtherSheets) for name in w.sheets]
        if holding := [name for name in others if _lists_positions(source, name)]:
            raise InputError(
                f"{grid.source} has holdings on later sheets: {listing(holding)}. Put all that you "
                f"hold on one sheet, or name one with {option('sheet')}."
            )
        return grid


def _lists_positions(workbook: Path | pd.DataFrame, sheet: str) -> bool:
    with contextlib.suppress(InputError):  # an empty sheet
        for row in open_grid(workbook, None, sheet, []).head:
            roles = {meaning(cell).role for cell in row if cell}
            if "ticker" in roles and roles & {*AMOUNT_ROLES} and "trade" not in roles:
                return True
    return False


def _check_tickers(name: str, tickers: Collection[str]) -> None:
    is_list = isinstance(tickers, Collection) and not isinstance(tickers, str | Mapping)
    if not (is_list and all(isinstance(ticker, str) for ticker in tickers)):
        raise must_be(name, 'a list of tickers, such as ["XOM"].')


def setting(name: str, value: str | None = None) -> str:
    """An option as its user types it. Python's `risk` and `herding` leave these to the reader."""
    typed = {
        "column": option("column", value, flag="weights_column"),
        "unit": option("unit", value, flag="weights_unit"),
        "ignore": option("ignore", value, flag="weights_ignore"),
        "decimal": option("decimal", value, flag="weights_decimal"),
    }[name]
    return typed if typed.startswith("--") else f"{typed} in `read_holdings`"


def with_our_flags(message: InputError | DataWarning) -> None:
    """Reword a message of the table reader, whose --sheet is that of the prices in a command."""
    text = str(message)
    for name in "sheet", "encoding", "decimal", "date_format":
        text = text.replace(flag_of(name), flag_of(f"weights_{name}"))
    message.args = (text,)

"""What the headings of brokers' and funds' exports mean, and how they name currencies.

Words are spelt as `word` gives them: in lower case, without spaces, and with pct for %.
"""

import functools
import re
from typing import Literal, NamedTuple

from multiherd.io.prices.vendors import DATE_WORDS
from multiherd.io.tables.table import word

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

CODES = (
    "USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|CNY|CNH|RMB|HKD|TWD|KRW|SGD|INR|SEK|NOK|DKK|PLN|CZK|HUF|"
    "TRY|ILS|ZAR|BRL|MXN|CLP|THB|MYR|IDR|PHP|AED|SAR|RUB"
)
CURRENCIES = CODES.split("|")
_CURRENCY = re.compile(
    rf"(?<![A-Za-z])(?:{CODES}|GBp)(?![A-Za-z])|[A-Z]{{0,2}}\$|[€£¥￥₹₩₽元円]|(?<=\d)p$"
)
_SAME_CURRENCY = {
    **{"$": "USD", "US$": "USD", "HK$": "HKD", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"},
    **{"p": "GBX", "GBp": "GBX", "RMB": "CNY", "元": "CNY", "人民币": "CNY", "円": "JPY"},
}
_STATED_CURRENCY = re.compile(
    r"(?:\b(?:in|en|v|w)\s+)?"
    rf"(?:(?<![a-z])(?:{CODES}|base(?: currency| ccy)?)(?![a-z])|[$€£¥元円])",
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

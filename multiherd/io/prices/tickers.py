"""Matching two spellings of a ticker: in any case, across an exchange suffix or lost zeros."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from multiherd.io.prices.vendors import EXCHANGES

_SPELLING = re.compile(
    rf"(?:(s[hz]|bj)\.?(?=\d{{6}}))?(.+?)(?:\.({'|'.join(EXCHANGES.split())})| (\w\w) equity)?"
    r"(?:\((?:ri|p)\))?",  # Datastream's datatype
    re.DOTALL,
)
_US_PREFIX = re.compile(r"^(?:nasdaq|nyse|nysearca|amex|bats):")
_WITHOUT_EQUITY = re.compile(r"\S (?:u[snwq]|ln|g[ry]|fp|j[pt]|hk)$")  # Bloomberg's "AAPL US"
# A class of shares is BRK.B, BRK-B, BRK/B, BRK B or BRKB, and London writes BP. for BP.
_CLASS_MARK = re.compile(r"(?<=[a-z])(?:[-./ ](?=[a-z]$)|[./]$)")
_SAME_EXCHANGE = {"ss": "sh", "ln": "l", "gr": "de", "gy": "de", "fp": "pa", "jp": "t", "jt": "t"}
_CURRENCY_AREAS = (
    " us n o oq un uw uq",  # with the tickers that name no exchange
    "de f pa as br mi mc he vi ls ir na im sm",
    "sh sz bj ch",
    "ns bo",
    "ks kq",
    "tw two",
)


def _parts(ticker: str) -> tuple[str, str]:
    """The bare ticker, and its exchange or ""."""
    text = _WITHOUT_EQUITY.sub(r"\g<0> equity", _US_PREFIX.sub("", ticker.casefold()))
    if not (match := _SPELLING.fullmatch(text)):
        return "", ""
    name, exchange = match[2], match[1] or match[3] or match[4] or ""
    exchange = _SAME_EXCHANGE.get(exchange, exchange)
    return name.lstrip("0") or name if name.isdecimal() else name, exchange


def bare(ticker: str) -> str:
    return _parts(ticker)[0]


def currency_area(ticker: str) -> str:
    """A label that tickers share if their exchanges, as far as they name any, share a currency."""
    exchange = _parts(ticker)[1]
    return next((area for area in _CURRENCY_AREAS if exchange in area.split(" ")), exchange)


def match_tickers(tickers: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """The name that stands for each ticker. A loose match must be the only one on both sides."""
    exact = dict.fromkeys(names)
    any_case = {name.casefold(): name for name in exact}
    found = {t: t if t in exact else any_case.get(t.casefold(), "") for t in tickers}
    taken = {*found.values()}
    if "" in taken:
        groups: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for ticker in (ticker for ticker, name in found.items() if not name):
            groups[_CLASS_MARK.sub("", bare(ticker))][0].append(ticker)
        for name in (name for name in exact if name not in taken):
            groups[_CLASS_MARK.sub("", bare(name))][1].append(name)
        for ours, theirs in groups.values():
            pairs = [(t, n) for t in ours for n in theirs if _on_one_exchange(t, n)]
            for ticker, name in pairs:
                if sum(t == ticker or n == name for t, n in pairs) == 1:
                    found[ticker] = name
    return {ticker: name for ticker, name in found.items() if name}


def _on_one_exchange(one: str, other: str) -> bool:
    return len({_parts(one)[1], _parts(other)[1]} - {""}) < 2


def loose_matches(matches: dict[str, str]) -> list[str]:
    return [f"{t} as {name}" for t, name in matches.items() if t.casefold() != name.casefold()]


def match_stocks(
    tickers: Iterable[str], symbols: Mapping[str, str], names: Collection[str]
) -> dict[str, str]:
    """As `match_tickers`, but a stock may also go by the symbol that `symbols` gives it."""
    by_symbol = match_tickers(symbols.values(), names)
    matches = match_tickers(tickers, names)
    return matches | {
        t: by_symbol[s] for t, s in symbols.items() if s in by_symbol and t not in matches
    }

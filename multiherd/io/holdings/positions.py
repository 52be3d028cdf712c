"""What each row of a statement is: a stock, cash, a derivative, a total or a notice."""

import math
import re

import numpy as np
import pandas as pd

from multiherd.errors import InputError
from multiherd.io.holdings.headings import AMOUNT_ROLES, CODES, CURRENCIES, meaning
from multiherd.io.holdings.statement import Statement, each, is_figure
from multiherd.io.tables.numbers import MISSING
from multiherd.io.tables.table import word

# NA, NAN and NAT are real tickers.
_NO_TICKER = MISSING - {"NA", "Na", "na", "NAN", "NAT", "Nat", "nat"} | {"---", "Unassigned"}
_SECTION = re.compile(r"equit(?:y|ies)|stocks|etfs|(?:mutual)?funds|bonds|options|longs?|shorts?")
_SHORT_TITLE = re.compile(
    r"(?:securitiessold)?shorts?(?:positions?|book|equit(?:y|ies)|stocks|holdings)?"
)
_EQUITY = re.compile("equit|stock|stk|etf|aktie")
_BOND_TERMS = re.compile(r"\d\s?%|\d/\d+/\d")  # a coupon or a maturity
_FUTURE = re.compile(r"^/|[A-Z][FGHJKMNQUVXZ]\d\d?$")  # its ticker ends with a month and a year
_SHORT_FLAG = re.compile(r"(?:is)?short(?:flag|sale|qty|quantity|shares|position)?")
_SIDE_HEADING = re.compile(r"side|position|typ")
_OPINION = re.compile(r"rating|recommend|consensus|analyst|signal|view|class|size|cap")
_SUMMARY = re.compile(r"summary|(?:sub|grand)?totals?|all(?:accounts)?|consolidated|combined")
_OF_A_LOT = re.compile(r"acquired|(?:open|purchase|trade|lot|acquisition)date|^lot|^account")
_TOTAL_TOLERANCE = 0.002

# Labels are spelt as `word` gives them: in lower case, and without spaces.
_CASH = re.compile(
    rf"(?:{CODES}|us|total|net|free|settled|core|uninvested|other)?cash"
    rf"(?:{CODES}|and|cash|balance|equivalents?|investments?|other|funds?|ftx|moneymarket|sweep"
    r"|collateral|position|account|reserves?|orderivatives|alternatives|holdings?|total)*"
    r"|usd|eur|gbp|jpy|chf|cad|aud|hkd|cny|rmb"  # NOK, SAR and other codes are likelier stocks
    r"|[a-z]{3}xx"  # the tickers of American money market funds
    rf"|(?:{CODES})curncy|usdollars?|euro|poundsterling|japaneseyen|swissfranc"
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
_SIDES = {
    **dict.fromkeys(["long", "l", "buy", "b", "bought", "多", "多头", "买", "買", "買建"], 1),
    **dict.fromkeys(["short", "s", "sell", "sold", "sellshort", "shortsell", "ss"], -1),
    **dict.fromkeys(["longposition", "kauf", "achat", "compra"], 1),
    **dict.fromkeys(["shortposition", "shortsale", "soldshort", "leerverkauf"], -1),
    **dict.fromkeys(["sh", "verkauf", "vente", "venta"], -1),
    **dict.fromkeys(["空", "空头", "卖", "売", "売建"], -1),
}


def is_cash(label: str) -> bool:
    return bool(_CASH.fullmatch(word(label)))


def is_total(label: str) -> bool:
    return bool(_SURE_TOTAL.fullmatch(word(label)))


def may_be_total(label: str) -> bool:
    """Whether a label has a word for a total, as the names of some funds and firms have too."""
    return bool(_TOTAL.search(label))


def positions(statement: Statement) -> pd.DataFrame:
    """A row for each of the statement's, with these columns.

    name: The ticker, or the description of a row that has none.
    kind: stock, cash, future, option, bond, total or notice.
    doubtful: Whether a row of cash, a total or a notice could be a stock of that name.
    side: 1 if the row is said to be long, -1 if it is short, and else 0.
    """
    tickers = statement.cells[statement.ticker].str.rstrip("*")  # Fidelity's marks for footnotes
    has_ticker = ~tickers.isin(_NO_TICKER)
    names = tickers.where(has_ticker, _descriptions(statement))
    count, price = statement.figures("count"), statement.figures("price")
    # Where stocks have a count or a price, a row that has neither is no stock.
    is_bare = count.isna() & price.isna() & bool(count.notna().any() or price.notna().any())

    kinds = _kinds(statement)
    is_sure_cash, is_named_cash = _cash(statement, names, has_ticker, is_bare)
    is_sure_cash |= kinds == "cash"
    kinds[is_sure_cash | is_named_cash] = "cash"

    is_notice = ~statement.cells[statement.numeric].apply(each, function=is_figure).any(axis=1)
    is_notice &= ~has_ticker | each(names, _is_no_ticker) | (kinds == "cash")
    kinds[is_notice] = "notice"
    sides = _sides(statement, names, kinds)
    totals = _totals(statement, names, has_ticker, is_bare, kinds, sides)
    # A spreadsheet's last row may add up even the prices, but its count times price is no value.
    is_product = np.isclose((count * price).abs(), statement.figures("value").abs(), rtol=0.01)
    kinds[totals & ~(is_product & has_ticker)] = "total"

    # A derivative or a bond may bear its issuer's ticker, or that of a stock, as ES and CL do.
    is_other = kinds.isin(["option", "bond"])
    is_other |= (kinds == "future") & ~names.str.contains(r"[\d=]")
    is_other &= ~contracts_for_difference(statement)
    names = names.mask(is_other & each(names, _is_one_word), names + " (" + kinds + ")")
    is_plain = has_ticker & ~is_sure_cash & ~(is_bare & ~is_notice) & (price != 1)
    doubtful = is_plain & kinds.isin(["cash", "total", "notice"])
    kinds[_summaries(statement, names, kinds)] = "total"
    for heading in statement.columns("unknown"):
        if word(heading).endswith("status"):
            kinds[each(statement.cells[heading], word) == "closed"] = "notice"
    return pd.DataFrame({"name": names, "kind": kinds, "doubtful": doubtful, "side": sides})


def contracts_for_difference(statement: Statement) -> pd.Series:
    """The rows that carry a stock's risk, while their value may be only the profit so far."""
    cells = statement.cells[statement.columns("kind")]
    return cells.isin(["CFD", "CFDs", "cfd", "Stock CFD", "Share CFD"]).any(axis=1)


def _summaries(statement: Statement, names: pd.Series, kinds: pd.Series) -> pd.Series:
    """The rows that add up a stock's lots or accounts, which have rows of their own too."""
    found = pd.Series(False, statement.lines)
    columns = statement.numeric_columns(*AMOUNT_ROLES)
    if not columns or names.is_unique:
        return found
    values = statement.numbers(columns[0]).mask(kinds.isin(["total", "notice"]))
    dates = statement.texts("date") if statement.is_dated() else pd.Series("", statement.lines)
    accounts = statement.texts("account")
    for heading in statement.columns("account", "kind", "date", "unknown", "unrelated"):
        words = each(statement.cells[heading], word)
        is_marked = words.str.fullmatch(_SUMMARY)
        if _OF_A_LOT.search(word(heading)):
            is_marked |= words == ""
        if not is_marked.any():
            continue
        groups = [names, dates] if meaning(heading).role == "account" else [names, dates, accounts]
        parts = values.mask(is_marked | found).groupby(groups).transform("sum")
        found |= is_marked & (parts != 0) & np.isclose(values, parts, rtol=_TOTAL_TOLERANCE)
    return found


def _cash(
    statement: Statement, names: pd.Series, has_ticker: pd.Series, is_bare: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """The rows that are described as cash, and those that only have a name for it."""
    descriptions = statement.texts("name")
    words = each(descriptions, word)
    price = statement.figures("price")
    is_traded = statement.figures("count").notna() & price.notna() & (price != 1)
    is_described = words.str.contains(_MONEY_MARKET)
    if statement.columns("ticker"):
        is_described |= each(descriptions, is_cash) & (descriptions != names)
    is_named = each(names, is_cash) | (is_bare & names.isin(CURRENCIES))
    is_stock = is_traded | each(statement.texts("kind"), word).str.contains(_EQUITY)
    # A row called CASH or USD is no cash if it is described as, say, a bank's shares.
    may_be_cash = (descriptions == "") | each(descriptions, is_cash) | words.str.contains(_OF_CASH)
    is_stock |= ~may_be_cash & ~is_bare & ~names.str.endswith("XX")
    return is_described & ~is_traded, is_named & ~(is_stock & has_ticker)


def _descriptions(statement: Statement) -> pd.Series:
    """What a row without a ticker is called: its name, another code, or else its first words."""
    found = pd.Series("", statement.lines, dtype=object)
    columns = statement.columns("name", "ticker") + list(statement.cells.columns[:1])
    for heading in columns:
        cells = statement.cells[heading]
        is_label = ~cells.isin(_NO_TICKER) & (found == "")
        if meaning(heading).role not in ("name", "ticker"):
            is_label &= ~each(cells, is_figure)
        found = found.mask(is_label, cells)
    return found


def _is_one_word(name: str) -> bool:
    return len(name.split()) == 1


def _is_no_ticker(name: str) -> bool:
    """Whether a row without figures is a title or a notice, and not a stock that lacks them."""
    is_section = bool(_SECTION.fullmatch(word(name))) or name.endswith((":", "."))
    return is_section or not _is_one_word(name) or len(name) > 20


def _kind_of(asset_class: str) -> str:
    """Which of cash, future, option and bond an asset class is, or else "stock"."""
    known = word(asset_class)
    return next((kind for kind, words in _KINDS.items() if re.fullmatch(words, known)), "stock")


def _kinds(statement: Statement) -> pd.Series:
    """Each row's kind, as its asset class and the terms of its contract show it."""
    count, price = statement.figures("count"), statement.figures("price")
    value = statement.figures("value")
    kinds = pd.Series("stock", statement.lines, dtype=object)
    for heading in reversed(statement.columns("kind")):
        cells = statement.cells[heading]
        stated = each(cells, _kind_of)
        if word(heading) in ("type", "typ"):
            # At Fidelity this is the type of the account, and stocks are held in "Cash".
            stated = stated.mask((stated == "cash") & price.notna() & (price != 1), "stock")
            if not (stated == "stock").any() or cells.isin(["Margin", "Short"]).any():
                stated = stated.replace("cash", "stock")
        kinds = stated.where(stated != "stock", kinds)
    # A fund of bonds has prices like any stock. A single bond has terms, and a price in per cent.
    has_terms = statement.texts("name").str.contains(_BOND_TERMS)
    has_terms |= statement.texts("maturity") != ""
    has_terms |= np.isclose(count * price, 100 * value, rtol=0.05)
    kinds[(kinds == "bond") & ~has_terms] = "stock"
    is_option = statement.texts("put_or_call").str.contains("[1-9A-Za-z]")
    kinds[(kinds == "stock") & is_option] = "option"
    # A future is settled every day, so it has a size and no value.
    has_size = (count.fillna(0) != 0) & statement.cells[statement.ticker].str.contains(_FUTURE)
    has_size |= statement.figures("notional").fillna(0) != 0
    kinds[(kinds == "stock") & has_size & (value == 0)] = "future"
    return kinds


def _totals(
    statement: Statement,
    names: pd.Series,
    has_ticker: pd.Series,
    is_bare: pd.Series,
    kinds: pd.Series,
    sides: pd.Series,
) -> pd.Series:
    """The rows that are called totals, or have no ticker, and that add other rows up."""
    is_row = kinds != "notice"
    is_called_so = each(names, may_be_total) & is_row
    totals = (each(names, is_total) & is_row) | (is_called_so & is_bare & (kinds != "cash"))
    is_unnamed = ~has_ticker & (kinds == "stock") & (is_bare | (names == ""))
    candidates = is_called_so | is_unnamed
    columns = statement.numeric_columns(*AMOUNT_ROLES, "unknown")
    for heading in columns if (candidates & ~totals).any() else ():
        values = statement.finite(heading).fillna(0)
        for summed in values, values.mask(sides < 0, -values.abs()):  # gross or net
            totals |= _adding_up(summed.mask(totals, 0), candidates | totals, ~is_row)
    return totals


def _adding_up(values: pd.Series, candidates: pd.Series, is_title: pd.Series) -> pd.Series:
    """Which candidates are the sum since the last total, the last title or the top, or of all."""
    of_all, found = values[~candidates].sum(), []
    since_total = since_title = since_top = 0.0
    for value, is_candidate, starts_section in zip(values, candidates, is_title, strict=True):
        sums = since_total, since_title, since_top, of_all
        is_sum = is_candidate and any(
            math.isclose(s, value, rel_tol=_TOTAL_TOLERANCE) for s in sums
        )
        found.append(is_sum and value != 0)
        if is_sum or (is_candidate and value == 0):
            since_total = 0.0
        else:
            since_total += value
            since_title = 0.0 if starts_section else since_title + value
            since_top += value
    return pd.Series(found, values.index)


def _side_of_title(title: str) -> int:
    return -1 if _SHORT_TITLE.fullmatch(word(title)) else 0


def _sides(statement: Statement, names: pd.Series, kinds: pd.Series) -> pd.Series:
    """From a column of sides, a title such as "Short positions", or a negative count."""
    # Titles of sectors may come below that of the short positions, so only "Long" ends those.
    titles = names[kinds == "notice"]
    titles = titles[titles.str.contains("long|short", case=False)]
    by_notice = each(titles, _side_of_title).reindex(statement.lines)
    by_table = each(statement.titles, _side_of_title)
    sides = by_notice.astype(float).groupby(statement.tables).ffill().fillna(by_table)
    is_position = ~kinds.isin(["notice", "total", "cash"])
    for heading in statement.columns("side", "kind", "amount", "unknown"):
        cells = statement.cells[heading]
        if heading == statement.ticker:
            continue
        words = each(cells, word).replace({"1": ""})
        if meaning(heading).role == "side":
            words = words.mask(cells == "-1", "short")
            if (unknown := is_position & (words != "") & ~words.isin(_SIDES)).any():
                raise InputError(
                    f"{statement.place(unknown)}: the side {cells[unknown].iloc[0]!r} is not "
                    "known. Write Long or Short."
                )
        elif _SHORT_FLAG.fullmatch(word(heading)):
            is_short = cells.str.contains("[1-9]") | words.isin(["yes", "y", "true", "x", "short"])
            words = pd.Series("short", words.index).where(is_short, "")
        else:
            words = _sides_in_another_column(statement, heading, words, is_position)
        sides = words.map(_SIDES).fillna(sides)
    sides = sides.mask(statement.texts("count").str.contains(r"(?i)\d ?s(?:hort)?$"), -1)
    # Of a weight and a value, only one may bear the sign.
    values = statement.figures("value").where(statement.figures("notional").isna())
    values = values.mask(statement.figures("weight") < 0, -1)
    count = statement.figures("count")
    signed = count.fillna(statement.figures("amount")).fillna(values.where(kinds == "stock"))
    return sides.mask((signed < 0) & ~((sides > 0) & count.isna()), -1).where(is_position, 0)


def _sides_in_another_column(
    statement: Statement, heading: str, words: pd.Series, is_position: pd.Series
) -> pd.Series:
    """Long and Short are sides anywhere. Sell or S may as well be an opinion or a size."""
    is_plain = words.str.contains("long|short|leer") & words.isin(_SIDES)
    said = words[is_position & (words != "")]
    is_short = is_position & ~is_plain & (words.map(_SIDES) == -1)
    if not (is_short.any() and said.isin(_SIDES).all()) or _OPINION.search(word(heading)):
        return words.where(is_plain, "")
    if _SIDE_HEADING.search(word(heading)):
        return words
    raise InputError(
        f"{statement.place(is_short)}: {statement.cells[heading][is_short].iloc[0]!r} under "
        f"{heading} may mark a short position. Head that column Side if so, or else remove it."
    )

"""Checking and adjusting prices by the file's other columns, which may show a split.

A column that shows the true return can adjust prices for splits and dividends. Such a column holds
the return, the change, the previous close or an adjusted price. It is applied after the files are
joined, since a split may fall on the first day of one of them. The price keeps its own return
wherever the two agree, because the column is often rounded more coarsely.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, worst_first
from multiherd.io.prices.conventions import Rows, latest_labels
from multiherd.io.prices.evidence import (
    SPLIT,
    Moves,
    false_jumps,
    implied_returns,
    is_another_price,
    is_mostly_constant,
    jumps_in_step,
    meanings,
    some_successive_rows,
    successive_rows,
)
from multiherd.io.prices.layout import Layout
from multiherd.io.prices.merging import Quotes
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.vendors import (
    is_adjusted,
    is_field,
    is_previous_close,
    is_unrelated_to_returns,
)
from multiherd.io.tables.numbers import MISSING
from multiherd.io.tables.table import Table, word
from multiherd.panel import last_known

# Adjusting prices for splits and dividends, by a column beside them that shows the true return.

_ADJUSTED_PRICE = "another adjustment"
_SAYS_ADJUSTED = re.compile(r"(?<!un)adj|复权|調整|수정")
_SAMPLED_CELLS = 2000
_FEW_STEPS = 20
_LEAST_DIVIDEND, _LARGEST_DIVIDEND = 5e-4, 0.25  # in a log return


def can_adjust(name: str, meaning: str, prices: np.ndarray, column: np.ndarray) -> bool:
    """Whether a column with this meaning gives the true return. Both arrays are (day, stock).

    A market value also moves with the price, but it jumps when shares are issued. An adjusted
    price is told from it by its heading, or by meeting the price on the first or the last day.
    """
    if meaning != _ADJUSTED_PRICE:
        return meaning != "the size of the change"  # whose sign is unknown on the day of a split
    with np.errstate(all="ignore"):
        ratios = column / prices
    ends = np.array([last_known(ratios)[-1], last_known(ratios[::-1])[-1]])
    meets = (np.abs(ends - 1) < 1e-3).any(axis=0)[~np.isnan(ends[0])]
    return bool(_SAYS_ADJUSTED.search(word(name)) or meets.sum() > len(meets) / 2)


def adjusted(quotes: Quotes, warnings: list[DataWarning]) -> Quotes:
    """The quotes with each stock's earlier prices scaled, so that its last price stays as it is."""
    if not quotes.beside or len(quotes.days) < 2:
        return quotes
    prices = np.where(quotes.values > 0, quotes.values, np.nan)
    found = [
        (name, meaning, _false_moves(name, meaning, prices, column))
        for name, column in quotes.beside.items()
        if (meaning := quotes.meanings.get(name) or _meaning(name, prices, column))
        and can_adjust(name, meaning, prices, column)
    ]
    if not (found := [one for one in found if one[2].any()]):
        return quotes
    price = quotes.sources[0]["column"]
    # The column that takes out most; or of equals, the one that is named after the price
    name, meaning, errors = max(
        found, key=lambda one: (np.abs(one[2]).sum().round(6), word(price) in word(one[0]))
    )
    rows, stocks = errors.nonzero()
    places = (
        f"{quotes.tickers[s]} {quotes.days[1 + r]}" for r, s in zip(rows, stocks, strict=True)
    )
    message = (
        f"{price} is not adjusted for splits or dividends, so {name}, which holds {meaning}, gives "
        f"the return (to keep the prices as they are, set {option('price_column', price)}) at"
    )
    warnings.append(DataWarning(message, worst_first(places, np.abs(errors[rows, stocks]))))
    factors = np.ones_like(prices)
    factors[:-1] = np.exp(errors[::-1].cumsum(axis=0)[::-1])
    firsts = {quotes.tickers[s]: float(factors[0, s]) for s in np.unique(stocks)}
    return replace(quotes, values=quotes.values * factors, beside={}, adjustments=firsts)


def _meaning(name: str, prices: np.ndarray, column: np.ndarray) -> str | None:
    """What a column holds, if each file alone was too short to show it."""
    rows, stocks = np.nonzero(~np.isnan(prices[:-1] + prices[1:] + column[1:]))
    some = slice(None, None, max(1, len(rows) // _SAMPLED_CELLS))
    price, other = (
        Moves(*(values[rows[some] + k, stocks[some], None] for k in (0, 1)))
        for values in (prices, column)
    )
    if len(rows) and (meaning := meanings(price, other)[0]):
        return meaning
    return "the previous close" if len(rows) < _FEW_STEPS and is_previous_close(name) else None


def _false_moves(name: str, meaning: str, prices: np.ndarray, column: np.ndarray) -> np.ndarray:
    """By how much the price's log return is wrong on each day but the first, and otherwise 0."""
    if meaning == _ADJUSTED_PRICE:  # the only kind that is sure to span a gap as the price does
        known = ~np.isnan(prices + column)
        price, other = (
            Moves(last_known(np.where(known, values, np.nan))[:-1], values[1:])
            for values in (prices, column)
        )
    else:
        price, other = Moves(prices[:-1], prices[1:]), Moves(column[:-1], column[1:])
    own, implied = price.returns, implied_returns(meaning, price, other)
    errors = np.nan_to_num(own - implied)
    wrong = false_jumps(own, implied)
    if meaning != _ADJUSTED_PRICE or wrong.any() or _SAYS_ADJUSTED.search(word(name)):
        wrong |= _dividends(errors, implied, price.before)
    return np.where(wrong, errors, 0)


def _dividends(errors: np.ndarray, implied: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Where a holder gained more than the price shows, beyond the rounding of either column."""
    sizes = np.abs(errors)
    usual = np.quantile(sizes[~np.isnan(implied)], 0.5) if not np.isnan(implied).all() else 0
    differ = sizes > np.maximum(max(_LEAST_DIVIDEND, 6 * usual), 0.0101 / prices)
    # A last trade strays from the close for a day, and comes back.
    undone = np.abs(errors[1:] + errors[:-1]) < sizes[1:] / 2
    differ[1:] &= ~undone
    differ[:-1] &= ~undone
    gains = differ & (errors < 0) & (np.abs(implied) < _LARGEST_DIVIDEND)
    # If the column as often shows less, it is noisy, or is itself the unadjusted one.
    losses = differ & (errors > 0) & (sizes < SPLIT)
    return gains & (np.count_nonzero(gains) > 4 * np.count_nonzero(losses))


# Not yfinance's "Stock Splits", whose closes are adjusted already
_FACTOR = re.compile(r"adj(?!ustflag)|factor|^split|cfac|facpr|ajex|复权|調整")
_ADJUSTED = re.compile(r"(?<!un)adj")
_VAGUE_PRICES = ("last", "lastprice", "price", "value")
_CLOSE = re.compile(r"(?!pre|prv|prior).*clos(e|ing).*")
_LASTING = re.compile(r"curcd[dm]|currency|ccy|isin|n?cusip|sedol|figi|sec(urity)?id|perm(no|id)")
_STEPWISE = "a factor or a count of shares"
_FEW_DAYS = 5
_MOST_KEPT = 4  # columns beside the price, each of which takes as much memory
_RETURN_KINDS = {"simple returns": "simple", "percent returns": "percent", "log returns": "log"}


def check_against_unused(
    quotes: Quotes,
    table: Table,
    layout: Layout,
    rows: Rows,
    values: np.ndarray,
    options: ReadOptions,
    warnings: list[DataWarning],
) -> Quotes:
    """The quotes, with any columns that can adjust them. Warn of other columns that may matter.

    `values` holds the layout's, as (row, column).
    """
    unused, field = layout.unused, layout.field or ""

    def warn_of(what: str, names: list[str]) -> None:
        if names:
            message = f"{table.source}: not used, though they look like {what}"
            warnings.append(DataWarning(message, names))

    def headed(test: Callable[[str], object]) -> list[str]:
        return [name for name in unused.values() if test(word(name))]

    if layout.name in ("long", "one stock"):
        warn_of("other stocks (head each column with its ticker)", headed(word(field).__eq__))
        if options.price_column is None and word(field) in _VAGUE_PRICES:
            warn_of(f"the close (see {option('price_column')})", headed(_CLOSE.fullmatch))
    if options.returns or layout.returns or not unused:
        return quotes
    _check_identities(table, layout, rows, warnings)
    is_raw = not (layout.factors or _ADJUSTED.search(word(field)) or is_adjusted(field))
    held, prices = _judge(table, layout, rows, values)
    if layout.name == "one stock" and options.price_column is None:
        warn_of(f"other stocks (see {option('layout', 'wide')})", prices)
    if not is_raw:  # its heading may be wrong, but another adjustment would not show that
        held = {name: kind for name, kind in held.items() if "returns" in kind}
    if is_raw and not (options.price_column and is_field(field)):  # or else it was asked for
        quotes = _with_columns_beside(quotes, table, layout, rows, values, held)
    splits = _report_splits(table, layout, rows, values, held, is_raw, quotes.meanings, warnings)
    if splits or not is_raw:
        return replace(quotes, splits={*splits})
    # A factor that holds only dividends makes no jump, so only its heading tells.
    factors = [name for name in headed(_FACTOR.search) if held.get(name, _STEPWISE) == _STEPWISE]
    if options.price_column is not None:  # the user has passed over any adjusted price
        factors = [name for name in factors if name in layout.beside and not is_field(name)]
    warn_of(f"adjustments to {field} (see {option('price_column')})", factors)
    return quotes


def _with_columns_beside(
    quotes: Quotes,
    table: Table,
    layout: Layout,
    rows: Rows,
    values: np.ndarray,
    held: dict[str, str],
) -> Quotes:
    """Keep the columns that give the true return, and any that so few days cannot judge."""
    beside: dict[str, np.ndarray] = {}
    kinds: dict[str, str] = {}
    places = pd.Index(quotes.tickers).get_indexer(pd.Index(rows.tickers))
    for name in sorted(layout.beside, key=lambda name: (name not in held, not is_field(name))):
        if len(beside) == _MOST_KEPT:
            break
        meaning, columns = held.get(name), layout.beside[name]
        may_yet_show = len(rows.days) <= _FEW_DAYS and not is_unrelated_to_returns(name)
        if meaning == _STEPWISE or not (meaning or may_yet_show):
            continue
        numbers = table.numbers_among([*columns.values()], np.arange(len(table)))
        row, place = np.nonzero(~np.isnan(values[:, [*columns]] + numbers))
        column = np.full_like(quotes.values, np.nan)
        stocks = places[rows.stock[row] + np.array([*columns])[place]]
        row, place, stocks = (part[stocks >= 0] for part in (row, place, stocks))
        column[rows.day[row], stocks] = numbers[row, place]
        if meaning and can_adjust(name, meaning, quotes.values, column):
            beside[name], kinds[name] = column, meaning
        elif len(row) and not meaning:
            beside[name] = column
    return replace(quotes, beside=beside, meanings=kinds)


def _check_identities(
    table: Table, layout: Layout, rows: Rows, warnings: list[DataWarning]
) -> None:
    for column, name in layout.unused.items():
        if _LASTING.fullmatch(word(name)) and len(table.texts(column)[1]) > 1:
            if changed := latest_labels(table, column, rows, MISSING)[1]:
                message = f"{table.source}: {name} changes, so unlike prices may be joined, for"
                warnings.append(DataWarning(message, changed))


def _moves(
    table: Table, beside: dict[int, int], values: np.ndarray, steps: np.ndarray
) -> tuple[Moves, Moves]:
    """The prices that have a column beside them, and those columns."""
    others = table.numbers_among([*beside.values()], steps.ravel())
    return Moves(*values[:, [*beside]].take(steps, axis=0)), Moves(*np.split(others, 2))


def _judge(
    table: Table, layout: Layout, rows: Rows, values: np.ndarray
) -> tuple[dict[str, str], list[str]]:
    """What each field that mirrors the price holds, and the fields that are some other price."""
    held: dict[str, str] = {}
    prices: list[str] = []
    fields = {f: c for f, c in layout.beside.items() if not is_unrelated_to_returns(f)}
    if not fields or len(rows.days) == 1:
        return held, prices
    steps = some_successive_rows(rows.stock, rows.day, (values > 0).sum(axis=1) > 0)
    for name, beside in fields.items():
        some = dict(list(beside.items())[:10])
        price, other = (
            Moves(m.before.reshape(-1, 1), m.now.reshape(-1, 1))
            for m in _moves(table, some, values, steps)
        )
        if meaning := meanings(price, other)[0]:
            held[name] = meaning
        elif other.now.size and is_mostly_constant(other):
            held[name] = _STEPWISE
        elif not is_field(name) and is_another_price(price, other):
            prices.append(name)
    return held, prices


def _report_splits(
    table: Table,
    layout: Layout,
    rows: Rows,
    values: np.ndarray,
    held: dict[str, str],
    is_raw: bool,
    adjusting: Collection[str],
    warnings: list[DataWarning],
) -> list[str]:
    """Name the days on which the price jumps and a field shows that no holder lost, worst first.

    If the field is among those that will be `adjusting` the price, there is nothing to warn of.
    """
    if not held:
        return []
    steps = successive_rows(rows.stock, rows.day, (values > 0).sum(axis=1) > 0)
    returns = Moves(*values.take(steps, axis=0)).returns
    field = word(layout.field or "")

    def doubtfulness(name: str) -> tuple[bool, ...]:
        lacks_remedy = not _remedy(name, held[name])
        return name not in adjusting, held[name] == _STEPWISE, lacks_remedy, field not in word(name)

    for name in sorted(held, key=doubtfulness):
        beside = layout.beside[name]
        price, other = _moves(table, beside, values, steps)
        own = returns[:, [*beside]]
        if held[name] == _STEPWISE:
            implied, wrong = np.zeros_like(own), jumps_in_step(own, other)
            evidence = "changes by the same ratio"
        else:
            implied = implied_returns(held[name], price, other)
            wrong = false_jumps(own, implied) & (is_raw | (np.abs(own) - np.abs(implied) > SPLIT))
            evidence = "shows no such move"
        if name in adjusting and wrong.any():
            return []
        places = []
        for step, column in np.argwhere(wrong)[np.argsort(-np.abs(own - implied)[wrong])]:
            row = steps[1, step]
            stock = rows.tickers[rows.stock[row] + list(beside)[column]]
            places.append(f"{stock} {rows.days[rows.day[row]]}")
        if places:
            remedy = _remedy(name, held[name]) or "use adjusted prices"
            message = (
                f"{table.source}: {layout.field} may be unadjusted ({remedy}). It jumps where "
                f"{name}, which holds {held[name]}, {evidence}, at"
            )
            warnings.append(DataWarning(message, places))
            return places
    return []


def _remedy(name: str, meaning: str) -> str:
    """The options that read a field in place of the price, if there are any."""
    if meaning in _RETURN_KINDS:
        return f"set {option('price_column', name)} and {option('returns', _RETURN_KINDS[meaning])}"
    return f"set {option('price_column', name)}" if meaning == "another adjustment" else ""

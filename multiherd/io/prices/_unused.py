"""Checking the price against the file's other columns, which may show a split."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning
from multiherd.io.prices._adjusting import can_adjust
from multiherd.io.prices._conventions import Rows, latest_labels
from multiherd.io.prices._evidence import (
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
from multiherd.io.prices._headings import is_adjusted, is_field, is_unrelated_to_returns
from multiherd.io.prices._layout import Layout
from multiherd.io.prices._merging import Quotes
from multiherd.io.prices._options import ReadOptions
from multiherd.io.tables import MISSING, Table, word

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
        some = dict([*beside.items()][:10])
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
            stock = rows.tickers[rows.stock[row] + [*beside][column]]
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

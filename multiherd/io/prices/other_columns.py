"""Checking and adjusting prices by a table's other columns, which may show a split.

A column that mirrors the price holds its return, its change, its previous close or another
adjustment of it. `meanings` knows such a column by its values, whatever its heading. On the days
when the two differ, it gives the true return, and `adjusted` corrects the price. That is done after
the files are joined, since a split may fall on the first day of one of them. The price keeps its
own return wherever the two agree, because the other column is often rounded more coarsely.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, worst_first
from multiherd.io.prices.price_table import PriceTable
from multiherd.io.prices.quotes import Quotes
from multiherd.io.prices.vendors import (
    is_adjusted,
    is_field,
    is_previous_close,
    is_unrelated_to_returns,
)
from multiherd.io.tables.numbers import MISSING
from multiherd.io.tables.table import word
from multiherd.panel import last_known

# What a column beside the price holds.

ADJUSTED_PRICE = "another adjustment"
_SAMPLED_STEPS = 200
_SAME_MOVE = 0.1  # two returns are one if they differ by less than this share of it
_MOST_DAYS = 0.6


class Moves(NamedTuple):
    """Some columns' values on a day, and on the same stock's day before, as (step, column)."""

    before: np.ndarray
    now: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Moves":
        """Every step of a (day, stock) array."""
        return cls(values[:-1], values[1:])

    def column(self, number: int) -> "Moves":
        return Moves(self.before[:, [number]], self.now[:, [number]])

    @property
    def returns(self) -> np.ndarray:
        return _implied_returns(ADJUSTED_PRICE, self, self)


# What a column may hold beside a price, and the ratio of today's price to yesterday's it then gives
_RATIOS: dict[str, Callable[[Moves, Moves], np.ndarray]] = {
    ADJUSTED_PRICE: lambda _, other: other.now / other.before,
    "the previous close": lambda price, other: price.now / other.now,
    "the change in price": lambda price, other: price.now / (price.now - other.now),
    "the size of the change": lambda price, other: (
        price.now / (price.now - np.sign(price.now - price.before) * other.now)
    ),
    "simple returns": lambda _, other: 1 + other.now,
    "percent returns": lambda _, other: 1 + other.now / 100,
    "returns in basis points": lambda _, other: 1 + other.now / 10_000,
    "log returns": lambda _, other: np.exp(other.now),
    "log returns in percent": lambda _, other: np.exp(other.now / 100),
    "gross returns": lambda _, other: other.now,
}


def sampled_steps(table: PriceTable, usable: np.ndarray) -> np.ndarray:
    """Some pairs of rows that hold one stock on successive days, as (before or now, step).

    They come from all parts of the table, and are enough to judge a column by.
    """
    stock, day = table.stock, table.day
    stride = max(1, min(len(stock) // 20_000, int(stock.max()) // 20))
    rows = np.flatnonzero(usable & (stock % stride == 0))
    # NumPy sorts 16-bit codes several times as quickly.
    keys = [codes[rows].astype(np.min_scalar_type(codes.max())) for codes in (day, stock)]
    rows = rows[np.lexsort(keys)]
    successive = (np.diff(stock[rows]) == 0) & (np.diff(day[rows]) == 1)
    steps = np.array([rows[:-1][successive], rows[1:][successive]])
    return steps[:, :: max(1, steps.shape[1] // _SAMPLED_STEPS)]


def _implied_returns(meaning: str, price: Moves, other: Moves) -> np.ndarray:
    """The price's log returns according to another column, or NaN where it gives none."""
    with np.errstate(all="ignore"):
        returns = np.log(_RATIOS[meaning](price, other))
    returns[np.isinf(returns)] = np.nan
    return returns


def meanings(price: Moves, others: Moves) -> list[str | None]:
    """What each column holds, if on most days it gives the price's own return."""
    own = price.returns
    implied = np.array([_implied_returns(meaning, price, others) for meaning in _RATIOS])
    errors = np.abs(implied - own) / np.where(own == 0, np.nan, np.abs(own))
    compared = np.count_nonzero((np.abs(own) > 0) & ~np.isnan(others.now), axis=0)
    agreeing = np.count_nonzero(errors < _SAME_MOVE, axis=1).max(axis=0)
    best = np.fmin(errors, _SAME_MOVE).sum(axis=1).argmin(axis=0)
    found = (agreeing >= 3) & (agreeing > _MOST_DAYS * compared)
    names = list(_RATIOS)
    return [names[n] if is_found else None for n, is_found in zip(best, found, strict=True)]


# Adjusting prices for splits and dividends, by a column that shows the true return.

SPLIT = 0.15  # most issues of shares are smaller, and a split of 5 for 4 is 0.22
_DIVIDEND = 0.02  # in a log return; most dividends are smaller
_LEAST_DIVIDEND, _LARGEST_DIVIDEND = 5e-4, 0.25
_SAYS_ADJUSTED = re.compile(r"(?<!un)adj|复权|調整|수정")
_SAMPLED_CELLS = 2000
_FEW_STEPS = 20


def _can_adjust(name: str, meaning: str, prices: np.ndarray, column: np.ndarray) -> bool:
    """Whether a column with this meaning gives the true return. Both arrays are (day, stock).

    A market value also moves with the price, but it jumps when shares are issued. An adjusted
    price is told from it by its heading, or by meeting the price on the first or the last day.
    """
    if meaning != ADJUSTED_PRICE:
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
        and _can_adjust(name, meaning, prices, column)
    ]
    if not (found := [one for one in found if one[2].any()]):
        return quotes
    price = quotes.sources[0]["column"]
    # The column that takes out most; or of equals, the one that is named after the price
    name, meaning, errors = max(
        found, key=lambda one: (np.abs(one[2]).sum().round(6), word(price) in word(one[0]))
    )
    message = (
        f"{price} is not adjusted for splits or dividends, so {name}, which holds {meaning}, gives "
        f"the return (to keep the prices as they are, set {option('price_column', price)}) at"
    )
    warnings.append(DataWarning(message, _places(quotes, errors)))
    factors = np.ones_like(prices)
    factors[:-1] = np.exp(errors[::-1].cumsum(axis=0)[::-1])
    firsts = {quotes.tickers[s]: float(factors[0, s]) for s in np.flatnonzero(errors.any(axis=0))}
    return replace(quotes, values=quotes.values * factors, beside={}, adjustments=firsts)


def _places(quotes: Quotes, errors: np.ndarray) -> list[str]:
    """The ticker and day of each wrong return, the worst first."""
    rows, stocks = errors.nonzero()
    names = (f"{quotes.tickers[s]} {quotes.days[1 + r]}" for r, s in zip(rows, stocks, strict=True))
    return worst_first(names, np.abs(errors[rows, stocks]))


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
    if meaning == ADJUSTED_PRICE:  # the only kind that is sure to span a gap as the price does
        known = ~np.isnan(prices + column)
        price, other = (
            Moves(last_known(np.where(known, values, np.nan))[:-1], values[1:])
            for values in (prices, column)
        )
    else:
        price, other = Moves.of(prices), Moves.of(column)
    own, implied = price.returns, _implied_returns(meaning, price, other)
    errors = np.nan_to_num(own - implied)
    wrong = _false_jumps(own, implied)
    if meaning != ADJUSTED_PRICE or wrong.any() or _SAYS_ADJUSTED.search(word(name)):
        wrong |= _dividends(errors, implied, price.before)
    return np.where(wrong, errors, 0)


def _comes_back(errors: np.ndarray) -> np.ndarray:
    """Pairs of days whose errors cancel, as when a last trade or a bid strays from the close."""
    undone = np.abs(errors[1:] + errors[:-1]) < np.abs(errors[1:]) / 2
    return np.pad(undone, ((1, 0), (0, 0))) | np.pad(undone, ((0, 1), (0, 0)))


def _false_jumps(own: np.ndarray, implied: np.ndarray) -> np.ndarray:
    """Where the price jumps and the other column's account of it does not, as at a split."""
    gap = own - implied
    if not (differ := np.abs(gap) > _DIVIDEND).any():
        return differ
    jumps = differ & (np.abs(own) > np.abs(implied))
    differ &= ~(_comes_back(gap) & (np.abs(gap) < SPLIT))
    # If the other column is mostly the one to jump, it is the unadjusted one, or a market value.
    is_calmer = np.count_nonzero(differ & jumps) > 0.6 * np.count_nonzero(differ)
    return differ & jumps & (is_calmer | (np.abs(own) - np.abs(implied) > SPLIT))


def _dividends(errors: np.ndarray, implied: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Where a holder gained more than the price shows, beyond the rounding of either column."""
    sizes = np.abs(errors)
    usual = np.quantile(sizes[~np.isnan(implied)], 0.5) if not np.isnan(implied).all() else 0
    differ = sizes > np.maximum(max(_LEAST_DIVIDEND, 6 * usual), 0.0101 / prices)
    differ &= ~_comes_back(errors)
    gains = differ & (errors < 0) & (np.abs(implied) < _LARGEST_DIVIDEND)
    # If the column as often shows less, it is noisy, or is itself the unadjusted one.
    losses = differ & (errors > 0) & (sizes < SPLIT)
    return gains & (np.count_nonzero(gains) > 4 * np.count_nonzero(losses))


# What the other columns of one table show.

# Not yfinance's "Stock Splits", whose closes are adjusted already
_FACTOR = re.compile(r"adj(?!ustflag)|factor|^split|cfac|facpr|ajex|复权|調整")
_ADJUSTED = re.compile(r"(?<!un)adj")
_VAGUE_PRICES = ("last", "lastprice", "price", "value")
_CLOSE = re.compile(r"(?!pre|prv|prior).*clos(e|ing).*")
_LASTING = re.compile(r"curcd[dm]|currency|ccy|isin|n?cusip|sedol|figi|sec(urity)?id|perm(no|id)")
_STEPWISE = "a factor or a count of shares"
_ANOTHER_PRICE = "another price"
_LEAST_SPLIT = 0.07  # a bonus of one share in ten is 0.095, less that day's real return
_FEW_DAYS = 5
_MOST_KEPT = 4  # columns beside the price, each of which takes as much memory
_RETURN_KINDS = {"simple returns": "simple", "percent returns": "percent", "log returns": "log"}


def check_other_columns(table: PriceTable, quotes: Quotes) -> None:
    """Give the quotes any columns that can adjust them, and warn of others that may matter."""
    layout, asked = table.layout, table.options.price_column
    field, unused = layout.field or "", layout.unused

    def warn_of(what: str, names: list[str]) -> None:
        if names:
            table.warn(f"{table.source}: not used, though they look like {what}", names)

    def headed(test: Callable[[str], object]) -> list[str]:
        return [name for name in unused.values() if test(word(name))]

    if layout.has_one_column:
        twins = headed(lambda name: name == word(field))
        warn_of("other stocks (head each column with its ticker)", twins)
        if asked is None and word(field) in _VAGUE_PRICES:
            warn_of(f"the close (see {option('price_column')})", headed(_CLOSE.fullmatch))
    if table.returns or not unused:
        return
    for column, name in unused.items():
        if _LASTING.fullmatch(word(name)) and len(table.texts(column)[1]) > 1:
            if changed := table.latest_labels(column, MISSING)[1]:
                message = f"{table.source}: {name} changes, so unlike prices may be joined, for"
                table.warn(message, changed)
    held = _meanings_beside(table)
    prices = [name for name in held if held[name] == _ANOTHER_PRICE]
    if layout.name == "one stock" and asked is None:
        warn_of(f"other stocks (see {option('layout', 'wide')})", prices)
    held = {name: meaning for name, meaning in held.items() if name not in prices}
    if layout.factors or _ADJUSTED.search(word(field)) or is_adjusted(field):
        # The heading may be wrong, but another adjustment would not show that.
        returns = {name: meaning for name, meaning in held.items() if "returns" in meaning}
        _report_splits(table, quotes, returns, is_raw=False)
        return
    if not (asked and is_field(field)):  # or else the user wants the prices as they are
        _keep_adjusting_columns(table, quotes, held)
    _report_splits(table, quotes, held, is_raw=True)
    if not quotes.splits:
        # A factor that holds only dividends makes no jump, so only its heading tells.
        factors = [n for n in headed(_FACTOR.search) if held.get(n, _STEPWISE) == _STEPWISE]
        if asked is not None:  # the user has passed over any adjusted price
            factors = [name for name in factors if name in layout.beside and not is_field(name)]
        warn_of(f"adjustments to {field} (see {option('price_column')})", factors)


def _meanings_beside(table: PriceTable) -> dict[str, str]:
    """What each field holds, if it mirrors the price, changes in steps or is some other price."""
    held: dict[str, str] = {}
    fields = {f: c for f, c in table.layout.beside.items() if not is_unrelated_to_returns(f)}
    if not fields or len(table.days) == 1:
        return held
    steps = sampled_steps(table, np.count_nonzero(table.values > 0, axis=1) > 0)
    for name, beside in fields.items():
        places, columns = list(beside)[:10], list(beside.values())[:10]
        price = Moves(*table.values[steps][:, :, places].reshape(2, -1, 1))
        other = Moves(*table.numbers_among(columns, steps.ravel()).reshape(2, -1, 1))
        if meaning := meanings(price, other)[0]:
            held[name] = meaning
        elif steps.size and np.mean((other.now == other.before) & (other.now > 0)) > 0.8:
            held[name] = _STEPWISE
        elif not is_field(name) and _is_another_price(price, other):
            held[name] = _ANOTHER_PRICE
    return held


def _is_another_price(price: Moves, other: Moves) -> bool:
    """Whether a column moves a few percent a day, and neither counts nor stays by the price."""
    known = (price.now > 0) & (price.before > 0) & (other.now > 0) & (other.before > 0)
    if known.sum() < 2 or ((other.now - other.before)[known] == 1).all():
        return False
    move = np.median(np.abs(other.returns[known]))
    distance = np.median(np.abs(np.log(other.now[known] / price.now[known])))
    return bool(0 < move < 0.1 and distance > 2 * move)


def _by_day_and_ticker(table: PriceTable, quotes: Quotes, name: str) -> np.ndarray:
    """A field's values, placed as the prices in their rows are."""
    beside = table.layout.beside[name]
    places = np.array(list(beside))
    numbers = table.numbers_among(list(beside.values()), np.arange(len(table)))
    row, column = np.nonzero(~np.isnan(table.values[:, places] + numbers))
    stocks = pd.Index(quotes.tickers).get_indexer(pd.Index(table.tickers))
    placed = np.full_like(quotes.values, np.nan)
    placed[table.day[row], stocks[table.stock[row] + places[column]]] = numbers[row, column]
    return placed


def _keep_adjusting_columns(table: PriceTable, quotes: Quotes, held: dict[str, str]) -> None:
    """Keep the columns that give the true return, and any that so few days cannot judge."""
    for name in sorted(table.layout.beside, key=lambda n: (n not in held, not is_field(n))):
        meaning = held.get(name)
        may_yet_show = len(quotes.days) <= _FEW_DAYS and not is_unrelated_to_returns(name)
        if (
            meaning == _STEPWISE
            or not (meaning or may_yet_show)
            or len(quotes.beside) == _MOST_KEPT
        ):
            continue
        column = _by_day_and_ticker(table, quotes, name)
        if meaning and _can_adjust(name, meaning, quotes.values, column):
            quotes.beside[name], quotes.meanings[name] = column, meaning
        elif not meaning and not np.isnan(column).all():
            quotes.beside[name] = column


def _report_splits(
    table: PriceTable, quotes: Quotes, held: dict[str, str], *, is_raw: bool
) -> None:
    """Name the days on which the price jumps and a field shows that no holder lost.

    If that field is going to adjust the price, there is nothing to warn of.
    """
    if not held:
        return
    field = table.layout.field or ""
    price = Moves.of(np.where(quotes.values > 0, quotes.values, np.nan))
    own = price.returns

    def doubtfulness(name: str) -> tuple[bool, ...]:
        is_adjusting, has_remedy = name in quotes.beside, bool(_remedy(name, held[name]))
        is_named_after = word(field) in word(name)
        return not is_adjusting, held[name] == _STEPWISE, not has_remedy, not is_named_after

    for name in sorted(held, key=doubtfulness):
        column = quotes.beside.get(name)
        other = Moves.of(_by_day_and_ticker(table, quotes, name) if column is None else column)
        if held[name] == _STEPWISE:
            implied, wrong = np.zeros_like(own), _jumps_in_step(own, other)
            evidence = "changes by the same ratio"
        else:
            implied = _implied_returns(held[name], price, other)
            wrong = _false_jumps(own, implied) & (is_raw | (np.abs(own) - np.abs(implied) > SPLIT))
            evidence = "shows no such move"
        if not wrong.any():
            continue
        if name not in quotes.beside:
            places = _places(quotes, np.where(wrong, own - implied, 0))
            remedy = _remedy(name, held[name]) or "use adjusted prices"
            message = (
                f"{table.source}: {field} may be unadjusted ({remedy}). It jumps where {name}, "
                f"which holds {held[name]}, {evidence}, at"
            )
            table.warn(message, places)
            quotes.splits = set(places)
        return


def _jumps_in_step(own: np.ndarray, other: Moves) -> np.ndarray:
    """Where the price jumps, and a factor or a count changes by the same ratio or its inverse."""
    changes = np.abs(other.now - other.before) > 0
    step = np.abs(Moves(other.before[changes], other.now[changes]).returns)
    large = step > _LEAST_SPLIT
    alike = np.zeros_like(changes)
    alike[changes] = large & (np.abs(np.abs(own[changes]) - step) < np.minimum(step / 3, 0.1))
    # Earnings per share also change in steps, but match the price's jump only now and then.
    return alike & (alike.sum() > large.sum() / 3)


def _remedy(name: str, meaning: str) -> str:
    """The options that read a field in place of the price, if there are any."""
    if meaning in _RETURN_KINDS:
        return f"set {option('price_column', name)} and {option('returns', _RETURN_KINDS[meaning])}"
    return f"set {option('price_column', name)}" if meaning == ADJUSTED_PRICE else ""

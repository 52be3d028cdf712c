"""Adjusting prices for splits and dividends, by a column beside them that shows the true return.

Such a column holds the return, the change, the previous close or an adjusted price. It is applied
after the files are joined, since a split may fall on the first day of one of them. The price keeps
its own return wherever the two agree, because the column is often rounded more coarsely.
"""

import re
from dataclasses import replace

import numpy as np

from multiherd._flags import option
from multiherd.errors import DataWarning, worst_first
from multiherd.io.prices._evidence import SPLIT, Moves, false_jumps, implied_returns, meanings
from multiherd.io.prices._headings import is_previous_close
from multiherd.io.prices._merging import Quotes
from multiherd.io.tables import word
from multiherd.panel import last_known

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

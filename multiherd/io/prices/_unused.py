"""Accounting for the columns that were not used, in case the layout was misread."""

import re

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError
from multiherd.io.prices._conventions import Rows, latest_labels
from multiherd.io.prices._head import Head
from multiherd.io.prices._headings import is_adjusted, is_field, is_return
from multiherd.io.prices._layout import Layout
from multiherd.io.prices._options import ReadOptions
from multiherd.io.tables import MISSING, Table, word

# Not yfinance's "Stock Splits", whose closes are adjusted already
_ADJUSTMENT = re.compile(r"adj(?!ustflag)|factor|^split|cfac|facpr|ajex|复权|調整")
_VAGUE_PRICES = ("last", "lastprice", "price", "value")
_CLOSE = re.compile(r"(?!pre|prv|prior).*clos(e|ing).*")
_ADJUSTED = re.compile(r"(?<!un)adj")
_LASTING = re.compile(r"curcd[dm]|currency|ccy|isin|n?cusip|sedol|figi|sec(urity)?id|perm(no|id)")
_OWN_RETURN = re.compile(
    r"^(dly|tot(al)?)?ret|return|pct|^pchange|changeratio|prev?(ious)?close|^t?ri$|涨跌幅|收益率|前收"
)
_ROUNDING = 1e-3  # in a return
_MATERIAL = 0.02  # more than most dividends


def unused_columns(
    head: Head, layout: Layout, options: ReadOptions, warnings: list[DataWarning]
) -> list[str]:
    """The headings of the unused columns, with a warning of those that may matter."""
    used = layout.used
    unused = {c: name for c, name in enumerate(layout.header) if name and c not in used}

    def warn_of(what: str, columns: list[int]) -> None:
        if columns:
            message = f"{head.source}: not used, though they look like {what}"
            warnings.append(DataWarning(message, [unused[column] for column in columns]))

    field = layout.field or ""
    if unused and not layout.vendor.name and options.date_column is None:
        warn_of(
            f"dates (see {option('date_column')})", [c for c in head.date_columns if c in unused]
        )
    if layout.name in ("one stock", "long"):
        same = [c for c, name in unused.items() if word(name) == word(field)]
        warn_of("other stocks (head each column with its ticker)", same)
        if options.price_column is None and word(field) in _VAGUE_PRICES:
            closes = [c for c, name in unused.items() if _CLOSE.fullmatch(word(name))]
            warn_of(f"the close (see {option('price_column')})", closes)
    if layout.name == "one stock" and options.price_column is None:
        stocks = [c for c, name in unused.items() if not is_field(name) and _moves_slowly(head, c)]
        warn_of(f"other stocks (see {option('layout', 'wide')})", stocks)
    are_returns = options.returns or layout.returns or is_return(field)
    if not (are_returns or layout.factors or _ADJUSTED.search(word(field)) or is_adjusted(field)):
        factors = [c for c, name in unused.items() if _ADJUSTMENT.search(word(name))]
        if options.price_column is not None:  # the user has passed over any adjusted price
            factors = [c for c in factors if not is_field(unused[c])]
            factors *= layout.name in ("long", "one stock")
        warn_of(f"adjustments to {field} (see {option('price_column')})", factors)
    return list(unused.values())


def check_against_unused(
    table: Table, layout: Layout, rows: Rows, prices: np.ndarray, warnings: list[DataWarning]
) -> None:
    """Warn where an unused column shows that two successive prices are not comparable."""
    if len(rows.days) == 1:
        return
    used = layout.used
    unused = {c: name for c, name in enumerate(layout.header) if c not in used}
    for column, name in unused.items():
        if _LASTING.fullmatch(word(name)) and len(table.texts(column)[1]) > 1:
            if changed := latest_labels(table, column, rows, MISSING)[1]:
                message = f"{table.source}: {name} changes, so unlike prices may be joined, for"
                warnings.append(DataWarning(message, changed))
    if layout.factors or is_adjusted(layout.field or ""):
        return
    for column, name in unused.items():
        if not _OWN_RETURN.search(word(name)):
            continue
        try:
            stated = table.numbers([column], percent=True, missing=layout.vendor.missing_texts)
        except InputError:  # a column of words tells nothing
            continue
        if places := _disagreements(rows, prices, stated[:, 0]):
            message = (
                f"{table.source}: {layout.field} may be unadjusted, for its returns differ from "
                f"those that {name} gives (see {option('price_column')} and "
                f"{option('returns')}) at"
            )
            warnings.append(DataWarning(message, places))
            return


def _disagreements(rows: Rows, prices: np.ndarray, stated: np.ndarray) -> list[str]:
    """Where a column that mostly gives the prices' own returns does not, as at a split."""
    order = np.argsort(rows.stock.astype(np.int64) * len(rows.days) + rows.day, kind="stable")
    order = order[prices[order] > 0]
    successive = (np.diff(rows.stock[order]) == 0) & (np.diff(rows.day[order]) == 1)
    before, now = order[:-1][successive], order[1:][successive]
    ratios, given = prices[now] / prices[before], stated[now]
    with np.errstate(all="ignore"):  # a return, a percentage, the last close, or an index
        readings = 1 + given, 1 + given / 100, prices[now] / given, given / stated[before]
        errors = min(
            (np.abs(reading - ratios) for reading in readings),
            key=lambda errors: -np.count_nonzero(errors < _ROUNDING),
        )
    moved = (ratios != 1) & np.isfinite(errors)
    if np.count_nonzero(errors[moved] < _ROUNDING) <= 0.8 * np.count_nonzero(moved):
        return []
    wrong = now[np.isfinite(errors) & (errors > _MATERIAL)]
    return [f"{rows.tickers[rows.stock[row]]} {rows.days[rows.day[row]]}" for row in wrong]


def _moves_slowly(head: Head, column: int) -> bool:
    """Whether a column is positive and changes by a few percent a row, as a price does."""
    cells = [row[column].replace(",", ".") for row in head.data]
    values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").dropna().to_numpy(float)
    if len(values) < 3 or (values <= 0).any() or (np.diff(values) == 1).all():
        return False
    return bool(0 < np.median(np.abs(np.diff(np.log(values)))) < 0.1)

"""Rows that give one stock two values on one day, and the column that tells them apart."""

import numpy as np
import pandas as pd

from multiherd._dates import split_time
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.prices._conventions import Rows
from multiherd.io.prices._head import is_code
from multiherd.io.prices._headings import best_price, is_field
from multiherd.io.prices._layout import Layout
from multiherd.io.tables import Table, clock_of, is_text


def count_repeats(keys: np.ndarray, labels: np.ndarray) -> int:
    """How many rows have the key and the label of an earlier one. Both are codes from 0."""
    return len(keys) - len(pd.unique(keys.astype(np.int64) * (int(labels.max()) + 1) + labels))


def holds_times(table: Table, column: int) -> bool:
    texts = table.texts(column)[1][:20]
    return all(clock_of(split_time(text)[1] or text) >= 0 for text in texts)


def rows_to_keep(
    table: Table,
    layout: Layout,
    rows: Rows,
    known: np.ndarray,
    conflict: str,
    warnings: list[DataWarning],
) -> np.ndarray:
    """The rows of each stock's main series, or a refusal that says how the repeated rows differ.

    `known` marks the rows that have a value, and `conflict` says where two of them disagree.
    """
    cell = (rows.stock.astype(np.int64) * len(rows.days) + rows.day)[known]
    column = _telling_column(table, layout, cell, known)
    if column is None:
        each = "ticker and day" if layout.name == "long" else "day"
        raise InputError(f"{conflict} Keep one row for each {each}.") from None
    codes, labels = table.texts(column)
    name = layout.header[column]
    if holds_times(table, column):
        raise InputError(
            f"{conflict} The rows are times of day, such as {labels[0]}, and prices are read by "
            "the day. Keep only the last row of each day."
        ) from None
    if (price := best_price(dict(enumerate(labels)))) is not None:
        warnings.append(DataWarning(f"Only rows whose {name} is {labels[price]} are used."))
        return codes == price
    repeated = np.isin(rows.stock, rows.stock[known][pd.Index(cell).duplicated()])
    counts = pd.crosstab(rows.stock[known & repeated], codes[known & repeated])
    if any(map(is_text, labels)) and (counts.max(axis=1) >= 0.75 * counts.sum(axis=1)).all():
        main = counts.idxmax(axis=1)
        lost = (counts.sum(axis=1) - counts.max(axis=1)).sort_values(ascending=False)
        kept = [f"{rows.tickers[s]} ({labels[main[s]]}; {n} left out)" for s, n in lost.items()]
        message = f"{table.source}: rows repeat with another {name}, so only the usual one is used"
        warnings.append(DataWarning(message, kept))
        return ~repeated | (codes == pd.Series(rows.stock).map(main).to_numpy())
    remedy = f"Keep the rows of one {name}."
    if "" not in labels and not count_repeats(rows.day[known], codes[known]):
        remedy = f"If that names the stocks, set {option('ticker_column', name)}. Otherwise keep "
        remedy += f"the rows of one {name}."
    found = listing((labels[code] for code in counts.columns), most=4)
    raise InputError(
        f"{conflict} The column {name} ({found}) tells the rows apart. {remedy}"
    ) from None


def _telling_column(
    table: Table, layout: Layout, cell: np.ndarray, known: np.ndarray
) -> int | None:
    """The column with the fewest labels among those under which no row repeats."""
    sizes = {}
    for column, name in enumerate(layout.header):
        if column in layout.values and layout.name != "wide":
            continue
        if not name or (is_field(name) and table.holds_numbers(column)):
            continue
        codes, labels = table.texts(column)
        are_labels = any(map(is_text, labels[:20])) or (
            column not in layout.values and all(map(is_code, labels))
        )
        # A row's own identifier tells any rows apart, and explains nothing.
        if are_labels and (len(labels) <= len(table) / 2 or holds_times(table, column)):
            if not count_repeats(cell, codes[known]):
                sizes[column] = len(labels)
    return min(sizes, key=sizes.__getitem__, default=None)

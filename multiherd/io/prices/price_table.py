"""A table of prices: the stock, the day and the value of each row, by its vendor's conventions.

Where rows give one stock two values on one day, this also chooses the rows to keep.
"""

import unicodedata
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiherd._dates import clock_of, split_time
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.prices.head import is_code
from multiherd.io.prices.layout import Layout
from multiherd.io.prices.options import ReadOptions
from multiherd.io.prices.vendors import best_price, is_field
from multiherd.io.tables.grid import Grid
from multiherd.io.tables.numbers import is_text
from multiherd.io.tables.table import Table, named_column, word


class PriceTable(Table):
    """A table whose layout is known. Each of its columns is parsed when it is first needed.

    Row r is of the day `days[day[r]]`, and `values[r, c]` is of the stock `tickers[stock[r] + c]`.
    So in a long table c is always 0, and in the other layouts `stock` is.
    """

    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        options: ReadOptions,
        warnings: list[DataWarning],
        *,
        seek_footer: bool = True,
    ) -> None:
        super().__init__(
            grid,
            layout.header,
            layout.start,
            key=layout.date if seek_footer else None,
            text_columns=layout.texts,
            number_columns=[*layout.values, *layout.factors],
            decimal=options.decimal,
            warnings=warnings,
        )
        self.layout, self.options = layout, options
        # The kind of returns that the values are, or None for prices
        self.returns = options.returns or layout.vendor.returns.get(word(layout.field or ""))
        if layout.series is not None:
            series, names = self.texts(layout.series)
            if (usual := layout.vendor.ordinary_series) in names and len(names) > 1:
                self.keep(series == names.index(usual))
                self.warn(f"Only rows whose {self.header[layout.series]} is {usual} are used.")

    @property
    def day(self) -> np.ndarray:
        return self.dates(self.layout.date, self.options.date_format)[0]

    @property
    def days(self) -> np.ndarray:
        return self.dates(self.layout.date, self.options.date_format)[1]

    @property
    def stock(self) -> np.ndarray:
        return np.zeros(len(self), np.int32) if self.layout.ticker is None else self._labels[0]

    @property
    def tickers(self) -> list[str]:
        return self.layout.tickers if self.layout.ticker is None else self._labels[1]

    @cached_property
    def _labels(self) -> tuple[np.ndarray, list[str]]:
        """A long table's stocks, as codes into their tickers."""
        assert self.layout.ticker is not None
        codes, tickers = self.texts(self.layout.ticker)
        if "" in tickers:
            place = self.place(int((codes == tickers.index("")).argmax()), self.layout.ticker)
            raise InputError(f"{place}: the ticker is missing. Fill it in, or remove the row.")
        if all(ticker.endswith(".0") and ticker[:-2].isdecimal() for ticker in tickers):
            tickers = [ticker[:-2] for ticker in tickers]  # SAS and pandas keep codes as floats
        codes, tickers = self._in_one_spelling(codes, tickers)
        if self.layout.issue is not None:
            issue_codes, issues = self.texts(self.layout.issue)
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(issues) + issue_codes)
            tickers = [f"{tickers[p // len(issues)]}-{issues[p % len(issues)]}" for p in pairs]
        return codes, tickers

    def _in_one_spelling(
        self, codes: np.ndarray, tickers: list[str]
    ) -> tuple[np.ndarray, list[str]]:
        """QAX and qax are one stock, unless they share a day, as CPK and the preferred CpK may."""
        plain = [unicodedata.normalize("NFKC", ticker).casefold() for ticker in tickers]
        if len({*plain}) == len(tickers):
            return codes, tickers
        counts, usual = np.bincount(codes), np.arange(len(tickers))
        for spellings in pd.Series(plain).groupby(plain).indices.values():
            if len(spellings) > 1:
                days = np.concatenate([np.unique(self.day[codes == code]) for code in spellings])
                if pd.Index(days).is_unique:
                    usual[spellings] = spellings[counts[spellings].argmax()]
        if pairs := [
            f"{tickers[n]} as {tickers[code]}" for n, code in enumerate(usual) if n != code
        ]:
            self.warn(f"{self.source}: read one stock under two spellings", pairs)
        merged, kept = pd.factorize(usual)
        return merged.astype(np.int32)[codes], [tickers[code] for code in kept]

    def latest_labels(
        self, column: int, missing: Collection[str]
    ) -> tuple[dict[str, str], list[str]]:
        """Each ticker's latest text in a column, and the tickers whose text changes."""
        labels, names = self.texts(column)
        last_days = pd.Series(self.day).groupby([self.stock, labels]).max()
        pairs = last_days.sort_values(kind="stable").index
        labelled = [(self.tickers[s], names[n]) for s, n in pairs if names[n] not in missing]
        latest = dict(labelled)
        return latest, sorted({ticker for ticker, name in labelled if name != latest[ticker]})

    @cached_property
    def values(self) -> np.ndarray:
        """The prices or returns as (row, column), with the vendor's codes and factors applied."""
        if not self.layout.has_one_column:
            self._leave_out_text_columns()
            return self.numbers(self.layout.values, percent=self.returns == "percent")
        layout, vendor = self.layout, self.layout.vendor
        values = self._vendors_numbers(layout.values[0], self.returns)
        if self.returns:
            delisting = named_column(layout.unused, vendor.delisting_returns)
            if delisting is not None:
                lost = np.abs(self._vendors_numbers(delisting, "simple")) > 0
                self._warn_of(
                    lost, f"the delisting return {self.header[delisting]} is not added for"
                )
        elif word(layout.field or "") in vendor.unadjusted:
            values = np.abs(values) if vendor.signed_prices else values
            if self._stays_unadjusted():
                self.warn(
                    f"{vendor.name}'s {layout.field} is not adjusted for splits or dividends, so "
                    f"each counts as a fall in price. {vendor.remedy}"
                )
        for column, power in layout.factors.items():
            values = values * self._factor(column, ~np.isnan(values)) ** power
        return values[:, None]

    def _leave_out_text_columns(self) -> None:
        layout = self.layout
        is_only_column = len(layout.values) == 1 and layout.name != "wide"
        if is_only_column or not (texts := self.columns_of_words()):
            return
        kept = {c: t for c, t in zip(layout.values, layout.tickers, strict=True) if c not in texts}
        if not kept:
            raise InputError(
                f"{self.source} has dates but no numbers. Check that it holds the prices."
            )
        self.warn("Left out, holding only text", [self.header[column] for column in texts])
        self.layout = replace(layout, values=[*kept], tickers=[*kept.values()], beside={})

    def _vendors_numbers(self, column: int, returns: str | None) -> np.ndarray:
        vendor = self.layout.vendor
        values = self.numbers([column], percent=returns == "percent", missing=vendor.missing_texts)
        if returns and vendor.missing_returns:
            values = np.where(np.isin(values, vendor.missing_returns), np.nan, values)
        return values[:, 0]

    def _stays_unadjusted(self) -> bool:
        vendor = self.layout.vendor
        if vendor.unadjusted_flag is None:
            return not any(
                word(self.header[c]) in vendor.split_factors for c in self.layout.factors
            )
        heading, code = vendor.unadjusted_flag
        column = named_column(self.layout.unused, (heading,))
        return column is not None and code in self.numbers_among([column], np.arange(len(self)))

    def _factor(self, column: int, priced: np.ndarray) -> np.ndarray:
        """A stock that never has a factor, as when it pays no dividend, needs none."""
        factor = self._vendors_numbers(column, None)
        known = factor > 0
        never = np.bincount(self.stock, known)[self.stock] == 0
        lacking = f"prices with no {self.header[column]}"
        self._warn_of(priced & never, f"{lacking} are not adjusted, for")
        self._warn_of(priced & ~never & ~known, f"{lacking} count as missing, for")
        return np.where(known, factor, np.where(never, 1, np.nan))

    def _warn_of(self, rows: np.ndarray, message: str) -> None:
        """Name the stocks of some rows, if there are any."""
        if stocks := [self.tickers[code] for code in np.unique(self.stock[rows])]:
            self.warn(f"{self.source}: {message}", stocks)


# Rows that give one stock two values on one day, and the column that tells them apart.


def count_repeats(keys: np.ndarray, labels: np.ndarray) -> int:
    """How many rows have the key and the label of an earlier one. Both are codes from 0."""
    return len(keys) - len(pd.unique(keys.astype(np.int64) * (int(labels.max()) + 1) + labels))


def holds_times(table: Table, column: int) -> bool:
    texts = table.texts(column)[1][:20]
    return all(clock_of(split_time(text)[1] or text) >= 0 for text in texts)


def rows_to_keep(table: PriceTable, conflict: str) -> np.ndarray:
    """The rows of each stock's main series, or a refusal that says how the repeated rows differ.

    `conflict` says where two rows disagree.
    """
    stock, known = table.stock, ~np.isnan(table.values).all(axis=1)
    cell = (stock.astype(np.int64) * len(table.days) + table.day)[known]
    column = _telling_column(table, cell, known)
    if column is None:
        remedy = "Keep one row for each day."
        if table.layout.name == "long":
            remedy = "Keep one row for each ticker and day."
        elif len(table) >= 2 * len(table.days):
            remedy += " If the rows are of several stocks, add a column that gives their tickers."
        raise InputError(f"{conflict} {remedy}") from None
    codes, labels = table.texts(column)
    name = table.header[column]
    if holds_times(table, column):
        raise InputError(
            f"{conflict} The rows are times of day, such as {labels[0]}, and prices are read by "
            "the day. Keep only the last row of each day."
        ) from None
    if (price := best_price(dict(enumerate(labels)))) is not None:
        table.warn(f"Only rows whose {name} is {labels[price]} are used.")
        return codes == price
    repeated = np.isin(stock, stock[known][pd.Index(cell).duplicated()])
    counts = pd.crosstab(stock[known & repeated], codes[known & repeated])
    if any(map(is_text, labels)) and (counts.max(axis=1) >= 0.75 * counts.sum(axis=1)).all():
        main = counts.idxmax(axis=1)
        lost = (counts.sum(axis=1) - counts.max(axis=1)).sort_values(ascending=False)
        kept = [f"{table.tickers[s]} ({labels[main[s]]}; {n} left out)" for s, n in lost.items()]
        message = f"{table.source}: rows repeat with another {name}, so only the usual one is used"
        table.warn(message, kept)
        return ~repeated | (codes == pd.Series(stock).map(main).to_numpy())
    remedy = f"Keep the rows of one {name}."
    if "" not in labels and not count_repeats(table.day[known], codes[known]):
        remedy = f"If that names the stocks, set {option('ticker_column', name)}. Otherwise keep "
        remedy += f"the rows of one {name}."
    found = listing((labels[code] for code in counts.columns), most=4)
    raise InputError(
        f"{conflict} The column {name} ({found}) tells the rows apart. {remedy}"
    ) from None


def _telling_column(table: PriceTable, cell: np.ndarray, known: np.ndarray) -> int | None:
    """The column with the fewest labels among those under which no row repeats."""
    layout, sizes = table.layout, {}
    for column, name in enumerate(table.header):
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

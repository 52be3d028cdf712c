"""The series that join the stocks' returns: controls, factors, other markets and an index.

Each may be a table or a file, and `Calendar` matches its rows to the stocks' days by date. A
missing value is never filled in, and its day is named in a warning.
"""

import contextlib
import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._dates import look_like_dates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be, warn
from multiherd.io import read_prices
from multiherd.io.tables.grid import Grid
from multiherd.io.tables.numbers import looks_like_number
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import Table, named_column, word
from multiherd.panel import hardly_falls, one_run, values_of
from multiherd.panel.day_order import as_dates
from multiherd.simulation.scale import in_real_units
from multiherd.studies.herding_tests.regressions import daily_dispersion, is_filler, mean_return

_T = TypeVar("_T")

_MOST_ROWS_A_DAY = 1.5  # more than holidays explain, as with daily rows for weekly stocks
_FORM_OPTIONS = "returns", "date_format", "decimal", "encoding"


class Calendar:
    """The stocks' days, onto which other series are put.

    Args:
        days: Their labels.
        reading: The options that read the stocks' file. They are a last resort for other files.

    Attributes:
        warnings: What has been left out so far.
    """

    def __init__(self, days: pd.Index, reading: Mapping[str, Any]) -> None:
        self.days = days
        self.warnings: list[DataWarning] = []
        self._form = {key: reading[key] for key in _FORM_OPTIONS if reading.get(key)}

    def controls(self, controls: Any, other_markets: Any, simple: bool) -> pd.DataFrame:
        """A column for each control, and two for each other market."""
        tables = [self.aligned(table, name) for name, table in self._tables("controls", controls)]
        if not isinstance(other_markets, Mapping | None):
            raise must_be("other_markets", 'a mapping of names to panels, such as {"US": panel}.')
        for name, market in (other_markets or {}).items():
            table = self._dispersion_of(market, simple).add_prefix(f"{name} ")
            tables.append(self.aligned(table, f"The market {name!r}", are_returns=True))
        return self._side_by_side(tables)

    def factors(self, factors: Any) -> pd.DataFrame | None:
        """A column for each factor. The riskless rate, which French lists with them, is none."""
        if factors is None:
            return None
        tables = self._tables("factors", factors)
        table = self._side_by_side([self.aligned(t, name, are_returns=True) for name, t in tables])
        table = table[[name for name in table.columns if word(name) != "rf"]]
        if table.columns.empty:
            raise must_be("factors", "a table or file with a column for at least one factor.")
        return table

    def index(self, market: Any, panel: xr.Dataset) -> tuple[np.ndarray, xr.Dataset]:
        """An index's log returns on the stocks' days, and the panel without its column."""
        stocks = list(panel["stock"].values)
        if isinstance(market, str) and market in stocks:
            return values_of(panel)[:, stocks.index(market)], panel.drop_sel(stock=market)
        if isinstance(market, str) and not os.path.exists(market):
            raise InputError(
                f"The index {market!r} is no file, and is not among the columns: "
                f"{listing(stocks)}. Name one of them, or give the index's own returns."
            )
        if isinstance(market, str | os.PathLike):
            market = self._read(_read_index, Path(market))
        series = _index_returns(market, self.days)
        labels, days = self._comparable(series.index, "The index")
        return _over_the_stocks_days(series.set_axis(labels), days, values_of(panel)), panel

    def aligned(self, table: pd.DataFrame, name: str, *, are_returns: bool = False) -> pd.DataFrame:
        """A table's numbers on the stocks' days, with NaN where it has none."""
        labels, days = self._comparable(table.index, name)
        between = labels[(labels >= days.min()) & (labels <= days.max())]
        if are_returns and between.size > _MOST_ROWS_A_DAY * days.size:
            raise InputError(
                f"{name} has {between.size:,} rows where the stocks have {days.size:,}, so its "
                "returns span less time than theirs. Give both at the same frequency."
            )
        if (spare := between.difference(days)).size:
            message = f"{name} has days that the stocks lack, and those rows are not used"
            self.warnings.append(DataWarning(message, spare.astype(str)))
        return _as_numbers(table, name).set_axis(labels).reindex(days).reset_index(drop=True)

    def complete(self, table: pd.DataFrame, left_out_of: str) -> np.ndarray:
        """The days on which every column has a value."""
        for name, column in table.items():
            if (lacking := column.isna().to_numpy()).mean() > 0.5:
                raise InputError(
                    f"{name!r} has a value on only {column.count():,} of the {lacking.size:,} "
                    "days, and nothing is filled in. Give one for each day: a dummy needs its "
                    "zeros too."
                )
            if lacking.any():
                message = f"{name!r} has no value on these days, so {left_out_of} leave them out"
                self.warnings.append(DataWarning(message, self.days[lacking].astype(str)))
        complete = table.notna().all(axis=1).to_numpy()
        if not complete.any():
            raise InputError(f"No day has a value for all of {listing(table.columns)}. Use fewer.")
        return complete

    def _comparable(self, labels: pd.Index, name: str) -> tuple[pd.Index, pd.Index]:
        """A table's labels and the stocks' days in one form, if the table covers those days."""
        labels, days = dated(labels), self.days
        if isinstance(days, pd.DatetimeIndex):
            if not isinstance(labels, pd.DatetimeIndex):
                raise InputError(f"{name} has no dates, and the stocks do. Index it by date.")
            if days.normalize().is_unique:  # daily data, whatever hour each close is stamped with
                labels, days = labels.normalize(), days.normalize()
        if labels.has_duplicates:
            twice = labels[labels.duplicated()].astype(str)[0]
            raise InputError(f"{name} has two rows for {twice}. Give one row for each day.")
        if (shared := days.isin(labels).sum()) < days.size / 2:
            raise InputError(
                f"{name} has only {shared:,} of the stocks' {days.size:,} days, and nothing is "
                "filled in. Give it a row for each day, or cut the stocks to its period."
            )
        return labels, days

    def _tables(self, argument: str, given: Any) -> list[tuple[str, pd.DataFrame]]:
        """Each table that an argument holds, after what to call it in a message."""
        if given is None:
            return []
        if isinstance(given, list | tuple):
            return [named for one in given for named in self._tables(argument, one)]
        if isinstance(given, str | os.PathLike):
            return [(str(given), self._read(read_series, Path(given)))]
        if isinstance(given, Mapping):
            return [(repr(name), self._column(name, values)) for name, values in given.items()]
        if isinstance(given, pd.Series):
            given = given.to_frame("control" if given.name is None else given.name)
        if not isinstance(given, pd.DataFrame) or given.columns.nlevels > 1 or given.empty:
            raise must_be(argument, "a table or a file, with dates and a column for each series.")
        return [(f"The table of {argument}", _indexed_by_date(given))]

    def _column(self, name: Any, values: Any) -> pd.DataFrame:
        if isinstance(values, pd.Series):
            return values.to_frame(name)
        if np.shape(values) != self.days.shape:
            raise InputError(
                f"{name!r} must be a Series by date, or hold a value for each of the "
                f"{self.days.size:,} days."
            )
        return pd.DataFrame({name: np.asarray(values)}, self.days)

    def _read(self, reader: Callable[..., _T], path: Path) -> _T:
        try:
            return reader(path)
        except InputError:
            if not self._form:
                raise
            return reader(path, **self._form)

    def _dispersion_of(self, market: Any, simple: bool) -> pd.DataFrame:
        """Another market's CSAD and m², the terms of Chiang and Zheng (2010)."""
        if isinstance(market, str | os.PathLike):
            market = self._read(_read_every_stock, Path(market))
        panel = in_real_units(market, None)
        if panel.sizes["stock"] < 2:
            raise InputError(
                f"Another market needs two stocks or more. Give an index in {option('controls')}."
            )
        returns = np.expm1(values_of(panel)) if simple else values_of(panel)
        daily = daily_dispersion(returns, mean_return(returns)).set_axis(panel.get_index("day"))
        terms = pd.DataFrame({"CSAD": daily["CSAD"], "m²": daily["market"] ** 2})
        return terms[~is_filler(returns)]  # a holiday's carried prices are no dispersion of 0

    def _side_by_side(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat([pd.DataFrame(index=range(self.days.size)), *tables], axis=1)
        if table.columns.has_duplicates:
            twice = listing(table.columns[table.columns.duplicated()].unique())
            raise InputError(f"Two columns have the same name: {twice}. Rename or remove one.")
        return table


def dated(labels: pd.Index) -> pd.Index:
    """Dates without a time zone for labels that name them, such as text or Periods."""
    dates = as_dates(labels)
    return labels if dates is None or dates.hasnans else dates


def _indexed_by_date(table: pd.DataFrame) -> pd.DataFrame:
    """A table straight from `read_csv` has its dates in a column."""
    if isinstance(table.index, pd.RangeIndex):
        for name, column in table.items():
            if isinstance(dated(pd.Index(column)), pd.DatetimeIndex):
                return table.set_index(name)
    return table


def _as_numbers(table: pd.DataFrame, name: str) -> pd.DataFrame:
    for heading, column in table.items():
        try:
            is_sound = column.dtype.kind in "biufO" and not np.isinf(_floats(column)).any()
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise InputError(
                f"{name}: the column {heading!r} must hold finite numbers, or True and False. "
                "Correct it or leave it out."
            )
    return table.apply(_floats).rename(columns=str)


def _floats(column: pd.Series) -> np.ndarray:
    return column.astype("Float64").to_numpy(float, na_value=np.nan)


def _read_every_stock(path: Path, **form: Any) -> Any:
    return read_prices(path, min_coverage=0, **form)


# An index as the market's return.

_LEAST_CORRELATION, _MOST_SD_RATIO = 0.3, 5
_LEAST_SD_IN_PER_CENT = 0.2  # no market's return has such a spread as a fraction, even by month


def _read_index(path: Path, **form: Any) -> pd.DataFrame | xr.Dataset:
    """Kenneth French's factors, if the file has the columns Mkt-RF and RF, or else prices."""
    head = [] if path.is_dir() else open_grid(path, form.get("encoding"), None, []).head
    reader = read_series if any(map(_factor_columns, head)) else _read_every_stock
    return reader(path, **form)


def _factor_columns(headings: list[str]) -> list[int]:
    """Where the market's excess return and the riskless rate are, if both are there."""
    columns = [named_column(dict(enumerate(headings)), [name]) for name in ("mktrf", "rf")]
    return [] if None in columns else [column for column in columns if column is not None]


def _index_returns(market: Any, days: pd.Index) -> pd.Series:
    """Log returns by day, from any table or array that may stand for an index."""
    if isinstance(market, np.ndarray | list) and np.shape(market) == days.shape:
        market = pd.Series(market, days)
    if isinstance(market, pd.DataFrame) and (both := _factor_columns([*map(str, market.columns)])):
        # French gives Mkt-RF and RF in per cent, and WRDS as fractions.
        simple = market.iloc[:, both].astype(float).sum(axis=1, skipna=False)
        market = np.log1p(simple / 100 if simple.std() > _LEAST_SD_IN_PER_CENT else simple)
    if isinstance(market, xr.DataArray) and market.ndim == 1:
        market = market.to_series()
    if not isinstance(market, pd.Series | pd.DataFrame | xr.Dataset):
        wanted = "a column's name, a file, or an index's log returns with one for each day."
        raise must_be("market", wanted)
    index = one_run(market.to_frame() if isinstance(market, pd.Series) else market)
    if index.sizes["stock"] > 1:
        raise InputError(f"The index has {index.sizes['stock']:,} columns. Give only one.")
    return pd.Series(values_of(index)[:, 0], index.get_index("day"))


def _over_the_stocks_days(index: pd.Series, days: pd.Index, returns: np.ndarray) -> np.ndarray:
    """Where the calendars differ, a return must span the same time for the index and the stocks."""
    single = index.reindex(days).to_numpy(copy=True)
    places = index.index.get_indexer(days)
    single[1:][places[:-1] < 0] = np.nan  # after a day that it lacks, the index covers two
    longer = np.flatnonzero((np.diff(places) > 1) & (places[:-1] >= 0)) + 1
    values = index.to_numpy()
    summed = np.array([values[places[day - 1] + 1 : places[day] + 1].sum() for day in longer])
    # Rows that were cut from a table of returns, and not of prices, lengthen no other row.
    mean = mean_return(returns[longer])
    if np.nansum((summed - mean) ** 2 - (single[longer] - mean) ** 2) < 0:
        single[longer] = summed
        if longer.size > days.size / 2:  # as with weekly stocks: the first row's span is unknown
            single[0] = np.nan
        message = "The index has days that the stocks lack, so its returns were added up to each of"
        warn(DataWarning(message, days[longer].astype(str)))
    return single


def about_the_index(index: np.ndarray, mean: np.ndarray) -> list[DataWarning]:
    """Refuse an index in other units, and warn of one that does not move with the stocks."""
    both = pd.DataFrame({"index": index, "mean": mean}).dropna()
    ratio = both["index"].std() / both["mean"].std()
    if hardly_falls(index) or not 1 / _MOST_SD_RATIO < ratio < _MOST_SD_RATIO:
        raise InputError(
            f"The index moves {ratio:.3g} times as much as the stocks' mean. Give its log returns, "
            "in the units of theirs."
        )
    if (correlation := both["index"].corr(both["mean"])) >= _LEAST_CORRELATION:
        return []
    return [
        DataWarning(
            f"The index has a correlation of only {correlation:.2f} with the stocks' mean. Check "
            "that it is their market's, and that its dates are not a day off."
        )
    ]


def _about_being_an_index(column: str) -> str:
    return rf".*looks like an index .*: {re.escape(column)}\.$"


@contextlib.contextmanager
def expecting_index(market: object) -> Iterator[None]:
    """A column that the user names as the index needs no warning that it looks like one."""
    with warnings.catch_warnings():
        if isinstance(market, str):
            warnings.filterwarnings("ignore", _about_being_an_index(market), DataWarning)
        yield


def without_index_warning(reading: dict[str, Any] | None, market: object) -> dict[str, Any] | None:
    """The record of how a panel was read, less the warning that `expecting_index` hides."""
    if reading is None or not isinstance(market, str):
        return reading
    kept = [
        text for text in reading["warnings"] if not re.match(_about_being_an_index(market), text)
    ]
    return reading | {"warnings": kept}


# A file of dated series that are not prices, such as the VIX, a dummy or French's factors.

_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": np.nan}
_FRED_MISSING = "."
_FRENCH_MISSING = "-99.99", "-999"
_FRENCH_FACTORS = {"mktrf", "smb", "hml", "rmw", "cma", "mom", "wml"}


def read_series(path: Path, **form: Any) -> pd.DataFrame:
    """A file's named columns by date, as they are written. French's notes are skipped."""
    notes: list[DataWarning] = []
    grid = open_grid(path, form.get("encoding"), None, notes)
    headings, start, key = _layout(grid, form.get("date_format"))
    columns = [column for column, heading in enumerate(headings) if heading and column != key]
    table = Table(
        grid,
        headings,
        start,
        key=key,
        text_columns=(),
        number_columns=columns,
        decimal=form.get("decimal"),
        warnings=notes,
    )
    codes, days, _ = table.dates(key, form.get("date_format"))
    is_french = any(word(heading) in _FRENCH_FACTORS for heading in headings)
    missing = _FRENCH_MISSING if is_french else (_FRED_MISSING,)
    series = []
    for column in columns:
        cells, texts = table.texts(column)
        truths = [_TRUTH.get(text.casefold()) for text in texts]
        if None not in truths:
            values = np.array(truths)[cells]
        elif any(map(looks_like_number, texts)):
            values = table.numbers([column], percent=True, missing=missing)[:, 0]
        else:
            notes.append(DataWarning(f"{path}: left out {headings[column]!r}, which holds words."))
            continue
        series.append(pd.Series(values, pd.DatetimeIndex(days[codes]), name=headings[column]))
    if not series:
        raise InputError(f"{path} has no column of numbers beside its dates. Add one.")
    for note in notes:
        warn(note)
    return pd.concat(series, axis=1)


def _layout(grid: Grid, date_format: str | None) -> tuple[list[str], int, int]:
    """The headings, the first row of data, and the column of dates."""
    rows = [(number, row) for number, row in enumerate(grid.head) if any(row)]
    dates = [set(np.flatnonzero(look_like_dates(row, date_format))) for _, row in rows]
    for place, (here, below) in enumerate(itertools.pairwise(dates)):
        if not here & below:  # a title may hold a date too
            continue
        (start, row), key = rows[place], int(min(here & below))
        # The first column may number the rows, and then it needs no name.
        filled = [column for column, cell in enumerate(row) if cell and column not in (0, key)]
        headers = [above for _, above in rows[:place] if _names_each(above, filled)]
        # A row of units may lie between the headings and the data.
        of_dates = [above for above in headers if "date" in word("".join(above[key : key + 1]))]
        if headers:
            return (of_dates or headers)[-1], start, key
        break
    raise InputError(
        f"{grid.source} needs two or more rows with dates, such as 2020-03-31 and not a "
        "spreadsheet's serial numbers, below a row that gives each other column a name of its own."
    )


def _names_each(row: list[str], columns: list[int]) -> bool:
    names = {row[column] for column in columns if column < len(row)}
    return len(names - {""}) == len(columns)

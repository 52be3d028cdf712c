"""Further series for the regressions, on the stocks' days: controls, factors and other markets.

Rows are matched by date. A missing value is never filled in, and its day is named in a warning.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be
from multiherd.io import read_prices
from multiherd.io.tables.table import word
from multiherd.panel import values_of
from multiherd.simulation.scale import in_real_units
from multiherd.studies.herding_tests.inputs import FORM_OPTIONS, dated, read_series
from multiherd.studies.herding_tests.regressions import daily_dispersion, is_filler, mean_return

_T = TypeVar("_T")

_MOST_ROWS_A_DAY = 1.5  # more than holidays explain, as with daily rows for weekly stocks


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
        self._form = {key: reading[key] for key in FORM_OPTIONS if reading.get(key)}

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

    def aligned(self, table: pd.DataFrame, name: str, *, are_returns: bool = False) -> pd.DataFrame:
        """A table's numbers on the stocks' days, with NaN where it has none."""
        labels, days = dated(table.index), self.days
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

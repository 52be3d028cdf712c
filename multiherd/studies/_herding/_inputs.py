"""The user's choices, checked: the index that stands for the market."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._day_order import as_dates
from multiherd.errors import DataWarning, InputError, listing, must_be, warn
from multiherd.io import read_prices
from multiherd.io.tables import named_column, open_grid
from multiherd.panel import hardly_falls, one_run, values_of
from multiherd.studies._herding._dispersion import mean_return
from multiherd.studies._herding._series_file import read_series

STANDARD_SAMPLES = ("all", "up", "down", "calm", "wild")
_LEAST_CORRELATION, _MOST_SD_RATIO = 0.3, 5
FORM_OPTIONS = "returns", "date_format", "decimal", "encoding"
_LEAST_SD_IN_PER_CENT = 0.2  # no market's return has such a spread as a fraction, even by month


def dated(labels: pd.Index) -> pd.Index:
    """Dates without a time zone for labels that name them, such as text or Periods."""
    dates = as_dates(labels)
    return labels if dates is None or dates.hasnans else dates


def read_index(path: Path, reading: dict[str, Any]) -> pd.DataFrame | xr.Dataset:
    """An index's own file. Its form may differ, so the stocks' options are a last resort."""
    try:
        return _read_index(path)
    except InputError:
        return _read_index(path, **{key: reading[key] for key in FORM_OPTIONS if key in reading})


def _read_index(path: Path, **form: Any) -> pd.DataFrame | xr.Dataset:
    factors = None if path.is_dir() else _read_factors(path, form)
    return read_prices(path, min_coverage=0, **form) if factors is None else factors


def _read_factors(path: Path, form: dict[str, Any]) -> pd.DataFrame | None:
    """Kenneth French's factors, or None for a file without the columns Mkt-RF and RF."""
    grid = open_grid(path, form.get("encoding"), None, [])
    return read_series(path, **form) if any(map(_factor_columns, grid.head)) else None


def _factor_columns(headings: list[str]) -> list[int]:
    """Where the market's excess return and the riskless rate are, if both are there."""
    columns = [named_column(dict(enumerate(headings)), [name]) for name in ("mktrf", "rf")]
    return [] if None in columns else [column for column in columns if column is not None]


def _market_of_factors(factors: pd.DataFrame) -> pd.Series:
    """Log returns from Mkt-RF + RF, which French gives in per cent, and WRDS as fractions."""
    simple = factors.astype(float).sum(axis=1, skipna=False)
    return np.log1p(simple / 100 if simple.std() > _LEAST_SD_IN_PER_CENT else simple)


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


def index_returns(market: Any, panel: xr.Dataset) -> tuple[np.ndarray, xr.Dataset]:
    """An index's log returns on the panel's days, and the panel without the index."""
    if isinstance(market, str):
        if market not in (stocks := list(panel["stock"].values)):
            raise InputError(
                f"The index {market!r} is not among the columns: {listing(stocks)}. Name one of "
                "them, or give the index's own returns."
            )
        return values_of(panel)[:, stocks.index(market)], panel.drop_sel(stock=market)
    if isinstance(market, np.ndarray | list) and np.shape(market) == (panel.sizes["day"],):
        market = pd.Series(market, panel["day"].values)
    if isinstance(market, pd.DataFrame) and (both := _factor_columns([*map(str, market.columns)])):
        market = _market_of_factors(market.iloc[:, both])
    if isinstance(market, xr.DataArray) and market.ndim == 1:
        market = market.to_series()
    if not isinstance(market, pd.Series | pd.DataFrame | xr.Dataset):
        raise must_be("market", "a column's name, or an index's log returns with one for each day.")
    index = one_run(market.to_frame() if isinstance(market, pd.Series) else market)
    if index.sizes["stock"] > 1:
        raise InputError(f"The index has {index.sizes['stock']:,} columns. Give only one.")
    series = pd.Series(values_of(index)[:, 0], index.get_index("day"))
    return _over_the_stocks_days(series, panel), panel


def _over_the_stocks_days(index: pd.Series, panel: xr.Dataset) -> np.ndarray:
    """Where the calendars differ, a return must span the same time for the index and the stocks."""
    days, single = panel.get_index("day"), _on_days(index, panel).to_numpy(copy=True)
    places = index.index.get_indexer(days)
    single[1:][places[:-1] < 0] = np.nan  # after a day that it lacks, the index covers two
    longer = np.flatnonzero((np.diff(places) > 1) & (places[:-1] >= 0)) + 1
    values = index.to_numpy()
    summed = np.array([values[places[day - 1] + 1 : places[day] + 1].sum() for day in longer])
    # Rows that were cut from a table of returns, and not of prices, lengthen no other row.
    mean = mean_return(values_of(panel)[longer])
    if np.nansum((summed - mean) ** 2 - (single[longer] - mean) ** 2) < 0:
        single[longer] = summed
        if longer.size > days.size / 2:  # as with weekly stocks: the first row's span is unknown
            single[0] = np.nan
        message = "The index has days that the stocks lack, so its returns were added up to each of"
        warn(DataWarning(message, days[longer].astype(str)))
    return single


def _on_days(index: pd.Series, panel: xr.Dataset) -> pd.Series:
    days = panel.get_index("day")
    if index.index.has_duplicates:
        raise InputError("The index has two rows for one day. Keep one.")
    if (lacking := days.difference(index.index)).size > days.size / 2:
        raise InputError(
            f"The index has only {days.size - lacking.size:,} of the stocks' {days.size:,} days. "
            "Give it a row for each day, with the same dates, or cut the stocks to its period."
        )
    return index.reindex(days)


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

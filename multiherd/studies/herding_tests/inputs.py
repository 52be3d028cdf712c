"""The study's further inputs: files of dated series, an index, and the market's weights.

A weight must be known before the day that it weighs. A stock that rose has a larger value at the
close, so weights from a day's own close tilt the market's return towards that day's winners.
"""

import contextlib
import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._dates import look_like_dates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be, warn
from multiherd.io import Holdings, read_holdings, read_prices
from multiherd.io.holdings.dated import by_stock, read_dated_holdings
from multiherd.io.holdings.reading import Weights
from multiherd.io.tables.grid import Grid
from multiherd.io.tables.numbers import looks_like_number
from multiherd.io.tables.sources import open_grid
from multiherd.io.tables.table import Table, named_column, word
from multiherd.panel import hardly_falls, one_run, values_of
from multiherd.panel.day_order import as_dates
from multiherd.studies.herding_tests.regressions import mean_return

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
        f"{grid.source} needs a column of dates, and a row that gives each other column a name of "
        "its own."
    )


def _names_each(row: list[str], columns: list[int]) -> bool:
    names = {row[column] for column in columns if column < len(row)}
    return len(names - {""}) == len(columns)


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


# The stocks' weights in the market's return, which must be known before the day that they weigh.

_STANDARD_ERRORS = 4


def read_market_weights(
    source: Weights, stocks: list[str], **options: Any
) -> Holdings | pd.DataFrame:
    """Weights that may be of a wider list than the panel's, or that change from date to date."""
    if isinstance(source, Holdings):
        source, options = source.amounts[source.amounts != 0], {"unit": source.unit}
    table = read_dated_holdings(source, stocks=stocks, missing=np.nan, **options)
    if table is not None:
        return table
    held = read_holdings(source, among=stocks, **options)
    if held.unit == "count":
        raise InputError(
            "The weights are numbers of shares. Give each stock's market value, or name that "
            f"column with {option('column', flag='weights_column')}."
        )
    matched = held.of(stocks)
    if (matched.amounts != 0).mean() < 0.5:  # so other tickers are likelier misspelt than spare
        read_holdings(source, **options).of(stocks)
    return matched


def market_weights(weights: Any, panel: xr.Dataset) -> np.ndarray:
    """A weight for each stock, or if they change, for each day and stock."""
    stocks, days = [*map(str, panel["stock"].values)], panel.get_index("day")
    if isinstance(weights, np.ndarray | list):
        if np.shape(weights) == (len(stocks),):
            weights = pd.Series(weights, stocks)
        elif np.shape(weights) == values_of(panel).shape:
            weights = pd.DataFrame(weights, days, stocks)
        else:
            raise must_be("weights", "one number for each stock, or a row of them for each day.")
    if not _has_the_days(weights, days):
        weights = read_market_weights(weights, stocks)
    if isinstance(weights, Holdings):
        values = _checked(weights.amounts.to_numpy())
    else:
        table = weights.set_axis(dated(weights.index)).rename(columns=str).astype(float)
        values = _by_day(table, stocks, days, values_of(panel))
    if (unweighted := ~np.atleast_2d(values).any(axis=0)).any():
        message = "These stocks have no weight in the market, but count in the dispersion"
        warn(DataWarning(message, panel["stock"].values[unweighted]))
    return values


def _has_the_days(weights: Any, days: pd.Index) -> bool:
    """Whether a table of numbers is labelled by the panel's days, which need not be dates."""
    if not isinstance(weights, pd.DataFrame) or any(t.kind not in "fiu" for t in weights.dtypes):
        return False
    return bool(days.isin(dated(weights.index)).mean() > 0.5)


def _checked(values: np.ndarray) -> np.ndarray:
    known = np.where(np.isnan(values), 0, values)
    if not (np.isfinite(known).all() and (known >= 0).all() and known.any()):
        raise InputError("A market's weights are 0 or more, and not all 0, as market values are.")
    return values


def _by_day(
    table: pd.DataFrame, stocks: list[str], days: pd.Index, returns: np.ndarray
) -> np.ndarray:
    """Each day's weights, as they stood at the close before it."""
    if table.index.has_duplicates:
        raise InputError("The table of weights has two rows for one day. Keep one.")
    sums = table.sum(axis=1)
    if any(np.allclose(sums, whole, rtol=1e-3) for whole in (1, 100)):
        table = table.fillna(0)  # the weights are complete, so a blank is a stock outside the index
    table = by_stock(table, stocks, np.nan, leave_out_others=True)
    _checked(table.to_numpy())
    same_day = table.reindex(days).to_numpy()
    is_daily = days.isin(table.index).mean() > 0.5
    if is_daily and not _move_with_the_day(same_day, returns):
        known = same_day
    elif isinstance(days, pd.DatetimeIndex):
        known = _from_the_next_day(table.sort_index(), days)
    elif is_daily:
        known = table.reindex(days).shift().to_numpy()
    else:
        raise InputError("The weights have dates, and the returns have none. Give them dates too.")
    values = _carried(known, returns)
    gaps = (np.isnan(known) & np.isfinite(returns) & (values > 0))[1:].any(axis=0)
    if is_daily and gaps.any():
        message = "Gaps in the weights were filled from the stock's nearest weight and its returns"
        warn(DataWarning(message, table.columns[gaps]))
    return values


def _move_with_the_day(weights: np.ndarray, returns: np.ndarray) -> bool:
    """Whether each row is from that day's close, and not the close before.

    Then a stock gains weight on the day that it beats the others, and not on the next. Only signs
    are compared, since an issue of shares or a new member makes a weight jump.
    """
    changes = np.diff(np.log(np.where(weights > 0, weights, np.nan)), axis=0)
    gained = np.sign(np.nan_to_num(changes - mean_return(changes)[:, None]).round(12))
    beat = np.sign(np.nan_to_num(returns - mean_return(returns)[:, None]))
    same_day, day_before = (gained * beat[1:]).sum(), (gained * beat[:-1]).sum()
    return bool(same_day > max(day_before, _STANDARD_ERRORS * np.sqrt(np.abs(gained).sum())))


def _from_the_next_day(table: pd.DataFrame, days: pd.DatetimeIndex) -> np.ndarray:
    """Each row placed on the first of the days that comes after its date."""
    if table.index[0] >= days[-1] or (len(table) > 1 and table.index[-1] < days[0]):
        first, last = table.index[[0, -1]].astype(str)
        raise InputError(
            f"The weights run from {first} to {last}, outside the stocks' days. Give those of "
            "the same period."
        )
    places = days.searchsorted(table.index, side="right")
    latest = table.set_axis(places)[~pd.Index(places).duplicated(keep="last")]
    return latest.reindex(range(len(days))).to_numpy()


def _carried(weights: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """A missing market value is the last known one, or the first, moved by the stock's returns."""
    moves = np.nan_to_num(returns)
    growth = np.exp(np.cumsum(moves, axis=0) - moves)  # up to the close before each day
    shares = pd.DataFrame(weights / growth).ffill().bfill().fillna(0).to_numpy()
    return np.where(np.isnan(weights), shares * growth, weights)

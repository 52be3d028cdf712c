"""The user's choices, checked: the market's return, the weights and the periods."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._day_order import as_dates
from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, listing, must_be, warn
from multiherd.io import align_weights, date_window, read_weights
from multiherd.panel import hardly_falls, one_run, values_of
from multiherd.studies._herding._dispersion import mean_return

STANDARD_SAMPLES = ("all", "up", "down", "calm", "wild")
_MOST_PERIODS = 200
_LEAST_CORRELATION, _MOST_SD_RATIO = 0.3, 5


def dated(labels: pd.Index) -> pd.Index:
    """Dates without a time zone for labels that name them, such as text or Periods."""
    dates = as_dates(labels)
    return labels if dates is None or dates.hasnans else dates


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
    if isinstance(market, xr.DataArray) and market.ndim == 1:
        market = market.to_series()
    if not isinstance(market, pd.Series | pd.DataFrame | xr.Dataset):
        raise must_be("market", "a column's name, or an index's log returns with one for each day.")
    index = one_run(market.to_frame() if isinstance(market, pd.Series) else market)
    if index.sizes["stock"] > 1:
        raise InputError(f"The index has {index.sizes['stock']:,} columns. Give only one.")
    series = pd.Series(values_of(index)[:, 0], dated(index.get_index("day")))
    return _over_the_stocks_days(series, panel), panel


def _over_the_stocks_days(index: pd.Series, panel: xr.Dataset) -> np.ndarray:
    """Where the calendars differ, a return must span the same time for the index and the stocks."""
    days, single = panel.get_index("day"), _on_days(index, panel, "The index").to_numpy(copy=True)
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


def _on_days(table: Any, panel: xr.Dataset, name: str) -> Any:
    days = panel.get_index("day")
    if table.index.has_duplicates:
        raise InputError(f"{name} has two rows for one day. Keep one.")
    if (lacking := days.difference(table.index)).size > days.size / 2:
        raise InputError(
            f"{name} has only {days.size - lacking.size:,} of the stocks' {days.size:,} days. "
            "Give it a row for each day, with the same dates, or cut the stocks to its period."
        )
    return table.reindex(days)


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


def market_weights(weights: Any, panel: xr.Dataset) -> np.ndarray:
    """A weight for each stock, or from a table with a row for each day, for each day and stock."""
    stocks = panel["stock"].values
    if isinstance(weights, np.ndarray | list):
        if np.shape(weights) == stocks.shape:
            weights = pd.Series(weights, stocks)
        elif np.shape(weights) == values_of(panel).shape:
            weights = pd.DataFrame(weights, panel.get_index("day"), stocks)
        else:
            raise must_be("weights", "one number for each stock, or a row of them for each day.")
    if isinstance(weights, pd.DataFrame) and all(kind.kind in "fiu" for kind in weights.dtypes):
        places = pd.Series(np.arange(1.0, weights.shape[1] + 1), weights.columns)
        columns = np.asarray(align_weights(read_weights(places), stocks), int)  # 0 if unnamed
        weights = weights.set_axis(dated(weights.index))
        by_day = _on_days(weights, panel, "The table of weights").to_numpy(float, na_value=0)
        values = np.column_stack([np.zeros(len(by_day)), by_day])[:, columns]
    else:
        values = np.asarray(align_weights(read_weights(weights), stocks), float)
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise InputError("A market's weights are 0 or more, and not all 0, as market values are.")
    if (unweighted := ~np.atleast_2d(values).any(axis=0)).any():
        message = "These stocks have no weight in the market, but count in the dispersion"
        warn(DataWarning(message, stocks[unweighted]))
    return values


def period_masks(periods: Any, days: np.ndarray) -> dict[str, np.ndarray]:
    """The days of each named period, with both of its ends."""
    wanted = 'a mapping such as {"crisis": ("2008-09", "2009-06")}'
    if not isinstance(periods, Mapping) or len(periods) > _MOST_PERIODS:
        raise must_be("periods", f"{wanted}, with at most {_MOST_PERIODS} entries.")
    masks = {}
    for name, ends in periods.items():
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise must_be("periods", f"{wanted}, but {name!r} has {ends!r}.")
        if str(name) in (*STANDARD_SAMPLES, *(f"outside {other}" for other in periods)):
            raise InputError(f"The study already has a sample called {name!r}. Rename that period.")
        masks[str(name)] = mask = _between(str(name), *ends, days=days)
        if not mask.any():
            first, last = pd.Index(days[[0, -1]]).astype(str)
            raise InputError(
                f"The period {name!r} holds no day of the data, which run from {first} to {last}. "
                f"Change or leave out that {option('periods', flag='period')}."
            )
    return masks


def _with_dashes(date: Any) -> Any:
    """Days may be labelled like 20080915, and then so are a period's ends."""
    return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", str(date)) if date is not None else None


def _between(name: str, start: Any, end: Any, *, days: np.ndarray) -> np.ndarray:
    try:
        if days.dtype.kind == "M":
            first, last = date_window(_with_dashes(start), _with_dashes(end))
            dates = days.astype("datetime64[D]")
            return (first <= dates) & (dates <= last)
        numbers = days if days.dtype.kind in "iuf" else np.arange(days.size)
        low = -np.inf if start in (None, "") else float(start)
        high = np.inf if end in (None, "") else float(end)
        return (low <= numbers) & (numbers <= high)
    except (TypeError, ValueError):
        form = "dates, such as 2008-09" if days.dtype.kind == "M" else "numbers, as the days are"
        raise InputError(
            f"The period {name!r} runs from {start!r} to {end!r}. Give its first and last day, in "
            f"that order, as {form}."
        ) from None

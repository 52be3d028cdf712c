"""The stocks' weights in the market's return, which must be known before the day that they weigh.

A stock that rose has a larger value at the close, so weights from a day's own close would tilt the
market's return towards that day's winners.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError, must_be, warn
from multiherd.io import Holdings, read_holdings
from multiherd.io.holdings.dated import by_stock, read_dated_holdings
from multiherd.io.holdings.reading import Weights
from multiherd.panel import values_of
from multiherd.studies.herding_tests.inputs import dated
from multiherd.studies.herding_tests.regressions import mean_return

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

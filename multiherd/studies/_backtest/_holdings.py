"""The user's holdings, as the weights that stand on the eve of each day."""

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import InputError
from multiherd.io import Holdings, Weights, by_stock, read_dated_holdings, read_holdings
from multiherd.panel import calendar_of, last_known


def weights_by_day(weights: Weights, panel: xr.Dataset) -> np.ndarray:
    """(day, stock), what is held while each row's return is earned."""
    stocks, unit = list(panel["stock"].values), None
    if isinstance(weights, pd.DataFrame) and "unit" in weights.attrs:
        # It has been read already, and must not now be taken for percentages.
        unit = weights.attrs["unit"] or "money"
    dated = read_dated_holdings(weights, stocks=stocks, unit=unit)
    if dated is None:
        return _unchanging(read_holdings(weights), panel)
    return _changing(by_stock(dated, stocks), panel.get_index("day"))


def _unchanging(holdings: Holdings, panel: xr.Dataset) -> np.ndarray:
    """Money and shares of the capital stay as they are. A count is worth what it was on the eve."""
    stocks = panel.get_index("stock")
    if holdings.unit != "count" or "prices" not in panel:
        amounts = holdings.of(stocks).amounts.to_numpy()
        return np.broadcast_to(amounts, (panel.sizes["day"], len(stocks)))
    closes = last_known(panel["prices"].values)
    last_values = holdings.of(stocks, pd.Series(closes[-1], stocks)).amounts.to_numpy()
    eves = np.pad(closes[:-1], ((1, 0), (0, 0)), constant_values=np.nan)
    return np.nan_to_num(last_values * eves / closes[-1])


def _changing(table: pd.DataFrame, days: pd.Index) -> np.ndarray:
    """A row is held from its date's close, so it earns nothing of a return that began before."""
    if not isinstance(days, pd.DatetimeIndex) or days.hasnans:
        raise InputError(
            "The weights change with the date, but the returns have no dates. Give the returns "
            "their dates, or give one weight for each stock."
        )
    dates = days.normalize()
    if calendar_of(dates).unit == "day":
        starts = dates
    else:  # a week's return starts with the first trading day after the last close
        starts = (dates[:-1] + pd.offsets.BDay()).insert(0, table.index[0])
    rows = table.index.searchsorted(starts) - 1  # the last that is dated before each start
    weights = np.where(rows[:, None] >= 0, table.to_numpy(float)[rows], 0.0)
    if not weights.any():
        raise InputError(
            f"The holdings run from {table.index[0].date()} to {table.index[-1].date()}, and hold "
            f"nothing while the returns run, from {dates[0].date()} to {dates[-1].date()}. Give "
            "prices for the days after a row's date."
        )
    return weights

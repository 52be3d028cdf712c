"""The data's index day by day, beside that of one run of each model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.analysis._normalize import standardised
from multiherd.calibration import FactorGarch
from multiherd.market import AnyMarket
from multiherd.panel import values_of
from multiherd.simulation import simulate_run
from multiherd.studies._compare.record import GARCH


def index_returns(
    periods: list[xr.Dataset], markets: Mapping[str, AnyMarket], garch: FactorGarch, seed: int
) -> pd.DataFrame:
    """A column for the data, and one for each model's first run, through all the periods."""
    days = np.concatenate([period["day"].values for period in periods])
    columns = {"data": _index(np.vstack([values_of(period) for period in periods]))}
    for method, market in markets.items():
        columns[method] = _index(simulate_run(market.replace(days=len(days)), seed, 0))
    columns[GARCH] = _index(garch.simulate(len(days), seed))
    return pd.DataFrame(columns, pd.Index(days, name="day"))


def _index(returns: np.ndarray) -> np.ndarray:
    """The mean of the stocks' standardised returns, in its own standard deviations."""
    mean = pd.DataFrame(standardised(returns, ddof=1)).mean(axis=1)
    return (mean / mean.std()).to_numpy()

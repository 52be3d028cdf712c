"""The correlation matrix of whatever a user passes to the random-matrix and network tools."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.analysis._marchenko_pastur import MarchenkoPastur
from multiherd.analysis._normalize import normalize
from multiherd.analysis._spectrum import correlation
from multiherd.errors import InputError
from multiherd.panel import Returns, one_run, values_of


class Correlations(NamedTuple):
    matrix: np.ndarray
    n_days: int
    stocks: np.ndarray
    sectors: np.ndarray

    @property
    def noise(self) -> MarchenkoPastur:
        return MarchenkoPastur(len(self.matrix) / self.n_days)

    def labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.stocks, self.stocks)


def correlations_of(data: Returns) -> Correlations:
    """From the statistics of one panel, or from its returns."""
    if isinstance(data, xr.Dataset) and "correlation" in data:
        if data.sizes.get("run", 1) > 1:
            raise InputError("An ensemble's mean matrix has little noise left. Give one run.")
        matrix, n_days, labels = data["correlation"].values, int(data.attrs["n_days"]), data
    else:
        labels = one_run(data)
        matrix, n_days = correlation(normalize(values_of(labels))), labels.sizes["day"]
    return Correlations(matrix, n_days, labels["stock"].values, labels["sector"].values)

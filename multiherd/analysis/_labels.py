"""From the arrays of a panel's statistics to a Dataset, with coordinates, long names and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from multiherd import panel
from multiherd._checks import whole_number
from multiherd.analysis._marchenko_pastur import MarchenkoPastur
from multiherd.analysis._sectors import dominant_sectors, n_leading_modes
from multiherd.analysis._statistics import Use, statistics_for
from multiherd.analysis._tails import THRESHOLDS
from multiherd.panel import sector_codes, text_array

MAX_LAG, MAX_SHIFTS = 1_000_000, 10_000

_COORDINATES = {
    "other_stock": "The other stock of a pair",
    "sector_name": "Sector",
    "mode": "Mode, from the largest eigenvalue down",
    "leading_mode": "Mode, from the largest eigenvalue down",
    "lag": "Lag t",
    "threshold": "Size x",
    "edge": "Edge of the Marchenko–Pastur law",
    "quantile": "Quantile over the runs",
} | {name: panel.LONG_NAMES[name] for name in ("stock", "sector", "run")}

_DERIVED = {
    "marchenko_pastur": "Eigenvalue at an edge of normal noise",
    "marchenko_pastur_without_market": "Eigenvalue at an edge of normal noise, less mode 0",
    "dominant_sectors": "Sector whose loading most exceeds its share of the stocks",
}
_OF_ENSEMBLES = {"": "", "_runs": " (in each run)", "_band": " (central 95% of the runs)"}


def long_names() -> dict[str, str]:
    """What each variable and coordinate is, in words. xarray labels its plots with these."""
    statistics = statistics_for(Use.ANALYSIS | Use.SWEEP)
    labels = {
        s.key + end: s.label + more for s in statistics for end, more in _OF_ENSEMBLES.items()
    }
    return _COORDINATES | _DERIVED | labels


def units() -> dict[str, str]:
    statistics = [s for s in statistics_for(Use.ANALYSIS | Use.SWEEP) if s.units]
    own = {s.key + end: s.units for s in statistics for end in _OF_ENSEMBLES}
    return own | {"lag": "trading days", "threshold": "standard deviations"}


def longest_lag(max_lag: int, n_days: int) -> int:
    return min(whole_number("max_lag", max_lag, 0, MAX_LAG), n_days - 1)


def summary_coords(labelled: xr.Dataset, max_lag: int) -> dict[str, Any]:
    """The coordinates of the statistics that are not stock by stock."""
    codes, names = sector_codes(labelled)
    return {
        "mode": np.arange(codes.size),
        "leading_mode": np.arange(n_leading_modes(codes)),
        "sector_name": text_array(names),
        "lag": np.arange(max_lag + 1),
        "threshold": THRESHOLDS,
    }


def labelled_statistics(arrays: Mapping[str, Any], returns: xr.Dataset, max_lag: int) -> xr.Dataset:
    """Label the statistics of a panel, and add those that follow from them."""
    codes, names = sector_codes(returns)
    law = MarchenkoPastur(returns.sizes["stock"] / returns.sizes["day"])
    residual = law.without_market_mode(arrays["eigenvalues"])
    dominant = dominant_sectors(arrays["sector_loadings"], codes)
    variables = {s.key: (s.dims, arrays[s.key]) for s in statistics_for(Use.ANALYSIS)} | {
        "dominant_sectors": (("leading_mode",), text_array(names)[dominant]),
        "marchenko_pastur": (("edge",), [law.lower, law.upper]),
        "marchenko_pastur_without_market": (("edge",), [residual.lower, residual.upper]),
    }
    coords = summary_coords(returns, max_lag) | {
        "stock": returns["stock"].values,
        "other_stock": returns["stock"].values,
        "sector": ("stock", returns["sector"].values),
        "edge": text_array(["lower", "upper"]),
    }
    if "run" in returns.coords and "run" not in returns.dims:  # so that `rerun` repeats that run
        coords["run"] = returns["run"].values
    sizes = {"n_stocks": returns.sizes["stock"], "n_days": returns.sizes["day"]}
    return described(xr.Dataset(variables, coords, sizes))


def described(statistics: xr.Dataset) -> xr.Dataset:
    """The statistics of a panel or an ensemble, with their long names and units."""
    return panel.with_long_names(statistics, long_names(), units())

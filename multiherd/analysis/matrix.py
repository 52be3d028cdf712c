"""The correlation matrix of whatever a user passes to the random-matrix and network tools."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import whole_number
from multiherd.analysis.correlation import (
    about_estimated_pairs,
    correlation,
    semidefinite,
    unit_diagonal,
)
from multiherd.analysis.noise import Noise, effective_days, noise_edge, noise_of
from multiherd.analysis.normalization import normalize
from multiherd.analysis.spectrum import modes
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.panel import (
    LEAST_DAYS,
    UNLABELLED,
    Labels,
    Returns,
    check_size,
    labels_for,
    one_run,
    square_matrix,
    text_array,
    values_of,
)

_ROUNDING = 1e-6
_MOST_DAYS = 10**12


@dataclass(frozen=True, eq=False)
class Correlations:
    """A matrix C, and what is known of the returns behind it."""

    matrix: np.ndarray
    stocks: np.ndarray
    sectors: np.ndarray
    days: float | None  # the effective number, which gaps lower
    has_gaps: bool = False
    measure_noise: Callable[[], Noise] = Noise
    known_modes: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def n_days(self) -> float:
        if self.days is None:
            raise InputError(
                "A correlation matrix does not show how noisy it is. Give n_days, the number of "
                "days behind it, or give the returns themselves."
            )
        return self.days

    @functools.cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.known_modes or modes(self.matrix)

    @functools.cached_property
    def noise(self) -> Noise:
        return self.measure_noise()

    def edge(self, eigenvalues: np.ndarray) -> float:
        return noise_edge(eigenvalues, self.n_days, self.noise)

    def labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        """A table that remembers the stocks' sectors, for the next tool."""
        table = pd.DataFrame(matrix, self.stocks, self.stocks)
        table.attrs["sectors"] = dict(zip(self.stocks, self.sectors, strict=True))
        return table


def correlations_of(
    data: Returns, n_days: int | None = None, sectors: Labels | None = None
) -> Correlations:
    """From returns, the statistics of one panel, or a matrix with the `n_days` behind it."""
    if (table := square_matrix(data)) is not None:
        return _from_matrix(table, n_days, sectors)
    if n_days is not None:
        raise InputError(
            "n_days goes with a correlation matrix, which is square and symmetric. Returns and "
            "their statistics have their own number of days, so leave it out."
        )
    if isinstance(data, xr.Dataset) and "correlation" in data:
        return _from_statistics(data, sectors)
    panel = one_run(data, sectors)
    for warning in about_estimated_pairs(values_of(panel)):
        warn(warning)
    r = normalize(values_of(panel))
    labels = panel["stock"].values, panel["sector"].values
    matrix = correlation(r)
    measure = functools.partial(noise_of, r, matrix)
    return Correlations(matrix, *labels, effective_days(r), r.observed is not None, measure)


def _from_statistics(stats: xr.Dataset, sectors: Labels | None) -> Correlations:
    if stats.sizes.get("run", 1) > 1:
        raise InputError("An ensemble's mean matrix has little noise left. Give one run.")
    stocks, n_days = stats["stock"].values, int(stats.attrs["n_days"])
    matrix = stats["correlation"].sel(other_stock=stocks).transpose("stock", "other_stock").values
    labels = stats["sector"].values if sectors is None else labels_for(stocks, sectors)
    days = float(stats.get("effective_days", n_days))
    noise = (float(stats.get(f"noise_{name}", np.nan)) for name in Noise._fields)
    measure = functools.partial(Noise, *noise)
    is_whole = len(stocks) == stats.sizes.get("mode") == stats.attrs.get("n_stocks")
    known = (stats["eigenvalues"].values, stats["eigenvectors"].values) if is_whole else None
    return Correlations(matrix, stocks, labels, days, days < n_days, measure, known)


def _from_matrix(table: pd.DataFrame, n_days: int | None, sectors: Labels | None) -> Correlations:
    matrix, stocks = table.to_numpy(), text_array(table.columns)
    check_size(LEAST_DAYS, len(stocks), "The matrix")
    if not table.columns.is_unique:
        raise InputError("The matrix names a stock twice. Give each a name of its own.")
    if (unknown := ~np.isfinite(matrix)).any() or (np.diag(matrix) <= 0).any():
        counts = unknown.sum(axis=0) + len(matrix) * (np.diag(matrix) <= 0)
        raise InputError(
            f"The matrix lacks correlations for {listing(stocks[counts == counts.max()])}. Leave "
            "those stocks out, or give the returns themselves."
        )
    if (abs(np.diag(matrix) - 1) > _ROUNDING).any():
        warn(DataWarning("The matrix was taken for covariances, and scaled to correlations."))
    matrix = unit_diagonal(matrix)
    if abs(matrix).max() > 1 + _ROUNDING:
        raise InputError("This symmetric matrix is no correlation matrix: it has values beyond ±1.")
    if sectors is None:
        known = table.attrs.get("sectors", {})
        sectors = [known.get(stock, UNLABELLED) for stock in stocks]
    days = None if n_days is None else whole_number("n_days", n_days, LEAST_DAYS, _MOST_DAYS)
    return Correlations(semidefinite(matrix.clip(-1, 1)), stocks, labels_for(stocks, sectors), days)

"""`analyze`: the same statistics for real and simulated returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from multiherd._checks import whole_number
from multiherd._parallel import in_threads, progress_bar, serial_blas
from multiherd.analysis._spectrum import modes
from multiherd.analysis._statistics import (
    DEFAULT_MAX_LAG,
    DEFAULT_SHIFTS,
    DETAILS,
    SUMMARIES,
    labelled_statistics,
    statistics_of,
)
from multiherd.errors import DataWarning, warn
from multiherd.io._results import provenance
from multiherd.panel import Labels, Returns, as_panel, sector_codes, usable_stocks, values_of

BAND = (0.025, 0.975)


def analyze(
    data: Returns,
    *,
    sectors: Labels | None = None,
    max_lag: int = DEFAULT_MAX_LAG,
    shifts: int = DEFAULT_SHIFTS,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Volatility clustering, the correlation spectrum, sector modes and tails of some returns.

    Args:
        data: A panel or an ensemble, or a DataFrame or array of returns with a row for each day.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        max_lag: The longest lag, in days. Cut to what the length of the data allows.
        shifts: How often the stocks are shifted in time for the noise edge. 0 skips it.
        workers: The threads that share an ensemble. By default, one for each core.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A Dataset; docs/analysis.md defines its variables. For an ensemble they are means over
        the runs, and each summary X comes with X_runs, for every run, and X_band, the central 95%.
    """
    panel = usable_stocks(as_panel(data, sectors))
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    max_lag = longest_lag(max_lag, n_days)
    shifts = whole_number("shifts", shifts, 0, 10_000)
    codes, _ = sector_codes(panel)
    if n_stocks >= n_days:
        warn(
            DataWarning(
                f"With {n_stocks:,} stocks and only {n_days:,} days, at least "
                f"{n_stocks - n_days + 1:,} eigenvalues are zero."
            )
        )

    def of_one(run: xr.Dataset) -> dict[str, Any]:
        return statistics_of(values_of(run), codes, max_lag, shifts)

    with serial_blas:
        if "run" in panel.dims:
            statistics = _of_ensemble(of_one, panel, max_lag, workers, progress)
        else:
            statistics = labelled_statistics(of_one(panel), panel, max_lag)
    sizes = {"n_stocks": n_stocks, "n_days": n_days, "shifts": shifts}
    return statistics.assign_attrs(panel.attrs | provenance("statistics") | sizes)


def longest_lag(max_lag: int, n_days: int) -> int:
    return min(whole_number("max_lag", max_lag, 0, 1_000_000), n_days - 1)


def _of_ensemble(
    of_one: Callable[[xr.Dataset], dict[str, Any]],
    ensemble: xr.Dataset,
    max_lag: int,
    workers: int | None,
    progress: bool,
) -> xr.Dataset:
    n_runs = ensemble.sizes["run"]
    by_run: dict[str, list[Any]] = {name: [] for name in SUMMARIES}
    means: dict[str, Any] = dict.fromkeys(DETAILS, 0.0)
    runs = (ensemble.isel(run=run) for run in range(n_runs))
    with progress_bar("Analysing", n_runs, shown=progress) as advance:
        for arrays in in_threads(of_one, runs, workers):
            for name in SUMMARIES:
                by_run[name].append(arrays[name])
            for name in DETAILS:
                means[name] += arrays[name] / n_runs
            advance(1)
    means |= {name: np.mean(values, axis=0) for name, values in by_run.items()}
    # A run's eigenvectors have arbitrary signs, so take those of the mean matrix.
    means["eigenvectors"] = modes(means["correlation"])[1]
    statistics = labelled_statistics(means, ensemble, max_lag)
    for name, dims in SUMMARIES.items():
        statistics[f"{name}_runs"] = (("run", *dims), np.array(by_run[name]))
        statistics[f"{name}_band"] = (("quantile", *dims), np.quantile(by_run[name], BAND, axis=0))
    return statistics.assign_coords(run=ensemble["run"].values, quantile=list(BAND))

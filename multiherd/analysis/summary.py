"""`analyze`: the same labelled statistics for real returns, a run or an ensemble of runs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import of_kind, whole_number
from multiherd._parallel import in_threads, progress_bar, resolve_workers, serial_blas, side_by_side
from multiherd.analysis.correlation import about_estimated_pairs
from multiherd.analysis.marchenko_pastur import MarchenkoPastur
from multiherd.analysis.noise import default_draws
from multiherd.analysis.sample import DEFAULT_MAX_LAG, Sample
from multiherd.analysis.spectrum import dominant_sectors, modes, n_leading_modes
from multiherd.analysis.statistics import Use, measure, statistics_for
from multiherd.analysis.stylized_facts import THRESHOLDS
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.stored import provenance
from multiherd.panel import (
    LONG_NAMES,
    Labels,
    Returns,
    as_panel,
    sector_codes,
    text_array,
    usable_stocks,
    values_of,
    with_long_names,
)

# From the arrays of a panel's statistics to a Dataset, with coordinates, long names and units.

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
} | {name: LONG_NAMES[name] for name in ("stock", "sector", "run")}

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
    return with_long_names(statistics, long_names(), units())


# Means and bands over the runs of an ensemble.

BAND = (0.025, 0.975)


class EnsembleStatistics:
    """Takes each run's statistics in turn. Of those by stock, it keeps only the mean."""

    def __init__(self, ensemble: xr.Dataset, max_lag: int) -> None:
        self._labels, self.max_lag = ensemble, max_lag
        self._by_run: dict[str, list[Any]] = {}
        self._means: dict[str, Any] = {}

    def add(self, arrays: dict[str, Any]) -> None:
        for statistic in statistics_for(Use.ANALYSIS):
            key, values = statistic.key, arrays[statistic.key]
            if "stock" not in statistic.dims:
                self._by_run.setdefault(key, []).append(values)
            elif key != "eigenvectors":
                self._means[key] = self._means.get(key, 0.0) + values / self._labels.sizes["run"]

    def labelled(self) -> xr.Dataset:
        means = self._means | {name: np.mean(runs, axis=0) for name, runs in self._by_run.items()}
        # A run's eigenvectors have arbitrary signs, so take those of the mean matrix.
        means["eigenvectors"] = modes(means["correlation"])[1]
        statistics = labelled_statistics(means, self._labels, self.max_lag)
        for name, values in self._by_run.items():
            runs, dims = np.array(values), statistics[name].dims
            statistics[f"{name}_runs"] = (("run", *dims), runs)
            statistics[f"{name}_band"] = (("quantile", *dims), np.quantile(runs, BAND, axis=0))
        coords = {"run": self._labels["run"].values, "quantile": list(BAND)}
        return described(statistics.assign_coords(coords))


# The analysis itself.

_MANY_GAPS = 0.95  # effective days, as a share of all
_UNLIKE_CURVES = 0.04  # a gap between two autocorrelations


def analyze(
    data: Returns,
    *,
    sectors: Labels | None = None,
    max_lag: int = DEFAULT_MAX_LAG,
    shifts: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Volatility clustering, the correlation spectrum, sector modes, tails and index of returns.

    Each stock's returns are first scaled to a mean of 0 and an SD of 1, and called r. Volatility
    clusters if A(t), the autocorrelation of `|r|`, stays positive for many days. The eigenvectors
    of the correlation matrix C are the modes, or ways in which stocks move together. Mode 0 is
    usually the whole market, and the next few are sectors. Only those above `noise_edge` are real.

    Args:
        data: A panel or an ensemble, or a DataFrame or array of returns with a row for each day.
            NaN marks a missing return.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        max_lag: The longest lag, in days. Cut to what the length of the data allows.
        shifts: How often the returns are given random signs for the noise edge. 0 skips it.
            By default 19, or 3 for a whole exchange.
        workers: The threads to use, by default one for each core. They do not change the result.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A Dataset that the functions of `plots` draw. Among its variables are `eigenvalues(mode)`,
        `eigenvectors(stock, mode)`, `correlation(stock, other_stock)`, `noise_edge`,
        `dominant_sectors(leading_mode)`, `volatility_autocorrelation(lag)` and `kurtosis`. Each has
        a `long_name`, and docs/reference/analysis.md defines them all. For an ensemble they are
        means over the runs, and most come with `X_runs`, for every run, and `X_band`, the central
        95%. `analysis.tables` gives them as DataFrames, which the Dataset's `to_dataframe` cannot.

    Warns:
        DataWarning: If stocks are left out for being constant, if there are no more days than
            stocks, if gaps make the Marchenko–Pastur edges too narrow or leave pairs to be
            estimated, or if the paper's A(t) is far from the textbook autocorrelation.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 9, 13 and 14.

    Example:
        >>> import multiherd as mh
        >>> stats = mh.analyze(mh.simulate("nyse", seed=1))
        >>> stats["eigenvalues"].values[:3].round(1).tolist()
        [24.4, 8.3, 4.3]
        >>> round(float(stats["noise_edge"]), 1)
        1.4
        >>> stats["dominant_sectors"].values[1:3].tolist()
        ['Utility', 'Basic Materials']
        >>> stats["volatility_autocorrelation"].sel(lag=[1, 10, 100]).values.round(2).tolist()
        [0.14, 0.11, 0.05]
    """
    workers = resolve_workers(workers)
    panel = usable_stocks(as_panel(data, sectors))
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    max_lag = longest_lag(max_lag, n_days)
    shifts = default_draws(n_stocks, n_days) if shifts is None else shifts
    shifts = whole_number("shifts", shifts, 0, MAX_SHIFTS)
    codes, _ = sector_codes(panel)
    if n_stocks >= n_days:
        warn(
            DataWarning(
                f"With {n_stocks:,} stocks and only {n_days:,} days, at least "
                f"{n_stocks - n_days + 1:,} eigenvalues are zero."
            )
        )

    def of_one(run: xr.Dataset, workers: int = 1) -> dict[str, Any]:
        sample = Sample(values_of(run), codes, max_lag, shifts)
        if workers > 1:
            _take_long_steps(sample, workers)
        return measure(sample, Use.ANALYSIS)

    with serial_blas:
        if "run" not in panel.dims:
            # In a thread even for one worker, so that Ctrl-C need not wait for LAPACK
            (arrays,) = in_threads(lambda one: of_one(one, workers), [panel], 1)
            statistics = labelled_statistics(arrays, panel, max_lag)
        else:
            ensemble, n_runs = EnsembleStatistics(panel, max_lag), panel.sizes["run"]
            with progress_bar("Analysing", n_runs, shown=progress) as advance:
                runs = (panel.isel(run=k) for k in range(n_runs))
                for arrays in in_threads(of_one, runs, workers, advance):
                    ensemble.add(arrays)
            statistics = ensemble.labelled()
    first = values_of(panel.isel(run=0) if "run" in panel.dims else panel)
    for warning in *about_estimated_pairs(first), *_warnings_about(statistics):
        warn(warning)
    record = provenance("statistics") | statistics.attrs | {"shifts": shifts}
    return statistics.assign_attrs(panel.attrs | record)


def _warnings_about(statistics: xr.Dataset) -> Iterator[DataWarning]:
    n_days, days = statistics.attrs["n_days"], float(statistics["effective_days"])
    if days < _MANY_GAPS * n_days:
        yield DataWarning(
            f"With their gaps, these {n_days:,} days are as noisy as {days:,.0f} whole ones, "
            "so the Marchenko–Pastur edges are too narrow. Judge modes by the noise edge."
        )
    papers, centred = (
        statistics[f"{kind}volatility_autocorrelation"].values[: n_days // 4 + 1]
        for kind in ("", "centred_")
    )
    gaps = np.nan_to_num(np.abs(papers - centred))
    if gaps.max() > _UNLIKE_CURVES:
        lag = int(gaps.argmax())
        yield DataWarning(
            "The first or last days are much wilder or calmer than the rest, which makes the "
            f"paper's A(t) drift at long lags. At lag {lag} it is {papers[lag]:+.3f}, but the "
            f"ordinary autocorrelation of |r| is {centred[lag]:+.3f}. If you need such lags, take "
            "that one: it is centred_volatility_autocorrelation among the statistics."
        )


def _take_long_steps(sample: Sample, workers: int) -> None:
    """Share the slowest steps among threads. Those of one round do not need each other."""
    side_by_side(1, lambda: sample.normalized)
    side_by_side(workers, lambda: sample.correlation, lambda: sample.stock_curves)
    side_by_side(
        workers, lambda: sample.modes, lambda: sample.noise, lambda: measure(sample, Use.CHECK)
    )


# The statistics as DataFrames, one for each set of dimensions.

MATRIX_TABLES = ("stock_volatility_autocorrelation", "correlation")  # with a column for each stock
TABLES = (
    *("summary", "modes", "sector_correlations", "sector_loadings", "lags", "tails", "by_stock"),
    *("eigenvectors", *MATRIX_TABLES),
)
_DIMENSIONS = {"mode", "leading_mode", "sector_name", "lag", "threshold", "stock", "other_stock"}


def tables(stats: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The statistics from `analyze` as DataFrames, which `io.write_tables` can write.

    Use this in place of `stats.to_dataframe()`, which would cross every dimension with every other,
    and run out of memory.

    Args:
        stats: What `analyze` gave, for one panel or for an ensemble.

    Returns:
        The tables by name. `summary` has a row for each statistic that is a single number. `modes`,
        `sector_correlations`, `lags`, `tails` and `by_stock` have a row for each mode, sector, lag,
        size of return or stock, and a column for each statistic. For an ensemble these hold means,
        and the columns that end in `low` and `high` span 95% of the runs. `sector_loadings` and
        `eigenvectors` have a column for each leading mode, and `stock_volatility_autocorrelation`
        and `correlation` one for each stock.

    Example:
        >>> import multiherd as mh
        >>> tables = mh.analysis.tables(mh.analyze(mh.simulate("nyse", seed=1)))
        >>> tables["modes"].loc[1:2, ["eigenvalues", "dominant_sectors"]].round(1).values.tolist()
        [[8.3, 'Utility'], [4.3, 'Basic Materials']]
    """
    check_whole(stats)
    modes = _along(stats, "mode").join(_along(stats, "leading_mode"))
    modes.insert(1, "above_noise_edge", _above(modes["eigenvalues"], float(stats["noise_edge"])))
    by_stock = _along(stats, "stock")
    by_stock.insert(0, "sector", stats["sector"].values)
    vectors = stats["eigenvectors"].isel(mode=slice(stats.sizes["leading_mode"]))
    found = (
        _single_numbers(stats),
        modes,
        _along(stats, "sector_name").rename_axis("sector"),
        stats["sector_loadings"].T.to_pandas().add_prefix("mode_").rename_axis("sector"),
        _along(stats, "lag"),
        _along(stats, "threshold"),
        by_stock,
        vectors.to_pandas().add_prefix("mode_"),
        stats["stock_volatility_autocorrelation"].T.to_pandas(),
        stats["correlation"].to_pandas(),
    )
    return {name: t.rename_axis(columns=None) for name, t in zip(TABLES, found, strict=True)}


def check_whole(stats: xr.Dataset) -> None:
    of_kind("stats", stats, xr.Dataset, "the statistics from `analyze`")
    if not {*stats.dims} >= _DIMENSIONS or "stock_volatility_autocorrelation" not in stats:
        raise InputError("Expected the whole of the statistics that `analyze` gives.")


def _above(eigenvalues: pd.Series, edge: float) -> pd.Series:
    """Unknown if the edge was skipped."""
    return (eigenvalues > edge).astype("boolean").mask([pd.isna(edge)] * len(eigenvalues))


def _along(stats: xr.Dataset, dimension: str) -> pd.DataFrame:
    columns = {}
    for name, variable in stats.data_vars.items():
        if variable.dims == (dimension,):
            columns[name] = variable.values
            if f"{name}_band" in stats:
                columns[f"{name}_low"], columns[f"{name}_high"] = stats[f"{name}_band"].values
    return pd.DataFrame(columns, stats.get_index(dimension))


def _single_numbers(stats: xr.Dataset) -> pd.DataFrame:
    rows = {}
    for name, variable in stats.data_vars.items():
        label = variable.attrs.get("long_name", "")
        if not variable.dims:
            rows[name] = {"label": label, "value": float(variable)}
            if f"{name}_band" in stats:
                rows[name] |= zip(("low", "high"), stats[f"{name}_band"].values, strict=True)
        elif variable.dims == ("edge",):
            for edge, value in variable.to_series().items():
                rows[f"{name}_{edge}"] = {"label": f"{label} ({edge})", "value": value}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("statistic")

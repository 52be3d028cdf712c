"""A panel's statistics as DataFrames, one for each set of dimensions."""

import pandas as pd
import xarray as xr

from multiherd._checks import of_kind
from multiherd.errors import InputError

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
    of_kind("stats", stats, xr.Dataset, "the statistics from `analyze`")
    if not {*stats.dims} >= _DIMENSIONS or "stock_volatility_autocorrelation" not in stats:
        raise InputError("Expected the whole of the statistics that `analyze` gives.")
    modes = _along(stats, "mode").join(_along(stats, "leading_mode"))
    modes.insert(1, "above_noise_edge", _above(modes["eigenvalues"], float(stats["noise_edge"])))
    by_stock = _along(stats, "stock")
    by_stock.insert(0, "sector", stats["sector"].values)
    vectors = stats["eigenvectors"].isel(mode=slice(stats.sizes["leading_mode"]))
    found = (
        _summary(stats),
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


def _summary(stats: xr.Dataset) -> pd.DataFrame:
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

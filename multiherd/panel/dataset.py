"""Making a panel from a Dataset, a DataFrame or an array, and taking its values out again."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.market.base import MAX_STOCKS
from multiherd.panel.checks import judge_table
from multiherd.panel.day_order import in_day_order

UNLABELLED = "unlabelled"
MAX_CELLS = 250_000_000  # returns held in memory at once: 2 GB
LEAST_DAYS = 3
_DAYS_WITH_A_FALL = 30  # any stock falls at least once in so many days
_PRICE_DIMS = {
    "prices": {"day", "stock"},
    "gap_returns": {"day", "stock"},
    "first_prices": {"stock"},
}

LONG_NAMES = {
    "returns": "Return",
    "prices": "Closing price",
    "first_prices": "Closing price in the row before the first return",
    "gap_returns": "Log return across a gap, on the day of reopening",
    "day": "Trading day",
    "stock": "Stock",
    "sector": "The stock's sector",
    "run": "Run number",
}

Returns: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | np.ndarray
Labels: TypeAlias = Mapping[str, str] | Sequence[str] | pd.Series


def new_panel(returns: np.ndarray, days: Any, stocks: Any, sectors: Any) -> xr.Dataset:
    """Label a (day, stock) or (run, day, stock) array."""
    coords = {"day": days, "stock": text_array(stocks), "sector": ("stock", text_array(sectors))}
    if returns.ndim == 3:
        coords["run"] = np.arange(len(returns))
    panel = xr.Dataset({"returns": (("run", "day", "stock")[-returns.ndim :], returns)}, coords)
    return with_long_names(panel, LONG_NAMES)


def with_variables(panel: xr.Dataset, **arrays: np.ndarray) -> xr.Dataset:
    """The panel with more (day, stock) or (stock) arrays, such as `prices`."""
    return panel.assign(
        {
            name: (("day", "stock")[-values.ndim :], values, {"long_name": LONG_NAMES[name]})
            for name, values in arrays.items()
        }
    )


def with_prices(
    panel: xr.Dataset, prices: np.ndarray, first_close: np.datetime64 | None
) -> xr.Dataset:
    """The panel with its prices, which start a row before its returns, on the day `first_close`."""
    panel = with_variables(panel, prices=prices[1:])
    if first_close is None:
        return panel
    panel = with_variables(panel, first_prices=prices[0])
    next_day = np.datetime_as_string(panel["day"].values[0], "D")
    panel["first_prices"].attrs |= {"day": str(first_close), "next_day": str(next_day)}
    return panel


def first_close_of(panel: xr.Dataset) -> np.datetime64 | None:
    """The day of `first_prices`, or None if there are none or the rows after them were cut off."""
    about = panel["first_prices"].attrs if "first_prices" in panel else {}
    if str(panel["day"].values[0])[:10] != about.get("next_day"):
        return None
    return np.datetime64(about["day"])


def with_long_names(
    result: xr.Dataset, long_names: Mapping[str, str], units: Mapping[str, str] | None = None
) -> xr.Dataset:
    """A copy in which every variable and coordinate has its `long_name`, and any `units`."""
    result = result.copy()
    for name, variable in result.variables.items():
        variable.attrs["long_name"] = long_names[str(name)]
        if units and name in units:
            variable.attrs["units"] = units[str(name)]
    return result


def text_array(names: Any) -> np.ndarray:
    return np.array([str(name) for name in names], dtype=object)


def check_size(n_days: int, n_stocks: int, source: str = "The panel") -> None:
    if n_stocks > MAX_STOCKS or n_days * n_stocks > MAX_CELLS:
        raise InputError(
            f"{source} has {n_stocks:,} stocks and {n_days:,} days, past the limit of "
            f"{MAX_STOCKS:,} stocks or {MAX_CELLS:,} values. Use fewer stocks or days."
        )


def as_panel(
    data: Returns,
    sectors: Labels | None = None,
    least_days: int = LEAST_DAYS,
    *,
    for_risk: bool = False,
) -> xr.Dataset:
    """A panel from a Dataset, DataFrame or array of returns, with `sectors` as its labels.

    Its rows are oldest first, and labels that name dates become dates. A panel `for_risk` keeps its
    prices, and cannot do with labels that name either of two dates.
    """
    if square_matrix(data) is not None:
        raise InputError(
            "This is a correlation or covariance matrix, being square and symmetric, and this "
            "function needs returns, with a row for each day. `clean`, `decompose`, `count_modes`, "
            "`level_spacings`, `spanning_tree` and `discover_sectors` take a matrix."
        )
    is_labelled = isinstance(data, xr.Dataset | xr.DataArray)
    if isinstance(data, xr.Dataset | xr.DataArray):
        panel = _from_xarray(data, keep_prices=for_risk)
    else:
        panel = _from_table(data)
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    if n_days < least_days or n_stocks < 1 or panel.sizes.get("run") == 0:
        raise InputError(
            f"There are {n_days} days of returns on {n_stocks} stocks. "
            f"At least {least_days} days and one stock are needed."
        )
    check_size(n_days, n_stocks)
    stocks = text_array(panel["stock"].values)
    if len(repeated := stocks[pd.Index(stocks).duplicated()]):
        raise InputError(
            f"Stocks must have different names, but these repeat: {listing(repeated)}."
        )
    panel = in_day_order(panel, numbers_are_days=is_labelled, refuse_ambiguous=for_risk)
    if sectors is None:
        sectors = (
            list(panel["sector"].values) if "sector" in panel.coords else [UNLABELLED] * n_stocks
        )
    labels = {"stock": stocks, "sector": labels_for(stocks, sectors)}
    return panel.assign_coords(
        {name: ("stock", text, {"long_name": LONG_NAMES[name]}) for name, text in labels.items()}
    )


def square_matrix(data: Any) -> pd.DataFrame | None:
    """The data as a table of floats if it is symmetric, which no table of returns is."""
    if isinstance(data, xr.DataArray) and data.ndim == 2 and "day" not in data.dims:
        data = data.to_pandas()
    elif isinstance(data, np.ndarray | list) and len(data) == np.size(data[:1]) and len(data):
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame) or not 2 <= len(data) == len(data.columns):
        return None
    rows, columns = data.index.astype(str), data.columns.astype(str)
    if rows.is_unique and columns.is_unique and {*rows} == {*columns}:
        data = data.iloc[rows.get_indexer(columns)]
    try:
        table = data.astype(float)
    except (TypeError, ValueError):
        return None
    values = table.to_numpy()
    scale = np.fmax.reduce(abs(values), axis=None)
    is_symmetric = 0 < scale < np.inf and np.allclose(
        values, values.T, 0, 1e-6 * scale, equal_nan=True
    )
    if not is_symmetric and len(values) > 2 and np.allclose(values.diagonal(), 1):
        raise InputError(
            "This looks like a correlation matrix, being square with ones on its diagonal, but it "
            "is not symmetric. Fill both triangles alike, with rows and columns in one order."
        )
    return table if is_symmetric else None


def _from_xarray(data: xr.Dataset | xr.DataArray, keep_prices: bool) -> xr.Dataset:
    panel = data.to_dataset(name="returns") if isinstance(data, xr.DataArray) else data
    if "returns" not in panel or set(panel["returns"].dims) - {"run"} != {"day", "stock"}:
        raise InputError(
            "Expected a variable `returns` with the dimensions day and stock, "
            "as `simulate` and `read_prices` give."
        )
    names = ["returns"]
    if keep_prices:
        names += [n for n, dims in _PRICE_DIMS.items() if n in panel and {*panel[n].dims} == dims]
    return panel[names].transpose(..., "day", "stock")


def _from_table(data: Any) -> xr.Dataset:
    try:
        if isinstance(data, pd.DataFrame):
            if any(dtype.kind in "mM" for dtype in data.dtypes):
                raise TypeError
            values = data.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
        n_days, n_stocks = values.shape
    except (TypeError, ValueError):
        raise InputError(
            "Expected returns as numbers, with a row for each day and a column for each stock. "
            "Read files and tables of prices with `read_prices`."
        ) from None
    stocks = data.columns if isinstance(data, pd.DataFrame) else pd.RangeIndex(n_stocks)
    _warn_of_levels(values, stocks)
    if not isinstance(data, pd.DataFrame):
        return new_panel(values, np.arange(n_days), stocks, [UNLABELLED] * n_stocks)
    days = data.index.tz_localize(None) if isinstance(data.index, pd.DatetimeIndex) else data.index
    return new_panel(values, days.to_numpy(), stocks, [UNLABELLED] * n_stocks)


def _warn_of_levels(values: np.ndarray, stocks: pd.Index) -> None:
    """Name a column of numbered dates or prices among returns. A table of them is refused later."""
    if len(values) < _DAYS_WITH_A_FALL:
        return
    levels = (np.fmin.reduce(values) >= 0) & (np.fmax.reduce(values) > 1) & varies(values)
    if levels.any() and not levels.all():
        message = (
            "Taken for returns, though never negative, like dates, row numbers or prices "
            "(dates belong in the index)"
        )
        warn(DataWarning(message, stocks[levels]))


def labels_for(stocks: np.ndarray, sectors: Labels) -> np.ndarray:
    """Each stock's sector, matched by name wherever the sectors carry names."""
    if isinstance(sectors, xr.DataArray) and sectors.ndim == 1 and sectors.indexes:
        sectors = sectors.to_series()
    labels: list[Any]
    if isinstance(sectors, Mapping | pd.Series):
        by_name = sector_mapping(sectors)
        if unknown := [stock for stock in stocks if stock not in by_name]:
            warn(DataWarning(f"These stocks have no sector, and are {UNLABELLED}", unknown))
        labels = [by_name.get(stock) for stock in stocks]
    elif np.shape(np.array(sectors, dtype=object)) == stocks.shape:
        labels = np.array(sectors, dtype=object).tolist()
    else:
        raise InputError(
            f"sectors must map stocks to sectors, or list one for each of the {len(stocks)} "
            "stocks. Give a sector file to `read_prices`."
        )
    return text_array(UNLABELLED if pd.isna(label) else label for label in labels)


def sector_mapping(sectors: Mapping[str, str] | pd.Series) -> dict[str, str]:
    """The sectors that a mapping gives, as text."""
    if not all(pd.api.types.is_scalar(sector) for _, sector in sectors.items()):
        raise InputError('sectors must map each stock to one sector, as in {"XOM": "Energy"}.')
    return {str(stock): str(sector) for stock, sector in sectors.items() if not pd.isna(sector)}


def one_run(data: Returns, sectors: Labels | None = None) -> xr.Dataset:
    """The usable stocks of a panel that must not be an ensemble."""
    return usable_stocks(only_run(as_panel(data, sectors)))


def only_run(panel: xr.Dataset) -> xr.Dataset:
    if panel.sizes.get("run", 1) > 1:
        raise InputError("Expected one panel, not an ensemble. Pick a run with .isel(run=0).")
    return panel.isel(run=0) if "run" in panel.dims else panel


def with_gaps_booked(
    data: Returns, sectors: Labels | None = None, least_days: int = LEAST_DAYS
) -> xr.Dataset:
    """One panel, with its prices, whose returns hold each gap's move on the day of reopening."""
    panel = only_run(as_panel(data, sectors, least_days, for_risk=True))
    if "gap_returns" not in panel:
        return panel
    returns = values_of(panel)
    returns = np.where(np.isnan(returns), panel["gap_returns"].values, returns)
    return with_variables(panel.drop_vars("gap_returns"), returns=returns)


def booked(data: Returns, sectors: Labels | None = None) -> xr.Dataset:
    """A checked panel for profit and risk, in which no move is lost.

    Unlike `one_run`, it keeps a stock whose price never changes, or that has a price and no return
    yet, since either may be held.
    """
    panel = with_gaps_booked(data, sectors)
    _varying_stocks(panel)
    known = panel.notnull().any("day").to_dataarray().any("variable").values
    if not known.all():
        warn(DataWarning("Left out, being empty", panel["stock"].values[~known]))
        panel = panel.isel(stock=known)
    return _checked(panel)


def usable_stocks(panel: xr.Dataset) -> xr.Dataset:
    """Leave out, and name, the stocks that have no correlation, and judge the rest.

    An ensemble's first run decides.
    """
    usable = _varying_stocks(panel)
    if not usable.all():
        warn(DataWarning("Left out, being constant or empty", panel["stock"].values[~usable]))
        panel = panel.isel(stock=usable)
    return _checked(panel)


def _varying_stocks(panel: xr.Dataset) -> np.ndarray:
    """Whether each stock's returns vary. Values that cannot be returns are refused."""
    returns = values_of(panel.isel(run=0) if "run" in panel.dims else panel)
    if np.isinf(returns).any():
        day, stock = np.argwhere(np.isinf(returns))[0]
        raise InputError(
            f"The return of {panel['stock'].values[stock]} in row {day} is infinite. "
            "Set it to NaN, which marks a missing return."
        )
    usable = varies(returns)
    if not usable.any():
        raise InputError("Every stock's returns are constant or missing. Check the input.")
    if hardly_falls(returns[:, usable]):
        raise InputError(
            "Hardly a value is negative, so these look like prices and not returns. "
            "Turn prices into a panel with `read_prices`."
        )
    return usable


def _checked(panel: xr.Dataset) -> xr.Dataset:
    """Warn of what the values show, unless they were simulated, read or judged before."""
    if "run" in panel.dims or {"engine", "reading"} & {*panel.attrs} or "judged" in panel.encoding:
        return panel
    for warning in judge_table(values_of(panel), panel.get_index("day"), panel["stock"].values):
        warn(warning)
    panel = panel.copy()
    panel.encoding["judged"] = True  # unlike an attribute, this is not passed on to results
    return panel


def varies(returns: np.ndarray) -> np.ndarray:
    """Whether each column holds two values that differ by more than rounding."""
    high, low = np.fmax.reduce(returns), np.fmin.reduce(returns)
    return high - low > 1e-9 * np.fmax(np.abs(high), np.abs(low))


def last_known(values: np.ndarray) -> np.ndarray:
    """A (day, stock) array in which each gap holds the last value before it."""
    return pd.DataFrame(values).ffill().to_numpy()


def hardly_falls(values: np.ndarray) -> bool:
    """Whether so few of many values are negative that they cannot be returns."""
    positive = int(np.count_nonzero(values > 0))
    return (
        positive > max(40, 0.5 * values.size)
        and int(np.count_nonzero(values < 0)) < 0.05 * positive
    )


def values_of(panel: xr.Dataset) -> np.ndarray:
    """The (day, stock) returns, always in C order, so that sums round alike whatever the input."""
    return np.ascontiguousarray(panel["returns"].values, dtype=float)


def sector_codes(labelled: xr.Dataset) -> tuple[np.ndarray, list[str]]:
    """Each stock's sector as a number, and the sectors' names in order of appearance."""
    codes, names = pd.factorize(labelled["sector"].values)
    return codes, [str(name) for name in names]


def has_sectors(labelled: xr.Dataset) -> bool:
    return bool((labelled["sector"].values != UNLABELLED).any())

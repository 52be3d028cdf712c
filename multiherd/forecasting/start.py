"""`forecast`: fit the filter to a panel, and stand at its last close."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import of_kind
from multiherd.errors import DataWarning, InputError, counted, must_be, warn
from multiherd.files.writing import PathLike
from multiherd.forecasting.calendar import home_market, spans_of
from multiherd.forecasting.filter import Filter, Layout, dynamics_of, fit_dynamics
from multiherd.forecasting.new_days import check_units, read_later
from multiherd.forecasting.result import LEAST_DAYS, Forecast, fitted
from multiherd.forecasting.splits import find_splits
from multiherd.forecasting.state import State
from multiherd.panel import UNLABELLED, Labels, Returns, calendar_of, values_of, with_variables
from multiherd.simulation.scale import booked_returns

ENOUGH_DAYS = 750


def forecast(
    data: Returns,
    *,
    sectors: Labels | None = None,
    parameters: pd.DataFrame | None = None,
    adjusted: bool = False,
) -> Forecast:
    """Read today's state of a market from its returns, to forecast its covariance and risk.

    Each return is split into the market's move, the sector's and the stock's own. The volatility of
    each follows a long memory of its surprises, and a cleaned correlation matrix joins them. The
    method is multiherd's own and not the paper's. It is a factor model, so a good forecast is no
    evidence of herding. docs/reference/forecasting.md gives its steps and its limits.

    Args:
        data: A panel, or a DataFrame or array of daily log returns, in which 0.01 is about 1%. It
            needs 120 days and two stocks, and 750 days are better. Stocks may come and go; read
            such a file with `min_coverage=0`.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. Without
            any, there is no sector level, and the correlation matrix does its work.
        parameters: The `parameters` of an earlier forecast, to use in place of a fit.
        adjusted: Whether you know that the prices are adjusted for splits, so that every jump is a
            real move. It also holds for later updates.

    Returns:
        A `Forecast` that stands at the last close.

    Warns:
        DataWarning: If the history is short, if the rows are not days, if stocks have left, or if
            splits were taken out.

    Example:
        >>> import multiherd as mh
        >>> panel = mh.to_returns(mh.simulate("nyse-extended", seed=1, days=1000))
        >>> today = mh.forecast(panel)
        >>> today.covariance().shape
        (150, 150)
        >>> risk = today.risk({"S1.01": 6000, "S5.01": 4000}, days=10, level=0.99)
        >>> risk.volatility < risk.value_at_risk < risk.expected_shortfall
        True
        >>> today.scenarios(days=21, paths=100, seed=1)["returns"].shape
        (100, 21, 150)
    """
    panel = forecast_panel(data, sectors, adjusted).copy(deep=True)  # the user may change theirs
    _check(panel)
    splits = find_splits(panel)
    if len(splits.certain):
        warn(splits.warning)
    if parameters is None:
        parameters = fitted(with_variables(panel, returns=splits.returns), home_market(panel))
    else:
        try:
            dynamics_of(parameters)
        except (AttributeError, IndexError, KeyError, TypeError):
            raise must_be("parameters", "the `parameters` of an earlier forecast.") from None
    result = Forecast(panel, parameters)
    vars(result)["_splits"] = splits
    return result._checked()


def resumed(
    stored: Sequence[Forecast], prices: Sequence[PathLike], reading: dict[str, Any], adjusted: bool
) -> tuple[Forecast, Forecast | None]:
    """A stored forecast after any files of later prices; and, if there are some, the one before.

    `reading` has the options of `read_prices` for those files.
    """
    if len(stored) > 1 or (reading and not prices):
        raise InputError(
            "Give one stored forecast. The options for reading apply only to later prices, so to "
            "change its days, stocks or sectors, start again from the files of prices."
        )
    (earlier,) = stored
    if adjusted:
        earlier = forecast(earlier.history, parameters=earlier.parameters, adjusted=True)
    if not prices:
        return earlier, None
    later = read_later(earlier.history, prices, **reading) if reading else prices
    return earlier.update(later), earlier


def forecast_panel(data: Returns, sectors: Labels | None, adjusted: bool) -> xr.Dataset:
    """The panel records `adjusted`, so that it lasts through updates and storage."""
    of_kind("adjusted", adjusted, bool, "True or False")
    panel = booked_returns(data, sectors)
    return panel.assign_attrs(adjusted=1) if adjusted else panel


def walk(panel: xr.Dataset, first: int, held: Sequence[str] = (), step: int = 1) -> Iterator[State]:
    """The state on the eve of every `step`-th day from number `first`, fitted to the days before.

    Each is what `forecast` and `update` give. The `held` stocks stay in it through any suspension.
    Use it within `serial_blas`.
    """
    _check(panel.isel(day=slice(first)))
    layout, returns = Layout.of(_with_known_sectors(panel, first)), values_of(panel)
    source = Filter(layout, dynamics_of(fit_dynamics(layout, returns[:first])))
    spans = spans_of(panel["day"].values, calendar_of(panel["day"][:first]).unit)
    source = source.advanced(returns[:first], spans[:first])
    is_held, state = np.isin(layout.stocks, held), None
    for day in range(first, len(returns), step):
        yield (state := State(source, is_held, state))
        source = source.advanced(returns[day : day + step], spans[day : day + step])


def _with_known_sectors(panel: xr.Dataset, first: int) -> xr.Dataset:
    """A sector whose stocks all list later loses its label, which would tell of the future."""
    labels = panel["sector"].values
    known = np.unique(labels[np.isfinite(values_of(panel)[:first]).any(axis=0)])
    kept = np.isin(labels, known) & (len(known) > 1)
    return panel.assign_coords(sector=("stock", np.where(kept, labels, UNLABELLED)))


def _check(panel: xr.Dataset) -> None:
    returns = values_of(panel)
    days = int(np.count_nonzero((np.nan_to_num(returns) != 0).sum(axis=1) > 1))
    unit = calendar_of(panel["day"]).unit
    if days < LEAST_DAYS:
        raise InputError(
            f"A forecast needs {counted(LEAST_DAYS, unit)} on which two stocks or more move, and "
            f"these returns have {days:,}. Give a longer history, of at least two stocks."
        )
    check_units(returns)
    if days < ENOUGH_DAYS:
        warn(
            DataWarning(
                f"A history of {counted(days, unit)} is short, and {ENOUGH_DAYS} are better. It "
                "may hold no storm, so the value at risk and the expected shortfall may be too low."
            )
        )
    if unit != "day":
        warn(
            DataWarning(
                f"There is a row for each {unit}, so the forecast counts in {unit}s. The method is "
                "made for daily returns."
            )
        )

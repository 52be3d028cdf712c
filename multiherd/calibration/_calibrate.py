"""`calibrate`: from a panel to a market."""

import xarray as xr

from multiherd._checks import one_of
from multiherd.calibration._recipe import recipe_market
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.market import Market
from multiherd.panel import Labels, Returns, one_run

_SMALL_SECTOR = 10


def calibrate(
    data: Returns,
    *,
    method: str = "paper",
    sectors: Labels | None = None,
    p: float | None = None,
) -> Market:
    """The market that stands for a panel of returns.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day.
        method: "paper" measures H_M and H_j (equations 9 to 12).
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        p: An investor's daily probability of buying; see `investor_probability`. By default
            the paper's 0.00826.
    """
    one_of("method", method, ("paper",))
    return by_recipe(calibration_panel(data, sectors), p)


def calibration_panel(data: Returns, sectors: Labels | None) -> xr.Dataset:
    panel = one_run(data, sectors)
    if panel.sizes["stock"] < 2:
        raise InputError("One stock has no co-movement to calibrate on. Give at least two.")
    return panel


def by_recipe(panel: xr.Dataset, p: float | None) -> Market:
    """The paper's market for a panel, with a warning wherever the recipe is out of range."""
    market = recipe_market(panel).replace(p=p)
    for note in market.warnings:
        warn(CalibrationWarning(note))
    if small := [f"{s.name} ({s.stocks})" for s in market.sectors if s.stocks < _SMALL_SECTOR]:
        message = (
            "A few stocks move together by chance, so H_j overstates the herding of a small "
            f"sector, and is 1 for a single stock. These have under {_SMALL_SECTOR} stocks"
        )
        warn(CalibrationWarning(message, small))
    return market

"""The days that the calibrations see, and those that are held out."""

import re

import numpy as np
import xarray as xr

from multiherd._flags import option
from multiherd.calibration import LEAST_FIT_DAYS
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io import Date, first_day_of
from multiherd.panel import values_of, varies


def split(panel: xr.Dataset, holdout: Date | float | None) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The days to calibrate on and those held out, of the stocks that vary in both."""
    if holdout is None:
        return panel, None
    n_days, days = panel.sizes["day"], panel["day"].values
    if isinstance(holdout, float) and 0 < holdout < 1:
        border = round(n_days * (1 - holdout))
    elif days.dtype.kind == "M" and re.match(r"\d{4}", str(holdout)):
        border = int(np.count_nonzero(days < first_day_of(option("holdout"), str(holdout))))
    else:
        raise InputError(
            f"{option('holdout')} must be a share of the days, such as 0.3, or if they have dates "
            f"a date, such as 2020-03-31, not {holdout!r}."
        )
    if min(border, n_days - border) < LEAST_FIT_DAYS:
        raise InputError(
            f"{option('holdout', holdout)} leaves {border:,} days to calibrate on and "
            f"{n_days - border:,} held out. Each needs at least {LEAST_FIT_DAYS}, so move it."
        )
    returns = values_of(panel)
    usable = varies(returns[:border]) & varies(returns[border:])
    if not usable.all():
        warn(
            DataWarning("Left out, lacking one of the two periods", panel["stock"].values[~usable])
        )
    panel = panel.isel(stock=usable)
    return panel.isel(day=slice(border)), panel.isel(day=slice(border, None))

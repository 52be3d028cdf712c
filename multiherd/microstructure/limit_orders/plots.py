"""The paper's Figures 1 to 3."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from multiherd.errors import InputError
from multiherd.io.objects import restored
from multiherd.microstructure.estimates import Estimates
from multiherd.results.style import BLUE, GREY, INK, axes, colour, legend

_MOST_POINTS = 5000


def plot_common_value(fit: Estimates | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the estimated common value beside the midquote. Lines part the six periods.

    Args:
        fit: A fit, or a Dataset that holds one.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", Figure 1.
    """
    values = _table(fit, "common_value")
    ax, count = axes(ax), len(values)
    shown = values.iloc[:: max(count // _MOST_POINTS, 1)]
    ax.plot(shown["mid"], color=GREY, linewidth=0.8, label="Midquote")
    ax.plot(shown["value"], color=BLUE, linewidth=0.6, label="Common value")
    for border in range(1, 6):
        ax.axvline(border * count / 6, color=GREY, linewidth=0.4)
    ax.set(xlabel="Order", ylabel="Price")
    legend(ax)
    return ax


def plot_valuations(
    fit: Estimates | xr.Dataset, *, periods: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw G, the distribution of private values, where it is identified.

    Args:
        fit: A fit, or a Dataset that holds one.
        periods: Whether to draw each sixth of the sample apart.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", Figures 2 and 3.
    """
    curves, ax = _valuations(fit), axes(ax)
    if periods:
        for number, (_, curve) in enumerate(curves.filter(like="period").items()):
            ax.plot(curve, color=colour(number), linewidth=1, label=f"Period {number + 1}")
    else:
        ax.plot(curves["G"], color=INK, label="Rising estimate")
        ax.plot(curves["kernel"], color=BLUE, linewidth=1, label="Kernel regression")
    ax.set(xlabel="Private value u, from its median", ylabel="G(u)", ylim=(0, 1))
    legend(ax, loc="upper left")
    return ax


def _table(given: Estimates | xr.Dataset, name: str) -> pd.DataFrame:
    if not (isinstance(fit := restored(given), Estimates) and hasattr(fit, name)):
        raise InputError("This is not a whole limit-order fit. Fit the orders, and give that.")
    return getattr(fit, name)


def _valuations(fit: Estimates | xr.Dataset) -> pd.DataFrame:
    if isinstance(fit, xr.Dataset) and "G" in fit:  # even a file without the whole fit has these
        return fit[[name for name in fit if fit[name].dims == ("u",)]].to_dataframe()
    return _table(fit, "valuations")

"""The index, and how stocks move together. Call one again on the same axes to compare."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from multiherd.plots import _curves
from multiherd.plots._arguments import check_arguments
from multiherd.results.style import BLUE, GREY, axes, legend

_COMOVEMENT = {
    "mean_correlation": "Correlation of r",
    "volatility_comovement": "Correlation of |r|",
    "tail_dependence": "Tail dependence",
    "correlation_asymmetry": "Extra correlation\nafter falls",
    "index_skewness": "Index's skewness",
}


def _as_one_stock(stats: xr.Dataset, name: str) -> xr.Dataset:
    """The index's curve, and its band, under the names of the stocks'."""
    check_arguments(stats, f"index_{name}")
    names = {f"index_{one}": one for one in (name, f"{name}_band") if f"index_{one}" in stats}
    return stats[list(names)].rename(names)


def index_volatility_autocorrelation(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """A(t) of the equal-weighted index against the lag, on a logarithmic axis.

    It is high if the whole market has calm and stormy times, and not just each stock.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    curve = _as_one_stock(stats, "volatility_autocorrelation")
    ax = _curves.volatility_autocorrelation(curve, ax=ax, label=label, color=color)
    ax.set_ylabel("Index's volatility autocorrelation A(t)")
    return ax


def index_return_volatility_correlation(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """The leverage effect of the index: the correlation of its return with its later volatility.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    curve = _as_one_stock(stats, "return_volatility_correlation")
    ax = _curves.return_volatility_correlation(curve, ax=ax, label=label, color=color)
    ax.set_ylabel("Index's correlation of r with |r| t days later")
    return ax


def comovement(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """How stocks move together: in returns, in volatility, in crashes and after falls.

    Args:
        stats: What `analyze` gives. An ensemble's marks get their bands.
        ax: The axes to draw on. By default, new ones.
        label: The marks' name in the legend.
        color: Their colour.

    Returns:
        The axes.
    """
    check_arguments(stats, *_COMOVEMENT, color=color)
    ax = axes(ax)
    drawn = sum(line.get_marker() == "o" for line in ax.lines)
    places = np.arange(len(_COMOVEMENT))
    rows = places + 0.15 * drawn  # each new set a little lower, so that none hides another
    ax.plot([float(stats[name]) for name in _COMOVEMENT], rows, "o", color=color, label=label)
    if "volatility_comovement_band" in stats:
        low, high = np.transpose([stats[f"{name}_band"].values for name in _COMOVEMENT])
        ax.hlines(rows, low, high, color=color, alpha=0.35, linewidth=4)
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.set_yticks(places, list(_COMOVEMENT.values()))
    ax.set(ylim=(rows[-1] + 0.5, -0.5), xlabel="Value")
    legend(ax)
    return ax

"""The modes and the co-movement degrees through time."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from multiherd._checks import of_kind
from multiherd.errors import InputError
from multiherd.results.style import (
    BLUE,
    GREY,
    INK,
    STYLE,
    colour,
    legend,
    literal,
    new_figure,
    shortened,
)

_MOST_MODES, _MOST_SECTORS = 3, 16
_COLOUR_LIMIT = 3  # half-widths of the unchanging market's band


def rolling(stats: xr.Dataset, *, title: str | None = None, figure: Figure | None = None) -> Figure:
    """The co-movement degrees and the leading modes through time, on one figure.

    A shaded band holds 95% of the windows of an unchanging market. A map shows how far each sector
    is from that market's median, in units that put the band's edges at ±1.

    Args:
        stats: What `analysis.rolling` gives. Of an ensemble, the first run is drawn, and the
            others' curves are faint.
        title: A heading for the whole figure.
        figure: An empty figure to draw on, which is resized. By default, a new one.

    Returns:
        The figure.

    Example:
        >>> import multiherd as mh
        >>> windows = mh.analysis.rolling(mh.simulate("nyse", seed=1, days=1000), step=63, draws=39)
        >>> figure = mh.plots.rolling(windows)
    """
    of_kind("stats", stats, xr.Dataset, "what `analysis.rolling` gives")
    if not {"H_M", "eigenvalues"} <= {*stats} or not {"day", "mode"} <= {*stats.sizes}:
        raise InputError("This plot needs moving windows. Give it `analysis.rolling(returns)`.")
    windows = stats if "run" in stats.dims else stats.expand_dims("run")
    plots = [_market, _eigenvalues]
    if "overlap" in windows:  # which results of earlier versions lack
        plots += [_absorption, _overlaps]
    if windows.sizes.get("sector_name", 0) > 1:
        plots += [_sector_degrees, _sector_loadings]
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 12.5, 1.45 * len(plots) + 0.5)
        for ax, plot in zip(
            figure.subplots(len(plots) // 2, 2, sharex=True).flat, plots, strict=True
        ):
            plot(ax, windows)
        if windows["day"].dtype.kind == "M":
            ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        figure.supxlabel("Last day of the window", fontsize=9)
        if title:
            literal([figure.suptitle(title, fontsize=12)])
    return figure


def _curve(
    ax: Axes, windows: xr.Dataset, name: str, color: str = BLUE, label: str | None = None
) -> None:
    days, (first, *others) = windows["day"].values, windows[name].transpose("run", "day").values
    for values in others:
        ax.plot(days, values, color=color, linewidth=0.5, alpha=0.25)
    ax.plot(days, first, color=color, label=label, marker="o" if len(days) == 1 else "")
    if (band := windows.get(f"{name}_unchanging")) is not None:
        low, _, high = band.isel(run=0).transpose("quantile", "day").values
        about = None if label else "95% of an unchanging market's windows"
        ax.fill_between(days, low, high, color=color, alpha=0.18, linewidth=0, label=about)


def _by_mode(windows: xr.Dataset) -> list[xr.Dataset]:
    count = min(_MOST_MODES, windows.sizes.get("leading_mode", windows.sizes["mode"]))
    return [windows.isel(mode=k, leading_mode=k, missing_dims="ignore") for k in range(count)]


def _market(ax: Axes, windows: xr.Dataset) -> None:
    _curve(ax, windows, "H_M")
    ax.set_title("Co-movement degree H_M of the market")
    legend(ax)


def _eigenvalues(ax: Axes, windows: xr.Dataset) -> None:
    for k, mode in enumerate(_by_mode(windows)):
        _curve(ax, mode, "eigenvalues", colour(k), f"λ{k}")
    edge = windows["noise_edge"].isel(run=0)
    ax.plot(windows["day"].values, edge, "--", color=INK, linewidth=0.8, label="Noise edge")
    ax.set(title="Leading eigenvalues", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))


def _absorption(ax: Axes, windows: xr.Dataset) -> None:
    _curve(ax, windows, "absorption_ratio")
    ax.set_title("Absorption ratio: the variance in the leading fifth of the modes")


def _overlaps(ax: Axes, windows: xr.Dataset) -> None:
    for k, mode in enumerate(_by_mode(windows)):
        _curve(ax, mode, "overlap", colour(k), f"Modes 0–{k}" if k else "Mode 0")
    ax.set_title("Overlap with the previous window's modes")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))


def _sector_degrees(ax: Axes, windows: xr.Dataset) -> None:
    _map(ax, windows.isel(run=0), "H", "Each sector's H")


def _sector_loadings(ax: Axes, windows: xr.Dataset) -> None:
    _map(
        ax, windows.isel(run=0, leading_mode=0), "sector_loadings", "Each sector's share of mode 0"
    )


def _map(ax: Axes, windows: xr.Dataset, name: str, title: str) -> None:
    """A row for each sector, coloured by its distance from any unchanging market."""
    values = windows[name].transpose("sector_name", "day")
    style: dict[str, Any] = {}
    if (band := windows.get(f"{name}_unchanging")) is not None:
        low, median, high = band.transpose("quantile", "sector_name", "day").values
        half_width = np.where(values > median, high - median, median - low)
        values = (values - median) / np.where(half_width > 1e-9, half_width, np.inf)
        style = {"cmap": "RdBu_r", "vmin": -_COLOUR_LIMIT, "vmax": _COLOUR_LIMIT}
        title += ", against an unchanging market"
    rows = np.arange(len(values))
    mesh = ax.pcolormesh(windows["day"].values, rows, values.values, shading="nearest", **style)
    bar = ax.inset_axes((1.02, 0, 0.025, 1))
    ax.figure.colorbar(mesh, cax=bar, label="±1 is the band's edge" if style else "")
    named = rows[:: -(-len(rows) // _MOST_SECTORS)]
    ax.set_yticks(named, [shortened(one) for one in windows["sector_name"].values[named]], size=8)
    literal(ax.get_yticklabels())
    ax.set(title=title, facecolor=GREY, ylim=(len(rows) - 0.5, -0.5))

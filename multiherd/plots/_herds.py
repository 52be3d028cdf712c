"""The herds of a simulated run, above its returns."""

import json

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike

from multiherd._checks import of_kind, one_of
from multiherd.errors import InputError
from multiherd.results.style import (
    GREY,
    INK,
    PALETTE,
    STYLE,
    colour,
    literal,
    new_figure,
    shortened,
)

_LEVELS = "i_groups", "s_groups", "m_groups"


def herds(run: xr.Dataset, *, stock: str | None = None, figure: Figure | None = None) -> Figure:
    """The numbers of I-groups, S-groups and M-groups day by day, above the returns.

    Fewer groups are larger herds, and bring wilder days. The right-hand scale is the paper's
    herding degree, one over the number of groups. The days of events are shaded.

    Args:
        run: One run of `simulate(..., herds=True)`, or some of its days and stocks.
        stock: A ticker, to draw that stock and its sector. By default each sector has a line.
        figure: A figure to draw on. By default, a new one.

    Returns:
        The figure.

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("nyse", seed=1, days=500, herds=True)
        >>> figure = mh.plots.herds(run, stock="S1.01")
    """
    run = _one_run(run)
    if stock is not None:
        run = run.sel(stock=[one_of("stock", stock, run["stock"].values.tolist())])
    sectors, days = list(dict.fromkeys(run["sector"].values)), run["day"].values
    titles = (
        f"I-groups of {stock}" if stock else "I-groups of a stock, as each sector's mean",
        "S-groups of its sector" if stock else "S-groups of each sector",
        "M-groups that the S-groups may join",
        f"Return of {stock}" if stock else "Mean return of the stocks",
    )
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 8, 7.5)
        *levels, bottom = axes = figure.subplots(4, sharex=True)
        for number, sector in enumerate(sectors):
            own = run[list(_LEVELS)].sel(sector_name=sector, stock=run["sector"] == sector)
            for ax, counts in zip(levels, own.mean("stock").values(), strict=True):
                ax.plot(days, counts, color=colour(number), linewidth=0.7)
        for ax in levels:
            _count_and_degree_scales(ax)
        bottom.plot(days, run["returns"].mean("stock"), color=INK, linewidth=0.6)
        bottom.set(xlabel="Day", ylabel=run["returns"].attrs.get("long_name"))
        for ax, title in zip(axes, titles, strict=True):
            literal([ax.set_title(title)])
            ax.margins(x=0)
        _shade_events(run, axes)
        figure.align_ylabels()
        if len(sectors) <= len(PALETTE):
            names = list(map(shortened, sectors))
            key = figure.legend(levels[0].lines, names, loc="outside upper center", ncols=5)
            literal(key.get_texts())
    return figure


def _one_run(run: xr.Dataset) -> xr.Dataset:
    of_kind("run", run, xr.Dataset, "a Dataset from `simulate`")
    if not {"returns", *_LEVELS} <= run.keys():
        raise InputError("This result holds no herds. Simulate it with herds=True.")
    if run.sizes.get("run", 1) > 1:
        raise InputError("Expected one run, not an ensemble. Pick a run with .isel(run=0).")
    if not all(run.sizes.get(dim) for dim in ("day", "stock", "sector_name")):
        raise InputError("This run has lost a dimension. Give it whole, or select with a list.")
    return run.isel(run=0, missing_dims="ignore")


def _count_and_degree_scales(ax: Axes) -> None:
    ax.set(yscale="log", ylabel="Groups")
    low, high = ax.get_ylim()
    steps = [1] if high > 100 * low else [1, 2, 5] if high > 8 * low else range(1, 10)
    degrees = ax.secondary_yaxis("right", functions=(_inverse, _inverse))
    degrees.set_ylabel("Herding degree")
    for axis, form in (ax.yaxis, "{:,.10g}"), (degrees.yaxis, "{:.3g}"):
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(FuncFormatter(lambda value, _, form=form: form.format(value)))
        axis.set_minor_locator(NullLocator())


def _inverse(values: ArrayLike) -> np.ndarray:
    return 1 / np.maximum(values, 1e-300)


def _shade_events(run: xr.Dataset, axes: np.ndarray) -> None:
    limits = axes[0].get_xlim()
    for event in json.loads(run.attrs.get("events", "[]")):
        first = event["day"] - 0.5
        for ax in axes:
            ax.axvspan(first, first + event.get("days", 1), color=GREY, alpha=0.2, linewidth=0.5)
    axes[0].set_xlim(limits)

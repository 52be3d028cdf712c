"""Pictures of a run's herds, and of the response to events."""

import json
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter
from numpy.typing import ArrayLike
from scipy.special import stdtrit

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

# The herds of a simulated run, above its returns.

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


# A market's response to events.

_MOST_GROUPS = 7
_EVENT_COLOUR = "#ececec"
_TITLES = {
    "mean_return": "Change in the day's return",
    "cumulative_return": "Change in price (cumulative log return)",
    "volatility": "Change in volatility",
    "correlation": "Change in correlation",
}


def response(
    found: xr.Dataset, *, groups: Sequence[str] | None = None, figure: Figure | None = None
) -> Figure:
    """Draw how returns, prices, volatility and correlation respond to events.

    Args:
        found: What `multiherd.response` gave.
        groups: The groups to draw, each with each day's 95% interval. By default these are the
            market and what the events strike, seven at most, and the others are thin grey lines.
        figure: The figure to draw on. By default, a new one.

    Returns:
        The figure.
    """
    of_kind("found", found, xr.Dataset, "the Dataset that `response` gives")
    needed = {*_TITLES, *(f"{name}_error" for name in _TITLES)}
    if "states" not in found.attrs or needed - set(found) or {"day", "group"} != set(found.dims):
        raise InputError("Give the whole Dataset from `response`, and choose with `groups`.")
    shown, others = _chosen(found, groups)
    reach = stdtrit(found.attrs["states"] - 1, 0.975)
    days, events = found["day"].values, json.loads(found.attrs["events"])
    during = np.any([(e["day"] <= days) & (days < e["day"] + e.get("days", 1)) for e in events], 0)
    edges = np.append(days, days[-1] + 1) - 0.5
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 9, 6.2)
        panels = figure.subplots(2, 2, sharex=True)
        for ax, (name, title) in zip(panels.flat, _TITLES.items(), strict=True):
            ax.axhline(0, color=INK, linewidth=0.6)
            ax.stairs(during, edges, fill=True, color=_EVENT_COLOUR, zorder=0).set_transform(
                ax.get_xaxis_transform()
            )
            ax.ignore_existing_data_limits = True  # the shading has no height in the data's units
            faint = ax.plot(days, found[name].sel(group=others), color=GREY, linewidth=0.5)
            lines = []
            for number, group in enumerate(shown):
                mean, error = (found[key].sel(group=group) for key in (name, f"{name}_error"))
                lines += ax.plot(days, mean, color=colour(number))
                band = mean - reach * error, mean + reach * error
                ax.fill_between(days, *band, color=colour(number), alpha=0.2, linewidth=0)
            ax.set(title=title, xlim=edges[[0, -1]])
            if name != "correlation":
                ax.yaxis.set_major_formatter(PercentFormatter(1))
        for ax in panels[1]:
            ax.set_xlabel("Day")
            ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True))
        handles = [Patch(color=_EVENT_COLOUR), *lines, *faint[:1]]
        labels = ["Days of the events", *map(shortened, shown)]
        if faint:
            labels.append("Others")
        literal(figure.legend(handles, labels, loc="outside lower center", ncols=5).get_texts())
        pairs = found.attrs["states"] * found.attrs["branches"]
        figure.suptitle(
            f"Against undisturbed runs: means of {pairs:,} pairs, with 95% intervals", fontsize=9
        )
    return figure


def _chosen(found: xr.Dataset, groups: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The groups to draw in colour, and those to draw faintly."""
    labels = found["group"].values.tolist()
    if groups is None:
        leading = found["group"][found["struck"] | (found["level"] == "market")].values.tolist()
        shown = (leading or labels)[:_MOST_GROUPS]
        return shown, [label for label in labels if label not in shown]
    groups = [groups] if isinstance(groups, str) else groups
    of_kind("groups", groups, Sequence, "a list of names")
    return [one_of("A group", group, labels) for group in groups], []

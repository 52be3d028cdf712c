"""A market's response to events."""

import json
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.special import stdtrit

from multiherd._checks import of_kind, one_of
from multiherd.errors import InputError
from multiherd.results.style import GREY, INK, STYLE, colour, literal, new_figure, shortened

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

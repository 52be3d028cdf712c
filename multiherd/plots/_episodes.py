"""Episodes of high co-movement through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

from multiherd._checks import of_kind
from multiherd.errors import InputError
from multiherd.results.style import GREY, INK, RED, axes, literal, shortened

_NEEDED = ("group", "first_day", "last_day", "correlation", "usual_correlation")
_MOST_GROUPS, _NUMBERED = 25, 5
_SHADES = LinearSegmentedColormap.from_list("rise", ["#FBE3C8", RED, "#661100"])


def _lists_days(days: Any, known: pd.Series) -> bool:
    if np.ndim(days) != 1 or len(days) < 2:
        return False
    return bool(known.isin(np.asarray(days)).all())


def episodes(
    table: pd.DataFrame, *, days: Sequence[Any] | pd.Index | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each episode as a bar through time, in a row for the market or for its sector.

    A darker bar is a larger rise of the correlation. The five largest episodes bear their rank.
    Only the 25 groups with the largest episodes get a row.

    Args:
        table: What `analysis.episodes` gives.
        days: All the panel's days, so that the axis spans them. By default it spans the episodes.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    of_kind("table", table, pd.DataFrame, "the table that `analysis.episodes` gives")
    if missing := [name for name in _NEEDED if name not in table]:
        raise InputError(f"table lacks {missing[0]}. Give the table of `analysis.episodes`.")
    ends = table[["first_day", "last_day"]]
    if days is not None and not _lists_days(days, ends["first_day"]):
        raise InputError('days must list the days of the panel, as panel["day"] does.')
    span = pd.Index(np.unique(ends) if days is None else np.asarray(days))
    if span.dtype.kind not in "Miuf":  # labels that are neither dates nor numbers
        ends, span = ends.apply(span.get_indexer_for), pd.RangeIndex(len(span))

    ax = axes(ax)
    groups = list(dict.fromkeys(["market", *table["group"]]))[:_MOST_GROUPS]
    rises = table["correlation"] - table["usual_correlation"]
    shades = ScalarMappable(Normalize(0, max([0.1, *rises])), _SHADES)
    if len(span):
        ax.hlines(range(len(groups)), span.min(), span.max(), GREY, linewidth=0.4, zorder=0)
    for number, (rank, group) in enumerate(table["group"].items()):
        if group not in groups:
            continue
        row, (first, last) = groups.index(group), ends.iloc[number]
        shade = shades.to_rgba(rises.iloc[number])
        ax.fill_between([first, last], row - 0.25, row + 0.25, color=shade, linewidth=0.5)
        if number < _NUMBERED:
            middle = first + (last - first) / 2
            ax.text(middle, row - 0.25, str(rank), ha="center", va="bottom", color=INK, size=7)
    ax.set_yticks(range(len(groups)), [shortened(group) for group in groups])
    literal(ax.get_yticklabels())
    ax.tick_params(axis="y", length=0)
    ax.set(title="When stocks moved as one", xlabel="Day", ylim=(len(groups) - 0.4, -0.9))
    if table.empty:
        ax.text(0.5, 0.7, "No episode was found", ha="center", transform=ax.transAxes)
    else:
        ax.figure.colorbar(shades, ax=ax, label="Correlation above its usual level", aspect=30)
    return ax

"""The pictures of a study of herding: episodes, moves after trends, and dispersion."""

import functools
from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import PercentFormatter

from multiherd._checks import of_kind
from multiherd.analysis.feedback import trend_feedback
from multiherd.errors import InputError
from multiherd.panel import one_run, sector_codes, values_of
from multiherd.results.blocks import Picture
from multiherd.results.style import (
    BLUE,
    GREY,
    INK,
    RED,
    STYLE,
    axes,
    legend,
    literal,
    new_figure,
    shortened,
)
from multiherd.simulation import simulate

_WIDTH = 8  # inches


def one_below_another(pictures: list[Picture], figure: Figure | None) -> Figure:
    """The study's main picture, from those of its questions."""
    heights = [picture.size[1] for picture in pictures]
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, _WIDTH, sum(heights))
        rows = figure.subfigures(len(pictures), height_ratios=heights, squeeze=False)[:, 0]
        for row, picture in zip(rows, pictures, strict=True):
            if picture.whole_figure:
                picture.draw(figure=row)
            else:
                picture.draw(ax=row.subplots())
    return figure


# Episodes of high co-movement through time.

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


def episodes_picture(table: pd.DataFrame, days: pd.Index) -> Picture:
    size = _WIDTH, min(2.2 + 0.2 * table["group"].nunique(), 7)
    caption = "Episodes in the market and in each sector. The largest bear their rank."
    return Picture(partial(episodes, table, days=days), size, caption)


# The size of moves against the trend before them, beside the paper's model.

_MODEL, _MODEL_DAYS, _MODEL_SEED = "nyse", 10_000, 2015
_Z_95 = 1.96


def feedback_picture(curves: pd.DataFrame) -> Picture:
    """One plot for each level of the `curves` of `trend_feedback`, which must not be empty."""
    caption = (
        "How much larger a day's move is than earlier sizes predict, by the trend before it. "
        "The dashed curve is measured alike on a run of the paper's New York market."
    )
    return Picture(partial(_draw_levels, curves), (_WIDTH, 2.9), caption, whole_figure=True)


def _draw_levels(curves: pd.DataFrame, figure: FigureBase) -> None:
    levels = curves.index.unique("level")
    with mpl.rc_context(STYLE):
        row = figure.subplots(1, len(levels), squeeze=False)[0]
        for ax, level in zip(row, levels, strict=True):
            _draw_level(ax, curves.loc[level], _curves_of_the_model().loc[level])
            ax.set_title(level.capitalize())
        row[0].set_ylabel("Growth of the next move")
        legend(row[0], loc="upper center")
        figure.suptitle(
            "Do moves grow after trends? Feedback makes a V, and leverage alone a slope",
            size=STYLE["axes.titlesize"],
        )


def _draw_level(ax: Axes, data: pd.DataFrame, model: pd.DataFrame) -> None:
    ax.axhline(0, color=INK, linewidth=0.6)
    # The model treats rises and falls alike, so averaging its two sides only removes noise.
    trend, growth = model["trend"].to_numpy(), model["growth"].to_numpy()
    folded = (trend - trend[::-1]) / 2, (growth + growth[::-1]) / 2
    ax.plot(*folded, "--", color=GREY, label="The paper's model")
    ax.errorbar(
        data["trend"],
        data["growth"],
        _Z_95 * data["std_error"],
        fmt="o-",
        color=BLUE,
        markersize=3,
        elinewidth=0.7,
        label="These data, ± 95%",
    )
    ax.set_xlabel("Past trend, in SDs")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


@functools.cache
def _curves_of_the_model() -> pd.DataFrame:
    """A long run of the paper's New York market, measured as the data are."""
    run = one_run(simulate(_MODEL, days=_MODEL_DAYS, seed=_MODEL_SEED))
    return trend_feedback(values_of(run), sector_codes(run)[0]).curves


# Dispersion through time.

_MONTH = 21
_USUAL_LIMIT = -1.96


def dispersion_picture(daily: pd.DataFrame, windows: pd.DataFrame) -> Picture:
    """CSAD, and below it the verdict and the usual t of each window, if there are any."""
    size = _WIDTH, 6 if len(windows) else 2.6
    caption = "The dispersion of the stocks around the market, and both tests in rolling windows."
    return Picture(partial(_draw_dispersion, daily, windows), size, caption, whole_figure=True)


def _draw_dispersion(daily: pd.DataFrame, windows: pd.DataFrame, figure: FigureBase) -> None:
    if daily.index.dtype.kind not in "Miuf":  # labels that are neither dates nor numbers
        windows = windows.set_axis(daily.index.get_indexer_for(windows.index)[: len(windows)])
        daily = daily.reset_index(drop=True)
    with mpl.rc_context(STYLE):
        top, *rest = figure.subplots(3 if len(windows) else 1, sharex=True, squeeze=False)[:, 0]
        top.plot(daily["CSAD"], color=GREY, linewidth=0.3, label="Each day")
        monthly = daily["CSAD"].rolling(_MONTH, min_periods=_MONTH // 2).mean()
        top.plot(monthly, color=INK, linewidth=1, label=f"Mean of {_MONTH} days")
        top.set(
            title="Dispersion: the stocks' mean distance from the market (CSAD)", ylim=(0, None)
        )
        top.yaxis.set_major_formatter(PercentFormatter(1))
        legend(top, ncols=2)
        if not rest:
            return
        middle, bottom = rest
        effect, found = windows["wild_day_effect"], windows["verdict"] == "herding"
        middle.plot(effect, ".-", color=BLUE, markersize=2)
        if found.any():
            middle.plot(effect[found], "o", color=RED, markersize=4, label="Shrinking found")
        if effect.isna().all():
            middle.text(0.5, 0.6, "No verdict", ha="center", transform=middle.transAxes)
        middle.set_title(
            "Our test: idiosyncratic returns on wild days, against others. Herding shrinks them"
        )
        middle.yaxis.set_major_formatter(PercentFormatter(1))
        bottom.plot(windows["t"], ".-", color=GREY, markersize=2)
        bottom.axhline(_USUAL_LIMIT, color=RED, linewidth=0.8, linestyle=":", label="t = −1.96")
        bottom.set_title("The usual test: t of γ₂. It often falls below the line without herding")
        bottom.set_xlabel("Day, or the last day of a window")
        for ax in rest:
            ax.axhline(0, color=INK, linewidth=0.6)
            legend(ax)

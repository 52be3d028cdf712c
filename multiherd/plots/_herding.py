"""The pictures of a study of herding."""

from collections.abc import Callable
from functools import partial

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import PercentFormatter

from multiherd.plots._episodes import episodes
from multiherd.plots._trend_feedback import moves_after_trends
from multiherd.results.style import BLUE, GREY, INK, RED, STYLE, legend, new_figure

FEEDBACK_HEIGHT = 2.9  # inches
_MONTH = 21
_USUAL_LIMIT = -1.96


def herding_study(
    curves: pd.DataFrame | None,
    spells: pd.DataFrame | None,
    daily: pd.DataFrame,
    windows: pd.DataFrame,
    figure: Figure | None,
) -> Figure:
    """The pictures of the three questions, one below another, where the study has their tables."""
    parts: list[tuple[float, Callable[[FigureBase], object]]] = []
    if curves is not None and len(curves):
        parts.append((FEEDBACK_HEIGHT, partial(moves_after_trends, curves)))
    if spells is not None and len(spells):
        draw = partial(episodes, spells, days=daily.index)
        parts.append((episodes_height(spells), lambda part: draw(ax=part.subplots())))
    parts.append((dispersion_height(windows), partial(dispersion_through_time, daily, windows)))
    heights = [height for height, _ in parts]
    with mpl.rc_context(STYLE):
        figure = new_figure(figure, 8, sum(heights))
        rows = figure.subfigures(len(parts), height_ratios=heights, squeeze=False)[:, 0]
        for row, (_, draw_part) in zip(rows, parts, strict=True):
            draw_part(row)
    return figure


def episodes_height(spells: pd.DataFrame) -> float:
    return min(2.2 + 0.2 * spells["group"].nunique(), 7)


def dispersion_height(windows: pd.DataFrame) -> float:
    return 6 if len(windows) else 2.6


def dispersion_through_time(daily: pd.DataFrame, windows: pd.DataFrame, figure: FigureBase) -> None:
    """CSAD, and below it the verdict and the usual t of each window, if there are any."""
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

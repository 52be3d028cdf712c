"""How scorecards are drawn: a row for each statistic, and a mark for each model."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from multiherd.results.style import GREY, INK, STYLE, axes, colour, literal, new_figure, shortened

_FARTHEST = 8  # errors; a miss beyond it is drawn at the edge
_MARKERS = "osDPX*"
_ROW_HEIGHT = 0.62  # the part of a row over which the models are spread
_HEADING_HEIGHT = 1.4  # in rows
_HEADINGS = {
    "fact": "Facts, at which a fit may aim",
    "check": "Checks, at which no fit aims",
    "feedback": "Trend feedback, in neither count",
}


def draw_scores(
    cards: Sequence[pd.DataFrame],
    labels: Sequence[tuple[str, str]],
    tolerance: int,
    ax: Axes | None,
) -> Axes:
    """Draw each model's `all_rows`, with its name and totals. A z within `tolerance` is met."""
    if ax is None:
        with mpl.rc_context(STYLE):
            ax = new_figure(None, 8, 9.3).subplots()
    rows = _rows_of(cards)
    _draw_rows(axes(ax), rows, tolerance)
    shifts = _ROW_HEIGHT * ((np.arange(len(cards)) + 0.5) / len(cards) - 0.5)
    z = [card["z"].reindex(rows.index) for card in cards]
    places = rows["place"].to_numpy()
    keys = [
        _draw_model(ax, z[k].to_numpy(), places + shifts[k], k, tolerance)
        for k in range(len(cards))
    ]
    for row in places[np.isnan(z).all(axis=0)]:
        ax.text(0, row, "not judged", color=GREY, fontsize=7, ha="center", va="center")
    texts = [f"{shortened(name, 40)}: {totals}" for name, totals in labels]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    literal(ax.legend(keys, texts, frameon=False, fontsize=9, **place).get_texts())
    return ax


def _rows_of(cards: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The label and height of each statistic that any of the cards holds."""
    rows = pd.concat(cards)
    rows = rows[~rows.index.duplicated()]
    headings_above = pd.Index(list(_HEADINGS)).get_indexer(rows.index.get_level_values("group"))
    order = np.argsort(headings_above, kind="stable")
    places = 1 + np.arange(len(rows)) + _HEADING_HEIGHT * headings_above[order]
    return rows.iloc[order].assign(place=places)


def _draw_rows(ax: Axes, rows: pd.DataFrame, tolerance: int) -> None:
    places = rows["place"].to_numpy()
    edge = _FARTHEST + 1.3  # room for the distances of far misses
    ax.axvspan(-tolerance, tolerance, color=GREY, alpha=0.16, linewidth=0)
    ax.axvline(0, color=GREY, linewidth=0.6)
    borders = np.union1d(places - 0.5, places + 0.5)
    ax.hlines(borders, -edge, edge, color=GREY, alpha=0.3, linewidth=0.4)
    ax.set_yticks(places, rows["label"], fontsize=8)
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    for group, first in rows.groupby("group")["place"].min().items():
        heading = _HEADINGS[str(group)]
        ax.text(-edge, first - 0.9, heading, color=INK, weight="bold", va="center", size=8.5)
    ax.set(xlim=(-edge, edge), ylim=(places[-1] + 0.6, -0.5))
    ax.set_xticks(range(-_FARTHEST, _FARTHEST + 1, tolerance))
    ax.set_xlabel(f"Model less data, in the data's standard errors (met within ±{tolerance})")


def _draw_model(ax: Axes, z: np.ndarray, rows: np.ndarray, number: int, tolerance: int) -> Line2D:
    """Draw one model's marks, and give its key for the legend."""
    color = colour(number)
    met, far = np.abs(z) <= tolerance, np.abs(z) > _FARTHEST
    missed = (np.abs(z) > tolerance) & ~far
    marker = _MARKERS[number % len(_MARKERS)]
    ax.hlines(rows, 0, np.clip(z, -_FARTHEST, _FARTHEST), color=color, alpha=0.3, linewidth=0.7)
    (key,) = ax.plot(z[met], rows[met], marker, color=color, markersize=4)
    ax.plot(z[missed], rows[missed], marker, color=color, markersize=4, markerfacecolor="white")
    for distance, row in zip(z[far], rows[far], strict=True):
        side = np.sign(distance)
        ax.plot(side * _FARTHEST, row, ">" if side > 0 else "<", color=color, markersize=4)
        text = f"{distance:+.0f}".replace("-", "−")
        # Neighbouring models take turns between two columns, so that their figures stay apart.
        place = side * (_FARTHEST + 0.45 + 0.55 * (number % 2))
        ax.text(place, row, text, color=color, fontsize=6, ha="center", va="center")
    return key

"""How scorecards are drawn: a row for each statistic, and a mark for each model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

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


class Scores(NamedTuple):
    """One model's part of the picture: its legend's words, and the tables of its scorecard."""

    label: str
    counts: str
    facts: pd.DataFrame
    checks: pd.DataFrame
    feedback: pd.DataFrame


def draw_scores(models: Sequence[Scores], tolerance: int, ax: Axes | None) -> Axes:
    """The picture that `plots.scorecard` describes. A `z` within the `tolerance` is met."""
    if ax is None:
        with mpl.rc_context(STYLE):
            ax = new_figure(None, 8, 9.3).subplots()
    rows = _rows_of(models)
    _draw_rows(axes(ax), rows, tolerance)
    shifts = _ROW_HEIGHT * ((np.arange(len(models)) + 0.5) / len(models) - 0.5)
    tables = (pd.concat([card.facts, card.checks, card.feedback]) for card in models)
    z = [table["z"].reindex(rows.index) for table in tables]
    places = rows["place"].to_numpy()
    keys = [
        _draw_model(ax, z[k].to_numpy(), places + shifts[k], k, tolerance)
        for k in range(len(models))
    ]
    for row in places[np.isnan(z).all(axis=0)]:
        ax.text(0, row, "not judged", color=GREY, fontsize=7, ha="center", va="center")
    labels = [f"{shortened(card.label or 'Met', 40)}: {card.counts}" for card in models]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    literal(ax.legend(keys, labels, frameon=False, fontsize=9, **place).get_texts())
    return ax


def _rows_of(cards: Sequence[Scores]) -> pd.DataFrame:
    """The label, heading and height of each statistic that any of the cards holds."""
    parts = [card.facts.assign(heading="Facts, at which a fit may aim") for card in cards]
    parts += [card.checks.assign(heading="Checks, at which no fit aims") for card in cards]
    parts += [card.feedback.assign(heading="Trend feedback, in neither count") for card in cards]
    rows = pd.concat(parts)
    rows = rows[~rows.index.duplicated()]
    headings_above = pd.factorize(rows["heading"])[0]
    return rows.assign(place=1 + np.arange(len(rows)) + _HEADING_HEIGHT * headings_above)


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
    for heading, first in rows.groupby("heading")["place"].min().items():
        ax.text(-edge, first - 0.9, str(heading), color=INK, weight="bold", va="center", size=8.5)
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

"""Sectors' names along an axis, as many as have room."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter

from multiherd.results.style import literal, shortened

_MOST_NAMES = 60  # every tick takes time, even a blank one
_LINE = 1.05  # the least distance between two names, in font sizes
_SMALLEST_FONT = 6
_SLANT = 30  # degrees, below a horizontal axis
_POINTS_PER_INCH = 72


def name_sectors(axis: Axis, borders: np.ndarray, names: list[str], **text: Any) -> None:
    """Name each sector at its middle, unless that would run into the name of a larger one."""
    middles, widths = (borders[:-1] + borders[1:]) / 2, np.diff(borders)
    kept = _with_room(middles, widths, widths.sum() / _MOST_NAMES)
    labels = [shortened(names[j]) for j in kept]
    if axis is axis.axes.xaxis:
        text |= {"rotation": _SLANT, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(middles[kept], labels, **text)
    literal(axis.get_ticklabels())
    axis.set_major_formatter(_Names(axis, middles[kept], widths[kept], labels))


def fitting_size(ax: Axes, rows: int) -> float:
    """The usual font size, or a smaller one if that lets every row have its name."""
    usual = _font_size(ax.yaxis)
    fitting = ax.bbox.height * _POINTS_PER_INCH / ax.figure.dpi / rows / _LINE
    return min(usual, math.floor(fitting * 4) / 4) if fitting >= _SMALLEST_FONT else usual


class _Names(Formatter):
    """Chooses when the figure is drawn, because a layout or the user may yet resize the axes."""

    def __init__(
        self, axis: Axis, middles: np.ndarray, widths: np.ndarray, labels: list[str]
    ) -> None:
        self._axis, self._middles, self._widths, self._labels = axis, middles, widths, labels

    def __call__(self, x: float, pos: int | None = None) -> str:
        ax = self._axis.axes
        dots = ax.transData.transform(np.column_stack([self._middles] * 2))
        # Slanted names are parallel lines, which lie closer together than their ticks.
        slanted = self._axis is ax.xaxis
        places = dots[:, 0] * math.sin(math.radians(_SLANT)) if slanted else dots[:, 1]
        line = _LINE * _font_size(self._axis) * ax.figure.dpi / _POINTS_PER_INCH
        named = _with_room(places, self._widths, line)
        return next((self._labels[j] for j in named if self._middles[j] == x), "")


def _font_size(axis: Axis) -> float:
    return float(axis.get_major_ticks(1)[0].label1.get_fontsize())


def _with_room(places: np.ndarray, widths: np.ndarray, distance: float) -> list[int]:
    """The sectors that can be named `distance` apart, if the widest choose first."""
    free, named = np.ones(len(places), bool), []
    for j in np.argsort(-widths, kind="stable").tolist():
        if free[j]:
            named.append(j)
            free &= abs(places - places[j]) >= distance
    return sorted(named)

"""What all pictures share: colours, axes, users' text, and saving."""

import functools
import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, FuncFormatter, NullLocator

from multiherd._checks import of_kind
from multiherd.errors import DataWarning, warn
from multiherd.files.writing import PathLike, writing

# Okabe and Ito's colours, which colour-blind readers can tell apart, and some more
INK, GREY = "#222222", "#8a8a8a"
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PALETTE = [BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#882255", "#999933", "#332288"]
PALETTE += ["#44AA99", "#661100", GREY]

DPI = 150
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "svg.hashsalt": "multiherd",
    "pdf.fonttype": 42,
}

_WIDE_FONTS = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "PingFang SC", "Hiragino Sans GB",
    "Microsoft YaHei", "SimHei", "WenQuanYi Zen Hei", "Arial Unicode MS",
)  # fmt: skip


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or new ones that pyplot will show."""
    if ax is not None:
        of_kind("ax", ax, Axes, "one matplotlib Axes")
        return ax
    from matplotlib import pyplot

    with mpl.rc_context(STYLE):
        return pyplot.subplots(figsize=(5.5, 3.8), layout="constrained")[1]


def new_figure(
    figure: Figure | None, width: float, height: float, layout: Any = "constrained"
) -> Figure:
    """The user's figure, or a new one that pyplot will show, at a size in inches."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    of_kind("figure", figure, Figure, "a matplotlib Figure")
    figure.set_size_inches(width, height)
    figure.set_layout_engine(layout)
    return figure


def literal(texts: Iterable[Text]) -> None:
    """Show users' text as typed: never as mathematics, and with a font for Chinese if needed."""
    for text in texts:
        text.set_parse_math(False)
        text.set_usetex(False)
        if not text.get_text().isascii():
            text.set_fontfamily([*mpl.rcParams["font.family"], *_installed_wide_fonts()])


@functools.cache
def _installed_wide_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _WIDE_FONTS if name in installed]


def shortened(name: object, most: int = 24) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= most else text[: most - 1].rstrip() + "…"


def legend(ax: Axes, **options: Any) -> None:
    """A legend of whatever has a label, if anything has."""
    if ax.get_legend_handles_labels()[0]:
        literal(ax.legend(**{"frameon": False, "fontsize": 8} | options).get_texts())


def plain_log_ticks(*axis: Any) -> None:
    """Label logarithmic axes 0.1, 1, 10, with no ticks between the labels."""
    for one in axis:
        one.set_major_formatter(FuncFormatter(_log_label))
        one.set_minor_locator(NullLocator())


def _log_label(value: float, position: int) -> str:
    """Small powers of ten in plain characters, which spares matplotlib its TeX parser."""
    power = round(math.log10(value)) if value > 0 else 0
    if power < -2 and math.isclose(value, 10.0**power):
        return "10" + str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{value:g}"


def render(figure: Figure, target: Path | IO[bytes], form: str, dpi: int) -> None:
    """Draw a figure, with one warning in place of one for each missing glyph."""
    with warnings.catch_warnings(record=True) as caught, mpl.rc_context(STYLE):
        warnings.simplefilter("always")
        stamp = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
        figure.savefig(target, format=form, dpi=dpi, metadata=stamp)
    if any("missing from font" in str(warning.message) for warning in caught):
        warn(DataWarning("No installed font has all the names' characters. Install Noto Sans CJK."))


def save_figure(figure: Figure, path: PathLike, *, force: bool = False, dpi: int = DPI) -> None:
    """Write a figure in the format of its file name, whole or not at all."""
    with writing(path, force=force) as temporary:
        render(figure, temporary, Path(path).suffix.lstrip("."), dpi)


# Sectors' names along an axis, as many as have room.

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
        dots = ax.transData.transform(np.column_stack([self._middles, self._middles]))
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

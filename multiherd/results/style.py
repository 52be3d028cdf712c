"""What all pictures share: colours, axes, users' text, and saving."""

import functools
import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullLocator

from multiherd._checks import of_kind
from multiherd._files import PathLike, writing
from multiherd.errors import DataWarning, warn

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

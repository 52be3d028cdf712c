"""The size of moves against the trend before them, beside the paper's model."""

import functools

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import PercentFormatter

from multiherd.analysis import trend_feedback
from multiherd.panel import one_run, sector_codes, values_of
from multiherd.results.style import BLUE, GREY, INK, STYLE, legend
from multiherd.simulation import simulate

_MODEL, _MODEL_DAYS, _MODEL_SEED = "nyse", 10_000, 2015
_Z_95 = 1.96


def moves_after_trends(curves: pd.DataFrame, figure: FigureBase) -> None:
    """One plot for each level of the `curves` of `trend_feedback`, which must not be empty."""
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

"""A comparison as one HTML page, with its pictures inside it."""

import base64
import io
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from multiherd import plots
from multiherd._version import __version__
from multiherd.io import reading_of
from multiherd.plots._sectors import colour_limit
from multiherd.plots._style import BLUE, INK, ORANGE, STYLE, render
from multiherd.studies._comparison import Comparison

_SOURCES = {"data": ("Data", INK), "paper": ("Paper's recipe", ORANGE), "fit": ("Fit", BLUE)}


def report_of(study: Comparison) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = _number
    template = files("multiherd.studies").joinpath("report.html.jinja").read_text("utf-8")
    with mpl.rc_context(STYLE):
        pictures = _pictures(study)
    return environment.from_string(template).render(
        study=study,
        reading=reading_of(study.data),
        markets={"paper": study.paper_market, "fit": study.fit_report.market},
        labels={source: label for source, (label, _) in _SOURCES.items()},
        pictures=pictures,
        version=__version__,
    )


def _number(value: float, sign: str = "") -> str:
    if not np.isfinite(value):
        return "–"
    digits = 3 if abs(value) < 1 else 2 if abs(value) < 10 else 1
    return f"{value:{sign},.{digits}f}".replace("-", "−")


def _picture(
    draw: Callable[..., Any], *arguments: Any, size: tuple[float, float], **options: Any
) -> str:
    figure, image = Figure(figsize=size, layout="compressed"), io.BytesIO()
    draw(*arguments, ax=figure.subplots(), **options)
    render(figure, image, "png", dpi=170)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _pictures(study: Comparison) -> dict[str, Any]:
    stats = {source: getattr(study, source) for source in _SOURCES}

    def together(plot: Callable[..., Any], *, ax: Any) -> None:
        for source, (label, color) in _SOURCES.items():
            plot(stats[source], ax=ax, label=label, color=color)

    curves = (
        plots.volatility_autocorrelation,
        plots.return_volatility_correlation,
        plots.spectrum,
        plots.eigenvalues,
        plots.tails,
    )
    pictures: dict[str, Any] = {p.__name__: _picture(together, p, size=(4.9, 3.4)) for p in curves}
    limit = colour_limit(study.data["correlation"].values)
    pictures["loadings"] = {
        source: _picture(plots.sector_loadings, values, size=(4.2, 3))
        for source, values in stats.items()
    }
    pictures["matrices"] = {
        source: _picture(plots.correlation, values, size=(4.4, 2.6), limit=limit)
        for source, values in stats.items()
    }
    pictures["tree"] = _picture(plots.spanning_tree, study.tree, size=(6.4, 6))
    return pictures

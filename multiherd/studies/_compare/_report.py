"""A comparison as one HTML page, with its pictures inside it."""

import base64
import io
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib as mpl
import networkx as nx
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from multiherd import plots
from multiherd._version import __version__
from multiherd.calibration import METHODS
from multiherd.io import reading_of
from multiherd.scoring import Scorecard
from multiherd.studies._compare._errors import ERROR_KINDS, SIGNED

_CURVES = (
    plots.volatility_autocorrelation,
    plots.return_volatility_correlation,
    plots.spectrum,
    plots.eigenvalues,
    plots.tails,
)


def report_of(
    data: xr.Dataset,
    ensembles: Mapping[str, xr.Dataset],
    scorecards: Mapping[str, Mapping[str, Scorecard] | None],
    tree: nx.Graph,
    **context: object,
) -> str:
    """Draw these, each set of scorecards under its name, and fill the template with `context`."""
    methods = list(ensembles)[::-1]  # the closest to real markets first
    # A scorecard colours its models by their order, and the rest of the page follows it.
    colours = {"data": plots.INK} | {m: plots.colour(number) for number, m in enumerate(methods)}
    with mpl.rc_context(plots.STYLE):
        pictures = _statistics_pictures(
            {"data": data} | {m: ensembles[m] for m in methods}, colours
        )
        pictures["tree"] = _picture(plots.spanning_tree, tree, size=(6.4, 6))
        for name, cards in scorecards.items():
            if cards:
                labelled = {_labels()[method]: cards[method] for method in methods}
                pictures[name] = _picture(plots.scorecard, labelled, size=(8, 8.5))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = _number
    template = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        context,
        methods=methods,
        labels=_labels(),
        about={key: method.about for key, method in METHODS.items()},
        colours=colours,
        error_kinds=ERROR_KINDS,
        signed=SIGNED,
        pictures=pictures,
        reading=reading_of(data),
        version=__version__,
    )


def _labels() -> dict[str, str]:
    return {"data": "Data", "earlier": "Earlier data"} | {k: m.label for k, m in METHODS.items()}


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
    plots.render(figure, image, "png", dpi=170)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _statistics_pictures(stats: dict[str, xr.Dataset], colours: dict[str, str]) -> dict[str, Any]:
    def together(plot: Callable[..., Any], *, ax: Any) -> None:
        for source, values in stats.items():
            plot(values, ax=ax, label=_labels()[source], color=colours[source])

    pictures: dict[str, Any] = {p.__name__: _picture(together, p, size=(4.9, 3.4)) for p in _CURVES}
    limit = plots.colour_limit(stats["data"]["correlation"].values)
    pictures["loadings"] = {
        source: _picture(plots.sector_loadings, values, size=(4.2, 3))
        for source, values in stats.items()
    }
    pictures["matrices"] = {
        source: _picture(plots.correlation, values, size=(4.4, 2.6), limit=limit)
        for source, values in stats.items()
    }
    return pictures

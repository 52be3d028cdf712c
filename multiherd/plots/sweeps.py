"""A sweep's statistics against its parameters."""

import math
import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from multiherd._checks import of_kind
from multiherd.errors import InputError, listing
from multiherd.results.style import BLUE, STYLE, colour, literal, new_figure, shortened

_MOST_LINES = 6
_MOST_PARAMETERS = 20
_HEADLINES: tuple[tuple[str, str, dict[str, int]], ...] = (
    ("Largest eigenvalue λ0 (the market)", "eigenvalues", {"mode": 0}),
    ("Second eigenvalue λ1 (sectors)", "eigenvalues", {"mode": 1}),
    ("Volatility clustering A(1)", "volatility_autocorrelation", {"lag": 1}),
    ("Kurtosis (fat tails)", "kurtosis", {}),
)


def sweep(
    swept: xr.Dataset, statistic: xr.DataArray | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw how a sweep's statistics depend on its parameters.

    One parameter gives a curve of the mean over runs, with 95% intervals. Two give a curve for
    each value of the one with fewer values, or a map if both have more than six. A table of
    points, or a grid of more parameters, gives each point's mean against each parameter in turn.

    Args:
        swept: What `multiherd.sweep` gave, or a part of it chosen with `.sel`.
        statistic: One number for each point and run, such as `swept["tail_index"]` or
            `swept["eigenvalues"].sel(mode=2)`. By default, the two largest eigenvalues, the
            volatility's autocorrelation at one day, and the kurtosis.
        figure: The figure to draw on. By default, a new one.

    Returns:
        The figure.
    """
    of_kind("swept", swept, xr.Dataset, "the Dataset that `sweep` gives")
    if "failure" not in swept:
        raise InputError("This is not a sweep's result. Give the whole Dataset that `sweep` gives.")
    dims = [str(dim) for dim in swept["failure"].dims if dim != "run"]
    shown = _headlines(swept) if statistic is None else _chosen(statistic, dims)
    shown = {label: v if "run" in v.dims else v.expand_dims("run") for label, v in shown.items()}
    parameters = [
        coord
        for name, coord in swept.coords.items()
        if coord.ndim == 1 and coord.dims[0] in dims and name != "point"
    ]
    parameters = [one for one in parameters if len(set(one.values)) > 1] or parameters[:1]
    if not 1 <= len(parameters) <= _MOST_PARAMETERS:
        raise InputError(
            f"A plot shows from 1 to {_MOST_PARAMETERS} parameters, and this sweep has "
            f"{len(parameters)}. Give it whole, or drop some with .drop_vars."
        )
    with mpl.rc_context(STYLE):
        if "point" in dims or len(parameters) > 2:
            return _scatters(shown, parameters, figure)
        fixed = [dim for dim in dims if dim not in [one.name for one in parameters]]
        return _grid({label: v.squeeze(fixed) for label, v in shown.items()}, parameters, figure)


def _headlines(swept: xr.Dataset) -> dict[str, xr.DataArray]:
    shown = {
        label: swept[name].sel(place)
        for label, name, place in _HEADLINES
        if name in swept
        and all(dim in swept[name].dims and at in swept[dim] for dim, at in place.items())
    }
    if not shown:
        raise InputError("This sweep lacks the usual statistics. Name one as `statistic`.")
    return shown


def _chosen(statistic: xr.DataArray, dims: list[str]) -> dict[str, xr.DataArray]:
    of_kind("statistic", statistic, xr.DataArray, 'a part of the sweep, such as swept["kurtosis"]')
    if set(statistic.dims) - {"run"} != set(dims) or statistic.dtype.kind not in "fiub":
        raise InputError(
            f"statistic must hold numbers along {listing(dims)} and perhaps run, and has "
            f"{listing(map(str, statistic.dims))}. Pick along any other dimension with .sel."
        )
    picked = [
        f"{name} {coord.item()}" for name, coord in statistic.coords.items() if not coord.ndim
    ]
    name = statistic.attrs.get("long_name", statistic.name or "Statistic")
    return {", ".join([str(name), *picked]): statistic.astype(float)}


def _label(parameter: xr.DataArray, width: int = 45) -> str:
    units = f" ({parameter.attrs['units']})" if "units" in parameter.attrs else ""
    text = shortened(parameter.attrs.get("long_name", parameter.name), 90) + units
    return textwrap.fill(text, width)


def _places(axis: Any, parameter: xr.DataArray, *, evenly: bool = False) -> np.ndarray:
    """Where each value lies on an axis. Words, and all values if `evenly`, take 0, 1, 2, ..."""
    values = parameter.values
    if values.dtype.kind in "iuf" and not evenly:
        axis.set_major_locator(MaxNLocator(5, integer=values.dtype.kind != "f"))
        axis.set_major_formatter("{x:,.10g}")  # 1,000,000, and not 1 with "1e6" in a corner
        return values
    distinct, places = np.unique(values, return_inverse=True)
    ticks = range(0, len(distinct), math.ceil(len(distinct) / _MOST_LINES))
    axis.set_ticks(ticks, [_text(distinct[tick]) for tick in ticks])
    return places


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _grid(
    shown: dict[str, xr.DataArray], parameters: list[xr.DataArray], figure: Figure | None
) -> Figure:
    across, *others = sorted(parameters, key=lambda one: (one.dtype.kind not in "iuf", -one.size))
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(figure, 1.5 + 3.75 * columns, 0.8 + 2.7 * rows)
    is_map = bool(others) and others[0].size > _MOST_LINES
    for number, (label, values) in enumerate(shown.items(), 1):
        ax = figure.add_subplot(rows, columns, number)
        values = values.sortby([one.name for one in parameters])
        if is_map:
            _map(ax, values.mean("run").transpose(others[0].name, across.name))
        elif others:
            for line, (value, curve) in enumerate(values.groupby(str(others[0].name))):
                _curve(ax, curve.squeeze(others[0].name), colour(line), _text(value))
        else:
            _curve(ax, values, BLUE, "")
        literal([ax.set_title(label), ax.set_xlabel(_label(across))])
    if others and not is_map:
        handles, title = ax.get_legend_handles_labels(), _label(others[0], 90)
        key = figure.legend(*handles, title=title, loc="outside lower center", ncols=_MOST_LINES)
        literal([key.get_title()])
    _note(figure, values, "" if is_map else ", with 95% intervals")
    return figure


def _note(figure: Figure, values: xr.DataArray, more: str = "") -> None:
    if (runs := values.sizes["run"]) > 1:
        figure.suptitle(f"Means of {runs:,} runs{more}", fontsize=9)


def _curve(ax: Axes, values: xr.DataArray, color: str, label: str) -> None:
    table = values.transpose("run", ...).to_pandas()
    half_width = stdtrit(table.count() - 1, 0.975) * table.sem()
    parameter = values[table.columns.name]
    style = "o-" if parameter.dtype.kind in "iuf" else "o"
    places = _places(ax.xaxis, parameter)
    ax.errorbar(
        places, table.mean(), half_width, fmt=style, ms=3, elinewidth=0.8, color=color, label=label
    )


def _map(ax: Axes, means: xr.DataArray) -> None:
    up, across = (means[dim] for dim in means.dims)
    x, y = _places(ax.xaxis, across, evenly=True), _places(ax.yaxis, up, evenly=True)
    ax.figure.colorbar(ax.pcolormesh(x, y, means.values), ax=ax)
    literal([ax.set_ylabel(_label(up, 35))])


def _scatters(
    shown: dict[str, xr.DataArray], parameters: list[xr.DataArray], figure: Figure | None
) -> Figure:
    figure = new_figure(figure, 1.5 + 2.2 * len(parameters), 1 + 1.8 * len(shown))
    panels = figure.subplots(len(shown), len(parameters), sharex="col", sharey="row", squeeze=False)
    for row, (label, values) in zip(panels, shown.items(), strict=True):
        means = values.mean("run")
        size = np.clip(2000 / means.size, 2, 16)
        for ax, parameter in zip(row, parameters, strict=True):
            x, y = xr.broadcast(parameter.copy(data=_places(ax.xaxis, parameter)), means)
            ax.scatter(x, y, size, BLUE, alpha=0.6, linewidths=0, rasterized=True)
        literal([row[0].set_ylabel(textwrap.fill(label, 22))])
    for ax, parameter in zip(panels[-1], parameters, strict=True):
        literal([ax.set_xlabel(_label(parameter, 30))])
    _note(figure, values, ", with a dot for each point")
    return figure

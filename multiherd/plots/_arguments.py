"""What the plots of statistics refuse, before they draw anything."""

import xarray as xr
from matplotlib.colors import is_color_like

from multiherd._checks import of_kind
from multiherd.analysis import STATISTICS
from multiherd.errors import InputError

_DIMENSIONS = {statistic.key: len(statistic.dims) for statistic in STATISTICS}


def check_arguments(stats: xr.Dataset, *needed: str, color: object = None) -> None:
    """Refuse `stats` that lack a `needed` variable, and a `color` that is none."""
    of_kind("stats", stats, xr.Dataset, "the statistics that `analyze` gives")
    for name in needed:
        if name not in stats:
            raise InputError(
                "These are returns, and a plot needs their statistics. Give it `analyze(returns)`."
                if "returns" in stats
                else f"These statistics lack {name}. Give their returns to `analyze` again."
            )
        wanted = _DIMENSIONS.get(name, 1)  # `sector` and `marchenko_pastur` are not in the list
        if stats[name].ndim > wanted:
            raise InputError(f"{name} has the dimensions {stats[name].dims}. Pick one with .sel.")
        if stats[name].ndim < wanted:
            raise InputError(f"{name} has lost a dimension. Give it whole, or select with a list.")
    if color is not None and not is_color_like(color):
        raise InputError(f'color must be a colour, such as "red" or "#0072B2", not {color!r}.')

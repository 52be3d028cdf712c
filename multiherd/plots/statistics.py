"""Statistics of the stocks and of their index, as curves.

Call a function again on the same axes to compare two sets of statistics.
"""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy.special import erfc

from multiherd._checks import of_kind
from multiherd.analysis import MarchenkoPastur
from multiherd.analysis.statistics import STATISTICS
from multiherd.errors import InputError
from multiherd.results.style import BLUE, GREY, INK, axes, legend, plain_log_ticks

# What the plots of statistics refuse, before they draw anything.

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


def _curve(
    ax: Axes, stats: xr.Dataset, name: str, label: str | None, color: str, **line: object
) -> None:
    """A statistic against its one dimension, with an ensemble's band."""
    x = stats[stats[name].dims[0]].values
    ax.plot(x, stats[name].values, color=color, label=label, **line)  # type: ignore[arg-type]
    if f"{name}_band" in stats:
        low, high = stats[f"{name}_band"].values
        ax.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0)


def _once(ax: Axes, reference: str) -> bool:
    """Whether a reference line is still to be drawn on these axes."""
    return reference not in [line.get_label() for line in ax.lines]


def volatility_autocorrelation(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """A(t), the autocorrelation of `|r|`, against the lag on a logarithmic axis.

    Volatility clusters for as long as the curve stays above zero.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equation 13 and Figure 2.

    Example:
        Call it again on the same axes to compare two sets of statistics.

        >>> import multiherd as mh
        >>> paper = mh.analyze(mh.simulate("nyse", seed=1, days=1000))
        >>> extended = mh.analyze(mh.simulate("nyse-extended", seed=1, days=1000))
        >>> ax = mh.plots.volatility_autocorrelation(paper, label="Paper")
        >>> ax = mh.plots.volatility_autocorrelation(extended, ax=ax, label="Extended", color="red")
        >>> ax.figure.savefig("clustering.png")
    """
    check_arguments(stats, "volatility_autocorrelation", color=color)
    ax = axes(ax)
    _curve(ax, stats.isel(lag=slice(1, None)), "volatility_autocorrelation", label, color)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xscale="log", xlabel="Lag t (days)", ylabel="Volatility autocorrelation A(t)")
    plain_log_ticks(ax.xaxis)
    legend(ax)
    return ax


def return_volatility_correlation(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """The correlation of a stock's return with its volatility 1 to 60 days later.

    It is negative if falls stir a stock more than rises, which is called the leverage effect.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    check_arguments(stats, "return_volatility_correlation", color=color)
    ax = axes(ax)
    _curve(ax, stats.isel(lag=slice(1, 61)), "return_volatility_correlation", label, color)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xlabel="Lag t (days)", ylabel="Correlation of r with |r| t days later")
    legend(ax)
    return ax


def tails(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """The share of standardised returns beyond each size, beside the normal law's.

    Both axes are logarithmic, so a power-law tail is a straight line.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    check_arguments(stats, "tail_probability", color=color)
    ax = axes(ax)
    if _once(ax, "Normal"):
        sizes = np.geomspace(0.25, 4.9, 80)
        ax.plot(sizes, erfc(sizes / np.sqrt(2)), "--", color=GREY, linewidth=1, label="Normal")
    _curve(
        ax, stats.isel(threshold=stats["tail_probability"] > 0), "tail_probability", label, color
    )
    ax.set(xscale="log", yscale="log", xlabel="Size x (standard deviations)", ylabel="P(|r| > x)")
    ax.set_ylim(1e-6, 1.5)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plain_log_ticks(ax.xaxis, ax.yaxis)
    legend(ax, loc="lower left")
    return ax


def eigenvalues(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """The 15 leading eigenvalues by rank, beside the edges of the noise.

    Modes above both edges are real. The edges are those of the first statistics on the axes.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    check_arguments(stats, "eigenvalues", "marchenko_pastur", "noise_edge", color=color)
    ax = axes(ax)
    if _once(ax, "Marchenko–Pastur edge"):
        upper = float(stats["marchenko_pastur"].sel(edge="upper"))
        ax.axhline(upper, color=INK, linewidth=0.8, label="Marchenko–Pastur edge")
        if np.isfinite(edge := float(stats["noise_edge"])):
            ax.axhline(
                edge, color=GREY, linewidth=1, linestyle=":", label="Noise edge, by random signs"
            )
    leading = stats.isel(mode=np.flatnonzero(stats["eigenvalues"].values[:15] > 1e-9))
    _curve(ax, leading, "eigenvalues", label, color, marker="o", markersize=4, linewidth=0.8)
    ax.set(yscale="log", xlabel="Mode", ylabel="Eigenvalue λ")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plain_log_ticks(ax.yaxis)
    legend(ax, loc="upper right")
    return ax


def spectrum(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """The density of the bulk of the eigenvalues, beside the Marchenko–Pastur law of pure noise.

    A dashed curve is that law for the variance which the market mode leaves. The largest
    eigenvalues lie far to the right of the picture, and `eigenvalues` shows them.

    Args:
        stats: What `analyze` gives. An ensemble's runs are pooled.
        ax: The axes to draw on. By default, new ones.
        label: The histogram's name in the legend.
        color: Its colour.

    Returns:
        The axes.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", Figure 5.
    """
    check_arguments(stats, "eigenvalues", "marchenko_pastur", color=color)
    if not {"n_stocks", "n_days"} <= stats.attrs.keys():
        raise InputError("These statistics lack the panel's size. Give them as `analyze` does.")
    ax = axes(ax)
    law = MarchenkoPastur(stats.attrs["n_stocks"] / stats.attrs["n_days"])
    top = 1.2 * law.upper
    values = stats.get("eigenvalues_runs", stats["eigenvalues"]).values.ravel()
    edges = np.linspace(0, top, int(np.clip(2.5 * np.sqrt(stats.sizes["mode"]), 12, 60)) + 1)
    density = np.histogram(values[values > 1e-9], edges)[0] / (values.size * edges[1])
    if _once(ax, "Marchenko–Pastur"):
        ax.stairs(density, edges, color=color, fill=True, alpha=0.15)
        residual = law.without_market_mode(stats["eigenvalues"])
        x = np.linspace(top / 200, top, 600)
        ax.plot(x, law.pdf(x), color=GREY, linewidth=1, label="Marchenko–Pastur")
        if residual.variance > 0.02:
            ax.plot(x, residual.pdf(x), "--", color=GREY, linewidth=1, label="… less market mode")
    ax.stairs(density, edges, color=color, linewidth=1.4, label=label, zorder=3)
    ax.set(xlim=(0, top), xlabel="Eigenvalue λ", ylabel="Density")
    ax.margins(y=0.25)  # room for the legend
    legend(ax, loc="upper right")
    return ax


# The index, and how stocks move together.

_COMOVEMENT = {
    "mean_correlation": "Correlation of r",
    "volatility_comovement": "Correlation of |r|",
    "tail_dependence": "Tail dependence",
    "correlation_asymmetry": "Extra correlation\nafter falls",
    "index_skewness": "Index's skewness",
}


def _as_one_stock(stats: xr.Dataset, name: str) -> xr.Dataset:
    """The index's curve, and its band, under the names of the stocks'."""
    check_arguments(stats, f"index_{name}")
    names = {f"index_{one}": one for one in (name, f"{name}_band") if f"index_{one}" in stats}
    return stats[list(names)].rename(names)


def index_volatility_autocorrelation(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """A(t) of the equal-weighted index against the lag, on a logarithmic axis.

    It is high if the whole market has calm and stormy times, and not just each stock.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    curve = _as_one_stock(stats, "volatility_autocorrelation")
    ax = volatility_autocorrelation(curve, ax=ax, label=label, color=color)
    ax.set_ylabel("Index's volatility autocorrelation A(t)")
    return ax


def index_return_volatility_correlation(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """The leverage effect of the index: the correlation of its return with its later volatility.

    Args:
        stats: What `analyze` gives. An ensemble's curve gets its band.
        ax: The axes to draw on. By default, new ones.
        label: The curve's name in the legend.
        color: Its colour.

    Returns:
        The axes.
    """
    curve = _as_one_stock(stats, "return_volatility_correlation")
    ax = return_volatility_correlation(curve, ax=ax, label=label, color=color)
    ax.set_ylabel("Index's correlation of r with |r| t days later")
    return ax


def comovement(
    stats: xr.Dataset, *, ax: Axes | None = None, label: str | None = None, color: str = BLUE
) -> Axes:
    """How stocks move together: in returns, in volatility, in crashes and after falls.

    Args:
        stats: What `analyze` gives. An ensemble's marks get their bands.
        ax: The axes to draw on. By default, new ones.
        label: The marks' name in the legend.
        color: Their colour.

    Returns:
        The axes.
    """
    check_arguments(stats, *_COMOVEMENT, color=color)
    ax = axes(ax)
    drawn = sum(line.get_marker() == "o" for line in ax.lines)
    places = np.arange(len(_COMOVEMENT))
    rows = places + 0.15 * drawn  # each new set a little lower, so that none hides another
    ax.plot([float(stats[name]) for name in _COMOVEMENT], rows, "o", color=color, label=label)
    if "volatility_comovement_band" in stats:
        low, high = np.transpose([stats[f"{name}_band"].values for name in _COMOVEMENT])
        ax.hlines(rows, low, high, color=color, alpha=0.35, linewidth=4)
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.set_yticks(places, list(_COMOVEMENT.values()))
    ax.set(ylim=(rows[-1] + 0.5, -0.5), xlabel="Value")
    legend(ax)
    return ax

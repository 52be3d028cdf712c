"""The paper's figures: the signal and the decision (1 to 4), and one day (5 and 6)."""

import math
import textwrap
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from multiherd._checks import number
from multiherd.errors import InputError
from multiherd.io.objects import restored
from multiherd.microstructure.sequential_trade.parameters import TABLE_1, Given, as_parameters
from multiherd.microstructure.sequential_trade.preparation import day_named
from multiherd.results.blocks import Picture
from multiherd.results.style import BLUE, GREY, INK, ORANGE, RED, axes, legend, literal, shortened

_LETTERS_AN_INCH = 16  # of a caption


def plot_signals(parameters: Given = TABLE_1, *, ax: Axes | None = None) -> Axes:
    """Draw the density of an informed trader's signal, on a good and on a bad day.

    Args:
        parameters: The parameters, or a fit. Only τ matters, and it must be finite.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", Figure 1.
    """
    tau = as_parameters(parameters).tau
    (signals, density), ax = _good_signals(tau), axes(ax)
    ax.plot(signals, density, color=BLUE, label="Good day")
    ax.plot(1 - signals, density, color=RED, linestyle="--", label="Bad day")
    ax.set_title(f"τ = {tau:.3g}", loc="left")
    return _finish_signals(ax, signals, density)


def plot_decision(
    beta: float, sigma: float, parameters: Given = TABLE_1, *, ax: Axes | None = None
) -> Axes:
    """Draw what informed traders do on a good day, and which of them herd.

    Args:
        beta: They buy on signals above this, as in a row of `equilibrium`. From 0 to 1.
        sigma: They sell on signals below this. From 0 to `beta`.
        parameters: The parameters, or a fit. Only τ matters, and it must be finite.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes. Each shaded area is the share of the informed traders who act so.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", Figures 2 to 4.
    """
    beta = number("beta", beta, 0, 1)
    sigma = number("sigma", sigma, 0, beta)
    (signals, density), ax = _good_signals(as_parameters(parameters).tau), axes(ax)
    ax.plot(signals, density, color=INK)
    for label, ends, colour, opacity in (
        ("Sell", (-np.inf, min(sigma, 0.5)), RED, 0.25),
        ("Herd sell", (0.5, sigma), RED, 0.7),
        ("Herd buy", (beta, 0.5), BLUE, 0.7),
        ("Buy", (max(beta, 0.5), np.inf), BLUE, 0.25),
    ):
        span = np.clip(ends, signals[0], signals[-1])
        if span[0] < span[1]:
            heights = np.interp(span, signals[1:3], density[1:3])
            ax.fill_between(span, heights, color=colour, alpha=opacity, linewidth=0, label=label)
    ax.set_title(f"σ = {sigma:.2f}, β = {beta:.2f}", loc="left")
    _caption(ax, getattr(restored(parameters), "verdict", ""), below=ax.xaxis.label)
    return _finish_signals(ax, signals, density)


def _good_signals(tau: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a good day's density, 1 + τ(2s - 1), over its support."""
    if math.isinf(tau):
        raise InputError("With an infinite tau the signal has no density. Give a finite one.")
    ends = np.array([0, 1] if tau <= 1 else [tau - 1, tau - 1 + 2 * math.sqrt(tau)], float)
    signals = np.repeat(ends if tau <= 1 else ends / (2 * tau), 2)
    return signals, (1 + tau * (2 * signals - 1)) * [0, 1, 1, 0]


def _finish_signals(ax: Axes, signals: np.ndarray, density: np.ndarray) -> Axes:
    beyond = max(signals[-1] - 1, 0) + 0.02
    ax.set(xlabel="Signal", ylabel="Density", xlim=(-beyond, 1 + beyond))
    ax.set_ylim(0, 1.3 * density.max())
    legend(ax, ncols=3, loc="upper center", columnspacing=0.8, handlelength=1.2)
    return ax


def plot_thresholds(path: pd.DataFrame, *, day: object = None, ax: Axes | None = None) -> Axes:
    """Draw a day's thresholds and trade imbalance. Shading marks the herds.

    Args:
        path: The table that `equilibrium` gives.
        day: The day to draw. By default, the one with the most herding.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", after Figures 5 and 6.
    """
    rows, ax = one_day(path, day), axes(ax)
    period = rows["period"]
    for name, label, colour in ("beta", "Buy above β", BLUE), ("sigma", "Sell below σ", RED):
        ax.plot(period, rows[name], color=colour, label=label, linewidth=1)
        herd = rows[name].clip(upper=0.5) if name == "beta" else rows[name].clip(lower=0.5)
        ax.fill_between(period, herd, 0.5, color=colour, alpha=0.25, linewidth=0)
    ax.axhline(0.5, color=GREY, linewidth=0.6)
    ax.plot([], [], color=INK, linestyle=":", label="Imbalance")
    twin = ax.twinx()
    twin.plot(period, rows["imbalance"], color=INK, linestyle=":", linewidth=1)
    reach = 1.05 * max(rows["imbalance"].abs().max(), 1)
    twin.set(ylabel="Buys less sells", ylim=(-reach, reach))
    twin.spines["right"].set_visible(True)
    return _finish(ax, rows, "Signal")


def plot_price(path: pd.DataFrame, *, day: object = None, ax: Axes | None = None) -> Axes:
    """Draw a day's price, quotes and belief in an event.

    Args:
        path: The table that `equilibrium` gives.
        day: The day to draw. By default, the one with the most herding.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", after Figures 5 and 6.
    """
    rows, ax = one_day(path, day), axes(ax)
    period = rows["period"]
    ax.plot(period, rows["price"], color=INK, label="Price")
    ax.fill_between(period, rows["bid"], rows["ask"], color=GREY, alpha=0.35, lw=0, label="Spread")
    ax.plot(period, rows["high"] + rows["low"], color=ORANGE, linewidth=1, label="P(event)")
    return _finish(ax, rows, "Price or probability")


def day_pictures(rows: pd.DataFrame) -> list[Picture]:
    """The thresholds beside the price, for the rows of one day."""
    return [Picture(partial(plot, rows)) for plot in (plot_thresholds, plot_price)]


def draw_by_day(buying: pd.Series, selling: pd.Series, label: str, *, ax: Axes) -> None:
    """A value for each day and side, with buying drawn upwards and selling downwards."""
    edges = np.arange(len(buying) + 1) + 0.5
    ax.stairs(buying, edges, fill=True, color=BLUE, alpha=0.7, label="Buying")
    ax.stairs(-selling, edges, fill=True, color=RED, alpha=0.7, label="Selling")
    ax.set(xlabel="Day of the sample", ylabel=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    ax.margins(y=0.2)
    legend(ax, ncols=2, loc="upper right")


def one_day(path: pd.DataFrame, day: object) -> pd.DataFrame:
    """The rows of a day or, given None, of the day with the most herding."""
    path = restored(path)
    if not isinstance(path, pd.DataFrame) or "beta" not in path:
        raise InputError("Expected the table that `equilibrium` gives.")
    if day is None:
        depth = (0.5 - path["beta"]).clip(0) + (path["sigma"] - 0.5).clip(0)
        day = (depth * (1 - path["none"])).groupby(path["day"]).sum().idxmax()
    return path[path["day"] == day_named(path, day)]


def _finish(ax: Axes, rows: pd.DataFrame, label: str) -> Axes:
    ax.set(xlabel="Trading period", ylabel=label, ylim=(-0.02, 1.02))
    literal([ax.set_title(f"Day {shortened(rows['day'].iloc[0])}", loc="left")])
    legend(ax, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.17), columnspacing=1)
    _caption(ax, rows.attrs.get("verdict", ""), below=ax.get_legend() or ax)
    return ax


def _caption(ax: Axes, verdict: str, *, below: Artist) -> None:
    """Write the fit's verdict under the picture, which may be shown without the fit."""
    if verdict:
        inches = ax.bbox.width / ax.figure.dpi
        unbroken = verdict.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
        text = textwrap.fill(unbroken, max(int(_LETTERS_AN_INCH * inches), 30))
        caption = ax.annotate(text, (0.5, 0), (0, -4), below, "offset points")
        caption.set(ha="center", va="top", fontsize=8)
        literal([caption])

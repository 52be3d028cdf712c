"""One day, as in the paper's Figures 5 and 6."""

import pandas as pd
from matplotlib.axes import Axes

from multiherd.errors import InputError, listing
from multiherd.plots._style import BLUE, GREY, INK, ORANGE, RED, axes, legend, literal, shortened


def plot_thresholds(path: pd.DataFrame, *, day: object = None, ax: Axes | None = None) -> Axes:
    """A day's thresholds and trade imbalance, from `equilibrium`. Shading marks the herds.

    Without a `day`, it shows the one with the most herding.
    """
    rows, ax = _one_day(path, day), axes(ax)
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
    """A day's price, quotes and belief in an event, from `equilibrium`."""
    rows, ax = _one_day(path, day), axes(ax)
    period = rows["period"]
    ax.plot(period, rows["price"], color=INK, label="Price")
    ax.fill_between(period, rows["bid"], rows["ask"], color=GREY, alpha=0.35, lw=0, label="Spread")
    ax.plot(period, rows["high"] + rows["low"], color=ORANGE, linewidth=1, label="P(event)")
    return _finish(ax, rows, "Price or probability")


def _one_day(path: pd.DataFrame, day: object) -> pd.DataFrame:
    if not isinstance(path, pd.DataFrame) or "beta" not in path:
        raise InputError("Expected the table that `equilibrium` gives.")
    if day is None:
        depth = (0.5 - path["beta"]).clip(0) + (path["sigma"] - 0.5).clip(0)
        day = (depth * (1 - path["none"])).groupby(path["day"]).sum().idxmax()
    rows = path[path["day"] == str(day)]
    if rows.empty:
        raise InputError(f"There is no day {day}. Choose from {listing(path['day'].unique())}.")
    return rows


def _finish(ax: Axes, rows: pd.DataFrame, label: str) -> Axes:
    ax.set(xlabel="Trading period", ylabel=label, ylim=(-0.02, 1.02))
    literal([ax.set_title(f"Day {shortened(rows['day'].iloc[0])}", loc="left")])
    legend(ax, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.17), columnspacing=1)
    return ax

"""Supply and demand, prices, convergence, and one period's orders."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from multiherd._checks import one_of
from multiherd.errors import InputError
from multiherd.io.objects import restored
from multiherd.microstructure.double_auction.log import is_tape, trades_of
from multiherd.microstructure.double_auction.measuring import OUTCOMES, signals_by_minute
from multiherd.microstructure.double_auction.reading import read_log
from multiherd.microstructure.double_auction.runs import Data, Runs, as_stored
from multiherd.microstructure.double_auction.schedule import Schedule, as_schedule
from multiherd.results.style import BLUE, GREEN, GREY, INK, RED, axes, legend, literal, shortened

SignalPlot: TypeAlias = Literal[
    "orders", "order_share", "source", "source_share", "direction", "direction_share"
]
_SIGNAL_PLOTS = {  # the axis's label, and each line's column and name
    "orders": ("Orders a minute", {"informed_orders": "informed", "uninformed_orders": "others"}),
    "order_share": ("Informed share of orders", {"informed_order_share": ""}),
    "source": ("Signals a minute", {"signals": "all", "informed_signals": "informed"}),
    "source_share": ("Informed share of signals", {"informed_signal_share": ""}),
    "direction": ("Signals a minute", {"right_signals": "right", "wrong_signals": "wrong"}),
    "direction_share": ("Share of signals that are right", {"right_share": ""}),
}


def plot_schedule(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw demand and supply, and the equilibrium price.

    Args:
        schedule: The values and costs.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    schedule, ax = as_schedule(schedule), axes(ax)
    demand, supply = sorted(schedule.values, reverse=True), sorted(schedule.costs)
    for steps, label, colour in (demand, "Demand", RED), (supply, "Supply", BLUE):
        ax.stairs(steps, baseline=None, label=label, color=colour, linewidth=1.4)
    if schedule.equilibrium.quantity:
        ax.axhline(schedule.equilibrium.price, color=GREY, linestyle="--", linewidth=0.8)
    ax.set(xlabel="Quantity", ylabel="Price")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.margins(y=0.15)
    legend(ax, loc="upper center", handlelength=0.8)
    return ax


def plot_prices(log: Data, *, run: object = None, ax: Axes | None = None) -> Axes:
    """Draw the prices of one run's trades, period by period.

    Args:
        log: A file, table or simulation that `read_log` takes.
        run: The run to draw. By default, the first.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    orders, ax = _chosen(log, run=run), axes(ax)
    trades = trades_of(orders)
    for period, rows in trades.groupby("period"):
        ax.plot(rows.index + 1, rows["price"], color=INK, marker="o", markersize=2.5, linewidth=0.7)
        ax.axvline(rows.index[0] + 0.5, color=GREY, linewidth=0.4)
        if "equilibrium" in orders:
            level = orders["equilibrium"][orders["period"] == period].iloc[0]
            ax.hlines(level, rows.index[0] + 0.5, rows.index[-1] + 1.5, GREY, "--", linewidth=0.8)
    if trades.empty:
        ax.text(0.5, 0.5, "No trade", transform=ax.transAxes, horizontalalignment="center")
    ax.set(xlabel=f"Trade of run {shortened(orders['run'].iloc[0])}, by period", ylabel="Price")
    literal([ax.xaxis.label])
    return ax


def plot_convergence(
    measures: pd.DataFrame | Runs | xr.Dataset,
    *,
    label: str | None = None,
    color: str = BLUE,
    ax: Axes | None = None,
) -> Axes:
    """Draw Smith's α by period or minute, as its mean over runs and their central half.

    Args:
        measures: What `measure` gave, or a simulation.
        label: The line's name in the legend.
        color: Its colour.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    stored = as_stored(measures)
    table = stored.periods if isinstance(stored, Runs) else stored
    if not isinstance(table, pd.DataFrame) or "alpha" not in table:
        raise InputError("Give what `measure` returns, or a simulation.")
    step, ax = str(table.index.names[-1]), axes(ax)
    alpha = table["alpha"].groupby(step)
    ax.plot(alpha.mean(), color=color, marker="o", markersize=3, label=label)
    quartiles = alpha.quantile(0.25), alpha.quantile(0.75)
    ax.fill_between(alpha.mean().index, *quartiles, color=color, alpha=0.2, linewidth=0)
    ax.set(xlabel=step.capitalize(), ylabel="Smith's α")
    ax.update_datalim([(alpha.mean().index[0], 0)])
    ax.autoscale_view()
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)
    return ax


def plot_orders(
    log: Data, *, run: object = None, period: object = None, ax: Axes | None = None
) -> Axes:
    """Draw one period's orders and trades. Informed traders' orders are crosses.

    Args:
        log: A file, table or simulation that `read_log` takes.
        run, period: Those to draw. By default, the first.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    orders, ax = _chosen(log, run=run, period=period), axes(ax)
    informed = orders.get("informed", np.False_)
    sides = [] if is_tape(orders) else [("buy", "Bids", RED), ("sell", "Asks", BLUE)]
    for side, label, colour in sides:
        for who, marker, name in (~informed, ".", label), (informed, "x", None):
            rows = orders[(orders["side"] == side) & who]
            ax.plot(rows["time"], rows["quote"], marker, color=colour, markersize=4, label=name)
    if np.any(informed):
        ax.plot([], [], "x", color=GREY, markersize=4, label="Informed")
    trades = trades_of(orders)
    ax.plot(trades["time"], trades["price"], color=INK, linewidth=1, label="Trades")
    for name, colour, dashes in ("equilibrium", GREEN, "--"), ("prior", GREY, ":"):
        if name in orders:
            ax.axhline(orders[name].iloc[0], c=colour, ls=dashes, lw=1, label=name.capitalize())
    ax.set(xlabel="Seconds", ylabel="Price")
    legend(ax, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.17), columnspacing=1)
    return ax


def plot_signals(
    log: Data,
    *,
    show: SignalPlot = "direction",
    ax: Axes | None = None,
) -> Axes:
    """Draw orders or signals by minute, for converging periods beside bubbles.

    Args:
        log: What `signals_by_minute` takes, or what it gave.
        show: "orders" counts the informed traders' orders and the others'. "source" counts all
            signals and the informed ones. "direction" counts right and wrong signals.
            "order_share", "source_share" and "direction_share" give each as a share.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        J. Grazzini (2011), "Experimental based, agent based stock market", Figures 13 (orders), 14
        (source) and 15 (direction). The shares are their panels b.
    """
    label, lines = _SIGNAL_PLOTS[one_of("show", show, get_args(SignalPlot))]
    table = restored(log)
    if not (isinstance(table, pd.DataFrame) and "right_share" in table):
        table = signals_by_minute(table)
    ax, colours = axes(ax), dict(zip(OUTCOMES, (BLUE, RED), strict=True))
    for outcome, rows in table.groupby("outcome", sort=False):
        for (column, name), style in zip(lines.items(), ("o-", "s--"), strict=False):
            text = f"{outcome.capitalize()}: {name}".removesuffix(": ")
            means = rows[column].droplevel("outcome")
            ax.plot(means, style, color=colours[outcome], markersize=3, label=text)
    top = 1.03 if show.endswith("share") else 1.45 * table[[*lines]].max(axis=None) or 1
    ax.set(xlabel="Minute", ylabel=label, ylim=(0, top))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax, ncols=2, columnspacing=1)
    return ax


def _chosen(log: Data, **wanted: object) -> pd.DataFrame:
    # Any selection of a log's rows can be drawn, even one that holds half of a trade.
    ours = isinstance(log, pd.DataFrame) and {"run", "period", "quote"} <= {*log}
    rows: Any = log if ours else read_log(log)
    for name, value in wanted.items():
        rows = rows[rows[name] == (rows[name].min() if value is None else value)]
        if rows.empty:
            raise InputError(f"The log has no order in {name} {value}.")
    return rows

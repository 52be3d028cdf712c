"""Supply and demand, prices, convergence, and one period's orders."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from multiherd.errors import InputError
from multiherd.microstructure.double_auction._log import read_log, trades_of
from multiherd.microstructure.double_auction._schedule import Schedule
from multiherd.plots._style import BLUE, GREEN, GREY, INK, RED, axes, legend, literal, shortened


def plot_schedule(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Demand and supply."""
    ax = axes(ax)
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


def plot_prices(log: pd.DataFrame, *, run: object = None, ax: Axes | None = None) -> Axes:
    """The prices of one run's trades, period by period. By default, the first run's."""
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
    measures: pd.DataFrame, *, label: str | None = None, color: str = BLUE, ax: Axes | None = None
) -> Axes:
    """Smith's α by period or minute, from `measure`: its mean over runs, and the central half."""
    measures = getattr(measures, "periods", measures)
    step, ax = str(measures.index.names[-1]), axes(ax)
    alpha = measures["alpha"].groupby(step)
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
    log: pd.DataFrame, *, run: object = None, period: object = None, ax: Axes | None = None
) -> Axes:
    """One period's orders and trades. Informed traders' orders are crosses."""
    orders, ax = _chosen(log, run=run, period=period), axes(ax)
    informed = orders.get("informed", np.False_)
    for side, label, colour in ("buy", "Bids", RED), ("sell", "Asks", BLUE):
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


def _chosen(log: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    if not (isinstance(log, pd.DataFrame) and {"run", "period", "quote"} <= {*log}):
        log = read_log(log)
    for name, value in wanted.items():
        log = log[log[name] == (log[name].min() if value is None else value)]
        if log.empty:
            raise InputError(f"The log has no order in {name} {value}.")
    return log

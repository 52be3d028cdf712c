"""The folders that hold a simulation, or the measures of a log."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from multiherd._checks import whole_number
from multiherd._files import PathLike
from multiherd.io import restored
from multiherd.microstructure._folders import Plots, write_folder
from multiherd.microstructure.double_auction._log import KEYS, is_tape
from multiherd.microstructure.double_auction._measures import observe, with_prior
from multiherd.microstructure.double_auction._plots import (
    plot_convergence,
    plot_orders,
    plot_prices,
    plot_schedule,
)
from multiherd.microstructure.double_auction._read import read_log
from multiherd.microstructure.double_auction._runs import Data, Runs, summary_of


def save_simulation(result: Runs, folder: PathLike, logged_runs: int, force: bool) -> list[Path]:
    logged_runs = whole_number("logged_runs", logged_runs, 0, 10**9)
    files: dict[str, Any] = {"periods.nc": summary_of(result)}
    for name, table in ("orders.csv", result.orders), ("trades.csv", result.trades):
        files[name] = table[table["run"] < logged_runs]
    if len(result.orders):
        files["auction.png"] = _plots(result)
    return write_folder(folder, files, force=force)


def save_measures(
    measures: pd.DataFrame,
    log: Data,
    folder: PathLike,
    *,
    prior: float | None = None,
    force: bool = False,
) -> list[Path]:
    """Write `measures.csv`, `auction.png` and, for orders with a prior, `observer.csv`.

    Args:
        measures: What `measure` gave.
        log: What it measured.
        folder: Where to write.
        prior: The public expected value, in place of the log's.
        force: Whether to replace existing files.

    Returns:
        The paths written.
    """
    measures, rows = restored(measures), with_prior(read_log(log), prior)
    levels = measures["equilibrium"].groupby(KEYS).first()
    drawn = rows.drop(columns="equilibrium", errors="ignore").join(levels, on=KEYS)
    files: dict[str, Any] = {
        "measures.csv": measures.reset_index(),
        "auction.png": [partial(plot_prices, drawn), partial(plot_convergence, measures)],
    }
    if "prior" in rows and not is_tape(rows):
        files["observer.csv"] = observe(rows)
    return write_folder(folder, files, force=force)


def _plots(result: Runs) -> Plots:
    if result.scenario.informed:
        bubbles = result.periods["bubble"]
        examples = [
            _on_one_price_axis(plot_orders, result, f"{title}: run {run}", run=run, period=period)
            for value, title in enumerate(["No bubble", "A bubble"])
            for run, period in bubbles.index[bubbles == value][:1]
        ]
        return examples or [partial(plot_orders, result)]
    curves = result.scenario.curves
    return [
        *([_on_one_price_axis(plot_schedule, curves)] if curves else []),
        _on_one_price_axis(plot_prices, result),
        partial(plot_convergence, result),
        _on_one_price_axis(plot_orders, result),
    ]


def _on_one_price_axis(
    plot: Callable[..., Axes], data: object, title: str = "", **options: object
) -> Callable[[Axes], None]:
    """The plot, sharing its prices with the figure's first."""

    def draw(ax: Axes) -> None:
        if ax is not (first := ax.figure.axes[0]):
            ax.sharey(first)
        plot(data, ax=ax, **options).set_title(title)

    return draw

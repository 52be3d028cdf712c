"""What every calibration method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._parallel import in_threads, progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.analysis import discover_sectors
from multiherd.analysis.correlation import about_estimated_pairs
from multiherd.analysis.scoring.card import Scorecard
from multiherd.analysis.scoring.moments import (
    DataMoments,
    Measured,
    check_scored_size,
    data_moments,
)
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.market.lookup import AnyMarket
from multiherd.panel import Labels, Returns, as_panel, has_sectors, one_run, sector_codes, values_of
from multiherd.results.base import Content, Result
from multiherd.results.blocks import HALF, Block, Picture
from multiherd.simulation.run import simulate_run
from multiherd.simulation.scale import in_log_returns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_FIT_DAYS = 60
MOST_VOLATILITY = 1
_SCORED_RUNS = 32

Check = Callable[[xr.Dataset], None]  # refuses a panel that a method cannot take


class Calibration(Result):
    """The result of any method. A subclass is a frozen dataclass, so that `mh.save` can store it.

    It gives its `market`, `warnings` and `sections`, beside every result's `findings` and `tables`.
    """

    title = "The calibrated market"

    market: AnyMarket

    @property
    def warnings(self) -> tuple[str, ...]:
        """Plain words on what the method could not match."""
        return ()

    def sections(self) -> list[Block]:
        """The paragraphs and tables of text that `print`, the command line and reports show."""
        raise NotImplementedError

    def summary(self) -> str:
        """The text that `print` shows."""
        return str(self)

    def _view(self) -> list[Block]:
        return self.sections()

    def _files(self) -> dict[str, Content]:
        return {"market.toml": self.market.save}


def beside_the_data(table: pd.DataFrame, quantity: str, runs: str, caption: str = "") -> Picture:
    """A row for each value of a `quantity`: in the `data`, and in the `model` with any `sd`."""

    def draw(*, ax: "Axes") -> None:
        from multiherd.results.style import BLUE, INK, name_sectors  # matplotlib is slow to import

        rows = np.arange(len(table))
        ax.plot(table["data"], rows - 0.12, "s", color=INK, markersize=4, label="Data")
        model, sd = table["model"], table.get("sd")
        ax.errorbar(model, rows + 0.12, xerr=sd, fmt="o", color=BLUE, markersize=4, label=runs)
        ax.hlines(rows[1:] - 0.5, 0, 1, "0.9", linewidth=0.6, transform=ax.get_yaxis_transform())
        ax.axvline(0, color=INK, linewidth=0.6)
        ax.set(xlabel=quantity, ylim=(len(table) - 0.5, -0.5))
        name_sectors(ax.yaxis, np.arange(len(table) + 1) - 0.5, list(table.index))
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)

    return Picture(draw, HALF, caption)


@dataclass(eq=False)
class Task:
    """A `calibration_panel` to calibrate on, with the options and the work that methods share."""

    panel: xr.Dataset
    seed: int
    workers: int
    progress: bool
    p: float | None = None

    @cached_property
    def moments(self) -> DataMoments:
        """The panel's stylized facts, with its stocks in the order of a calibrated market's."""
        return data_moments(values_of(in_sector_order(self.panel)), self.workers, self.progress)

    def score(self, market: AnyMarket) -> Scorecard:
        """The scorecard of fresh runs of a market that was calibrated on this panel."""
        moments = self.moments

        def one(run: int) -> Measured:
            return moments.measure(simulate_run(market, self.seed, run), number=run)

        with serial_blas, progress_bar("Scoring", _SCORED_RUNS, shown=self.progress) as advance:
            return moments.score(in_threads(one, range(_SCORED_RUNS), self.workers, advance))


def task_for(
    data: Returns,
    sectors: Labels | None,
    seed: int | None,
    workers: int | None,
    progress: bool,
    p: float | None = None,
    *,
    check: Check,
) -> Task:
    """The task that a user's arguments describe."""
    seed, workers = resolve_seed(seed), resolve_workers(workers)
    return Task(calibration_panel(data, sectors, check), seed, workers, progress, p)


def in_sector_order(panel: xr.Dataset) -> xr.Dataset:
    """The panel with its stocks as a market orders them."""
    return panel.isel(stock=np.argsort(sector_codes(panel)[0], kind="stable"))


def calibration_panel(data: Returns, sectors: Labels | None, *checks: Check) -> xr.Dataset:
    """One panel of usable stocks, with discovered sectors if it has none."""
    panel = one_run(data, sectors)
    if panel.sizes["stock"] < 2:
        raise InputError("One stock has no co-movement to calibrate on. Give at least two.")
    for check in checks:
        check(panel)
    if is_real(panel) and (huge := np.nanstd(values_of(panel), axis=0) > MOST_VOLATILITY).any():
        message = (
            "The market keeps no volatilities, so its exported prices will all move 2% a day. "
            "These stocks' SD is over 100%, as with returns in per cent or wrong prices"
        )
        warn(CalibrationWarning(message, panel["stock"].values[huge]))
    for warning in about_estimated_pairs(values_of(panel)):
        warn(warning)
    if has_sectors(panel):
        return panel
    found = discover_sectors(panel)
    sizes = [f"{name} ({size})" for name, size in found.value_counts().items()]
    warn(CalibrationWarning("No sectors were given, so these were found in the data", sizes))
    return as_panel(panel, found)


def is_real(panel: xr.Dataset) -> bool:
    """Whether the returns are in real units. Until `to_returns`, simulated ones count agents."""
    return "engine" not in panel.attrs or in_log_returns(panel)


def check_fit_size(panel: xr.Dataset) -> None:
    check_scored_size(panel, "A fit")
    if panel.sizes["day"] < LEAST_FIT_DAYS:
        raise InputError(
            f"A fit needs at least {LEAST_FIT_DAYS} days of returns, and has "
            f"{panel.sizes['day']}. Give a longer period, or use the paper's method."
        )

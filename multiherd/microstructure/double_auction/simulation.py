"""Simulating a scenario, and saving the result."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from multiherd._checks import whole_number
from multiherd._seeding import resolve_seed
from multiherd.files.writing import PathLike
from multiherd.io.objects import restored
from multiherd.io.table_files import TableFormat
from multiherd.microstructure.double_auction.measures_report import Measures
from multiherd.microstructure.double_auction.plots import (
    plot_convergence,
    plot_orders,
    plot_prices,
    plot_schedule,
)
from multiherd.microstructure.double_auction.runs import Runs, run_scenario, summary_of
from multiherd.microstructure.double_auction.scenario import Preset, Scenario
from multiherd.microstructure.reports import ModelResult
from multiherd.results.base import REPORT, Content
from multiherd.results.blocks import Block, Picture


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Runs, ModelResult):
    """Runs of one scenario. Every function that takes a log also takes this.

    Attributes:
        scenario: What was simulated.
        seed: The seed that repeats it.
        orders: The log, as `read_log` describes it.
        periods: What `measure` gives for each `run` and `period`. With informed traders, `bubble`
            is 1 where the close is on the wrong side of the public expected value.
        traders: The closing `cash` and `assets` for each `run` and `trader` and, in a dividend
            market, the `dividend` that a unit pays.
    """

    title = "A simulated double auction"

    @property
    def findings(self) -> list[str]:
        """How many periods had no trade and, with informed traders, how many were bubbles."""
        found = self._measures.findings
        if self._has_bubbles:
            low, high = self.bubble_interval
            found.append(f"Bubble rate {self.bubble_rate:.3f} (95%: {low:.3f} to {high:.3f})")
        return found

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`periods`, `orders`, `trades` and `traders`, by name."""
        return {name: getattr(self, name) for name in ("periods", "orders", "trades", "traders")}

    def save(
        self,
        folder: PathLike,
        *,
        logged_runs: int = 100,
        tables: TableFormat | None = None,
        force: bool = False,
    ) -> list[Path]:
        """Write `periods.nc`, `orders.csv`, `trades.csv`, `auction.png` and `report.html`.

        Args:
            folder: Where to write.
            logged_runs: The two CSV files hold so many runs. `periods.nc` has them all.
            tables: "csv", "xlsx" or "latex", to write all its `tables` too.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The paths written.
        """
        logged_runs = whole_number("logged_runs", logged_runs, 0, 10**9)
        files: dict[str, Content] = {"periods.nc": summary_of(self)}
        for name, table in ("orders.csv", self.orders), ("trades.csv", self.trades):
            files[name] = table[table["run"] < logged_runs]
        if pictures := self._pictures():
            files["auction.png"] = pictures
        return self._write(files | {REPORT: self.to_html()}, folder, tables, force)

    @property
    def _measures(self) -> Measures:
        return Measures(self.periods, self.orders)

    @property
    def _has_bubbles(self) -> bool:
        return self.scenario.market == "dividend" and self.scenario.informed > 0

    def _subject(self) -> str:
        return f"{self._measures._subject()}, seed {self.seed}"

    def _view(self) -> list[Block]:
        return [self._measures._shown_means(), *self.findings]

    def _values(self) -> dict[str, Any]:
        runs = len(self.periods.index.unique("run"))
        values = {"scenario": asdict(self.scenario), "seed": self.seed, "runs": runs}
        values |= self._measures._values()
        if self.scenario.curves is not None:
            values["equilibrium"] = self.scenario.curves.equilibrium._asdict()
        if self._has_bubbles:
            values |= {"bubble_rate": self.bubble_rate, "bubble_interval": self.bubble_interval}
        return values

    def _pictures(self) -> list[Picture]:
        return [Picture(plot) for plot in _plots(self)] if len(self.orders) else []


def simulate(
    scenario: Scenario | Preset = "smith",
    *,
    runs: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    **changes: Any,
) -> Simulation:
    """Simulate a continuous double auction.

    Traders arrive at random and post a bid or an ask, which trades if it meets a resting order. By
    default they are "zero-intelligence plus" (ZIP) traders, who move their quotes towards the
    prices that they see. Run k of a seed is the same for any number of runs.

    Args:
        scenario: A `Scenario`, or a name that `Scenario.preset` takes.
        runs: The number of independent runs.
        seed: Without one, a seed is drawn and recorded.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.
        **changes: New values for any fields of `Scenario`, such as `periods=5` or
            `strategy="zi-c"`.

    Returns:
        The orders, the trades, and the measures of each run and period.

    References:
        J. Grazzini (2011), "Experimental based, agent based stock market", sections 2 to 6.
        Equations 2 and 5 to 9 are the traders' rule.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.double_auction
        >>> alpha = model.simulate("smith", runs=200, seed=1).periods["alpha"]
        >>> by_period = alpha.groupby("period").mean()  # prices' distance from equilibrium, in %
        >>> round(float(by_period[1]), 1), round(float(by_period[10]), 1)
        (17.6, 1.7)
        >>> round(model.simulate("patient-insiders", runs=1000, seed=1).bubble_rate, 1)
        0.3
    """
    scenario = restored(scenario)
    scenario = scenario if isinstance(scenario, Scenario) else Scenario.preset(scenario)
    scenario, seed = scenario.replace(**changes), resolve_seed(seed)
    return Simulation(**vars(run_scenario(scenario, runs, seed, workers, progress)))


def _plots(result: Runs) -> Sequence[Callable[..., object]]:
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

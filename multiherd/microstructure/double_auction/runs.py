"""Runs of a scenario, and what they show."""

import functools
import json
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import betaincinv

from multiherd._checks import whole_number
from multiherd._parallel import in_threads, progress_bar
from multiherd._seeding import generator, resolve_seed
from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.objects import restored
from multiherd.io.stored import provenance
from multiherd.io.tables.records import Source
from multiherd.microstructure.double_auction.auction import ORDER, opening_state, run_auctions
from multiherd.microstructure.double_auction.log import as_log, bubbles_of, measured, trades_of
from multiherd.microstructure.double_auction.scenario import Scenario
from multiherd.microstructure.double_auction.schedule import Schedule
from multiherd.microstructure.inputs import check_size
from multiherd.panel import with_long_names

MAX_ORDERS = 50_000_000
_MOST_REACTIONS = 200_000_000_000  # every trader reacts to every order
_RUNS_A_STREAM = 100  # a generator for each run would cost as much as a short run
_TRADERS, _RUNS = range(2)
_KIND = "double_auction"
_LONG_NAMES = {
    "run": "Run",
    "period": "Period",
    "equilibrium": "Equilibrium price",
    "orders": "Number of orders",
    "trades": "Number of trades",
    "alpha": "Smith's α of the trades",
    "order_alpha": "Smith's α of the quotes",
    "close": "Mean price of the last trades",
    "efficiency": "Share of the greatest surplus",
    "bids_above": "Bids above the public expected value",
    "asks_below": "Asks below the public expected value",
    "informed": "Non-compatible orders of informed traders",
    "bubble": "Whether the close is on the wrong side of the public expected value",
}
_UNITS = dict.fromkeys(("alpha", "order_alpha"), "%")


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """The data of a `Simulation`, kept apart so that the readers and plots can import it."""

    scenario: Scenario
    seed: int
    orders: pd.DataFrame
    periods: pd.DataFrame
    traders: pd.DataFrame

    @functools.cached_property
    def trades(self) -> pd.DataFrame:
        """A row for each trade, with its time, price, buyer and seller."""
        return trades_of(self.orders)

    @property
    def bubble_rate(self) -> float:
        """The share of bubbles among the periods with a trade. NaN without informed traders."""
        return float(self.periods["bubble"].mean())

    @property
    def bubble_interval(self) -> tuple[float, float]:
        """The exact binomial 95% interval of `bubble_rate`."""
        bubbles, count = self.periods["bubble"].sum(), self.periods["bubble"].count()
        if not count:
            return np.nan, np.nan
        low = betaincinv(bubbles, count - bubbles + 1, 0.025) if bubbles else 0
        high = betaincinv(bubbles + 1, count - bubbles, 0.975) if bubbles < count else 1
        return float(low), float(high)


Data: TypeAlias = Source | Runs | xr.Dataset


def run_scenario(
    scenario: Scenario, runs: int, seed: int, workers: int | None = None, progress: bool = False
) -> Runs:
    runs = whole_number("runs", runs, 1, 1_000_000)
    rules, opening = opening_state(scenario, generator(seed, _TRADERS))
    arrivals = opening.size * rules.periods * rules.duration / rules.wait
    size, remedy = runs * max(arrivals, opening.size, rules.periods), "Use fewer runs or periods"
    check_size(size, MAX_ORDERS, "orders", remedy)
    check_size(size * opening.size, _MOST_REACTIONS, "orders × traders", remedy)

    def block(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = min(_RUNS_A_STREAM, runs - first)
        traders, expected = np.tile(opening, (count, 1)), np.empty((count, rules.periods + 1))
        log = np.empty(int(count * arrivals + 12 * np.sqrt(count * arrivals) + 100), ORDER)
        logged = run_auctions(rules, traders, expected, log, generator(seed, _RUNS, first))
        assert logged >= 0, "twelve standard deviations more arrivals than expected"
        log["run"] += first
        return log[:logged], traders, expected

    firsts = range(0, runs, _RUNS_A_STREAM)
    with progress_bar("Simulating", len(firsts), shown=progress) as advance:
        blocks = zip(*in_threads(block, firsts, workers, advance), strict=True)
    log, traders, expected = map(np.concatenate, blocks)
    orders = as_log({name: log[name] for name in ORDER.names or ()})
    return _measured_runs(scenario, seed, orders, traders, expected)


def _measured_runs(
    scenario: Scenario, seed: int, orders: pd.DataFrame, traders: np.ndarray, expected: np.ndarray
) -> Runs:
    runs, periods = range(len(traders)), range(1, scenario.periods + 1)
    cells = pd.DataFrame(index=pd.MultiIndex.from_product([runs, periods], names=["run", "period"]))
    if (curves := scenario.curves) is None:
        cells["prior"] = expected[:, :-1].ravel()
        cells["equilibrium"] = expected[:, 1:].ravel() if scenario.informed else cells["prior"]
        orders["informed"] = orders["trader"] < scenario.informed
    else:
        equilibrium = curves.equilibrium
        if not equilibrium.quantity:
            message = "No trade is possible without a loss: every cost is above every value."
            warn(DataWarning(message))
        cells["equilibrium"] = equilibrium.price
    codes = orders["run"].to_numpy() * scenario.periods + orders["period"].to_numpy() - 1
    for name, values in cells.items():
        orders[name] = values.to_numpy()[codes]
    if scenario.market == "one-sided":
        cells["surplus"] = equilibrium.surplus
    table = measured(orders, codes, cells, scenario.last_trades)
    table["bubble"] = np.nan
    if scenario.informed and scenario.news_size:
        table["bubble"] = bubbles_of(table, cells["prior"])
    index = pd.MultiIndex.from_product([runs, range(traders.shape[1])], names=["run", "trader"])
    holdings = pd.DataFrame({name: traders[name].ravel() for name in ("cash", "assets")}, index)
    if scenario.market == "dividend":
        holdings["dividend"] = np.repeat(expected[:, -1], traders.shape[1])
    return Runs(scenario, seed, orders, table, holdings)


def summary_of(result: Runs) -> xr.Dataset:
    """The measures, with the scenario and seed. The log is too large to store, and is replayed."""
    summary = with_long_names(result.periods.to_xarray(), _LONG_NAMES, _UNITS)
    record = {"scenario": json.dumps(asdict(result.scenario)), "seed": result.seed}
    return summary.assign_attrs(provenance(_KIND) | record | {"runs": summary.sizes["run"]})


def as_stored(given: Any) -> Any:
    """The object in a Dataset, or the replay of a `periods.nc`. Anything else is left as it is."""
    if not isinstance(given := restored(given), xr.Dataset):
        return given
    try:
        fields = json.loads(given.attrs["scenario"])
        scenario = Scenario(**fields | {"schedule": Schedule(**fields["schedule"])})
        seed, runs, trades = int(given.attrs["seed"]), int(given.attrs["runs"]), given["trades"]
    except (KeyError, TypeError, ValueError):
        raise InputError("This Dataset is no double auction. Give its periods.nc.") from None
    result = run_scenario(scenario, runs, resolve_seed(seed))
    if not np.array_equal(result.periods["trades"], trades.values.ravel()):
        raise InputError("This Dataset does not replay to its own trades. Give it as it was saved.")
    return result

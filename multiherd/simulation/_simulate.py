"""From a market to a labelled panel, and from a stored panel back to the same numbers."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiherd._checks import of_kind, one_of, whole_number
from multiherd._files import PathLike, as_path, check_writable
from multiherd._parallel import in_threads, progress_bar, resolve_workers
from multiherd._seeding import resolve_seed
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.io import open_result, provenance, save_runs
from multiherd.market import AnyMarket, Market, as_market
from multiherd.panel import LONG_NAMES, MAX_CELLS, check_size, new_panel, with_long_names
from multiherd.simulation._run import ENGINES, EngineName, simulate_run

MAX_RUNS = 1_000_000
STREAM_VERSION = 1  # of the engines' draws, which stored results rely on

_LONG_NAMES = LONG_NAMES | {"returns": "Buyers minus sellers", "day": "Day after the burn-in"}
_UNITS = {"returns": "agents"}


def simulate(
    market: AnyMarket | PathLike = "nyse",
    *,
    seed: int | None = None,
    runs: int | None = None,
    days: int | None = None,
    agents: int | None = None,
    engine: EngineName = "counts",
    workers: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate the multi-level herding model, or its extension.

    Every day agents herd within stocks, sectors and the market, and each herd buys, sells or holds
    as one. A stock's return is its buyers less its sellers. The result is a panel like that of
    `read_prices`, so `analyze` and `scorecard` treat both alike.

    Args:
        market: A Market, an ExtendedMarket, the path of a market file, or a preset: "nyse",
            "hkse", "nyse-extended" or "hkse-extended".
        seed: Run k of a seed is always the same array. Without one, a seed is drawn and recorded.
        runs: The size of an ensemble. Adds a leading `run` dimension.
        days: Replaces the market's number of days.
        agents: Replaces the market's number of agents.
        engine: "counts", or the far slower "agents", which forms every group. They have one law.
        workers: The threads that share an ensemble. By default, one for each core.
        out: A NetCDF file that takes the runs as they finish, so that they need not fit in
            memory. The result then reads from that file.
        force: Whether `out` may replace a file.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A Dataset with `returns(day, stock)`, in buyers minus sellers, and the coordinate
        `sector(stock)`. Its attributes hold all that `rerun` needs.

    Warns:
        CalibrationWarning: For each of the market's `warnings`.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 1 to 8.

    Example:
        >>> import multiherd as mh
        >>> run = mh.simulate("nyse", seed=1, days=500)
        >>> run["returns"].dims, run["returns"].shape
        (('day', 'stock'), (500, 150))
        >>> run["returns"].values[0, :4].tolist()
        [-42.0, -148.0, -53.0, -8.0]

        The first run of an ensemble is that same run.

        >>> runs = mh.simulate("nyse", seed=1, days=500, runs=3)
        >>> bool((runs["returns"].sel(run=0) == run["returns"]).all())
        True
    """
    market, seed = as_market(market, days=days, agents=agents), resolve_seed(seed)
    plan = Runs(market, seed, engine, run_numbers(runs))
    return simulate_runs(plan, workers=workers, out=out, force=force, progress=progress)


class Runs(NamedTuple):
    """Some runs of one seed. With no `numbers` it is run 0, and the result has no `run`."""

    market: AnyMarket
    seed: int
    engine: str
    numbers: np.ndarray | None


def run_numbers(runs: int | None) -> np.ndarray | None:
    return None if runs is None else np.arange(whole_number("runs", runs, 1, MAX_RUNS))


def simulate_runs(
    plan: Runs,
    *,
    workers: int | None,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    market, seed, engine = plan.market, plan.seed, one_of("engine", plan.engine, ENGINES)
    numbers = [0] if plan.numbers is None else plan.numbers.ravel().tolist()
    workers, shape = resolve_workers(workers), (market.days, market.n_stocks)
    check_size(*shape, source="A run")
    if out is not None:
        check_writable(as_path("out", out), force=force)
    elif len(numbers) * market.days * market.n_stocks > MAX_CELLS:
        raise InputError(
            f"{len(numbers):,} runs of this market pass the limit of {MAX_CELLS:,} returns in "
            "memory. Stream them to a file with out=, or keep only their statistics with `sweep`."
        )
    for warning in market.warnings:
        warn(CalibrationWarning(warning))

    panel = blank_panel(market)
    if plan.numbers is not None:
        panel = blank_panel(market, len(numbers)) if plan.numbers.ndim else panel
        panel = panel.assign_coords(run=plan.numbers)
    panel = with_long_names(panel, _LONG_NAMES, _UNITS)
    panel.attrs = simulation_record(market, seed, engine)
    all_days = len(numbers) * (market.burn_in + market.days)
    with progress_bar("Simulating", all_days, shown=progress) as advance:
        finished = in_threads(
            lambda run: simulate_run(market, seed, run, engine, advance), numbers, workers
        )
        if out is not None:
            save_runs(panel, "returns", finished, out, force=force)
            return open_result(out, just_written=True)
        returns = np.empty((len(numbers), *shape))
        for position, values in enumerate(finished):
            returns[position] = values
    return panel.copy(data={"returns": returns.reshape(panel["returns"].shape)})


def blank_panel(market: AnyMarket, runs: int | None = None) -> xr.Dataset:
    """The labels of a market's runs, around returns that take no memory."""
    shape = (market.days, market.n_stocks) if runs is None else (runs, market.days, market.n_stocks)
    sectors = [sector.name for sector in market.sectors for _ in range(sector.stocks)]
    return new_panel(np.broadcast_to(0.0, shape), np.arange(market.days), market.tickers, sectors)


def simulation_record(market: AnyMarket, seed: int, engine: str) -> dict[str, object]:
    """The attributes from which a simulation can be repeated."""
    return provenance("simulation") | {
        "format_version": market.format_version,
        "market": json.dumps(market.to_dict(), ensure_ascii=False),
        "seed": seed,
        "engine": engine,
        "stream_version": STREAM_VERSION,
    }


def market_of(result: xr.Dataset) -> AnyMarket:
    """The market that a result was simulated from.

    Args:
        result: What `simulate` gave, or statistics computed from it.

    Returns:
        The `Market` or `ExtendedMarket`, with any `days` and `agents` that `simulate` was given.
    """
    of_kind("The result", result, xr.Dataset | xr.DataArray, "a Dataset from `simulate`")
    if not {"market", "seed", "engine", "stream_version"} <= result.attrs.keys():
        raise InputError("This result holds no record of a simulation. Give one from `simulate`.")
    return Market.from_dict(json.loads(result.attrs["market"]))


def runs_of(record: xr.Dataset) -> Runs:
    """The runs that a record was made from."""
    market = market_of(record)
    if record.attrs["stream_version"] != STREAM_VERSION:
        raise InputError(
            f"This result was drawn by multiherd {record.attrs.get('multiherd_version')}, whose "
            "random streams differ. Install that release to repeat it."
        )
    numbers = record["run"].values if "run" in record.coords else None
    return Runs(market, int(record.attrs["seed"]), record.attrs["engine"], numbers)

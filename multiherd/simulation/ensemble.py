"""`simulate`: from a market to a labelled panel, with the record from which it can be repeated."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiherd._checks import of_kind, one_of, whole_number
from multiherd._parallel import Advance, in_threads, progress_bar, resolve_workers
from multiherd._seeding import resolve_seed
from multiherd.errors import CalibrationWarning, InputError, warn
from multiherd.files.writing import PathLike, as_path, check_writable
from multiherd.io.stored import open_result, provenance, save_runs
from multiherd.market import Event, Market
from multiherd.market.events import Events
from multiherd.market.lookup import AnyMarket, as_market
from multiherd.panel import (
    LONG_NAMES,
    MAX_CELLS,
    check_size,
    new_panel,
    text_array,
    with_long_names,
)
from multiherd.simulation.engine import NO_HERDS, Rule, as_events, stretches
from multiherd.simulation.run import (
    ENGINES,
    EngineName,
    branch,
    check_rule,
    rule_name,
    run_engine,
    start,
)

# The recorded numbers of groups, and the herding degrees, as variables of a result.

_LEVELS = {  # the dimension and the long name of each level's counts
    "i": ("stock", "I-groups of the stock"),
    "s": ("sector_name", "S-groups of the sector"),
    "m": ("sector_name", "M-groups that the sector's S-groups may join"),
}
HERD_DIMS = {
    f"{level}_{what}": ("day", dim)
    for what in ("groups", "degree")
    for level, (dim, _) in _LEVELS.items()
}
HERD_NAMES = (
    {f"{level}_groups": name for level, (_, name) in _LEVELS.items()}
    | {f"{level}_degree": f"Herding degree: one over the {n}" for level, (_, n) in _LEVELS.items()}
    | {"sector_name": "Sector"}
)


def empty_herds(market: AnyMarket, days: int) -> np.ndarray:
    """Room for a row a day: each stock's I-groups, each sector's S-groups, then its M-groups."""
    return np.empty((days, market.n_stocks + 2 * len(market.sectors)))


def herd_variables(herds: np.ndarray, market: AnyMarket) -> dict[str, np.ndarray]:
    """By equations 2 to 6, a level with the herding degree D has 1/D groups."""
    counts = np.split(herds, [market.n_stocks, market.n_stocks + len(market.sectors)], axis=-1)
    return dict(zip(HERD_DIMS, [*counts, *(1 / level for level in counts)], strict=True))


# Runs and ensembles, and their records.

MAX_RUNS = 1_000_000
STREAM_VERSION = 1  # of the engines' draws, which stored results rely on
# Marks a run with events, a rule or a shared burn-in, so that no release repeats it without them.
_EXPERIMENT_STREAM_VERSION = 2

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
    herds: bool = False,
    events: Events = None,
    rule: Rule | None = None,
    shared_burn_in: bool = False,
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
        herds: Whether to record each day's numbers of groups. The returns stay the same.
        events: A list of `Event` objects, or a TOML file of them. Until the first, a run is the
            same as without them.
        rule: For the paper's model, a function that takes each morning's weighted returns R', one
            for each stock, and returns a dict of what it sets for that day: "stock_herds" (agents
            in an I-group), "sector_herds" and "market_herds" (I-groups in an S-group and in an
            M-group), "buy" and "sell" (an M-group's chances), or "lean" (as in an `Event`). The
            paper's own is `lambda weighted: {"stock_herds": abs(weighted)}`.
            See docs/reference/laboratory.md.
        shared_burn_in: Whether all runs branch from the end of one burn-in. That is far quicker for
            short runs, which then share their past and so are not independent markets.
        workers: The threads that share an ensemble. By default, one for each core.
        out: A NetCDF file that takes the runs as they finish, so that they need not fit in
            memory. The result then reads from that file.
        force: Whether `out` may replace a file.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A Dataset with `returns(day, stock)`, in buyers minus sellers, and the coordinate
        `sector(stock)`. Its attributes hold all that `rerun` needs, except a rule's code. With
        `herds` it also has `i_groups(day, stock)`, `s_groups(day, sector_name)` and
        `m_groups(day, sector_name)`, and their inverses, the paper's herding degrees `i_degree`,
        `s_degree` and `m_degree`.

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
    options = as_events(events, market), rule, bool(shared_burn_in), bool(herds)
    plan = Runs(market, seed, engine, run_numbers(runs), *options)
    return simulate_runs(plan, workers=workers, out=out, force=force, progress=progress)


class Runs(NamedTuple):
    """Some runs of one seed. With no `numbers` it is run 0, and the result has no `run`."""

    market: AnyMarket
    seed: int
    engine: str
    numbers: np.ndarray | None
    events: tuple[Event, ...] = ()
    rule: Rule | None = None
    shared_burn_in: bool = False
    herds: bool = False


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
    market = plan.market
    one_of("engine", plan.engine, ENGINES)
    check_rule(plan.rule, market)
    numbers = [0] if plan.numbers is None else plan.numbers.ravel().tolist()
    workers = resolve_workers(workers)
    check_size(market.days, market.n_stocks, source="A run")
    panel = _blank_result(plan)
    if out is not None:
        check_writable(as_path("out", out), force=force)
    elif sum(variable.size for variable in panel.values()) > MAX_CELLS:
        raise InputError(
            f"{len(numbers):,} runs of this market pass the limit of {MAX_CELLS:,} "
            f"{'values' if plan.herds else 'returns'} in memory. Stream them to a file with out=, "
            "or keep only their statistics with `sweep`."
        )
    warn_of_parameters(market, plan.events)

    burn_ins = 1 if plan.shared_burn_in else len(numbers)
    all_days = burn_ins * market.burn_in + len(numbers) * market.days
    with progress_bar("Simulating", all_days, shown=progress) as advance:
        finished = _finished_runs(plan, numbers, workers, advance)
        if out is not None:
            others = list(HERD_DIMS) if plan.herds else []
            save_runs(panel, "returns", finished, out, force=force, others=others)
            return open_result(out, just_written=True)
        return _filled(panel, finished)


def warn_of_parameters(market: AnyMarket, events: Iterable[Event]) -> None:
    """Issue the market's warnings, and those of each market that the events make of it."""
    changed = stretches([event for event in events if event.parameters], market, market.days)
    markets = itertools.chain([market], (conditions.market for _, _, conditions in changed))
    for warning in dict.fromkeys(warning for one in markets for warning in one.warnings):
        warn(CalibrationWarning(warning))


def _filled(blank: xr.Dataset, runs: Iterator[dict[str, np.ndarray]]) -> xr.Dataset:
    if "run" not in blank.dims:  # one run's arrays need no copy
        (run,) = runs
        return blank.copy(data={name: np.asarray(values, float) for name, values in run.items()})
    data = {name: np.empty(variable.shape) for name, variable in blank.items()}
    for position, run in enumerate(runs):
        for name, values in run.items():
            data[name][position] = values
    return blank.copy(data=data)


def _finished_runs(
    plan: Runs, numbers: list[int], workers: int, advance: Advance
) -> Iterator[dict[str, np.ndarray]]:
    """Each run's variables, by name."""
    market, seed, shared = plan.market, plan.seed, None
    if plan.shared_burn_in:
        first = start(market, seed, 0, plan.engine, plan.rule)
        run_engine(first, 0, market.burn_in, advance)
        shared = first.state()

    def one_run(run: int) -> dict[str, np.ndarray]:
        if shared:
            engine, burn_in = branch(shared, seed, run), 0
        else:
            engine, burn_in = start(market, seed, run, plan.engine, plan.rule), market.burn_in
        herds = empty_herds(market, market.days) if plan.herds else NO_HERDS
        returns = run_engine(engine, market.days, burn_in, advance, events=plan.events, herds=herds)
        return {"returns": returns} | (herd_variables(herds, market) if plan.herds else {})

    return in_threads(one_run, numbers, workers)


def _blank_result(plan: Runs) -> xr.Dataset:
    """A result's labels and record, around variables that take no memory."""
    market, numbers = plan.market, plan.numbers
    panel = blank_panel(market, len(numbers) if numbers is not None and numbers.ndim else None)
    if numbers is not None:
        panel = panel.assign_coords(run=numbers)
    if plan.herds:
        panel = panel.assign_coords(sector_name=text_array(market.sector_names))
        for name, last in HERD_DIMS.items():
            dims = panel["returns"].dims[:-2] + last
            panel[name] = dims, np.broadcast_to(0.0, [panel.sizes[dim] for dim in dims])
    panel = with_long_names(panel, _LONG_NAMES | HERD_NAMES, _UNITS)
    panel.attrs = simulation_record(
        market, plan.seed, plan.engine, plan.events, plan.rule, shared_burn_in=plan.shared_burn_in
    ) | ({"herds": 1} if plan.herds else {})
    return panel


def blank_panel(market: AnyMarket, runs: int | None = None) -> xr.Dataset:
    """The labels of a market's runs, around returns that take no memory."""
    shape = (market.days, market.n_stocks) if runs is None else (runs, market.days, market.n_stocks)
    sectors = [sector.name for sector in market.sectors for _ in range(sector.stocks)]
    return new_panel(np.broadcast_to(0.0, shape), np.arange(market.days), market.tickers, sectors)


def simulation_record(
    market: AnyMarket,
    seed: int,
    engine: str,
    events: tuple[Event, ...] = (),
    rule: Rule | None = None,
    *,
    shared_burn_in: bool = False,
) -> dict[str, object]:
    """The attributes from which a simulation can be repeated."""
    options: dict[str, object] = {}
    if events:
        options["events"] = json.dumps([event.to_dict() for event in events], ensure_ascii=False)
    if rule is not None:
        options["rule"] = rule_name(rule)
    if shared_burn_in:
        options["shared_burn_in"] = 1
    record = {
        "market": json.dumps(market.to_dict(), ensure_ascii=False),
        "seed": seed,
        "engine": engine,
        "stream_version": _EXPERIMENT_STREAM_VERSION if options else STREAM_VERSION,
    }
    return provenance("simulation") | options | record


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


def runs_of(record: xr.Dataset, rule: Rule | None = None) -> Runs:
    """The runs that a record was made from. Its `rule` must be given again."""
    market, attrs = market_of(record), record.attrs
    if attrs["stream_version"] not in (STREAM_VERSION, _EXPERIMENT_STREAM_VERSION):
        raise InputError(
            f"This result was drawn by multiherd {record.attrs.get('multiherd_version')}, whose "
            "random streams differ. Install that release to repeat it."
        )
    if attrs["stream_version"] == STREAM_VERSION:  # any such attributes are then a user's own
        attrs = {k: v for k, v in attrs.items() if k not in ("events", "rule", "shared_burn_in")}
    if "rule" in attrs and rule is None:
        raise InputError(
            f"This result was simulated with the rule {attrs['rule']!r}, and a result holds no "
            "code. In Python, give that function again: mh.rerun(result, rule=...)."
        )
    if "rule" not in attrs and rule is not None:
        raise InputError("This result was simulated without a rule. Leave out `rule`.")
    events = as_events(json.loads(attrs.get("events", "[]")), market)
    options = events, rule, "shared_burn_in" in attrs, "herds" in attrs
    numbers = record["run"].values if "run" in record.coords else None
    return Runs(market, int(record.attrs["seed"]), attrs["engine"], numbers, *options)

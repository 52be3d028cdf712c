"""`response`: the mean effect of some events, day by day, on the market, sectors and stocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from multiherd._checks import one_of, whole_number
from multiherd._parallel import in_threads, progress_bar, resolve_workers, serial_blas
from multiherd._seeding import resolve_seed
from multiherd.errors import InputError
from multiherd.files.writing import PathLike
from multiherd.market import Event
from multiherd.market.base import MAX_DAYS
from multiherd.market.events import Events
from multiherd.market.lookup import AnyMarket, as_market
from multiherd.panel import MAX_CELLS, text_array, with_long_names
from multiherd.simulation.engine import Rule, as_events, stretches
from multiherd.simulation.ensemble import MAX_RUNS, simulation_record, warn_of_parameters
from multiherd.simulation.run import (
    ENGINES,
    EngineName,
    branch,
    check_rule,
    run_engine,
    run_through,
    start,
)
from multiherd.simulation.scale import log_return_per_agent

# From the runs that branch from each state to the response and its standard errors.


class Groups(NamedTuple):
    """The market, each sector, and each stock that an event names."""

    labels: list[str]
    levels: list[str]
    struck: list[bool]  # whether an event names it
    members: np.ndarray  # (stock, group), 1 or 0
    partners: np.ndarray  # the stocks that members are correlated with: for one stock, all


def groups_of(market: AnyMarket, events: Sequence[Event]) -> Groups:
    tickers, sectors = np.array(market.tickers), market.sector_names
    sector_of = np.repeat(sectors, [sector.stocks for sector in market.sectors])
    stocks = list(dict.fromkeys(event.stock for event in events if event.stock))
    everyone = np.ones(market.n_stocks)
    wide = [everyone, *(sector_of == name for name in sectors)]
    levels = ["market", *["sector"] * len(sectors), *["stock"] * len(stocks)]
    labels: list[str] = []
    for name, level in zip(["market", *sectors, *stocks], levels, strict=True):
        labels.append(f"{name} ({level})" if name in labels else name)
    named = {event.sector for event in events if not event.stock}
    return Groups(
        labels,
        levels,
        [name in named for name in (None, *sectors)] + [True] * len(stocks),
        np.column_stack([*wide, *(tickers == name for name in stocks)]),
        np.column_stack([*wide, *[everyone] * len(stocks)]),
    )


class Moments(NamedTuple):
    """Each day's moments across runs. Those of several states can be averaged."""

    means: np.ndarray  # (..., day, group), of the members' mean return
    variances: np.ndarray  # (..., day, stock)
    covariances: np.ndarray  # (..., day, group), of the members' sum with the partners' sum


def moments_of(returns: np.ndarray, groups: Groups) -> Moments:
    """From the (run, day, stock) returns that branch from one state."""
    means = returns.mean(axis=0)
    moves, freedom = returns - means, len(returns) - 1
    return Moments(
        means @ groups.members / groups.members.sum(axis=0),
        np.square(moves).sum(axis=0) / freedom,
        ((moves @ groups.members) * (moves @ groups.partners)).sum(axis=0) / freedom,
    )


def responses(states: Moments, groups: Groups) -> dict[str, np.ndarray]:
    """Each variable by (day, group), from moments that start with the axes (state, disturbed).

    Runs from one state share their past, so the jackknife leaves out a whole state at a time.
    """
    count, totals = len(states.means), [part.sum(axis=0) for part in states]
    whole = Moments(*(total / count for total in totals))
    found = _differences(whole, groups)
    left_out = [
        _differences(
            Moments(*((total - own) / (count - 1) for total, own in zip(totals, one, strict=True))),
            groups,
        )
        for one in zip(*states, strict=True)
    ]
    for name in left_out[0]:
        found[f"{name}_error"] = np.sqrt((count - 1) * np.var([one[name] for one in left_out], 0))
    volatility, correlation = _volatility_and_correlation(whole, groups)
    return found | {
        "undisturbed_volatility": volatility[0],
        "undisturbed_correlation": correlation[0],
    }


def _differences(moments: Moments, groups: Groups) -> dict[str, np.ndarray]:
    volatility, correlation = _volatility_and_correlation(moments, groups)
    returns = moments.means[1] - moments.means[0]
    return {
        "mean_return": returns,
        "cumulative_return": returns.cumsum(axis=0),
        "volatility": _ratio(volatility[1], volatility[0]) - 1,
        "correlation": correlation[1] - correlation[0],
    }


def _volatility_and_correlation(moments: Moments, groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    """The members' mean SD, and their mean correlation with each pair weighted by its two SDs."""
    sds, own = np.sqrt(moments.variances.clip(0)), moments.variances @ groups.members
    summed = sds @ groups.members
    has_pairs = (sds > 0) @ groups.partners > 1
    weights = np.where(has_pairs, summed * (sds @ groups.partners) - own, 0)
    return summed / groups.members.sum(axis=0), _ratio(moments.covariances - own, weights)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


_DAYS_AFTER = 50
_LEAST_STATES = 10  # from fewer, a standard error is itself too uncertain
_MOST_VALUES = MAX_CELLS // 5

_RESPONSES = {
    "mean_return": "Change in the day's mean log return",
    "cumulative_return": "Change in the mean log price",
    "volatility": "Relative change in volatility",
    "correlation": "Change in the mean correlation",
}
_LONG_NAMES = {
    **_RESPONSES,
    **{f"{name}_error": f"{words}: standard error" for name, words in _RESPONSES.items()},
    "undisturbed_volatility": "Daily volatility without the events",
    "undisturbed_correlation": "Mean correlation without the events",
    "day": "Day after the burn-in",
    "group": "The market, a sector or a stock",
    "level": "Whether the group is the market, a sector or a stock",
    "struck": "Whether an event names the group",
}


def response(
    market: AnyMarket | PathLike,
    events: Events,
    *,
    days: int | None = None,
    states: int = 40,
    branches: int = 25,
    seed: int | None = None,
    engine: EngineName = "counts",
    rule: Rule | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """The mean effect of some events on returns, volatility and correlation, day by day.

    The market is burnt in several times, each of which leaves a *state*. From every state, runs
    branch in pairs: one meets the events, and the other is undisturbed. The response is their mean
    difference. `plots.response` draws it, and docs/reference/laboratory.md says how to read it.

    Args:
        market: A `Market` or `ExtendedMarket`, the name of a preset, or a market file.
        events: An `Event`, a list of them, or a TOML file of them.
        days: The days to follow, from day 0. By default, until 50 days after the last event ends.
        states: The independent burn-ins, at least 10. The standard errors come from their spread.
        branches: The pairs of runs from each state, at least 2.
        seed: Without one, a seed is drawn and recorded.
        engine: "counts", or the far slower "agents". Both have one law.
        rule: A rule as in `simulate`, which the burn-ins and all runs follow.
        workers: The threads to use. By default, one for each core.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A Dataset by `day` and `group`. The groups are "market", each sector, and each stock that
        an event names. `mean_return` and `cumulative_return` are changes in log returns, on the
        scale of `to_returns`. `volatility` is a relative change, so that 0.1 means a tenth higher.
        `correlation` is the change in the mean correlation among a group's stocks, or of a single
        stock with all others. Each has a standard error, as in `volatility_error`.
        `undisturbed_volatility` and `undisturbed_correlation` are the levels without the events.

    Example:
        Selling in one sector lowers its prices, and leaves it more volatile the day after.

        >>> import multiherd as mh
        >>> sale = mh.Event(day=2, days=3, sector="Utility", lean=-0.05)
        >>> found = mh.response("nyse", sale, days=10, seed=1)
        >>> after = found.sel(group="Utility", day=5)
        >>> bool(after["cumulative_return"] < -4 * after["cumulative_return_error"])
        True
        >>> bool(after["volatility"] > 2 * after["volatility_error"])
        True
    """
    market = as_market(market, days=MAX_DAYS if days is None else days)
    if not (planned := as_events(events, market)):
        raise InputError("Give at least one event, such as mh.Event(day=5, lean=-0.05).")
    if days is None:
        end = max(event.day + event.days for event in planned)
        market = market.replace(days=min(end + _DAYS_AFTER, MAX_DAYS))
    states = whole_number("states", states, _LEAST_STATES, MAX_RUNS)
    branches = whole_number("branches", branches, 2, MAX_RUNS // states)
    seed, workers = resolve_seed(seed), resolve_workers(workers)
    one_of("engine", engine, ENGINES)
    check_rule(rule, market)
    groups = groups_of(market, planned)
    _check_size(market, groups, max(states, branches))
    warn_of_parameters(market, planned)
    scales, schedule = log_return_per_agent(market), list(stretches(planned, market, market.days))

    def from_state(number: int) -> Moments:
        burning = start(market, seed, number, engine, rule)
        run_engine(burning, 0, market.burn_in)
        state, runs = burning.state(), range(number * branches, (number + 1) * branches)
        undisturbed, disturbed = [], []
        for run in runs:
            branched = branch(state, seed, run)
            opening = branched.state()
            undisturbed.append(run_engine(branched, market.days))
            branched.restore(opening, streams=True)  # far quicker than building the engine again
            disturbed.append(run_through(branched, market.days, schedule))
        pair = undisturbed, disturbed
        return _stacked([moments_of(np.array(paths) * scales, groups) for paths in pair])

    with serial_blas, progress_bar("Simulating", states, shown=progress) as advance:
        moments = _stacked(list(in_threads(from_state, range(states), workers, advance)))
        found = responses(moments, groups)
    record = simulation_record(market, seed, engine, planned, rule)
    del record["stream_version"]  # or `rerun` would take this for one run's record
    record |= {"kind": "response", "states": states, "branches": branches}
    return _labelled(found, groups, market.days).assign_attrs(record)


def _check_size(market: AnyMarket, groups: Groups, copies: int) -> None:
    if copies * market.days * (market.n_stocks + len(groups.labels)) > _MOST_VALUES:
        raise InputError(
            f"{market.days:,} days of {market.n_stocks:,} stocks, for {copies:,} states or "
            f"branches, pass the limit of {_MOST_VALUES:,} values. Lower `days`, or those numbers."
        )


def _stacked(moments: list[Moments]) -> Moments:
    return Moments(*map(np.stack, zip(*moments, strict=True)))


def _labelled(found: dict[str, np.ndarray], groups: Groups, days: int) -> xr.Dataset:
    coords = {
        "day": np.arange(days),
        "group": text_array(groups.labels),
        "level": ("group", text_array(groups.levels)),
        "struck": ("group", groups.struck),
    }
    variables = {name: (("day", "group"), values) for name, values in found.items()}
    return with_long_names(xr.Dataset(variables, coords), _LONG_NAMES)

"""From the runs that branch from each state to the response and its standard errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiherd.market import AnyMarket, Event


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

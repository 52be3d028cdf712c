"""How many of a level's members buy and sell: the draw on which the counts engines are built."""

from typing import Any, NamedTuple

import numpy as np

from multiherd._jit import inner_kernel
from multiherd.simulation._samplers import BATCH, draw, fast_min, new_sampler


class Tally(NamedTuple):
    """For each stock or sector: how many members a level has, and how many buy and sell."""

    total: np.ndarray
    buying: np.ndarray
    selling: np.ndarray


def new_tally(total: np.ndarray, trading: float = 0.0) -> Tally:
    return Tally(total, np.full(total.size, trading), np.full(total.size, trading))


@inner_kernel
def join(sampler: Any, members: Tally, groups: Tally, spread: bool) -> None:
    """Draw how many members buy and sell, when each does as the group that it joins.

    Members that join uniformly are a trinomial sample of the groups. Members that spread go
    round all the groups in full laps, and the rest are a sample without replacement.
    """
    for start in range(0, members.total.size, BATCH):
        count = fast_min(BATCH, members.total.size - start)
        joining, total = members.total[start:], groups.total[start:]
        buyers, buying = members.buying[start:], groups.buying[start:]
        sellers, selling = members.selling[start:], groups.selling[start:]
        for i in range(count):
            laps = np.floor(joining[i] / total[i]) if spread else 0.0
            sampler.sample[i] = joining[i] - laps * total[i]
            sampler.good[i], sampler.total[i] = buying[i], total[i]
            sampler.laps[i] = laps
        draw(sampler, count, not spread)
        for i in range(count):
            buyers[i] = sampler.laps[i] * buying[i] + sampler.drawn[i]
            sampler.sample[i] -= sampler.drawn[i]
            sampler.good[i], sampler.total[i] = selling[i], total[i] - buying[i]
        draw(sampler, count, not spread)
        for i in range(count):
            sellers[i] = sampler.laps[i] * selling[i] + sampler.drawn[i]


@inner_kernel
def apply_leans(leans: np.ndarray, groups: Tally) -> None:
    """Make a stock's I-groups an urn for agents who follow its lean with the chance |lean|."""
    for i in range(leans.size):
        if leans[i] != 0:
            share, total = fast_min(abs(leans[i]), 1.0), groups.total[i]
            buying = (1 - share) * groups.buying[i] + share * total * (leans[i] > 0)
            selling = (1 - share) * groups.selling[i] + share * total * (leans[i] < 0)
            groups.buying[i] = fast_min(buying, total)  # rounding must not overfill the urn
            groups.selling[i] = fast_min(selling, total - groups.buying[i])


def draw_holdings(agents: int, n_stocks: int, entropy: np.random.SeedSequence) -> np.ndarray:
    """N_i, when each agent picks a stock uniformly."""
    sampler, holdings = new_sampler(entropy)[0], np.zeros(n_stocks)
    sample, good, total, drawn = (sampler[row] for row in ("sample", "good", "total", "drawn"))
    for i in range(n_stocks):  # too few draws to be worth compiling
        sample[0], good[0], total[0] = agents, 1, n_stocks - i
        draw(sampler, 1, True)
        holdings[i] = drawn[0]
        agents -= int(drawn[0])
    return holdings

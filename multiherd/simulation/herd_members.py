"""Who herded with whom on one day of the paper's model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from multiherd._checks import whole_number
from multiherd._seeding import resolve_seed
from multiherd.errors import InputError
from multiherd.files.writing import PathLike
from multiherd.market import Market
from multiherd.market.base import MAX_DAYS
from multiherd.market.lookup import as_market
from multiherd.simulation.run import run_engine, start


@dataclass(frozen=True, eq=False)
class Groups:
    """Who herded with whom on one day. Groups are numbered from 0 across the whole market.

    Attributes:
        stock_of_agent: The stock that each agent holds.
        i_group_of_agent: The I-group that each agent joined.
        s_group_of_i_group: The S-group that each I-group joined.
        m_group_of_s_group: The M-group that each S-group joined.
        decision_of_m_group: +1 to buy, -1 to sell and 0 to hold (equation 7).
        returns: Buyers minus sellers of each stock (equation 8).
    """

    stock_of_agent: np.ndarray
    i_group_of_agent: np.ndarray
    s_group_of_i_group: np.ndarray
    m_group_of_s_group: np.ndarray
    decision_of_m_group: np.ndarray
    returns: np.ndarray

    def __repr__(self) -> str:
        return (
            f"Groups({self.i_group_of_agent.size:,} agents in {self.s_group_of_i_group.size:,} "
            f"I-groups, {self.m_group_of_s_group.size:,} S-groups and "
            f"{self.decision_of_m_group.size:,} M-groups)"
        )


def groups(market: Market | PathLike, *, seed: int, day: int = 0) -> Groups:
    """The groups behind one day of `simulate(market, seed=seed, engine="agents")`.

    Every earlier day, and the burn-in, is simulated agent by agent. For a quick look at a large
    market, shorten its `burn_in`.

    Args:
        market: A Market, the path of its file, or the preset "nyse" or "hkse". An extended market
            is refused, because its groups do not nest.
        seed: The seed of the run.
        day: The day, counted from 0 after the burn-in.

    Returns:
        The `Groups`, which say who joined whom at each level, and what they decided.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", equations 2 to 8.
    """
    chosen, seed = as_market(market), resolve_seed(seed)
    if not isinstance(chosen, Market):
        raise InputError(
            "groups needs a market of the paper's kind, in which every I-group joins an S-group "
            "and every S-group an M-group."
        )
    engine: Any = start(chosen, seed, 0, "agents")
    burn_in = chosen.burn_in + whole_number("day", day, 0, MAX_DAYS)
    (returns,) = run_engine(engine, days=1, burn_in=burn_in)
    stock_of_agent = np.repeat(np.arange(chosen.n_stocks), engine.holdings.astype(int))
    s_group_of, m_group_of, decision_of = engine.upper_levels
    return Groups(
        stock_of_agent, engine.i_group_of_agent, s_group_of, m_group_of, decision_of, returns
    )

"""The paper's model in plain NumPy and double precision, sharing no code with the engines.

Prints tests/simulation/paper/reference.json: the mean and SD over runs of each statistic, for both
of the paper's markets and for four wrong readings of its text. It takes about seven minutes.
"""

import json

import numpy as np

import multiherd as mh
from multiherd._paper import PAPER_MARKETS

STOCKS, AGENTS, HORIZON, BURN_IN = 150, 600_000, 1000, 10_000
BLOCK = 25  # days whose sums over the earlier past are one matrix product
MISREADINGS = [
    {"spread_in_sector": False, "spread_in_market": False},
    {"spread_in_market": False},
    {"spread_in_sector": False},
    {"least_group": 0.1},
]


def groups_of(members, mean_size):
    return np.maximum(1, np.floor(members / mean_size + 0.5)).astype(int)


def join(rng, members, groups, buying, selling, spread=False):
    """How many members buy and sell, when each copies the group that it joins."""
    if not spread:
        buyers = rng.binomial(members, buying / groups)
        others = np.maximum(groups - buying, 1e-300)
        return buyers, rng.binomial(members - buyers, selling / others)
    laps, rest = np.divmod(members, groups)
    buyers = rng.hypergeometric(buying, groups - buying, rest)
    sellers = rng.hypergeometric(selling, groups - buying - selling, rest - buyers)
    return laps * buying + buyers, laps * selling + sellers


def simulate(paper, runs, rng, spread_in_sector=True, spread_in_market=True, least_group=1.0):
    """Returns as (run, day, stock)."""
    H, days = np.array(list(paper.H.values())), BURN_IN + paper.days
    sector_herds, market_herds = STOCKS * (H - paper.H_M), STOCKS * paper.H_M * H / H.mean()
    P, order = 1 - (1 - 0.00826) ** (STOCKS * paper.H_M), np.argsort(-market_herds)
    weights = (np.arange(HORIZON, 0, -1) ** -1.12).cumsum()  # equation 1, the oldest day first
    weights /= weights.sum()
    shifted = np.array([np.r_[np.zeros(k), weights[: HORIZON - k]] for k in range(BLOCK)])
    holdings = rng.multinomial(AGENTS, np.full(STOCKS, 1 / STOCKS), runs).reshape(runs, len(H), -1)
    returns = np.zeros((HORIZON + days, runs * STOCKS))
    for day in range(days):
        k, today = day % BLOCK, HORIZON + day
        if k == 0:
            earlier = shifted @ returns[day:today]
        weighted = earlier[k] + weights[HORIZON - k :] @ returns[today - k : today]
        i_groups = groups_of(holdings, abs(weighted).clip(least_group).reshape(holdings.shape))
        s_groups = groups_of(i_groups.sum(axis=2), sector_herds)
        m_groups = groups_of(i_groups.sum(axis=(1, 2))[:, None], market_herds)
        # Each sector reaches the first M_j M-groups, so a longer reach adds groups to a shorter.
        added = np.diff(m_groups[:, order], prepend=0)
        trading = [n.cumsum(axis=1)[:, order.argsort()] for n in join(rng, added, 1, P, P)]
        trading = join(rng, s_groups, m_groups, *trading, spread_in_market)
        trading = join(rng, i_groups, *np.atleast_3d(s_groups, *trading), spread_in_sector)
        buyers, sellers = join(rng, holdings, i_groups, *trading)
        returns[today] = (buyers - sellers).ravel()
    return returns[-paper.days :].reshape(-1, runs, STOCKS).swapaxes(0, 1)


def statistics(run):
    found = mh.analyze(run, shifts=0)
    return {
        "eigenvalues": found["eigenvalues"].values[:3],
        "volatility_autocorrelation": found["volatility_autocorrelation"].values[[1, 10, 100]],
        "kurtosis": found["kurtosis"].values,
        "return_sd": run.std(),
    }


def ensemble(name, runs, rng, **misreading):
    batches = (simulate(PAPER_MARKETS[name], 8, rng, **misreading) for _ in range(runs // 8))
    rows = [statistics(run) for batch in batches for run in batch]
    summary = {"market": name, "misreading": misreading, "runs": len(rows)}
    for key in rows[0]:
        values = np.array([row[key] for row in rows])
        mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
        summary[key] = {"mean": mean.round(4).tolist(), "sd": sd.round(4).tolist()}
    return summary


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    ensembles = [ensemble(name, 64, rng) for name in PAPER_MARKETS]
    ensembles += [ensemble("nyse", 8, rng, **misreading) for misreading in MISREADINGS]
    print("[\n" + ",\n".join(map(json.dumps, ensembles)) + "\n]")

"""The call auctions' posterior on a plain grid, sharing no code with multiherd."""

import numpy as np
from scipy.special import logsumexp


def on_a_grid(data, mu_range, cost_range, points=400):
    """The means of S and λ, ln B, and the share of the mass in the grid's outer tenth."""
    q = np.sign(data["imbalance"].to_numpy())
    returns, bounce, before = 100 * np.diff(np.log(data["price"])), np.diff(q) / 2, q[:-1]
    size, total = returns.size, np.count_nonzero(before)
    mus, costs = np.linspace(*mu_range, points), np.linspace(*cost_range, points + 1)
    mu, cost = np.meshgrid(mus, costs)

    agreeing, squares = np.zeros(mu.shape, int), np.zeros(mu.shape)
    for sign, change in set(zip(before, bounce, strict=True)):
        seen, expected = np.sort(returns[(before == sign) & (bounce == change)]), mu + cost * change
        squares += seen.size * (seen.var() + (seen.mean() - expected) ** 2)
        below = seen.searchsorted(expected)
        agreeing += {1: seen.size - below, 0: 0, -1: below}[sign]

    shares = (np.arange(4000) + 0.5) / 4000
    counts, which = np.unique(agreeing, return_inverse=True)
    terms = np.outer(counts, np.log1p(shares)) + np.outer(total - counts, np.log1p(-shares))
    factors = logsumexp(terms, axis=1)
    density = (factors - np.log(shares.size))[which] - (size + 1) / 2 * np.log(squares)

    design = np.column_stack([np.ones(size), bounce])
    least = np.linalg.lstsq(design, returns)[1][0]
    restricted = np.log(2 * np.pi / (size - 1)) - (size - 1) / 2 * np.log(least)
    restricted -= np.linalg.slogdet(design.T @ design)[1] / 2
    weights, rim = np.exp(density - logsumexp(density)), points // 20
    return {
        "S": np.sum(weights * cost),
        "lambda": np.sum(weights * (np.exp(terms - factors[:, None]) @ shares)[which]),
        "log_bayes_factor": logsumexp(density)
        + np.log((mus[1] - mus[0]) * (costs[1] - costs[0]))
        - restricted,
        "outer": 1 - weights[rim:-rim, rim:-rim].sum(),
    }


def around(fit, sds=12):
    """Ranges of μ and S that should hold the whole posterior."""
    return [fit.estimates[n] + sds * fit.std_errors[n] * np.array([-1, 1]) for n in ("mu", "S")]

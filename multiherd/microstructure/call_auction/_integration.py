"""The posterior by direct integration: a check on the sampler and on the bridge."""

import math
from typing import Unpack

import numpy as np
import pandas as pd
from scipy.special import gammaln, logsumexp

from multiherd._seeding import generator
from multiherd.errors import CalibrationWarning, warn
from multiherd.io.tables import Reading
from multiherd.microstructure.call_auction._auctions import Data, read_auctions
from multiherd.microstructure.call_auction._cells import UNRESOLVED, cover
from multiherd.microstructure.call_auction._posterior import Posterior

_TOLERANCE = 3e-6  # the largest error in one cell's mass, as a share of the whole


def integrate(data: Data, *, ticker: str | None = None, **reading: Unpack[Reading]) -> pd.Series:
    """The posterior means and ln B without sampling, and the same on every call.

    Use it to check `fit`, or where the means are enough. σ and λ integrate out exactly. μ and S
    take two points in each of many small cells.

    Args:
        data: One stock's auctions, as in `fit`.
        ticker: The stock to take, if a `ticker` column has several.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_auctions`.

    Returns:
        `S`, `lambda`, `sigma`, `mu` and `log_bayes_factor`. The last one's standard error is
        `attrs["log_bayes_factor_error"]`.

    References:
        Brünner's estimation note for his call-auction model of 2019, whose posterior (section 2)
        this integrates.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.call_auction
        >>> means = model.integrate(model.simulate({"lambda": 0}, seed=1))
        >>> bool(means["log_bayes_factor"] < 0)  # the data favour a market without an insider
        True
    """
    auctions = read_auctions(data, ticker=ticker, **reading)
    posterior, size = Posterior(auctions), auctions.returns.size
    cells = cover(posterior, _TOLERANCE)
    if not cells.resolved:
        warn(CalibrationWarning(f"{auctions.name}: {UNRESOLVED}"))

    # Stratified random points, because the cells' centres line up with the density's steps
    twice = np.tile(np.arange(cells.halves.size), 2)
    points = cells.points(twice, generator(0).random((twice.size, 2)))
    log_masses = posterior.log_density(points) + cells.log_areas[twice] - math.log(2)
    evidence = logsumexp(log_masses)
    weights = np.exp(log_masses - evidence)

    mu, cost = posterior.drift_and_cost(points)
    # Given μ and S, σ is the root of the sum of squares over a χ with N + 1 degrees of freedom.
    mean_of_inverse_chi = math.exp(gammaln(size / 2) - gammaln((size + 1) / 2)) / math.sqrt(2)
    means = {
        "S": weights @ cost,
        "lambda": weights @ posterior.mean_lambda(posterior.agreeing(points)),
        "sigma": weights @ np.sqrt(posterior.squares(points)) * mean_of_inverse_chi,
        "mu": weights @ mu,
    }
    result = pd.Series(means | {"log_bayes_factor": evidence})
    # The gap between a cell's two independent points estimates the error of their sum.
    first, second = weights.reshape(2, -1)
    result.attrs["log_bayes_factor_error"] = float(np.linalg.norm(first - second))
    return result

"""How often each test or edge finds structure among unrelated stocks, in per cent.

Usage: python benchmarks/validation/noise.py [PANELS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import multiherd as mh

DAYS, STOCKS = 400, 60


def storms(rng, series):
    return np.exp(lfilter([0.15], [1, -0.97], rng.standard_normal((DAYS, series)), axis=0))


def unrelated(kind, rng):
    returns = rng.standard_normal((DAYS, STOCKS))
    if kind in ("fat tails", "all at once"):
        returns = rng.standard_t(3, returns.shape)
    if kind in ("own clustering", "all at once"):
        returns *= storms(rng, STOCKS)
    if kind in ("shared storms", "all at once"):
        returns *= storms(rng, 1)
    if kind == "one wild day":
        returns[rng.integers(DAYS)] *= 30
    if kind in ("gaps", "all at once"):
        returns[rng.random(returns.shape) < 0.1] = np.nan
    if kind in ("late listings", "all at once"):
        returns[: DAYS // 2, : STOCKS // 2] = np.nan
    if kind == "staggered listings":
        returns[np.arange(DAYS)[:, None] < rng.integers(0, DAYS - 20, STOCKS)] = np.nan
    if kind == "short lives":
        age = np.arange(DAYS)[:, None] - rng.integers(0, DAYS - 120, STOCKS)
        returns[(age < 0) | (age >= 120)] = np.nan
    return returns


def findings(returns):
    stats = mh.analyze(returns, max_lag=0)
    return {
        "count_modes": mh.analysis.count_modes(stats).count > 0,
        "level_spacings": mh.analysis.level_spacings(stats).p_value <= 0.05,
        "discover_sectors": mh.analysis.discover_sectors(stats).nunique() > 1,
        "marchenko_pastur": bool(stats["eigenvalues"][0] > stats["marchenko_pastur"][1]),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.DataWarning)
    panels, rng = int(sys.argv[1]) if sys.argv[1:] else 200, np.random.default_rng(0)
    kinds = ("normal", "gaps", "late listings", "staggered listings", "short lives", "fat tails")
    rates = {
        kind: 100 * pd.DataFrame(findings(unrelated(kind, rng)) for _ in range(panels)).mean()
        for kind in (*kinds, "own clustering", "shared storms", "all at once", "one wild day")
    }
    print(pd.DataFrame(rates).T.round(1).to_string())

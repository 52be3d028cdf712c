"""False findings and power of the regressions, in per cent, for docs/validation/regressions.md.

Usage: python benchmarks/validation/regressions.py [PANELS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from multiherd.studies.herding_tests.paper_tables import gamma2_differences
from multiherd.studies.herding_tests.regressions import (
    daily_dispersion,
    is_filler,
    mean_return,
    newey_west,
)
from multiherd.studies.herding_tests.study import _standard_samples
from multiherd.studies.herding_tests.verdict import LEAST_STOCKS

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from herding_worlds import WORLDS, world

SEED, DAYS, STOCKS, YEAR, HERDING = 2027, 2500, 30, 250, 0.5
LATE = np.arange(DAYS) >= DAYS // 2


def regression_of(returns):
    """The daily table, on the days that have a dispersion, and its regressors."""
    daily = daily_dispersion(returns, mean_return(returns))
    daily["judged"] = ~is_filler(returns) & (daily["stocks"] >= LEAST_STOCKS)
    daily = daily.dropna()
    market = daily["market"].to_numpy()
    return daily, np.column_stack([np.ones_like(market), np.abs(market), market**2])


def differences(daily, design, samples):
    """Whether each test finds that a sample differs from the other days."""
    masks = samples | {f"not {name}": ~mask for name, mask in samples.items()}
    pairs = [(name, f"not {name}") for name in samples]
    csad, judged = daily["CSAD"].to_numpy(), daily["judged"].to_numpy()
    table = gamma2_differences(csad, design, judged, masks, pairs, None).droplevel("second")
    return (table[["usual_p_value", "p_value"]] <= 0.05).stack()


def without_change(kind, seed):
    rng = np.random.default_rng(seed)
    daily, design = regression_of(world(kind, rng, 0, DAYS, STOCKS))
    standard = _standard_samples(daily)
    end = np.nanargmax(pd.Series(design[:, 2]).rolling(YEAR).sum())
    crisis = np.isin(np.arange(len(daily)), np.arange(end - YEAR, end) + 1)
    samples = {"halves": LATE[daily.index], "crisis": crisis}
    found = differences(daily, design, samples | {n: standard[n] for n in ("down", "wild")})
    unrelated = lfilter([1], [1, -0.98], rng.standard_normal(len(daily)))
    fit = newey_west(daily["CSAD"].to_numpy(), np.column_stack([design, unrelated]))
    found["unrelated control", "usual_p_value"] = fit.pvalues[-1] <= 0.05
    return found


def with_change(kind, seed):
    early, late = (world(kind, np.random.default_rng(seed), h, DAYS, STOCKS) for h in (0, HERDING))
    daily, design = regression_of(np.where(LATE[:, None], late, early))
    return differences(daily, design, {"herding in one half": LATE[daily.index]})


def false_t_of_a_tail(tail_days, trials, rng):
    """Newey and West's t of a dummy for the lowest 1% of days, in noise."""
    is_low = np.arange(100 * tail_days) < tail_days
    found = 0
    for _ in range(trials):
        design = np.column_stack([np.ones(is_low.size), rng.permutation(is_low)])
        found += newey_west(rng.standard_normal(is_low.size), design).pvalues[1] <= 0.05
    return float(100 * found / trials)


if __name__ == "__main__":
    panels, table = int(sys.argv[1]) if sys.argv[1:] else 200, {}
    for number, kind in enumerate(WORLDS):
        if kind != "limits":  # the study gives no p-value there
            none = pd.DataFrame(without_change(kind, [SEED, number, n]) for n in range(panels))
            some = pd.DataFrame(with_change(kind, [SEED, number, n]) for n in range(panels // 2))
            table[kind] = 100 * pd.concat([none.mean(), some.mean()])
    print(pd.DataFrame(table).assign(mean=lambda t: t.mean(axis=1)).round(1).T.to_csv())
    rng = np.random.default_rng(SEED)
    print({days: false_t_of_a_tail(days, 10 * panels, rng) for days in (3, 10, 20, 25)})

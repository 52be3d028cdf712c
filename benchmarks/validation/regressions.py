"""False findings and power of the regressions, in per cent, for docs/validation/regressions.md.

Usage: python benchmarks/validation/regressions.py [PANELS [differences] [terms] [interaction]]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from multiherd.studies.herding_tests.paper_tables import gamma2_differences
from multiherd.studies.herding_tests.regressions import (
    CURVE,
    curve_terms,
    daily_dispersion,
    is_filler,
    mean_return,
    newey_west,
    robust_inference,
)
from multiherd.studies.herding_tests.samples import standard_masks
from multiherd.studies.herding_tests.verdict import LEAST_STOCKS

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from comovement import long_memory
from herding_worlds import FAULTS, WORLDS, world

SEED, DAYS, STOCKS, YEAR, HERDING = 2027, 2500, 30, 250, 0.5
SOUND_WORLDS = [kind for kind in WORLDS[: WORLDS.index(FAULTS[0])] if kind != "limits"]
LATE = np.arange(DAYS) >= DAYS // 2


def regression_of(returns):
    """The daily table, on the days that have a dispersion, and its regressors."""
    daily = daily_dispersion(returns, mean_return(returns))
    daily["judged"] = ~is_filler(returns) & (daily["stocks"] >= LEAST_STOCKS)
    daily = daily.dropna()
    return daily, curve_terms(daily["market"].to_numpy())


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
    standard = standard_masks(daily)
    end = np.nanargmax(pd.Series(design[:, 2]).rolling(YEAR).sum())
    crisis = np.isin(np.arange(len(daily)), np.arange(end - YEAR, end) + 1)
    samples = {"halves": LATE[daily.index], "crisis": crisis}
    return differences(daily, design, samples | {n: standard[n] for n in ("down", "wild")})


def with_change(kind, seed):
    early, late = (world(kind, np.random.default_rng(seed), h, DAYS, STOCKS) for h in (0, HERDING))
    daily, design = regression_of(np.where(LATE[:, None], late, early))
    return differences(daily, design, {"herding in one half": LATE[daily.index]})


def both_errors(csad, design):
    """For each term: its estimate, its Newey–West error and its robust error."""
    fit = newey_west(csad, design)
    return np.column_stack([fit.params, fit.bse, robust_inference(fit)[:, 1]])


def terms_of(kind, seed, days):
    """The curve's three terms, and then each further term in a regression of its own."""
    rng = np.random.default_rng(seed)
    returns = world("constant" if kind == "long memory" else kind, rng, 0, DAYS, STOCKS)
    if kind == "long memory":
        returns *= np.exp(long_memory(rng))
    daily, curve = regression_of(returns[(DAYS - days) // 2 :][:days])
    csad, day = daily["CSAD"].to_numpy(), np.arange(len(daily))

    def autoregression(memory):
        return lfilter([1], [1, -memory], rng.standard_normal(DAYS + day.size))[DAYS:]

    start = rng.integers(day.size - day.size // 10)
    stretch = (start <= day) & (day < start + day.size // 10)
    unrelated = {
        "noise": autoregression(0),
        "slow": autoregression(0.98),
        "random walk": autoregression(1),
        "trend": day,
        "stretch": stretch,
        "stretch × m²": np.column_stack([stretch, stretch * curve[:, 2]]),
    }
    rows = dict(zip(CURVE, both_errors(csad, curve), strict=True))
    for name, term in unrelated.items():
        rows[name] = both_errors(csad, np.column_stack([curve, term]))[-1]
    for name, share in ("noise", 0.1), ("slow", 0.5):  # of CSAD's SD, for one SD of the control
        control = unrelated[name] / unrelated[name].std()
        moved = csad + share * csad.std() * control
        rows[f"power: {name}"] = both_errors(moved, np.column_stack([curve, control]))[-1]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "usual", "ours"])


def false_terms(kind, number, panels, days):
    """How often each estimate is over 1.96 errors from 0, or for the curve, from its median."""
    fits = pd.concat(terms_of(kind, [SEED, number, n], days) for n in range(panels))
    medians = fits["estimate"].groupby(level=0).transform("median")
    distance = (fits["estimate"] - medians * fits.index.isin(CURVE)).abs()
    missed = (1.96 * fits[["usual", "ours"]]).lt(distance, axis=0)
    return 100 * missed.groupby(level=0, sort=False).mean().stack()


def interaction_found(kind, seed):
    """Whether each error finds the later half's product with m², if only that half herds."""
    early, late = (world(kind, np.random.default_rng(seed), h, DAYS, STOCKS) for h in (0, HERDING))
    daily, curve = regression_of(np.where(LATE[:, None], late, early))
    design = np.column_stack([curve, LATE[daily.index], LATE[daily.index] * curve[:, 2]])
    estimate, *errors = both_errors(daily["CSAD"].to_numpy(), design)[-1]
    return estimate < -1.96 * np.array(errors)


def false_t_of_a_tail(tail_days, trials, rng):
    """Newey and West's t of a dummy for the lowest 1% of days, in noise."""
    is_low = np.arange(100 * tail_days) < tail_days
    found = 0
    for _ in range(trials):
        design = np.column_stack([np.ones(is_low.size), rng.permutation(is_low)])
        found += newey_west(rng.standard_normal(is_low.size), design).pvalues[1] <= 0.05
    return float(100 * found / trials)


def show_differences(panels):
    table = {}
    for number, kind in enumerate(WORLDS):
        if kind in SOUND_WORLDS:
            none = pd.DataFrame(without_change(kind, [SEED, number, n]) for n in range(panels))
            some = pd.DataFrame(with_change(kind, [SEED, number, n]) for n in range(panels // 2))
            table[kind] = 100 * pd.concat([none.mean(), some.mean()])
    print(pd.DataFrame(table).assign(mean=lambda t: t.mean(axis=1)).round(1).T.to_csv())


def show_terms(panels):
    kinds = [*SOUND_WORLDS, "long memory"]
    for days in DAYS, YEAR:
        table = {kind: false_terms(kind, n, panels, days) for n, kind in enumerate(kinds)}
        table = pd.DataFrame(table).assign(mean=lambda t: t.mean(axis=1))
        print(f"{days} days", table.round(1).to_string(), sep="\n")
    rng = np.random.default_rng(SEED)
    print({days: false_t_of_a_tail(days, 2000, rng) for days in (3, 10, 20, 25)})


def show_interaction(panels):
    for number, kind in enumerate(SOUND_WORLDS):
        found = [interaction_found(kind, [SEED, number, n]) for n in range(panels)]
        print(kind, "usual and ours:", 100 * np.mean(found, axis=0))


PARTS = {"differences": show_differences, "terms": show_terms, "interaction": show_interaction}

if __name__ == "__main__":
    panels = int(sys.argv[1]) if sys.argv[1:] else 200
    for part in sys.argv[2:] or PARTS:
        PARTS[part](panels)

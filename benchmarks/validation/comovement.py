"""The size and power of the test of sectors, the errors of H, and the bands of `rolling`.

Usage: python benchmarks/validation/comovement.py [tests] [errors] [bands]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve, lfilter

import multiherd as mh
from multiherd.analysis.comovement import comovement_tables, sectors_against_random_sets
from multiherd.panel import new_panel, one_run
from multiherd.studies.herding_tests.samples import standard_masks

DAYS, SECTOR_DAYS, PANELS, ROLLING_PANELS = 2500, 500, 100, 10
SECTORS = np.repeat(list("abcd"), [5, 10, 15, 30])
DAY = np.arange(DAYS)


def autoregressive(rng, memory, series=1):
    """Log volatility with an SD of 0.4."""
    shocks = 0.4 * np.sqrt(1 - memory**2) * rng.standard_normal((2 * DAYS, series))
    return lfilter([1], [1, -memory], shocks, axis=0)[DAYS:]


def long_memory(rng, d=0.45, lags=20_000):
    """Fractionally integrated log volatility with an SD of 0.4."""
    weights = np.cumprod(np.r_[1, (np.arange(lags - 1) + d) / np.arange(1, lags)])
    noise = fftconvolve(rng.standard_normal(DAYS + lags - 1), weights, "valid")
    return 0.4 * noise[:, None] / np.linalg.norm(weights)


LOG_VOLATILITY = {
    "constant volatility": lambda rng: 0,
    "shared, short memory": lambda rng: autoregressive(rng, 0.9),
    "shared, slow": lambda rng: autoregressive(rng, 0.985),
    "shared, long memory": long_memory,
    "each stock's own, slow": lambda rng: autoregressive(rng, 0.985, len(SECTORS)),
}


def returns(rng, world, market=1.0, sector=0.0):
    """One factor and Student's t. `market` scales the factor, and `sector` gives b its own."""
    common = market * 1.1 * rng.standard_t(5, (DAYS, 1)) * rng.normal(1, 0.3, len(SECTORS))
    common += sector * rng.standard_t(5, (DAYS, 1)) * (SECTORS == "b")
    own = 1.8 * rng.standard_t(5, common.shape)
    return 0.01 * (common + own) * np.exp(LOG_VOLATILITY[world](rng))


def sectors(rng, world):
    """Whether any sector stands out when none should, and whether b does when it should."""
    cases = (returns(rng, world, sector=strength)[:SECTOR_DAYS] for strength in (0, 0.9))
    panels = (new_panel(one, DAY[:SECTOR_DAYS], range(len(SECTORS)), SECTORS) for one in cases)
    none, one = (sectors_against_random_sets(panel, 1) for panel in panels)
    return {"size": none["p_value"].min() <= 0.05, "power": one["p_value"]["b"] <= 0.05}


def coverage(number, world):
    """How often H is within 1.96 errors of its mean over panels that have the same 12 betas."""
    tables = []
    for trial in range(2 * PANELS):
        rng = np.random.default_rng([number, trial])
        common = 1.1 * rng.standard_t(5, (DAYS, 1)) * np.linspace(0.5, 1.5, 12)
        values = common + 1.8 * rng.standard_t(5, common.shape)
        values *= 0.01 * np.exp(LOG_VOLATILITY[world](rng))
        samples = standard_masks(pd.DataFrame({"market": values.mean(1), "CSAD": 1, "stocks": 12}))
        samples["last year"] = DAY >= DAYS - 250  # the study gives no error for such a stretch
        found = comovement_tables(one_run(values), samples, [], trial, with_errors=samples)
        tables.append(found.degrees.droplevel("group"))
    table = pd.concat(tables)
    distance = (table["H"] - table["H"].groupby(level=0).transform("mean")).abs()
    return 100 * (distance <= 1.96 * table["std_error"]).groupby(level=0, sort=False).mean()


def outside_bands(values):
    """The share of windows in which each measure is outside the unchanging market's band."""
    found = mh.analysis.rolling(values, step=63, sectors=SECTORS)
    found["eigenvalues"] = found["eigenvalues"].isel(mode=0)
    found["eigenvalues_unchanging"] = found["eigenvalues_unchanging"].isel(leading_mode=0)
    shares = {}
    for name in "eigenvalues", "H_M", "H", "sector_loadings", "absorption_ratio", "overlap":
        low, _, high = found[f"{name}_unchanging"].transpose("quantile", ...)
        outside = (found[name] < low) | (found[name] > high)
        shares[name] = float(outside.sum() / found[name].count())
    return shares


def listed_late(rng, values):
    """Half of the stocks list on a random day of the first 1,500."""
    first = rng.integers(1500, size=len(SECTORS)) * (rng.random(len(SECTORS)) < 0.5)
    return np.where(DAY[:, None] >= first, values, np.nan)


def show(title, trial, cases, panels):
    rows = {
        case: pd.DataFrame(trial(np.random.default_rng([n, i]), case) for i in range(panels)).mean()
        for n, case in enumerate(cases)
    }
    print(f"{title}, % over {panels} panels", (100 * pd.DataFrame(rows).T).round(1).to_string())


ROLLING_CASES = {world: lambda rng, world=world: returns(rng, world) for world in LOG_VOLATILITY}
ROLLING_CASES |= {
    "shared, slow; late listings": lambda rng: listed_late(rng, returns(rng, "shared, slow")),
    "shared, slow; a changing factor": lambda rng: returns(
        rng, "shared, slow", 1 + 0.5 * (DAY >= DAYS // 2)[:, None]
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.MultiherdWarning)
    parts = sys.argv[1:] or ["tests", "errors", "bands"]
    if "tests" in parts:
        show("Sectors found", sectors, ["constant volatility", "shared, long memory"], PANELS)
    if "errors" in parts:
        worlds = "constant volatility", "shared, slow", "shared, long memory"
        print(pd.DataFrame({w: coverage(n, w) for n, w in enumerate(worlds)}).T.to_string())
    if "bands" in parts:

        def trial(rng, case):
            return outside_bands(ROLLING_CASES[case](rng))

        show("Windows outside the band", trial, ROLLING_CASES, ROLLING_PANELS)

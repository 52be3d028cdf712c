"""Real stocks cut to random lives of five years, against the whole panel; and false sector modes.

Usage: python benchmarks/validation/lives.py FOLDER...   (each with prices.csv.gz and sectors.csv)
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import multiherd as mh

LIFE, CUTS, NULL_PANELS = 1260, range(200, 220), 100


def alive(rng, n_days, n_stocks, life, overhang=0):
    """With an overhang, some lives begin before the panel or end after it."""
    age = np.arange(n_days)[:, None] - rng.integers(-overhang, n_days - life + overhang, n_stocks)
    return (age >= 0) & (age < life)


def figures(panel):
    stats = mh.analyze(panel, max_lag=0, shifts=3, workers=1)
    found = mh.analysis.discover_sectors(stats)
    agreement = mh.analysis.adjusted_rand_index(found, stats["sector"])
    values = [*stats["eigenvalues"].values[:2], mh.calibration.comovement(panel)[0], agreement]
    return pd.Series(values, ["λ0", "λ1", "H_M", "agreement"])


def has_false_mode(rng, days=800, stocks=60):
    """One factor, with fat tails and storms in the market that the stocks share in part."""
    storm = np.exp(lfilter([0.08], [1, -0.985], rng.standard_normal((days, 1)), axis=0))
    market = storm * rng.standard_t(5, (days, 1)) * rng.normal(1, 0.3, stocks)
    returns = market + 1.6 * storm**0.6 * rng.standard_t(5, (days, stocks))
    cut = np.where(alive(rng, days, stocks, 250), returns, np.nan)
    return [mh.analysis.count_modes(one).count > 1 for one in (returns, cut)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.MultiherdWarning)
    for folder in map(Path, sys.argv[1:]):
        panel = mh.read_prices(folder / "prices.csv.gz", sectors=folder / "sectors.csv")
        whole, shape, rows = figures(panel), panel["returns"].shape, []
        for seed in CUTS:
            kept = alive(np.random.default_rng(seed), *shape, LIFE, seed % 2 * (LIFE - 250))
            rows.append(figures(panel.assign(returns=panel["returns"].where(kept))))
        cuts = pd.DataFrame(rows)
        within = ((cuts / whole - 1).abs()[["λ0", "λ1"]] <= 0.15).all(axis=1).sum()
        print(f"{folder.name}: λ0 and λ1 within 15% in {within} of {len(cuts)} cuts")
        print(cuts.agg(["min", "median", "max"]).T.assign(whole=whole).round(3), flush=True)
    rng = np.random.default_rng(0)
    whole, cut = np.sum([has_false_mode(rng) for _ in range(NULL_PANELS)], axis=0)
    print(f"A false second mode in {NULL_PANELS} panels: {whole} whole, {cut} cut to short lives")

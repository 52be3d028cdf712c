"""How often the extended fit's 95% intervals cover the parameters that made the panel.

Usage: python benchmarks/validation/extended_errors.py [PANELS]
"""

import sys
import warnings

import pandas as pd

import multiherd as mh

warnings.simplefilter("ignore", mh.MultiherdWarning)
market = mh.Market.preset("nyse-extended").replace(trend_response=0.4, days=2500)
tables = []
for seed in range(int(sys.argv[1]) if sys.argv[1:] else 20):
    table = mh.calibration.fit_extended(mh.simulate(market, seed=100 + seed), seed=seed).parameters
    table["truth"] = [getattr(market, name) for name in table.index]
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    tables.append(table)
summary = pd.concat(tables).groupby("parameter", sort=False)
print(
    summary.agg(
        truth=("truth", "first"),
        mean=("estimate", "mean"),
        sd=("estimate", "std"),
        std_error=("std_error", "mean"),
        identified=("identified", "sum"),
        covered=("covered", "sum"),
    )
    .round(3)
    .to_string()
)

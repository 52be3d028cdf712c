"""Whether the scorecard's errors of trend feedback match the slopes' true spread.

Usage: python benchmarks/validation/trend_errors.py [PANELS]

Each panel is judged against the mean of all its world's panels, so every miss is a false one.
"""

import sys

import numpy as np

import multiherd as mh
from multiherd.analysis import Resample, Sample
from multiherd.scoring import TOLERANCE
from multiherd.scoring._bootstrap import resampled_days, shortfall

PRESET = mh.Market.preset("nyse-extended")
WORLDS = {
    "nyse-extended": (PRESET, 2500),
    "with trend_response 0.4": (PRESET.replace(trend_response=0.4), 2500),
    "the same, short": (PRESET.replace(trend_response=0.4), 500),
    "nyse": (mh.Market.preset("nyse"), 2500),
}


def mean_slope_and_error(returns):
    sample = Sample(returns)
    drawn = [Resample(sample, days).trend_slopes.mean() for days in resampled_days(len(returns))]
    return sample.trend_slopes.mean(), np.std(drawn, ddof=1) / shortfall(len(returns))


panels = int(sys.argv[1]) if sys.argv[1:] else 60
print("| World of 50 stocks | Days | Mean slope | Its SD | RMS error | False misses |")
for name, (market, days) in WORLDS.items():
    runs = mh.simulate(market, days=days, runs=panels, seed=1)["returns"].values[:, :, ::3]
    slopes, errors = np.transpose([mean_slope_and_error(run) for run in runs])
    missed = np.sum(abs(slopes - slopes.mean()) > TOLERANCE * errors)
    figures = slopes.mean(), slopes.std(ddof=1), np.sqrt(np.mean(errors**2))
    cells = name, f"{days:,}", *(f"{figure:.2%}" for figure in figures), f"{missed} of {panels}"
    print("| " + " | ".join(cells) + " |", flush=True)

"""Whether the scorecard's errors of trend feedback match the slopes' true spread.

Usage: python benchmarks/validation/trend_errors.py [PANELS]

Each panel is scored against the next eight of its own world, so every miss is a false one. It is
also scored against eight runs without feedback, which a world with feedback should miss.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import multiherd as mh
from multiherd.analysis.sample import Resample, Sample
from multiherd.analysis.scoring.moments import FEEDBACK_RUNS, data_moments, resampled_days
from multiherd.analysis.statistics import MEAN_TREND_SLOPE
from multiherd.bootstrap import shortfall

PRESET = mh.Market.preset("nyse-extended")
WORLDS = {
    "nyse-extended": (PRESET, 2500),
    "with trend_response 0.4": (PRESET.replace(trend_response=0.4), 2500),
    "the same, short": (PRESET.replace(trend_response=0.4), 500),
    "nyse": (mh.Market.preset("nyse"), 2500),
}


def panels_of(market, days, runs, seed):
    return mh.simulate(market, days=days, runs=runs, seed=seed)["returns"].values[:, :, ::3]


def with_slopes_of(panel, moments):
    """The moments with this panel's mean slope and its error, which spares resampling the facts."""
    sample, values, errors = Sample(panel), moments.values.copy(), moments.errors.copy()
    drawn = [Resample(sample, days).trend_slopes.mean() for days in resampled_days(len(panel))]
    values[MEAN_TREND_SLOPE] = sample.trend_slopes.mean()
    errors[MEAN_TREND_SLOPE] = np.std(drawn, ddof=1) / shortfall(len(panel))
    return replace(moments, values=values, errors=errors)


def mean_slope_row(data, runs):
    return data.score(runs).feedback.loc[MEAN_TREND_SLOPE]


def cells_of(market, days, n_panels):
    panels = panels_of(market, days, n_panels, seed=1)
    first = data_moments(panels[0])
    moments = [with_slopes_of(panel, first) for panel in panels]
    measured = [first.measure(panel) for panel in panels]
    without = [first.measure(run) for run in panels_of(PRESET, days, FEEDBACK_RUNS, seed=2)]
    others = [(measured[k + 1 :] + measured[:k])[:FEEDBACK_RUNS] for k in range(n_panels)]
    own = pd.DataFrame(map(mean_slope_row, moments, others))
    wrong = pd.DataFrame(mean_slope_row(data, without) for data in moments)
    bootstrap = np.array([data.errors[MEAN_TREND_SLOPE] for data in moments])
    rms_errors = (np.sqrt(np.mean(errors**2)) for errors in (bootstrap, own["error"]))
    figures = own["data"].mean(), own["data"].std(), *rms_errors
    misses = ((~rows["met"]).sum() for rows in (own, wrong))
    return *(f"{figure:.2%}" for figure in figures), *(f"{n} of {n_panels}" for n in misses)


n_panels = int(sys.argv[1]) if sys.argv[1:] else 60
print(
    "| World of 50 stocks | Days | Mean slope | Its SD | RMS error of the bootstrap alone "
    "| RMS error | False misses | Misses of a model without feedback |"
)
for name, (market, days) in WORLDS.items():
    print("| " + " | ".join([name, f"{days:,}", *cells_of(market, days, n_panels)]) + " |")

"""How often feedback after trends is found, for docs/validation/trend-feedback.md.

Usage: python benchmarks/validation/trend_feedback.py [size] [power] [real] [--panels N]
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import multiherd as mh
from multiherd.analysis.feedback import trend_feedback
from multiherd.panel import one_run, sector_codes, values_of

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))
from trend_worlds import WORLDS, world  # noqa: E402

SEED, DATA = 2027, ROOT.parent / "shared" / "data"


def found(returns, sectors):
    """On all days, in the last 500, and in the last 126, which is the shortest period judged."""
    days_left = np.arange(len(returns))[::-1]
    periods = {f"last {days}": days_left < days for days in (500, 126)}
    return trend_feedback(returns, sectors, periods).slopes["p_value"] <= 0.05


def per_cent(findings):
    return 100 * pd.concat(findings, axis=1).mean(axis=1)


def size(panels):
    rates = {}
    for number, kind in enumerate(WORLDS):
        rng = np.random.default_rng([SEED, number])
        rates[kind] = per_cent([found(*world(kind, rng)) for _ in range(panels)])
    table = pd.DataFrame(rates).T
    return pd.concat([table, table.agg(["mean", "max"])]).round(1)


def arrays(panel):
    return values_of(panel), sector_codes(panel)[0]


def power(panels):
    rates = {}
    for preset in "nyse", "hkse":
        runs = (one_run(mh.simulate(preset, seed=SEED + run)) for run in range(panels // 4))
        rates[preset] = per_cent([found(*arrays(run)) for run in runs])
    return pd.DataFrame(rates).T.round(1)


def real(panels):
    """Each panel as it is, and its false findings when each day is given a random sign."""
    markets = {
        folder.name: mh.read_prices(folder / "prices.csv.gz", sectors=folder / "sectors.csv")
        for folder in sorted((DATA / "panels").iterdir())
    }
    members = DATA / "members" / "sp500_2013_2018.csv.gz"
    markets["sp500_2013_2018"] = mh.read_prices(members, min_coverage=0)
    tables, rng = {}, np.random.default_rng(SEED)
    for name, panel in markets.items():
        returns, sectors = arrays(panel)
        signs = rng.choice([-1, 1], (panels // 10, len(returns), 1))
        shuffled = [trend_feedback(returns * one, sectors).slopes["p_value"] for one in signs]
        false = per_cent([p_values <= 0.05 for p_values in shuffled])
        tables[name] = trend_feedback(returns, sectors).slopes.assign(false=false).loc["all"]
    return pd.concat(tables).round(3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.errors.DataWarning)
    studies = {"size": size, "power": power, "real": real}
    parser = argparse.ArgumentParser()
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--panels", type=int, default=200)
    arguments = parser.parse_args()
    for study in arguments.studies:
        print(studies[study](arguments.panels).to_string(), end="\n\n", flush=True)

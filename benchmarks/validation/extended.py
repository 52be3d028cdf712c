"""The extended fit on real panels, scored on fresh runs with another seed.

Usage: python benchmarks/validation/extended.py FOLDER... [--seeds S...] [--cuts K...]

With --cuts, cut K of a panel is a random 60 to 200 of its stocks, over half of its days or more.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import multiherd as mh


def cut_of(panel, number):
    rng, (n_days, n_stocks) = np.random.default_rng(number), panel["returns"].shape
    stocks = np.sort(rng.choice(n_stocks, rng.integers(60, 201), replace=False))
    days = rng.integers(n_days // 2, n_days + 1)
    first = rng.integers(n_days - days + 1)
    return panel.isel(stock=stocks, day=slice(first, first + days))


def row(name, panel, seed):
    start = time.perf_counter()
    market = mh.calibrate(panel, method="extended", seed=seed)
    seconds = time.perf_counter() - start
    card = mh.scorecard(panel, mh.simulate(market, runs=32, seed=seed + 1000))
    modes = card.facts.filter(like="eigenvalue", axis=0)
    missed = [key for table in (card.facts, card.checks) for key in table.index[~table["met"]]]
    cells = (
        name,
        f"{card.n_stocks} × {card.n_days:,}",
        seed,
        card.facts_met,
        card.checks_met,
        " ".join(f"{row.model:.1%} ({row.data:.1%})" for row in card.feedback.itertuples()),
        " ".join(f"{error:+.0%}" for error in modes["model"] / modes["data"] - 1),
        f"{card.correlation_rms:.3f}",
        f"{card.spread:.2f}",
        f"{seconds:.0f}",
        ", ".join(missed),
    )
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--cuts", nargs="+", type=int, default=[])
    options = parser.parse_args()
    warnings.simplefilter("ignore", mh.MultiherdWarning)
    print(
        "| Panel | Size | Seed | Facts | Checks | Trend slopes: mean, rises, falls (data's) "
        "| λ0 to λ2 | C | Spread | Seconds | Missed |"
    )
    for folder in options.folders:
        whole = mh.read_prices(folder)
        cuts = {f"{folder.name}, cut {number}": cut_of(whole, number) for number in options.cuts}
        for name, panel in (cuts or {folder.name: whole}).items():
            for seed in options.seeds:
                row(name, panel, seed)


if __name__ == "__main__":
    main()

"""Our models and their rivals on the scorecard, in-sample and on the held-out last 30% of days.

Usage: python benchmarks/validation/rivals.py FOLDER... [--only NAME...] [--runs K] [--seed S]

Prints Markdown tables, and its progress on standard error. It needs `pip install ".[benchmarks]"`.
"""

import argparse
import functools
import sys
import time
import warnings
from pathlib import Path

import _generators as rivals
import numpy as np

import multiherd as mh

HELD_OUT = 0.3
BLOCK = 250  # a year of trading days


def ours(method, panel, days, runs, seed):
    market = mh.calibrate(panel, method=method, seed=seed)
    return mh.simulate(market, days=days, runs=runs, seed=seed)


def theirs(fit, simulate, panel, days, runs, seed):
    fitted, rng = fit(panel["returns"].values), np.random.default_rng(seed)
    return (simulate(fitted, days, rng) for _ in range(runs))


GENERATORS = {
    "paper": ("The paper's recipe", functools.partial(ours, "paper")),
    "fit": ("`--method fit`", functools.partial(ours, "fit")),
    "days": (
        "Real days drawn independently",
        functools.partial(theirs, np.asarray, rivals.draw_days),
    ),
    # No model, but a reference: held out, it shows how far the market itself has changed.
    "blocks": (
        f"Real days drawn in blocks of {BLOCK}",
        functools.partial(theirs, np.asarray, functools.partial(rivals.draw_days, block=BLOCK)),
    ),
    "gjr": ("Factor GJR-GARCH, as in `compare`", rivals.factor_garch),
    "dcc": (
        "DCC-GJR-t (multiarch)",
        functools.partial(theirs, rivals.fit_dcc, rivals.simulate_dcc),
    ),
    "extended": ("`--method extended`", functools.partial(ours, "extended")),
}


def periods(panel):
    """For each test, the days to fit and the days to score."""
    border = round((1 - HELD_OUT) * panel.sizes["day"])
    earlier, later = panel.isel(day=slice(border)), panel.isel(day=slice(border, None))
    both = ((earlier["returns"].std("day") > 0) & (later["returns"].std("day") > 0)).values
    return {
        "In-sample": (panel, panel),
        f"Held-out last {HELD_OUT:.0%}": (earlier.isel(stock=both), later.isel(stock=both)),
    }


def cells(generate, fitted_on, scored_on, runs, seed):
    """The counts met, and the spread with the error of C. A refusal is reported, not hidden."""
    try:
        simulated = generate(fitted_on, scored_on.sizes["day"], runs, seed)
        card = mh.scorecard(scored_on, simulated)
    except mh.InputError as error:
        print(error, file=sys.stderr)
        return "failed", "failed"
    counts = f"{card.facts_met}, {card.checks_met}"
    if (card.facts_judged, card.checks_judged) != (len(card.facts), len(card.checks)):
        counts += f" (of {card.facts_judged}, {card.checks_judged})"
    return counts, f"{card.spread:.1f}, {card.correlation_rms:.3f}"


def print_table(title, columns, rows):
    print(f"\n{title}\n\n| Generator | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for label, row in rows.items():
        print(f"| {label} | {' | '.join(row)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", choices=GENERATORS, default=list(GENERATORS))
    parser.add_argument("--runs", type=int, default=32)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", mh.CalibrationWarning)
    results = {}
    for folder in options.folders:
        for test, split in periods(mh.read_prices(folder)).items():
            for label, generate in map(GENERATORS.get, options.only):
                start = time.perf_counter()
                found = cells(generate, *split, options.runs, options.seed)
                results.setdefault(test, {}).setdefault(label, []).append(found)
                seconds = time.perf_counter() - start
                print(f"{folder.name}, {test}, {label}: {found} {seconds:.0f} s", file=sys.stderr)
    columns = [folder.name for folder in options.folders]
    titles = "facts met of 21, and checks of 7", "spread of runs, and RMS error of C"
    for part, title in enumerate(titles):
        for test, by_label in results.items():
            rows = {label: [cell[part] for cell in row] for label, row in by_label.items()}
            print_table(f"{test}: {title}.", columns, rows)


if __name__ == "__main__":
    main()

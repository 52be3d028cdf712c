"""Gaps cut into real windows of more stocks than days, against the same windows whole.

Usage: python benchmarks/validation/wide_gaps.py FOLDER...   (each with over 250 stocks)
"""

import sys
import warnings

import numpy as np
import pandas as pd

import multiherd as mh
from multiherd.analysis.correlation import correlation_of, overlaps_of, semidefinite
from multiherd.analysis.correlation_root import correlation_root
from multiherd.analysis.normalization import normalize
from multiherd.panel import varies

DAYS = 250


def scattered(share):
    return lambda rng, stocks: rng.random((DAYS, stocks)) < share


def coming_and_going(listing, delisting):
    def gaps(rng, stocks):
        day, lacking = np.arange(DAYS)[:, None], rng.integers(DAYS // 2, size=stocks)
        lot = rng.random(stocks)
        return np.where(
            lot < listing, day < lacking, (lot > 1 - delisting) & (DAYS - day <= lacking)
        )

    return gaps


GAPS = {
    "1% missing": scattered(0.01),
    "10% missing": scattered(0.1),
    "5% list, 5% delist": coming_and_going(0.05, 0.05),
    "30% list, 30% delist": coming_and_going(0.3, 0.3),
    "80% list": coming_and_going(0.8, 0),
}


def errors(whole, gaps):
    cut = np.where(gaps, np.nan, whole)
    truth, r = np.corrcoef(whole[:, varies(cut)].T), normalize(cut[:, varies(cut)])
    root, pairwise = correlation_root(r), semidefinite(correlation_of(r.values.T, overlaps_of(r)))
    for method, matrix in ("completed", root @ root.T), ("pairwise", pairwise):
        ratios = (np.linalg.eigvalsh(matrix)[-2:] / np.linalg.eigvalsh(truth)[-2:])[::-1]
        yield method, *100 * (ratios - 1), np.sqrt(np.mean(np.square(matrix - truth)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mh.MultiherdWarning)
    rng, rows = np.random.default_rng(1), []
    for folder in sys.argv[1:]:
        returns = mh.read_prices(folder)["returns"].values
        for end in range(len(returns), DAYS, -DAYS):
            window = returns[end - DAYS : end]
            window = window[:, ~np.isnan(window).any(axis=0)]
            if window.shape[1] > DAYS:
                for name, gaps in GAPS.items():
                    rows += [(name, *row) for row in errors(window, gaps(rng, window.shape[1]))]
    table = pd.DataFrame(rows, columns=["gaps", "method", "λ0 %", "λ1 %", "RMS error of C"])
    summary = table.groupby(["gaps", "method"], sort=False).agg(["mean", "std"])
    print(f"{len(table) // len(GAPS) // 2} windows", summary.round(3).to_string(), sep="\n")

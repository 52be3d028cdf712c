"""The presets over 200 runs, beside the paper's eigenvalues, for docs/validation/paper.md."""

import numpy as np

import multiherd as mh
from multiherd._paper import PAPER_MARKETS

for name, paper in PAPER_MARKETS.items():
    stats = mh.analyze(mh.simulate(name, seed=1, runs=200), shifts=0)
    leading = stats["eigenvalues_runs"].values[:, :3]
    low, high = stats["eigenvalues_band"].values
    for mode, published in enumerate(paper.simulated_eigenvalues):
        mean, sd = leading[:, mode].mean(), leading[:, mode].std(ddof=1)
        band = f"{low[mode]:.2f} to {high[mode]:.2f}"
        print(f"| {name} λ{mode} | {published} | {mean:.2f} | {sd:.2f} | {band} |")
    dominant = stats["sector_loadings_runs"].idxmax("sector_name").values[:, 1:3]
    usual = stats["dominant_sectors"].values[1:3]
    print(f"Modes 1 and 2 are {usual} in {(dominant == usual).all(axis=1).sum()} runs")
    memory = np.round(stats["volatility_autocorrelation"].values[[1, 10, 100]], 3)
    print(f"A(1), A(10), A(100) = {memory}; kurtosis {float(stats['kurtosis']):.2f}\n")

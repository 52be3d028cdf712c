"""The fit on real panels, judged on fresh runs with another seed.

Usage: python benchmarks/validation/fitting.py SEED FOLDER...
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import multiherd as mh

warnings.simplefilter("ignore", mh.MultiherdWarning)
seed, *folders = sys.argv[1:]
for folder in folders:
    panel = mh.read_prices(folder)
    fit = mh.calibration.fit(panel, seed=int(seed))
    data = mh.analyze(panel, max_lag=100, shifts=0)
    runs = mh.simulate(fit.market, seed=int(seed) + 1000, runs=32)
    model = mh.analyze(runs, max_lag=100, shifts=0)
    memory = (model["volatility_autocorrelation"] - data["volatility_autocorrelation"])[1:]
    within = abs(model["sector_correlation"] - data["sector_correlation"]).to_series().dropna()
    reachable = [fit.moments["reachable"][f"correlation in {name}"] for name in within.index]
    eigenvalue = float(model["eigenvalues"][0] / data["eigenvalues"][0] - 1)
    print(
        f"{Path(folder).name}: λ0 {eigenvalue:+.1%}, "
        f"A(t) {float(np.sqrt((memory**2).mean())):.3f}, sectors {within[reachable].mean():.3f} "
        f"({reachable.count(False)} unreachable), converged {fit.converged}"
    )

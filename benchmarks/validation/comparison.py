"""The data, the recipe and the fit side by side. Prints the tables of docs/validation/fitting.md.

Usage: python benchmarks/validation/comparison.py FOLDER...
"""

import sys
import warnings
from pathlib import Path

import multiherd as mh

METHODS = ["paper", "fit"]  # rivals.py scores the extended model

warnings.simplefilter("ignore", mh.MultiherdWarning)
for holdout in None, 0.3:
    print(f"Held out: {holdout}")
    for folder in sys.argv[1:]:
        study = mh.compare(mh.read_prices(folder), methods=METHODS, seed=1, holdout=holdout)
        errors = study.errors if holdout is None else study.held_out_errors
        models = METHODS + ["earlier"] * (holdout is not None)
        cells = [" / ".join(f"{errors.loc['λ0', source]:.1f}" for source in ["data", *models])]
        for row in "A(t), lags 1 to 100", "Correlation within sectors":
            cells.append(" / ".join(f"{errors.loc[row, f'{model}_error']:.3f}" for model in models))
        if holdout is None:
            cells += [
                f"{study.ensembles['fit']['eigenvalues_runs'][:, 0].std():.1f}",
                f"{study.agreement:.2f}",
            ]
        print(f"| {Path(folder).name} | {' | '.join(cells)} |", flush=True)

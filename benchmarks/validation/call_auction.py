"""How often the 95% intervals hold the truth, at rows of the note's Table 1."""

import warnings

import pandas as pd

from multiherd.microstructure import call_auction as model

SAMPLES = 100
ROWS = {
    "AES Chemunex": (3.036, 0.129, 3.676, 0.307),
    "Artois": (2.217, 0.05, 1.383, 0.306),
    "Banque de la Réunion": (1.076, 0.639, 0.434, 0.025),
    "Fromageries Bel": (1.444, 0.198, 0.916, 0.066),
}
warnings.simplefilter("ignore")
for number, (name, row) in enumerate(ROWS.items(), 1):
    truth = pd.Series(row, ["S", "lambda", "sigma", "mu"])
    seeds = range(1000 * number, 1000 * number + SAMPLES)
    fits = [model.fit(model.simulate(truth, seed=k), seed=k, chains=2, draws=2000) for k in seeds]
    covered = sum(truth.between(fit.intervals["lower"], fit.intervals["upper"]) for fit in fits)
    share = sum(fit.estimates["lambda"] for fit in fits) / SAMPLES
    print(f"| {name} | {row[1]} | {share:.3f} | {' | '.join(map(str, covered))} |", flush=True)

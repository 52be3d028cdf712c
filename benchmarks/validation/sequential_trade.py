"""Recovery of the paper's parameters from simulated years, and its Table 7."""

import warnings

import pandas as pd

from multiherd.microstructure import sequential_trade as model

YEARS = 100
warnings.simplefilter("ignore")
truth = pd.Series(vars(model.Parameters()))
fits = [model.fit(model.simulate(seed=1000 + k), seed=k, starts=2) for k in range(YEARS)]
estimates = pd.DataFrame([fit.estimates for fit in fits])
covered = pd.DataFrame([truth.between(*fit.intervals.T.to_numpy()) for fit in fits])
columns = {
    "truth": truth,
    "mean": estimates.mean(),
    "SD": estimates.std(),
    "covered": covered.mean(),
}
print(pd.DataFrame(columns).T.round(3))
print(100 * model.inefficiency(days=300_000, seed=1000))

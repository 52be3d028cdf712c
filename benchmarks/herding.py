"""The default study of herding, beside an extended fit, and with ten times the stocks."""

import warnings

import numpy as np
from _measure import best_times, show

import multiherd as mh

warnings.simplefilter("ignore", mh.MultiherdWarning)
panel = mh.to_returns(mh.simulate("nyse-extended", seed=1))
copies = [mh.simulate("nyse-extended", seed=seed)["returns"].values for seed in range(10)]
wide = np.hstack([panel["returns"].values + 0.01 * copy / copy.std() for copy in copies])
sectors = np.tile(panel["sector"].values, 10)

study, fit, exchange = best_times(
    lambda: mh.herding(panel, seed=1),
    lambda: mh.calibrate(panel, method="extended", seed=1),
    lambda: mh.herding(wide, sectors=sectors, seed=1),
    repeats=2,
)
show("Herding in 150 stocks and 4,286 days", f"{study:.1f} s, {study / fit:.2f} of an extended fit")
show("In 1,500 stocks", f"{exchange:.1f} s, {exchange / study:.1f} times as long")

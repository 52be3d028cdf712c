"""How often the fit's herds, give or take 1.96 standard errors, cover those of a known market.

Usage: python benchmarks/validation/fitting_errors.py PANELS [FIRST_SEED]

The last world has heavy tails that the model lacks, and so no true herds. There the mean of all
the fits stands in for them.
"""

import sys
import warnings

import numpy as np

import multiherd as mh

SECTORS = [mh.Sector("A", 8, herd=10), mh.Sector("B", 6, herd=6), mh.Sector("C", 4, herd=5)]
USUAL = mh.Market(sectors=SECTORS, market_herd=10, P=0.36, horizon=1000, days=2500)
WORLDS = {
    "The paper's agents and horizon": USUAL,
    "The same, 500 days": USUAL.replace(days=500),
    "Horizon 100, a quarter of the agents": USUAL.replace(horizon=100, agents=18_000),
    "Heavy tails added": USUAL,
}


def fitted_herds(world, seed):
    panel = mh.simulate(WORLDS[world], seed=seed)
    if world.startswith("Heavy"):
        sizes = np.random.default_rng(seed).lognormal(0, 0.6, (panel.sizes["day"], 1))
        panel["returns"] = panel["returns"] * sizes
    return mh.calibration.fit(panel, seed=seed + 1000, workers=1).herds.to_numpy()


warnings.simplefilter("ignore", mh.MultiherdWarning)
panels, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1
for world, market in WORLDS.items():
    herds, errors = np.array([fitted_herds(world, first + k) for k in range(panels)]).T
    truth = np.array([[market.market_herd, *market.sector_herds]]).T
    if world.startswith("Heavy"):
        truth = herds.mean(axis=1, keepdims=True)
    covered = abs(herds - truth) <= 1.96 * errors
    print(
        f"{world}: market {covered[0].sum()} of {panels}, sectors {covered[1:].sum()} of "
        f"{np.isfinite(errors[1:]).sum()}; RMS error {np.mean((herds / truth - 1) ** 2) ** 0.5:.1%}"
        f", bias {np.mean(herds / truth - 1):+.1%}, mean SE {np.nanmean(errors / truth):.1%}",
        flush=True,
    )

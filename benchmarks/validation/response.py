"""How often the 95% intervals of `response` cover the truth. Usage: response.py [STUDIES]

The truth is taken to be the mean of all the studies, each of which has a seed of its own.
"""

import sys

import xarray as xr
from scipy import stats

import multiherd as mh

MEASURES = "mean_return", "cumulative_return", "volatility", "correlation"
STATES, BRANCHES = 20, 5


def main(count: int) -> None:
    for preset in "nyse", "nyse-extended":
        market = mh.Market.preset(preset).replace(horizon=100, burn_in=300)
        events = [
            mh.Event(0, 2, sector=market.sector_names[0], lean=-0.03),
            mh.Event(0, 2, stock=market.tickers[-1], herds=5),
        ]
        options = {"days": 8, "states": STATES, "branches": BRANCHES, "workers": 1}
        found = [mh.response(market, events, seed=seed, **options) for seed in range(count)]
        studies = xr.concat(found, "study")
        for name in MEASURES:
            # A study pulls the mean of all towards itself, which this factor undoes.
            misses = abs(studies[name] - studies[name].mean("study")) * (count / (count - 1)) ** 0.5
            covered = misses <= stats.t.ppf(0.975, STATES - 1) * studies[f"{name}_error"]
            share, stock = covered.mean(["day", "group"]), covered.isel(group=-1).mean()
            print(
                f"{preset:14} {name:18} {share.mean():.3f} ± {stats.sem(share):.3f}, "
                f"the single stock {stock:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)

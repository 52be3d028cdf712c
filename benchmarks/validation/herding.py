"""How often each test finds herding, in per cent, for docs/validation/herding.md.

Usage: python benchmarks/validation/herding.py [PANELS]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from multiherd.studies._herding._dispersion import mean_return
from multiherd.studies._herding._study import _about_censoring, _standard_samples
from multiherd.studies._herding._tests import Group, judged

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from herding_worlds import WORLDS, world

SEED, WINDOW, STEP = 2026, 250, 21


def findings(returns, *, parts):
    """The steps of `mh.herding` that give its verdicts, without the tables that take the time."""
    censored, market = any(_about_censoring(returns)), mean_return(returns)
    whole, samples = Group(returns, market, censored), _standard_samples(market)
    row = whole.row(samples["all"], None)
    found = {"usual": row["t"] < -1.96, "ours": row["single_p_value"] <= 0.05}
    if not parts:
        return found
    days = np.arange(len(market))
    sectors = [returns[:, first::4] for first in range(4)]
    families = {
        "up, down": [whole.verdict(samples[name]) for name in ("up", "down")],
        "calm, wild": [whole.verdict(samples[name]) for name in ("calm", "wild")],
        "sectors": [Group(r, mean_return(r), censored).verdict(samples["all"]) for r in sectors],
        "windows": [
            whole.verdict((end - WINDOW <= days) & (days < end)) for end in days[WINDOW::STEP]
        ],
    }
    for name, verdicts in families.items():
        found[name] = (judged(pd.DataFrame(verdicts))["p_value"] <= 0.05).any()
    return found | {"γ₂ bias": (row["gamma2"] - row["expected_gamma2"]) / row["std_error"] / 100}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    panels, table = int(sys.argv[1]) if sys.argv[1:] else 200, {}
    for number, kind in enumerate(WORLDS):
        rng = np.random.default_rng([SEED, number])
        none, some = (
            pd.DataFrame(
                findings(world(kind, rng, herding), parts=not herding) for _ in range(panels)
            )
            for herding in (0, 0.3)
        )
        table[kind] = 100 * pd.concat([none.mean(), some.mean().add_suffix(" with herding")])
        print(kind, table[kind].round(1).to_dict(), file=sys.stderr, flush=True)
    print(pd.DataFrame(table).T.round(1).to_string())

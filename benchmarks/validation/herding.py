"""How often each test finds herding, in per cent, for docs/validation/herding.md.

Usage: python benchmarks/validation/herding.py [PANELS [WORLD ...]]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from multiherd.studies.herding_tests.regressions import chang_cheng_khorana
from multiherd.studies.herding_tests.samples import standard_masks
from multiherd.studies.herding_tests.verdict import FOUND, NO_VERDICT, Group, censoring_of, judged

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from herding_worlds import WORLDS, world

SEED, WINDOW, STEP = 2026, 250, 21


def findings(returns, *, parts):
    """The steps of `mh.herding` that give its verdicts, without the tables that take the time."""
    capped = censoring_of(returns, {}).capped
    whole = Group(returns, capped=capped)
    samples = standard_masks(whole.daily)
    row = chang_cheng_khorana(whole.daily.dropna(subset="CSAD"), None) | whole.verdict(
        samples["all"]
    )
    (verdict,) = judged(pd.DataFrame([row]))["verdict"]
    found = {"usual": row["t"] < -1.96, "ours": verdict == FOUND, "none": verdict == NO_VERDICT}
    if not parts:
        return found
    days = np.arange(len(returns))
    sectors = [Group(returns[:, first::4], capped=capped[:, first::4]) for first in range(4)]
    families = {
        "up, down": [whole.verdict(samples[name]) for name in ("up", "down")],
        "calm, wild": [whole.verdict(samples[name]) for name in ("calm", "wild")],
        "sectors": [sector.verdict(samples["all"]) for sector in sectors],
        "windows": [
            whole.verdict((end - WINDOW <= days) & (days < end)) for end in days[WINDOW::STEP]
        ],
    }
    for name, verdicts in families.items():
        found[name] = (judged(pd.DataFrame(verdicts))["verdict"] == FOUND).any()
    return found | {"γ₂ bias": (row["gamma2"] - row["expected_gamma2"]) / row["std_error"] / 100}


def trial(kind, herding, number):
    """The parts take most of the time, so only every fifth market without herding has them."""
    rng = np.random.default_rng([SEED, WORLDS.index(kind), number, bool(herding)])
    return findings(world(kind, rng, herding), parts=not herding and number % 5 == 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    panels, table = int(sys.argv[1]) if sys.argv[1:] else 50, {}
    for kind in sys.argv[2:] or WORLDS:
        none, some = (
            pd.DataFrame(trial(kind, herding, number) for number in range(panels)).astype(float)
            for herding in (0, 0.3)
        )
        table[kind] = 100 * pd.concat([none.mean(), some.mean().add_suffix(" with herding")])
        print(kind, table[kind].round(1).to_dict(), file=sys.stderr, flush=True)
    print(pd.DataFrame(table).T.round(1).to_string())

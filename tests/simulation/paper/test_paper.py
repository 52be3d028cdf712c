"""The presets against the paper, and against the model written in plain NumPy.

benchmarks/validation/paper_reference.py is that plain version, and it prints reference.json.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import Z

import multiherd as mh
from multiherd._paper import PAPER_MARKETS
from multiherd.simulation.run import run_engine, start

RUNS = 50
ENSEMBLES = json.loads(Path(__file__).with_name("reference.json").read_text())
REFERENCE = {one["market"]: one for one in ENSEMBLES if not one["misreading"]}
MISREADINGS = [one for one in ENSEMBLES if one["misreading"]]
DOMINANT_SECTORS = {  # of modes 1 and 2, in the paper's Figures 3 and 4
    "nyse": ["Utility", "Basic Materials"],
    "hkse": ["Real Estate Development", "Conglomerates - Industrial Goods"],
}


def agrees(mean, runs, reference, statistic):
    """Eight runs give a poor SD, so a misreading is held to that of the right reading."""
    sd = np.array(REFERENCE[reference["market"]][statistic]["sd"])
    error = sd * math.sqrt(1 / runs + 1 / reference["runs"])
    return (abs(np.asarray(mean) - reference[statistic]["mean"]) < Z * error).all()


@pytest.mark.parametrize("name", PAPER_MARKETS)
@pytest.mark.slow
def test_the_preset_agrees_with_the_plain_version_and_the_paper(name):
    runs = mh.simulate(name, seed=1, runs=RUNS)
    found = mh.analyze(runs, shifts=0)
    means = {
        "eigenvalues": found["eigenvalues"][:3],
        "volatility_autocorrelation": found["volatility_autocorrelation"][[1, 10, 100]],
        "kurtosis": found["kurtosis"],
        "return_sd": runs["returns"].std(["day", "stock"]).mean(),
    }
    for statistic, mean in means.items():
        assert agrees(mean, RUNS, REFERENCE[name], statistic), statistic
    assert list(found["dominant_sectors"][1:3]) == DOMINANT_SECTORS[name]
    low, high = found["eigenvalues_band"].values[:, :3]
    published = np.array(PAPER_MARKETS[name].simulated_eigenvalues)
    assert ((low < published) & (published < high)).all()


@pytest.mark.parametrize("wrong", MISREADINGS, ids=lambda wrong: " ".join(wrong["misreading"]))
def test_each_wrong_reading_fails_that_agreement(wrong):
    market, leading = mh.Market.preset("nyse"), []
    for run in range(4):
        engine = start(market, 2, run)
        engine.params = engine.params._replace(**wrong["misreading"])
        returns = run_engine(engine, market.days, market.burn_in)
        leading.append(np.linalg.eigvalsh(np.corrcoef(returns.T))[:-4:-1])
    mean = np.mean(leading, axis=0)
    assert not agrees(mean, 4, REFERENCE["nyse"], "eigenvalues")
    assert agrees(mean, 4, wrong, "eigenvalues")

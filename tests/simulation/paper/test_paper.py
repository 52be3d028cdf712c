"""The presets against the paper, and against 200 runs of an independent implementation."""

import functools
import math

import numpy as np
import pytest
from helpers import Z

import multiherd as mh
from multiherd._paper import PAPER_MARKETS
from multiherd.simulation import run_engine, start

RUNS = 32
REFERENCE = {
    "nyse": {
        "eigenvalues": ([24.67, 7.53, 3.84], [0.52, 0.90, 0.28]),
        "memory": [0.145, 0.111, 0.042],
        "kurtosis and SD": (4.67, 122),
        "sectors": ["Utility", "Basic Materials"],
    },
    "hkse": {
        "eigenvalues": ([21.07, 4.31, 2.96], [0.62, 0.43, 0.19]),
        "memory": [0.130, 0.096, 0.030],
        "kurtosis and SD": (4.40, 109),
        "sectors": ["Real Estate Development", "Conglomerates - Industrial Goods"],
    },
}


@functools.cache
def ensemble(name):
    runs = mh.simulate(name, seed=1, runs=RUNS)
    return mh.analyze(runs, shifts=0), runs["returns"].std(["day", "stock"]).values


def agrees(mean, reference, sd, runs=RUNS, rounding=0.0):
    error = np.asarray(sd) * math.sqrt(1 / runs + 1 / 200)
    return (abs(np.asarray(mean) - reference) < Z * error + rounding).all()


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.slow
def test_the_preset_agrees_with_the_reference_and_the_paper(name):
    (found, spreads), reference = ensemble(name), REFERENCE[name]
    assert agrees(found["eigenvalues"][:3], *reference["eigenvalues"])
    assert agrees(found["volatility_autocorrelation"][[1, 10, 100]], reference["memory"], 0.006)
    kurtosis, spread = reference["kurtosis and SD"]
    assert agrees(found["kurtosis"], kurtosis, found["kurtosis_runs"].std(), rounding=0.005)
    assert agrees(spreads.mean(), spread, spreads.std(), rounding=0.5)
    assert list(found["dominant_sectors"][1:3]) == reference["sectors"]
    low, high = found["eigenvalues_band"].values[:, :3]
    published = np.array(PAPER_MARKETS[name].simulated_eigenvalues)
    assert ((low < published) & (published < high)).all()


@pytest.mark.parametrize(
    ("misreading", "expected"),
    [
        ({"spread_in_sector": False, "spread_in_market": False}, [20.5, 7.8, 6.0]),
        ({"spread_in_market": False}, [25.6, 10.7, 7.5]),
        ({"spread_in_sector": False}, [19.3, 5.4, 3.4]),
        ({"least_group": 0.1}, [12.0, 4.3, 2.7]),
    ],
)
def test_each_wrong_reading_fails_that_agreement(misreading, expected):
    market, leading = mh.Market.preset("nyse"), []
    for run in range(4):
        engine = start(market, 2, run)
        engine.params = engine.params._replace(**misreading)
        returns = run_engine(engine, market.days, market.burn_in)
        leading.append(np.linalg.eigvalsh(np.corrcoef(returns.T))[:-4:-1])
    mean, (reference, sd) = np.mean(leading, axis=0), REFERENCE["nyse"]["eigenvalues"]
    assert not agrees(mean, reference, sd, runs=4)
    # The reference for a wrong reading is a mean of 8 runs.
    assert (abs(mean - expected) < Z * np.array(sd) * math.sqrt(1 / 4 + 1 / 8) + 0.05).all()

"""A job past its limit of size is refused before any of its work is done."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multiherd as mh
from multiherd.analysis import comovement_episodes
from multiherd.io.holdings import statement
from multiherd.simulation import ensemble, scale
from multiherd.studies import responses
from multiherd.studies.herding_tests import study


@pytest.fixture
def forbid(monkeypatch):
    def fail(*args, **kwargs):
        pytest.fail("The work began.")

    return lambda module, name: monkeypatch.setattr(module, name, fail)


@pytest.mark.parametrize("job", [mh.herding, mh.analysis.episodes])
@pytest.mark.parametrize(("limit", "size"), [("MAX_STUDY_DAYS", 99), ("MAX_STUDY_RETURNS", 599)])
def test_a_study_of_too_large_a_panel(job, limit, size, forbid, monkeypatch):
    monkeypatch.setattr(comovement_episodes, limit, size)
    forbid(comovement_episodes, "concordances")
    forbid(study, "censoring_of")
    with pytest.raises(mh.InputError, match="100 days of 6 stocks pass"):
        job(np.random.default_rng(1).normal(0, 0.01, (100, 6)))


def test_too_many_windows(forbid):
    forbid(study, "censoring_of")
    with pytest.raises(mh.InputError, match="20,000 windows"):
        mh.herding(np.random.default_rng(1).normal(0, 0.01, (20_250, 2)), step=1)


def test_too_long_a_response(forbid):
    forbid(responses, "log_return_per_agent")
    with pytest.raises(mh.InputError, match="50,000,000 values"):
        mh.response("nyse", mh.Event(day=1, lean=0.1), days=10_000)


def test_too_large_an_ensemble(forbid):
    forbid(ensemble, "warn_of_parameters")
    with pytest.raises(mh.InputError, match="250,000,000 returns in memory"):
        mh.simulate("nyse", runs=1_000_000)


def test_too_many_days_of_prices(forbid, monkeypatch):
    run = mh.simulate("nyse", days=10, seed=1)
    monkeypatch.setattr(scale, "MAX_PRICE_DAYS", 9)
    forbid(scale, "to_returns")
    with pytest.raises(mh.InputError, match="At most 9 days"):
        mh.to_prices(run)


@pytest.mark.parametrize("in_file", [False, True])
def test_too_many_holdings(in_file, forbid, monkeypatch):
    source = pd.DataFrame({"ticker": ["A", "B", "C"], "weight": [0.5, 0.3, 0.2]})
    if in_file:
        source.to_csv("holdings.csv", index=False)
        source = Path("holdings.csv")
    monkeypatch.setattr(statement, "MAX_ROWS", 4)
    assert "Read 3 holdings" in mh.read_holdings(source).note
    monkeypatch.setattr(statement, "MAX_ROWS", 3)
    forbid(statement, "cell_text")
    with pytest.raises(mh.InputError, match="over 3 rows"):
        mh.read_holdings(source)

"""The recipes of docs/development.md are true: one entry is all that it takes."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from formats.test_stored_results import assert_as_recorded, sample
from helpers import ROOT, command, command_json, planted_returns, small_market

import multiherd as mh
from multiherd.analysis.scoring.moments import data_moments
from multiherd.analysis.statistics import STATISTICS, Statistic, Use
from multiherd.calibration.extended.search import Objective
from multiherd.calibration.methods import METHODS, Method
from multiherd.calibration.task import Task

SAMPLES = sorted((ROOT / "tests" / "formats").rglob("*.nc"))
RETURNS = planted_returns(np.random.default_rng(1), (3, 3), 200)[0]


def share_of_rises(run):
    return float(np.nanmean(run.returns > 0))


@pytest.fixture(params=[Use.CHECK, Use.FACT | Use.FITTED])
def use(request):
    """First in the list, so that it moves every other statistic."""
    everywhere = Use.ANALYSIS | Use.SWEEP | request.param
    STATISTICS.insert(0, Statistic("rises", "Share of rises", share_of_rises, everywhere))
    yield request.param
    del STATISTICS[0]


def test_a_new_statistic_appears_wherever_its_entry_says(use):
    share = pytest.approx((RETURNS > 0).mean())
    assert mh.analyze(RETURNS)["rises"] == share
    card = mh.scorecard(RETURNS, RETURNS[::-1], workers=1)
    row = (card.checks if use == Use.CHECK else card.facts).loc["rises"]
    assert (row["data"], row["met"]) == (share, True)
    swept = mh.sweep(small_market(days=40), {"P": [0.3]}, runs=1, seed=1)
    run = mh.simulate(small_market(days=40, P=0.3), seed=1)
    assert swept["rises"].item() == pytest.approx((run["returns"] > 0).mean())

    data = data_moments(RETURNS, 1)
    moved = Objective(data).scores([{**data.values, "rises": 0.9}])
    assert np.count_nonzero(moved) == (Use.FITTED in use)


@pytest.mark.slow
@pytest.mark.parametrize("use", [Use.CHECK], indirect=True)
def test_every_stored_sample_still_opens_after_a_statistic_is_added(use):
    assert len([repr(mh.load(path)) for path in SAMPLES]) > 40
    study = sample("comparison")
    assert_as_recorded(study, "comparison")
    assert study.to_html()
    for card in sample("scorecard"), *study.scorecards.values():
        again = mh.analysis.Scorecard.from_dataset(card.to_dataset())
        assert again.to_dict() == card.to_dict()
        assert (len(again.facts), len(again.checks)) == (21, 7)
    newer = mh.scorecard(RETURNS, RETURNS[::-1], workers=1)
    assert len(mh.plots.scorecard({"old": card, "new": newer}).get_yticks()) == 32


@dataclasses.dataclass(frozen=True)
class Guess:
    market: mh.Market
    warnings = ("It is only a guess.",)

    def to_dict(self):
        return {"guessed_P": self.market.P}

    def sections(self):
        return ["We guessed.", pd.DataFrame({"Value": ["0.2"]}, ["P"]).rename_axis("Name")]


def guess(task: Task):
    return Guess(mh.calibrate(task.panel).replace(P=0.2, horizon=20, burn_in=20))


@pytest.mark.slow
def test_a_new_method_is_calibrated_compared_and_reported(monkeypatch):
    monkeypatch.setitem(METHODS, "guess", Method("A guess", "It aims at nothing.", guess))
    prices = pd.DataFrame(np.exp(RETURNS.cumsum(axis=0)), pd.bdate_range("2020", periods=200))
    prices.add_prefix("S").to_csv("p.csv", index_label="date")
    assert mh.calibrate(RETURNS, method="guess").P == 0.2
    assert "We guessed." in command("calibrate", "p.csv", "--method", "guess").stdout
    found = command_json("compare", "p.csv", "--methods", "guess,paper", "--runs", 2, "--out", "c")
    assert found["guess_report"] == {"guessed_P": 0.2}
    assert list(found["misses"]) == ["paper", "guess"]
    assert list(found["scorecard"]) == ["paper", "guess", "garch"]
    assert mh.Market.load("c/guess.toml").P == 0.2
    page = Path("c/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("aims at nothing", "We guessed", "only a guess"))

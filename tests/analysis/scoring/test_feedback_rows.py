"""Trend feedback on the scorecard: beside the facts and checks, and in neither count."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, Z

import multiherd as mh
from multiherd.analysis import Scorecard
from multiherd.analysis.feedback import trend_slopes
from multiherd.analysis.sample import Resample, Sample
from multiherd.analysis.scoring.card import misses_of
from multiherd.analysis.scoring.moments import data_moments, resampled_days
from multiherd.bootstrap import shortfall


def runs_of(trend_response, runs, seed, days=1200):
    sectors = [mh.market.ExtendedSector("A", 20)]
    market = mh.ExtendedMarket(sectors=sectors, trend_response=trend_response, days=days)
    return mh.simulate(market, runs=runs, seed=seed, workers=1)["returns"].values


@pytest.fixture(scope="module")
def data():
    return runs_of(1.2, 2, seed=1)[0]


def test_the_rows_are_the_slopes_of_the_data_and_of_the_first_eight_runs(data):
    runs = runs_of(1.2, 10, seed=2)
    card = mh.scorecard(data, runs, workers=1)
    of_data, of_runs = trend_slopes(data), np.mean([trend_slopes(run) for run in runs[:8]], axis=0)
    assert card.feedback["data"].tolist() == pytest.approx([np.mean(of_data), *of_data])
    assert card.feedback["model"].tolist() == pytest.approx([of_runs.mean(), *of_runs])
    assert abs(card.feedback.loc["trend_mean", "z"]) < Z
    assert (card.facts_judged, card.checks_judged, card.n_runs) == (21, 7, 10)
    mh.save(card, "card.nc")
    for again in mh.load("card.nc"), Scorecard.from_dataset(card.to_dataset()):
        assert again.to_dict() == card.to_dict()


def test_a_model_without_feedback_is_said_to_miss_it(data):
    card = mh.scorecard(data, runs_of(0, 8, seed=2), workers=1)
    assert card.feedback.loc["trend_mean", "z"] < -Z
    assert "Trend feedback is missed" in repr(card)
    assert any("grow too little after a trend" in miss for miss in misses_of(card))


def test_it_is_not_judged_with_under_five_stocks(data):
    card = mh.scorecard(data[:, :4], data[::-1, :4], workers=1)
    assert card.feedback["error"].isna().all()
    assert "Trend feedback is" not in repr(card)


def test_a_scorecard_that_was_stored_without_it_shows_none():
    card = mh.load(ROOT / "tests" / "formats" / "v2" / "scorecard.nc")
    assert card.feedback.empty
    assert "Trend" not in repr(card)


def test_the_error_is_the_larger_of_the_bootstraps_and_the_sd_of_the_runs(data):
    moments = data_moments(data, workers=1)
    calm, feeding = ([moments.measure(run) for run in runs_of(k, 4, seed=2)] for k in (0, 1.2))
    unlike = moments.score(calm + feeding)
    assert (unlike.feedback["error"] > moments.errors[unlike.feedback.index]).all()
    assert unlike.feedback["error"].tolist() == unlike.feedback["run_sd"].tolist()
    for card in moments.score(calm[:1]), moments.score(calm[:1] * 2):
        assert card.feedback["error"].tolist() == moments.errors[card.feedback.index].tolist()
    assert unlike.facts["error"].tolist() == moments.errors[unlike.facts.index].tolist()


@pytest.mark.slow
def test_the_bootstraps_errors_match_the_spread_of_independent_panels_without_feedback():
    samples = [Sample(run) for run in runs_of(0, 100, seed=3, days=900)]
    drawn = resampled_days(900)[:50]
    variances = [
        np.var([Resample(sample, days).trend_slopes for days in drawn], axis=0, ddof=1)
        for sample in samples
    ]
    true = np.var([sample.trend_slopes for sample in samples], axis=0, ddof=1)
    ratios = np.mean(variances, axis=0) / shortfall(900) ** 2 / true
    assert abs(np.log(ratios)).max() < Z * np.sqrt(2 / len(samples))


@pytest.mark.slow
def test_the_scorecards_errors_match_the_spread_of_independent_panels_with_feedback():
    """The bootstrap's errors alone fall short here."""
    panels = runs_of(1.2, 400, seed=3, days=900)
    moments = data_moments(panels[0], workers=1)
    samples = [Sample(panel, compiled=True) for panel in panels]
    measured = [moments.measure(sample) for sample in samples]
    drawn, errors, alone = resampled_days(900)[:50], [], []
    for k, sample in enumerate(samples):
        own = moments.errors.copy()
        slopes = [Resample(sample, days).trend_slopes.mean() for days in drawn]
        own["trend_mean"] = np.std(slopes, ddof=1) / shortfall(900)
        card = replace(moments, errors=own).score((measured[k + 1 :] + measured[:k])[:8])
        errors.append(card.feedback.loc["trend_mean", "error"])
        alone.append(own["trend_mean"])
    true = np.var([sample.trend_slopes.mean() for sample in samples], ddof=1)
    tolerance = Z * np.sqrt(2 / len(samples))
    assert abs(np.log(np.mean(np.square(errors)) / true)) < tolerance
    assert np.log(np.mean(np.square(alone)) / true) < -tolerance


def test_a_scorecard_that_names_the_package_scoring_opens():
    card = mh.load(Path(__file__).with_name("stored_under_scoring.nc"))
    assert isinstance(card, Scorecard)
    assert (card.n_runs, card.n_days, card.n_stocks, len(card.facts)) == (2, 300, 6, 21)

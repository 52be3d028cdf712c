"""Analysis, scoring, calibration and comparison refuse too large a panel before they work on it."""

from functools import partial

import numpy as np
import pytest

import multiherd as mh

SCORING = [
    lambda returns: mh.scorecard(returns, [returns]),
    partial(mh.calibrate, method="fit"),
    partial(mh.calibration.report, method="extended"),
    mh.calibration.fit,
    mh.calibration.fit_extended,
    partial(mh.compare, methods="paper"),
]
OTHERS = [
    mh.analyze,
    mh.calibrate,
    mh.analysis.count_modes,
    mh.analysis.discover_sectors,
    mh.analysis.level_spacings,
    mh.analysis.spanning_tree,
]


def noise(n_days, n_stocks):
    return 0.01 * np.random.default_rng(1).standard_normal((n_days, n_stocks))


@pytest.mark.parametrize("job", OTHERS)
def test_analysis_takes_ten_thousand_stocks_at_most(job):
    with pytest.raises(mh.InputError, match="limit of 10,000 stocks"):
        job(noise(60, 10_001))


@pytest.mark.parametrize("job", SCORING)
def test_what_is_scored_has_six_thousand_stocks_at_most(job):
    with pytest.raises(mh.InputError, match="limited to 6,000 stocks and 50,000,000 returns"):
        job(noise(60, 6001))


@pytest.mark.parametrize("job", SCORING)
def test_what_is_scored_has_a_limit_on_its_returns(job, monkeypatch):
    monkeypatch.setattr("multiherd.analysis.scoring.moments.MAX_SCORED_RETURNS", 999)
    with pytest.raises(mh.InputError, match="999 returns, and the panel has 10 stocks on 100 days"):
        job(noise(100, 10))


def test_a_comparison_names_the_most_runs_that_its_panel_allows():
    with pytest.raises(mh.InputError, match="which is 8,000 runs of this panel"):
        mh.compare(noise(12_500, 100), runs=8001)

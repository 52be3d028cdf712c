import numpy as np
import pytest
from helpers import ROOT, planted_returns
from matplotlib.figure import Figure

import multiherd as mh
from multiherd.calibration.methods import CalibrationReport


@pytest.fixture(scope="module")
def fit():
    return mh.load(ROOT / "tests/formats/v2/extended_fit.nc")


def marks(ax):
    return [line.get_xydata().tolist() for line in ax.lines]


def test_a_scorecard_and_its_calibration_draw_the_scorecard(fit):
    card = fit.scorecard
    report = CalibrationReport(fit.market, fit, 0.1, {}, card.facts, discovered=False)
    expected = marks(mh.plots.scorecard(card, ax=Figure().subplots()))
    for result in card, fit, report:
        (ax,) = result.plot(figure=Figure()).axes
        assert marks(ax) == expected
        (key,) = ax.get_legend().get_texts()
        assert key.get_text().startswith(f"Met: {card.facts_met} of {card.facts_judged} facts")


def test_a_notebook_keeps_the_lines_of_a_scorecards_totals(fit):
    assert '<p style="white-space: pre-line">Scorecard: ' in fit.scorecard._repr_html_()


def data_and_model(ax):
    data, model = (line for line in ax.lines if line.get_marker() in ("s", "o"))
    return data.get_xdata().tolist(), model.get_xdata().tolist()


def test_a_fit_draws_its_moments_beside_the_datas():
    fit = mh.load(ROOT / "tests/formats/v2/fit.nc")
    correlations, memory = fit.plot(figure=Figure()).axes
    for ax, rows in (correlations, fit.moments[:3]), (memory, fit.moments[3:6]):
        assert data_and_model(ax) == (rows["target"].tolist(), rows["achieved"].tolist())
    names = [label.get_text() for label in correlations.get_yticklabels()]
    assert names == ["Across sectors", "A", "B"]


@pytest.mark.filterwarnings("ignore::multiherd.MultiherdWarning")
def test_the_recipe_draws_the_datas_degrees_beside_a_runs():
    returns, codes = planted_returns(np.random.default_rng(1), (3, 4), 200)
    found = mh.calibration.report(returns, sectors=[f"$sector_{code}" for code in codes])
    (ax,) = found.plot(figure=Figure()).axes
    H_M, H = mh.calibration.comovement(mh.simulate(found.market, seed=0))
    assert data_and_model(ax) == ([found.H_M, *found.H.values()], [H_M, *H.values()])

import pytest
from helpers import ROOT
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

"""The study's three questions, in its words, tables, pictures and files."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command
from matplotlib.figure import Figure
from trend_worlds import with_feedback, world

import multiherd as mh

QUESTIONS = [
    "Do moves grow after trends?",
    "When did stocks move as one?",
    "Does dispersion shrink on wild days?",
]
DAYS = pd.bdate_range("2001", periods=1200)
PERIODS = {"early": (None, DAYS[599]), "late": (DAYS[600], None)}


@pytest.fixture(scope="module")
def returns():
    """Stocks have trend feedback in the later half, and move as one in days 200 to 299."""
    rng = np.random.default_rng(1)
    market, own = rng.standard_normal((1200, 1)), rng.standard_normal((1200, 20))
    market[200:300] *= 4
    own[600:] = with_feedback(own[600:]) / 1.5
    return pd.DataFrame((0.5 * market + own) / 100, DAYS).add_prefix("S")


@pytest.fixture(scope="module")
def study(returns):
    return mh.herding(returns, sectors=["A", "B"] * 10, periods=PERIODS, step=250, seed=1)


def test_three_questions_are_answered_in_turn_with_one_caveat(study):
    text = " ".join(study.findings)
    places = [text.index(question) for question in QUESTIONS]
    assert places == sorted(places)
    assert "feedback was found in late (for stocks" in text
    assert "was not found in early" in text
    assert f"from {study.episodes['first_day'].iloc[0]:%F}" in text
    assert text.count("imitates") == 1


def test_the_tables_hold_what_was_planted(study):
    stocks = study.feedback.xs("stocks", level="level")
    assert stocks.loc[["early", "late"], "verdict"].tolist() == ["not found", "feedback"]
    assert stocks.loc["all", "p_value"] == stocks.loc["all", "single_p_value"]
    assert stocks.loc["late", "p_value"] == 2 * stocks.loc["late", "single_p_value"]
    largest = study.episodes.iloc[0]
    assert largest["group"] == "market"
    ends = DAYS.get_indexer(largest[["first_day", "last_day"]])
    assert ends == pytest.approx([200, 299], abs=10)


def test_the_report_shows_all_that_decides_and_three_pictures(study):
    page = study.to_html()
    for heading in *QUESTIONS, "t, rises", "t, falls", "Score", "t, surprise", "t, betas":
        assert heading in page
    assert page.count("<img") == 3
    assert page.count("imitates") == 1
    stocks = study.plot(figure=Figure()).axes[0]
    model = next(line for line in stocks.lines if line.get_label() == "The paper's model")
    growth = model.get_ydata()
    assert min(growth[0], growth[-1]) > growth[4] + 0.2


def test_leverage_is_named_and_not_taken_for_feedback():
    returns, _ = world("gjr", np.random.default_rng(2), days=1000, stocks=30)
    opening = mh.herding(returns, step=1000, seed=1).findings[0]
    assert "was not found for stocks" in opening
    assert "only after falls" in opening
    assert "sectors" not in opening


def test_too_little_data_is_not_called_an_absence(returns):
    with pytest.warns(mh.errors.DataWarning, match="A verdict on dispersion needs"):
        study = mh.herding(returns.iloc[:40], seed=1)
    assert all("These data allow no" in answer for answer in study.findings[:3])
    assert len(study.plot(figure=Figure()).axes) == 1


def test_a_stored_study_without_the_first_two_answers_prints_and_saves():
    [path] = (ROOT / "tests" / "formats").glob("*/herding.nc")
    old = mh.load(path)
    assert old.feedback is None
    assert old.findings[0].startswith(QUESTIONS[2])
    assert QUESTIONS[0] not in repr(old) + old._repr_html_()
    assert {"report.html", "tests.csv"} <= {path.name for path in old.save("old")}


def test_the_new_tables_are_stored_whole(study):
    for number, original in enumerate(
        [study, dataclasses.replace(study, episodes=study.episodes[:0])]
    ):
        mh.save(original, f"{number}.nc")
        assert mh.load(f"{number}.nc").findings == original.findings


def test_the_command_gives_them_as_json_and_files(returns, study):
    np.exp(returns.cumsum()).to_csv("prices.csv", index_label="date")
    result = command("herding", "prices.csv", "--step", "1000", "--json", "--out", "out")
    values = json.loads(result.stdout)
    assert [row["level"] for row in values["feedback"]] == ["stocks", "market"]
    assert values["episodes"][0]["first_day"] == f"{study.episodes['first_day'].iloc[0]:%F}"
    assert pd.read_csv(Path("out/feedback.csv"))["verdict"][0] == values["feedback"][0]["verdict"]

"""Episodes of co-movement, and the test between samples, in panels whose truth is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import CHANCE
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import multiherd as mh
from multiherd.analysis.comovement_episodes import (
    _concordance,
    concordances,
    correlation_differences,
)
from multiherd.panel import one_run

DAYS = 1200
DAY = np.arange(DAYS)
HALVES = {"early": DAY < 600, "late": DAY >= 600}


def returns(factor=0.5, seed=1, stocks=30):
    rng = np.random.default_rng(seed)
    return 0.01 * (rng.normal(size=(DAYS, stocks)) + factor * rng.normal(size=(DAYS, 1)))


def during(start, end):
    return ((start <= DAY) & (end > DAY))[:, None]


def between_halves(values):
    return correlation_differences(concordances(one_run(values)), HALVES, [("late", "early")]).iloc[
        0
    ]


def test_the_concordance_is_the_mean_over_pairs_with_and_without_each_stock():
    values = returns(stocks=5)
    signs = np.sign(values.T)
    for row, kept in enumerate([signs, *(np.delete(signs, i, axis=0) for i in range(5))]):
        plain = np.mean([a * b for a, b in itertools.combinations(kept, 2)], axis=0)
        assert _concordance(values.T).values[row] == pytest.approx(plain)


def test_two_near_episodes_are_dated_apart_and_ranked_with_their_correlations():
    factor = 0.4 + 1.1 * during(300, 400) + 2.6 * during(480, 580)
    dates = pd.bdate_range("2010", periods=DAYS)
    table = mh.analysis.episodes(pd.DataFrame(returns(factor), dates), seed=1)
    places = table[["first_day", "last_day"]].apply(dates.get_indexer).to_numpy()
    assert places == pytest.approx(np.array([[480, 579], [300, 399]]), abs=15)
    assert table["correlation"].tolist() == pytest.approx([9 / 10, 2.25 / 3.25], abs=0.12)
    assert table["group"].tolist() == ["market"] * 2


def test_a_sector_has_episodes_of_its_own_and_a_tiny_one_none():
    values = returns()
    values[:, :6] += during(700, 900) * np.random.default_rng(2).normal(0, 0.015, (DAYS, 1))
    sectors = ["market"] * 6 + ["b"] * 22 + ["pair"] * 2
    table = mh.analysis.episodes(values, sectors=sectors, seed=1)
    assert table["group"][1] == "market (sector)"
    assert table.loc[1, ["first_day", "last_day"]].tolist() == pytest.approx([700, 899], abs=30)
    assert "pair" not in set(table["group"])


@settings(max_examples=5)
@given(st.integers(0, 99))
def test_no_volatility_order_of_stocks_or_holiday_changes_an_episode(seed):
    values, rng = returns(0.4 + 1.5 * during(500, 650), seed, 10), np.random.default_rng(seed)
    changed = np.insert(values[:, ::-1] * rng.lognormal(size=values.shape), [5, 550], 0, axis=0)
    first, second = (mh.analysis.episodes(one, seed=1).loc[1] for one in (values, changed))
    columns = ["days", "correlation", "score"]
    assert second[columns].tolist() == pytest.approx(first[columns].tolist())


def test_a_ticker_that_copies_another_makes_no_finding():
    values = returns(0, stocks=4)
    values[700:, 0] = values[700:, 1]
    assert stats.ttest_ind(*np.split(_concordance(values.T).values[0], 2)).pvalue < CHANCE
    assert mh.analysis.episodes(values, seed=1).empty
    assert between_halves(values)["p_value"] > 0.05


def test_the_listing_of_stocks_that_follow_the_market_closely_is_no_change():
    values = returns(np.repeat([0.3, 1.5], [8, 22]))
    values[:600, 8:] = np.nan
    assert between_halves(values)["p_value"] > CHANCE
    assert (mh.analysis.episodes(values, seed=1)["score"] < 6).all()


def test_the_test_between_samples_is_near_students_on_the_daily_concordance():
    values = returns(0.5 + 0.15 * during(600, DAYS), stocks=200)
    early, late = np.split(_concordance(values.T).values[0], 2)
    assert between_halves(values)["z"] == pytest.approx(
        stats.ttest_ind(late, early).statistic, 0.05
    )


@pytest.mark.slow
def test_the_tests_hold_their_size_as_stocks_list_and_volatility_swings():
    found = []
    for seed in range(150):
        values = returns(seed=seed, stocks=20) * np.exp(np.sin(DAY / 150))[:, None]
        values[DAY[:, None] < 50 * (np.arange(20) - 3)] = np.nan
        any_episode = len(mh.analysis.episodes(values, seed=seed)) > 0
        found.append([any_episode, between_halves(values)["p_value"] <= 0.05])
    assert np.sum(found, axis=0).max() <= stats.binom.isf(CHANCE, 150, 0.05)


@pytest.mark.parametrize("shape", [(30, 10), (300, 2)])
def test_too_small_a_panel_has_an_empty_table_that_can_be_drawn(shape):
    table = mh.analysis.episodes(returns()[: shape[0], : shape[1]], seed=1)
    assert table.empty
    assert "No episode" in mh.plots.episodes(table, ax=Figure().subplots()).texts[0].get_text()


@pytest.mark.parametrize(
    "days", [DAY, pd.bdate_range("2010", periods=DAYS), [f"t{d}" for d in DAY]]
)
def test_the_picture_has_a_row_for_each_group_and_names_stay_text(days):
    values = pd.DataFrame(returns(0.4 + 2 * during(500, 650), stocks=8), days)
    table = mh.analysis.episodes(values, sectors=["$a_$"] * 8, seed=1)
    ax = mh.plots.episodes(table, days=days, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["market", "$a_$"]
    assert len(ax.texts) == len(table)

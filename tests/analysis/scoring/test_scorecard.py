"""`scorecard` as a user calls it."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import Z, planted_returns, small_market

import multiherd as mh
from multiherd.analysis import Scorecard, scorecard

DAYS = 1200


def normal(seed, days=DAYS, market=0.2, sizes=(3, 3)):
    return planted_returns(np.random.default_rng(seed), sizes, days, market)[0]


def named(returns):
    return pd.DataFrame(returns, columns=list("ABCDEFGH")[: returns.shape[1]])


DATA, RUNS = normal(0), np.array([normal(seed) for seed in range(1, 17)])


@pytest.fixture(scope="module")
def card():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return scorecard(DATA, RUNS, workers=1)


def test_the_verdict_follows_from_the_runs(card):
    each = [(np.corrcoef(run.T).sum() - 6) / 30 for run in RUNS]
    row = card.facts.loc["mean_correlation"]
    assert [row["model"], row["run_sd"]] == pytest.approx(
        [np.mean(each), np.std(each, ddof=1)], 1e-4
    )
    assert row["z"] == pytest.approx((row["model"] - row["data"]) / row["error"])
    assert card.facts_met == (card.facts["z"].abs() <= 2).sum()
    difference = np.mean([np.corrcoef(run.T) for run in RUNS], axis=0) - np.corrcoef(DATA.T)
    assert card.correlation_rms == pytest.approx(np.sqrt((difference**2).sum() / 30))
    assert (len(card.facts), len(card.checks), card.n_runs) == (21, 7, 16)
    assert 0.6 < card.spread < 1.5


def test_a_wrong_model_misses_what_it_has_wrong():
    wrong = scorecard(DATA, [normal(seed, market=0.5) for seed in range(1, 5)], workers=1)
    assert (wrong.facts.loc[["mean_correlation", "eigenvalue_0"], "z"] > Z).all()
    assert not wrong.checks.loc["tail_dependence", "met"]


def test_every_form_of_runs_gives_the_same_card(card):
    longer = (np.r_[run, 9 * run] for run in RUNS)
    shuffled = [named(run)[list("FACEBD")].assign(X=1.0) for run in RUNS]
    for runs in longer, shuffled:
        assert scorecard(named(DATA), runs, workers=2).to_dict() == card.to_dict()


def test_our_runs_are_matched_by_name():
    run = mh.simulate(small_market(), seed=1)
    card = scorecard(run.isel(stock=slice(None, None, -1)), run, workers=1)
    assert card.correlation_rms == 0
    assert np.isnan(card.spread)
    assert scorecard(run, mh.simulate(small_market(), seed=1, runs=2), workers=1).n_runs == 2


def test_runs_get_the_datas_gaps_and_lose_its_empty_stocks():
    whole = np.c_[DATA[:, :2], normal(1)[:, 0], DATA[:, 2:]]
    gappy = np.where(np.random.default_rng(1).random(whole.shape) < 0.3, np.nan, whole)
    gappy[:500, 0] = gappy[:, 2] = np.nan
    card = scorecard(gappy, whole, workers=1)
    for table in card.facts, card.checks:
        # A run's C is in single precision.
        assert table["model"].tolist() == pytest.approx(table["data"].tolist(), rel=1e-6)
    assert (card.n_stocks, card.facts_met) == (6, 21)


def spoiled(value, days=slice(None)):
    run = RUNS[1].copy()
    run[days, 3] = value
    return [RUNS[0], run]


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (RUNS[:, :-1], "1,199 days, fewer than the data's 1,200"),
        (RUNS[:, :, :5], "5 stocks, and the data has 6"),
        (np.c_[DATA, DATA], "12 stocks, and the data has 6"),
        (spoiled(np.inf, 7), "Run 1 has diverged"),
        (spoiled(1e200, 7), "Run 1 has diverged"),
        (spoiled(0.01), "Run 1 has constant or missing returns for 1 of 6"),
        (spoiled(np.nan), "Run 1 has constant or missing"),
        (np.exp(RUNS.cumsum(axis=1)), "not prices"),
        ([], "runs is empty"),
        ("nyse", "not str"),
        (small_market(), "not Market"),
    ],
)
def test_unfit_runs_are_refused(runs, message):
    with pytest.raises(mh.InputError, match=message):
        scorecard(DATA, runs, workers=1)


def test_doubtful_runs_are_named():
    runs = [named(run).add_prefix("other ") for run in spoiled(np.nan, slice(900, None))]
    with pytest.warns(mh.DataWarning) as caught:
        assert np.isnan(scorecard(named(DATA), runs, workers=1).correlation_rms)
    for text in "taken in order", "may have diverged: 1", "2 runs of the usual 32":
        assert sum(text in str(warning.message) for warning in caught) == 1


@pytest.mark.parametrize(
    ("days", "stocks", "unjudged"),
    [
        (3, 2, "stock_clustering_1"),
        (250, 6, "stock_clustering_21_50"),
        (150, 6, "monthly_kurtosis"),
        (600, 2, "eigenvalue_2"),
        (600, 1, "tail_dependence"),
    ],
)
def test_what_a_small_panel_cannot_show_is_not_met(days, stocks, unjudged):
    data = DATA[:days, :stocks]
    with pytest.warns(mh.DataWarning) as caught:
        card = scorecard(data, data, workers=1)
    said = " ".join(warning.message.full for warning in caught)
    assert "too short" in said
    assert unjudged in said
    values = json.loads(json.dumps(card.to_dict(), allow_nan=False))
    assert (values["facts"] | values["checks"])[unjudged]["met"] is None
    assert card.facts_met + card.checks_met == card.facts_judged + card.checks_judged < 28
    assert "not judged" in repr(card)


def test_a_card_prints_and_is_stored_whole(card, tmp_path):
    assert f"{card.facts_met} of 21 facts" in repr(card)
    assert card._repr_html_().count("<table") == 3
    mh.save(card.to_dataset(), tmp_path / "card.nc")
    assert Scorecard.from_dataset(mh.load(tmp_path / "card.nc")).to_dict() == card.to_dict()


def said_about(data, runs=RUNS):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scorecard(data, runs, workers=1)
    return " ".join(str(one.message) for one in caught)


def test_one_wild_day_is_named_with_what_it_does():
    wild = DATA.copy()
    wild[99] = -40 * DATA.std()
    with_it, without = ((np.corrcoef(x.T).sum() - 6) / 30 for x in (wild, np.delete(wild, 99, 0)))
    said = said_about(wild)
    assert "Day 100 of 1,200" in said
    assert f"{with_it:.2f} with it and {without:.2f} without" in said


def test_weekend_rows_and_stocks_that_hardly_meet_are_named():
    weekends, young = DATA.copy(), DATA.copy()
    weekends[np.arange(DAYS) % 7 >= 5] = young[:-5, 0] = np.nan
    assert "on 342 of the 1,200 days" in said_about(weekends)
    assert "the 5 pairs that share under half of the days were estimated" in said_about(young)


def test_levels_are_not_taken_for_returns():
    assert "data's lag-1 autocorrelation" in said_about(DATA.cumsum(axis=0))
    assert "runs' lag-1 autocorrelation" in said_about(DATA, RUNS.cumsum(axis=1))
    prices = named(np.exp(RUNS[0].cumsum(axis=0) / 100)).shift()
    with pytest.raises(mh.InputError, match="not prices"):
        scorecard(DATA, prices)


def test_runs_of_one_seed_are_named():
    assert "add no evidence: 16, 17." in said_about(DATA, [*RUNS, RUNS[3], RUNS[3]])


def test_stacked_runs_are_not_taken_for_one():
    stacked = pd.concat({k: named(run) for k, run in enumerate(RUNS)})
    for table in stacked, stacked.swaplevel().sort_index():
        with pytest.raises(mh.InputError, match="a table for each run"):
            scorecard(DATA, table)
    assert scorecard(DATA, stacked.loc[[0]], workers=1).n_runs == 1


def test_one_run_may_be_a_list_of_rows():
    as_rows, as_array = (scorecard(DATA, run, workers=1) for run in (RUNS[0].tolist(), RUNS[0]))
    assert as_rows.to_dict() == as_array.to_dict()


def test_one_renamed_stock_leaves_the_others_matched():
    data = named(DATA.copy())
    data.iloc[:600, :3] = np.nan
    runs = [
        named(run).rename(columns={"B": "B.2"})[["A", "D", "B.2", "E", "C", "F"]] for run in RUNS
    ]
    with pytest.warns(mh.DataWarning, match=r"B\.2 for B"):
        renamed = scorecard(data, runs, workers=1)
    pd.testing.assert_frame_equal(renamed.facts, scorecard(data, RUNS, workers=1).facts)

"""No ticker, deleted tail or price limit may make a finding of herding, nor hide a plain one."""

import numpy as np
import pandas as pd
import pytest
from helpers import CHANCE
from herding_worlds import world
from scipy import stats

import multiherd as mh
from multiherd.studies.herding_tests.regressions import mean_return
from multiherd.studies.herding_tests.verdict import (
    Group,
    IdiosyncraticReturns,
    censoring_of,
    judged,
)

DAYS, PANELS = 1500, 6
EVERY_DAY = np.ones(DAYS, bool)


def panels(kind, herding=0.0, stocks=30):
    rng = np.random.default_rng(1)
    return [world(kind, rng, herding, DAYS, stocks) for _ in range(PANELS)]


def verdicts(markets):
    groups = (Group(returns, capped=censoring_of(returns, {}).capped) for returns in markets)
    return pd.concat(judged(pd.DataFrame([group.verdict(EVERY_DAY)])) for group in groups)


def at_face_value(returns):
    verdict = IdiosyncraticReturns(returns, mean_return(returns)).verdict(EVERY_DAY)
    return stats.norm.cdf(verdict.wild_day_t)


@pytest.mark.parametrize("kind", ["deleted", "trimmed", "carried", "winsorised"])
def test_a_cut_tail_imitates_herding_and_makes_no_finding(kind):
    markets = panels(kind)
    assert np.median([at_face_value(returns) for returns in markets]) < 0.05
    found = verdicts(markets)["verdict"]
    assert (found == "herding").sum() <= stats.binom.isf(CHANCE, PANELS, 0.05)
    assert (found == "no verdict").any() == (kind in ("carried", "winsorised"))


@pytest.mark.parametrize("kind", ["deleted", "winsorised", "gaps", "flips", "two flips"])
def test_plain_herding_is_found_despite_faults(kind):
    assert (verdicts(panels(kind, 0.5))["verdict"] == "herding").all()


def test_one_stock_that_herds_is_not_a_market_that_herds():
    markets = panels("one herds", stocks=20)
    assert np.median([at_face_value(returns) for returns in markets]) < 0.05
    found = verdicts(markets)
    assert (found["verdict"] == "herding").sum() <= stats.binom.isf(CHANCE, PANELS, 0.05)
    assert found["allowing_for"].mode().item() == "0"


def test_a_flipping_ticker_is_named_and_the_verdict_is_that_of_the_others():
    table = pd.DataFrame(panels("flips", stocks=12)[0]).add_prefix("S")
    weights = np.arange(1.0, 13)
    spoilt, clean = (
        mh.herding(table.iloc[:, first:], weights=weights[first:], window=10**6).tests.loc["all"]
        for first in (0, 1)
    )
    assert spoilt["allowing_for"] == "S0"
    columns = ["wild_day_t", "surprise_t", "beta_spread_t", "p_value"]
    assert spoilt[columns].tolist() == pytest.approx(clean[columns].tolist())


def test_limits_that_could_not_change_the_verdict_do_not_withhold_it():
    returns = panels("shared", stocks=60)[0]
    limit = np.quantile(np.abs(returns), 0.997)
    with pytest.warns(mh.DataWarning, match="price limit"):
        study = mh.herding(returns.clip(-limit, limit), step=200)
    assert study.tests.loc["all", "verdict"] == "not found"
    assert f"{DAYS:,} days" in " ".join(study.findings)
    assert study.gamma2_differences["usual_p_value"].notna().all()
    assert study.gamma2_differences["p_value"].isna().all()


def test_the_p_value_follows_from_the_columns():
    table = verdicts(panels("bursts", 0.2))
    beyond_quiet_news = table["wild_day_t"] * (1 + 0.04 / np.log1p(table["wild_day_effect"]))
    with_betas = table[["wild_day_t", "beta_spread_t"]].max(axis=1)
    first = stats.norm.cdf(np.minimum(beyond_quiet_news, with_betas)) / 0.4
    second = stats.norm.cdf(table[["surprise_t", "beta_spread_t"]].max(axis=1)) / 0.6
    assert table["single_p_value"].to_numpy() == pytest.approx(np.minimum(first, second).clip(0, 1))

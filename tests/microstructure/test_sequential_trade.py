import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Z, command, command_json, needs_data, within_chance
from hypothesis import given
from hypothesis import strategies as st
from plain_sequential_trade import plain_day
from scipy import stats

import multiherd as mh
from multiherd.microstructure import sequential_trade as model

DAY = ["buy", "buy", "none", "sell", "buy", "buy", "buy", "none", "sell", "buy"]
PAPER = model.Parameters()
chance = st.floats(0.05, 0.9)
parameters = st.builds(
    model.Parameters, alpha=chance, delta=chance, mu=chance, tau=st.floats(0.05, 8), epsilon=chance
)


def exactly(value):
    return pytest.approx(value, abs=1e-9, rel=0)


def test_reference_values():
    sharp = model.Parameters(tau=2)
    first, second = model.equilibrium(DAY)[["beta", "sigma"]].to_numpy()[:2]
    assert [*first, *second] == exactly([0.5478091032, 0.4521908968, 0.4641974659, 0.3513146716])
    assert model.equilibrium(DAY, sharp)["beta"][0] == exactly(0.5357744940)
    assert model.log_likelihood(DAY) == exactly(-11.181536971155)
    assert model.log_likelihood(DAY, sharp) == exactly(-11.053650143156)
    assert model.log_likelihood(["buy"] * 20) == exactly(-19.013266168651)
    assert model.log_likelihood(["none"] * 5000) == exactly(-4220.1788555396)
    measures = PAPER.pin, PAPER.gamma, PAPER.activity(259)
    assert measures == pytest.approx([0.1895, 0.3427, 0.6238], abs=5e-5)


@given(parameters, st.lists(st.sampled_from(["buy", "sell", "none"]), min_size=1, max_size=6))
def test_the_closed_form_solves_equation_1(p, actions):
    total, rows = plain_day(actions, p)
    path = model.equilibrium(actions, p)
    columns = ["beta", "sigma", "bid", "ask", "high", "low", "none"]
    assert np.allclose(path[columns], rows, atol=1e-7)
    assert model.log_likelihood(actions, p) == pytest.approx(total, abs=1e-7)


def test_perfect_signals_give_a_mixture_of_multinomials_and_no_herding():
    p = model.Parameters(tau=math.inf)
    noise, quiet = (1 - p.mu) * p.epsilon / 2, 1 - p.epsilon
    kinds = [(p.mu + noise, noise, (1 - p.mu) * quiet), (noise, p.mu + noise, (1 - p.mu) * quiet)]
    each = np.prod(np.power([*kinds, (p.epsilon / 2, p.epsilon / 2, quiet)], [6, 2, 2]), axis=1)
    mixture = each @ [p.alpha * p.delta, p.alpha * (1 - p.delta), 1 - p.alpha]
    assert model.log_likelihood(DAY, p) == exactly(math.log(mixture))
    assert model.herding(DAY, p).herds.empty


@pytest.mark.parametrize("tau", [0.45, 1, 3])
def test_very_long_days_stay_finite_and_exact(tau):
    p = model.Parameters(tau=tau, alpha=0.6)
    days = model.simulate(p, days=4, periods=100_000, seed=1).iloc[:-30_000]
    path = model.equilibrium(days, p)
    assert np.isfinite(path.select_dtypes("number")).all(axis=None)
    informed = {"buy": path[["buy_high", "buy_low"]], "sell": path[["sell_high", "sell_low"]]}
    event = path[["high", "low"]].to_numpy()
    buy, sell = (
        (p.mu * (chances - p.epsilon / 2) * event).sum(axis=1) + p.epsilon / 2
        for chances in informed.values()
    )
    seen = np.select(
        [path["action"] == "buy", path["action"] == "sell"], [buy, sell], 1 - buy - sell
    )
    assert model.log_likelihood(days, p) == pytest.approx(np.log(seen).sum(), rel=1e-11)


def test_table_7():
    table = 100 * model.inefficiency(days=30_000, seed=1)
    assert (abs(table["distance"] - [3.95, 10.3, 12.6]) < [0.15, 0.3, 0.3]).all()


def test_herding_in_simulated_days():
    days = model.simulate(days=4000, seed=1)
    found = model.herding(days)
    for column, expected in {
        "buy_periods": 0.401, "sell_periods": 0.387, "buy_herders": 0.036, "sell_herders": 0.023
    }.items():  # fmt: skip
        assert abs(found.days[column].mean() - expected) < Z * found.days[column].sem() + 5e-4
    lengths = found.herds.groupby("side")["length"]
    assert (abs(lengths.mean() - [8.6, 8.5]) < Z * lengths.sem() + 0.05).all()
    good = (found.days["kind"] == "good").to_numpy()
    truth = days.groupby("day")["news"].first()[good] == 1
    assert within_chance(truth.sum(), good.sum(), found.days["high"][good].mean())
    assert found.trades.loc["buy_in_herd", "good"] > found.trades.loc["buy_overall", "good"]
    assert 0 < found.model_lsv < found.lsv


def test_lsv_against_the_binomial_law():
    days = pd.DataFrame({"day": [1] * 10 + [2] * 3 + [3], "action": DAY + ["sell"] * 3 + ["none"]})
    by_chance = [stats.binom(n, 6 / 11).expect(lambda k, n=n: abs(k / n - 6 / 11)) for n in (8, 3)]
    expected = np.abs(np.array([6 / 8, 0]) - 6 / 11) - by_chance
    assert model.herding(days).lsv == pytest.approx(expected.mean())


def test_simulated_years_are_recovered():
    truth = pd.Series(dataclasses.asdict(PAPER))
    fits = [model.fit(model.simulate(seed=k), seed=k, starts=1, workers=1) for k in range(6)]
    estimates, errors = (
        pd.DataFrame([getattr(f, n) for f in fits]) for n in ("estimates", "std_errors")
    )
    spread = np.array([0.028, 0.074, 0.022, 0.042, 0.0030])  # of an independent implementation
    assert (abs(estimates.mean() - truth) < Z * spread / np.sqrt(len(fits))).all()
    assert np.allclose(errors.median(), spread, rtol=0.25)
    assert within_chance((abs(estimates - truth) < 1.96 * errors).to_numpy().sum(), 30, 0.95)
    assert all(fit.facts()["p_value"] < 1e-6 for fit in fits)


def test_a_boundary_is_reported():
    days = model.simulate(model.Parameters(alpha=0.5, delta=1 - 1e-6), days=40, seed=1)
    with pytest.warns(mh.CalibrationWarning, match="On a boundary.*delta"):
        fit = model.fit(days, seed=1, starts=2)
    assert np.isnan(fit.std_errors["delta"])
    assert model.log_likelihood(days, fit) == pytest.approx(fit.log_likelihood)
    assert fit.log_likelihood >= fit.restricted_log_likelihood


def test_the_bootstrap_is_seeded_and_like_bhhh_where_the_model_is_true():
    days = model.simulate(days=100, periods=60, seed=1)
    one, two = (model.fit(days, seed=2, starts=2, bootstrap=25, workers=w) for w in (1, 2))
    pd.testing.assert_frame_equal(one.table(), two.table())
    ratio = one.bootstrap["epsilon"].std() / one.std_errors["epsilon"]
    assert abs(np.log(ratio)) < Z * np.sqrt(1 / 48 + 1 / 200)


@pytest.mark.parametrize(
    ("days", "actions", "message"),
    [(3, DAY, "too few days"), (20, ["buy", "none"], "one-sided"), (20, ["buy", "hold"], "line 3")],
)
def test_unusable_days_are_refused(days, actions, message):
    table = pd.DataFrame({"day": np.repeat(range(days), len(actions)), "action": actions * days})
    with pytest.raises(mh.InputError, match=message):
        model.fit(table)


@needs_data
def test_the_ibm_trades():
    options = "--tick", "1/16", "--interval", 25, "--seed", 1
    report = command_json("sequential-trade", "fit", DATA / "trades/ibm_trades.csv.gz", *options)
    assert report["log_likelihood"] >= -105319.32
    assert report["restricted_log_likelihood"] == pytest.approx(-105466.5246, abs=1e-3)
    expected = [0.1054, 0.7505, 0.2950, 0.4119, 0.5796]
    assert list(report["estimates"].values()) == pytest.approx(expected, abs=2e-3)
    assert any("optima disagree" in warning for warning in report["warnings"])


def test_the_commands():
    command("sequential-trade", "simulate", "--days", 30, "--seed", 1, "--out", "s")
    output = command("sequential-trade", "fit", "s/days.csv", "--starts", 1, "--out", "f").stdout
    assert "Table 6" in output
    assert mh.load("f/fit.nc")["estimate"].sizes == {"parameter": 5}
    assert len(pd.read_csv("f/herding.csv")) == 30
    report = command_json("sequential-trade", "inefficiency", "--tau", "inf", "--days", 50)
    assert report["inefficiency"]["no_herding"]["distance"] == pytest.approx(0, abs=1e-12)

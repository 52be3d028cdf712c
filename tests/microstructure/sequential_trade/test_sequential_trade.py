import dataclasses
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Z, command, command_json, needs_data, within_chance
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from plain_sequential_trade import plain_day
from scipy import integrate, special, stats

import multiherd as mh
from multiherd.microstructure import sequential_trade as model
from multiherd.microstructure.estimates import central_intervals
from multiherd.microstructure.sequential_trade.likelihood import Likelihood
from multiherd.microstructure.sequential_trade.preparation import days_of
from multiherd.microstructure.sequential_trade.shuffling import Bursts

DAY = ["buy", "buy", "none", "sell", "buy", "buy", "buy", "none", "sell", "buy"]
PAPER = model.Parameters()
QUICK = {"seed": 1, "starts": 1, "shuffles": 39}
pytestmark = pytest.mark.filterwarnings("ignore::multiherd.CalibrationWarning")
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


@pytest.mark.slow
def test_simulated_years_are_recovered():
    truth = pd.Series(dataclasses.asdict(PAPER))
    fits = [model.fit(model.simulate(seed=k), **QUICK) for k in range(4)]
    estimates, errors = (
        pd.DataFrame([getattr(f, n) for f in fits]) for n in ("estimates", "std_errors")
    )
    spread = np.array([0.028, 0.074, 0.022, 0.042, 0.0030])  # of an independent implementation
    assert (abs(estimates.mean() - truth) < Z * spread / np.sqrt(len(fits))).all()
    assert np.allclose(errors.median(), spread, rtol=0.25)
    assert within_chance((abs(estimates - truth) < 1.96 * errors).to_numpy().sum(), 20, 0.95)
    assert all(fit.p_value < 0.05 and fit.facts()["chi2_p_value"] < 1e-6 for fit in fits)
    assert not any(fit.caution or "uneven=True" in fit.summary() for fit in fits)


def test_a_boundary_is_reported():
    days = model.simulate(model.Parameters(alpha=0.5, delta=1 - 1e-6), days=40, seed=1)
    with pytest.warns(mh.CalibrationWarning, match="On a boundary.*delta"):
        fit = model.fit(days, **QUICK)
    assert np.isnan(fit.std_errors["delta"])
    assert model.log_likelihood(days, fit) == pytest.approx(fit.log_likelihood)
    assert fit.log_likelihood >= fit.restricted_log_likelihood


def test_errors_hold_when_tau_is_estimated_as_infinite():
    nobody = model.Parameters(mu=0.17, tau=math.inf)
    fits = (model.fit(model.simulate(nobody, days=64, seed=k), **QUICK) for k in range(20))
    fit = next(fit for fit in fits if fit.estimates["tau"] > 500)
    others = fit.table().drop("tau")
    assert fit.estimates.between(fit.intervals["lower"], fit.intervals["upper"]).all()
    assert (others["std_error"] / others["bhhh_error"]).between(0.5, 2).all()
    assert fit.intervals["lower"]["tau"] < 100
    assert fit.intervals["upper"]["tau"] == math.inf


@pytest.mark.parametrize("seed", [8, 160, 164, 172])
def test_a_short_samples_estimates_are_the_best_found_and_lie_in_their_intervals(seed):
    """In the first sample τ is infinite. In the others every start misses the highest peak."""
    days = model.simulate(days=20, periods=20, seed=seed)
    fit = model.fit(days, seed=seed, starts=3, shuffles=19)
    assert fit.estimates.between(fit.intervals["lower"], fit.intervals["upper"]).all()
    likelihood = Likelihood(days_of(days))
    others = [likelihood.by_day(*values).sum() for values in fit.bootstrap.to_numpy()]
    assert max(others) < fit.log_likelihood + 0.1
    assert model.log_likelihood(days, fit) == pytest.approx(fit.log_likelihood)


@pytest.mark.slow
def test_the_interval_of_tau_covers_a_market_without_herding():
    nobody = model.Parameters(mu=0.17, tau=math.inf)
    fits = [model.fit(model.simulate(nobody, days=20, seed=k), **QUICK) for k in range(40)]
    covered = sum(fit.intervals["upper"]["tau"] == math.inf for fit in fits)
    assert covered >= 38 or within_chance(covered, len(fits), 0.95)


@given(st.lists(st.floats(-9, 9), min_size=2, max_size=50), st.floats(-10, 10))
def test_an_interval_is_the_least_that_holds_the_central_draws_and_the_estimate(draws, estimate):
    found = central_intervals(pd.DataFrame({"x": draws}), pd.Series({"x": estimate}))
    needed = [estimate, *np.quantile(draws, [0.025, 0.975])]
    assert found.loc["x"].tolist() == exactly([min(needed), max(needed)])


def test_the_bootstrap_is_seeded_and_like_bhhh_where_the_model_is_true():
    days = model.simulate(days=100, periods=60, seed=1)
    one, two = (
        model.fit(days, seed=2, starts=2, shuffles=39, bootstrap=25, workers=w) for w in (1, 2)
    )
    assert one.summary() == two.summary()
    ratio = one.bootstrap["epsilon"].std() / one.bhhh_errors["epsilon"]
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
@pytest.mark.slow
def test_the_ibm_trades():
    options = "--tick", "1/16", "--interval", 25, "--seed", 1, "--shuffles", 39, "--starts", 3
    report = command_json("sequential-trade", "fit", DATA / "trades/ibm_trades.csv.gz", *options)
    assert report["log_likelihood"] >= -105319.32
    assert report["restricted_log_likelihood"] == pytest.approx(-105466.5246, abs=1e-3)
    expected = [0.1054, 0.7505, 0.2950, 0.4119, 0.5796]
    assert list(report["estimates"].values()) == pytest.approx(expected, abs=2e-3)
    assert report["chi2_p_value"] < 1e-60
    assert report["p_value"] > 0.05
    assert report["std_errors"]["epsilon"] > 30 * report["table"]["epsilon"]["bhhh_error"]


def without_herding(spread, rng):
    """A year with τ = ∞, whose ε has this SD from day to day, drawn without the package."""
    rows = []
    for day in range(252):
        epsilon = np.clip(0.57 + spread * rng.standard_normal(), 0.05, 0.95)
        mu, good = 0.17 * (rng.random() < 0.28), rng.random() < 0.62
        noise = (1 - mu) * epsilon / 2
        chances = [noise + mu * good, noise + mu * (not good), (1 - mu) * (1 - epsilon)]
        rows += [(day, action) for action in rng.choice(["buy", "sell", "none"], 149, p=chances)]
    return pd.DataFrame(rows, columns=["day", "action"])


def test_uneven_days_are_not_taken_for_herding():
    days = without_herding(0.12, np.random.default_rng(2))
    with pytest.warns(mh.CalibrationWarning, match="differ in activity"):
        fit = model.fit(days, **QUICK)
    assert fit.facts()["chi2_p_value"] < 1e-20
    assert fit.p_value > 0.05
    assert repr(model.herding(days, fit)).startswith("Herding is not established")
    assert fit.std_errors["epsilon"] > 0.12 / np.sqrt(252) / 2 > fit.bhhh_errors["epsilon"]


def test_split_fills_are_noticed_and_not_taken_for_herding():
    rng = np.random.default_rng(1)
    whole = without_herding(0, rng)
    fills = np.where(whole["action"] == "none", 1, rng.geometric(1 / 1.4, len(whole)))
    with pytest.warns(mh.CalibrationWarning, match="suggest split orders"):
        fit = model.fit(whole.loc[whole.index.repeat(fills)], **QUICK)
    assert fit.facts()["chi2_p_value"] < 1e-6
    assert fit.p_value > 0.05
    assert not model.herding_test(whole, shuffles=19, seed=1).split_orders


def test_the_herding_test_has_its_size_and_finds_herding():
    nobody = model.UnevenParameters(mu=0.17, tau=math.inf)
    samples = (model.simulate(nobody, days=20, periods=60, seed=k) for k in range(60))
    p = np.array(
        [model.herding_test(s, shuffles=19, seed=k).p_value for k, s in enumerate(samples)]
    )
    assert within_chance((p <= 0.25).sum(), p.size, 0.25)
    assert abs(p.mean() - 0.525) < Z * np.sqrt(1 / 12 / p.size)
    assert model.herding_test(model.simulate(seed=1), shuffles=99, seed=1).p_value == 0.01


def test_days_that_no_shuffle_changes_are_no_evidence():
    test = model.herding_test(["buy"] * 30 + ["sell"] * 30, shuffles=19, seed=1)
    assert (test.p_value, test.movable) == (1, 0)
    assert "few trades could be shuffled" in test.caution


def bursts_by_day(actions, starts):
    return [
        sorted(tuple(burst) for _, burst in itertools.groupby(day, bool))
        for day in np.split(actions, starts[1:-1])
    ]


@given(st.lists(st.lists(st.sampled_from(DAY), min_size=1, max_size=12), min_size=1, max_size=3))
def test_a_shuffle_keeps_each_days_bursts_and_its_timing(lists):
    table = pd.DataFrame({"day": range(len(lists)), "action": lists}).explode("action")
    days = days_of(table)
    shuffled = Bursts(days).shuffled(np.random.default_rng(1))
    assert np.array_equal(shuffled == 0, days.actions == 0)
    assert bursts_by_day(shuffled, days.starts) == bursts_by_day(days.actions, days.starts)


def test_a_shuffle_keeps_busy_and_quiet_parts_of_the_day_apart():
    busy, quiet = ["buy", "none"] * 30, ["sell", "none", "none", "none"] * 15
    days = days_of(pd.DataFrame({"day": np.repeat(range(50), 120), "action": (busy + quiet) * 50}))
    assert np.array_equal(Bursts(days).shuffled(np.random.default_rng(1)), days.actions)


def test_the_uneven_likelihood_is_the_integral_over_epsilon():
    uneven = model.UnevenParameters(tau=2, spread=0.6)
    day = model.simulate(uneven, days=1, seed=1)
    ours = model.log_likelihood(day, uneven)
    z = np.linspace(-6, 6, 241)
    epsilons = special.expit(special.logit(uneven.epsilon) + uneven.spread * z)
    given = np.array([model.log_likelihood(day, {"tau": 2, "epsilon": e}) for e in epsilons])
    assert integrate.simpson(np.exp(given - ours) * stats.norm.pdf(z), x=z) == pytest.approx(
        1, 1e-3
    )
    assert model.log_likelihood(DAY, model.UnevenParameters(spread=0)) == model.log_likelihood(DAY)


@pytest.mark.slow
def test_the_uneven_model_is_recovered():
    truth = model.UnevenParameters()
    days = model.simulate(truth, days=128, periods=100, seed=1)
    fit = model.fit(days, uneven=True, **QUICK)
    assert (abs(fit.estimates - pd.Series(vars(truth))) < Z * fit.std_errors).all()
    assert fit.std_errors["spread"] < 0.1
    assert fit.log_likelihood == pytest.approx(model.log_likelihood(days, fit))
    assert np.isfinite(model.equilibrium(days, fit)["beta"]).all()


@pytest.mark.slow
def test_the_shared_search_gives_the_errors_of_separate_refits():
    days = model.simulate(model.UnevenParameters(), seed=1)
    shared, separate = (model.fit(days, bootstrap=n, **QUICK).std_errors for n in (0, 100))
    assert (abs(np.log(shared / separate)) < Z * np.sqrt(1 / 400 + 1 / 200)).all()


@pytest.mark.slow
def test_a_stored_fit_serves_as_the_original():
    days = model.simulate(days=30, periods=50, seed=1)
    fit = model.fit(days, **QUICK)
    mh.save(fit, "fit.nc")
    mh.save(days, "days.nc")
    assert mh.load("fit.nc").summary() == fit.summary()
    for stored in mh.load("fit.nc"), mh.load(fit.save("folder", day=7)[0]):
        assert repr(model.herding(mh.load("days.nc"), stored)) == repr(model.herding(days, fit))
    assert list(model.herding(days, fit).days.index) == list(range(1, 31))
    assert fit.save("thesis", tables="latex")[-1].suffix == ".tex"
    with pytest.raises(mh.InputError, match="no day 31"):
        fit.save("other", day=31)


def test_an_edited_table_is_checked_again():
    days = model.simulate(days=3, periods=5, seed=1)
    with pytest.warns(mh.DataWarning, match="mixes its days"):
        mixed = model.log_likelihood(days.iloc[np.argsort(days.index % 5, kind="stable")])
    assert mixed == exactly(model.log_likelihood(days))
    days.loc[3, "action"] = np.nan
    with pytest.raises(mh.InputError):
        model.log_likelihood(days)


def test_workers_do_not_change_a_simulation():
    one, two = (model.simulate(days=5, periods=200_000, seed=1, workers=w) for w in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize("tau", [0.45, 3])
def test_the_shaded_areas_are_the_informed_traders_chances(tau):
    p = model.Parameters(tau=tau)
    now = model.equilibrium(["buy"] * 5, p).iloc[-1]
    ax = model.plot_decision(now["beta"], now["sigma"], p, ax=Figure().subplots())
    corners = {shade.get_label(): shade.get_paths()[0].vertices.T for shade in ax.collections}
    areas = {name: abs(integrate.trapezoid(y, x)) for name, (x, y) in corners.items()}
    assert areas["Buy"] + areas["Herd buy"] == pytest.approx(now["buy_high"])
    assert areas.get("Sell", 0) == pytest.approx(now["sell_high"])


def test_the_commands():
    command("sequential-trade", "simulate", "--days", 30, "--seed", 1, "--out", "s")
    output = command(
        "sequential-trade", "fit", "s/days.csv", "--starts", 1, "--shuffles", 19, "--out", "f"
    ).stdout
    assert "Table 6" in output
    assert len(model.herding("s/days.csv", mh.load("f/fit.nc")).days) == 30
    assert mh.load("f/fit.nc")["estimate"].sizes == {"parameter": 5}
    assert len(pd.read_csv("f/herding.csv")) == 30
    report = command_json("sequential-trade", "inefficiency", "--tau", "inf", "--days", 50)
    assert report["inefficiency"]["no_herding"]["distance"] == pytest.approx(0, abs=1e-12)

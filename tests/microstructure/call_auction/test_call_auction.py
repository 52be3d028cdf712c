from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DATA, Z, command, command_json, needs_data, within_chance
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_call_auction import around, on_a_grid
from scipy import stats

import multiherd as mh
from multiherd.microstructure import call_auction as model

SAMPLES = Path(__file__).parent / "samples"
RETURNS = [0, -0.4, -0.7, 0.9, 0.9, -0.8, -0.3, 0.5, 0.2, -1.1, 1.6, 0.7, -0.5]
SMALL = pd.DataFrame(
    {
        "date": pd.bdate_range("2020-01-01", periods=13),
        "price": np.exp(np.cumsum(RETURNS) / 100),
        "imbalance": [1, -1, -1, 0, 1, 1, -1, 1, 0, -1, 1, 1, -1],
    }
)
QUICK = {"draws": 1000, "thin": 5, "seed": 1}
TAIWAN = {  # posterior means, their SDs and ln B, by an independent integration
    1468: ([0.7951, 0.3667, 0.8073, -0.0785], [0.1584, 0.0861, 0.0357, 0.0443], 5.920),
    1108: ([0.5604, 0.2295, 0.8640, 0.0850], [0.1513, 0.1213, 0.0406, 0.0643], -0.731),
    2897: ([0.4800, 0.3218, 0.6328, 0.0277], [0.0603, 0.0793, 0.0282, 0.0276], 4.004),
    2886: ([0.6274, 0.2744, 0.8420, 0.1257], [0.0930, 0.0798, 0.0383, 0.0850], 3.217),
}


@pytest.fixture(scope="module")
def fitted():
    return model.fit(model.simulate({"lambda": 0.4}, seed=1), seed=1, draws=4000)


def test_reference_values():
    point = {"mu": 0.05, "S": 1.1, "sigma": 0.8, "lambda": 0.3}
    assert model.log_likelihood(SMALL, point) == pytest.approx(-11.215827263229, abs=1e-9)
    exact, fit = model.integrate(SMALL), model.fit(SMALL, seed=1, draws=50_000)
    for means, evidence in (exact[:4], exact.iloc[4]), (fit.estimates, fit.log_bayes_factor):
        assert means.tolist() == pytest.approx([1.036, 0.477, 0.674, 0.222], abs=0.005)
        assert np.exp(evidence) == pytest.approx(1.580, abs=0.005)


@settings(max_examples=20)
@given(st.floats(-2, 2), st.floats(0, 0.99), st.floats(0.3, 3), st.floats(0.01, 1))
def test_the_likelihood_is_the_mixture_of_equation_1(cost, share, sigma, mu):
    q, r = SMALL["imbalance"].to_numpy(), 100 * np.diff(np.log(SMALL["price"]))
    news = r - mu - cost * np.diff(q) / 2
    known = share * (q[:-1] != 0)
    mixture = known * stats.halfnorm.pdf(q[:-1] * news, scale=sigma)
    mixture += (1 - known) * stats.norm.pdf(news, scale=sigma)
    found = model.log_likelihood(SMALL, {"S": cost, "lambda": share, "sigma": sigma, "mu": mu})
    assert found == pytest.approx(np.log(mixture).sum())


@pytest.mark.parametrize("share", [0, 0.2, 0.95])
def test_the_bridge_and_its_error_agree_with_integration(share):
    data = model.simulate({"lambda": share}, auctions=300, seed=1)
    exact = model.integrate(data)["log_bayes_factor"]
    fits = [model.fit(data, **QUICK | {"seed": seed}) for seed in range(8)]
    misses = np.array([(f.log_bayes_factor - exact) / f.log_bayes_factor_error for f in fits])
    assert 1e-4 < stats.chi2.sf(misses @ misses, misses.size) < 1 - 1e-4


@pytest.mark.parametrize(
    ("share", "auctions"),
    [(0, 500), (0.7, 500), (0.7, 2500), pytest.param(0.95, 100_000, marks=pytest.mark.slow)],
)
def test_the_evidence_is_that_of_a_fine_grid(share, auctions):
    data = model.simulate(model.Parameters(lambda_=share, mu=0), auctions=auctions, seed=1)
    fit, exact = model.fit(data, **QUICK), model.integrate(data)
    grid = on_a_grid(data, *around(fit), points=600)
    assert grid["outer"] < 1e-3
    assert fit.converged
    assert abs(fit.estimates["S"] - 1.85) < Z * fit.std_errors["S"]
    for evidence in fit.log_bayes_factor, exact["log_bayes_factor"]:
        assert evidence == pytest.approx(grid["log_bayes_factor"], abs=0.03)
    for name in "S", "lambda":
        for means in fit.estimates, exact:
            assert abs(means[name] - grid[name]) < Z * fit.std_errors[name] / 3000**0.5


def test_many_unchanged_prices_are_integrated_too():
    data = model.simulate({"S": 0.2, "lambda": 0, "sigma": 0.5, "mu": 0}, seed=1)
    data["price"] = (data["price"] / 20).round(1)
    with pytest.warns(mh.CalibrationWarning):
        fit = model.fit(data, **QUICK)
    exact = model.integrate(data)
    error = np.hypot(fit.log_bayes_factor_error, exact.attrs["log_bayes_factor_error"])
    assert abs(fit.log_bayes_factor - exact["log_bayes_factor"]) < Z * error


def test_sides_totals_and_units_change_nothing():
    plain = model.integrate(SAMPLES / "ca_plain.csv")
    assert plain[["S", "lambda", "log_bayes_factor"]].tolist() == pytest.approx(
        [1.8136, 0.7412, 1.5142], abs=0.02
    )
    expected = model.read_auctions(SAMPLES / "ca_plain.csv").table
    assert model.read_auctions(SAMPLES / "ca_side_column.csv").table.equals(expected)
    for name in "total", "units":
        with pytest.warns(mh.DataWarning, match="left out"):
            assert model.read_auctions(SAMPLES / f"ca_{name}_row.csv").table.equals(expected)


def test_a_table_its_file_and_its_checked_value_are_alike():
    data = model.simulate(auctions=50, seed=1)
    data.to_csv("a.csv", index=False)
    mh.save(model.read_auctions(data), "a.nc")
    found = [model.log_likelihood(x, model.Parameters()) for x in (data, "a.csv", mh.load("a.nc"))]
    assert found == pytest.approx([found[0]] * 3)
    with pytest.raises(mh.InputError, match="lambda"):
        model.Parameters(lambda_=2)


def test_a_stored_fit_serves_as_the_fit():
    fit = model.fit(SMALL, **QUICK)
    mh.save(fit, "fit.nc")
    model.save_stocks({"A": fit, "B": fit}, "two")
    stocks = mh.load("two/draws.nc")
    assert model.table_of(stocks).equals(model.table_of({"A": fit, "B": fit}))
    for stored in mh.load("fit.nc"), fit.to_dataset(), stocks.sel(ticker="B"):
        assert model.log_likelihood(SMALL, stored) == pytest.approx(
            model.log_likelihood(SMALL, fit)
        )
        assert model.plot_trace(stored).lines[0].get_ydata()[0] == fit.draws["lambda"][0, 0]
    with pytest.raises(mh.InputError, match="one stock"):
        model.plot_trace(stocks)
    with pytest.raises(mh.InputError, match="whole fit"):
        model.plot_trace(fit.draws)


def test_rows_of_table_1_are_recovered():
    rows = [
        (3.036, 0.129, 3.676, 0.307),
        (1.076, 0.639, 0.434, 0.025),
        (0.93, 0.446, 0.638, -0.039),
    ]
    hits = []
    for seed, row in enumerate(rows * 6):
        truth = pd.Series(row, ["S", "lambda", "sigma", "mu"])
        fit = model.fit(model.simulate(truth, seed=seed), chains=2, **QUICK)
        hits.extend(truth.between(fit.intervals["lower"], fit.intervals["upper"]))
    assert within_chance(sum(hits), len(hits), 0.95)


def test_each_auctions_probability_is_calibrated(fitted):
    truth, chance = (
        model.simulate({"lambda": 0.4}, seed=1)["informed"][:-1],
        fitted.auctions["informed"],
    )
    assert (chance[fitted.auctions["imbalance"] == 0] == 0).all()
    assert truth[chance < 0.01].mean() < 0.02
    assert abs(truth.mean() - chance.mean()) < Z * fitted.std_errors["lambda"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [QUICK, {"draws": 101, "thin": 1, "seed": 1}])
def test_the_diagnostics_are_arvizs(options):
    arviz = pytest.importorskip("arviz")
    fit = model.fit(model.simulate(seed=1), **options)
    for ours, theirs in (fit.r_hat, arviz.rhat), (fit.effective_size, arviz.ess):
        assert ours.tolist() == pytest.approx([float(theirs(fit.draws)[n]) for n in ours.index])
    assert fit.converged == (not any("R-hat" in note for note in fit.warnings))
    assert options is QUICK or not fit.converged


def test_workers_change_nothing():
    one, two = (model.fit(SMALL, workers=workers, **QUICK) for workers in (1, 2))
    xr.testing.assert_identical(one.draws, two.draws)


def test_a_reversed_sign_is_noticed():
    data = model.simulate(seed=1)
    with pytest.warns(mh.CalibrationWarning, match="sign convention is probably reversed"):
        model.fit(data.assign(imbalance=-data["imbalance"]), **QUICK)


def test_a_coarse_tick_is_noticed():
    data = model.simulate({"S": 0.2, "lambda": 0, "sigma": 0.5, "mu": 0}, seed=1)
    with pytest.warns(mh.CalibrationWarning, match="unchanged"):
        model.fit(data.assign(price=(data["price"] / 20).round(1)), **QUICK)


def test_no_return_spans_missing_auctions():
    data = model.simulate(auctions=100, seed=1).drop(range(50, 70)).reset_index(drop=True)
    data.loc[10, "price"] = np.nan
    with pytest.warns(mh.DataWarning, match="missing") as caught:
        assert len(model.fit(data, **QUICK).auctions) == 79 - 3
    assert "line 12" in str(caught[0].message)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SMALL.assign(imbalance=5), "never changes"),
        (SMALL.assign(imbalance=SMALL["imbalance"].clip(0)), "never changes sign"),
        (SMALL[:5], "too few"),
        (SMALL.assign(price=7), "never moves"),
        (SMALL.assign(price=0), "line 2.*positive"),
        (SMALL.assign(date="2020-01-01"), "line 3.*twice"),
        (SMALL.assign(ticker=["A"] * 6 + ["B"] * 7), "tickers"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(mh.InputError, match=message):
        model.fit(data)


@pytest.mark.slow
def test_the_commands():
    command("call-auction", "simulate", "--auctions", 120, "--seed", 1, "--out", "s")
    quick = "--draws", 200, "--seed", 1
    alone = command_json("call-auction", "fit", "s/auctions.csv", *quick, "--out", "one")
    assert mh.load("one/draws.nc")["lambda"].dims == ("chain", "draw")
    model.plot_predictive(mh.load("one/draws.nc"))
    data = pd.read_csv("s/auctions.csv", dtype=str)
    stocks = [
        data.assign(ticker="0005"),
        data[:4].assign(ticker="short"),
        data.assign(ticker="=1+1"),
    ]
    pd.concat(stocks).to_csv("all.csv", index=False)
    together = command_json("call-auction", "fit", "all.csv", *quick, "--out", "all")
    assert together["estimates"] == {"0005": alone["estimates"], "=1+1": alone["estimates"]}
    assert "all.csv short has too few" in together["warnings"][0]
    assert pd.read_csv("all/table.csv")["ticker"].tolist() == ["0005", "'=1+1"]


@needs_data
@pytest.mark.parametrize("stock", TAIWAN)
def test_the_taiwan_stocks(stock):
    fit, (means, sds, evidence) = (
        model.fit(DATA / f"auctions/auction_{stock}.csv", seed=1),
        TAIWAN[stock],
    )
    assert (abs(fit.estimates - means) < 0.1 * np.array(sds)).all()
    assert abs(fit.log_bayes_factor - evidence) < 0.15
    assert fit.converged


def test_stocks_fitted_apart_make_one_table(fitted, monkeypatch):
    monkeypatch.setattr("multiherd.results.base.save_pictures", lambda *_: None)
    fitted.save("first")
    table = model.table_of({"stored": mh.load("first/draws.nc"), "fresh": fitted})
    assert table["lambda"].tolist() == [fitted.estimates["lambda"]] * 2


@pytest.mark.parametrize(
    "words", [("", "+", "-"), ("No Imbalance", "Buy Imbalance", "Sell Imbalance"), "OBS"]
)
def test_exchanges_words_for_a_side(words):
    signs = SMALL["imbalance"]
    table = SMALL.assign(imbalance=300 * signs.abs(), side=[words[sign] for sign in signs])
    table.rename(columns={"date": "timestamp"}).to_csv("auctions.csv", index=False)
    assert model.read_auctions("auctions.csv").before.tolist() == signs[:-1].tolist()


def test_signs_that_contradict_the_sides_get_a_warning():
    with pytest.warns(mh.DataWarning, match="signs of its own"):
        model.read_auctions(SMALL.assign(side=["NSB"[sign] for sign in SMALL["imbalance"]]))

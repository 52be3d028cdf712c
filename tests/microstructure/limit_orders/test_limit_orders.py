from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, Z, command, command_json, needs_data, within_chance
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import multiherd as mh
from multiherd.microstructure import limit_orders as model
from multiherd.microstructure.limit_orders.derivatives import minimum_distance
from multiherd.microstructure.limit_orders.description import independence
from multiherd.microstructure.limit_orders.first_stage import Smoother
from multiherd.microstructure.limit_orders.specification import wolak
from multiherd.microstructure.limit_orders.welfare import welfare_bounds

LOBSTER = DATA / "orders/lobster"
option = st.tuples(
    st.sampled_from([1, -1]), st.integers(106, 114), st.integers(0, 20), st.integers(-5, 0)
)


@pytest.fixture(scope="module")
def sample():
    return model.simulate(seed=1)


def test_equation_6():
    assert model.threshold("sell", (110, 111), (1, 0.68), (0, -0.1)) == pytest.approx(108.1875)
    assert model.threshold("buy", (110, 109), (1, 0.68), (0, -0.1)) == pytest.approx(111.8125)


@settings(max_examples=40)
@given(st.lists(option, min_size=1, max_size=8))
def test_the_optimal_order_is_the_best_by_brute_force(rows):
    options = pd.DataFrame(rows, columns=["side", "price", "probability", "curse"]) / [1, 1, 20, 10]
    values = np.linspace(-60, 280, 3001)
    side, price, chance, curse = options.to_numpy().T
    payoffs = side * chance * (values[:, None] - price) + curse
    chosen = model.optimal_order(options, values)
    assert np.allclose(payoffs[np.arange(values.size), chosen.index], payoffs.max(axis=1))
    assert np.all(np.diff((side * chance)[chosen.index]) >= 0)  # Propositions 1 and 2


def test_the_market_is_the_reference_one(sample):
    flow = model.describe(sample.orders).flow
    shares = flow["share"].groupby(flow.index.str.split().str[1]).sum()
    assert shares[["market", "1", "2", "3+"]].tolist() == pytest.approx(
        [0.385, 0.505, 0.106, 0.004], abs=0.02
    )
    limits = flow.loc[["buy 1", "sell 1", "buy 2", "sell 2"]]
    assert (
        abs(limits["executed"] - [0.68, 0.68, 0.39, 0.39]) < Z * limits["std_error"] + 0.005
    ).all()
    welfare = sample.welfare
    assert abs(welfare["potential"] - np.sqrt(2 / np.pi)) < Z * 0.6 / np.sqrt(22_128)
    assert abs(welfare["efficiency"] - 0.836) < Z * 0.004
    trades = sample.orders.query("executed == 1")["side"].value_counts()
    assert abs(trades["buy"] - trades["sell"]) < 100  # but for the edges, each has a partner


def test_the_envelope_finds_the_truth():
    for seed in range(4):
        truth = model.simulate(seed=seed)
        fit = model.fit(truth.orders, bootstrap=0)
        assert fit.identified
        assert abs(fit.estimates["alpha"] - 0.378) < 0.005
        assert np.abs(fit.valuations["G"] - stats.norm.cdf(fit.valuations.index)).max() < 0.10
        assert pd.Series(truth.welfare).between(fit.welfare["lower"], fit.welfare["upper"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("first_stage", ["logit", "kernel"])
def test_the_envelope_finds_what_the_quotes_hide(first_stage):
    samples = (model.simulate("weak-index", seed=seed).orders for seed in range(4))
    fits = [model.fit(orders, bootstrap=0, first_stage=first_stage) for orders in samples]
    assert abs(np.mean([fit.estimates["alpha"] for fit in fits]) - 0.378) < 0.05
    assert all(fit.diagnostics["least_squares"] < 0.25 for fit in fits)


def test_the_bootstrap_is_seeded_and_units_do_not_matter(sample):
    orders = sample.orders[:6000]
    one = model.fit(orders, bootstrap=10, seed=1, workers=1)
    assert abs(one.estimates["alpha"] - 0.378) < Z * one.std_errors["alpha"]
    prices, factors = ["price", "bid", "ask"], ["factor", "factor_at_execution"]
    rescaled = orders.assign(**orders[prices] / 100, **(orders[factors] * 10 + 5))
    two = model.fit(rescaled, bootstrap=10, seed=1, workers=2)
    assert 1000 * two.bootstrap == pytest.approx(one.bootstrap, rel=1e-3)


@pytest.mark.parametrize("method", ["envelope", "paper"])
def test_shuffled_choices_are_flagged(sample, method):
    orders = sample.orders
    ticks = (orders["price"] - orders["ask"].where(orders["side"] == "buy", orders["bid"])).rename(
        "ticks"
    )
    move = (orders["factor_at_execution"] - orders["factor"]).rename("move")
    drawn = (
        orders[["side", "executed"]]
        .join([ticks, move])
        .sample(frac=1, random_state=1, ignore_index=True)
    )
    shuffled = orders.assign(
        **drawn[["side", "executed"]],
        price=orders["ask"].where(drawn["side"] == "buy", orders["bid"]) + drawn["ticks"],
        factor_at_execution=orders["factor"] + drawn["move"],
    )
    with pytest.warns(mh.CalibrationWarning, match="do not identify alpha"):
        assert not model.fit(shuffled, method=method, bootstrap=0).identified


def test_the_papers_method(sample):
    fit = model.fit(sample.orders, method="paper", bootstrap=0)
    assert abs(fit.estimates["alpha"] - 0.378) < Z * 0.02
    assert len(fit.equations) == 4
    assert fit.equations["kappa"].iloc[[0, -1]].min() > 0
    assert np.isnan(fit.diagnostics["p_value"])


def test_the_minimum_distance_is_a_general_optimisers():
    rng = np.random.default_rng(1)
    slopes = np.kron([3, 1, 2, 4], [1, 0.4]) + 0.1 * rng.standard_normal(8)
    root = np.eye(8) + 0.2 * rng.standard_normal((8, 8))
    joint = optimize.least_squares(
        lambda x: root @ (slopes - np.kron(x[1:], [1, x[0]])), np.ones(5), ftol=1e-14
    )
    found = minimum_distance(slopes, root.T @ root, unit=1.0)
    errors = np.sqrt(np.diag(np.linalg.inv(joint.jac.T @ joint.jac)))
    assert [found.alpha, *found.scales] == pytest.approx(joint.x, rel=1e-4)
    assert [found.error, *found.scale_errors] == pytest.approx(errors, rel=1e-4)
    assert found.distance == pytest.approx(2 * joint.cost)


@pytest.mark.parametrize("along", [(), (0,), (1, 1), (0, 1)])
def test_binned_kernel_sums_are_the_pairwise_ones(along):
    rng, width = np.random.default_rng(1), 0.4
    points, values = rng.uniform(-2, 2, (400, 2)), rng.random((400, 1))
    x, y = np.moveaxis(points[:, None] - points, 2, 0) / width
    factor = {(): 1, (0,): -x, (1, 1): y * y - 1, (0, 1): x * y}[along] / width ** (2 + len(along))
    exact = (factor * stats.norm.pdf(x) * stats.norm.pdf(y)) @ values
    assert np.std(Smoother(points, width).sums(values, *along) - exact) < 0.03 * exact.std()


def test_wolaks_weights_are_binomial_for_independent_moments():
    statistic, _, p_value = wolak(np.array([-2.0, 3.0, -1.0]), np.diag([4.0, 1.0, 1.0]))
    chances = stats.chi2.sf(2, [1, 2, 3])
    assert statistic == pytest.approx(2)
    assert abs(p_value - chances @ [3, 3, 1] / 8) < Z * 0.2 / np.sqrt(2000)


def test_wolaks_test_has_its_size_on_the_boundary():
    variance = 0.4 + 0.6 * np.eye(3)
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(3), variance, 60)
    assert within_chance(sum(wolak(draw, variance)[2] < 0.3 for draw in draws), 60, 0.3)


@pytest.mark.slow
def test_an_extra_factor_is_found_and_noise_is_not(sample):
    noise = np.random.default_rng(1).standard_normal(len(sample.orders))
    orders = sample.orders.assign(
        noise=noise,
        mood=sample.valuations + 5 * noise[::-1],
        queue=np.log(sample.orders["bid_size"]),
    )
    table = model.specification_tests(orders, 0.378)
    p_values = table["p_value"]
    assert p_values["extra factor: mood"] < 1e-4 < p_values["extra factor: noise"]
    assert p_values["monotonicity: all"] > 0.05
    withheld = {f"extra factor: {name}" for name in ("bid_size", "ask_size", "queue")}
    assert set(table.index[p_values.isna()]) == {
        *withheld,
        *table.filter(like="form:", axis=0).index,
    }
    assert (p_values.isna() == (table["note"] != "")).all()


def test_runs_do_not_pass_for_dependence():
    rng = np.random.default_rng(1)
    runs = rng.integers(0, 2, (200, 2, 100)).repeat(20, axis=2)
    chi2, p_values = np.array([independence(high > 0, outcomes) for high, outcomes in runs]).T
    assert (chi2 > stats.chi2.isf(0.05, 1)).mean() > 0.5
    assert within_chance((p_values < 0.05).sum(), 200, 0.05)
    high, other = runs[0]
    assert independence(high > 0, np.where(rng.random(2000) < 0.7, high, other))[1] < 1e-4


def test_the_papers_bounds_are_tight_where_g_is_known():
    rng, nodes = np.random.default_rng(1), np.linspace(-6, 6, 601)
    u, cuts = rng.standard_normal(20_000), rng.normal(0, 0.5, (20_000, 1)) + np.array([-1, 0, 1])
    option = (u[:, None] > cuts).sum(axis=1)
    trades = np.array([-1, 0, 1, 1])[option]
    table = welfare_bounds(cuts, option, trades, pd.DataFrame({"G": stats.norm.cdf(nodes)}, nodes))
    for name, values in ("potential", abs(u)), ("wrong_side_buys", (abs(u) - u) * (trades > 0)):
        assert abs(table["paper_lower"][name] - values.mean()) < Z * stats.sem(values) + 0.01
        assert table["lower"][name] < values.mean() < table["upper"][name]


def test_the_descriptive_tests_are_pearsons(sample):
    orders = sample.orders.drop(columns=["factor", "factor_at_execution"])
    rows = orders[(orders["side"] == "buy") & (orders["ask"] - orders["price"] == 1)]
    high = rows["bid_size"] > orders["bid_size"].median()
    found = model.describe(orders).execution.loc["bid_size", "buy 1"]
    assert found["high"] == pytest.approx(rows["executed"][high].mean())
    assert found["chi2"] == pytest.approx(len(rows) * high.corr(rows["executed"]) ** 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda o: o.drop(columns="factor"), "lacks a factor"),
        (lambda o: o[:100], "too few orders"),
        (lambda o: o.assign(factor=1.0), "never changes"),
        (lambda o: o.assign(bid=o["ask"]), "no bid below"),
        (lambda o: o.assign(factor_at_execution=np.nan), "was executed"),
        (lambda o: o.assign(executed=0), "all or none"),
        (lambda o: o.assign(price=0), "market order"),
        (lambda o: o.assign(side="buy"), "only 0 'sell market'"),
    ],
)
def test_refusals(sample, change, message):
    with pytest.raises(mh.InputError, match=message):
        model.fit(change(sample.orders))


def test_stray_quotes_change_little(sample):
    orders = sample.orders.copy()
    orders.loc[[100, 200], ["ask", "factor"]] = [[99_999, 290], [120, 0]]
    orders.loc[300, "bid"] += 0.01
    with pytest.warns(mh.DataWarning, match="wild value: line 102, line 202"):
        fit = model.fit(orders, bootstrap=0)
    clean = model.fit(sample.orders, bootstrap=0)
    assert fit.diagnostics["tick"] == 1
    assert np.allclose(fit.welfare["lower"], clean.welfare["lower"], atol=0.02)


def test_reversed_sides_are_noticed(sample):
    with pytest.warns(mh.DataWarning, match="sides reversed"):
        model.read_orders(sample.orders.replace({"side": {"buy": "sell", "sell": "buy"}}))


def test_seconds_that_restart_each_day_need_their_date(sample):
    day, second = np.divmod(sample.orders["time"], 2000)
    orders = sample.orders.assign(time=second)
    dated = model.read_orders(orders.assign(date=pd.to_datetime(day, unit="D")))
    assert dated["factor"].equals(sample.orders["factor"])
    with pytest.raises(mh.InputError, match="Add a date"):
        model.read_orders(orders)


def test_a_simulation_and_a_fit_serve_after_storing():
    simulated = model.simulate(model.Parameters(alpha=2, orders=4000), seed=1)
    mh.save(simulated, "simulation.nc")
    fit = model.fit(mh.load("simulation.nc"), bootstrap=0)
    assert fit.estimates["alpha"] == pytest.approx(2, rel=0.1)
    assert fit.estimates.equals(model.fit(simulated, bootstrap=0).estimates)
    mh.save(fit, "fit.nc")
    assert mh.load("fit.nc").welfare.equals(fit.welfare)
    summary = fit.to_dataset().drop_attrs()  # all that format version 1 holds
    assert len(model.plot_valuations(summary, periods=True).lines) == 6
    with pytest.raises(mh.InputError, match="not a whole"):
        model.plot_common_value(summary)
    with pytest.raises(mh.InputError, match="value_sd"):
        model.Parameters(value_sd=0)


def test_a_checked_table_is_not_parsed_again(sample, monkeypatch):
    parsed = model.read_orders(sample.orders, decimal=".")
    monkeypatch.setattr("multiherd.microstructure.limit_orders.orders.Records", None)
    for checked in parsed, sample:
        pd.testing.assert_frame_equal(model.read_orders(checked), parsed, check_like=True)


def test_a_worked_lobster_file():
    events = "1,1,7,10,100000,1\n2,1,8,30,100100,1\n3,4,8,30,100100,1\n3,4,7,5,100000,1\n"
    events += "4,1,9,5,100200,-1"
    books = ["100300,1,100000,10", "100300,1,100100,30", "100300,1,100000,10", "100300,1,100000,5"]
    Path("X_message_1.csv").write_text(events)
    Path("X_orderbook_1.csv").write_text("\n".join([*books, "100200,5,100000,5"]))
    factor = pd.DataFrame({"time": [0, 2.5, 9], "factor": [50, 51, 52]})
    orders = model.read_lobster("X_message_1.csv", factor=factor)
    assert orders["side"].tolist() == ["buy", "sell", "sell"]
    columns = ["price", "bid", "size", "executed", "factor", "factor_at_execution"]
    expected = [
        [10.01, 10, 30, 1, 50, 51],
        [10.01, 10.01, 35, 1, 51, 51],
        [10.02, 10, 5, 0, 51, np.nan],
    ]
    np.testing.assert_allclose(orders[columns], expected)


@needs_data
@pytest.mark.slow
def test_amazons_orders_identify_little():
    amazon, google = sorted(LOBSTER.glob("*message*"))
    flow = pd.DataFrame(command_json("limit-orders", "describe", amazon)["flow"]).T
    for kind, chance in ("improving", 0.19), ("joining", 0.14):
        assert flow["executed"].filter(like=kind).mean() == pytest.approx(chance, abs=0.005)
    assert not model.fit(model.read_lobster(amazon, factor=google), bootstrap=0).identified


@pytest.mark.slow
def test_the_commands():
    truth = command_json("limit-orders", "simulate", "--orders", 4000, "--seed", 1, "--out", "s")
    assert "valuation" not in pd.read_csv("s/orders.csv")
    assert abs(mh.load("s/truth.nc")["valuation"]).mean() == pytest.approx(truth["potential"])
    report = command_json(
        "limit-orders", "fit", "s/orders.csv", "--bootstrap", 10, "--tests", "--out", "f"
    )
    assert abs(report["estimates"]["alpha"] - 0.378) < Z * report["std_errors"]["alpha"]
    assert mh.load("f/fit.nc")["G"].values.tolist() == report["valuations"]["G"]
    assert report["tests"]["extra factor: bid_size"]["p_value"] is None
    assert model.plot_common_value(mh.load("f/fit.nc")).lines
    assert model.describe(mh.load("s/truth.nc")).flow["orders"].sum() == 4000
    assert "Table 5" in command("limit-orders", "describe", "s/orders.csv").stdout

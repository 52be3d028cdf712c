"""`forecast`, against a plain filter, closed forms and its own scenarios."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import Z, needs_data, planted_returns, real_panel, within_chance
from herding_worlds import world
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_filter import plain_moves, plain_sds
from scipy import stats

import multiherd as mh
from multiherd.forecasting.filter import _PRIORS, Layout, _from_the_start, _maximise, dynamics_of
from multiherd.forecasting.memory import Dynamics
from multiherd.forecasting.risk import outcomes, value_at_risk
from multiherd.forecasting.start import walk

CODES = np.repeat(np.arange(3), 4)
SECTORS = dict(zip("ABCDEFGHIJKL", np.array(["x", "y", "z"])[CODES], strict=True))


def frame(returns):
    return pd.DataFrame(returns, pd.bdate_range("2015", periods=len(returns)), list(SECTORS))


@pytest.fixture(scope="module")
def table():
    return frame(world("drift", np.random.default_rng(1), days=900, stocks=12))


@pytest.fixture(scope="module")
def today(table):
    return mh.forecast(table, sectors=SECTORS)


@pytest.fixture(scope="module")
def ragged(table):
    """A listing, a delisting, a suspension, stale prices, gaps and a holiday."""
    ragged = table.mask(np.random.default_rng(2).random(table.shape) < 0.02)
    ragged.iloc[:850, 0] = ragged.iloc[840:, 1] = ragged.iloc[500:600, 5] = np.nan
    ragged.iloc[300:400, 6] = ragged.iloc[830] = 0
    return ragged


def test_the_levels_equal_a_plain_filter(table, today):
    moves, _, _ = plain_moves(table.to_numpy(), CODES)
    dynamics, none = dynamics_of(today.parameters), np.zeros(len(table))
    market, u = plain_sds(moves[:, :1], np.zeros(1, int), dynamics["market"], none, is_market=True)
    sectors, _ = plain_sds(moves[:, 1:4], np.zeros(3, int), dynamics["sectors"], u[:, 0])
    stocks, _ = plain_sds(moves[:, 4:], CODES, dynamics["stocks"], u[:, 0])
    expected = np.c_[market, sectors, np.median(stocks, axis=1)][1:]
    assert list(today.levels) == ["market", "x", "y", "z", "stocks"]
    assert today.levels.to_numpy() == pytest.approx(expected, rel=1e-3)
    assert today.stock_levels.to_numpy() == pytest.approx(stocks[1:], rel=1e-3)


@pytest.mark.slow
def test_known_dynamics_are_recovered_within_their_errors():
    truth, days = Dynamics(0.3, 0.3, 0.3, 0.1, 0.3, 0.7), 3000
    rng, bounds = np.random.default_rng(3), np.arange(0, 13, 4)
    shocks = rng.standard_t(6, (days, 12)) / np.sqrt(1.5)
    of_market, moves = rng.normal(0, 0.7, days).astype("f4"), 0.01 * shocks
    plain_sds(moves, CODES, truth, of_market, shocks)
    moves, (start, prior_sd) = moves.astype("f4"), np.array(_PRIORS["stocks"], float)
    point, errors = _maximise(
        lambda point: _from_the_start(
            "stocks", moves, np.ones_like(moves), bounds, of_market, point
        ),
        moves,
        start,
        10 * prior_sd,
    )
    assert (np.abs(point - truth) < Z * errors).all()
    assert (np.abs(start - truth) > Z * errors).any()


def test_an_unchanging_normal_market_gets_its_closed_forms():
    returns, _ = planted_returns(np.random.default_rng(4), (4, 4, 4), 3000, 0.3, 0.2)
    today = mh.forecast(frame(returns), sectors=SECTORS)
    truth = 1e-4 * (0.3 + 0.2 * (CODES[:, None] == CODES) + 0.5 * np.eye(12))
    weights = np.r_[np.ones(8), -np.ones(4)]
    # The filter's variances wander about the truth, with an error of some hundred days.
    error = Z / np.sqrt(2 * 300)
    for days in 1, 10:
        risk = today.risk(dict(zip(SECTORS, weights, strict=True)), days=days, level=0.975)
        assert risk.volatility == pytest.approx(np.sqrt(days * weights @ truth @ weights), error)
        assert risk.volatility**2 == pytest.approx(weights @ today.covariance(days) @ weights)
        assert risk.value_at_risk / risk.volatility == pytest.approx(1.960, abs=Z * 0.05)
        assert risk.expected_shortfall / risk.volatility == pytest.approx(2.338, abs=Z * 0.06)


def test_the_parts_of_a_risk_add_up_and_follow_the_weights(today):
    weights = {"a": 600.0, "E": 500.0, "L": -300.0}
    risk, figures = (
        today.risk(weights, days=5),
        ["volatility", "value_at_risk", "expected_shortfall"],
    )
    for table in risk.by_level, risk.by_sector, risk.by_stock:
        assert table[figures].sum().tolist() == pytest.approx([getattr(risk, f) for f in figures])
    held = pd.Series(weights).rename(str.upper)
    euler = held * (today.covariance(5).loc[held.index, held.index] @ held) / risk.volatility
    assert risk.by_stock["volatility"].to_dict() == pytest.approx(euler.to_dict())
    assert risk.by_sector["weight"].to_dict() == {"x": 600, "y": 500, "z": -300}
    shares = today.risk(held / 1000, days=5)
    assert 1000 * shares.value_at_risk == pytest.approx(risk.value_at_risk, 1e-5)


def test_scenarios_have_the_forecast_covariance_and_no_drift(today):
    panel = today.scenarios(days=15, paths=8000, seed=1)
    assert panel["day"].values[0] == today.levels.index[-1] + pd.offsets.BDay()
    weights = np.r_[np.ones(6), -np.ones(6)], np.ones(12)
    for days, held in ((days, held) for days in (1, 15) for held in weights):
        sums = panel["returns"].values[:, :days].sum(axis=1) @ held
        assert abs(sums.mean()) < Z * stats.sem(sums)
        expected = held @ today.covariance(days) @ held
        assert abs(np.mean(sums**2) - expected) < Z * stats.sem(sums**2)
    drifting = today.scenarios(days=15, paths=10, seed=1, drift={"B": 0.001})["returns"]
    gaps = (drifting - panel["returns"][:10]).mean(["run", "day"])
    assert gaps.values == pytest.approx(0.001 * (gaps["stock"].values == "B"), abs=1e-7)


def test_a_path_is_the_same_whatever_the_paths_and_threads(today):
    options = {"days": 4, "seed": 7, "stress": {"y": -0.05}}
    many = today.scenarios(paths=700, workers=2, **options)
    xr.testing.assert_equal(
        today.scenarios(paths=260, workers=1, **options), many.isel(run=slice(260))
    )


def test_a_stress_sets_the_first_day_and_the_storm_is_the_filters_own(table, today):
    panel = today.scenarios(days=2, paths=4000, seed=1, stress={"market": -0.06, "A": -0.12})
    first, second = panel["returns"].isel(day=0), panel["returns"].isel(day=1).mean("stock").values
    assert first.mean("stock").values == pytest.approx(-0.06, abs=1e-6)
    assert first.sel(stock="A").values == pytest.approx(-0.12, abs=1e-6)
    later = today.update(first.isel(run=0).values)
    assert second.std() == pytest.approx(later.risk().volatility, rel=0.1)
    assert second.std() > 1.2 * today.risk().volatility


def test_updates_equal_filtering_the_whole(ragged):
    early = mh.forecast(ragged[:800].dropna(axis=1, how="all"), sectors=SECTORS)
    later = early.update(ragged[800:849].iloc[:, 1:]).update(ragged[849:899], sectors=SECTORS)
    later = later.update(ragged.iloc[899])
    whole = mh.forecast(ragged, sectors=SECTORS, parameters=early.parameters)
    assert sorted(later.stocks) == sorted(whole.stocks) == sorted(set(SECTORS) - {"B"})
    pd.testing.assert_frame_equal(later.levels, whole.levels, check_index_type=False)
    pd.testing.assert_frame_equal(later.covariance(3), whole.covariance(3), check_like=True)
    assert early.levels.index[-1] == ragged.index[799]


@settings(max_examples=8)
@given(st.lists(st.sampled_from(["table", "row", "array", "prices"]), min_size=1, max_size=4))
def test_daily_updates_of_any_form_equal_the_whole_and_leave_each_other_alone(table, forms):
    prices = 100 * np.exp(table[:260].cumsum())
    panel = mh.read_prices(prices, sectors=SECTORS)
    returns, today = panel["returns"].to_pandas(), mh.forecast(panel.isel(day=slice(225)))
    for day in range(225, len(returns)):
        today.update(-returns.iloc[day])  # another future, which shares this one's storage
        today = today.update(
            {
                "table": returns[day : day + 1],
                "row": returns.iloc[day],
                "array": returns.iloc[day].to_numpy(),
                "prices": panel.isel(day=[day]),
            }[forms[(day - 225) * len(forms) // 34]]
        )
    whole = mh.forecast(panel, parameters=today.parameters)
    xr.testing.assert_allclose(today.history["returns"], whole.history["returns"])
    pd.testing.assert_frame_equal(today.covariance(), whole.covariance())
    assert today.risk(days=2).value_at_risk == pytest.approx(whole.risk(days=2).value_at_risk)
    assert pickle.loads(pickle.dumps(today)).risk().volatility == today.risk().volatility


def test_no_forecast_depends_on_later_days(ragged):
    def covariances(table):
        panel = mh.panel.as_panel(table, SECTORS)
        return [state.covariance(2) for state in walk(panel, 820)]

    changed = ragged.copy()
    changed.iloc[845:] = 3 * ragged.iloc[::-1].fillna(0.01).to_numpy()[:55]
    before, after = covariances(ragged), covariances(changed)
    assert all(map(np.array_equal, before[:26], after[:26]))
    assert not np.array_equal(before[26], after[26])
    eve = mh.forecast(ragged[:820], sectors=SECTORS)
    assert before[0] == pytest.approx(eve.covariance(2).to_numpy())
    later = eve.update(ragged[820:890], sectors=SECTORS).covariance(2)
    assert before[70] == pytest.approx(later.sort_index().sort_index(axis=1).to_numpy())


def test_a_new_stock_starts_from_its_sector_and_a_dead_one_leaves(table):
    wild = table * np.where(CODES == 0, 3, 1)
    wild.iloc[:-1, 0] = wild.iloc[-30:, 11] = np.nan
    wild.iloc[-40:, 10] = 0
    with pytest.warns(mh.DataWarning, match="not traded for 21 days: K, L"):
        today = mh.forecast(wild.iloc[:-1, 1:], sectors=SECTORS)
    today = today.update(wild.iloc[-1], sectors=SECTORS)
    sds = pd.Series(np.sqrt(np.diag(today.covariance())), today.stocks)
    assert sds["A"] > 2 * sds[list("EFGH")].mean()
    assert sds["A"] == pytest.approx(sds[list("BCD")].mean(), rel=0.35)
    with pytest.warns(mh.DataWarning, match="from their sector: A"):
        today.risk({"A": 1})
    with pytest.warns(mh.DataWarning, match=r"stopped trading.*L \(30 days\)"):
        assert today.risk({"L": 1}).volatility == pytest.approx(sds[list("IJ")].mean(), rel=0.35)


def test_a_partial_or_empty_last_day_is_passed_over_and_named(table, today):
    with pytest.warns(mh.DataWarning, match="wait for the next full day: 2018-06-14"):
        later = today.update({"A": -0.1})
    pd.testing.assert_frame_equal(later.covariance(), today.covariance())
    with pytest.warns(mh.DataWarning, match="wait for the next full day: 2018-06-13"):
        mh.forecast(table.mask(table.index.to_series() == table.index[-1], axis=0))
    with pytest.warns(mh.DataWarning, match=r"may be splits or errors: B \(-0.69"):
        today.update(table.iloc[-1].rename(None).mask(table.columns == "B", -0.69))


def test_the_history_is_a_copy_and_its_labels_give_the_coming_dates(table):
    values = table.to_numpy().copy()
    today = mh.forecast(values)
    values[-1] = -0.1
    assert np.array_equal(today.history["returns"], table)
    padded = table.asfreq("D").fillna(0)
    today = mh.forecast(padded.set_axis(padded.index.strftime("%d %b %Y")))
    coming = today.scenarios(days=3, paths=1)["day"].dt.strftime("%a %d").values
    assert coming.tolist() == ["Thu 14", "Fri 15", "Mon 18"]


def test_a_stock_held_against_its_copy_has_no_risk(table):
    risk = mh.forecast(table.assign(B=table["A"])).risk({"A": 1, "B": -1}, days=3)
    assert risk.by_level.notna().all(axis=None)
    assert risk.by_stock.notna().all(axis=None)
    assert max(risk.volatility, risk.expected_shortfall) < 1e-6


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 200), st.integers(1, 9), st.sampled_from([1, 7, 300]))
def test_the_covariance_is_always_positive_definite(seed, stocks, sectors, days):
    rng = np.random.default_rng(seed)
    returns = world("bursts", rng, days=150, stocks=stocks)
    returns[rng.random(returns.shape) < 0.03] = rng.choice([np.nan, 0])
    returns[:, -1] = returns[:, 0]
    today = mh.forecast(returns, sectors=rng.integers(sectors, size=stocks))
    covariance = today.covariance(days).to_numpy()
    assert np.array_equal(covariance, covariance.T)
    assert np.linalg.eigvalsh(covariance)[0] > 0


def test_the_order_of_the_stocks_does_not_matter(table, today):
    turned = mh.forecast(table.iloc[:, ::-1], sectors=SECTORS)
    pd.testing.assert_frame_equal(turned.covariance(), today.covariance().iloc[::-1, ::-1])
    assert Layout(np.array(["a", "b"]), np.array(["x", "x"])).sectors == []


@pytest.mark.slow
def test_the_value_at_risk_is_breached_as_often_as_it_says():
    panel = mh.panel.as_panel(frame(world("garch", np.random.default_rng(5), 0, 3500, 12)), SECTORS)
    weights = np.full((1, 12), 1 / 12)
    limits = [value_at_risk(outcomes(s, weights, 1).profits, 0.95)[0] for s in walk(panel, 1000)]
    breached = -np.expm1(panel["returns"].values[1000:]).mean(axis=1) > limits
    for half in limits > np.median(limits), limits <= np.median(limits):  # wild days, and calm ones
        assert within_chance(breached[half].sum(), half.sum(), 0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda today, table: mh.forecast(table[:100]), "needs 120 days"),
        (lambda today, table: mh.forecast(table.iloc[:, :1]), "at least two stocks"),
        (lambda today, table: mh.forecast(100 * table), "like percentages"),
        (lambda today, table: mh.forecast(table, parameters=table), "parameters must be"),
        (lambda today, table: today.replay(start="2008", end="2015"), "does not cover"),
        (lambda today, table: today.scenarios(benchmark="SPY"), "neither a file nor a stock"),
        (lambda today, table: today.update(100 + table[-5:].shift(9, "B")), "like prices"),
        (lambda today, table: today.update(table[-5:].shift(9, "B").add_prefix("n")), "same names"),
        (lambda today, table: today.risk({"XYZ": 1}), "XYZ"),
        (lambda today, table: today.risk(level=99), "such as 0.99"),
        (lambda today, table: today.risk(level=0.01), "such as 0.99"),
        (lambda today, table: today.covariance(0), "days must be"),
        (lambda today, table: today.scenarios(2000, 10**6), "pass the limit"),
        (lambda today, table: today.scenarios(stress={"markt": -0.1}), "mean 'market'"),
        (lambda today, table: today.scenarios(stress={"market": -10}), "log return of market"),
        (lambda today, table: today.scenarios(stress=dict.fromkeys("xABCD", 0.1)), "others settle"),
        (lambda today, table: today.scenarios(drift=0.07), "drift must be"),
    ],
)
def test_refusals(call, message, today, table):
    with pytest.raises(mh.InputError, match=message):
        call(today, table)


def test_a_forecast_and_its_risk_are_stored_whole(today):
    mh.save(today, "today.nc")
    mh.save(today.risk(), "risk.nc")
    again = mh.load("today.nc")
    assert repr(again) == repr(today)
    pd.testing.assert_frame_equal(again.covariance(), today.covariance())
    assert repr(mh.load("risk.nc")) == repr(again.risk())


@needs_data
@pytest.mark.slow
def test_march_2020_is_far_riskier_than_a_calm_day_of_2017():
    panel = real_panel("nyse150_2007_2020")
    calm = mh.forecast(panel.sel(day=slice("2017-10-02")))
    storm = calm.update(panel.sel(day=slice("2017-10-03", "2020-03-16")))
    assert storm.risk().value_at_risk > 8 * calm.risk().value_at_risk

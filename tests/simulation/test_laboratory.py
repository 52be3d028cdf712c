"""Recorded herds, events, rules and a shared burn-in, in every engine."""

import functools
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import CHANCE, Z, command, command_json, small_market, z_score
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import multiherd as mh
from multiherd.market import ExtendedSector
from multiherd.simulation.engine import as_events
from multiherd.simulation.run import ENGINES, branch, run_engine, simulate_run, start

PAPER = small_market(agents=2400, days=60, burn_in=50)
EXTENDED = mh.ExtendedMarket(
    sectors=(ExtendedSector("A", 4), ExtendedSector("B", 3)),
    **{"i_groups": 20, "s_groups": 20, "m_groups": 200, "agents": 1400},
    **{"horizon": 50, "days": 60, "burn_in": 50},
)
every_model = pytest.mark.parametrize("market", [PAPER, EXTENDED], ids=["paper", "extended"])
every_engine = pytest.mark.parametrize("engine", ENGINES)
simulate = functools.partial(mh.simulate, seed=1, workers=1)


def papers_rule(weighted):
    return {"stock_herds": abs(weighted)}


def wild_rule(weighted):
    rising = weighted.mean() > 0
    return {
        "stock_herds": 3 * abs(weighted) ** 0.5,
        "sector_herds": [2, 9, 4],
        "market_herds": [3, 20, 9] if rising else [20, 3, 9],
        "buy": 0.2 if rising else 0.6,
        "sell": 0.4,
        "lean": -0.1 * np.sign(weighted),
    }


def assert_one_law(market, **options):
    """Means, sizes and products of returns, and the herds, agree between the engines."""

    def measures(engine, seed):
        runs = mh.simulate(market, seed=seed, runs=100, engine=engine, herds=True, **options)
        returns = runs["returns"].values
        parts = returns, abs(returns), returns * np.roll(returns, 1, axis=2)
        parts += tuple(np.log(runs[f"{level}_groups"].values) for level in "ism")
        return np.hstack([part.mean(axis=1) for part in parts])

    assert abs(z_score(measures("counts", 1), measures("agents", 2))).max() < Z


@every_model
@every_engine
def test_recording_herds_changes_no_return(market, engine):
    run = simulate(market, engine=engine, herds=True)
    assert np.array_equal(run["returns"], simulate_run(market, 1, 0, engine))
    for level in "ism":
        assert np.allclose(run[f"{level}_groups"] * run[f"{level}_degree"], 1)


def test_the_herds_follow_the_papers_equations():
    market = PAPER.replace(burn_in=0)
    run, weights = simulate(market, herds=True), mh.simulation.horizon_weights(50, 1.12)
    weighted = [np.convolve(np.r_[0, past], weights)[:60] for past in run["returns"].values.T]
    expected = start(market, 1, 0).holdings / np.maximum(1, np.abs(weighted).T)
    assert abs(run["i_groups"] - expected).max() <= 0.501
    in_sectors = run["i_groups"].groupby("sector").sum().transpose("day", ...).values
    assert np.array_equal(run["s_groups"], np.floor(in_sectors / market.sector_herds + 0.5))
    assert (run["m_groups"] == np.floor(in_sectors.sum(axis=1, keepdims=True) / 8 + 0.5)).all()


@every_model
@every_engine
def test_an_event_changes_nothing_before_it_starts(market, engine):
    events = [mh.Event(20, 5, sector="B", lean=0.3, herds=2)]
    plain, struck = (simulate_run(market, 1, 0, engine, events=e) for e in ((), events))
    assert np.array_equal(plain[:20], struck[:20])
    assert not np.array_equal(plain[20], struck[20])


@every_model
@settings(max_examples=10, deadline=None)
@given(spans=st.lists(st.tuples(st.integers(0, 59), st.integers(1, 80)), max_size=4))
def test_events_that_change_nothing_keep_every_draw(market, spans):
    events = as_events([mh.Event(*span, parameters={"P": market.P}) for span in spans], market)
    assert np.array_equal(simulate_run(market, 1, 0, events=events), simulate_run(market, 1, 0))


@every_model
@every_engine
def test_a_lean_moves_its_target_by_its_share_of_the_agents(market, engine):
    events = [
        mh.Event(0, 2, stock="S1.2", lean=0.25),
        mh.Event(1, 2, sector="B", lean=-0.5),
        mh.Event(2, lean=0.1),
        mh.Event(3, stock="S1.1", lean=-1),
    ]
    options = {"events": events, "engine": engine, "shared_burn_in": True}
    runs = simulate(market, days=5, runs=150, **options)
    shares = runs["returns"].values / start(market, 1, 0).holdings
    expected = np.zeros(shares.shape[1:])
    expected[:2, 1], expected[1:3, 4:7], expected[3, 0] = 0.25, -0.5, -1
    expected[2] += 0.1
    assert (abs(shares.mean(axis=0) - expected) <= Z * stats.sem(shares)).all()


@every_engine
def test_agents_follow_a_lean_independently(engine):
    market, event = PAPER.replace(P=1e-12, days=500), mh.Event(0, 500, lean=0.3)
    returns = simulate(market, events=[event], engine=engine)["returns"].values
    holdings = start(market, 1, 0).holdings
    chi2 = ((returns - 0.3 * holdings) ** 2 / (0.21 * holdings)).sum()
    assert CHANCE < stats.chi2.cdf(chi2, returns.size) < 1 - CHANCE


@pytest.mark.parametrize(
    "market",
    [
        PAPER.replace(stock_herding=0, agents=240_000),
        EXTENDED.replace(
            **dict.fromkeys(["stock_response", "market_response", "contagion"], 0),
            **dict.fromkeys(["stock_dispersion", "market_dispersion"], 0),
            **dict.fromkeys(["i_groups", "s_groups", "m_groups"], 10_000),
            agents=10**7,
        ),
    ],
)
def test_a_factor_on_herds_divides_the_targets_groups(market):
    events = [mh.Event(1, 2, herds=4), mh.Event(2, 2, sector="A", herds=2)]
    run = simulate(market, days=5, events=events, herds=True)
    fewer = (run.isel(day=0) / run).transpose("day", ...)
    for counts in fewer["i_groups"].T[0], fewer["s_groups"].T[0]:
        assert np.allclose(counts, [1, 4, 8, 2, 1], rtol=0.01)
    assert np.allclose(fewer["i_groups"].T[-1], [1, 4, 4, 1, 1], rtol=0.01)
    assert np.allclose(fewer["m_groups"].T[0, [1, 4]], [4, 1], rtol=0.01)


@every_model
@every_engine
def test_a_parameter_holds_only_during_its_event(market, engine):
    events = [mh.Event(10, 20, parameters={"P": 0.1}), mh.Event(15, 5, parameters={"P": 1e-12})]
    traded = simulate(market, events=events, engine=engine)["returns"].values.any(axis=1)
    assert np.flatnonzero(~traded).tolist() == [15, 16, 17, 18, 19]


def test_a_sectors_parameter_is_as_if_the_market_had_it():
    market = PAPER.replace(burn_in=0)
    event = mh.Event(0, 60, sector="B", parameters={"herd": 30})
    sectors = [market.sectors[0], mh.Sector("B", 3, herd=30), market.sectors[2]]
    assert simulate(market, events=event).equals(simulate(market.replace(sectors=sectors)))


def test_a_new_dispersion_holds_from_its_first_day():
    market = EXTENDED.replace(stock_response=0, contagion=0)
    event = mh.Event(10, 5, parameters={"stock_dispersion": 0})
    spread = simulate(market, events=event, herds=True)["i_groups"].std("stock")
    assert np.flatnonzero(spread == 0).tolist() == [10, 11, 12, 13, 14]


def test_the_extended_market_remembers_a_crash():
    options = {"days": 3, "runs": 30, "herds": True, "shared_burn_in": True}
    crash, rally = (
        simulate(EXTENDED, events=mh.Event(0, lean=lean), **options)["m_groups"][:, 1, 0]
        for lean in (-0.5, 0.5)
    )
    assert z_score(rally, crash) > Z


@pytest.mark.slow
@every_model
def test_the_engines_share_the_law_of_events(market):
    own = {"herd": 20} if market is PAPER else {"to_market": 0.7}
    events = [
        mh.Event(5, 30, sector="A", lean=-0.2, herds=3),
        mh.Event(20, 10, stock="S2.1", lean=0.4, herds=0.5),
        mh.Event(10, 40, parameters={"P": 0.2}),
        mh.Event(0, 40, sector="B", parameters=own),
    ]
    assert_one_law(market, events=events)


@pytest.mark.slow
def test_the_engines_share_the_law_of_a_rule():
    assert_one_law(PAPER, rule=wild_rule, events=[mh.Event(10, 30, sector="B", lean=0.2, herds=2)])


@every_engine
@pytest.mark.parametrize("rule", [papers_rule, lambda weighted: {}])
def test_the_papers_rule_gives_the_papers_draws(engine, rule):
    options = {"engine": engine, "events": [mh.Event(9, 9, lean=0.1, herds=2)]}
    assert simulate(PAPER, rule=rule, **options).equals(simulate(PAPER, **options))


def test_a_rule_sets_what_it_names():
    answer = {"stock_herds": 0.5, "sector_herds": 2, "market_herds": 100, "buy": 1, "sell": 0}
    run = simulate(PAPER, rule=lambda weighted: answer, herds=True)
    assert (run["returns"] == start(PAPER, 1, 0).holdings).all()
    assert (run["i_groups"] == run["returns"]).all()
    assert (run["m_groups"] == 24).all()
    assert (abs(run["s_groups"].sum("sector_name") - 1200) <= 1.5).all()


def test_a_branch_keeps_the_rule_and_pickles():
    engine = start(PAPER, 1, 0, rule=wild_rule)
    run_engine(engine, 0, PAPER.burn_in)
    runs = simulate(PAPER, rule=wild_rule, runs=2, shared_burn_in=True)
    branched = branch(pickle.loads(pickle.dumps(engine.state())), 1, 1)
    assert np.array_equal(run_engine(branched, PAPER.days), runs["returns"][1])


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (None, "must return a dict.*not None"),
        (np.ones(12), "must return a dict.*not an array"),
        ({"stock_herd": 1}, "Did you mean 'stock_herds'"),
        ({"stock_herds": [1, np.nan] * 6}, "stock_herds of S1.2 .*not nan"),
        ({"stock_herds": np.inf}, "not inf"),
        ({"stock_herds": np.ones(5)}, r"one number or 12, not an array of the shape \(5,\)"),
        ({"sector_herds": [1, -2, 1]}, "sector_herds of B .*not -2"),
        ({"lean": "up"}, "not 'up'"),
        ({"buy": 0.7}, "at most 1, not 0.7 and 0.35"),
    ],
)
def test_nonsense_is_refused_with_its_day_and_value(answer, complaint):
    answers = iter([{}] * 53 + [answer])
    with pytest.raises(mh.InputError, match=f"on day 3\\. .*{complaint}"):
        simulate(PAPER, rule=lambda weighted: next(answers))


def test_a_rules_own_error_names_the_day():
    with pytest.raises(ZeroDivisionError, match="day 0 of the burn-in"):
        simulate(PAPER, rule=lambda weighted: 1 / 0)
    with pytest.raises(mh.InputError, match="paper's model"):
        simulate(EXTENDED, rule=papers_rule)


def test_rerun_asks_for_the_rule():
    run = simulate(PAPER, rule=wild_rule, out="run.nc")
    assert mh.rerun("run.nc", rule=wild_rule).equals(run)
    with pytest.raises(mh.InputError, match="rule 'wild_rule'"):
        command("rerun", "run.nc")
    with pytest.raises(mh.InputError, match="without a rule"):
        mh.rerun(simulate(PAPER), rule=wild_rule)
    for result in run, mh.analyze(run, max_lag=2):
        with pytest.warns(mh.DataWarning, match="rule"):
            mh.rerun(result, rule=papers_rule)


@pytest.mark.slow
def test_a_rule_keeps_the_plain_markets_scale():
    plain = mh.to_returns(simulate(PAPER))
    assert mh.to_returns(simulate(PAPER, rule=papers_rule)).equals(plain)
    with pytest.warns(mh.DataWarning, match="times their size"):
        mh.to_returns(simulate(PAPER, rule=lambda weighted: {"lean": 0.9}))


@every_model
def test_a_result_records_all_options_and_streams_to_a_file(market):
    events = [mh.Event(3, 4, sector="A", lean=0.1), mh.Event(9, parameters={"P": np.float32(0.25)})]
    options = {"runs": 3, "events": events, "shared_burn_in": True, "herds": True}
    runs = simulate(market, **options)
    with simulate(market, out="runs.nc", **options) as stored:
        xr.testing.assert_identical(stored.drop_attrs(), runs.drop_attrs())
    xr.testing.assert_equal(mh.rerun(runs.sel(run=2)), runs.sel(run=2))
    mh.save(mh.analyze(runs, max_lag=2), "statistics.nc")
    xr.testing.assert_equal(mh.rerun("statistics.nc"), runs)


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"day": 60}, "after the run's last day, 59"),
        ({"day": 1, "sector": "a"}, "sector must be one of"),
        ({"day": 1, "stock": "S1.9"}, "Did you mean"),
        ({"day": 1, "stock": "S1.1", "sector": "A"}, "not both"),
        ({"day": 1, "stock": "S1.1", "parameters": {"P": 0.1}}, "no parameters"),
        ({"day": 1, "leen": 0.1}, "Did you mean 'lean'"),
        ({"day": 1, "lean": 2}, "from -1 to 1"),
        ({"day": 1, "parameters": {"horizon": 9}}, "cannot change"),
        ({"day": 1, "parameters": {"P": 0.9}}, "at most 0.5"),
        ({"day": 1, "sector": "A", "parameters": {"P": 0.1}}, "parameter of a sector"),
        ({"lean": 0.1}, "Add day"),
    ],
)
def test_a_wrong_event_is_named(entry, complaint):
    with pytest.raises(mh.InputError, match=f"Event 2: .*{complaint}"):
        as_events([mh.Event(0), entry], PAPER)


@pytest.mark.slow
def test_the_commands_take_a_file_of_events_and_draw_the_herds():
    PAPER.save("market.toml")
    Path("events.toml").write_text('[[events]]\nday = 5\nsector = "B"\nparameters = { herd = 9 }\n')
    options = "--herds", "--events", "events.toml", "--shared-burn-in", "--runs", 2, "--seed", 1
    values = command_json("simulate", "--market", "market.toml", "--out", "a", *options)
    event = mh.Event(5, sector="B", parameters={"herd": 9})
    assert [mh.Event.from_dict(entry) for entry in values["events"]] == [event]
    expected = simulate(PAPER, events=[event], runs=2, shared_burn_in=True, herds=True)
    assert command_json("rerun", "a/returns.nc", "--out", "b")["warnings"] == values["warnings"]
    assert mh.load("b/returns.nc").equals(expected)
    assert Path("a/herds.png").stat().st_size

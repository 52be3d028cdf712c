"""Every engine of every model can stop, give its state, and go on or branch from it."""

import pickle

import numpy as np
import pytest
from helpers import Z, small_market, z_score
from hypothesis import given, settings
from hypothesis import strategies as st

import multiherd as mh
from multiherd.market import ExtendedSector
from multiherd.market.base import MODELS
from multiherd.simulation.run import ENGINES, branch, resume, run_engine, simulate_run, start

DAYS = 300
RUN = {"horizon": 120, "days": DAYS, "burn_in": 0}  # long enough for every part of the memory
MARKETS = {
    "paper": small_market(agents=2400, **RUN),
    "extended": mh.ExtendedMarket(
        sectors=(ExtendedSector("A", 3), ExtendedSector("B", 2)),
        **{"i_groups": 30, "s_groups": 20, "m_groups": 40, "agents": 1500, "idle_chance": 0.1},
        **RUN,
    ),
}
every_model = pytest.mark.parametrize("market", [MARKETS[key] for key in MODELS], ids=list(MODELS))
every_engine = pytest.mark.parametrize("engine", ENGINES)


def state_after(days, market, engine="counts"):
    running = start(market, 1, 0, engine)
    run_engine(running, days)
    return running.state()


@every_model
@every_engine
@settings(max_examples=8)
@given(splits=st.lists(st.integers(0, DAYS), min_size=1, max_size=20))
def test_a_run_that_is_split_equals_the_whole(market, engine, splits):
    running, parts = start(market, 1, 0, engine), []
    for day in [*sorted(splits), DAYS]:
        parts.append(run_engine(running, day - running.day))
        running = resume(pickle.loads(pickle.dumps(running.state())))
    assert np.array_equal(np.concatenate(parts), simulate_run(market, 1, 0, engine))


@every_model
@every_engine
def test_a_state_outlives_the_runs_that_go_on_from_it(market, engine):
    running = start(market, 1, 0, engine)
    run_engine(running, 137)
    state, rest = running.state(), run_engine(running, 40)
    branches = [run_engine(branch(state, 1, run), 40) for run in (0, 1, 2, 0)]
    assert np.array_equal(branches[0], branches[3])
    assert len({returns.tobytes() for returns in (rest, *branches)}) == 4
    assert np.array_equal(run_engine(resume(state), 40), rest)


@every_model
def test_a_branch_does_not_reuse_the_runs_own_stream(market):
    branched = run_engine(branch(state_after(0, market), 1, 0), DAYS)
    assert not np.array_equal(branched, simulate_run(market, 1, 0))


@every_model
@pytest.mark.slow
def test_branches_keep_the_past_in_either_engine(market):
    """The next day's volatility is that of the state, whichever engine draws the day."""

    def next_sizes(state, engine):
        days = [run_engine(branch(state, 2, run, engine=engine), 1)[0] for run in range(600)]
        return abs(np.array(days))

    state = state_after(137, market)
    by_counts = next_sizes(state, "counts")
    assert abs(z_score(by_counts, next_sizes(state, "agents"))).max() < Z
    assert abs(z_score(by_counts, next_sizes(state_after(0, market), "counts"))).max() > Z


@every_model
def test_a_branch_may_change_only_what_the_state_does_not_depend_on(market):
    state = state_after(20, market)
    assert not run_engine(branch(state, 1, 0, market.replace(P=1e-12)), 5).any()
    for name, value in ("horizon", 121), ("horizon_exponent", 2), ("agents", 999):
        with pytest.raises(mh.InputError, match=f"{name} cannot change"):
            branch(state, 1, 0, market.replace(**{name: value}))
    other = next(other for other in MARKETS.values() if other is not market)
    with pytest.raises(mh.InputError, match="another model"):
        branch(state, 1, 0, other)

"""From a market to a panel of returns."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.market import Event, Events
from multiherd.simulation._engine import Engine, Rule, State
from multiherd.simulation._events import as_events
from multiherd.simulation._exp import exp
from multiherd.simulation._groups import Groups, groups
from multiherd.simulation._horizon import horizon_weights
from multiherd.simulation._prices import (
    FIRST_DATE,
    FIRST_PRICE,
    first_prices,
    price_dates,
    to_prices,
)
from multiherd.simulation._rerun import StoredReturns, rerun
from multiherd.simulation._run import (
    ENGINES,
    EngineName,
    branch,
    check_rule,
    resume,
    rule_name,
    run_engine,
    simulate_run,
    start,
)
from multiherd.simulation._samplers import fast_max, fast_min
from multiherd.simulation._scale import booked_returns, in_log_returns, in_real_units, to_returns
from multiherd.simulation._simulate import (
    MAX_RUNS,
    STREAM_VERSION,
    Runs,
    blank_panel,
    market_of,
    run_numbers,
    runs_of,
    simulate,
    simulate_runs,
    simulation_record,
)

__all__ = [
    "Groups",
    "groups",
    "horizon_weights",
    "market_of",
    "rerun",
    "simulate",
    "to_prices",
    "to_returns",
]

"""From today's market to tomorrow's risk. docs/reference/forecasting.md gives our method."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.forecasting._filter import WARM_UP
from multiherd.forecasting._forecast import Forecast, path_corrections
from multiherd.forecasting._history import read_later
from multiherd.forecasting._risk import Risk, check_horizon
from multiherd.forecasting._start import ENOUGH_DAYS, LEAST_DAYS, forecast, walk
from multiherd.forecasting._state import State
from multiherd.forecasting._tails import PATHS, outcomes, value_at_risk
from multiherd.forecasting._trading_days import spans_of

__all__ = ["Forecast", "Risk", "forecast"]

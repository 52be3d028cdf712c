"""Would the forecasts have held in the past? The name is private so as not to hide `backtest`."""

# ruff: noqa: F401  (these names are for the rest of multiherd)
from multiherd.studies._backtest._result import TABLES as BACKTEST_TABLES
from multiherd.studies._backtest._result import Backtest
from multiherd.studies._backtest._study import backtest

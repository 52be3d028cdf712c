"""Would the forecasts have held in the past? The name is private so as not to hide `backtest`."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.studies._backtest._report import shown_tables as shown_backtest_tables
from multiherd.studies._backtest._result import TABLES as BACKTEST_TABLES
from multiherd.studies._backtest._result import Backtest
from multiherd.studies._backtest._study import backtest

__all__ = ["Backtest", "backtest"]

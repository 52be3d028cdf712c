"""Whole studies, each of which answers one question."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.studies._backtest import BACKTEST_TABLES, Backtest, backtest
from multiherd.studies._compare import (
    Comparison,
    compare,
    file_names,
)
from multiherd.studies._figures import (
    PaperFigures,
    figure_files,
    paper_figure,
)
from multiherd.studies._herding import (
    HERDING_FACTOR_TABLES,
    HERDING_TABLES,
    Herding,
    expecting_index,
    herding,
    read_index,
    read_market_weights,
)
from multiherd.studies._outlook import Review, RiskReport, risk_report
from multiherd.studies._response import response
from multiherd.studies._sweep import checked_events, checked_points, is_whole, sweep, truth_of

__all__ = [
    "Backtest",
    "Comparison",
    "Herding",
    "PaperFigures",
    "Review",
    "RiskReport",
    "backtest",
    "compare",
    "herding",
    "paper_figure",
    "response",
    "risk_report",
    "sweep",
]

"""Whole studies, each of which answers one question."""

from multiherd.studies.backtesting.result import Backtest
from multiherd.studies.backtesting.study import backtest
from multiherd.studies.comparison.result import Comparison
from multiherd.studies.comparison.study import compare
from multiherd.studies.herding_tests.result import Herding
from multiherd.studies.herding_tests.study import herding
from multiherd.studies.paper_figures.study import PaperFigures, paper_figure
from multiherd.studies.responses import response
from multiherd.studies.risk_reports import Review, RiskReport, risk_report
from multiherd.studies.sweeps.report import SweepReport
from multiherd.studies.sweeps.sweep import sweep

__all__ = [
    "Backtest",
    "Comparison",
    "Herding",
    "PaperFigures",
    "Review",
    "RiskReport",
    "SweepReport",
    "backtest",
    "compare",
    "herding",
    "paper_figure",
    "response",
    "risk_report",
    "sweep",
]

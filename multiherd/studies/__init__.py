"""Whole studies, each of which answers one question."""

# ruff: noqa: F401  (names outside __all__ are for the rest of multiherd)
from multiherd.studies._backtest import BACKTEST_TABLES, Backtest, backtest, shown_backtest_tables
from multiherd.studies._compare import (
    ERROR_KINDS,
    MISSES_SHOWN,
    SIGNED,
    Comparison,
    compare,
    file_names,
    in_plain_words,
    label_of,
    what_herding_adds,
)
from multiherd.studies._figures import (
    FIGURE_CAPTIONS,
    FigureSources,
    figure_files,
    paper_figure,
    save_figures,
)
from multiherd.studies._herding import (
    HERDING_FACTOR_TABLES,
    HERDING_HEADINGS,
    HERDING_TABLES,
    Herding,
    expecting_index,
    herding,
    main_herding_tables,
    read_index,
    read_market_weights,
)
from multiherd.studies._outlook import OUTLOOK_TABLES, REPLAY_TABLES, Outlook, outlook_page
from multiherd.studies._response import response
from multiherd.studies._sweep import checked_events, checked_points, is_whole, sweep, truth_of

__all__ = [
    "Backtest",
    "Comparison",
    "Herding",
    "backtest",
    "compare",
    "herding",
    "paper_figure",
    "response",
    "sweep",
]

"""The paper's five figures and its table, beside real prices."""

# ruff: noqa: F401
from multiherd.studies._figures._sources import FigureSources
from multiherd.studies._figures._study import (
    FIGURE_CAPTIONS,
    PaperFigures,
    figure_files,
    paper_figure,
)

"""Table 1, as a picture: the co-movement degrees, as published and as measured."""

import numpy as np
from matplotlib.figure import Figure

from multiherd.plots import INK, literal, shortened
from multiherd.results import number
from multiherd.studies._figures._sources import FigureSources

_HEADINGS = {"paper": "The paper", "simulated": "One simulated run", "prices": "Real prices"}
_MOST_ROWS = 50


def draw(figure: Figure, sources: FigureSources) -> None:
    whole = sources.degrees
    table = whole.iloc[:_MOST_ROWS]
    figure.set_figheight(0.19 * (len(table) + 3))
    ax = figure.subplots()
    places = dict(zip(table.columns, np.linspace(0.92, 0.58, table.shape[1])[::-1], strict=True))
    ax.text(0, 0, "Co-movement degree H", va="center")
    for column, x in places.items():
        ax.text(x, 0, _HEADINGS[column], ha="center", va="center")
    for line, ((market, sector), degrees) in enumerate(
        zip(table.index, table.values, strict=True), 1
    ):
        if not sector:
            ax.text(0, -line, market, va="center")
            ax.axhline(0.5 - line, color=INK, linewidth=0.5)
        literal([ax.text(0.13, -line, shortened(sector, 36) or "Whole market", va="center")])
        for x, H in zip(places.values(), degrees, strict=True):
            ax.text(x, -line, number(H, ".3f"), ha="center", va="center")
    foot = -len(table) - 0.6
    ax.hlines([0.6, foot], 0, 1, color=INK, linewidth=0.9)
    if unshown := len(whole) - len(table):
        ax.text(0, foot - 0.3, f"Rows not shown: {unshown:,}", va="top")
    ax.set(xlim=(0, 1), ylim=(foot - 0.2, 0.8))
    ax.set_axis_off()

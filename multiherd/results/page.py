"""A result's blocks as HTML, and its pictures. Jinja and matplotlib are loaded only when used."""

from __future__ import annotations

import base64
import io
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from multiherd._version import __version__
from multiherd.io.cells import shown_columns
from multiherd.results.blocks import Block, Picture

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

_MOST_ROWS, _ROWS_IN_VIEW = 1000, 25
_WIDEST_IN_A_PAIR = 5.5  # inches
_DPI = 170
_GRID_CELL = 5.2, 3.7  # inches


def html_report(
    title: str,
    data: str,
    *,
    opening: Sequence[Block],
    sections: Mapping[str, Sequence[Block]],
    seed: int | None = None,
) -> str:
    """A page about the `data`, as `name_of_data` gives it. Empty sections are left out."""
    return _template("report.html.jinja").render(
        title=title,
        data=data,
        opening=list(_parts(opening)),
        sections={heading: list(_parts(blocks)) for heading, blocks in sections.items() if blocks},
        seed=seed,
        version=__version__,
    )


def html_fragment(blocks: Sequence[Block]) -> str:
    """The blocks alone, for a notebook, which brings its own style."""
    return _template("blocks.html.jinja").render(parts=list(_parts(blocks)))


@cache
def _template(name: str) -> jinja2.Template:
    import jinja2

    loader = jinja2.PackageLoader("multiherd.results", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(name)


def _parts(blocks: Sequence[Block]) -> Iterator[tuple[str, Any]]:
    """Each block's kind and content, for the template."""
    for side_by_side, group in itertools.groupby(blocks, _is_small_picture):
        if side_by_side:
            yield "Grid", [_drawn(block) for block in group if isinstance(block, Picture)]
            continue
        for block in group:
            if isinstance(block, Picture):
                yield "Picture", _drawn(block)
            elif isinstance(block, pd.DataFrame):
                yield "Table", _table(block)
            elif block:
                yield "Paragraph" if isinstance(block, str) else type(block).__name__, block


def _is_small_picture(block: Block) -> bool:
    return isinstance(block, Picture) and block.size[0] <= _WIDEST_IN_A_PAIR


def _table(table: pd.DataFrame) -> dict[str, Any]:
    shown = table.head(_MOST_ROWS)
    return {
        "columns": shown_columns(shown),
        "n_rows": len(shown),
        "unshown": len(table) - len(shown),
        "is_long": len(shown) > _ROWS_IN_VIEW,
    }


def _drawn(picture: Picture) -> dict[str, Any]:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from multiherd.results.style import STYLE, render

    with mpl.rc_context(STYLE):
        figure, image = Figure(figsize=picture.size, layout="compressed"), io.BytesIO()
        if picture.whole_figure:
            picture.draw(figure=figure)
        else:
            picture.draw(ax=figure.subplots())
        render(figure, image, "png", dpi=_DPI)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return {"source": source, "caption": picture.caption, "inches": figure.get_figwidth()}


def drawn_together(pictures: Sequence[Picture], figure: Figure | None) -> Figure:
    """One figure with the pictures two to a row, or with the first if it takes a whole figure."""
    import matplotlib as mpl

    from multiherd.results.style import STYLE, new_figure

    columns = min(len(pictures), 2)
    rows = math.ceil(len(pictures) / columns)
    width, height = map(max, pictures[0].size, _GRID_CELL)
    with mpl.rc_context(STYLE):
        if pictures[0].whole_figure:
            figure = new_figure(figure, *pictures[0].size)
            pictures[0].draw(figure=figure)
            return figure
        figure = new_figure(figure, width * columns, height * rows)
        for place, picture in enumerate(pictures, 1):
            last = rows * columns if place == len(pictures) else place  # an odd one fills its row
            picture.draw(ax=figure.add_subplot(rows, columns, (place, last)))
    return figure


def save_pictures(pictures: Sequence[Picture], path: Path) -> None:
    from matplotlib.figure import Figure

    from multiherd.results.style import save_figure

    save_figure(drawn_together(pictures, Figure()), path)

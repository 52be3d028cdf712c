"""From a report's blocks to one HTML page, with its pictures inside it."""

import base64
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

import pandas as pd

from multiherd._version import __version__
from multiherd.io import shown_columns
from multiherd.reports._blocks import Block, Picture

_MOST_ROWS, _ROWS_IN_VIEW = 1000, 25
_WIDEST_IN_A_PAIR = 5.5  # inches
_DPI = 170


def html_report(
    title: str,
    data: str,
    *,
    opening: Sequence[Block],
    sections: Mapping[str, Sequence[Block]],
    seed: int | None = None,
) -> str:
    """A page about the `data`, as `name_of_data` gives it. Empty sections are left out."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        title=title,
        data=data,
        opening=list(_parts(opening)),
        sections={heading: list(_parts(blocks)) for heading, blocks in sections.items() if blocks},
        seed=seed,
        version=__version__,
    )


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
            else:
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
    import matplotlib as mpl  # slow to import, so not before it is needed
    from matplotlib.figure import Figure

    from multiherd.plots import STYLE, render

    with mpl.rc_context(STYLE):
        figure, image = Figure(figsize=picture.size, layout="compressed"), io.BytesIO()
        if picture.whole_figure:
            picture.draw(figure=figure)
        else:
            picture.draw(ax=figure.subplots())
        render(figure, image, "png", dpi=_DPI)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return {"source": source, "caption": picture.caption, "inches": figure.get_figwidth()}

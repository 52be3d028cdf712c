"""`paper_figure`, and the folder of all the figures."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from multiherd._checks import one_of
from multiherd._files import PathLike, write_result
from multiherd.io import table_files, table_writers
from multiherd.studies._figures._sources import RUNS, FigureSources, Prices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE = "table1_degrees"
FIGURE_CAPTIONS = {
    "figure1_mechanism": "How agents gather in groups at three levels, and the steps of a day.",
    "figure2_volatility": "Volatility clustering: how long large moves follow large moves.",
    "figure3_nyse_modes": "Which stocks make up the three strongest joint moves, NYSE model.",
    "figure4_hkse_modes": "The same for the Hong Kong model.",
    "figure5_spectrum": "The eigenvalues of the correlations: the noisy bulk, and the top three.",
    _TABLE: "The co-movement degrees H: how far a market and each sector move as one.",
}
_DPI = 250


def paper_figure(
    name: str,
    data: Prices = None,
    *,
    seed: int | None = None,
    runs: int = RUNS,
    workers: int | None = None,
    progress: bool = False,
) -> "Figure":
    """Draw one of the paper's five figures, or its table, from fresh runs of its two markets.

    The model keeps its published parameters, whatever `data` is. To calibrate it on your prices
    and judge the result, use `compare`.

    Args:
        name: "figure1_mechanism", "figure2_volatility", "figure3_nyse_modes",
            "figure4_hkse_modes", "figure5_spectrum" or "table1_degrees".
        data: A panel of any market, to draw beside both of the paper's. Or a dict with a panel
            for "nyse", "hkse" or both, to draw each beside its own. By default, the model alone.
        seed: The seed of the runs. Without one, a seed is drawn. The figure's label records it.
            Figure 1 is a diagram, and is the same for every seed.
        runs: How many runs of each market give the means and bands of Figures 2 and 5.
        workers: The threads to use, by default one for each core. They do not change the result.
        progress: Whether to show progress bars on standard error.

    Returns:
        A matplotlib Figure, which pyplot does not manage. Write it with its `savefig`.

    Warns:
        DataWarning: If the panel's size, or a sector's, makes its numbers unlike the paper's.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", Figures 1 to 5 and Table 1.

    Example:
        >>> import multiherd as mh
        >>> mh.studies.paper_figure("figure3_nyse_modes", seed=1).savefig("modes.pdf")
    """
    one_of("name", name, FIGURE_CAPTIONS)
    return _draw(name, FigureSources(data, seed, runs, workers, progress))


def _draw(name: str, sources: FigureSources) -> "Figure":
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from multiherd.plots import STYLE
    from multiherd.studies._figures import _mechanism, _statistics, _table

    painters: dict[str, Callable[[Figure, FigureSources], None]] = {
        "figure1_mechanism": lambda figure, _: _mechanism.draw(figure),
        "figure2_volatility": _statistics.draw_volatility,
        "figure3_nyse_modes": functools.partial(_statistics.draw_modes, market="nyse"),
        "figure4_hkse_modes": functools.partial(_statistics.draw_modes, market="hkse"),
        "figure5_spectrum": _statistics.draw_spectrum,
        _TABLE: _table.draw,
    }
    with mpl.rc_context(STYLE | {"font.size": 8, "axes.titlesize": 9, "legend.fontsize": 7}):
        figure = Figure(figsize=(7.2, 3.4), layout="constrained")  # two columns of a journal
        figure.set_label(f"{name}, seed {sources.seed}")
        painters[name](figure, sources)
    return figure


def figure_files(format: str, tables: str) -> list[str]:
    """The files that `save_figures` writes."""
    return [*(f"{name}.{format}" for name in FIGURE_CAPTIONS), *table_files([_TABLE], tables)]


def save_figures(
    sources: FigureSources, folder: PathLike, *, format: str, tables: str, force: bool = False
) -> list[Path]:
    """Write every picture and the table, all or none."""
    from multiherd.plots import render

    pictures = {
        f"{name}.{format}": functools.partial(render, _draw(name, sources), form=format, dpi=_DPI)
        for name in FIGURE_CAPTIONS
    }
    table = table_writers({_TABLE: sources.degrees}, tables)
    return write_result(folder, {**pictures, **table}, force=force)

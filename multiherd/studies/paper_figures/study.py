"""`paper_figure`, and the folder of all the figures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from multiherd._checks import one_of
from multiherd.files.writing import PathLike
from multiherd.io.table_files import TableFormat, table_files
from multiherd.results.base import Result, write_folder
from multiherd.results.blocks import Block, Picture, Subheading, formatted
from multiherd.results.text import records
from multiherd.studies.paper_figures.sources import RUNS, FigureSources, Prices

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
_SIZE = 7.2, 3.4  # inches, for two columns of a journal
_MEANING = (
    "H nears 0 for many unrelated stocks, and is 1 for stocks that move as one. The paper measured "
    "its H on real prices and set the model's herds from it, so a simulated run need not give the "
    "same H back."
)
_NOT_CALIBRATED = (
    "The model here has the paper's parameters, and knows nothing of your prices. To see whether "
    "it can explain them, use multiherd compare."
)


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


def _draw(name: str, sources: FigureSources, figure: "Figure | None" = None) -> "Figure":
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from multiherd.results.style import STYLE, new_figure
    from multiherd.studies.paper_figures import drawings

    painters: dict[str, Callable[[Figure, FigureSources], None]] = {
        "figure1_mechanism": lambda figure, _: drawings.draw_mechanism(figure),
        "figure2_volatility": drawings.draw_volatility,
        "figure3_nyse_modes": partial(drawings.draw_modes, market="nyse"),
        "figure4_hkse_modes": partial(drawings.draw_modes, market="hkse"),
        "figure5_spectrum": drawings.draw_spectrum,
        _TABLE: drawings.draw_table,
    }
    with mpl.rc_context(STYLE | {"font.size": 8, "axes.titlesize": 9, "legend.fontsize": 7}):
        figure = new_figure(Figure() if figure is None else figure, *_SIZE)
        figure.set_label(f"{name}, seed {sources.seed}")
        painters[name](figure, sources)
    return figure


def figure_files(format: str, tables: str) -> list[str]:
    """The files that `PaperFigures.save` writes."""
    return [*(f"{name}.{format}" for name in FIGURE_CAPTIONS), *table_files([_TABLE], tables)]


class PaperFigures(Result):
    """All of the paper's figures and its table, as `multiherd figures` gives them.

    Args:
        data, seed, runs, workers, progress: As in `paper_figure`.
        format: The format in which `save` writes the pictures: "png", "pdf" or "svg".
    """

    title = "The paper's figures"

    def __init__(
        self,
        data: Prices = None,
        *,
        seed: int | None = None,
        runs: int = RUNS,
        format: str = "png",
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        self._format = one_of("format", format, ("png", "pdf", "svg"))
        self._sources = FigureSources(data, seed, runs, workers, progress)
        self.seed = self._sources.seed

    @property
    def findings(self) -> list[str]:
        """How to read the table."""
        return [_MEANING, _NOT_CALIBRATED] if self._sources.panels else [_MEANING]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The paper's Table 1, of co-movement degrees, as "table1_degrees"."""
        return {_TABLE: self._sources.degrees}

    def save(
        self, folder: PathLike, *, tables: TableFormat | None = "csv", force: bool = False
    ) -> list[Path]:
        """Write each picture as a file of its own, and the table.

        Args:
            folder: Where they go. Nothing is written unless every file can be.
            tables: The table's format: "csv", "xlsx" or "latex". None leaves it out.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The files' paths.
        """
        from multiherd.results.style import render

        table = self._table_files(tables)
        write = partial(render, form=self._format, dpi=_DPI)
        pictures = {
            f"{name}.{self._format}": partial(write, _draw(name, self._sources))
            for name in FIGURE_CAPTIONS
        }
        return write_folder(folder, {**pictures, **table}, force=force)

    @property
    def _captions(self) -> dict[str, str]:
        return {f"{name}.{self._format}": text for name, text in FIGURE_CAPTIONS.items()}

    def _view(self) -> list[Block]:
        table = formatted(self._sources.degrees).rename(index={"": "Whole market"}, level=1)
        return [
            Subheading("Table 1: the co-movement degree H"),
            table.rename(columns=str.capitalize).rename_axis(["Market", "Sector"]),
            *self.findings,
            "\n".join(f"{name:<24}{text}" for name, text in self._captions.items()),
        ]

    def _values(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "runs": self._sources.runs,
            "figures": self._captions,
            "degrees": records(self._sources.degrees),
        }

    def _pictures(self) -> list[Picture]:
        return [
            Picture(partial(_draw, name, self._sources), _SIZE, caption, whole_figure=True)
            for name, caption in FIGURE_CAPTIONS.items()
        ]

"""Writing a model's result as a folder of tables, Datasets and pictures."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from multiherd._files import PathLike, saving
from multiherd.io import save, write_csv

Plots: TypeAlias = Sequence[Callable[..., object]]  # each takes `ax`


def write_folder(
    folder: PathLike,
    files: Mapping[str, pd.DataFrame | xr.Dataset | Plots],
    *,
    force: bool,
    source: object = None,
) -> list[Path]:
    """Write each file by its name, all or none, and return the paths."""
    with saving(folder, list(files), force=force, source=source) as waiting:
        for name, content in files.items():
            if isinstance(content, pd.DataFrame):
                write_csv(content, waiting / name)
            elif isinstance(content, xr.Dataset):
                save(content, waiting / name)
            else:
                _save_plots(content, waiting / name)
    return [Path(folder, name) for name in files]


def _save_plots(plots: Plots, path: Path) -> None:
    """Two to a row, in one picture."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from multiherd.plots import STYLE, save_figure

    columns = min(len(plots), 2)
    rows = -(-len(plots) // columns)
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(5.2 * columns, 3.7 * rows), layout="constrained")
        for place, plot in enumerate(plots, 1):
            last = rows * columns if place == len(plots) else place  # an odd one fills its row
            plot(ax=figure.add_subplot(rows, columns, (place, last)))
    save_figure(figure, path)

"""The folder that holds the measures of a log."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from multiherd._files import PathLike
from multiherd.io import restored
from multiherd.microstructure._folders import write_folder
from multiherd.microstructure.double_auction._log import KEYS, is_tape
from multiherd.microstructure.double_auction._measures import observe, with_prior
from multiherd.microstructure.double_auction._plots import plot_convergence, plot_prices
from multiherd.microstructure.double_auction._read import read_log
from multiherd.microstructure.double_auction._runs import Data


def save_measures(
    measures: pd.DataFrame,
    log: Data,
    folder: PathLike,
    *,
    prior: float | None = None,
    force: bool = False,
) -> list[Path]:
    """Write `measures.csv`, `auction.png` and, for orders with a prior, `observer.csv`.

    Args:
        measures: What `measure` gave.
        log: What it measured.
        folder: Where to write.
        prior: The public expected value, in place of the log's.
        force: Whether to replace an earlier result. Your own files are never replaced.

    Returns:
        The paths written.
    """
    measures, rows = restored(measures), with_prior(read_log(log), prior)
    levels = measures["equilibrium"].groupby(KEYS).first()
    drawn = rows.drop(columns="equilibrium", errors="ignore").join(levels, on=KEYS)
    files: dict[str, Any] = {
        "measures.csv": measures.reset_index(),
        "auction.png": [partial(plot_prices, drawn), partial(plot_convergence, measures)],
    }
    if "prior" in rows and not is_tape(rows):
        files["observer.csv"] = observe(rows)
    return write_folder(folder, files, force=force, source=log)

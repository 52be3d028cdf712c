"""The measures of a log as a result: their means over the runs, and the folder of files."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from multiherd._checks import of_kind
from multiherd.errors import counted
from multiherd.files.writing import PathLike
from multiherd.io.objects import restored
from multiherd.microstructure.double_auction.log import KEYS, is_tape
from multiherd.microstructure.double_auction.measuring import observe, with_prior
from multiherd.microstructure.double_auction.plots import plot_convergence, plot_prices
from multiherd.microstructure.double_auction.reading import read_log
from multiherd.microstructure.double_auction.runs import Data
from multiherd.microstructure.reports import ModelResult
from multiherd.results.base import REPORT, Content
from multiherd.results.blocks import Block, Picture, formatted
from multiherd.results.text import records


@dataclass(frozen=True, eq=False, repr=False)
class Measures(ModelResult):
    """What `measure` found in a log.

    Attributes:
        measures: A row for each run and period, and perhaps minute.
        log: The orders or trades that were measured.
        source: Where the log came from. If that is a file, `save` never replaces it.
    """

    title = "How close did the prices come to equilibrium?"

    measures: pd.DataFrame
    log: pd.DataFrame
    source: object = None

    @property
    def findings(self) -> list[str]:
        """How many periods, or minutes, had no trade."""
        count = f"{self._without_trade:,} of {len(self.measures):,}"
        return [f"{self._step.capitalize()}s without a trade: {count}."]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `measures`, and their `means` over the runs."""
        return {"measures": self.measures, "means": self._means}

    @property
    def _step(self) -> str:
        return str(self.measures.index.names[-1])  # "period" or "minute"

    @property
    def _means(self) -> pd.DataFrame:
        return self.measures.groupby(self._step).mean().dropna(axis=1, how="all")

    @property
    def _without_trade(self) -> int:
        return int((self.measures["trades"] == 0).sum())

    def _subject(self) -> str:
        return f"Means of {counted(len(self.measures.index.unique('run')), 'run')}"

    def _view(self) -> list[Block]:
        return [self._shown_means(), *self.findings]

    def _shown_means(self) -> pd.DataFrame:
        means = self._means.drop(columns=["order_alpha", "informed", "bubble"], errors="ignore")
        if "bids_above" in means:  # a mean over good and bad news would mislead
            means = means.drop(columns=["equilibrium", "close"], errors="ignore")
        return formatted(means, 2)

    def _values(self) -> dict[str, Any]:
        means = self._means
        return {
            f"{self._step}s": records(means),
            **means.reindex(columns=["alpha", "efficiency"]).to_dict("list"),
            f"{self._step}s_without_trade": self._without_trade,
        }

    def _pictures(self) -> list[Picture]:
        levels = self.measures["equilibrium"].groupby(KEYS).first()
        drawn = self.log.drop(columns="equilibrium", errors="ignore").join(levels, on=KEYS)
        return [
            Picture(partial(plot_prices, drawn)),
            Picture(partial(plot_convergence, self.measures)),
        ]

    def _files(self) -> dict[str, Content]:
        files: dict[str, Content] = {
            "measures.csv": self.measures.reset_index(),
            "auction.png": self._pictures(),
        }
        if "prior" in self.log and not is_tape(self.log):
            files["observer.csv"] = observe(self.log)
        return files | {REPORT: self.to_html()}


def report(measures: pd.DataFrame, log: Data, *, prior: float | None = None) -> Measures:
    """Sum up a log's measures, as the command `multiherd double-auction measure` does.

    Args:
        measures: What `measure` gave.
        log: What it measured.
        prior: The public expected value, in place of the log's.

    Returns:
        A result to print, which has `findings`, `tables`, `to_dict()`, `plot()` and `save(folder)`.
    """
    measures = restored(measures)
    of_kind("measures", measures, pd.DataFrame, "the table from `measure`")
    return Measures(measures, with_prior(read_log(log), prior), source=log)


def save_measures(
    measures: pd.DataFrame,
    log: Data,
    folder: PathLike,
    *,
    prior: float | None = None,
    force: bool = False,
) -> list[Path]:
    """Write `measures.csv`, `auction.png`, `report.html` and, with a prior, `observer.csv`.

    Args:
        measures: What `measure` gave.
        log: What it measured.
        folder: Where to write.
        prior: The public expected value, in place of the log's.
        force: Whether to replace an earlier result. Your own files are never replaced.

    Returns:
        The paths written.
    """
    return report(measures, log, prior=prior).save(folder, force=force)

"""`scorecard`: any generator's runs, aligned with a real panel and scored against it."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._flags import option
from multiherd._parallel import in_threads, progress_bar, resolve_workers
from multiherd.analysis.scoring.card import Scorecard
from multiherd.analysis.scoring.moments import (
    Measured,
    about_few_runs,
    about_levels,
    check_scored_size,
    data_moments,
)
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.panel import (
    Returns,
    as_panel,
    hardly_falls,
    only_run,
    usable_stocks,
    values_of,
    varies,
)

# Simulated runs in any of the forms that users give, set in the data's order of stocks.

_USUAL_RUNS = 32


def each_run(runs: Any) -> Iterator[xr.Dataset]:
    if isinstance(runs, xr.Dataset | xr.DataArray | pd.DataFrame) or _is_table(runs):
        runs = [runs]
    elif isinstance(runs, str | bytes | Mapping) or not np.iterable(runs):
        raise InputError(
            f"runs must be simulated returns, not {type(runs).__name__}. "
            "Give what `simulate` returns, or a list of tables with a row for each day."
        )
    for item in runs:
        if _is_stacked(item):
            raise InputError(
                "runs: This table's rows have several levels of labels, as stacked runs do. Give "
                "a list with a table for each run, and one label for each day."
            )
        try:
            panel = as_panel(item)
        except InputError as error:
            raise InputError(f"runs: {error}") from None
        if "run" in panel.dims:
            yield from (panel.isel(run=k) for k in range(panel.sizes["run"]))
        else:
            yield panel


def _is_table(runs: Any) -> bool:
    if isinstance(runs, list | tuple) and runs and isinstance(runs[0], list | tuple):
        return all(np.isscalar(cell) or cell is None for cell in runs[0])
    return isinstance(runs, np.ndarray) and runs.ndim == 2


def _is_stacked(run: Any) -> bool:
    """Whether a table's rows are labelled by several runs and their days, in either order."""
    if not isinstance(run, pd.DataFrame):
        return False
    return sum(run.index.unique(level).size > 1 for level in range(run.index.nlevels)) > 1


def count_of(runs: Any) -> int:
    """The number of runs, as far as a progress bar can know it."""
    if isinstance(runs, xr.Dataset | xr.DataArray):
        return int(runs.sizes.get("run", 1))
    return len(runs) if hasattr(runs, "__len__") else _USUAL_RUNS


class Aligner:
    """Gives runs the data's length and order of stocks, and notes what the user should hear."""

    def __init__(self, returns: np.ndarray, stocks: pd.Index, with_unusable: pd.Index) -> None:
        self._observed = ~np.isnan(returns)
        self._stocks, self._with_unusable = stocks, with_unusable
        self.same_stocks = True
        self.with_more_gaps: list[int] = []
        self.repeats: list[int] = []
        self._first_with: dict[bytes, int] = {}

    def align(self, number: int, run: xr.Dataset) -> tuple[np.ndarray, str]:
        name, n_days = f"Run {number}", len(self._observed)
        columns = self._columns(pd.Index(run["stock"].values), name)
        if run.sizes["day"] < n_days:
            raise InputError(
                f"{name} has {run.sizes['day']:,} days, fewer than the data's {n_days:,}. The "
                "statistics depend on the length, so simulate the runs again with "
                f"{option('days', n_days)}, or cut the data to {run.sizes['day']:,} days."
            )
        returns = values_of(run.isel(day=slice(n_days))).take(columns, axis=1)
        if hardly_falls(returns) and not np.isinf(returns).any() and varies(returns).all():
            raise InputError(f"{name} has hardly a negative value. Give returns, not prices.")
        if (np.isnan(returns) & self._observed).any():
            self.with_more_gaps.append(number)
        if self._first_with.setdefault(hashlib.sha256(returns.data).digest(), number) != number:
            self.repeats.append(number)
        return returns, name

    def _columns(self, names: pd.Index, name: str) -> np.ndarray:
        """Where each of the data's stocks is in a run."""
        numbered = _numbered(names) or _numbered(self._with_unusable)
        by_name = names.get_indexer(self._stocks)
        in_both = np.count_nonzero(by_name >= 0)
        if in_both == len(by_name) and not (_numbered(names) and _numbered(self._with_unusable)):
            return by_name
        if len(names) not in (len(self._stocks), len(self._with_unusable)):
            lacking = self._stocks[by_name < 0]
            raise InputError(
                f"{name} has {len(names):,} stocks, and the data has {len(self._stocks):,}. "
                + (f"It lacks {listing(lacking)}. " if in_both and not numbered else "")
                + "The statistics depend on that number, so give both the same stocks."
            )
        if in_both and not numbered and len(names) == len(self._stocks):
            return self._with_the_rest_in_order(by_name, names)
        if not numbered and self.same_stocks:
            self.same_stocks = False
            warn(
                DataWarning(
                    "The runs' stocks do not have the data's names, so they are taken in order, "
                    "and the two correlation matrices are not compared."
                )
            )
        if len(names) == len(self._stocks):
            return np.arange(len(names))
        return self._with_unusable.get_indexer(self._stocks)

    def _with_the_rest_in_order(self, by_name: np.ndarray, names: pd.Index) -> np.ndarray:
        """A few renamed stocks must not unmatch the others."""
        unmatched, spare = by_name < 0, np.setdiff1d(np.arange(len(names)), by_name)
        if self.same_stocks:
            self.same_stocks = False
            message = (
                "Some of the runs' stocks do not have the data's names, so the two correlation "
                "matrices are not compared, and these are taken in order"
            )
            pairs = zip(names[spare], self._stocks[unmatched], strict=True)
            warn(DataWarning(message, (f"{theirs} for {ours}" for theirs, ours in pairs)))
        by_name[unmatched] = spare
        return by_name


def _numbered(names: pd.Index) -> bool:
    """Whether the stocks have only the names that an array's columns get."""
    return names.tolist() == [str(number) for number in range(len(names))]


def scorecard(
    data: Returns,
    runs: Returns | Iterable[Returns],
    *,
    workers: int | None = None,
    progress: bool = False,
) -> Scorecard:
    """Score simulated returns against real ones, on 21 stylized facts and seven checks.

    A statistic is met when its mean over the runs is within two standard errors of the data's
    value. The errors come from a block bootstrap of the data's days, and the same input always
    gives the same result. Trend feedback is shown beside the two counts, and its error is never
    less than the SD of the runs' own slopes. docs/reference/scorecard.md defines every statistic.

    Args:
        data: The real returns: a panel, or a DataFrame or array with a row for each day.
        runs: Simulated returns with as many stocks, and at least as many days; 32 runs are
            usual. Give an ensemble, one run, a (run, day, stock) array, or a list or iterator of
            panels, DataFrames or arrays. Stocks are matched by name if the names are the data's,
            and otherwise taken in order. Each run is cut to the data's length and given its gaps.
        workers: The threads that share the work. By default, one for each core.
        progress: Whether to show progress bars on standard error.

    Returns:
        A `Scorecard`, with the tables `facts`, `checks` and `feedback`, and the counts met.

    Warns:
        DataWarning: With under 1,200 days or 16 runs, if a statistic cannot be judged, or if
            the data or the runs would mislead, as with one wild day or a repeated run.

    Example:
        A simulated panel stands for the data. Shuffling its days keeps its tails and correlations,
        and loses its volatility clustering.

        >>> import multiherd as mh
        >>> import numpy as np
        >>> panel = mh.simulate("nyse-extended", seed=1, days=1500).isel(stock=slice(20))
        >>> rng = np.random.default_rng(1)
        >>> shuffled = [rng.permutation(panel["returns"].values) for _ in range(16)]
        >>> card = mh.scorecard(panel, shuffled)
        >>> for key in "stock_clustering_1", "mean_correlation":
        ...     row = card.facts.loc[key]
        ...     verdict = "met" if row["met"] else "missed"
        ...     print(f"{key} {verdict}, with {row['data']:.2f} in the data")
        stock_clustering_1 missed, with 0.15 in the data
        mean_correlation met, with 0.26 in the data
    """
    workers = resolve_workers(workers)
    whole = as_panel(data)
    if whole.sizes.get("run", 1) > 1:
        raise InputError("data must be one panel, not an ensemble. Give the real returns first.")
    check_scored_size(whole, "A scorecard")
    panel = usable_stocks(only_run(whole))
    returns = values_of(panel)
    aligner = Aligner(returns, pd.Index(panel["stock"].values), pd.Index(whole["stock"].values))
    aligned = itertools.starmap(aligner.align, enumerate(each_run(runs)))
    first = list(itertools.islice(aligned, 1))  # a misfit is refused before the long work
    if not first:
        raise InputError("runs is empty. Give at least one simulated run.")
    moments = data_moments(returns, workers, progress)

    def measure(numbered: tuple[int, tuple[np.ndarray, str]]) -> Measured:
        number, (run, name) = numbered
        return moments.measure(run, name, number)

    with progress_bar("Scoring runs", count_of(runs), shown=progress) as advance:
        measured = in_threads(measure, enumerate(itertools.chain(first, aligned)), workers, advance)
        card = moments.score(measured, same_stocks=aligner.same_stocks)
    if aligner.with_more_gaps:
        message = "These runs lack returns that the data has, so they may have diverged"
        warn(DataWarning(message, aligner.with_more_gaps))
    if aligner.repeats:
        message = "Give each run its own seed. These repeat an earlier one, and add no evidence"
        warn(DataWarning(message, aligner.repeats))
    lag_one = card.checks["model"]["return_autocorrelation"]
    for warning in *moments.warnings, *about_levels("runs'", lag_one), *about_few_runs(card.n_runs):
        warn(warning)
    return card

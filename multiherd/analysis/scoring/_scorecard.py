"""`scorecard`: any generator's runs against a real panel."""

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from multiherd._parallel import in_threads, progress_bar, resolve_workers
from multiherd.analysis.scoring._card import Scorecard
from multiherd.analysis.scoring._moments import Measured, data_moments
from multiherd.analysis.scoring._runs import Aligner, count_of, each_run
from multiherd.analysis.scoring._warnings import about_few_runs, about_levels
from multiherd.errors import DataWarning, InputError, warn
from multiherd.panel import Returns, as_panel, only_run, usable_stocks, values_of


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

"""A fit's warnings, about its data and about its search."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import listing
from multiherd.microstructure._columns import column_option
from multiherd.microstructure.sequential_trade._days import Days
from multiherd.microstructure.sequential_trade._errors import on_boundary
from multiherd.microstructure.sequential_trade._parameters import NAMES
from multiherd.microstructure.sequential_trade._search import Peak
from multiherd.microstructure.sequential_trade._shuffling import HerdingTest
from multiherd.microstructure.sequential_trade._verdict import LEVEL

ENOUGH_DAYS = 60


def data_warnings(days: Days, best: Peak, test: HerdingTest) -> Iterator[str]:
    if test.caution:
        yield test.caution
    if test.split_orders:
        yield (
            "Runs of one side suggest split orders, which bias tau towards herding. Give the raw "
            "trades, whose fills are merged, or merge each order's trades yourself."
        )
    if test.autocorrelation_p_value <= LEVEL:
        yield (
            "The signs' autocorrelation is unlike the model's, so the estimates may mislead. "
            "Orders split over time are a common cause. If a column of traders went unread, "
            f"name it with {column_option('trader')}"
        )
    if best.values.size == len(NAMES) and _are_uneven(days, best.values[-1]):
        yield (
            "Days differ in activity more than the model allows, which biases the estimates and "
            f"voids chi2_p_value and BHHH's errors. Fit with {option('uneven', True)}."
        )
    if days.lengths.size < ENOUGH_DAYS:
        yield f"{days.lengths.size} days are few. Expect large errors in alpha and delta."
    buys = (days.actions > 0).sum() / (days.actions != 0).sum()
    if not 0.25 < buys < 0.75:
        yield f"{buys:.0%} of the trades are buys. Data so one-sided suggest wrong signs."


def _are_uneven(days: Days, epsilon: float) -> bool:
    """A test for overdispersion in the days that trade less than ε, which have no news."""
    z = (days.sums(days.actions != 0) - days.lengths * epsilon) / np.sqrt(
        days.lengths * epsilon * (1 - epsilon)
    )
    below = z[z < 0]
    return bool(below.size and (below**2).mean() > 1 + 4 * np.sqrt(2 / below.size))


def search_warnings(best: Peak, optima: pd.DataFrame, errors: pd.Series) -> Iterator[str]:
    if len(optima) > 1:
        reached = int(optima["starts"][0])
        lower = listing(f"{value:.1f}" for value in optima["log_likelihood"][1:])
        yield (
            f"The optima disagree: {reached} of {optima['starts'].sum()} starts reached "
            f"the best, and others stopped at {lower}."
            + f" Raise {option('starts')} to be sure of it."
            * (reached == 1)
        )
    if not best.converged:
        yield "The search was still climbing when it stopped. Try another seed."
    if (edge := on_boundary(best.values)).any():
        yield f"On a boundary, and so without a standard error: {listing(errors.index[edge])}."
    if (imprecise := ~edge & ~(errors < 0.5 * np.maximum(best.values, 0.5))).any():
        yield f"These data hardly identify {listing(errors.index[imprecise])}."

"""Jumps: the parts of past moves beyond 7 SDs, which keep their size in calm and in storm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiherd.forecasting.close import Close
from multiherd.forecasting.pool import Pool

# A log return of over 0.2 is a spike if the day before or after it undoes all but 15% of it.
_SPIKE, _SPIKE_REMAINDER = 0.2, 0.15
_LEAST_LIFE = 250  # days; a young stock's jump is taken to come at most once in so many


class Jumps(NamedTuple):
    """An entry for each jump, by the pool's rows and a close's series, in the order of the days."""

    days: np.ndarray
    series: np.ndarray
    sizes: np.ndarray  # in log returns, and 0 for a spike
    is_spike: np.ndarray  # the next day undid it, or it undid the last: one price was wrong

    def joined(self, others: Jumps) -> Jumps:
        both = [np.concatenate(pair) for pair in zip(self, others, strict=True)]
        order = both[0].argsort(kind="stable")
        return Jumps(*(values[order] for values in both))

    def matrix(self, shape: tuple[int, ...]) -> sparse.csr_array:
        """(day, series)"""
        starts = np.bincount(self.days + 1, minlength=shape[0] + 1).cumsum()
        return sparse.csr_array((self.sizes, self.series, starts), shape)

    def products(self) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The two series and the product of every pair of jumps on one day."""
        starts = self.days.searchsorted(self.days)
        counts = self.days.searchsorted(self.days, "right") - starts
        one = np.repeat(np.arange(len(counts)), counts)
        other = starts[one] + np.arange(len(one)) - one.searchsorted(one)
        return (self.series[one], self.series[other]), self.sizes[one] * self.sizes[other]


def jumps_between(close: Close, first: int, last: int) -> Jumps:
    """Those of the pool's rows from `first` up to `last`."""
    records, returns = close.source.jumps, Pool(*close.source.pool.values).returns
    rows = records["day"] - (close.source.n_pooled - len(returns))
    chosen = slice(*rows.searchsorted([first, last]))
    records, rows = records[chosen], rows[chosen]
    if not len(rows):
        return Jumps(rows, rows, np.empty(0), np.empty(0, bool))
    series = close.series.searchsorted(records["series"]).clip(max=len(close.series) - 1)
    is_live = close.series[series] == records["series"]
    records, rows, series = records[is_live], rows[is_live], series[is_live]

    around = np.array([rows - 1, rows, rows + 1]).clip(0, len(returns) - 1)
    before, itself, after = np.log(np.maximum(1.0 + returns[around, records["series"]], 1e-30))
    remainder = np.minimum(np.abs(itself + before), np.abs(itself + after))
    is_spike = (np.abs(itself) > _SPIKE) & (remainder < _SPIKE_REMAINDER * np.abs(itself))
    return Jumps(rows, series, np.where(is_spike, 0, records["excess"]), is_spike)


def with_repeats(close: Close, jumps: Jumps) -> Jumps:
    """A stock that traded for only a part of the pool has its jumps as often in the rest."""
    pool = Pool(*close.source.pool.values)
    n_days, columns = len(pool.shocks), close.series[jumps.series]
    traded = np.ones(n_days, np.float32) @ pool.traded
    lives = np.maximum(traded[columns], _LEAST_LIFE).astype(int)
    repeats = np.maximum(np.rint(n_days / lives) - 1, 0).astype(int) * ~jumps.is_spike
    jump = np.repeat(np.arange(len(repeats)), repeats)
    lives_back = 1 + np.arange(len(jump)) - jump.searchsorted(jump)
    cells = jumps.days[jump], columns[jump]
    whole = jumps.sizes[jump] + pool.shocks[cells] * np.sqrt(pool.variances[cells])
    moved = (jumps.days[jump] - lives_back * lives[jump]) % n_days
    return jumps.joined(Jumps(moved, jumps.series[jump], whole, jumps.is_spike[jump]))
